"""Levenberg-Marquardt with bounds and perturbed restarts (Guo et al.), and its derivative."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.model.solution import Status
from arraysynth.pytrees import select, share
from arraysynth.solvers.lm.residual import Shaping, normal_equations, residual

MAX_STEPS = 500
LEAST_STEP = 1e-6
SUFFICIENT = 1e-4  # the share of the promised descent that a step must deliver
DAMPING_FACTOR = 4.0  # the paper's 1.5 reaches the same minima in more steps
OFFSET = 0.3  # the largest relative change that a restart makes
MET = 1e-12  # a cost below which the masks count as met
TOLERANCE, FINEST_TOLERANCE = 1e-7, 1e-14  # the share of the cost that is worth another step
LEAST_DAMPING, MOST_DAMPING = 100, 1e30  # roundings of the curvature; and where no step helps
LEAST_ROOM = 0.25  # so amplitudes that could fade are held at half of their upper bound
FULL_RANGE = 1 - 1e-6  # of a dynamic range: the amplitudes then touch both of their bounds
SMALL_POLISH = 1e-3  # a longer Newton step means that the descent ended at no minimum


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Fit:
    """Parameters, their sum of squared violations, and the work that they took."""

    x: Any
    cost: Any
    steps: Any
    evaluations: Any
    status: Any


class State(NamedTuple):
    x: Array
    cost: Array
    damping: Array
    steps: Array
    evaluations: Array
    done: Array


def _cost(problem: Shaping, x: Array) -> Array:
    return (residual(problem, x) ** 2).sum()


def _free(problem: Shaping, x: Array, slope: Array) -> Array:
    """Parameters that are not pressed against a bound."""
    return ~(((x <= problem.low) & (slope > 0)) | ((x >= problem.high) & (slope < 0)))


def _centred(problem: Shaping, x: Array) -> Array:
    """Amplitudes scaled to the middle of their box, which then binds only when their range does."""
    if problem.form not in ("amplitude", "polar"):
        return x
    boxed = jnp.isfinite(problem.high)
    largest, least = jnp.where(boxed, x, 0).max(), jnp.where(boxed, x, 1).min()
    room = jnp.clip(share(problem.low[0] * largest, least), LEAST_ROOM, 1)
    return jnp.where(
        boxed & (room < FULL_RANGE), jnp.maximum(x * jnp.sqrt(room) / largest, problem.low), x
    )


@jax.jit
def descend(problem: Shaping, start: Array, tolerance: float = TOLERANCE) -> Fit:
    """One run, until a step gains less than `tolerance` of the cost."""

    def step(state: State) -> State:
        state = state._replace(x=_centred(problem, state.x))
        curvature, slope = normal_equations(problem, state.x)
        free = _free(problem, state.x, slope)
        curvature, slope = curvature * free * free[:, None], slope * free
        least = LEAST_DAMPING * jnp.finfo(start.dtype).eps * jnp.trace(curvature)

        def attempt(trial: State) -> State:
            # A rejected step comes back here with more damping, and with the same Jacobian.
            damping = jnp.maximum(trial.damping, least)
            factor = jax.scipy.linalg.cho_factor(
                curvature + damping * jnp.eye(len(slope), dtype=slope.dtype), lower=True
            )
            x = jnp.clip(
                state.x - jax.scipy.linalg.cho_solve(factor, slope), problem.low, problem.high
            )
            cost, move = _cost(problem, x), x - state.x
            good = cost < state.cost + 2 * SUFFICIENT * jnp.minimum(slope @ move, 0)
            short = jnp.abs(move).max() < LEAST_STEP * (tolerance / TOLERANCE)
            small = short | ~(damping < MOST_DAMPING)
            settled = good & ((state.cost - cost < tolerance * cost) | (cost < MET))
            x, cost = select(good, (x, cost), (state.x, state.cost))
            damping = jnp.where(good, damping / DAMPING_FACTOR, damping * DAMPING_FACTOR)
            return State(
                x, cost, damping, state.steps + good, trial.evaluations + 1, small | settled
            )

        return lax.while_loop(
            lambda trial: (trial.steps == state.steps) & ~trial.done, attempt, state
        )

    x = jnp.clip(start, problem.low, problem.high)
    cost = _cost(problem, x)
    first = State(x, cost, jnp.sqrt(cost), jnp.int32(0), jnp.int32(1), cost < MET)
    last = lax.while_loop(lambda state: ~state.done & (state.steps < MAX_STEPS), step, first)
    return Fit(
        last.x,
        last.cost,
        last.steps,
        last.evaluations,
        jnp.where(last.done, Status.CONVERGED, Status.CUT_SHORT).astype(jnp.int32),
    )


class Restarts(NamedTuple):
    """Runs so far: the next start, the best fit with all the work summed, and their number."""

    start: Array
    best: Fit
    runs: Array


def no_runs(start: Array) -> Restarts:
    zero = jnp.int32(0)
    return Restarts(start, Fit(start, jnp.full_like(start[0], jnp.inf), zero, zero, zero), zero)


@jax.jit
def restart(problem: Shaping, state: Restarts, key: Array, until: Array) -> Restarts:
    """Go on to `until` runs in all, unless the masks are met first."""

    def run(state: Restarts) -> Restarts:
        fit = descend(problem, state.start)
        best = select(fit.cost < state.best.cost, fit, state.best)
        work = (state.best.steps + fit.steps, state.best.evaluations + fit.evaluations)
        draws = jax.random.uniform(jax.random.fold_in(key, state.runs), fit.x.shape, jnp.float32)
        start = _perturbed(problem.form, state.start, best.x, draws.astype(fit.x.dtype))
        return Restarts(start, Fit(best.x, best.cost, *work, best.status), state.runs + 1)

    return lax.while_loop(lambda state: (state.runs < until) & (state.best.cost >= MET), run, state)


def _perturbed(form: str, start: Array, best: Array, draws: Array) -> Array:
    """Amplitudes wander from start to start, as in the paper; the other forms hop from the best."""
    if form == "amplitude":
        grown = start * (1 + OFFSET * draws)
        return grown / grown.max()
    if form == "cartesian":
        return best / jnp.abs(best).max() + OFFSET * (draws - 0.5)
    is_phase = jnp.arange(len(best)) >= (len(best) // 2 if form == "polar" else 0)
    return best + OFFSET * (draws - 0.5) * jnp.where(is_phase, 2 * jnp.pi, 1)


def differentiable_solution(problem: Shaping, start: Array) -> Array:
    """The parameters at which `descend` ends, with the derivatives of a true minimum.

    There the cost's slope is zero on the free parameters, and stays zero as the problem changes.
    So one Newton step carries the whole first derivative. Its value only polishes the answer,
    and is taken out again unless it is small.
    """
    fixed = lax.stop_gradient(problem)
    x = descend(fixed, lax.stop_gradient(start), FINEST_TOLERANCE).x
    slope = jax.grad(_cost, 1)
    free = _free(fixed, x, slope(fixed, x))
    moved = jnp.where(free, x, jnp.where(x <= fixed.low, problem.low, problem.high))
    # A pattern ignores a common gain or phase, so the Hessian is singular.
    hessian = jax.jacfwd(slope, 1)(fixed, x) * free * free[:, None]
    inverse = jnp.linalg.pinv(hessian, rtol=jnp.finfo(x.dtype).eps ** 0.5, hermitian=True)
    newton = inverse @ slope(problem, moved)
    polishes = jnp.abs(newton).max() < SMALL_POLISH
    return moved - (newton - lax.stop_gradient(newton) * ~polishes)
