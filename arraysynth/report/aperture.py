"""Maps of a planar aperture, with one value for each element."""

from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.lattice import Lattice
from arraysynth.layouts.neighbours import neighbour_pairs
from arraysynth.report import style

BAR_ROOM = 0.76  # inches to the right of a map
MOST_VECTOR_MARKS = 3000  # more make a slow, heavy PDF
MOST_OUTLINED = 5000  # smaller cells would be all outline
LEAST_PANEL = (2.8, 1.4)  # inches
SLENDER = 5  # an aperture longer than this many widths is stretched to fill its panel


def map_panels(figure: Figure, count: int, legend_rows: int = 0) -> list[Axes]:
    """Square panels, each with room for a colour bar."""
    size, columns = (3.4, 3.4) if count == 1 else style.SQUARE, 3 if count == 3 else None
    return style.panels(
        figure, count, size, columns=columns, left=0.72, right=BAR_ROOM, legend_rows=legend_rows
    )


def colour_bar(axes: Axes, shown: ScalarMappable, label: str, **options: Any) -> Colorbar:
    width = style.inches(axes)[0]
    bar = axes.inset_axes((1 + 0.07 / width, 0, 0.09 / width, 1))
    options.setdefault("ticks", MaxNLocator(5, steps=[1, 2, 5, 10]))  # each is dear to draw
    return axes.figure.colorbar(shown, cax=bar, label=label, **options)


def draw_segments(axes: Axes, segments: np.ndarray, **look: Any) -> None:
    """Straight lines (count, 2, 2) as one broken line, which draws far faster than a collection."""
    points = np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    axes.plot(*points.T, scalex=False, scaley=False, **look)


class Aperture:
    """Elements on a lattice are drawn as its cells, and scattered ones as dots."""

    def __init__(self, array: Array) -> None:
        self.array = array
        lattice = array._lattice
        self.lattice = lattice if lattice and min(len(lattice.x), len(lattice.y)) > 1 else None
        self.low = array.positions[:, :2].min(0)

    def show(self, axes: Axes, values: np.ndarray, **colours: Any) -> ScalarMappable:
        """NaN leaves an element blank. `colours` are `cmap` and its limits."""
        axes.grid(False)
        shown: ScalarMappable
        if self.lattice is None:
            shown = self._dots(axes, values, colours)
        else:
            x, y = self._fences
            shown = axes.imshow(
                self._painted(values).T,
                origin="lower",
                extent=(x[0], x[-1], y[0], y[-1]),
                interpolation="nearest",
                aspect="auto",
                **colours,
            )
        middle = self.low + self.array.extent[:2] / 2
        across, up = middle[:, None] + np.outer(self._view(axes), [-0.5, 0.5])
        axes.set(xlim=across, ylim=up)
        axes.locator_params(nbins=5)
        axes.set(xlabel="x (wavelengths)", ylabel="y (wavelengths)")
        return shown

    def outline(
        self, axes: Axes, labels: np.ndarray, colour: str = "white", width: float = 0.4
    ) -> None:
        """Part cells of different labels, for where colour alone cannot."""
        if self.lattice is None or len(self.array) > MOST_OUTLINED:
            return
        grid, (x, y) = np.nan_to_num(self._painted(labels), nan=-1), self._fences
        grid = np.pad(grid, 1, constant_values=-1)  # so that the aperture's own edge is drawn too
        i, j = np.nonzero(np.diff(grid[:, 1:-1], axis=0))
        upright = np.stack([x[i], y[j], x[i], y[j + 1]], -1)
        i, j = np.nonzero(np.diff(grid[1:-1], axis=1))
        level = np.stack([x[i], y[j], x[i + 1], y[j]], -1)
        segments = np.concatenate([upright, level]).reshape(-1, 2, 2)
        draw_segments(axes, segments, color=colour, lw=width)

    def touching(self) -> np.ndarray:
        """Pairs of elements that are neighbours, (pairs, 2)."""
        if self.lattice is None:
            return neighbour_pairs(self.array, "none")
        grid = self._painted(np.arange(len(self.array)))
        sides = [np.stack([g[:-1], g[1:]], -1).reshape(-1, 2) for g in (grid, grid.T)]
        pairs = np.concatenate(sides)
        return pairs[np.abs(pairs[:, 0] - pairs[:, 1]) > 0].astype(int)  # NaN is no element

    def _dots(self, axes: Axes, values: np.ndarray, colours: dict[str, Any]) -> ScalarMappable:
        points = 72 * self.pitch.min() * (style.inches(axes) / self._view(axes)).min()
        return axes.scatter(
            self.array.positions[:, 0],
            self.array.positions[:, 1],
            c=values,
            s=np.clip(points, 1.0 if len(values) > MOST_VECTOR_MARKS else 2.5, 8) ** 2,
            linewidths=0.2 * (len(values) <= MOST_VECTOR_MARKS),
            edgecolors=style.GREY,
            rasterized=len(values) > MOST_VECTOR_MARKS,
            **colours,
        )

    def panel(self, longest: float) -> tuple[float, float]:
        """Inches for a panel of its own shape, as far as titles and labels let it shrink."""
        width, height = longest * self._sizes / self._sizes.max()
        return max(width, LEAST_PANEL[0]), max(height, LEAST_PANEL[1])

    def _view(self, axes: Axes) -> np.ndarray:
        """The wavelengths that a panel spans, each way."""
        if self._sizes.max() > SLENDER * self._sizes.min():
            return self._sizes
        room = np.array(style.inches(axes))
        return room * (self._sizes / room).max()

    @cached_property
    def _sizes(self) -> np.ndarray:
        return 1.04 * (self.array.extent[:2] + self.pitch)

    @cached_property
    def pitch(self) -> np.ndarray:
        """The size of one element's mark, in wavelengths."""
        if self.lattice is not None:
            return _steps(self.lattice) * self._span
        from scipy.spatial import KDTree  # slow to import

        places = self.array.positions
        return np.full(2, np.median(KDTree(places).query(places, 2)[0][:, 1]))

    @cached_property
    def _span(self) -> np.ndarray:
        """Grid cells to an element: a triangular lattice fills every other one, and so gets two."""
        assert self.lattice is not None
        span = np.ones(2, int)
        if not np.ptp(np.add(*self.lattice.cells) % 2):
            span[_steps(self.lattice).argmin()] = 2
        return span

    @cached_property
    def _fences(self) -> list[np.ndarray]:
        assert self.lattice is not None
        sizes = (len(self.lattice.x), len(self.lattice.y))
        return [
            low + step * (np.arange(size + span) - span / 2)
            for low, step, size, span in zip(
                self.low, _steps(self.lattice), sizes, self._span, strict=True
            )
        ]

    def _painted(self, values: np.ndarray) -> np.ndarray:
        assert self.lattice is not None
        grid = np.full([len(fence) - 1 for fence in self._fences], np.nan)
        i, j = self.lattice.cells
        grid[i, j] = grid[i + self._span[0] - 1, j + self._span[1] - 1] = values
        return grid


def _steps(lattice: Lattice) -> np.ndarray:
    return np.array([lattice.x[1] - lattice.x[0], lattice.y[1] - lattice.y[0]])
