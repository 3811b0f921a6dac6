"""Every grouping or tiling of a small aperture: counted exactly, and listed."""

import functools
from collections import Counter, defaultdict

import numpy as np

from arraysynth.layouts.shapes import Shape, placements

MOST_COUNTED = 64  # points whose groupings are ever all tried


@functools.cache
def count_groupings(points: int, count: int, contiguous: bool) -> int:
    """A binomial coefficient, or a Stirling number of the second kind."""
    if count in (1, points):
        return 1
    joining = count_groupings(points - 1, count, contiguous) * (1 if contiguous else count)
    return joining + count_groupings(points - 1, count - 1, contiguous)


def groupings(points: int, count: int, contiguous: bool) -> np.ndarray:
    """(groupings, points): each point in turn joins an open sub-array, or opens the next."""
    labels, choices = np.zeros((1, 1), np.int32), np.arange(count, dtype=np.int32)
    for left in range(points - 2, -1, -1):
        last = labels.max(1, keepdims=True)
        allowed = (choices <= last + 1) & (choices >= last * contiguous)
        row, label = np.nonzero(allowed & (np.maximum(choices, last) + left >= count - 1))
        labels = np.column_stack([labels[row], choices[label]])
    return labels


class Tilings:
    """Tiles are laid on the first bare cell, so partial tilings with the same front are as one.

    Attributes:
        ways: for each cell, the number of ways to each front whose first bare cell that is. A
            front is the covered cells, as bits, and the number of tiles. None if there are more
            than `most_fronts`.
    """

    def __init__(self, cells: np.ndarray, shapes: list[Shape], most_fronts: int) -> None:
        if np.ptp(cells[:, 1]) > np.ptp(cells[:, 0]):  # a front across the short side is simpler
            cells, shapes = cells[:, ::-1], [tuple(sorted((y, x) for x, y in s)) for s in shapes]
        self._order, self._size = np.lexsort(cells.T[::-1]), len(cells)
        self._tiles: dict[int, list[tuple[int, list[int]]]] = defaultdict(list)
        for tile in placements(cells[self._order], shapes):
            self._tiles[tile[0]].append((sum(1 << cell for cell in tile), tile))
        self._before: dict[tuple[int, int], list] = defaultdict(list)
        self.ways = self._swept(most_fronts)

    def count(self, tiles: int | None = None) -> int | None:
        """Of those with so many `tiles`, or of all; None where the aperture is too large."""
        if self.ways is None:
            return None
        return sum(ways for (_, used), ways in self.ways[-1].items() if tiles in (None, used))

    def labels(self, tiles: int, most: int) -> np.ndarray:
        """(count, cells), for the first `most` of those with so many `tiles`."""
        found: list[np.ndarray] = []
        row = np.zeros(self._size, np.int32)
        waiting: list[tuple] = [(((1 << self._size) - 1, tiles), [])]
        while waiting and len(found) < most:
            front, tile = waiting.pop()
            row[self._order[tile]] = front[1]
            waiting += self._before[front]
            if not front[0]:
                found.append(row.copy())
        return np.array(found).reshape(-1, self._size)

    def _swept(self, most_fronts: int) -> list[Counter] | None:
        ways: list[Counter] = [Counter() for _ in range(self._size + 1)]
        ways[0][0, 0] = 1
        for cell in range(self._size):
            for (covered, used), count in ways[cell].items():
                for bits, tile in self._tiles[cell]:
                    if not covered & bits:
                        after = covered | bits
                        bare = (~after & (after + 1)).bit_length() - 1
                        ways[bare][after, used + 1] += count
                        self._before[after, used + 1].append(((covered, used), tile))
            if len(self._before) > most_fronts:
                return None
        return ways
