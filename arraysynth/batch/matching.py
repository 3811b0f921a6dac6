"""Thousands of matching problems on one array, without the cost of measuring each pattern."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.ports import compensates
from arraysynth.arrays.symmetry import fold
from arraysynth.batch import devices
from arraysynth.design.problem import checked_count
from arraysynth.errors import InputError
from arraysynth.host import MAX_SEED, on_cpu, quick_jit, wide_jit
from arraysynth.layouts.grouped import Runs
from arraysynth.solvers.clustering import short
from arraysynth.solvers.clustering.exact import exact, segment_count
from arraysynth.solvers.clustering.folded import Folded, is_optimal, padded
from arraysynth.solvers.clustering.ratios import Grouping, Ratios
from arraysynth.solvers.clustering.solve import PUBLISHED, bound_of, choose

CHUNK_ENTRIES = 160_000  # of the exact method's tables, per chunk: they then stay in a CPU's cache
SINGLE_PRECISION = 1e-5  # taken off a bound found in float32, as a share of one sub-array's cost


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Groupings:
    """The results of B problems with K beams, N elements and at most Q sub-arrays.

    Attributes:
        labels: (B, N).
        weights: (B, K, Q); zero past a problem's own number of sub-arrays.
        cost, lower_bound, optimal, evaluations: (B,), as in a `Design`.
        polarity: (B, K, N) the comparator's signs.
        excitations: (B, K, N), which are `main * polarity * weights[labels]`.
    """

    labels: Any
    weights: Any
    cost: Any
    lower_bound: Any
    optimal: Any
    evaluations: Any
    polarity: Any = None
    excitations: Any = None


def match(
    array: Array,
    references: ArrayLike,
    *,
    subarrays: ArrayLike,
    main: ArrayLike | None = None,
    symmetry: str = "none",
    contiguous: bool = False,
    min_size: int | None = None,
    max_size: int | None = None,
    method: str = "auto",
    effort: float = 1.0,
    seed: ArrayLike = 0,
    chunk: int | None = None,
    dtype: Any = np.float64,
) -> Groupings:
    """`arraysynth.match` for a batch; `chunk` and `dtype` are those of `map`.

    `references` is (N,), (B, N) or (B, K, N); `main` is (N,) or (B, N); `subarrays` and `seed`
    are numbers or (B,). Whatever has no batch axis, or one of length 1, is shared by all.
    Weights and costs are always computed in float64, from the labels.

    >>> import arraysynth as asy
    >>> array = asy.linear_array(40)
    >>> found = match(array, asy.tapers.taylor(array, -30), subarrays=[2, 4, 8])
    >>> found.labels.shape, found.optimal.tolist()
    ((3, 40), [True, True, True])
    """
    if array.failed or compensates(array):
        raise InputError("a batch knows no failed elements or compensation; use match", "array")
    wanted = _excitations(references, len(array), "references", 3)
    limits.check_size(wanted.shape[1], limits.MAX_BEAMS, "beams", "references")
    feed = _excitations(np.ones(len(array)) if main is None else main, len(array), "main", 2)
    folding = fold(array, symmetry)
    counts, seeds = np.atleast_1d(subarrays), np.atleast_1d(seed)
    if contiguous and array.axis is None:
        raise InputError("a batch groups contiguously on linear arrays only", "contiguous")
    if not contiguous and (min_size or max_size):
        key = "min_size" if min_size else "max_size"
        raise InputError("in a batch it applies to contiguous sub-arrays only", key)
    runs = Runs(min_size=min_size, max_size=max_size)
    for count in np.unique(counts).tolist():
        runs._count(checked_count(count, folding), folding.size)
    for each in (seeds.min(), seeds.max()):
        limits.whole_number(each, "seed", 0, MAX_SEED)
    lengths = {
        "references": len(wanted),
        "main": len(feed),
        "subarrays": counts.size,
        "seed": seeds.size,
    }
    size = max(lengths.values())
    if not set(lengths.values()) <= {1, size} or counts.ndim + seeds.ndim > 2:
        raise InputError(f"the batch axes must have one length, or a length of 1: {lengths}")

    signs = (
        np.ones((), int) if symmetry == "none" else folding.polarity(feed, wanted, "of the batch")
    )
    shape = (size, *wanted.shape[1:])
    feeds = feed if symmetry == "none" else feed * signs
    folded = Folded(
        folding.orbit, folding.size, *(np.broadcast_to(a, shape) for a in (feeds, wanted))
    )
    problem = folded.problem(int(counts.max()), contiguous, runs.sizes(folding.size))
    problem = replace(
        problem,
        count=np.broadcast_to(counts, size).astype(np.int32),
        sizes=np.broadcast_to(problem.sizes, (size, 2)),
    )
    single = devices.checked_dtype(dtype) == np.float32
    problem, scale = _conditioned(problem) if single else (problem, np.ones(size))
    labels, bound, evaluations = _solve(
        problem,
        np.broadcast_to(seeds, size).astype(np.uint32),
        method,
        limits.positive(effort, "effort"),
        chunk,
        dtype,
    )

    labels = labels.take(folding.orbit, 1)
    weights = folded.weights(labels, int(counts.max()))
    gains = weights.take(_flat_index(weights, labels))
    cost = folded.costs(gains).max(1)
    bound = np.maximum(np.minimum(bound * scale, cost) - single * SINGLE_PRECISION * scale, 0)
    optimal = is_optimal(cost, bound, wanted)
    return Groupings(
        labels,
        weights,
        cost,
        np.where(optimal, cost, bound),
        optimal,
        evaluations.astype(int),
        np.broadcast_to(signs, shape),
        folded.feeds * gains,
    )


def _flat_index(weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Of each element's weight; several times faster than `take_along_axis`."""
    return (
        np.arange(0, weights.size, weights.shape[-1]).reshape(*weights.shape[:-1], 1)
        + labels[:, None]
    )


def _excitations(values: ArrayLike, size: int, key: str, most_axes: int) -> np.ndarray:
    """As (B, K, N)."""
    given = limits.finite_array(values, key)
    if not 1 <= given.ndim <= most_axes or given.shape[-1] != size or not given.size:
        raise InputError(
            f"has shape {given.shape}, but needs up to {most_axes} axes, the last of {size}", key
        )
    if not given.any(-1).all():
        raise InputError(
            f"is all zero at index {np.argwhere(~np.atleast_1d(given.any(-1)))[0].tolist()}", key
        )
    return given.reshape(len(given) if given.ndim > 1 else 1, -1, size)


def _conditioned(problem: Ratios) -> tuple[Ratios, np.ndarray]:
    """Centred, and scaled to masses and costs of order one, before any digit is rounded away."""
    total = np.maximum(problem.mass.sum(-1), 1e-300)[..., None, None]
    points = (
        problem.points
        - (problem.mass[..., None, :] * problem.points).sum(-1, keepdims=True) / total
    )
    scale = np.maximum((problem.mass[..., None, :] * points**2).sum((-1, -2)).max(-1), 1e-300)
    points = points * np.sqrt(total / scale[:, None, None, None])
    mass = problem.mass / total[..., 0]
    fed = mass > 1e-30  # the square of a larger ratio would overflow
    return replace(
        problem,
        points=points * fed[..., None, :],
        mass=mass * fed,
        floor=problem.floor / scale[:, None],
    ), scale


def _solve(
    problem: Ratios, seeds: np.ndarray, method: str, effort: float, chunk: int | None, dtype: Any
) -> tuple[np.ndarray, ...]:
    """Members are solved as `arraysynth.match` would solve each, so they are sorted by kernel."""
    solvers = {
        count: choose(replace(problem, count=count), method, effort)
        for count in np.unique(problem.count).tolist()
    }
    parts, places = [], []
    for kernel in dict.fromkeys(solver.run for solver in solvers.values()):
        rows = np.flatnonzero(
            np.isin(problem.count, [q for q, solver in solvers.items() if solver.run is kernel])
        )
        members = (
            problem
            if len(rows) == len(seeds)
            else jax.tree.map(lambda leaf, rows=rows: leaf[rows], problem)
        )
        # A batch of short lists is all arithmetic, which padding would add to.
        members = members if _is_short(kernel, problem) else padded(members)
        settings = np.zeros(
            (problem.slots + 1, len(solvers[int(members.count[0])].settings)), np.int32
        )
        for count in np.unique(members.count).tolist():
            settings[count] = solvers[count].settings
        step = chunk or (
            max(CHUNK_ENTRIES // problem.size**2, 1) if kernel is exact and on_cpu() else None
        )
        runner = _runner(kernel, method in PUBLISHED)
        jit = wide_jit if kernel is exact else quick_jit
        batched = members, seeds[rows], settings[members.count]
        parts.append(devices.mapped(jit, runner, batched, (), step, dtype))
        places.append(rows)
    order = np.argsort(np.concatenate(places))
    return (
        parts[0]
        if len(parts) == 1
        else jax.tree.map(lambda *leaves: np.concatenate(leaves)[order], *parts)
    )


def _is_short(kernel: Callable[..., Grouping], problem: Ratios) -> bool:
    return kernel is exact and problem.size <= short.SHORT_UP_TO and not problem.contiguous


@functools.cache
def _runner(kernel: Callable[..., Grouping], add_bound: bool) -> Callable[..., tuple]:
    def run(problem: Ratios, seed: jax.Array, settings: jax.Array) -> tuple:
        if problem.filled is None:
            return short.best_labels(problem), jnp.inf, segment_count(problem)
        found = kernel(problem, jax.random.key(seed), *settings)
        # The exact method's bound is its cost, which the host computes anyway.
        bound = (
            jnp.inf if kernel is exact else bound_of(problem) if add_bound else found.lower_bound
        )
        return found.labels, bound, found.evaluations

    return run
