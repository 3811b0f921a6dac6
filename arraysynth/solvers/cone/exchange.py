"""Which rows of a large pool the solver works on: those that hold the level, and some guards."""

from typing import NamedTuple

from jax import Array

from arraysynth.solvers.cone.algebra import split
from arraysynth.solvers.cone.backend import xp
from arraysynth.solvers.cone.maps import Pool
from arraysynth.solvers.cone.programme import Programme, Rows

RENEWED = 0.25  # the most of the working rows that make way at a time


class Working(NamedTuple):
    """A pool's rows that are worked on, and which are new. The first half are guards: they are
    evenly spread and never make way, so that no lobe grows far unseen.
    """

    rows: Array
    fresh: Array


Chosen = list[Working | None]  # for each block of magnitudes; None where all of it is worked on


def spread(programme: Programme) -> Chosen:
    """Before anything is known: rows at even steps through those in use."""
    return [_even(rows) if _is_large(rows) else None for rows in programme.magnitudes]


def restricted(programme: Programme, chosen: Chosen) -> Programme:
    """With the working rows alone. Its bound holds for the whole."""

    def taken(rows: Rows, own: Working | None) -> Rows:
        if own is None:
            return rows
        limit, scaled, peak = (each[own.rows] for each in (rows.limit, rows.scaled, rows.peak))
        return Rows(rows.values.take(own.rows), limit, scaled, peak, own.fresh)

    return programme._replace(magnitudes=tuple(map(taken, programme.magnitudes, chosen)))


def exchanged(
    programme: Programme, chosen: Chosen, excess: Array, level: Array, near: Array
) -> Chosen:
    """The slackest rows make way for those whose `excess` passes `level`, or their own limit.

    A lobe's top is taken up already when it is within the share `near` of that.
    """
    excesses = split(excess, [len(rows.limit) for rows in programme.magnitudes])
    return [
        own and _exchanged(own.rows, xp.where(rows.scaled, each / level - 1, each), near)
        for rows, own, each in zip(programme.magnitudes, chosen, excesses, strict=True)
    ]


def _is_large(rows: Rows) -> bool:
    return isinstance(rows.values, Pool) and rows.values.capacity < rows.values.shape[2]


def _exchanged(index: Array, over: Array, near: Array) -> Working:
    count, guards = int(RENEWED * len(index)), len(index) // 2
    working = xp.segment_sum(xp.ones(len(index), over.dtype), index, len(over)) > 0
    beside = xp.pad(over, 1, constant_values=-xp.inf)
    top = (over >= beside[:-2]) & (over >= beside[2:])
    # Tops come before flanks, lest one high lobe take every place.
    merit = xp.where(top, over, xp.where(over > 0, -near / 2, -xp.inf))
    merit = xp.where(working, -xp.inf, merit)
    risen, slackest = xp.highest(merit, count), guards + xp.highest(-over[index[guards:]], count)
    wanted = (merit[risen] >= -near) & (over[risen] > over[index[slackest]])
    moves = xp.segment_sum(wanted * (risen - index[slackest]), slackest, len(index))
    return Working(index + moves.astype(index.dtype), moves != 0)


def _even(rows: Rows) -> Working:
    count, counted = rows.values.capacity, xp.cumsum(rows.used, dtype=xp.int32)
    steps = xp.concatenate([xp.arange(first, count, 2, dtype=xp.float32) for first in (1, 0)])
    found = xp.searchsorted(counted, (steps / count * counted[-1]).astype(xp.int32), side="right")
    return Working(xp.minimum(found, len(counted) - 1).astype(xp.int32), xp.zeros(count, bool))
