"""Contiguous sub-arrays for several beams: a search, with a bound from Lagrangian duality."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.pytrees import select, share
from arraysynth.solvers.clustering import ratios as base
from arraysynth.solvers.clustering import table
from arraysynth.solvers.clustering.border import bem, matching_objective, move_borders, within_sizes
from arraysynth.solvers.clustering.ratios import Grouping, Ratios

REBALANCES = 40


@jax.jit
def search_contiguous(problem: Ratios, key: Array, steps: Array) -> Grouping:
    """Any weighted mean of the costs is minimised exactly, and is at most the largest cost.

    Weight shifts towards the beams that fare worst; each optimum is a bound and a start. Then
    cuts are thrown about at random, to reach groupings that no weighting makes optimal.
    """
    beams, dtype = problem.beams, problem.floor.dtype
    objective = matching_objective(problem)
    balancing = beams + jnp.minimum(REBALANCES, steps // 4)

    def balance(i: Array, slant: Array, cuts: Array, bound: Array) -> tuple[Array, Array, Array]:
        alone = (jnp.arange(beams) == i).astype(dtype)
        emphasis = jnp.where(i < beams, alone, jax.nn.softmax(slant))
        cuts = table.best_cuts(problem, emphasis)
        costs = base.costs_of(problem, base.labels_from_cuts(cuts, problem.size))
        rate = jnp.where(i < beams, 0, 2 * 0.9 ** (i - beams).astype(dtype))
        slant = slant + rate * share(costs - costs.min(), jnp.ptp(costs))
        return slant, cuts, jnp.maximum(bound, emphasis @ costs)

    def throw(i: Array, slant: Array, cuts: Array, bound: Array) -> tuple[Array, Array, Array]:
        draws = jax.random.uniform(jax.random.fold_in(key, i), (problem.slots + 1, 3), jnp.float32)
        reach = 1.5 + problem.length * draws[0, 0] ** 4
        shift = jnp.round(reach * (2 * draws[:, 1] - 1)) * (draws[:, 2] < 2 / problem.count)
        inner = (cuts > 0) & (cuts < problem.length)
        thrown = jnp.where(
            inner, jnp.clip(cuts + shift.astype(cuts.dtype), 1, problem.length - 1), cuts
        )
        return slant, within_sizes(problem, thrown), bound

    def step(state: tuple) -> tuple:
        i, slant, best, costs, bound, history, evaluations = state
        slant, cuts, bound = lax.cond(i < balancing, balance, throw, i, slant, best, bound)
        found = move_borders(*objective, cuts, problem.count, problem.sizes)
        # The descent's prefix sums can lose a tiny feed, so its start stays in the running.
        for each in (cuts, found.cuts):
            tried = base.costs_of(problem, base.labels_from_cuts(each, problem.size))
            best, costs = select(tried.max() < costs.max(), (each, tried), (best, costs))
        evaluations += 2 * (problem.count - 1) * found.sweeps
        return i + 1, slant, best, costs, bound, base.record(history, i + 1, costs), evaluations

    def unfinished(state: tuple) -> Array:
        return (state[0] < balancing + steps) & (state[3].max() > state[4] * (1 + 1e-12))

    published = bem(problem, key)  # so that the result is never worse than it
    cuts = base.cuts_from_labels(published.labels, problem.slots)
    zeros, history = jnp.zeros_like(problem.floor), base.start_history(published.costs)
    start = (jnp.int32(0), zeros, cuts, published.costs, zeros[0], history, published.evaluations)
    taken, _, cuts, _, bound, history, evaluations = lax.while_loop(unfinished, step, start)
    labels = base.labels_from_cuts(cuts, problem.size)
    return replace(base.searched(problem, labels, history, taken, evaluations), lower_bound=bound)


@jax.jit
def contiguous_bound(problem: Ratios) -> Array:
    """The largest one-beam optimum."""

    def alone(emphasis: Array) -> Array:
        labels = base.labels_from_cuts(table.best_cuts(problem, emphasis), problem.size)
        return emphasis @ base.costs_of(problem, labels)

    return lax.map(alone, jnp.eye(problem.beams, dtype=problem.floor.dtype)).max()
