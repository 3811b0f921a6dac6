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
from arraysynth.solvers.clustering.exact import TABLE_IN_A_SEARCH, axis_optima
from arraysynth.solvers.clustering.kcpm import kcpm
from arraysynth.solvers.clustering.kmeans import kmeans
from arraysynth.solvers.clustering.ratios import HISTORY, Grouping, Ratios

FRESH_STARTS = 6  # k-means++ starts, beside the ones that are handed in
PATIENCE = 0.35  # a turn ends once this share of its steps has passed with no gain
AGREEING, AGREED = 3, 1e-4  # when so many starts end within this share of the best, no more begin
OWN_SLANT, MOST_SLANT = 3.0, 8.0  # towards the beam whose own optimum a start is; and at most
SLANT_STEP = 3.0  # the range of one random change
REBALANCING = 0.25  # the odds that a move changes only the balance between beams
BLENDS = (0.01, 10.0)  # the range of `moves.transfer`'s blend
SWAP, AS_HANDED, SEEDED = range(3)  # where a descent starts
LISTS_UP_TO = 4096  # points; past this the published list searches are slow and never in the race


class Candidate(NamedTuple):
    labels: Array
    costs: Array
    slant: Array  # logarithms of the beams' weights in the summed cost that Lloyd's descent sees


class Turn(NamedTuple):
    """The steps that one start gets; the last turn goes on from the best of all."""

    number: Array
    steps: Array
    idle: Array  # steps since the last gain
    agreeing: Array  # earlier turns that ended at the best cost so far
    record: Array  # that cost


class State(NamedTuple):
    step: Array
    turn: Turn
    current: Candidate
    best: Candidate
    history: Array
    evaluations: Array


@jax.jit
def search(problem: Ratios, key: Array, steps: Array) -> Grouping:
    """Start from each beam's own optimum and from the published searches' answers.

    Those run with this very key, so the result is never worse than theirs.
    """
    bound, optima = axis_optima(problem, TABLE_IN_A_SEARCH)
    published = [kmeans] + ([kcpm, bem] if problem.size <= LISTS_UP_TO else [])
    starts = jnp.concatenate([optima, *(method(problem, key).labels[None] for method in published)])
    own_beam = jnp.arange(len(starts))[:, None] // problem.points.shape[1] == jnp.arange(
        problem.beams
    )
    found = improve(problem, key, steps, starts, OWN_SLANT * own_beam, bound)
    return replace(found, lower_bound=bound)


def improve(
    problem: Ratios, key: Array, steps: Array, starts: Array, slants: Array, bound: Array
) -> Grouping:
    """Iterated local search: perturb, descend, and keep what is better.

    Each start gets an equal share of two thirds of the steps, and the best gets the rest; but none
    goes on after it has converged.
    """
    given, dtype = len(starts), problem.floor.dtype
    rounds = given + FRESH_STARTS
    length = jnp.maximum(2 * steps // (3 * rounds), 1)
    slants = slants.astype(dtype)

    def step(state: State) -> State:
        number, last = state.turn.number, state.turn.number >= rounds
        fresh = (state.turn.steps == 0) & ~last
        parent = select(last, state.best, state.current)
        slant = slants[number % given] * (number < given)
        parent = select(fresh, Candidate(starts[number % given], parent.costs, slant), parent)
        origin = jnp.where(fresh, jnp.where(number < given, AS_HANDED, SEEDED), SWAP)
        own_key = jax.random.fold_in(key, state.step)
        trial, evaluations = _offspring(problem, parent, own_key, origin)
        cost = trial.costs.max()
        current = select(fresh | (cost <= parent.costs.max()), trial, parent)
        best = select(cost < state.best.costs.max(), trial, state.best)
        history = base.record(state.history, row(state.step + 1), best.costs)
        gained = fresh | (cost < parent.costs.max())
        allowed = jnp.where(last, steps - rounds * length, length)
        turn = _next(state.turn, gained, current.costs.max(), allowed, rounds)
        return State(state.step + 1, turn, current, best, history, state.evaluations + evaluations)

    def row(step: Array) -> Array:
        return -(-step // -(-steps // (HISTORY - 1)))

    def unfinished(state: State) -> Array:
        going = (state.step < steps) & (state.turn.number <= rounds)
        return going & (state.best.costs.max() > bound * (1 + 1e-12))

    costs = lax.map(lambda labels: base.costs_of(problem, labels), starts)
    first = jax.tree.map(lambda each: each[costs.max(1).argmin()], Candidate(starts, costs, slants))
    zero = jnp.int32(0)
    turn = Turn(zero, zero, zero, zero, jnp.array(jnp.inf, dtype))
    start = State(
        zero, turn, first, first, base.start_history(first.costs), jnp.array(given, dtype)
    )
    last = lax.while_loop(unfinished, step, start)
    return base.searched(problem, last.best.labels, last.history, row(last.step), last.evaluations)


def _next(turn: Turn, gained: Array, cost: Array, allowed: Array, rounds: int) -> Turn:
    """After one more of its `allowed` steps, which left it at `cost`."""
    going = turn._replace(steps=turn.steps + 1, idle=jnp.where(gained, 0, turn.idle + 1))
    agreeing = jnp.where(cost < turn.record * (1 - AGREED), 0, turn.agreeing)
    agreeing += cost < turn.record * (1 + AGREED)
    number = jnp.maximum(turn.number + 1, rounds * (agreeing >= AGREEING).astype(jnp.int32))
    zero = jnp.zeros_like(number)
    following = Turn(number, zero, zero, agreeing, jnp.minimum(cost, turn.record))
    return select((going.steps >= allowed) | (going.idle > PATIENCE * allowed), following, going)


def _offspring(
    problem: Ratios, parent: Candidate, key: Array, origin: Array
) -> tuple[Candidate, Array]:
    """One descent: after a centre swap, from the parent as it is, or from k-means++."""
    beams, dtype = problem.beams, problem.floor.dtype
    # One call, with the slots' draws last, so that spare slots change nothing.
    draws = jax.random.uniform(key, (beams + 5 + problem.slots,), jnp.float32).astype(dtype)
    noise, (spread, blend, coin), rest = draws[:beams], draws[beams : beams + 3], draws[beams + 3 :]
    to_beat = jnp.where(origin == SWAP, parent.costs.max(), jnp.inf)
    lagging = parent.costs == parent.costs.max()
    change = (origin != AS_HANDED) * spread * (SLANT_STEP * (noise - 0.5) + lagging)
    slant = jnp.clip(parent.slant + change, -MOST_SLANT, MOST_SLANT)
    emphasis = jax.nn.softmax(slant)
    centres = base.centres_of(problem, parent.labels)
    # With several beams, a new balance between them is a move in itself.
    origin = jnp.where((origin == SWAP) & (coin < REBALANCING) & (beams > 1), AS_HANDED, origin)
    centres = lax.switch(
        origin,
        [
            lambda: moves.swap_centre(problem, centres, emphasis, rest),
            lambda: centres,
            lambda: moves.seed_centres(problem, emphasis, rest),
        ],
    )
    labels, descents = moves.lloyd(problem, centres, emphasis)
    blend = BLENDS[0] * (BLENDS[1] / BLENDS[0]) ** blend
    labels, costs, transfers = moves.transfer(problem, labels, emphasis, blend, to_beat)
    evaluations = descents + transfers.astype(dtype) * problem.length * (problem.count - 1)
    return Candidate(labels, costs, slant - slant.mean()), evaluations
