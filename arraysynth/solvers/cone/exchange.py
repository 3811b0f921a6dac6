"""Which rows of a large pool the solver works on: the few that hold the level, and some guards."""

from jax import Array

from arraysynth.solvers.cone.algebra import split
from arraysynth.solvers.cone.backend import xp
from arraysynth.solvers.cone.maps import Pool
from arraysynth.solvers.cone.programme import Programme, Rows

Chosen = list[Array | None]  # for each block of magnitudes, its working rows; None for all of them
# Every other working row is a guard, which stays. Of the rest, this share makes way in each round.
RENEWED = 1 / 3


def _is_large(rows: Rows) -> bool:
    return isinstance(rows.values, Pool) and rows.values.capacity < rows.values.shape[2]


def restricted(programme: Programme, chosen: Chosen) -> Programme:
    """With the working rows alone. Its bound holds for the whole."""
    blocks = (
        rows if index is None else Rows(rows.values.take(index), *(a[index] for a in rows[1:]))
        for rows, index in zip(programme.magnitudes, chosen, strict=True)
    )
    return programme._replace(magnitudes=tuple(blocks))


def spread(programme: Programme) -> Chosen:
    """Before anything is known: rows at even steps through those in use, the guards first."""
    return [_even(rows) if _is_large(rows) else None for rows in programme.magnitudes]


def exchanged(programme: Programme, chosen: Chosen, excess: Array, level: Array) -> Chosen:
    """The next working rows, from every row's excess at an x that had `level` on the last ones."""
    excesses = split(excess, [len(rows.limit) for rows in programme.magnitudes])
    return [
        None if index is None else _exchanged(rows, index, own, level)
        for rows, index, own in zip(programme.magnitudes, chosen, excesses, strict=True)
    ]


def _exchanged(rows: Rows, index: Array, excess: Array, level: Array) -> Array:
    guards, others = xp.split(index, [len(index) // 2])
    renewed = int(RENEWED * len(others))
    over = xp.where(rows.scaled, excess / level - 1, excess)
    working = xp.segment_sum(xp.ones(len(index), over.dtype), index, len(over)) > 0
    beside = xp.pad(over, 1, constant_values=-xp.inf)
    # Lobes' tops come before their flanks, lest one high lobe take every place.
    flank = (over < beside[:-2]) | (over < beside[2:])
    risen = xp.highest(
        xp.where(working, -xp.inf, xp.where(flank, xp.minimum(over, 0), over)), renewed
    )
    kept = others[xp.highest(over[others], len(others) - renewed)]
    return xp.concatenate([guards, kept, risen]).astype(index.dtype)


def _even(rows: Rows) -> Array:
    count, counted = rows.values.capacity, xp.cumsum(rows.used, dtype=xp.int32)
    steps = xp.concatenate([xp.arange(first, count, 2, dtype=xp.float32) for first in (0, 1)])
    found = xp.searchsorted(counted, (steps / count * counted[-1]).astype(xp.int32), side="right")
    return xp.minimum(found, len(counted) - 1).astype(xp.int32)
