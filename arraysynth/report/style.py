"""How every figure looks, and how one is made and saved.

>>> with new_figure() as figure:
...     cost, level = panels(figure, 2)
...     _ = cost.plot([1, 2, 3], [0.3, 0.1, 0.05])
"""

import io
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import accumulate
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from arraysynth.errors import check_choice
from arraysynth.files.atomic import write_atomically

# Okabe and Ito's palette, whose colours stay apart under every common colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442", "#333333")
MARKERS = "osD^vP<X"
DESIGN, LIMIT, GREY = COLOURS[0], COLOURS[1], "#777777"

# Inches. Margins are fixed, since a layout engine would draw every figure twice more.
WIDE, SINGLE, HALF, SQUARE = (6.2, 1.45), (4.6, 2.4), (2.7, 1.65), (2.15, 2.15)
LEFT, RIGHT, ABOVE, BELOW, LEGEND_ROW = 0.68, 0.14, 0.3, 0.46, 0.2
COST_LEFT = 0.95  # for ticks as long as 1.235e-05

DPI = 150
MAX_PIXELS = 16e6
_SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 1}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}
_LOOKS = ("axes.", "font.", "grid.", "image.", "legend.", "lines.", "patch.", "savefig.", "text.")
_STYLE: dict[Any, Any] = {
    key: mpl.rcParamsDefault[key]
    for key in mpl.rcParamsDefault
    if key.startswith((*_LOOKS, "xtick.", "ytick."))
} | {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "arraysynth",
}


def _styled() -> AbstractContextManager[None]:
    return mpl.rc_context(_STYLE)


class StyledFigure(Figure):
    """Keeps its look wherever it is drawn, and shows once in a notebook."""

    def draw(self, renderer: RendererBase) -> None:
        with _styled():  # ticks are made only now
            super().draw(renderer)

    def _repr_mimebundle_(self, **_: Any) -> None:
        # It is being shown as a cell's value, so the inline backend must not show it again.
        if self.canvas.manager is not None and "inline" in mpl.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)


@contextmanager
def new_figure(*, pyplot: bool = False) -> Iterator[Figure]:
    """An empty figure, with the style in force inside the block. `panels` gives it its size.

    With `pyplot`, it is one that `plt.show()` and notebooks show.
    """
    options: dict[str, Any] = {"facecolor": "white", "layout": "none"}
    if pyplot:
        from matplotlib import pyplot as plt

        # Outside the style, whose end would undo the settings that a backend makes as it starts.
        figure = plt.figure(FigureClass=StyledFigure, **options)
    else:
        figure = StyledFigure(**options)
    try:
        with _styled():
            yield figure
    except BaseException:
        if pyplot:
            plt.close(figure)
        raise


def panels(
    figure: Figure,
    count: int,
    size: tuple[float, float] = HALF,
    *,
    columns: int | None = None,
    left: float = LEFT,
    right: float = RIGHT,
    legend_rows: int = 0,
) -> list[Axes]:
    """Size `figure` for `count` axes of `size` inches, row by row below room for a legend."""
    columns = min(count, columns or (2 if count <= 12 else 4))
    rows = -(-count // columns)
    across, down = left + size[0] + right, ABOVE + size[1] + BELOW
    width, height = columns * across, rows * down + legend_rows * LEGEND_ROW
    figure.set_size_inches(width, height)
    corners = (
        (k % columns * across + left, (rows - 1 - k // columns) * down + BELOW)
        for k in range(count)
    )
    return [_add_axes(figure, x, y, size) for x, y in corners]


def panel_rows(
    figure: Figure, rows: int, widths: list[tuple[float, float]], height: float, legend_rows: int
) -> list[Axes]:
    """Like `panels`, for unlike columns: `widths` holds each one's, and the room to its right."""
    lefts = list(accumulate((LEFT + sum(pair) for pair in widths), initial=0.0))
    down = ABOVE + height + BELOW
    size = lefts[-1], rows * down + legend_rows * LEGEND_ROW
    figure.set_size_inches(size)
    return [
        _add_axes(figure, left + LEFT, row * down + BELOW, (width, height))
        for row in reversed(range(rows))
        for left, (width, _) in zip(lefts, widths, strict=False)
    ]


def _add_axes(figure: Figure, x: float, y: float, size: tuple[float, float]) -> Axes:
    width, height = figure.get_size_inches()
    return figure.add_axes((x / width, y / height, size[0] / width, size[1] / height))


def inches(axes: Axes) -> tuple[float, float]:
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi


def top_legend(figure: Figure, columns: int = 6) -> None:
    """One entry for each distinct label in the figure, in the room that `panels` left."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if list(entries) not in ([], ["design"]):  # alone, the design needs no key
        figure.legend(
            entries.values(),
            entries,
            loc="upper center",
            ncols=columns,
            borderaxespad=0.2,
            columnspacing=1.4,
        )


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def least_span(axis: Axis, span: float) -> None:
    """Keep an axis from magnifying differences that mean nothing."""
    low, high = axis.axes.get_xlim() if axis is axis.axes.xaxis else axis.axes.get_ylim()
    spare = max(span - (high - low), 0) / 2
    axis.set_view_interval(low - spare, high + spare)


def cost_scale(axes: Axes, values: list[float]) -> None:
    """A y axis for values of zero or more: logarithmic over decades, yet showing zero."""
    top = max(values, default=0.0)
    least = min((value for value in values if value > 1e-12 * top), default=0.0)
    if top < 1.5 * min(values, default=0.0):  # from zero, the gap to a bound would not show
        spare = 0.1 * (top - least) + 0.01 * top
        axes.set_ylim(least - spare, top + spare)
        axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
    elif top <= 20 * least:
        axes.set_ylim(-0.04 * (top or 1), 1.12 * top or 1)
    elif least == min(values):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if top < 300 * least else (1,)))
    else:
        decade = float(f"1e{f'{least:e}'.partition('e')[2]}")
        axes.set_yscale("symlog", linthresh=decade, linscale=1)
        axes.set_ylim(-0.2 * decade, 2 * top)
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))  # no mathtext


def render(figure: Figure, suffix: str) -> bytes:
    """The bytes of a "png", "pdf" or "svg" file, the same on every run."""
    check_choice(suffix, _SAVE_OPTIONS, "format")
    dpi = min(DPI, int((MAX_PIXELS / figure.get_size_inches().prod()) ** 0.5))
    buffer = io.BytesIO()
    with _styled():
        figure.savefig(buffer, format=suffix, dpi=dpi, **_SAVE_OPTIONS[suffix])
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | PathLike[str]) -> None:
    """Write a .png, .pdf or .svg file, atomically."""
    write_atomically(path, render(figure, Path(path).suffix.lower().lstrip(".")))
