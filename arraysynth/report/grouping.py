"""Which element belongs to which sub-array: on the aperture, and in the plane of the weights."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from arraysynth.record.channels import channels_of, feeding
from arraysynth.record.fields import Beam, DesignRecord
from arraysynth.report import labels, style, wiring
from arraysynth.report.aperture import MOST_VECTOR_MARKS, Aperture, colour_bar, map_panels
from arraysynth.report.beams import groupings, is_complex, part_of

WEAK_FEED = 1e-3  # of the strongest: such an element's ratio is huge, and counts for nothing
PART_NAME = 0.7  # inches
WIRING_PANEL, ONE_OF_MANY = 4.6, 3.2  # inches: room for the numbers of some hundred channels


def applies(design: DesignRecord) -> bool:
    return design.shared_controls or design.beams[0].weights is not None or bool(groupings(design))


def draw(figure: Figure, design: DesignRecord) -> None:
    if not (found := groupings(design)):
        _draw_overlapping(figure, design)
        return
    aperture = Aperture(design.array)
    if design.array.axis is None:
        size = aperture.panel(WIRING_PANEL if len(found) == 1 else ONE_OF_MANY)
        axes = style.panels(figure, len(found), size)
    elif len(found) <= 4:
        size = _linear_size(max(members.max() + 1 for members, _ in found))
        axes = style.panels(figure, len(found), size, columns=1)
    else:
        axes = style.panels(figure, len(found))
    for panel, (members, beams) in zip(axes, found, strict=True):
        draw_grouping(panel, design, aperture, members, ", ".join(beam.name for beam in beams))


def draw_grouping(
    axes: Axes, design: DesignRecord, aperture: Aperture, members: np.ndarray, name: str
) -> None:
    count, channels = int(members.max()) + 1, channels_of(design, members)
    note = f"{count} sub-array" + "s" * (count > 1)
    if (total := int(channels.max()) + 1) > count:
        note = f"{total} channels, {count} weight" + "s" * (count > 1)
    labels.title(axes, name, note)
    if aperture.array.axis is None:
        wiring.draw(axes, aperture, members, channels)
        return
    _draw_rows(axes, np.arange(len(members)), members)


def _draw_overlapping(figure: Figure, design: DesignRecord) -> None:
    """Subapertures, or overlapped sub-arrays: an element may belong to several."""
    beam, planar = design.beams[0], design.array.axis is None
    if design.shared_controls:
        parts = design.beams[1:] if planar and len(design.beams) > 1 else design.beams
        members = {labels.plain(b.name, PART_NAME): part_of(b) for b in parts}
        title = "Subapertures", "all share one set of controls"
    else:
        lines = feeding(design, beam)
        members = {str(q): (lines == q).any(0) for q in range(lines.max() + 1)}
        names = ", ".join(b.name for b in design.beams)
        title = names, f"{len(members)} overlapped sub-arrays"
    aperture = Aperture(design.array)
    size = aperture.panel(WIRING_PANEL) if planar else _linear_size(len(members))
    (axes,) = style.panels(figure, 1, size, left=PART_NAME + 0.2 if not planar else style.LEFT)
    labels.title(axes, *title)
    if planar:
        wiring.draw_overlapping(axes, aperture, members)
        return
    rows, elements = np.nonzero(list(members.values()))
    _draw_rows(axes, elements, rows)
    if design.shared_controls:
        axes.set_yticks(range(len(members)), members)
        axes.set_ylabel("")


def _linear_size(rows: int) -> tuple[float, float]:
    return style.WIDE[0], float(np.clip(0.16 * rows, 1.2, 3))


def _draw_rows(axes: Axes, elements: np.ndarray, rows: np.ndarray) -> None:
    """A mark for each element in the row of each sub-array that feeds it."""
    (width, height), count = style.inches(axes), int(rows.max()) + 1
    size = np.clip(60 * min(width / (elements.max() + 1), height / count), 2.2, 7)
    axes.scatter(
        elements,
        rows,
        s=size**2,
        c=rows,
        marker="s",
        linewidths=0,
        rasterized=len(rows) > MOST_VECTOR_MARKS,
        **_colours(count),
    )
    margin = 0.6 + 0.015 * count
    axes.set(xlabel="Element", ylabel="Sub-array", ylim=(-margin, count - 1 + margin))
    axes.margins(x=0.025)
    style.whole_ticks(axes.xaxis)
    style.whole_ticks(axes.yaxis)


def has_clusters(design: DesignRecord) -> bool:
    return bool(_complex_beams(design)) or _is_real_pair(design)


def draw_clusters(figure: Figure, design: DesignRecord) -> None:
    """Each element's ideal weight, reference / feed, and the weight that stands for it."""
    beams = _complex_beams(design)
    axes = map_panels(figure, max(len(beams), 1), legend_rows=1)
    for panel, beam in zip(axes, beams, strict=False):
        _draw_plane(panel, beam, *_ratios(design, beam))
        panel.set(xlabel="Real part of reference / feed", ylabel="Imaginary part")
        _equal_scales(panel)
        labels.title(panel, beam.name)
    if not beams:
        (x, across), (y, up) = (_ratios(design, beam) for beam in design.beams)
        _draw_plane(axes[0], design.beams[0], x.real + 1j * y.real, across + 1j * up)
        first, second = (f"Reference / feed, {labels.plain(b.name, 2)}" for b in design.beams)
        axes[0].set(xlabel=first, ylabel=second)
    style.top_legend(figure)


def _complex_beams(design: DesignRecord) -> list[Beam]:
    return [b for b in design.beams if _is_matched(b) and (is_complex(b) or design.main.imag.any())]


def _is_real_pair(design: DesignRecord) -> bool:
    beams = design.beams
    return len(beams) == 2 and all(map(_is_matched, beams)) and len(groupings(design)) == 1


def _is_matched(beam: Beam) -> bool:
    return beam.labels is not None and beam.weights is not None and beam.reference is not None


def _ratios(design: DesignRecord, beam: Beam) -> tuple[np.ndarray, np.ndarray]:
    """Each element's ideal weight, NaN where it is hardly fed; and the sub-arrays' weights."""
    assert beam.reference is not None
    assert beam.weights is not None
    feed = design.main * (1 if beam.polarity is None else beam.polarity)
    fed = np.abs(feed) > WEAK_FEED * np.abs(feed).max()
    return np.where(fed, beam.reference / np.where(fed, feed, 1), np.nan), beam.weights


def _draw_plane(axes: Axes, beam: Beam, points: np.ndarray, centres: np.ndarray) -> None:
    assert beam.labels is not None
    fed = ~np.isnan(points)
    points, members = points[fed], beam.labels[fed]
    many = len(points) > MOST_VECTOR_MARKS
    if not many:  # a spoke to its centre tells an element's sub-array where colour cannot
        spokes = np.stack([points, centres[members], np.full(len(points), np.nan)], -1).ravel()
        axes.plot(spokes.real, spokes.imag, color="#bbbbbb", lw=0.5, zorder=1)
    size = np.clip(2500 / max(len(points), 1), 2, 24)
    dots: dict[str, Any] = {"s": size, "linewidths": 0, "rasterized": many, "zorder": 2}
    _key(axes, axes.scatter(points.real, points.imag, c=members, **dots, **_colours(len(centres))))
    axes.plot([], [], "o", color=style.GREY, label="element")
    cross = 7 if len(centres) <= 32 else 3.5
    axes.plot(centres.real, centres.imag, "k+", ms=cross, mew=cross / 7, label="sub-array weight")
    axes.locator_params(nbins=6)


def _equal_scales(axes: Axes) -> None:
    box = axes.dataLim
    half = 0.54 * max(box.width, box.height) or 1.0
    x, y = box.get_points().mean(0)
    axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half))


def _colours(count: int) -> dict[str, Any]:
    """Past the palette a ramp serves, since sub-arrays are numbered in order of weight."""
    few = count <= len(style.COLOURS)
    ramp = colormaps["viridis"].resampled(count)
    cmap = ListedColormap(list(style.COLOURS[:count])) if few else ramp
    return {"cmap": cmap, "vmin": -0.5, "vmax": count - 0.5}


def _key(axes: Axes, shown: ScalarMappable) -> None:
    style.whole_ticks(colour_bar(axes, shown, "Sub-array").ax.yaxis)
