"""The optimal split of a long, sorted, real list into runs, in about O(M log M).

Such runs' costs obey the quadrangle inequality, which gives two things (docs/mathematics.md).
The best start of a run never falls as its end rises, so a layer of the dynamic programme is
searched from coarse rows to fine. And a split that cannot be bettered with every cut held between
its two neighbours is optimal, so the programme runs on those windows alone, and is repeated until
it gains nothing. Coarse lists are solved first, to start it close.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from arraysynth.pytrees import select, share
from arraysynth.solvers.clustering.ratios import Ratios, first_within_rounding
from arraysynth.solvers.clustering.runs import Runs, runs_of

TILE = 32  # rows and columns costed at once
COARSEN = 16  # between one list and the next finer


class Layers(NamedTuple):
    """The best total up to each end, and the start that gives it; run q is kept in row q % 3.

    A window overlaps only the next two, so three rows hold every run's choices.
    """

    best: Array
    start: Array


def best_cuts(problem: Ratios) -> Array:
    """Cuts (slots + 1,) for one beam whose points are in ascending order."""
    size, count = (jnp.asarray(each, jnp.int32) for each in (problem.length, problem.count))
    runs = runs_of(problem.points, problem.mass)
    slots = jnp.arange(problem.slots + 1, dtype=jnp.int32)

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        stage, cuts, gain = state
        stride = jnp.maximum(stage // 2, 1)
        reach = jnp.where(
            stage > 1, 2 * COARSEN - 1, size
        )  # only the last stage needs whole windows
        coarse = _within_windows(_every(runs, stride), -(-cuts // stride), count, reach)
        trial = jnp.minimum(coarse * stride, size)
        gained = runs.gain(trial[:-1], trial[1:]).sum()
        following = jnp.where(stage > 2, stage // COARSEN, stage - 1)
        return select(gained > gain, (stage, trial, gained), (following, cuts, gain))

    stride = _power_below(COARSEN, size // (4 * count))
    cells = size // stride
    even = (slots * (cells // count) + jnp.minimum(slots, cells % count)) * stride
    cuts = jnp.where(slots < count, even, size).astype(jnp.int32)
    # A stage is twice its stride; then comes stage 1, which proves the answer.
    start = (2 * stride, cuts, jnp.array(-jnp.inf, runs.sums.dtype))
    return lax.while_loop(lambda state: state[0] > 0, step, start)[1]


def _power_below(base: int, limit: Array) -> Array:
    """The largest power of `base` that is at most `limit`, and at least 1."""
    powers = jnp.array([base**k for k in range(31) if base**k < 2**25], jnp.int32)
    return jnp.where(powers <= limit, powers, 1).max()


def _every(runs: Runs, stride: Array) -> Runs:
    """The list with cuts allowed at multiples of `stride` only, and a spare tile at its end."""
    size = runs.sums.shape[-1] - 1
    cells = jnp.minimum(jnp.arange(size + 1 + TILE, dtype=jnp.int32), size // stride + 1)
    index = jnp.minimum(cells * stride, size)
    return runs._replace(sums=runs.sums[..., index], anchor=runs.anchor // stride)


def _within_windows(runs: Runs, cuts: Array, count: Array, reach: Array) -> Array:
    """The best split whose cut q lies from cuts[q - 1] to cuts[q + 1], and within `reach`."""
    end, length = cuts[-1], runs.sums.shape[-1]
    order = jnp.arange(len(cuts), dtype=jnp.int32)
    low = jnp.where(order < count, jnp.maximum(jnp.roll(cuts, 1), order), end).at[0].set(0)
    high = jnp.minimum(jnp.roll(cuts, -1), end - count + order).at[0].set(0).at[count].set(end)
    low, high = jnp.maximum(low, cuts - reach), jnp.minimum(high, cuts + reach)

    def add_run(q: Array, layers: Layers) -> Layers:
        return _add_run(runs, layers, q, (low[q - 1], high[q - 1]), (low[q], high[q]))

    empty = Layers(jnp.zeros((3, length), runs.sums.dtype), jnp.zeros((3, length), jnp.int32))
    starts = lax.fori_loop(jnp.int32(1), count + 1, add_run, empty).start

    def back(i: Array, found: Array) -> Array:
        q = count - i
        return found.at[q - 1].set(starts[q % 3, found[q]])

    return lax.fori_loop(jnp.int32(0), count, back, cuts)


def _add_run(
    runs: Runs, layers: Layers, q: Array, starts: tuple[Array, Array], ends: tuple[Array, Array]
) -> Layers:
    """Row maxima of the monotone table ends x starts, every `gap`-th row at a time.

    They are written in place: a coarse stage must not pay for the length of the whole list.
    """
    first, last = ends
    top = _power_below(TILE, last - first)

    def group(state: tuple[Array, Array, Layers]) -> tuple[Array, Array, Layers]:
        gap, row, layers = state
        past = row + gap * TILE
        low = jnp.where(gap == top, starts[0], layers.start[q % 3, row])
        high = jnp.where(past > last, starts[1], layers.start[q % 3, past])
        rows = row + gap * jnp.arange(TILE, dtype=jnp.int32)
        # Rounding can break the order by a hair.
        columns = jnp.minimum(low, high), jnp.maximum(low, high)
        found = _row_maxima(runs, layers.best, (q - 1) % 3, rows, *columns)
        places = q % 3, jnp.where(rows <= last, rows, runs.sums.shape[-1])
        layers = Layers(
            *(old.at[places].set(new, mode="drop") for old, new in zip(layers, found, strict=True))
        )
        gap, row = select(past > last, (gap // TILE, first), (gap, past))
        return gap, row, layers

    return lax.while_loop(lambda state: state[0] > 0, group, (top, first, layers))[2]


def _row_maxima(
    runs: Runs, totals: Array, before: Array, rows: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """Each row's best total and its column, after the run whose totals are `totals[before]`."""
    sums, total = runs.sums[0], runs.total[0]
    at_rows = sums[:, jnp.minimum(rows, sums.shape[1] - 1)]

    def tile(t: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        column = low + t * TILE
        columns = (column + jnp.arange(TILE, dtype=jnp.int32))[:, None]
        at_columns = lax.dynamic_slice_in_dim(sums, column, TILE, 1)
        across = (columns <= runs.anchor) & (rows > runs.anchor)
        mass, moment = (
            at_rows[i] - at_columns[i][:, None] + jnp.where(across, total[i], 0) for i in (0, 1)
        )
        value = lax.dynamic_slice(totals, (before, column), (1, TILE)).T + share(moment**2, mass)
        value = jnp.where((columns < rows) & (columns <= high), value, -jnp.inf)
        best = value.max(0)
        start = first_within_rounding(value, best, columns, ulps=1)
        return select(best > found[0], (best, start), found)

    nothing = jnp.full(TILE, -jnp.inf, totals.dtype), jnp.full(TILE, low)
    return lax.fori_loop(jnp.int32(0), (high - low) // TILE + 1, tile, nothing)
