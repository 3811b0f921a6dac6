"""The moves of the free-label search: seeding, centre swaps, Lloyd's descent, single transfers."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.pytrees import select, share
from arraysynth.solvers.clustering import ratios as base
from arraysynth.solvers.clustering.kmeans import assign, distances, lowest, pull
from arraysynth.solvers.clustering.ratios import Ratios

MAX_LLOYD = 100
SETTLED_SHARE = 4096  # Lloyd's descent ends once no more than one point in so many moves
MAX_TRANSFERS = 64
HOPE = 20  # further transfers as good as the last that a descent may count on
TIE_BREAK = 1e-6  # weight of the summed cost beside the largest, once ties no longer need passing


def _draw(odds: Array, uniform: Array) -> Array:
    running = jnp.cumsum(odds)
    return jnp.minimum((running < uniform * running[-1]).sum(), len(odds) - 1)


def seed_centres(problem: Ratios, emphasis: Array, uniforms: Array) -> Array:
    """k-means++: each centre is a point, drawn by what it costs at the centres so far."""
    weights = emphasis[:, None] * problem.mass

    def add(q: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        centres, misfit = state
        point = problem.points[..., _draw(jnp.where(q == 0, weights.sum(0), misfit), uniforms[q])]
        cost = (weights * ((problem.points - point[..., None]) ** 2).sum(1)).sum(0)
        return centres.at[..., q].set(point), jnp.minimum(misfit, cost)

    centres = jnp.zeros((*problem.points.shape[:2], problem.slots), weights.dtype)
    return lax.fori_loop(0, problem.count, add, (centres, jnp.full_like(weights[0], jnp.inf)))[0]


def swap_centre(problem: Ratios, centres: Array, emphasis: Array, uniforms: Array) -> Array:
    """Move a centre that is little missed to a point that fits badly. Both are drawn by lot."""
    table = pull(problem, centres, emphasis)
    first, labels = lowest(table)
    second = jnp.where(jnp.arange(problem.slots)[:, None] == labels, jnp.inf, table).min(0)
    point = _draw(first, uniforms[0])
    new = pull(problem, problem.points[..., point, None], emphasis)[0]
    loss = jax.ops.segment_sum(
        jnp.minimum(second, new) - jnp.minimum(first, new), labels, problem.slots
    )
    # The point's own centre is nearly always the cheapest to drop, and mostly just moves back.
    barred = (jnp.arange(problem.slots) == labels[point]) & (uniforms[1] < 0.8)
    noisy = jnp.where(problem.used & ~barred, loss * uniforms[2:] ** 2, jnp.inf)
    return centres.at[..., noisy.argmin()].set(problem.points[..., point])


def lloyd(problem: Ratios, centres: Array, emphasis: Array) -> tuple[Array, Array]:
    """Labels at a fixed point of Lloyd's iteration, and the iterations that it took."""

    def step(state: tuple) -> tuple:
        centres, before, _, iterations = state
        labels = assign(problem, centres, emphasis)
        return (
            base.centres_of(problem, labels),
            labels,
            (problem.present & (labels != before)).sum(dtype=jnp.int32),
            iterations + 1,
        )

    def moving(state: tuple[Array, ...]) -> Array:
        return (state[2] > problem.length // SETTLED_SHARE) & (state[3] < MAX_LLOYD)

    start = (centres, jnp.full(problem.size, -1, jnp.int32), jnp.int32(problem.size), jnp.int32(0))
    _, labels, _, iterations = lax.while_loop(moving, step, start)
    return labels, iterations


def transfer(
    problem: Ratios, labels: Array, emphasis: Array, blend: Array, to_beat: Array
) -> tuple[Array, Array, Array]:
    """Make the best single move while one helps. Returns labels, costs and iterations.

    Where beams tie for the largest cost, no single move lowers it. So the objective starts as
    the largest cost plus `blend` times their weighted sum, and only then becomes the largest.
    Gains shrink, so the descent is given up once they cannot bring it down `to_beat`.
    """

    def objective(costs: list[Array] | Array, blend: Array) -> Array:
        largest = costs[0]
        for cost in costs[1:]:
            largest = jnp.maximum(largest, cost)
        if problem.beams == 1:
            return largest
        return largest + blend * sum(e * c for e, c in zip(emphasis, costs, strict=True))

    def evaluate(labels: Array) -> tuple[Array, Array, Array, Array]:
        mass, moment = base.totals(problem, labels)
        centres = share(moment, mass[:, None])
        return labels, mass, centres, base.misfits(problem, labels, centres)

    def step(state: tuple) -> tuple:
        now, blend, _, iterations, members = state
        labels, mass, centres, misfit = now
        costs = problem.floor + misfit.sum(1)
        # Hartigan's exact changes, which count the shift of both centres.
        own = mass[:, labels]
        after = costs[:, None] - misfit * share(own, own - problem.mass)
        tiny = jnp.finfo(costs.dtype).tiny
        trials = [
            left + distance * m * total[:, None] / jnp.maximum(m + total[:, None], tiny)
            for left, distance, m, total in zip(
                after, distances(problem, centres), problem.mass, mass, strict=True
            )
        ]
        allowed = problem.used[:, None] & (jnp.arange(problem.slots)[:, None] != labels)
        values, targets = lowest(jnp.where(allowed, objective(trials, blend), jnp.inf))
        movable = problem.present & (members[labels] > 1)
        point = jnp.where(movable, values, jnp.inf).argmin()
        moved = evaluate(labels.at[point].set(targets[point].astype(labels.dtype)))
        value = objective(problem.floor + moved[3].sum(1), blend)
        better = movable[point] & (value < objective(costs, blend))
        hopeful = costs.max() - to_beat < HOPE * (objective(costs, blend) - value)
        going, slots = jnp.where(better, hopeful, blend > 2 * TIE_BREAK), jnp.arange(problem.slots)
        joins, leaves = (better & (slots == each[point]) for each in (targets, labels))
        return (
            select(better, moved, now),
            jnp.where(better, blend, TIE_BREAK),
            going,
            iterations + 1,
            members + joins - leaves,
        )

    blend = jnp.asarray(blend if problem.beams > 1 else TIE_BREAK, problem.floor.dtype)
    start = (
        evaluate(labels),
        blend,
        jnp.array(True),
        jnp.int32(0),
        base.member_counts(problem, labels),
    )
    now, _, _, iterations, _ = lax.while_loop(lambda s: s[2] & (s[3] < MAX_TRANSFERS), step, start)
    return now[0], problem.floor + now[3].sum(1), iterations
