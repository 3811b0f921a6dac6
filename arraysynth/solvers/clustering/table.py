"""The optimal split of a list into runs by the full dynamic programme, O(M^2 Q).

It asks nothing of the order, so it serves contiguous sub-arrays, complex ratios and size limits.
"""

import jax.numpy as jnp
from jax import Array, lax

from arraysynth.pytrees import share
from arraysynth.solvers.clustering.ratios import Ratios, largest
from arraysynth.solvers.clustering.runs import centred


def best_cuts(problem: Ratios, emphasis: Array) -> Array:
    """Cuts (slots + 1,) that minimise the beams' costs summed with weights `emphasis` (K,)."""
    size, (least, most) = problem.size, problem.sizes
    moments = problem.mass[:, None] * centred(problem.points, problem.mass)
    starts = jnp.arange(size)

    def gains(mass: Array, moment: Array, stop: Array) -> Array:
        """Of the runs from each start up to `stop`, given their sums."""
        gain = (emphasis[:, None] * share((moment**2).sum(1), mass)).sum(0)
        return jnp.where((stop - starts >= least) & (stop - starts <= most), gain, -jnp.inf)

    def extend(last: Array, state: tuple) -> tuple:
        # Every run grows by one point. Adding up, never subtracting, keeps tiny masses exact.
        mass, moment, best = state
        open_run = starts <= last
        mass = mass + jnp.where(open_run, problem.mass[:, last, None], 0)
        moment = moment + jnp.where(open_run, moments[..., last, None], 0)
        totals = largest(best + gains(mass, moment, last + 1)[:, None], 0)
        return mass, moment, best.at[last + 1, 1:].set(totals[:-1])

    # best[i, q] is the most that q runs gain from the first i points.
    best = jnp.full((size, problem.slots), -jnp.inf, moments.dtype).at[0, 0].set(0)
    initial = (jnp.zeros_like(problem.mass), jnp.zeros_like(moments), best)
    best = lax.fori_loop(jnp.int32(0), problem.length - 1, extend, initial)[2]

    def back(done: Array, cuts: Array) -> Array:
        # Working out one run's choice again costs less than keeping every choice.
        run = problem.count - 1 - done
        mass, moment = (
            lax.cumsum(jnp.where(starts < cuts[run + 1], each, 0), each.ndim - 1, reverse=True)
            for each in (problem.mass, moments)
        )
        start = (best[:, run] + gains(mass, moment, cuts[run + 1])).argmax()
        return cuts.at[run].set(start.astype(jnp.int32))

    ends = jnp.full(problem.slots + 1, problem.length, jnp.int32).at[0].set(0)
    return lax.fori_loop(jnp.int32(0), problem.count - 1, back, ends)
