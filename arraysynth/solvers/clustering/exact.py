"""The optimal grouping of one beam, and the lower bounds that it gives for all other cases."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.solvers.clustering import monotone, table
from arraysynth.solvers.clustering.ratios import (
    Grouping,
    Ratios,
    costs_of,
    labels_from_cuts,
    proven,
)
from arraysynth.solvers.clustering.runs import centred

TABLE_UP_TO = 128  # points; the full table compiles faster, and up to here runs as fast
TABLE_IN_A_SEARCH = 512  # and up to here its time is nothing beside a search's
LOW_BITS = 2**32 - 1


@jax.jit
def exact(problem: Ratios, key: Array | None = None) -> Grouping:
    """One beam: contiguous, or else real. Free labels are optimal as runs of the sorted ratios."""
    size, segments = problem.size, segment_count(problem)
    if problem.contiguous:
        cuts = table.best_cuts(problem, jnp.ones_like(problem.floor))
        return proven(problem, labels_from_cuts(cuts, size), segments)
    return proven(problem, _sorted_optimum(problem), segments)


def segment_count(problem: Ratios) -> Array:
    """The runs that the full programme weighs, which is what it reports as evaluations."""
    return problem.count * (problem.length / 2 * (problem.length + 1))


def in_order(problem: Ratios, order: Array) -> Ratios:
    return replace(problem, points=problem.points[..., order], mass=problem.mass[:, order])


def from_order(labels: Array, order: Array) -> Array:
    """Labels of a reordered list, back at their own points."""
    return jnp.zeros_like(labels).at[order].set(labels)


def ascending(values: Array) -> Array:
    """A stable argsort. XLA sorts lone integers six times faster on a CPU than keys with indices.

    So each half of a long list's float64 bits is sorted in turn, with the index packed below it.
    """
    if values.dtype != jnp.float64:
        return jnp.argsort(values)
    bits = lax.bitcast_convert_type(jnp.abs(values), jnp.int64)
    keys, index = jnp.where(values < 0, -bits, bits), jnp.arange(len(values))
    order = index
    for half in ((keys & LOW_BITS) - 2**31, keys >> 32):
        order = order[lax.sort(half[order] << 32 | index, is_stable=False) & LOW_BITS]
    return order


def _sorted_optimum(problem: Ratios, table_up_to: int = TABLE_UP_TO) -> Array:
    keys = problem.padding_last(problem.points[0, 0])
    order = jnp.argsort(keys) if problem.size <= table_up_to else ascending(keys)
    ordered = in_order(problem, order)
    if problem.size <= table_up_to:
        cuts = table.best_cuts(ordered, jnp.ones_like(problem.floor))
    else:
        cuts = monotone.best_cuts(ordered)
    return from_order(labels_from_cuts(cuts, problem.size), order)


def axis_optima(problem: Ratios, table_up_to: int = TABLE_UP_TO) -> tuple[Array, Array]:
    """A lower bound for free labels, and the optimal labels (K * D, M) along each beam's axes.

    A beam's cost is the sum of its costs along two orthogonal axes, and neither is below its own
    optimum. The principal axes make that exact for ratios that lie on a line.
    """
    points = problem.points if problem.is_real else _on_principal_axes(problem)
    beams, axes, size = points.shape

    def one(beam: tuple[Array, Array]) -> tuple[Array, Array]:
        line = replace(
            problem,
            points=beam[0][None, None],
            mass=beam[1][None],
            floor=jnp.zeros(1, points.dtype),
        )
        labels = _sorted_optimum(line, table_up_to)
        return costs_of(line, labels)[0], labels

    costs, labels = lax.map(one, (points.reshape(-1, size), jnp.repeat(problem.mass, axes, 0)))
    return (problem.floor + costs.reshape(beams, axes).sum(1)).max(), labels


def _on_principal_axes(problem: Ratios) -> Array:
    x, y = centred(problem.points, problem.mass).swapaxes(0, 1)
    twice = jnp.arctan2((2 * problem.mass * x * y).sum(1), (problem.mass * (x * x - y * y)).sum(1))
    cosine, sine = jnp.cos(twice / 2)[:, None], jnp.sin(twice / 2)[:, None]
    return jnp.stack([cosine * x + sine * y, cosine * y - sine * x], 1)
