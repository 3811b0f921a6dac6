"""Try every grouping of a small problem."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.layouts.enumeration import MOST_COUNTED, count_groupings
from arraysynth.pytrees import share
from arraysynth.solvers.clustering.ratios import Grouping, Ratios, proven
from arraysynth.solvers.clustering.runs import centred

BLOCK = 2048  # groupings costed at once
MAX_WORK = 3e8  # groupings x points x sub-arrays x beams: about a second
_SATURATED = 2**24  # keeps the counts that matter exact in 32 bits


def is_small(problem: Ratios, count: int) -> bool:
    if problem.size > MOST_COUNTED:
        return False
    ways = count_groupings(problem.size, count, problem.contiguous)
    return ways < _SATURATED and ways * problem.size * max(count, 8) * problem.beams <= MAX_WORK


@jax.jit
def exhaustive(problem: Ratios, key: Array | None = None) -> Grouping:
    """Groupings are numbered, and each is built from its number, so no list of them is held."""
    completions = _completions(problem)
    total = completions[0, 1]
    points = centred(problem.points, problem.mass)
    moments = problem.mass[:, None] * points
    spread = problem.floor + (moments * points).sum((1, 2))

    def block(index: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        numbers = jnp.minimum(index * BLOCK + jnp.arange(BLOCK, dtype=jnp.int32), total - 1)
        labels = _unrank(problem, completions, numbers)

        def add_group(q: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            member = ((labels == q) & problem.present[:, None]).astype(points.dtype)
            gain = share(((moments @ member) ** 2).sum(1), problem.mass @ member)
            fits = (member.sum(0) >= problem.sizes[0]) & (member.sum(0) <= problem.sizes[1])
            return state[0] - gain, state[1] & fits

        start = (jnp.broadcast_to(spread[:, None], (problem.beams, BLOCK)), jnp.ones(BLOCK, bool))
        costs, allowed = lax.fori_loop(0, problem.count, add_group, start)
        worst = jnp.where(allowed, costs.max(0), jnp.inf)
        winner = worst.argmin()
        return jnp.minimum(worst[winner], best[0]), jnp.where(
            worst[winner] < best[0], labels[:, winner], best[1]
        )

    nothing = (jnp.array(jnp.inf, points.dtype), jnp.zeros(problem.size, jnp.int32))
    labels = lax.fori_loop(jnp.int32(0), -(-total // BLOCK), block, nothing)[1]
    return proven(problem, labels, total)


def _choices(problem: Ratios, opened: Array) -> Array:
    """How many of the `opened` sub-arrays the next point may join."""
    return jnp.minimum(opened, 1) if problem.contiguous else opened


def _completions(problem: Ratios) -> Array:
    """[n, q]: the ways to label the points after n when q sub-arrays are open."""
    opened = jnp.arange(problem.size + 2, dtype=jnp.int32)

    def earlier(ways: Array, present: Array) -> tuple[Array, Array]:
        more = _choices(problem, opened) * ways + jnp.append(ways[1:], jnp.int32(0))
        return jnp.where(present, jnp.minimum(more, _SATURATED), ways), ways

    last = (opened == problem.count).astype(jnp.int32)
    return lax.scan(earlier, last, problem.present, reverse=True)[1]


def _unrank(problem: Ratios, completions: Array, numbers: Array) -> Array:
    """Labels (M, len(numbers)): each point joins an open sub-array or opens the next."""

    def place(state: tuple[Array, Array], ways: Array) -> tuple[tuple[Array, Array], Array]:
        number, opened = state
        each, choices = ways[opened], _choices(problem, opened)
        joins = number < choices * each
        pick = lax.div(number, jnp.maximum(each, 1))
        label = jnp.where(joins, opened - choices + pick, opened)
        number = number - jnp.where(joins, pick, choices) * each
        return (number, opened + ~joins), label

    return lax.scan(place, (numbers, jnp.zeros_like(numbers)), completions)[1]
