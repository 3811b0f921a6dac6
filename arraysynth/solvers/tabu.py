"""Tabu search over groupings in which points may move one at a time.

Each step weighs all moves at once and makes the least harmful, even uphill. The point then stays
put for a while, so that the walk cannot fall back. Harm is a norm of the sidelobes, of a low order.
It feels every lobe, so a few samples of each will do, and it has fewer traps than the highest.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from arraysynth.host import quick_jit
from arraysynth.layouts.base import Layouts, Wiring
from arraysynth.model.problem import Problem
from arraysynth.patterns.factor import power
from arraysynth.pytrees import select
from arraysynth.solvers.anneal import ROUNDS, Plan
from arraysynth.solvers.anneal.newton import Fields, own_peaks, shares_of
from arraysynth.solvers.anneal.rows import FEWEST_ROWS, Rows
from arraysynth.solvers.anneal.walk import Chain

TABU_FROM = 40  # points; among fewer, annealing finds the best as soon
CHAINS, STEPS_PER_POINT, FEWEST_PER_POINT = 4, 40, 1  # of each chain, at the default effort
WORK = 3e10  # products in all, at most
BURST = 20  # steps, of which the best is then fitted and scored on all the rows
LEAST_STAY, STAY = 2, 0.3  # steps for which a point stays; and a share of those that could move
TARGETS = 5  # the sub-arrays, nearest by weight, that each point is offered to
THINNING = 4  # one row in so many is enough to feel every lobe
FIXED_ROWS, PENALTY = 16, 6.0  # the most limits that a move heeds; and what a breach counts as
LOST_DB = 6.0  # a walk that is so far above its best goes back there
MOST_POWER = 1e3  # of a lobe over the highest before the move; past it, a norm would overflow


class Style(NamedTuple):
    """Each chain's norm, whose order is a power of two; and the weights' Newton steps."""

    orders: tuple[int, ...]
    sharpness: tuple[float, ...]


# On a line the best design has all its lobes level, which a low order does not reward.
ON_A_LINE, ON_A_PLANE = Style((8, 16, 4, 16), (30.0, 100.0)), Style((4,) * CHAINS, (30.0,))


class State(NamedTuple):
    wiring: Wiring
    patterns: Any
    stays: Any  # for each point, the steps until it may move again
    best: Wiring
    score: Any


def plan_for(problem: Problem, layouts: Layouts, annealing: Plan, effort: float) -> Plan:
    """A tabu search where it does better than `annealing`. It needs regions that are not traced."""
    network, regions = problem.network, problem.goal.regions
    points = len(network.leaders)
    if not (annealing.fitted and layouts._passes_singly and points >= TABU_FROM):
        return annealing
    limits = [(region.bounds, region.probe_bounds) for region in regions]
    fixed = (sum((~b.scaled & np.isfinite(b.upper)).sum() for b in pair) for pair in limits)
    rows = max(sum(bounds.upper.size for bounds in pair) for pair in limits)
    parts = (2 - network.real) * (1 if all(region.one_phase for region in regions) else 2)
    work = points * TARGETS * len(regions) * parts * rows / _stride(rows)
    steps = min(WORK / (work * CHAINS), STEPS_PER_POINT * points)
    if max(fixed) > FIXED_ROWS or steps < FEWEST_PER_POINT * points:
        return annealing
    style = ON_A_PLANE if problem.array.axis is None else ON_A_LINE
    return Plan(True, 0, CHAINS, max(int(effort * steps / ROUNDS), 1), tabu=style)


@partial(quick_jit, static_argnames="style")
def advance(
    rows: Rows,
    layouts: Layouts,
    chains: Chain,
    numbers: Any,
    key: Array,
    index: Any,
    steps: Any,
    style: Style,
) -> Chain:
    """Round `index` of `ROUNDS`, for the chains of these `numbers`."""
    keys, sparse = jax.random.split(key, (ROUNDS, CHAINS))[index, numbers], _thinned(rows)

    def walked(chain: Chain, key: Array, order: Array) -> Chain:
        return _walk(
            rows, sparse, partial(_stepped, sparse, layouts, style, order), steps, chain, key
        )

    return jax.vmap(walked)(chains, keys, jnp.array(style.orders, jnp.float32)[numbers])


def _walk(rows: Rows, sparse: Rows, step: Any, steps: Array, chain: Chain, key: Array) -> Chain:
    def burst(index: Array, now: tuple[Chain, Array]) -> tuple[Chain, Array]:
        chain, stays = now
        luck = jax.random.uniform(jax.random.fold_in(key, index), (BURST,), jnp.float32)
        last = lax.fori_loop(
            0,
            jnp.minimum(steps - index * BURST, BURST),
            lambda done, state: step(state, luck[done]),
            State(chain.wiring, sparse.begin(chain.wiring), stays, chain.wiring, jnp.inf),
        )
        # On new samples the chain's best has yet to be scored.
        unscored = jnp.isinf(chain.score)
        found = select(unscored, chain.best, last.best)
        _, found, _, reached = rows.settle(rows.begin(found), found)
        best, score = select(reached < chain.score, (found, reached), (chain.best, chain.score))
        wiring = select(reached < score + LOST_DB, last.wiring, best)
        return chain._replace(wiring=wiring, best=best, score=score), last.stays

    free = jnp.zeros(len(chain.wiring.labels), jnp.float32)
    return lax.fori_loop(jnp.int32(0), -(-steps // BURST), burst, (chain, free))[0]


def _stepped(
    rows: Rows, layouts: Layouts, style: Style, order: Array, state: State, luck: Array
) -> State:
    wiring = state.wiring
    possible = layouts._passes(rows.problem, wiring.labels)
    targets, allowed = _offers(wiring, possible & (state.stays <= 0)[:, None])
    harm = _harms(rows, state.patterns, wiring, targets, order, max(style.orders))
    harm = jnp.where(allowed, harm, jnp.inf)
    point, offer = jnp.divmod(harm.argmin(), harm.shape[1])
    chosen = (jnp.arange(len(harm)) == point) & allowed[point, offer]
    moved = wiring._replace(labels=jnp.where(chosen, targets[point, offer], wiring.labels))
    patterns = rows.apply(state.patterns, wiring, moved)
    _, moved, score, _ = rows.settle(patterns, moved, style.sharpness)
    stay = LEAST_STAY + STAY * luck * possible.any(1).sum(dtype=luck.dtype)
    best = select(score < state.score, (moved, score), (state.best, state.score))
    return State(moved, patterns, jnp.where(chosen, stay, state.stays) - 1, *best)


def _offers(wiring: Wiring, allowed: Array) -> tuple[Array, Array]:
    """For each point a few other sub-arrays, and whether it may join each."""
    labels, count = wiring.labels[:, None], allowed.shape[1]
    if count - 1 <= TARGETS:
        targets = (labels + jnp.arange(1, count, dtype=labels.dtype)) % count
    else:
        gaps = power(wiring.controls[:, None] - wiring.controls[:, labels]).sum(0)
        targets = lax.top_k(jnp.where(allowed, -gaps, -jnp.inf), TARGETS)[1]
    return targets, jnp.take_along_axis(allowed, targets, 1)


def _harms(
    rows: Rows, patterns: Fields, wiring: Wiring, targets: Array, order: Any, most_order: int
) -> Array:
    """After each move, with the weights as they are, and the peaks moved to first order."""
    weights, limits, table = rows.parts(wiring.controls), rows.limits, rows.table
    fields = rows.radiated(patterns, wiring)
    shares, _, peaks = jax.vmap(shares_of)(fields, limits)
    now, changes = fields.rows / peaks[:, None], weights[targets] - weights[wiring.labels, None]
    pulls = jax.vmap(own_peaks, (1, 0), 1)(table.peaks, limits)[..., None, :]
    slopes = (table.rows - now[:, None] * pulls) / peaks[:, None, None]

    lobes = limits.scaled & ~limits.one_sided
    scale = (lobes / (shares * lobes).max())[:, None]
    squares = sum(each**2 for each in _moved(now * scale, slopes * scale[:, None], changes))

    held = _moved(now[..., :FIXED_ROWS], slopes[..., :FIXED_ROWS], changes)
    fixed, one_sided, sign = (
        a[:, :FIXED_ROWS] for a in (limits.fixed, limits.one_sided, limits.sign)
    )
    over = jnp.where(one_sided, held[0], jnp.sqrt(sum(each**2 for each in held))) - sign
    breach = jnp.where(fixed, over, 0).max((2, 3), initial=0)
    powers = jnp.minimum(squares, MOST_POWER)
    for doubled in range(2, most_order.bit_length()):
        powers *= jnp.where(2**doubled <= order, powers, 1)
    return powers.sum((2, 3)) ** (1 / order) * (1 + PENALTY * breach)


def _moved(now: Array, slopes: Array, changes: Array) -> list[Array]:
    """Each component of the rows (K, C, R) after each move, (points, targets, K, R).

    Written out, these short sums fuse into whatever uses them.
    """
    parts, components = slopes.shape[2:4]
    return [
        now[:, c] + sum(changes[..., k, None] * slopes[:, None, :, k, c] for k in range(parts))
        for c in range(components)
    ]


def _thinned(rows: Rows) -> Rows:
    """With the rows that hold fixed limits first, and then others at even steps."""
    count = rows.limits.fixed.shape[1]
    merit = 2 * rows.limits.fixed + (np.arange(count) % _stride(count) == 0)
    kept = min(count // _stride(count) + FIXED_ROWS, count)
    return rows.only(lax.top_k(merit.astype(jnp.float32), kept)[1])


def _stride(rows: int) -> int:
    return min(max(rows // FEWEST_ROWS, 1), THINNING)
