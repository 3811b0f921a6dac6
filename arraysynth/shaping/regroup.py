"""Move elements between sub-arrays to lower the sidelobes, judging each move on the pattern.

A move subtracts one element's field from one sub-array's pattern and adds it to another's. The
weights are then fitted afresh, since a grouping is only as good as its best weights.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.pytrees import select, share
from arraysynth.solvers.clustering import ratios as base
from arraysynth.solvers.clustering.border import move_borders
from arraysynth.solvers.clustering.ratios import Ratios

# Of the soft maximum, at each Newton step. Among many points a move is small, and needs fewer.
SHARPNESS, FINE_SHARPNESS, FINE_FROM = (8.0, 20.0, 50.0, 120.0, 250.0), (30.0, 80.0, 200.0), 48
STEP_LENGTHS = (0.0, 0.08, 0.35, 1.0)
PENALTY = 25.0  # relative rise of the level that a relative breach of a limit counts as
ENTRANTS = 8  # moves among which one is picked
CHAIN_ODDS = (1.0, 0.6, 0.35, 0.2)  # that a trial makes a first, second, ... move


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Samples:
    """`Rows` for K beams, with a column for each of n points and each of a weight's L real parts.

    Attributes:
        table: (n, K, L, C + 1, M) the field's components, then the peak that it is held against.
        limit: (K, M) zero at sidelobes, and negative at those that are one-sided.
        neighbours: (n, ...) points whose sub-arrays each point is offered to.
    """

    table: Any
    limit: Any
    neighbours: Any


class Chain(NamedTuple):
    labels: Any
    weights: Any  # (K, slots, L)
    score: Any  # dB
    temperature: Any  # dB


def _ratios(field: Array, limit: Array) -> tuple[Array, Array, Array]:
    """From (..., C + 1, M): the ratios, the magnitudes and the peaks."""
    size = jnp.sqrt((field[..., :-1, :] ** 2).sum(-2) + 1e-20)
    peak = jnp.maximum(field[..., -1, :], 1e-6)
    return jnp.where((limit < 0) & (field[..., 0, :] < 0), -size, size) / peak, size, peak


def _level(field: Array, limit: Array) -> Array:
    """One beam's sidelobe level in dB, raised by any breach of its limits."""
    ratio = _ratios(field, limit)[0]
    breach = jnp.maximum(share(ratio, limit).max(-1) - 1, 0)
    return 20 * jnp.log10(
        jnp.where(limit > 0, 0, ratio).max(-1, initial=1e-7) * (1 + PENALTY * breach)
    )


def _score(levels: Array) -> Array:
    """The worst beam decides, but a gain for another is not thrown away."""
    return 0.95 * levels.max(-1) + 0.05 * levels.mean(-1)


def _as_sidelobes(ratio: Array, limit: Array, level: Array) -> tuple[Array, Array]:
    """A limited sample as one more sidelobe, which stands at `level` when just at its limit."""
    slope = jnp.where(limit > 0, share(PENALTY * level, limit), 1)
    return slope * ratio + jnp.where(limit > 0, (1 - PENALTY) * level, 0), slope


def _soft_maximum(values: Array, sharpness: Array | float) -> Array:
    return jax.nn.logsumexp(sharpness * values, -1) / sharpness


def fit_weights(
    patterns: Array, weights: Array, limit: Array, schedule: Array
) -> tuple[Array, Array]:
    """Newton's method on an ever sharper soft maximum, for one beam's `patterns` (n, C + 1, M)."""
    lengths = jnp.array(STEP_LENGTHS, weights.dtype)

    def step(weights: Array, sharpness: Array) -> tuple[Array, None]:
        field = jnp.tensordot(weights, patterns, 1)
        ratio, size, peak = _ratios(field, limit)
        level = jnp.where(limit > 0, 0, ratio).max(initial=1e-7)
        values, slope = _as_sidelobes(ratio, limit, level)
        odds = jax.nn.softmax(values * (sharpness / level))
        outward = (patterns[:, :-1] * (field[:-1] * jnp.sign(ratio) / size)).sum(1)
        rows = (outward - ratio * patterns[:, -1]) * (slope / (peak * level))
        gradient = rows @ odds
        curvature = (
            sharpness * ((rows * odds) @ rows.T - jnp.outer(gradient, gradient)) + steady / level**2
        )
        move = jnp.linalg.solve(
            curvature
            + jnp.eye(len(weights), dtype=weights.dtype) * (1e-5 * jnp.trace(curvature) + 1e-12),
            -gradient,
        )
        tried = _ratios(field + lengths[:, None, None] * jnp.tensordot(move, patterns, 1), limit)[0]
        outcome = _soft_maximum(_as_sidelobes(tried, limit, level)[0] / level, sharpness)
        return weights + lengths[jnp.nanargmin(outcome)] * jnp.nan_to_num(move), None

    # The sidelobes' mean power stands in for the curvature of the magnitudes themselves.
    spread = (
        patterns[:, :-1] * (limit == 0) / _ratios(jnp.tensordot(weights, patterns, 1), limit)[2]
    )
    steady = jnp.einsum("acm,bcm->ab", spread, spread) / len(limit)
    weights = lax.scan(step, weights, schedule)[0]
    field = jnp.tensordot(weights, patterns, 1)
    return weights / _ratios(field, limit)[2][0], _level(field, limit)


def schedule_for(points: int) -> tuple[float, ...]:
    return SHARPNESS if points < FINE_FROM else FINE_SHARPNESS


def _fitted(samples: Samples, chain: Chain, patterns: Array) -> Chain:
    """`patterns` is (slots, K, L, C + 1, M)."""
    beams, dtype = len(chain.weights), patterns.dtype
    by_beam = patterns.swapaxes(0, 1).reshape(beams, -1, *patterns.shape[-2:])
    schedule = jnp.array(schedule_for(len(chain.labels)), dtype)
    weights, levels = jax.vmap(fit_weights, (0, 0, 0, None))(
        by_beam, chain.weights.reshape(beams, -1), samples.limit, schedule
    )
    return chain._replace(weights=weights.reshape(chain.weights.shape), score=_score(levels))


def _propose(
    problem: Ratios, samples: Samples, labels: Array, draws: Array
) -> tuple[Array, Array, Array]:
    """A point, the sub-array offered to it, and whether the move is allowed."""
    members = base.member_counts(problem, labels)
    if problem.contiguous:
        border, forward = (draws[0] * (problem.count - 1)).astype(jnp.int32), draws[1] < 0.5
        point, target = jnp.cumsum(members)[border] - forward, border + forward
    else:
        point = (draws[0] * problem.size).astype(jnp.int32)
        others = labels[samples.neighbours[point]]
        # Mostly the nearest other sub-array, sometimes one from further down the list.
        reached = jnp.arange(len(others)) >= (draws[1] ** 3 * len(others)).astype(jnp.int32)
        target = others[(reached & (others != labels[point])).argmax()]
    allowed = (target != labels[point]) & (target < problem.count)
    return (
        point,
        target,
        allowed
        & (members[labels[point]] > problem.sizes[0])
        & (members[target] < problem.sizes[1]),
    )


def _shift(
    problem: Ratios, samples: Samples, chain: Chain, patterns: Array, draws: Array, wanted: Array
) -> tuple[Chain, Array]:
    """Make one of several proposed moves; those that do less harm at fixed weights are likelier."""
    points, targets, allowed = jax.vmap(_propose, (None, None, None, 0))(
        problem, samples, chain.labels, draws
    )
    field = jnp.einsum("kql,qklcm->kcm", chain.weights, patterns)
    change = chain.weights[:, targets] - chain.weights[:, chain.labels[points]]
    ratios = _ratios(
        field + (change.swapaxes(0, 1)[..., None, None] * samples.table[points]).sum(2),
        samples.limit,
    )[0]
    harm = _soft_maximum(
        jnp.where(samples.limit > 0, 0, ratios).reshape(ENTRANTS, -1) / 10 ** (chain.score / 20),
        10.0,
    )
    entered = allowed & (jnp.arange(ENTRANTS) <= allowed.argmax() + ENTRANTS * draws[0, 2] ** 2)
    pick = jnp.where(entered, harm, jnp.inf).argmin()
    point = points[pick]
    target = jnp.where(wanted & allowed[pick], targets[pick], chain.labels[point])
    sign = jax.nn.one_hot(target, problem.slots, dtype=patterns.dtype) - jax.nn.one_hot(
        chain.labels[point], problem.slots, dtype=patterns.dtype
    )
    return chain._replace(labels=chain.labels.at[point].set(target)), patterns + sign[
        :, None, None, None, None
    ] * samples.table[point]


@jax.jit
def anneal(
    problem: Ratios, samples: Samples, chains: Chain, rates: Array, key: Array, steps: Array
) -> tuple[Chain, Chain]:
    """Run each chain for `steps` trials. Returns each one's last and best state.

    How much a move matters varies a hundredfold between problems, so a chain's temperature adapts
    until it accepts a worse design at its own one of `rates`.
    """

    def run(chain: Chain, rate: Array, key: Array) -> tuple[Chain, Chain]:
        def trial(state: tuple[Array, Chain, Array, Chain]) -> tuple[Array, Chain, Array, Chain]:
            step, chain, patterns, best = state
            draws = jax.random.uniform(
                jax.random.fold_in(key, step), (len(CHAIN_ODDS), ENTRANTS, 3), patterns.dtype
            )
            wanted = draws[0, 1, 2] < jnp.array(CHAIN_ODDS, patterns.dtype)
            moved, changed = lax.scan(
                lambda now, item: (_shift(problem, samples, *now, *item), None),
                (chain, patterns),
                (draws, wanted),
            )[0]
            moved = _fitted(samples, moved, changed)
            accepted = moved.score < chain.score - chain.temperature * jnp.log(
                draws[0, 2, 2] + 1e-30
            )
            worse = (moved.score > chain.score) & (moved.labels != chain.labels).any()
            temperature = jnp.clip(
                chain.temperature * jnp.exp(0.3 * worse * (rate - accepted)), 1e-3, 5
            )
            chain, patterns = select(accepted, (moved, changed), (chain, patterns))
            chain = chain._replace(temperature=temperature)
            return step + 1, chain, patterns, select(chain.score < best.score, chain, best)

        members = jax.nn.one_hot(chain.labels, problem.slots, dtype=samples.table.dtype)
        patterns = jnp.tensordot(members.T, samples.table, 1)
        chain = _fitted(samples, chain, patterns)
        _, last, _, best = lax.while_loop(
            lambda state: state[0] < steps, trial, (jnp.int32(0), chain, patterns, chain)
        )
        return last, best

    return jax.vmap(run)(chains, rates, jax.random.split(key, len(rates)))


@jax.jit
def borders_for_sidelobes(
    problem: Ratios, samples: Samples, moments: Array, labels: Array
) -> tuple[Array, Array, Array]:
    """The method of Rocca et al. (2011): borders move for sidelobes, and weights stay the means.

    `moments` (K, L, n) are the points' masses times their ratios. Returns labels, the levels by
    sweep, and the number of sweeps.
    """
    fields, masses, sums = (
        jnp.cumsum(jnp.concatenate([jnp.zeros_like(each[:1]), each]), 0)
        for each in (samples.table, problem.mass.T, moments.transpose(2, 0, 1))
    )

    def term(start: Array, stop: Array) -> Array:
        weight = share(sums[stop] - sums[start], (masses[stop] - masses[start])[:, None])
        return jnp.einsum("kl,klcm->kcm", weight, fields[stop] - fields[start])

    cuts = base.cuts_from_labels(labels, problem.slots)
    found = move_borders(
        term, lambda field: _level(field, samples.limit), cuts, problem.count, problem.sizes
    )
    return base.labels_from_cuts(found.cuts, problem.size), found.history.max(1), found.sweeps
