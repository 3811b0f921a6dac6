"""The optimal grouping of a short list of real ratios, laid out for batches of thousands.

At this size a sort and a reduction cost more on a CPU than all the arithmetic. So both are written
as sums over the list, which fuse into a few vectorised loops.
"""

import functools
from dataclasses import replace

import jax.numpy as jnp
from jax import Array, lax

from arraysynth.solvers.clustering.ratios import Ratios, first_within_rounding, larger, largest
from arraysynth.solvers.clustering.runs import runs_of

SHORT_UP_TO = 64  # points; the sums are unrolled, which a batch repays and one problem does not
BAND = 16  # ends of runs per piece of the triangular table


def best_labels(problem: Ratios) -> Array:
    size, values = problem.size, problem.points[0, 0]
    index = jnp.arange(size, dtype=jnp.int32)
    rank = sum(
        jnp.where(k < index, values[k] <= values, values[k] < values) * jnp.int32(1)
        for k in range(size)
    )
    order = jnp.zeros_like(index).at[rank].set(index, unique_indices=True)
    ordered = replace(problem, points=problem.points[..., order], mass=problem.mass[:, order])
    runs = runs_of(ordered.points, ordered.mass)
    (mass, moment), (whole_mass, whole_moment) = runs.sums[0], runs.total[0]

    def gains(starts: int, stops: Array, mass_at: Array, moment_at: Array) -> Array:
        """(starts, stops), and minus infinity where a run would be empty."""
        start = index[:starts, None]
        across = (start <= runs.anchor) & (stops > runs.anchor)
        first = moment_at - moment[:starts, None] + across * whole_moment
        weight = mass_at - mass[:starts, None] + across * whole_mass
        # The division comes last: XLA would store the table once more after it.
        top = jnp.where(start < stops, jnp.where(weight > 0, first**2, 0), -jnp.inf)
        return top / jnp.where(weight > 0, weight, 1)

    bands = [slice(max(high - BAND, 0), high) for high in range(size, 0, -BAND)][::-1]
    pieces = [gains(max(band.stop - 1, 1), index[band], mass[band], moment[band]) for band in bands]

    def add_run(best: Array, _: None) -> tuple[Array, Array]:
        parts = [
            functools.reduce(larger, (best[k] + row for k, row in enumerate(p))) for p in pieces
        ]
        return jnp.concatenate(parts), best

    # layers[q - 1, i] is the most that q runs gain from the first i points.
    one = jnp.concatenate([piece[0] for piece in pieces])
    last, earlier = lax.scan(add_run, one, length=max(problem.slots - 2, 0))
    layers = jnp.concatenate([earlier, last[None]])[: problem.slots - 1]

    def back(
        state: tuple[Array, Array], item: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], None]:
        (stop, labels), (run, best) = state, item
        totals = best + gains(size, stop, mass[stop], moment[stop])[:, 0]
        top = largest(totals, 0)
        start = jnp.where(
            run < problem.count, first_within_rounding(totals, top, index, ulps=1), stop
        )
        return (start, labels + (rank >= start)), None

    runs_left = (jnp.arange(1, problem.slots), layers)
    return lax.scan(back, (jnp.int32(size), jnp.zeros_like(index)), runs_left, reverse=True)[0][1]
