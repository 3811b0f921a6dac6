"""The optimal split of a list into runs by the full dynamic programme, O(M^2 Q).

It asks nothing of the order, so it serves contiguous sub-arrays, complex ratios and size limits.
"""

import jax.numpy as jnp
from jax import Array, lax

from arraysynth.pytrees import share
from arraysynth.solvers.clustering.ratios import Ratios
from arraysynth.solvers.clustering.runs import centred


def best_cuts(problem: Ratios, emphasis: Array) -> Array:
    """Cuts (slots + 1,) that minimise the beams' costs summed with weights `emphasis` (K,)."""
    size, (least, most) = problem.size, problem.sizes
    moments = problem.mass[:, None] * centred(problem.points, problem.mass)
    starts = jnp.arange(size)

    def extend(state: tuple, last: Array) -> tuple[tuple, Array]:
        # Every run grows by one point. Adding up, never subtracting, keeps tiny masses exact.
        mass, moment, best = state
        open_run = starts <= last
        mass = mass + jnp.where(open_run, problem.mass[:, last, None], 0)
        moment = moment + jnp.where(open_run, moments[..., last, None], 0)
        gain = emphasis @ share((moment**2).sum(1), mass)
        length = last + 1 - starts
        totals = best + jnp.where((length >= least) & (length <= most), gain, -jnp.inf)
        best = best.at[1:, last + 1].set(totals.max(1)[:-1], mode="drop")
        return (mass, moment, best), totals.argmax(1).astype(jnp.int32)

    # best[q, i] is the most that q runs gain from the first i points.
    best = jnp.full((problem.slots, size), -jnp.inf, moments.dtype).at[0, 0].set(0)
    initial = (jnp.zeros_like(problem.mass), jnp.zeros_like(moments), best)
    choices = lax.scan(extend, initial, starts)[1]

    def back(stop: Array, run: Array) -> tuple[Array, Array]:
        start = jnp.where(run < problem.count, choices[stop - 1, run], stop)
        return start, start

    end = jnp.asarray(problem.length, jnp.int32)
    return jnp.append(lax.scan(back, end, jnp.arange(problem.slots), reverse=True)[1], end)
