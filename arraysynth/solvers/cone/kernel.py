"""The lowest level of a programme, by rounds of descent, with its bound and its status."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from arraysynth.model.solution import Status
from arraysynth.pytrees import select
from arraysynth.solvers.cone import exchange
from arraysynth.solvers.cone.gradient import tangents
from arraysynth.solvers.cone.interior import SILENT, Best, descend, first_point, leeway
from arraysynth.solvers.cone.programme import Programme, conic_form
from arraysynth.solvers.cone.step import Point, Task

TOLERANCE = 10 ** (0.001 / 20) - 1  # between the level and its bound: 0.001 dB
ACCEPTED = 10 ** (0.02 / 20) - 1  # where rounding ends a descent, this still counts as converged
FOR_GRADIENTS = 10  # leeways: the tolerance at which the prices are good to about a thousandth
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
    x = jnp.where(mean @ start > 0, start, mean)
    x = x / (mean @ x)
    norms = jnp.sqrt((programme.peaks**2).sum(1))
    units = jnp.where(norms > 0, jnp.maximum(programme.peaks @ x, LEAST_UNIT * norms), 1)
    if programme.controls is not None:
        bearings, ratio = programme.controls
        least = jnp.sqrt(x @ x / bearings.shape[1] / jnp.minimum(ratio, WIDEST_START))
        x, units = jnp.append(x, least), jnp.append(units, least)
    rows = conic.rows._replace(limit=jnp.where(relaxed & conic.rows.scaled, jnp.inf, conic.rows.limit))
    return Task(conic._replace(rows=rows), jnp.asarray(relaxed), units, tolerance), x


def _round(programme: Programme, tolerance: Array, state: Search) -> Search:
    relaxed, exchanging = state.stage == RELAX, any(each is not None for each in state.chosen)
    aim = jnp.maximum(tolerance / 2, AHEAD * state.gap) if exchanging else tolerance
    working = exchange.restricted(programme, state.chosen)
    descent = descend(*task_at(working, state.x, relaxed, aim), ROOM)
    found = descent.best._replace(x=descent.best.x[: len(state.x)])
    inside = jnp.where(relaxed, found.level <= leeway(found.x), jnp.isfinite(found.level))

    level, breach, risen = found.level, jnp.zeros_like(found.level), state.chosen
    if exchanging:
        excess = programme.excess(found.x)
        level, breach = programme.rows.worst(excess)
        risen = exchange.exchanged(programme, risen, excess, jnp.maximum(found.level, SILENT))
    kept = inside & ~relaxed & (breach <= 2 * leeway(found.x))
    bound = jnp.where(relaxed, 0, found.bound)
    best = state.best.merged(Best(found.x, jnp.where(kept, level, jnp.inf), bound))

    # With no row left outside that matters, another round would only repeat this one.
    settled = kept & (level <= found.level * (1 + tolerance / 2)) & (aim <= tolerance)
    stage = jnp.select(
        [relaxed & inside, relaxed & (found.bound > 0), relaxed, inside, state.stage == RETRY],
        [RETRY, INFEASIBLE, DONE, jnp.where(best.within(tolerance) | settled, DONE, DESCEND), DONE],
        RELAX,
    )
    gap = jnp.maximum(level / jnp.maximum(found.level, SILENT) - 1, breach)
    return Search(
        stage.astype(jnp.int32),
        select(stage == DESCEND, risen, state.chosen),
        jnp.where(inside | relaxed, found.x, state.x),
        descent.point,
        best,
        jnp.where(inside & ~relaxed, jnp.minimum(gap, FIRST_GAP), state.gap),
        state.rounds + 1,
        state.steps + descent.steps,
    )


def search(programme: Programme, start: Array, tolerance: Array) -> Search:
    """Rounds of descent, until the level is proved, the rows are infeasible, or nothing helps."""
    zero, far = jnp.int32(0), jnp.array(jnp.inf, start.dtype)
    chosen, gap = exchange.spread(programme), jnp.array(FIRST_GAP, start.dtype)
    task, x = task_at(exchange.restricted(programme, chosen), start, False, tolerance)
    point = jax.tree.map(jnp.zeros_like, jax.eval_shape(first_point, task, x, ROOM))
    return lax.while_loop(
        lambda state: (state.stage < DONE) & (state.rounds < MAX_ROUNDS),
        lambda state: _round(programme, tolerance, state),
        Search(
            jnp.int32(DESCEND), chosen, start, point, Best(start, far, 0 * gap), gap, zero, zero
        ),
    )


def concluded(programme: Programme, last: Search, tolerance: Array) -> Optimum:
    best, infeasible = last.best, last.stage == INFEASIBLE
    x = jnp.where(jnp.isfinite(best.level), best.x, last.x)
    status = jnp.select(
        [infeasible, best.within(jnp.maximum(tolerance, ACCEPTED)), last.stage < DONE],
        [Status.INFEASIBLE, Status.CONVERGED, Status.CUT_SHORT],
        Status.STALLED,
    )
    bound = jnp.where(infeasible, jnp.inf, best.bound)
    return Optimum(x, *programme.measure(x), bound, status.astype(jnp.int32), last.steps)


@jax.custom_jvp
def _optimum(programme: Programme, start: Array, tolerance: Array) -> Optimum:
    with jax.default_matmul_precision("highest"):
        return concluded(programme, search(programme, start, tolerance), tolerance)


@_optimum.defjvp
def _optimum_and_change(primals: tuple, changes: tuple) -> tuple[Optimum, Optimum]:
    programme, start, tolerance = primals
    with jax.default_matmul_precision("highest"):
        last = search(programme, start, jnp.minimum(tolerance, FOR_GRADIENTS * leeway(start)))
        found = concluded(programme, last, tolerance)

        def task_of(other: Programme) -> Task:
            return task_at(exchange.restricted(other, last.chosen), last.x, False, tolerance)[0]

        x, level = tangents(task_of, programme, changes[0], last.point)
    # Where nothing was found there is no optimum to follow.
    known = jnp.where(jnp.isfinite(last.best.level), 1, jnp.nan).astype(start.dtype)
    whole = np.zeros((), jax.dtypes.float0)
    level = known * level
    return found, Optimum(known * x[: len(start)], level, jnp.zeros_like(level), level, whole, whole)


@jax.jit
def lowest_level(
    programme: Programme, start: Array, tolerance: Array | float = TOLERANCE
) -> Optimum:
    """Solve in the dtype of `start` (n,), which need not keep any row. x comes with unit norm."""
    tolerance = jnp.asarray(tolerance, start.dtype)
    found = _optimum(programme, start, tolerance)
    return found._replace(x=found.x / jnp.linalg.norm(found.x))
