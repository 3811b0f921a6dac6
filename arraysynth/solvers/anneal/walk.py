"""The one annealer. Its moves come from a `Layouts`, and its objective is handed in.

An objective keeps a cache of patterns for a wiring. It has `begin`, to make that; `follow`, to give
a moved wiring its controls; `apply`, to bring the cache up to date; and `settle`, to score.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.layouts.base import Layouts, Wiring
from arraysynth.pytrees import select

TEMPERATURES = (1e-6, 5.0)  # dB


class Chain(NamedTuple):
    """Where a chain stands, the best that it has met with that one's score, and its heat in dB."""

    wiring: Wiring
    best: Wiring
    score: Any
    temperature: Any


class Pace(NamedTuple):
    """How much a move matters varies a hundredfold between problems, so a chain's temperature
    adapts, by `gain` a step, until it accepts a worse design at a rate that goes from `first` to
    `last`.
    """

    first: Any
    last: Any
    gain: Any


def walk(
    objective: Any, layouts: Layouts, chain: Chain, pace: Pace, key: Array, steps: Array
) -> Chain:
    """One chain, for `steps` trials."""

    def trial(state: tuple) -> tuple:
        step, chain, cache, score = state
        odds = objective.chain_odds
        keys = jax.random.split(jax.random.fold_in(key, step), 1 + len(odds) * objective.entrants)
        draws = jax.random.uniform(keys[0], (len(odds) + 2,), jnp.float32)
        items = keys[1:].reshape(len(odds), -1), draws[0] < jnp.array(odds), draws[2:]

        def shift(now: tuple, item: tuple) -> tuple[tuple, None]:
            return _shifted(objective, layouts, *now, *item), None

        (changed, moved), _ = lax.scan(shift, (cache, chain.wiring), items, unroll=len(odds) == 1)
        differs = _differs(moved, chain.wiring)
        changed, moved, tried, exact = _settled(objective, changed, moved)
        accepted = tried < score - chain.temperature * jnp.log(draws[1] + 1e-30)
        rate = pace.first * (pace.last / pace.first) ** (step / steps).astype(jnp.float32)
        push = pace.gain / rate * ((tried > score) & differs) * (rate - accepted)
        cache, wiring, score = select(
            accepted, (changed, moved, tried), (cache, chain.wiring, score)
        )
        best, least = select(exact < chain.score, (moved, exact), (chain.best, chain.score))
        heat = jnp.clip(chain.temperature * jnp.exp(push), *TEMPERATURES)
        return step + 1, Chain(wiring, best, least, heat), cache, score

    cache, wiring, score, exact = _settled(objective, objective.begin(chain.wiring), chain.wiring)
    start = (jnp.int32(0), Chain(wiring, wiring, exact, chain.temperature), cache, score)
    return lax.while_loop(lambda state: state[0] < steps, trial, start)[1]


def _shifted(
    objective: Any,
    layouts: Layouts,
    cache: Any,
    wiring: Wiring,
    keys: Array,
    wanted: Array,
    luck: Array,
) -> tuple[Any, Wiring]:
    """Make one of several proposed moves; those that do less harm at fixed weights are likelier."""

    def proposed(key: Array) -> Wiring:
        moved = layouts.move(objective.problem, wiring, key)
        return objective.follow(wiring, jax.tree.map(lambda a, b: a.astype(b.dtype), moved, wiring))

    if len(keys) == 1:
        moved = proposed(keys[0])
    else:
        moves = jax.vmap(proposed)(keys)
        harm = jax.vmap(lambda each: objective.glance(cache, wiring, each))(moves)
        real = jax.vmap(_differs, (0, None))(moves, wiring)
        entered = real & (jnp.arange(len(keys)) <= real.argmax() + len(keys) * luck**2)
        moved = jax.tree.map(lambda each: each[jnp.where(entered, harm, jnp.inf).argmin()], moves)
    moved = select(wanted, moved, wiring)
    return objective.apply(cache, wiring, moved), moved


def _settled(objective: Any, cache: Any, wiring: Wiring) -> tuple:
    """A user's own function may score in double precision."""
    cache, wiring, *scores = objective.settle(cache, wiring)
    return cache, wiring, *(jnp.asarray(each, jnp.float32) for each in scores)


def _differs(one: Wiring, other: Wiring) -> Array:
    return (one.labels != other.labels).any() | (one.controls != other.controls).any()
