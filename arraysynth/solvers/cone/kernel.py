"""The lowest level of a programme, by rounds of descent, with its bound and its status."""

from typing import NamedTuple

import jax
from jax import Array

from arraysynth.model.goal import FLOOR
from arraysynth.model.solution import Status
from arraysynth.solvers.cone import exchange
from arraysynth.solvers.cone.backend import xp
from arraysynth.solvers.cone.interior import (
    ACCEPTED,
    MAX_STEPS,
    Best,
    Descent,
    begun,
    descend,
    is_over,
    leeway,
    resumed,
)
from arraysynth.solvers.cone.programme import Programme, conic_form
from arraysynth.solvers.cone.step import Task

TOLERANCE = 10 ** (0.001 / 20) - 1  # between the level and its bound: 0.001 dB
MAX_ROUNDS = 150  # one is usual, and about twenty where rows are exchanged
BETWEEN_EXCHANGES = 3  # steps: two to settle the fresh rows, and one to gain
LONGER_EVERY = 4  # rounds, a step more: among very many lobes, the same rows could swap for ever
NEAR = 0.3  # of the duality gap: a lobe's top that is this near the level may yet pass it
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
    """The state between rounds. A round is a descent, or the steps of one between two exchanges.

    Attributes:
        start: of the present descent, which goes on in the next round if it is `paused`.
    """

    stage: Array
    chosen: exchange.Chosen
    start: Array
    descent: Descent
    paused: Array
    best: Best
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
    task, x = task_at(exchange.restricted(programme, state.chosen), state.start, relaxed, tolerance)
    first, steps = begun(task, x), MAX_STEPS
    if exchanging:
        first = xp.choose(state.paused, resumed(task, state.descent), first)
        steps = xp.where(relaxed, MAX_STEPS, BETWEEN_EXCHANGES + state.rounds // LONGER_EVERY)
    descent = descend(task, first, steps)
    _, level, bound, near = descent.best
    inside = xp.where(relaxed, level <= leeway(x), xp.isfinite(level))
    x = xp.where(xp.isfinite(level), descent.best.x, descent.point.x)[: len(state.start)]

    chosen, kept, more = state.chosen, inside & ~relaxed, xp.array(False)
    if exchanging:
        chosen, level, breach, risen = _on_every_row(programme, chosen, task, descent, x)
        kept &= breach <= 2 * leeway(x)
        more = ~kept | risen
    bounds = (xp.where(relaxed, 0, each) for each in (bound, near))
    best = state.best.merged(Best(x, xp.where(kept, level, xp.inf), *bounds))

    # A descent that is over begins anew if rows that it did not see still matter.
    paused = ~is_over(task, descent)
    stage = xp.select(
        [best.within(tolerance), paused, relaxed & inside, relaxed & (bound > 0), relaxed, inside],
        [DONE, state.stage, RETRY, INFEASIBLE, DONE, xp.where(more, DESCEND, DONE)],
        xp.where(state.stage == RETRY, DONE, RELAX),
    )
    return Search(
        stage.astype(xp.int32),
        xp.choose(relaxed | (stage >= DONE), state.chosen, chosen),
        xp.where(~paused & (inside | relaxed), x, state.start),
        descent,
        paused,
        best,
        state.rounds + 1,
        state.steps + descent.steps - first.steps,
    )


def _on_every_row(
    programme: Programme, chosen: exchange.Chosen, task: Task, descent: Descent, x: Array
) -> tuple[exchange.Chosen, Array, Array, Array]:
    """The next working rows; x's level and breach; and whether rows outside raise that level."""
    point, level, excess = descent.point, descent.best.level, programme.excess(x)
    worked = xp.where(xp.isfinite(level), level, task.measure(point.x, point.values)[0])
    worked = xp.maximum(worked, FLOOR) * (1 + task.tolerance / 4)
    gap = (point.slacks.dot(point.prices) * task.conic.rows.used).sum() / point.level
    chosen = exchange.exchanged(programme, chosen, excess, worked, NEAR * abs(gap))
    level, breach = programme.rows.worst(excess)
    return chosen, level, breach, level > worked


def search(programme: Programme, start: Array, tolerance: Array) -> Search:
    """Rounds, until the level is proved, the rows are proved infeasible, or nothing helps."""
    zero, nothing, chosen = xp.int32(0), xp.zeros((), start.dtype), exchange.spread(programme)
    blank = begun(*task_at(exchange.restricted(programme, chosen), start, False, tolerance))
    blank = jax.tree.map(xp.zeros_like, blank)
    best = Best(start, nothing + xp.inf, nothing, nothing)
    return xp.while_loop(
        lambda state: (state.stage < DONE) & (state.rounds < MAX_ROUNDS),
        lambda state: _round(programme, tolerance, state),
        Search(xp.int32(DESCEND), chosen, start, blank, xp.array(False), best, zero, zero),
    )


def concluded(programme: Programme, last: Search, tolerance: Array | float) -> Optimum:
    best, infeasible = last.best, last.stage == INFEASIBLE
    x = xp.where(xp.isfinite(best.level), best.x, last.start)
    converged = best.within(tolerance) | best._replace(bound=best.near).within(ACCEPTED)
    status = xp.select(
        [infeasible, converged, last.stage < DONE],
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
