"""How tangled a linear array's feed is."""

import functools

import numpy as np

from arraysynth.patterns.factor import BLOCK_ENTRIES

EXACT_UP_TO = 12  # combiners whose every order is weighed


def crossing_count(labels: np.ndarray) -> int:
    """Pairs of lines that cross between elements in a row and a row of combiners.

    `labels` are in physical order. The combiners take the order with the fewest crossings: the
    best of all for up to `EXACT_UP_TO` of them, and otherwise a local optimum.
    """
    count = int(labels.max()) + 1
    crossing = np.zeros((count, count), np.int64)  # [a, b]: if combiner a stands before b
    seen = np.zeros(count, np.int64)
    for some in np.array_split(labels, -(-len(labels) * count // BLOCK_ENTRIES)):
        members = some[:, None] == np.arange(count)
        so_far = seen + members.cumsum(0)
        np.add.at(crossing, some, so_far)
        seen = so_far[-1]
    np.fill_diagonal(crossing, 0)
    if count <= EXACT_UP_TO:
        return _fewest(crossing)
    order = np.argsort(np.bincount(labels, np.arange(len(labels))) / seen)
    return _locally_fewest(crossing, order)


def _fewest(crossing: np.ndarray) -> int:
    """A dynamic programme over the sets of combiners that stand first."""
    fewest, weights = np.zeros(1 << len(crossing)), crossing.astype(float)
    for sets, members, last, without in _sets_by_size(len(crossing)):
        fewest[sets] = (fewest[without] + (members @ weights).take(last)).min(0)
    return int(fewest[-1])


@functools.cache
def _sets_by_size(count: int) -> list[tuple[np.ndarray, ...]]:
    """For each size: its sets as bits, and as rows of ones and zeros. Then, with a row for each
    member that may stand last: its flat place among those rows, and the set without it.
    """
    members = (np.arange(1 << count)[:, None] >> np.arange(count)) & 1
    layers: list[tuple[np.ndarray, ...]] = []
    for size in range(1, count + 1):
        sets = np.flatnonzero(members.sum(1) == size)
        last = np.flatnonzero(members[sets]).reshape(-1, size).T.copy()
        layers.append((sets, 1.0 * members[sets], last, sets ^ (1 << last % count)))
    return layers


def _locally_fewest(crossing: np.ndarray, order: np.ndarray) -> int:
    """Exchange neighbours, odd pairs and even pairs in turn, while that helps."""
    changed = True
    while changed:
        changed = False
        for offset in (0, 1):
            left = np.arange(offset, len(order) - 1, 2)
            left = left[
                crossing[order[left], order[left + 1]] > crossing[order[left + 1], order[left]]
            ]
            order[left], order[left + 1] = order[left + 1], order[left]
            changed |= bool(left.size)
    return int(np.triu(crossing[np.ix_(order, order)]).sum())
