"""The elements themselves: which are fed, off or failed, and how a curved face is bent."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arraysynth.arrays.ports import working
from arraysynth.record.fields import DesignRecord
from arraysynth.report import style
from arraysynth.report.aperture import MOST_VECTOR_MARKS, draw_segments
from arraysynth.report.beams import fed_elements

FRONT, ROW = (3.0, 3.0), (style.WIDE[0], 0.5)  # inches
MARK_POINTS = (1.0, 7.0)
NORMAL_SHARE = 0.08  # of the array's size: the length of a drawn boresight
LOOKS: dict[str, dict[str, Any]] = {
    "fed": {"marker": "o", "color": style.DESIGN, "mew": 0},
    "off": {"marker": "o", "color": style.GREY, "mfc": "none", "mew": 0.5},
    "failed": {"marker": "x", "color": style.LIMIT, "mew": 1.3},
}


def applies(design: DesignRecord) -> bool:
    return design.array._deep or bool(design.array.failed) or design.goal == "thinning"


def draw(figure: Figure, design: DesignRecord) -> None:
    array = design.array
    fed, failed = fed_elements(design), working(array) == 0
    kinds = {"fed": fed, "off": ~fed & ~failed, "failed": failed}
    if array.axis is not None and not array._deep:
        (axes,) = style.panels(figure, 1, ROW, legend_rows=1)
        places = np.outer(array.positions[:, :2] @ array.axis, [1, 0])
        _mark(axes, places, kinds, 60 * ROW[0] / len(array))
        axes.set(xlabel="Position (wavelengths)", yticks=[])
        axes.margins(x=0.02)
    else:
        views = {"From the front": [0, 1]} if array.axis is None else {}
        if array._deep:
            views["From the side"] = [_bent_axis(design), 2]
        panels = style.panels(figure, len(views), FRONT, legend_rows=1)
        for axes, (title, pair) in zip(panels, views.items(), strict=True):
            _draw_view(axes, design, kinds, pair)
            axes.set_title(title, loc="left")
    style.top_legend(figure)


def _draw_view(
    axes: Axes, design: DesignRecord, kinds: dict[str, np.ndarray], pair: list[int]
) -> None:
    array = design.array
    places, size = array.positions[:, pair], float(array.extent.max())
    _mark(axes, places, kinds, 40 * FRONT[0] / np.sqrt(len(array)))
    if pair[1] == 2 and array.normals is not None:
        tips = places + NORMAL_SHARE * size * array.normals[:, pair]
        strokes = np.stack([places, tips], 1)
        draw_segments(axes, strokes, color=style.GREY, lw=0.6, zorder=1, label="boresight")
    middle, reach = (places.min(0) + places.max(0)) / 2, (0.53 + NORMAL_SHARE) * size
    across, up = ("xyz"[k] + " (wavelengths)" for k in pair)
    axes.set(xlabel=across, xlim=(middle[0] - reach, middle[0] + reach))
    axes.set(ylabel=up, ylim=(middle[1] - reach, middle[1] + reach))
    axes.locator_params(nbins=5)


def _mark(axes: Axes, places: np.ndarray, kinds: dict[str, np.ndarray], points: float) -> None:
    size, many = float(np.clip(points, *MARK_POINTS)), len(places) > MOST_VECTOR_MARKS
    for name, chosen in kinds.items():
        if count := int(chosen.sum()):
            label = f"{count:,} {name}"
            axes.plot(
                *places[chosen].T, ls="", ms=size, rasterized=many, label=label, **LOOKS[name]
            )
    axes.grid(False)


def _bent_axis(design: DesignRecord) -> int:
    """Of x and y, the one along which the height changes more."""
    x, y, z = (design.array.positions - design.array.positions.mean(0)).T
    fits = [np.linalg.lstsq(np.vander(each, 3), z)[0] for each in (x, y)]
    left = [np.std(z - np.polyval(fit, each)) for fit, each in zip(fits, (x, y), strict=True)]
    return int(np.argmin(left))
