"""K-CPM (Manica et al. 2011): the contiguous partition method for several beams."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.pytrees import select, share
from arraysynth.solvers.clustering import ratios as base
from arraysynth.solvers.clustering.border import random_cuts
from arraysynth.solvers.clustering.exact import from_order
from arraysynth.solvers.clustering.ratios import Grouping, Ratios
from arraysynth.solvers.clustering.runs import centred

MAX_SWEEPS = 1000


class State(NamedTuple):
    labels: Array
    sums: Array  # (slots, K, 1 + D): mass and first moment
    members: Array
    costs: Array
    evaluations: Array


@jax.jit
def kcpm(problem: Ratios, key: Array) -> Grouping:
    """Start from random cuts of the list sorted by norm; move border vectors while that helps.

    A border vector is nearer to some vector of another sub-array than to any of its own, so it
    is one whose nearest neighbour lies elsewhere, and that is where it is offered.
    """
    vectors = problem.points.reshape(-1, problem.size)
    shifted = vectors - jnp.minimum(vectors.min(1, keepdims=True), 0)
    order = jnp.argsort(problem.padding_last((shifted**2).sum(0)))
    neighbours = _nearest_neighbours(problem, vectors)
    mass = problem.mass[:, None]
    rows = jnp.concatenate([mass, mass * centred(problem.points, problem.mass)], 1).transpose(
        2, 0, 1
    )

    def gain(sums: Array) -> Array:
        return share((sums[..., 1:] ** 2).sum(-1), sums[..., 0]).sum(0)

    def visit(j: Array, state: State) -> State:
        n = order[j]
        pair = state.labels[jnp.stack([n, neighbours[n]])]
        border = (pair[0] != pair[1]) & (state.members[pair[0]] > 1)
        change = jnp.array([-1, 1], jnp.int32)
        old = state.sums[pair]
        costs = state.costs + gain(old) - gain(old + change[:, None, None] * rows[n])
        better = border & (costs.max() < state.costs.max() * (1 - 1e-12))
        return State(
            state.labels.at[n].set(jnp.where(better, pair[1], pair[0])),
            state.sums.at[pair].add(better * change[:, None, None] * rows[n]),
            state.members.at[pair].add(better * change),
            jnp.where(better, costs, state.costs),
            state.evaluations + border,
        )

    def afresh(labels: Array, evaluations: Array) -> State:
        sums = jax.ops.segment_sum(rows, labels, problem.slots)
        members = base.member_counts(problem, labels)
        return State(labels, sums, members, base.costs_of(problem, labels), evaluations)

    def sweep(carry: tuple[State, Array, Array, Array]) -> tuple[State, Array, Array, Array]:
        before, history, sweeps, _ = carry
        after = lax.fori_loop(jnp.int32(0), problem.length, visit, before)
        after = afresh(after.labels, after.evaluations)
        better = after.costs.max() < before.costs.max()
        state = select(better, after, before._replace(evaluations=after.evaluations))
        return state, base.record(history, sweeps + 1, state.costs), sweeps + 1, better

    labels = from_order(base.labels_from_cuts(random_cuts(problem, key), problem.size), order)
    first = afresh(labels, jnp.int32(1))
    start = (first, base.start_history(first.costs), jnp.int32(0), jnp.array(True))
    last, history, sweeps, moved = lax.while_loop(
        lambda c: c[3] & (c[2] < MAX_SWEEPS), sweep, start
    )
    return base.searched(problem, last.labels, history, sweeps, last.evaluations, ~moved)


def _nearest_neighbours(problem: Ratios, vectors: Array) -> Array:
    index = jnp.arange(vectors.shape[1])

    def nearest(n: Array) -> Array:
        distance = ((vectors - vectors[:, n, None]) ** 2).sum(0)
        return jnp.where(index == n, jnp.inf, problem.padding_last(distance)).argmin()

    return lax.map(nearest, index, batch_size=None if len(index) > 256 else len(index))
