"""Lloyd's iteration, and the complex K-means of Rocca et al. that runs it from random centres."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.pytrees import select
from arraysynth.solvers.clustering import ratios as base
from arraysynth.solvers.clustering.ratios import Grouping, Ratios

MAX_ITERATIONS = 500
TIED_WITHIN = 64  # units in the last place


def distances(problem: Ratios, centres: Array) -> list[Array]:
    """Per beam, the squared distance (slots, M) from each centre to each point."""
    gaps = problem.points[:, :, None] - centres[..., None]
    # Written out, these short sums fuse into whatever uses them.
    return [sum(axis**2 for axis in beam) for beam in gaps]  # type: ignore[misc]


def pull(problem: Ratios, centres: Array, emphasis: Array) -> Array:
    """What each point would cost at each centre, (slots, M), with beams weighted by `emphasis`."""
    weights = emphasis[:, None] * problem.mass
    total = sum(w * d for w, d in zip(weights, distances(problem, centres), strict=True))
    return jnp.where(problem.used[:, None], total, jnp.inf)


def lowest(table: Array) -> tuple[Array, Array]:
    """Each column's least value, which is not negative, and its row.

    Such numbers rank as their bits do, so the row takes the place of the last few, and one
    reduction finds both. A second look at the table could round a zero otherwise, and miss it.
    """
    whole = jnp.int64 if table.dtype == jnp.float64 else jnp.int32
    spare = max(1 << (len(table) - 1).bit_length(), TIED_WITHIN) - 1
    rows = jnp.arange(len(table), dtype=whole)[:, None]
    least = (lax.bitcast_convert_type(table, whole) & ~spare | rows).min(0)
    return lax.bitcast_convert_type(least & ~spare, table.dtype), (least & spare).astype(jnp.int32)


def assign(problem: Ratios, centres: Array, emphasis: Array) -> Array:
    """Each point to its nearest centre; the worst-fit point re-seeds an empty sub-array."""
    misfit, labels = lowest(pull(problem, centres, emphasis))

    def empty(members: Array) -> Array:
        return problem.used & (members == 0)

    def reseed(state: tuple[Array, Array]) -> tuple[Array, Array]:
        labels, members = state
        point = jnp.where(problem.present & (members[labels] > 1), misfit, -1).argmax()
        labels = labels.at[point].set(empty(members).argmax().astype(labels.dtype))
        return labels, base.member_counts(problem, labels)

    start = (labels, base.member_counts(problem, labels))
    return lax.while_loop(lambda state: empty(state[1]).any(), reseed, start)[0]


class State(NamedTuple):
    labels: Array
    centres: Array
    costs: Array
    history: Array
    iterations: Array
    changed: Array


@jax.jit
def kmeans(problem: Ratios, key: Array) -> Grouping:
    """Centres start with uniform amplitude and phase, within the ratios' own largest amplitude."""
    emphasis = jnp.ones_like(problem.floor)
    draws = jax.random.uniform(key, (problem.slots, 2, problem.beams), jnp.float32).T
    reach = jnp.sqrt((problem.points**2).sum(1).max(1))[:, None] * draws[:, 0]
    angle = 2 * jnp.pi * draws[:, 1]
    unit = jnp.stack([jnp.cos(angle), jnp.sin(angle)], 1)
    centres = reach[:, None] * (jnp.sign(unit[:, :1]) if problem.is_real else unit)

    def step(state: State) -> State:
        """The first only leaves the random centres, so that all this is compiled once."""
        labels = assign(problem, state.centres, emphasis)
        centres = base.centres_of(problem, labels)
        costs = problem.floor + base.misfits(problem, labels, centres).sum(1)
        # Ties could trade points for ever, so a change counts only if it lowers the cost.
        changed = costs.sum() < state.costs.sum()
        labels, costs = select(changed, (labels, costs), (state.labels, state.costs))
        history = base.record(state.history, state.iterations + 1, costs)
        return State(labels, centres, costs, history, state.iterations + 1, changed)

    labels, costs = jnp.zeros(problem.size, jnp.int32), jnp.full_like(problem.floor, jnp.inf)
    history = base.start_history(costs)
    start = State(
        labels, centres.astype(costs.dtype), costs, history, jnp.int32(-1), jnp.array(True)
    )
    last = lax.while_loop(lambda s: s.changed & (s.iterations < MAX_ITERATIONS), step, start)
    return base.searched(
        problem, last.labels, last.history, last.iterations, last.iterations + 1, ~last.changed
    )
