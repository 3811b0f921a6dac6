"""Move peaks, nulls and crossings from grid samples to where they truly are."""

import functools
import math
from collections.abc import Callable

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]
BETWEEN = np.linspace(0, 1, 13)  # where a crossing is looked for, between two places


def summit_estimate(before: np.ndarray, at: np.ndarray, after: np.ndarray) -> np.ndarray:
    """How far the parabola through three samples rises above the middle one, a local maximum."""
    bend = np.maximum(2 * at - before - after, 1e-300)
    return (after - before) ** 2 / (8 * bend)


def climb(
    function: Function, starts: np.ndarray, step: float, clip: Function, shrink: float
) -> tuple[np.ndarray, np.ndarray]:
    """Maximise from each of `starts`, (K, dimensions), on ever finer local grids.

    No derivative is used, so horizons and tabulated element patterns need no special care.
    The maxima are found to `step / shrink`.
    """
    offsets, factor = _local_grid(starts.shape[1])
    points, rows = starts, np.arange(len(starts))
    for _ in range(math.ceil(math.log(shrink) / math.log(factor))):
        trials = clip(points[:, None] + step * offsets)
        values = function(trials)
        best = values.argmax(1)
        points, step = trials[rows, best], step / factor
    return points, values[rows, best]


@functools.cache
def _local_grid(dimensions: int) -> tuple[np.ndarray, int]:
    """Offsets of up to 1 each way, and how much finer the next grid may be."""
    reach, factor = (8, 8) if dimensions == 1 else (2, 3)
    axis = np.array(sorted(range(-reach, reach + 1), key=abs)) / reach  # a tie stays put
    return np.stack(np.meshgrid(*[axis] * dimensions), -1).reshape(-1, dimensions), factor


def crossings(function: Function, above: np.ndarray, below: np.ndarray, level: float) -> np.ndarray:
    """Where `function` falls through `level`, between points above it and points below it."""
    rows = np.arange(len(above))
    for _ in range(2):
        trials = above[:, None] + (below - above)[:, None] * BETWEEN
        values = function(trials) - level
        under = values[:, 1:] < 0
        under[:, -1] = True
        first = under.argmax(1) + 1
        above, below = trials[rows, first - 1], trials[rows, first]
    high, low = values[rows, first - 1], values[rows, first]
    return above + (below - above) * np.clip(high / np.maximum(high - low, 1e-300), 0, 1)
