"""Figures of a design as built: under random errors, and across a band and a scan range."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arraysynth.hardware.trials import LEVEL_OF_NONE_DB
from arraysynth.record.fields import BandScan, Beam, DesignRecord, Tolerance, with_main
from arraysynth.report import labels, style

MOST_STEPS = 1000  # of a distribution; more cannot be seen
MOST_LABELLED = 5  # curves of one panel
QUANTITIES = {
    "sll_db": "Sidelobe level (dB)",
    "pointing_error_deg": "Pointing error (deg)",
    "directivity_dbi": "Directivity (dBi)",
}


def draw_tolerance(figure: Figure, design: DesignRecord) -> None:
    tried = [(beam, beam.tolerance) for beam in with_main(design) if beam.tolerance is not None]
    size = style.SINGLE if len(tried) == 1 else style.HALF
    for axes, pair in zip(
        style.panels(figure, len(tried), size, legend_rows=1), tried, strict=True
    ):
        _draw_distribution(axes, *pair)
    style.top_legend(figure)


def _draw_distribution(axes: Axes, beam: Beam, found: Tolerance) -> None:
    levels = np.sort(found.levels_db)
    # Trials without a sidelobe lie off the axis, so the curve starts at their share.
    clean = int(np.count_nonzero(levels <= LEVEL_OF_NONE_DB))
    if clean < len(levels):
        kept = np.unique(np.linspace(clean, len(levels) - 1, MOST_STEPS).round().astype(int))
        shares = 100 * np.append(clean, kept + 1) / len(levels)
        axes.step(levels[[clean, *kept]], shares, where="post", label="with errors")
    if beam.metrics.sll_db is not None:
        axes.axvline(beam.metrics.sll_db, color=style.GREY, lw=0.8, ls="--", label="without")
    if found.sll_db is not None:
        axes.axvline(found.sll_db, color=style.LIMIT, lw=0.9, label="limit")
    axes.set(xlabel="Sidelobe level (dB)", ylabel="Trials at or under it (%)", ylim=(-3, 103))
    style.least_span(axes.xaxis, 0.5)
    axes.locator_params(axis="x", nbins=6)
    share = found.yield_fraction
    labels.title(axes, beam.name, "" if share is None else f"yield {100 * share:.1f} %")


def draw_band_scan(figure: Figure, design: DesignRecord) -> None:
    swept = [
        (beam.name, beam.band_scan) for beam in with_main(design) if beam.band_scan is not None
    ]
    count = len(QUANTITIES)
    axes = iter(style.panels(figure, count * len(swept), (2.1, 1.65), columns=count, legend_rows=1))
    for name, sweep in swept:
        for key, label in QUANTITIES.items():
            panel = next(axes)
            _draw_sweep(panel, sweep, key)
            panel.set_ylabel(label)
            labels.title(panel, name)
    style.top_legend(figure)


def _draw_sweep(axes: Axes, sweep: BandScan, key: str) -> None:
    """Against the scan angle or the frequency, whichever has more values; a curve for the other."""
    rows = [(p.relative_frequency, p.scan_deg, getattr(p, key)) for p in sweep.points]
    frequency, scan, values = np.array(rows, float).T
    by_scan = len(np.unique(scan)) > len(np.unique(frequency))
    x, family = (scan, frequency) if by_scan else (frequency, scan)
    members, member = np.unique(family, return_inverse=True)
    named = np.linspace(0, len(members) - 1, MOST_LABELLED).round().astype(int).tolist()
    for k, value in enumerate(members):
        chosen = np.flatnonzero(member == k)
        chosen = chosen[x[chosen].argsort()]
        axes.plot(
            x[chosen],
            values[chosen],
            color=colormaps["viridis"](0.85 * k / (len(members) - 1)) if members[1:].size else None,
            marker=style.MARKERS[named.index(k)] if k in named else "",
            markevery=1 + len(chosen) // 20,
            label=_curve_label(value, by_scan) if k in named else None,
        )
    axes.set_xlabel("Scan angle (deg)" if by_scan else "Frequency / f0")
    axes.locator_params(nbins=5)
    style.least_span(axes.yaxis, 0.1)


def _curve_label(value: float, is_frequency: bool) -> str:
    if is_frequency:
        return f"{value:.4g} f0"
    return "design" if np.isnan(value) else f"scan {labels.signed(value, '.4g')}°"
