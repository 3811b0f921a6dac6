"""The one grid of directions on which patterns are sampled, and a pattern's excess over a mask."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.arrays.directions import circle, from_uv
from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError
from arraysynth.limits import MAX_DIRECTIONS, check_size
from arraysynth.masks import Mask
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.cuts import decibels
from arraysynth.patterns.field import Field
from arraysynth.pytrees import share

LEAST_APERTURE = 4  # wavelengths: a smaller array is sampled as finely as one of this size
RIDGE_STEP = 3  # a ridge is followed on every third line that crosses it
# Samples to a lobe, on a line and on a plane.
JUDGING_DENSITIES = (64, 12)
TOP_DENSITIES = (16, 5)  # to find where a mask has a lower bound
MAX_PLACES = MAX_DIRECTIONS // 25  # a grid is held whole, with its fields and bounds
DEPTH_AS_WIDTH = 2  # a face's depth narrows its lobes too
VISIBLE = 1 + 1e-12  # the horizon, with room for rounding


@dataclass(frozen=True)
class Grid:
    """Places (u, v) within `reach` of broadside, `density` to a lobe of an aperture of `sizes`.

    On a linear array they lie along its `axis`.
    """

    sizes: np.ndarray
    axis: np.ndarray | None
    density: float
    reach: float = 1.0

    @classmethod
    def of(cls, array: Array, density: float, reach: float = 1.0) -> "Grid":
        return cls(aperture(array.centred, array.axis), array.axis, density, reach)

    @property
    def step(self) -> float:
        return 1 / (self.density * max(*self.sizes, LEAST_APERTURE))

    @property
    def halves(self) -> np.ndarray:
        return (self.reach * self.density * np.maximum(self.sizes, LEAST_APERTURE)).astype(int)

    @property
    def count(self) -> float:
        """About how many places there are, known before any is made."""
        return float(np.prod(2.0 * self.halves + 1)) * (np.pi / 4 if self.axis is None else 1)

    @cached_property
    def lines(self) -> list[np.ndarray]:
        what = "directions to sample so wide an aperture"
        check_size(self.count, MAX_PLACES, what, "positions")
        return [self.reach * np.arange(-half, half + 1) / half for half in self.halves]

    @cached_property
    def _visible(self) -> np.ndarray:
        return np.hypot(self.lines[0][:, None], self.lines[1]) <= self.reach

    @cached_property
    def uv(self) -> np.ndarray:
        if self.axis is not None:
            return self.lines[0][:, None] * self.axis
        return np.stack(np.meshgrid(*self.lines, indexing="ij"), -1)[self._visible]

    @property
    def rim(self) -> np.ndarray:
        """Unit vectors all round, a step apart; a line has its ends among its places."""
        count = 0 if self.axis is not None else 4 * int(np.pi / 2 * self.reach / self.step)
        return circle(2 * np.pi * np.arange(count) / max(count, 1))

    def power(self, field: Field) -> np.ndarray:
        if self.axis is not None:
            return field.along(np.zeros(2), self.axis, self.lines[0])
        return field.over(*self.lines)[self._visible]

    def summits(self, field: Field) -> np.ndarray:
        """Places (u, v) of the lobes' tops, and of points along their ridges.

        Each is moved to the top of a parabola along the axes on which it is the highest of three.
        """
        power = self.power(field) if self.axis is not None else field.over(*self.lines)
        size, tops, shifts = np.sqrt(power), [], []
        for axis in range(size.ndim):
            before, after = np.roll(size, 1, axis), np.roll(size, -1, axis)
            tops.append((size > before) & (size >= after) & (before * after > 0))
            shifts.append(share((after - before) * tops[-1], 2 * (2 * size - before - after)))
        index = np.nonzero(np.any(tops, 0))
        sparse = [tops[k][index] & (index[-1 - k] % RIDGE_STEP == 0) for k in range(size.ndim)]
        kept = np.all(tops, 0)[index] | np.any(sparse, 0)
        index = tuple(each[kept] for each in index)
        parts = zip(self.lines, index, shifts, strict=True)
        uv = np.stack([line[i] + (line[1] - line[0]) * by[index] for line, i, by in parts], -1)
        return uv if self.axis is None else uv * self.axis


def density_for(axis: np.ndarray | None, densities: tuple[float, float]) -> float:
    """The first for a linear array, which has an `axis`, and the second for any other."""
    return densities[axis is None]


def aperture(points: np.ndarray, axis: np.ndarray | None) -> np.ndarray:
    """The sizes that set a lobe's width in u and in v, or along a line."""
    if axis is not None:
        return np.ptp(points[:, :2] @ axis, keepdims=True)
    return np.ptp(points[:, :2], axis=0) + DEPTH_AS_WIDTH * np.ptp(points[:, 2])


def mask_edges(mask: Mask, grid: Grid) -> np.ndarray:
    """Places (u, v) on the edges of a mask's regions, which a grid would step over."""
    if grid.axis is not None:
        return np.unique([part.u for part in mask._along(grid.axis).regions])[:, None] * grid.axis
    return np.unique(np.concatenate([part.outline(grid.step) for part in mask.regions]), axis=0)


def mask_bounds(mask: Mask, uv: np.ndarray, axis: np.ndarray | None) -> tuple[np.ndarray, ...]:
    """The lower and upper bounds in dB at places (..., 2). A line's angles lie along itself."""
    u, v = np.moveaxis(uv, -1, 0) if axis is None else (uv @ axis, 0.0)
    lower, upper = (mask if axis is None else mask._along(axis)).bounds_db(u, v)
    if (clash := lower > upper).any():
        u, v = uv[clash][0]
        reason = f"its lower bound lies above its upper bound at u = {u:.3f}, v = {v:.3f}"
        raise InputError(reason, "mask")
    return lower, upper


def mask_excess_db(
    lobes: Lobes, mask: Mask, frequency: float = 1.0, shift: np.ndarray | float = 0.0
) -> float:
    """The pattern's largest step outside the mask; zero or less where the mask is met.

    A sidelobe inside a pencil's or a flat top's own width is a sidelobe all the same. In a scanned
    beam, the mask's place p lies at `(p + shift) / frequency`.
    """
    field, axis = lobes.field, lobes.field.array.axis
    grid = Grid.of(field.array, density_for(axis, JUDGING_DENSITIES))
    own = np.concatenate([grid.rim, (mask_edges(mask, grid) + shift) / frequency])
    own = own[np.hypot(*own.T) <= VISIBLE]
    power = np.append(grid.power(field), field.at(from_uv(own)))
    lower, upper = mask_bounds(mask, np.concatenate([grid.uv, own]) * frequency - shift, axis)
    level = 10 * np.log10(np.maximum(power / max(power.max(), 1e-300), 1e-30))
    excess = float(np.maximum(lower - level, np.where(upper < 0, level - upper, decibels(0))).max())
    skirt = mask._skirt
    if skirt is None or skirt.upper_db is None or not power.any() or lobes.sll_db is None:
        return excess
    return max(excess, lobes.sll_db - skirt.upper_db)


def mask_top(array: Array, mask: Mask) -> tuple[np.ndarray, np.ndarray]:
    """Places (u, v) where the mask has a lower bound, and that bound in dB."""
    grid = Grid.of(array, density_for(array.axis, TOP_DENSITIES))
    uv = mask_edges(mask, grid)
    uv = uv if mask._peak is not None else np.concatenate([grid.uv, uv])
    lower = mask_bounds(mask, uv, array.axis)[0]
    wanted = np.isfinite(lower) & (np.hypot(*uv.T) <= VISIBLE)
    return uv[wanted], lower[wanted]


def mask_centre(array: Array, mask: Mask) -> tuple[np.ndarray, np.ndarray]:
    """The middle (u, v) and half extent of where the mask has a lower bound, or broadside."""
    wanted = mask_top(array, mask)[0]
    wanted = wanted if len(wanted) else np.zeros((1, 2))
    return (wanted.max(0) + wanted.min(0)) / 2, np.ptp(wanted, axis=0) / 2
