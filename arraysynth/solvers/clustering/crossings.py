"""How tangled a linear array's feed is."""

import numpy as np

EXACT_UP_TO = 12  # combiners whose every order is weighed


def crossing_count(labels: np.ndarray) -> int:
    """Pairs of lines that cross between elements in a row and a row of combiners.

    `labels` are in physical order. The combiners take the order with the fewest crossings: the
    best of all for up to `EXACT_UP_TO` of them, and otherwise a local optimum.
    """
    count = int(labels.max()) + 1
    crossing = np.zeros((count, count), np.int64)  # [a, b]: if combiner a stands before b
    seen = np.zeros(count, np.int64)
    for label in labels:
        crossing[label] += seen
        seen[label] += 1
    np.fill_diagonal(crossing, 0)
    if count <= EXACT_UP_TO:
        return _fewest(crossing)
    order = np.argsort(np.bincount(labels, np.arange(len(labels))) / seen)
    return _locally_fewest(crossing, order)


def _fewest(crossing: np.ndarray) -> int:
    """A dynamic programme over the sets of combiners that stand first."""
    count = len(crossing)
    sets = np.arange(1 << count)
    member = (sets[:, None] >> np.arange(count)) & 1
    added, without = member @ crossing, sets[:, None] ^ (1 << np.arange(count))
    fewest = np.zeros(len(sets), np.int64)
    for size in range(1, count + 1):
        rows = np.flatnonzero(member.sum(1) == size)
        options = fewest[without[rows]] + added[rows]
        fewest[rows] = np.where(member[rows], options, np.iinfo(np.int64).max).min(1)
    return int(fewest[-1])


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
