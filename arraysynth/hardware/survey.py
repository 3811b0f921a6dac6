"""A beam's pattern on an even grid, sorted into main lobe and sidelobes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.lattice import even_lines
from arraysynth.limits import check_size
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.cuts import MAIN_LOBE_DIP
from arraysynth.patterns.field import Field

MAX_SAMPLES = 8_000_000  # one whole pattern is held at a time, several times over
FFT_FROM = 128  # elements on a line from which an FFT beats a matrix product
MOST_PADDING = 64  # an FFT's length over the elements; beyond it the product is the quicker again


class Density(NamedTuple):
    """Samples from broadside to the horizon: about `usual`, but `per_lobe` within these ends."""

    usual: int
    per_lobe: tuple[int, int]
    fewest: int

    def samples(self, sizes: np.ndarray) -> np.ndarray:
        """For an aperture of these `sizes`, in wavelengths."""
        per_lobe = np.clip(self.usual / max(sizes.max(), 1), *self.per_lobe)
        return np.ceil(np.maximum(per_lobe * sizes, self.fewest))


# Enough that a parabola through a lobe's top is good to about 0.01 dB.
ON_A_LINE, ON_A_PLANE = Density(4000, (8, 16), 256), Density(200, (5, 8), 48)
DEPTH_AS_WIDTH = 3  # a face's depth narrows the lobes near the horizon


class Survey:
    """Samples that reach one step past the horizon, so that every visible one has neighbours.

    Attributes:
        axes: u and v; on a linear array, the sine along its axis and a single zero.
        uv: each sample's place, shape (len(axes[0]), len(axes[1]), 2).
        period: the length of the FFT that gives these samples, where there is one.
        slots: each element's place in that FFT.
    """

    def __init__(self, lobes: Lobes) -> None:
        self.lobes, self.array = lobes, lobes.field.array
        self.steps = _steps(self.array)
        self.period: int | None = None
        self.slots: np.ndarray | None = None
        if self.array.axis is not None and self.array._flat and len(self.array) >= FFT_FROM:
            self._suit_fft(self.array.centred[:, :2] @ self.array.axis)
        halves = np.ceil(1 / self.steps - 1e-9).astype(int) + 1
        sample_count(self.array)  # which refuses too many, before any is made
        axes = [step * np.arange(-n, n + 1) for step, n in zip(self.steps, halves, strict=True)]
        if self.array.axis is None:
            self.axes, self.uv = axes, np.stack(np.meshgrid(*axes, indexing="ij"), -1)
        else:
            self.axes, self.uv = [axes[0], np.zeros(1)], axes[0][:, None, None] * self.array.axis
        self.visible = (self.uv**2).sum(-1) <= 1 + 1e-12

    def _suit_fft(self, places: np.ndarray) -> None:
        if (found := even_lines(places)) is None:
            return
        spacing = np.ptp(places) / (len(found[0]) - 1)
        period = 2 ** int(np.ceil(np.log2(1 / (self.steps[0] * spacing))))
        if period <= MOST_PADDING * len(places):
            self.steps, self.period = np.array([1 / (period * spacing)]), period
            self.slots = found[1]

    def power_of(self, weights: np.ndarray) -> np.ndarray:
        """Zero beyond the horizon."""
        field = Field(self.array, weights)
        if self.array.axis is None:
            return field.over(*self.axes)
        power = np.zeros(self.visible.shape)
        seen = self.axes[0][self.visible[:, 0]]
        power[self.visible] = field.along(np.zeros(2), self.array.axis, seen)
        return power

    def cells(self, uv: np.ndarray) -> tuple[np.ndarray, ...]:
        """Indices of the samples nearest to places (..., 2)."""
        places = uv if self.array.axis is None else (uv @ self.array.axis)[..., None] * [1, 0]
        index = np.rint(places / self.steps).astype(int) + np.array(self.visible.shape) // 2
        return tuple(np.moveaxis(index, -1, 0))

    @cached_property
    def power(self) -> np.ndarray:
        return self.power_of(self.lobes.field.weights)

    @cached_property
    def core(self) -> np.ndarray:
        """The main lobe down to 6 dB, and a little more. A summit elsewhere is a sidelobe's."""
        from scipy import ndimage  # slow to import

        cut, tops = self.lobes.cut, [(self.lobes.peak_uv, self.lobes.peak)]
        if cut.partner is not None:
            tops += [(cut.line.uv(s), top) for s, top in ((cut.peak_s, cut.peak), cut.partner)]
        core = np.zeros(self.visible.shape, bool)
        for place, top in tops:
            seed = np.zeros_like(core)
            seed[self.cells(place)] = True
            high = self.power > MAIN_LOBE_DIP * top
            core |= ndimage.binary_propagation(seed, np.ones((3, 3)), high)
        return _highest_near(core)

    @cached_property
    def sidelobes(self) -> np.ndarray:
        """The visible samples that no way down from the core reaches."""
        main = self.core
        while (skirt := ~main & (self.power < _highest_near(main * self.power))).any():
            main = main | skirt
        return self.visible & ~main


def sample_count(array: Array) -> float:
    """About how many samples a survey takes; too many are refused."""
    count = float(np.prod(2 / _steps(array) + 3))
    check_size(count, MAX_SAMPLES, "directions for this aperture", "array")
    return count


def _steps(array: Array) -> np.ndarray:
    if array.axis is not None:
        return 1 / ON_A_LINE.samples(np.hypot(array.extent[:1], array.extent[1]))
    return 1 / ON_A_PLANE.samples(array.extent[:2] + DEPTH_AS_WIDTH * array.extent[2])


def _highest_near(values: np.ndarray) -> np.ndarray:
    """Over each sample and its eight neighbours."""
    for _ in range(2):
        padded = np.pad(values, ((1, 1), (0, 0)))
        values = np.maximum(np.maximum(padded[:-2], padded[2:]), values).T
    return values
