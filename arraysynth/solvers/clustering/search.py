"""The search for free labels where no exact method applies: several beams, or complex ones."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.pytrees import select
from arraysynth.solvers.clustering import moves
from arraysynth.solvers.clustering import ratios as base
from arraysynth.solvers.clustering.border import bem
from arraysynth.solvers.clustering.exact import axis_optima
from arraysynth.solvers.clustering.kcpm import kcpm
from arraysynth.solvers.clustering.kmeans import kmeans
from arraysynth.solvers.clustering.ratios import HISTORY, Grouping, Ratios

FRESH_STARTS = 6  # k-means++ starts, beside the ones that are handed in
LISTS_UP_TO = 4096  # points; past this the published list searches are slow and never in the race


class Candidate(NamedTuple):
    labels: Array
    costs: Array
    slant: Array  # logarithms of the beams' weights in the summed cost that Lloyd's descent sees


class State(NamedTuple):
    step: Array
    current: Candidate
    best: Candidate
    history: Array
    evaluations: Array


@jax.jit
def search(problem: Ratios, key: Array, steps: Array) -> Grouping:
    """Start from each beam's own optimum and from the published searches' answers.

    Those run with this very key, so the result is never worse than theirs.
    """
    bound, optima = axis_optima(problem)
    published = [kmeans] + ([kcpm, bem] if problem.size <= LISTS_UP_TO else [])
    starts = jnp.concatenate([optima, *(method(problem, key).labels[None] for method in published)])
    own_beam = jnp.arange(len(starts))[:, None] // problem.points.shape[1] == jnp.arange(
        problem.beams
    )
    found = improve(problem, key, steps, starts, 3.0 * own_beam, bound)
    return replace(found, lower_bound=bound)


def improve(
    problem: Ratios, key: Array, steps: Array, starts: Array, slants: Array, bound: Array
) -> Grouping:
    """Iterated local search: perturb, descend, and keep what is better.

    Each start gets an equal share of two thirds of the steps, and the best gets the rest.
    """
    given, dtype = len(starts), problem.floor.dtype
    rounds = given + FRESH_STARTS
    length = jnp.maximum(2 * steps // (3 * rounds), 1)
    slants = slants.astype(dtype)

    def step(state: State) -> State:
        turn, opening = state.step // length, state.step % length == 0
        fresh = opening & (turn < rounds)
        parent = select(turn >= rounds, state.best, state.current)
        handed = Candidate(
            starts[turn % given], parent.costs, slants[turn % given] * (turn < given)
        )
        parent = select(fresh, handed, parent)
        trial, evaluations = _offspring(
            problem,
            parent,
            jax.random.fold_in(key, state.step),
            jnp.where(fresh, 1 + (turn >= given), 0),
        )
        current = select(fresh | (trial.costs.max() <= parent.costs.max()), trial, parent)
        best = select(trial.costs.max() < state.best.costs.max(), trial, state.best)
        history = base.record(state.history, row(state.step + 1), best.costs)
        return State(state.step + 1, current, best, history, state.evaluations + evaluations)

    def row(step: Array) -> Array:
        return -(-step // -(-steps // (HISTORY - 1)))

    def unfinished(state: State) -> Array:
        return (state.step < steps) & (state.best.costs.max() > bound * (1 + 1e-12))

    costs = lax.map(lambda labels: base.costs_of(problem, labels), starts)
    first = jax.tree.map(lambda each: each[costs.max(1).argmin()], Candidate(starts, costs, slants))
    start = State(
        jnp.int32(0), first, first, base.start_history(first.costs), jnp.array(given, dtype)
    )
    last = lax.while_loop(unfinished, step, start)
    return base.searched(problem, last.best.labels, last.history, row(last.step), last.evaluations)


def _offspring(
    problem: Ratios, parent: Candidate, key: Array, origin: Array
) -> tuple[Candidate, Array]:
    """One descent: after a centre swap (origin 0), from the parent (1), or from k-means++ (2)."""
    beams, dtype = problem.beams, problem.floor.dtype
    # One call, with the slots' draws last, so that spare slots change nothing.
    draws = jax.random.uniform(key, (beams + 5 + problem.slots,), jnp.float32).astype(dtype)
    noise, (spread, blend, coin), rest = draws[:beams], draws[beams : beams + 3], draws[beams + 3 :]
    lagging = parent.costs == parent.costs.max()
    slant = jnp.clip(parent.slant + (origin != 1) * spread * (3 * noise - 1.5 + lagging), -8, 8)
    emphasis = jax.nn.softmax(slant)
    centres = base.centres_of(problem, parent.labels)
    # With several beams, a new balance between them is a move in itself.
    origin = jnp.where((origin == 0) & (coin < 0.25) & (beams > 1), 1, origin)
    centres = lax.switch(
        origin,
        [
            lambda: moves.swap_centre(problem, centres, emphasis, rest),
            lambda: centres,
            lambda: moves.seed_centres(problem, emphasis, rest),
        ],
    )
    labels, descents = moves.lloyd(problem, centres, emphasis)
    labels, costs, transfers = moves.transfer(problem, labels, emphasis, 10 ** (3 * blend - 2))
    evaluations = descents + transfers.astype(dtype) * problem.size * (problem.count - 1)
    return Candidate(labels, costs, slant - slant.mean()), evaluations
