"""The peak and the highest sidelobe over the whole visible u-v disc."""

import numpy as np

from arraysynth.arrays.directions import circle, from_uv
from arraysynth.limits import check_directions
from arraysynth.patterns import refine
from arraysynth.patterns.cuts import EQUAL_PEAKS, MAIN_LOBE_DIP, NOTHING
from arraysynth.patterns.field import Field

TILE = 512  # grid lines held at once, each way
KEPT = 2000  # summits remembered
CANDIDATES = 24  # summits refined when looking for the highest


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
        for index, height in enumerate(self._heights):
            if len(outside) == CANDIDATES or height**2 < NOTHING * self.peak:
                break
            if outside and height < 0.85 * self._heights[outside[0]]:
                break
            if not any(self._joined(lobe, self._places[index]) for lobe in lobes):
                outside.append(index)
        if not outside:
            return None
        places, powers = self._climb(self._places[outside], 80)
        # A sample on the horizon or on a ridge may have climbed onto the main lobe's skirt.
        for index in np.argsort(-powers):
            if not any(self._joined(lobe, places[index]) for lobe in lobes):
                return float(powers[index])
        return float(self._heights[outside[0]] ** 2)

    def neighbour(self) -> np.ndarray | None:
        """The peak of the nearest other lobe that is within 3 dB of the main one."""
        tall = self._places[self._heights**2 > self.peak / 2]
        for place in tall[np.argsort(np.hypot(*(tall - self.peak_uv).T))]:
            if not self._joined(self.peak_uv, place):
                return self._climb(place[None], 2e4)[0][0]
        return None

    def _find_peak(self, near: np.ndarray) -> tuple[np.ndarray, float]:
        close = self._places[self._heights >= 0.9 * self._heights[0]]
        nearest = close[np.hypot(*(close - near).T).argmin()]
        starts = np.unique(np.vstack([close[:CANDIDATES], nearest]), axis=0)
        places, powers = self._climb(starts, 2e4)
        away = np.hypot(*(places - near - self._steps * [1e-2, 1e-3]).T)
        best = np.where(powers >= EQUAL_PEAKS * powers.max(), away, np.inf).argmin()
        return places[best], float(powers[best])

    def _joined(self, lobe: np.ndarray, place: np.ndarray) -> bool:
        """Whether the straight way from a lobe's peak to `place` passes no deep minimum."""
        length = float(np.hypot(*(place - lobe)))
        count = int(4 * np.abs((place - lobe) / self._steps).max()) + 3
        if length < 1e-9:
            return True
        # Most summits are cut off within the first few lobes, so look there first.
        for stop in sorted({min(count, 96), count}):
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
    density = np.clip(900 / max(diameter, 1), 2.5, 8)
    half = max(int(density * width), 96)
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
