"""Matching as the clustering kernels see it, and what each of them finds.

With ratios p = reference / feed and masses m = |feed|^2 / N, a beam's cost is the weighted
variance of the ratios within the sub-arrays. So matching is clustering, and symmetry folds away:
a point here is one orbit of mirrored elements.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from arraysynth.model.solution import Status
from arraysynth.pytrees import share

HISTORY = 256  # rows of a cost history; a longer run keeps rewriting the last


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Ratios:
    """K beams, M points, and D = 1 for real ratios or 2 for complex ones.

    Attributes:
        points: (K, D, M).
        mass: (K, M); zero where an element cannot radiate in that beam.
        floor: (K,) the part of each cost that no grouping removes.
        count: the number of sub-arrays. It is data, so a sweep over it compiles once.
        sizes: least and most points in a contiguous sub-array.
        slots: room for sub-arrays, at least `count`.
        contiguous: whether sub-arrays are runs of neighbouring points.
        filled: how many of the M points are the problem's own, where the rest are padding. That
            has no mass, and whatever label it gets means nothing.
    """

    points: Any
    mass: Any
    floor: Any
    count: Any
    sizes: Any
    slots: int = field(metadata={"static": True})
    contiguous: bool = field(default=False, metadata={"static": True})
    filled: Any = None

    @property
    def size(self) -> int:
        return self.points.shape[-1]

    @property
    def length(self) -> Any:
        """The size without padding."""
        return np.int32(self.size) if self.filled is None else self.filled

    @property
    def present(self) -> Array:
        """Which points are no padding."""
        return jnp.arange(self.size) < self.length

    def padding_last(self, keys: Array) -> Array:
        """Keys to sort by."""
        return jnp.where(self.present, keys, jnp.inf)

    @property
    def beams(self) -> int:
        return self.points.shape[-3]

    @property
    def is_real(self) -> bool:
        return self.points.shape[-2] == 1

    @property
    def used(self) -> Array:
        """Which slots hold a sub-array."""
        return jnp.arange(self.slots) < self.count


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Grouping:
    """What a search found.

    Attributes:
        labels: (M,) each point's sub-array.
        costs: (K,) each beam's cost; the objective is the largest.
        lower_bound: no grouping costs less. Zero from a search that proves nothing.
        history: (HISTORY, K) costs by iteration, of which `iterations + 1` rows are filled.
        evaluations: how many groupings or segments were costed.
    """

    labels: Any
    costs: Any
    lower_bound: Any
    history: Any
    iterations: Any
    evaluations: Any
    status: Any


def totals(problem: Ratios, labels: Array) -> tuple[Array, Array]:
    """Each sub-array's mass (K, slots) and first moment (K, D, slots)."""
    pairs = zip(problem.mass, problem.points, strict=True)
    # Stacked, since a transposition would be a step of its own in every iteration.
    columns = [each for mass, axes in pairs for each in (mass, *(mass * axis for axis in axes))]
    sums = jax.ops.segment_sum(jnp.stack(columns, 1), labels, problem.slots)
    sums = sums.T.reshape(problem.beams, -1, problem.slots)
    return sums[:, 0], sums[:, 1:]


def centres_of(problem: Ratios, labels: Array) -> Array:
    """The best weights for these labels, (K, D, slots)."""
    mass, moment = totals(problem, labels)
    return share(moment, mass[:, None])


def misfits(problem: Ratios, labels: Array, centres: Array) -> Array:
    """Each point's part of each cost, (K, M)."""
    return problem.mass * ((problem.points - centres[..., labels]) ** 2).sum(1)


def costs_of(problem: Ratios, labels: Array) -> Array:
    return problem.floor + misfits(problem, labels, centres_of(problem, labels)).sum(1)


def member_counts(problem: Ratios, labels: Array) -> Array:
    return jnp.zeros(problem.slots, labels.dtype).at[labels].add(problem.present)


def labels_from_cuts(cuts: Array, size: int) -> Array:
    """Sub-array q is the run from cuts[q] up to cuts[q + 1]; spare cuts equal the list's length."""
    return (jnp.arange(size)[:, None] >= cuts[1:]).sum(1, dtype=jnp.int32)


def cuts_from_labels(labels: Array, slots: int) -> Array:
    return (labels < jnp.arange(slots + 1)[:, None]).sum(1, dtype=jnp.int32)


def start_history(costs: Array) -> Array:
    return jnp.broadcast_to(costs, (HISTORY, len(costs)))


def record(history: Array, iteration: Array, costs: Array) -> Array:
    return history.at[jnp.minimum(iteration, HISTORY - 1)].set(costs)


def searched(
    problem: Ratios,
    labels: Array,
    history: Array,
    iterations: Array,
    evaluations: Array,
    converged: Array | bool = True,
) -> Grouping:
    """A search's result, costed afresh so that no rounding of its updates is reported."""
    costs = costs_of(problem, labels)
    return Grouping(
        labels.astype(jnp.int32),
        costs,
        jnp.zeros_like(costs[0]),
        history,
        jnp.asarray(iterations, jnp.int32),
        jnp.asarray(evaluations, costs.dtype),
        jnp.where(converged, Status.CONVERGED, Status.CUT_SHORT).astype(jnp.int32),
    )


def proven(problem: Ratios, labels: Array, evaluations: Array) -> Grouping:
    """The result of a method that proves its answer optimal."""
    costs = costs_of(problem, labels)
    zero = jnp.zeros((), jnp.int32)
    count = jnp.asarray(evaluations, costs.dtype)
    return Grouping(
        labels, costs, costs.max(), costs[None], zero, count, zero + int(Status.CONVERGED)
    )


def larger(one: Array, other: Array) -> Array:
    return jnp.where(one > other, one, other)  # jnp.maximum spends time on NaN


def largest(values: Array, axis: int) -> Array:
    return lax.reduce(values, jnp.array(-jnp.inf, values.dtype), larger, (axis,))


def first_within_rounding(table: Array, extreme: Array, index: Array, ulps: int) -> Array:
    """The least `index` at which each column holds its `extreme`: quicker than argmin on CPUs.

    XLA may compute the table twice and round it differently, so equality would not do.
    """
    slack = ulps * jnp.finfo(table.dtype).eps * jnp.abs(extreme) + jnp.finfo(table.dtype).tiny
    last = index.max()
    return jnp.where(jnp.abs(table - extreme) <= slack, index, last).min(0)
