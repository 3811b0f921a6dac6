"""The peak and the highest sidelobe over the whole visible u-v disc."""

from collections.abc import Iterator

import numpy as np

from arraysynth.arrays.directions import circle, from_uv
from arraysynth.limits import check_directions
from arraysynth.patterns import refine
from arraysynth.patterns.cuts import EQUAL_PEAKS, MAIN_LOBE_DIP, NOTHING
from arraysynth.patterns.field import Field

TILE = 512  # grid lines held at once, each way
KEPT = 2000  # summits remembered
CANDIDATES = 24  # summits refined when looking for the highest
NEAR_PEAK, NEAR_SIDELOBE = 0.9, 0.85  # of the highest estimate: a lower summit cannot overtake it
PEAK_SHRINK, SIDELOBE_SHRINK = 2e4, 80  # summits are found to a grid step over these
DENSITIES, AFFORDABLE, LEAST_HALF = (2.5, 8), 900, 96  # samples to a lobe; and to a unit of u
WAY_DENSITY = 4  # samples to a grid step, on the way from a main lobe to a summit
FIRST_LOBES, LAST_STEPS = 96, 5  # of those samples


class Disc:
    """The summits of a pattern over the front half-space. Places are (u, v)."""

    def __init__(self, field: Field, near: np.ndarray) -> None:
        self.field = field
        u, v = (_grid_line(size, field.diameter) for size in _widths(field))
        check_directions(len(u) * len(v), field.diameter)
        self._steps = np.array([u[1] - u[0], v[1] - v[0]])
        found = [_summits(field, us, vs) for us in _tiles(u) for vs in _tiles(v)]
        found.append(_horizon_summits(field, 4 * max(len(u), len(v))))
        places, heights = (np.concatenate(part) for part in zip(*found, strict=True))
        order = np.argsort(-heights)[:KEPT]
        self._places, self._heights = places[order], heights[order]
        self.peak_uv, self.peak = self._find_peak(near)

    def sidelobe(self, lobes: list[np.ndarray]) -> float | None:
        """The highest power outside the main lobes, whose peaks are at `lobes`."""
        outside: list[int] = []
        apart = self._apart(lobes, self._places)
        for index, height in enumerate(self._heights):
            if len(outside) == CANDIDATES or height**2 < NOTHING * self.peak:
                break
            if outside and height < NEAR_SIDELOBE * self._heights[outside[0]]:
                break
            if next(apart):
                outside.append(index)
        if not outside:
            return None
        places, powers = self._climb(self._places[outside], SIDELOBE_SHRINK)
        # A sample on the horizon or on a ridge may have climbed onto the main lobe's skirt.
        order = np.argsort(-powers)
        for index, is_apart in zip(order, self._apart(lobes, places[order]), strict=True):
            if is_apart:
                return float(powers[index])
        return float(self._heights[outside[0]] ** 2)

    def neighbour(self) -> np.ndarray | None:
        """The peak of the nearest other lobe that is within 3 dB of the main one."""
        tall = self._places[self._heights**2 > self.peak / 2]
        for place in tall[np.argsort(np.hypot(*(tall - self.peak_uv).T))]:
            if not self._joined(self.peak_uv, place):
                return self._climb(place[None], PEAK_SHRINK)[0][0]
        return None

    def _find_peak(self, near: np.ndarray) -> tuple[np.ndarray, float]:
        close = self._places[self._heights >= NEAR_PEAK * self._heights[0]]
        nearest = close[np.hypot(*(close - near).T).argmin()]
        starts = np.unique(np.vstack([close[:CANDIDATES], nearest]), axis=0)
        places, powers = self._climb(starts, PEAK_SHRINK)
        away = np.hypot(*(places - near - self._steps * [1e-2, 1e-3]).T)
        best = np.where(powers >= EQUAL_PEAKS * powers.max(), away, np.inf).argmin()
        return places[best], float(powers[best])

    def _apart(self, lobes: list[np.ndarray], places: np.ndarray) -> Iterator[bool]:
        """For each place in turn, whether it is joined to none of the `lobes`."""
        for first in range(0, len(places), CANDIDATES):
            some = places[first : first + CANDIDATES]
            parted = np.transpose([self._dips_beside(lobe, some) for lobe in lobes])
            for place, row in zip(some, parted, strict=True):
                yield all(p or not self._joined(b, place) for b, p in zip(lobes, row, strict=True))

    def _dips_beside(self, lobe: np.ndarray, places: np.ndarray) -> np.ndarray:
        """A quick proof that `_joined` is false: most ways climb again at their very end."""
        ways = places - lobe
        last = self._way_samples(ways)[:, None] - 1
        shares = np.maximum(1 - np.array([0, LAST_STEPS, np.inf]) / last, 0)
        end, before, top = self.field.at(from_uv(lobe + shares[..., None] * ways[:, None])).T
        return before < np.minimum(np.minimum(end, top) * (1 - 1e-3), MAIN_LOBE_DIP * self.peak)

    def _way_samples(self, ways: np.ndarray) -> np.ndarray:
        return (WAY_DENSITY * np.abs(ways / self._steps).max(-1)).astype(int) + 3

    def _joined(self, lobe: np.ndarray, place: np.ndarray) -> bool:
        """Whether the straight way from a lobe's peak to `place` passes no deep minimum."""
        length = float(np.hypot(*(place - lobe)))
        count = int(self._way_samples(place - lobe))
        if length < 1e-9:
            return True
        # Most summits are cut off within the first few lobes, so look there first.
        for stop in sorted({min(count, FIRST_LOBES), count}):
            s = np.linspace(0, length, count)[:stop]
            path = self.field.along(lobe, (place - lobe) / length, s)
            dips = (path[1:-1] <= path[:-2]) & (path[1:-1] < path[2:] * (1 - 1e-9))
            if (dips & (path[1:-1] < MAIN_LOBE_DIP * self.peak)).any():
                return False
        return True

    def _climb(self, starts: np.ndarray, shrink: float) -> tuple[np.ndarray, np.ndarray]:
        # In grid steps, so that a long, thin aperture's lobes are round.
        places, powers = refine.climb(
            lambda cell: self.field.at(from_uv(cell * self._steps)),
            starts / self._steps,
            1.0,
            lambda cell: (
                cell / np.maximum(np.linalg.norm(cell * self._steps, axis=-1), 1)[..., None]
            ),
            shrink,
        )
        return places * self._steps, powers


def _widths(field: Field) -> np.ndarray:
    extent = field.array.extent
    return extent[:2] + 3 * extent[2]  # height narrows the lobes towards the horizon


def _grid_line(width: float, diameter: float) -> np.ndarray:
    """Samples over [-1, 1]: many to a lobe where that is cheap, and never fewer than 2.5."""
    density = np.clip(AFFORDABLE / max(diameter, 1), *DENSITIES)
    half = max(int(density * width), LEAST_HALF)
    return np.linspace(-1, 1, 2 * half + 1)


def _tiles(line: np.ndarray) -> list[np.ndarray]:
    """Pieces of one length, so that one kernel serves, each with a sample to spare at both ends."""
    count = -(-len(line) // TILE)
    size = -(-len(line) // count)
    step = line[1] - line[0]
    return [line[0] + step * np.arange(i * size - 1, (i + 1) * size + 1) for i in range(count)]


def _summits(field: Field, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Places of the local maxima, and estimates of their field magnitudes."""
    size = np.sqrt(field.over(u, v))
    inner = size[1:-1, 1:-1]
    top = inner > 0
    for i, j in np.ndindex(3, 3):
        top &= inner >= size[i : i + len(u) - 2, j : j + len(v) - 2]
    i, j = (index + 1 for index in np.nonzero(top))
    height = size[i, j]
    for before, after in ((size[i - 1, j], size[i + 1, j]), (size[i, j - 1], size[i, j + 1])):
        rise = refine.summit_estimate(before, size[i, j], after)
        height = height + np.where((before > 0) & (after > 0), rise, 0)
    best = np.argsort(-height)[:KEPT]
    return np.stack([u[i], v[j]], -1)[best], height[best]


def _horizon_summits(field: Field, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A grating lobe that is just entering peaks on the rim, between the grid's samples."""
    rim = circle(2 * np.pi * np.arange(count) / count)
    size = np.sqrt(field.at(from_uv(rim)))
    before, after = np.roll(size, 1), np.roll(size, -1)
    top = (size >= before) & (size >= after)
    return rim[top], size[top] + refine.summit_estimate(before[top], size[top], after[top])
