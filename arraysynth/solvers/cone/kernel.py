"""The lowest level of a programme, by rounds of descent, with its bound and its status."""

from typing import NamedTuple

import jax
from jax import Array

from arraysynth.model.solution import Status
from arraysynth.solvers.cone import exchange
from arraysynth.solvers.cone.backend import xp
from arraysynth.solvers.cone.interior import SILENT, Best, descend, first_point, leeway
from arraysynth.solvers.cone.programme import Programme, conic_form
from arraysynth.solvers.cone.step import Point, Task

TOLERANCE = 10 ** (0.001 / 20) - 1  # between the level and its bound: 0.001 dB
ACCEPTED = 10 ** (0.02 / 20) - 1  # where rounding ends a descent, this still counts as converged
MAX_ROUNDS = 40  # one is usual, and about five where rows are exchanged
ROOM = 0.5  # how far inside its limits a descent begins
FIRST_GAP = 0.3  # what the first working rows are taken to miss
AHEAD = 0.03  # a round's tolerance, over the gap that the last one left
LEAST_UNIT = 0.1  # of the mean peak: a start that is lower in one peak says little of its scale
WIDEST_START = 4.0  # the dynamic range that a start is taken to have at most

# What the next round does. A descent that finds no x within the fixed rows has proved nothing, so
# the breach is then made low: that either proves the rows infeasible, or gives a start inside.
DESCEND, RELAX, RETRY, DONE, INFEASIBLE = range(5)


class Optimum(NamedTuple):
    """x keeps the fixed rows to within `breach`; no x that keeps them has a level below `bound`.

    Where they are proved infeasible, x breaks them least, to within a factor of two, and `bound` is
    infinite.
    """

    x: Array
    level: Array
    breach: Array
    bound: Array
    status: Array
    steps: Array


class Search(NamedTuple):
    """`x` and `point` are the last round's; `gap` is what it left, as a share of the level."""

    stage: Array
    chosen: exchange.Chosen
    x: Array
    point: Point
    best: Best
    gap: Array
    rounds: Array
    steps: Array


def task_at(
    programme: Programme, start: Array, relaxed: Array | bool, tolerance: Array
) -> tuple[Task, Array]:
    """The task, and `start` as its unknowns: with a mean peak of one, and the least control."""
    conic = conic_form(programme)
    mean = conic.mean[: len(start)]
    x = xp.where(mean @ start > 0, start, mean)
    x = x / (mean @ x)
    norms = xp.sqrt((programme.peaks**2).sum(1))
    units = xp.where(norms > 0, xp.maximum(programme.peaks @ x, LEAST_UNIT * norms), 1)
    if programme.controls is not None:
        bearings, ratio = programme.controls
        least = xp.sqrt(x @ x / bearings.shape[1] / xp.minimum(ratio, WIDEST_START))
        x, units = xp.append(x, least), xp.append(units, least)
    rows = conic.rows._replace(
        limit=xp.where(relaxed & conic.rows.scaled, xp.inf, conic.rows.limit)
    )
    return Task(conic._replace(rows=rows), xp.asarray(relaxed), units, tolerance), x


def _round(programme: Programme, tolerance: Array, state: Search) -> Search:
    relaxed, exchanging = state.stage == RELAX, any(each is not None for each in state.chosen)
    aim = xp.maximum(tolerance / 2, AHEAD * state.gap) if exchanging else tolerance
    working = exchange.restricted(programme, state.chosen)
    descent = descend(*task_at(working, state.x, relaxed, aim), ROOM)
    found = descent.best._replace(x=descent.best.x[: len(state.x)])
    inside = xp.where(relaxed, found.level <= leeway(found.x), xp.isfinite(found.level))

    level, breach, risen = found.level, xp.zeros_like(found.level), state.chosen
    if exchanging:
        excess = programme.excess(found.x)
        level, breach = programme.rows.worst(excess)
        risen = exchange.exchanged(programme, risen, excess, xp.maximum(found.level, SILENT))
    kept = inside & ~relaxed & (breach <= 2 * leeway(found.x))
    bound = xp.where(relaxed, 0, found.bound)
    best = state.best.merged(Best(found.x, xp.where(kept, level, xp.inf), bound))

    # With no row left outside that matters, another round would only repeat this one.
    settled = kept & (level <= found.level * (1 + tolerance / 2)) & (aim <= tolerance)
    stage = xp.select(
        [relaxed & inside, relaxed & (found.bound > 0), relaxed, inside, state.stage == RETRY],
        [RETRY, INFEASIBLE, DONE, xp.where(best.within(tolerance) | settled, DONE, DESCEND), DONE],
        RELAX,
    )
    gap = xp.maximum(level / xp.maximum(found.level, SILENT) - 1, breach)
    return Search(
        stage.astype(xp.int32),
        xp.choose(stage == DESCEND, risen, state.chosen),
        xp.where(inside | relaxed, found.x, state.x),
        descent.point,
        best,
        xp.where(inside & ~relaxed, xp.minimum(gap, FIRST_GAP), state.gap),
        state.rounds + 1,
        state.steps + descent.steps,
    )


def search(programme: Programme, start: Array, tolerance: Array) -> Search:
    """Rounds of descent, until the level is proved, the rows are infeasible, or nothing helps."""
    zero, far = xp.int32(0), xp.array(xp.inf, start.dtype)
    chosen, gap = exchange.spread(programme), xp.array(FIRST_GAP, start.dtype)
    task, x = task_at(exchange.restricted(programme, chosen), start, False, tolerance)
    point = jax.tree.map(xp.zeros_like, first_point(task, x, ROOM))
    return xp.while_loop(
        lambda state: (state.stage < DONE) & (state.rounds < MAX_ROUNDS),
        lambda state: _round(programme, tolerance, state),
        Search(xp.int32(DESCEND), chosen, start, point, Best(start, far, 0 * gap), gap, zero, zero),
    )


def concluded(programme: Programme, last: Search, tolerance: Array | float) -> Optimum:
    best, infeasible = last.best, last.stage == INFEASIBLE
    x = xp.where(xp.isfinite(best.level), best.x, last.x)
    status = xp.select(
        [infeasible, best.within(xp.maximum(tolerance, ACCEPTED)), last.stage < DONE],
        [Status.INFEASIBLE, Status.CONVERGED, Status.CUT_SHORT],
        Status.STALLED,
    )
    bound = xp.where(infeasible, xp.inf, best.bound)
    return Optimum(x, *programme.measure(x), bound, status.astype(xp.int32), last.steps)


def lowest_level(
    programme: Programme, start: Array, tolerance: Array | float = TOLERANCE
) -> Optimum:
    """Solve in the dtype of `start` (n,), which need not keep any row."""
    tolerance = xp.asarray(tolerance, start.dtype)
    return concluded(programme, search(programme, start, tolerance), tolerance)
