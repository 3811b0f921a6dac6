"""The worst sidelobe and the gain over a scan region and a band, beside a regular wiring's."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from arraysynth.record.fields import Beam, CoveragePoint, DesignRecord
from arraysynth.report import labels, style
from arraysynth.report.aperture import colour_bar

FIGURES = {"sll_db": "Sidelobe level (dB)", "directivity_dbi": "Directivity (dBi)"}
LEAST_SPAN_DB = 0.5  # of a scale: smaller differences mean nothing
MAP_INCHES, LEAST_MAP = 2.4, (2.15, 1.3)
STRETCHED = 1.2  # a region that leaves more of its panel empty is stretched to fill it
Points = tuple[CoveragePoint, ...]


def applies(design: DesignRecord) -> bool:
    return any(beam.coverage is not None for beam in design.beams)


def draw(figure: Figure, design: DesignRecord) -> None:
    """Of the beam that fares worst."""
    beam = max((b for b in design.beams if b.coverage), key=_worst_db)
    assert beam.coverage is not None
    sets = {beam.name: beam.coverage.points}
    if beam.coverage.regular_points:
        regular = "regular wiring" if beam.divider is None else "regular, no divider"
        sets[regular] = beam.coverage.regular_points
    uv = np.array([(p.u, p.v) for p in beam.coverage.points])
    if np.linalg.matrix_rank(uv - uv[0], tol=1e-6) < 2:
        _draw_curves(figure, sets, uv)
        return
    spans = np.ptp(uv, axis=0)
    size = np.maximum(MAP_INCHES * spans / spans.max(), LEAST_MAP)
    panels = iter(style.panels(figure, 2 * len(sets), tuple(size), left=0.72, right=0.85))
    for name, points in sets.items():
        for key, title in FIGURES.items():
            known = [
                v for each in sets.values() for p in each if (v := getattr(p, key)) is not None
            ]
            _draw_map(next(panels), name, points, key, title, known)


def _worst_db(beam: Beam) -> float:
    level = beam.coverage.sll_db if beam.coverage else None
    return -np.inf if level is None else level


def _draw_map(
    axes: Axes, name: str, points: Points, key: str, title: str, known: list[float]
) -> None:
    """At each scan, the worst over the band. The scale holds all `known` values, to compare by."""
    worst = np.fmax if key == "sll_db" else np.fmin
    by_scan: dict[tuple[float, float], float] = {}
    for p in points:
        value = np.nan if getattr(p, key) is None else getattr(p, key)
        by_scan[p.u, p.v] = worst(by_scan.get((p.u, p.v), value), value)
    (u, v), values = np.array(list(by_scan)).T, np.array(list(by_scan.values()))
    banded = len(points) > len(by_scan)
    labels.title(axes, name, "worst over the band" * banded)
    axes.set(xlabel="Scan, u", ylabel="Scan, v")
    if np.isnan(values).all():
        return
    low, high = min(known), max(known)
    spare = max(LEAST_SPAN_DB - (high - low), 0) / 2
    scale: dict[str, Any] = {
        "vmin": low - spare,
        "vmax": high + spare,
        "cmap": "magma_r" if key == "sll_db" else "viridis",
    }
    # Triangles are found as if the region were square, or a narrow sector's would be slivers.
    triangles = Triangulation(u / np.ptp(u), v / np.ptp(v)).triangles
    mesh = Triangulation(u, v, triangles)
    shown = axes.tripcolor(mesh, np.nan_to_num(values, nan=low), shading="gouraud", **scale)
    axes.scatter(u, v, s=3, c="white", linewidths=0.3, edgecolors=style.GREY)
    room, ends = np.array(style.inches(axes)), np.array([[u.min(), u.max()], [v.min(), v.max()]])
    spans = np.ptp(ends, axis=1)
    scales = spans / room
    reach = 0.53 * (spans if scales.max() > STRETCHED * scales.min() else room * scales.max())
    across, up = ends.mean(1)[:, None] + np.outer(reach, [-1, 1])
    axes.set(xlim=across, ylim=up)
    axes.grid(False)
    axes.locator_params(nbins=5)
    colour_bar(axes, shown, title)


def _draw_curves(figure: Figure, sets: dict[str, Points], uv: np.ndarray) -> None:
    """Against the scan, for each frequency; or with one scan, against the frequency."""
    scanned = bool(np.ptp(uv, axis=0).any())
    unit = np.linalg.svd(uv - uv[0])[2][0] if scanned else np.zeros(2)
    unit = unit * np.sign(unit[np.abs(unit).argmax()])
    for axes, (key, title) in zip(
        style.panels(figure, 2, legend_rows=2), FIGURES.items(), strict=True
    ):
        for (name, points), dashes in zip(sets.items(), ("-", "--"), strict=False):
            band = sorted({p.relative_frequency for p in points}) if scanned else [None]
            for colour, frequency in zip(style.COLOURS, band, strict=False):
                own = [p for p in points if frequency in (None, p.relative_frequency)]
                sines = np.array([(p.u, p.v) for p in own]) @ unit
                x = (
                    np.degrees(np.arcsin(sines))
                    if scanned
                    else np.array([p.relative_frequency for p in own])
                )
                y = np.array([getattr(p, key) for p in own], float)
                label = labels.plain(name) + (f", {frequency:g} f0" if len(band) > 1 else "")
                axes.plot(
                    np.sort(x), y[np.argsort(x)], dashes, marker=".", color=colour, label=label
                )
        axes.set(xlabel="Scan (deg)" if scanned else "Frequency / f0", ylabel=title)
        style.least_span(axes.yaxis, LEAST_SPAN_DB)
    style.top_legend(figure, columns=3)
