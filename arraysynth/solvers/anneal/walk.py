"""The one annealer. Its moves come from a `Layouts`, and its objective is handed in.

An objective keeps a cache of patterns for a wiring. It has `begin`, to make that; `follow`, to give
a moved wiring its controls; `apply`, to bring the cache up to date; and `settle`, to score. `about`
is the objective as it serves for a `burst` of trials near one wiring, which are then `checked`.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from arraysynth.layouts.base import Layouts, Wiring
from arraysynth.pytrees import select

TEMPERATURES = (1e-6, 5.0)  # dB
MANTISSA_BITS = 24
GOLDEN = 0.618034  # its multiples fill the unit interval evenly
UNSEEN_DB = 0.3  # by which a burst's last score may prove to be wrong


class Chain(NamedTuple):
    """Where a chain stands, the best that it has met with that one's score, and its heat in dB."""

    wiring: Wiring
    best: Wiring
    score: Any
    temperature: Any


class Pace(NamedTuple):
    """How much a move matters varies a hundredfold between problems, so a chain's temperature
    adapts, by `gain` a step, until it accepts a worse design at a rate that goes from `first` to
    `last`. A `strict` chain walks by the score that it keeps its best by, and not by the soft one.
    """

    first: Any
    last: Any
    gain: Any
    strict: Any


class State(NamedTuple):
    step: Any
    key: Any
    chain: Chain
    cache: Any
    score: Any  # of the present wiring, as the walk sees it
    slopes: Any


def walk(
    objective: Any, layouts: Layouts, chain: Chain, pace: Pace, key: Array, steps: Array
) -> Chain:
    """One chain, for `steps` trials: in bursts, where the objective narrows its view for each."""
    length = objective.burst or jnp.maximum(steps, 1)

    def burst(state: tuple) -> tuple:
        first, key, chain = state
        span = first, jnp.minimum(first + length, steps), steps
        last = _trials(objective.about(chain.wiring), layouts, chain, pace, key, *span)
        after = _checked(objective, chain, last) if objective.burst else last.chain
        return first + length, last.key, after

    start = jnp.zeros_like(steps), key, chain
    return lax.while_loop(lambda state: state[0] < steps, burst, start)[2]


def _checked(objective: Any, before: Chain, state: State) -> Chain:
    """What a burst gained by raising lobes out of its view is undone."""
    after = state.chain
    both = jax.tree.map(lambda *each: jnp.stack(each), after.wiring, after.best)
    now, best = jax.vmap(objective.checked)(both)
    best = jnp.maximum(best, after.score).astype(jnp.float32)
    wiring = select(now < state.score + UNSEEN_DB, after.wiring, before.wiring)
    kept = select(best < before.score, after._replace(score=best), before)
    return Chain(wiring, kept.best, kept.score, after.temperature)


def _trials(
    objective: Any,
    layouts: Layouts,
    chain: Chain,
    pace: Pace,
    key: Array,
    first: Array,
    last: Array,
    steps: Array,
) -> State:
    """Steps `first` to `last` of so many. The first moves nothing, and only scores the start: the
    scoring is most of the kernel, and is so compiled once.
    """
    odds = np.array(objective.chain_odds, np.float32)

    def trial(state: State) -> State:
        step, key, chain, cache, score, slopes = state
        key, keys, draws = _drawn(key, (len(odds), objective.entrants), len(odds) + 1)

        def shift(k: Any, now: tuple, wanted: Any = True) -> tuple:
            return _shifted(objective, layouts, slopes, now, keys[k], wanted, draws[1 + k])

        if len(odds) == 1:
            changed, moved = shift(0, (cache, chain.wiring), step > first)
        else:  # all chains make as many moves, so that none of a batch waits
            moves = ((step * GOLDEN % 1 < odds) & (step > first)).sum()
            changed, moved = lax.fori_loop(0, moves, shift, (cache, chain.wiring))
        differs = _differs(moved, chain.wiring)
        changed, moved, tried, exact = _settled(objective, changed, moved)
        tried = jnp.where(pace.strict, exact, tried)
        accepted = tried < score - chain.temperature * jnp.log(draws[0] + 1e-30)
        rate = pace.first * (pace.last / pace.first) ** (step / steps).astype(jnp.float32)
        push = pace.gain / rate * ((tried > score) & differs) * (rate - accepted)
        cache, wiring, score = select(
            accepted, (changed, moved, tried), (cache, chain.wiring, score)
        )
        best, least = select(exact < chain.score, (moved, exact), (chain.best, chain.score))
        heat = jnp.clip(chain.temperature * jnp.exp(push), *TEMPERATURES)
        if layouts._guided:
            slopes = lax.cond(accepted, objective.slopes, lambda *_: slopes, cache, wiring)
        return State(step + 1, key, Chain(wiring, best, least, heat), cache, score, slopes)

    unscored = np.float32(np.inf)
    slopes = jnp.zeros(len(chain.wiring.labels), jnp.float32) if layouts._guided else None
    start = State(first, key, chain, objective.begin(chain.wiring), unscored, slopes)
    return lax.while_loop(lambda state: state.step <= last, trial, start)


def _drawn(key: Array, shape: tuple[int, int], count: int) -> tuple[Array, Array, Array]:
    """The next key, keys for moves, and uniform numbers. One draw: each compiles to a loop."""
    keys = jax.random.split(key, 1 + math.prod(shape) + count)
    bits = jax.random.key_data(keys[-count:])[:, 0] >> (32 - MANTISSA_BITS)
    return (
        keys[0],
        keys[1:-count].reshape(*shape, *keys.shape[1:]),
        bits.astype(jnp.float32) / 2**MANTISSA_BITS,
    )


def _shifted(
    objective: Any,
    layouts: Layouts,
    slopes: Any,
    now: tuple[Any, Wiring],
    keys: Array,
    wanted: Array,
    luck: Array,
) -> tuple[Any, Wiring]:
    """Make one of several proposed moves; those that do less harm at fixed weights are likelier."""
    cache, wiring = now

    def proposed(key: Array) -> Wiring:
        moved = layouts._move_down(objective.problem, wiring, key, slopes)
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
