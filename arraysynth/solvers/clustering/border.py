"""The border-element search: CPM, planar PCPM and BEM are this one kernel on different lists.

A list is cut into runs. Each border in turn moves one place either way, and stays there if that
lowers the objective. A move changes two runs, and only those are evaluated again.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from arraysynth.pytrees import select
from arraysynth.solvers.clustering import ratios as base
from arraysynth.solvers.clustering.exact import from_order, in_order
from arraysynth.solvers.clustering.ratios import Grouping, Ratios
from arraysynth.solvers.clustering.runs import runs_of

Term = Callable[[Array, Array], Array]  # a run's additive part, from its start and stop
Scores = Callable[[Array], Array]  # from the sum of the parts; the largest is minimised


class Borders(NamedTuple):
    cuts: Array
    terms: Array
    scores: Array
    history: Array
    sweeps: Array
    moved: Array


def move_borders(term: Term, scores: Scores, cuts: Array, count: Array, sizes: Array) -> Borders:
    """Sweep over the borders until none moves. Each sweep makes 2 (count - 1) evaluations."""

    def visit(q: Array, state: Borders) -> Borders:
        left, right = state.cuts[q - 1], state.cuts[q + 1]
        rest = state.terms.sum(0) - state.terms[q - 1] - state.terms[q]

        def trial(cut: Array) -> tuple[Array, Array, Array]:
            pair = jnp.stack([term(left, cut), term(cut, right)])
            lengths = jnp.stack([cut - left, right - cut])
            fits = (lengths.min() >= sizes[0]) & (lengths.max() <= sizes[1])
            return cut, pair, jnp.where(fits, scores(rest + pair.sum(0)), jnp.inf)

        trials = jax.vmap(trial)(state.cuts[q] + jnp.array([-1, 1], cuts.dtype))
        cut, pair, values = jax.tree.map(lambda both: both[trials[2].max(1).argmin()], trials)
        better = values.max() < state.scores.max()
        terms = lax.dynamic_update_slice_in_dim(state.terms, pair, q - 1, 0)
        moved = (state.cuts.at[q].set(cut), terms, values)
        new_cuts, terms, values = select(better, moved, state[:3])
        return state._replace(cuts=new_cuts, terms=terms, scores=values, moved=state.moved | better)

    def sweep(state: Borders) -> Borders:
        state = lax.fori_loop(1, count, visit, state._replace(moved=jnp.array(False)))
        sweeps = state.sweeps + 1
        return state._replace(
            sweeps=sweeps, history=base.record(state.history, sweeps, state.scores)
        )

    terms = jax.vmap(term)(cuts[:-1], cuts[1:])
    first = scores(terms.sum(0))
    start = Borders(cuts, terms, first, base.start_history(first), jnp.int32(0), jnp.array(True))
    return lax.while_loop(lambda s: s.moved & (s.sweeps < 100 + 10 * cuts[-1]), sweep, start)


def matching_objective(problem: Ratios) -> tuple[Term, Scores]:
    """Each beam's matching cost, for a problem in list order."""
    runs = runs_of(problem.points, problem.mass)
    return runs.gain, lambda gain: problem.floor + runs.spread - gain


def random_cuts(problem: Ratios, key: Array) -> Array:
    """count - 1 of the M - 1 gaps, drawn evenly."""
    # As `jax.random.permutation` shuffles a short list; but padding changes no draw.
    lots = jax.random.bits(jax.random.split(key)[1], (problem.size,), jnp.uint32)
    is_gap = jnp.arange(problem.size) < problem.length - 1
    gaps = jnp.argsort(jnp.where(is_gap, lots, np.uint32(2**32 - 1)))[: problem.slots] + 1
    drawn = jnp.where(jnp.arange(problem.slots) < problem.count - 1, gaps, problem.length)
    return within_sizes(problem, jnp.append(0, drawn).astype(jnp.int32))


def within_sizes(problem: Ratios, cuts: Array) -> Array:
    """Sorted, then pushed from the front as little as the size limits need."""
    least, most = problem.sizes

    def push(before: Array, item: tuple[Array, Array]) -> tuple[Array, Array]:
        cut, left = item
        low = jnp.maximum(before + least, problem.length - left * most)
        high = jnp.minimum(before + most, problem.length - left * least)
        cut = jnp.where(left > 0, jnp.clip(cut, low, high), problem.length).astype(cuts.dtype)
        return cut, cut

    remaining = problem.count - jnp.arange(1, problem.slots + 1)
    return jnp.append(cuts[:1], lax.scan(push, cuts[0], (jnp.sort(cuts[1:]), remaining))[1])


def _search(problem: Ratios, key: Array, order: Array) -> Grouping:
    if problem.contiguous:
        order = jnp.arange(problem.size)
    objective = matching_objective(in_order(problem, order))
    found = move_borders(*objective, random_cuts(problem, key), problem.count, problem.sizes)
    labels = from_order(base.labels_from_cuts(found.cuts, problem.size), order)
    evaluations = 1 + 2 * (problem.count - 1) * found.sweeps
    return base.searched(problem, labels, found.history, found.sweeps, evaluations, ~found.moved)


@jax.jit
def cpm(problem: Ratios, key: Array) -> Grouping:
    """The contiguous partition method (Rocca et al. 2008): the list is sorted by ratio."""
    return _search(problem, key, jnp.argsort(problem.padding_last(problem.points[0, 0])))


@jax.jit
def bem(problem: Ratios, key: Array) -> Grouping:
    """The border element method (Rocca et al.): the list is sorted by magnitude, then phase."""
    size = jnp.sqrt((problem.points**2).sum((0, 1)))
    first = problem.points[0]
    phase = jnp.arctan2(0.0 if problem.is_real else first[1], first[0])
    # Mirrored elements' magnitudes differ in the last bits only, and are meant to tie.
    rounded = problem.padding_last(jnp.round(1e6 * jnp.log(size)))
    return _search(problem, key, jnp.lexsort((phase, rounded)))
