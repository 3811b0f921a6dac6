"""Sub-arrays of any elements, and runs of neighbours along a line."""

from dataclasses import KW_ONLY
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from arraysynth.errors import InfeasibleError, InputError
from arraysynth.layouts.base import PADDING, Layouts, Wiring, even_runs, members
from arraysynth.layouts.enumeration import MOST_COUNTED, count_groupings, groupings
from arraysynth.limits import whole_number
from arraysynth.model.network import control_shape, fit_terms, fixed_feed
from arraysynth.model.problem import Problem
from arraysynth.patterns.factor import power
from arraysynth.pytrees import namespace, share, static

FURTHER = 0.3  # the odds that a point is offered to any sub-array, not just the nearest other one
SWAPS = 0.3  # and that two points change places, where sizes are limited


class Sized(Layouts):
    """Sub-arrays of `min_size` to `max_size` points: elements, on one side of any mirror."""

    _: KW_ONLY
    min_size: int | None = static(None)
    max_size: int | None = static(None)

    def __post_init__(self) -> None:
        least = 1 if self.min_size is None else whole_number(self.min_size, "min_size")
        if self.max_size is not None:
            whole_number(self.max_size, "max_size", least)

    @property
    def is_limited(self) -> bool:
        return self.min_size is not None or self.max_size is not None

    @property
    def reach(self) -> int:
        return 1 + self.is_limited

    @property
    def _passes_singly(self) -> bool:
        return not self.is_limited

    def sizes(self, points: int) -> tuple[int, int]:
        return self.min_size or 1, min(self.max_size or points, points)

    def _count(self, asked: int | None, points: int) -> int | None:
        if asked is None:
            raise InputError("is missing; give their number, or labels", "subarrays")
        least, most = self.sizes(points)
        if (
            whole_number(asked, "subarrays") <= points
            and not asked * least <= points <= asked * most
        ):
            key, size = ("min_size", least) if asked * least > points else ("max_size", most)
            raise InfeasibleError(
                f"{key} = {size} cannot be met with {points} elements in {asked} sub-arrays"
            )
        return asked

    def _touched(self) -> int | None:
        """A move changes the mean weights of two sub-arrays."""
        return self.max_size and 2 * self.max_size

    def may_pass(self, problem: Problem, labels: Any, source: Any, target: Any) -> Any:
        """Whether one sub-array may give a point to another."""
        (least, most), sizes = self.sizes(len(labels)), members(labels, problem.network.subarrays)
        return (source != target) & (sizes[source] > least) & (sizes[target] < most)

    def _passes(self, problem: Problem, labels: Any) -> Any:
        targets = jnp.arange(control_shape(problem.network)[1])
        sources = labels[:, None]
        return self.may_pass(problem, labels, sources, targets) & (sources != PADDING)

    def _listed(self, problem: Problem, most: int, contiguous: bool) -> np.ndarray | None:
        points, count = len(problem.network.leaders), problem.network.subarrays
        assert count is not None
        if points > MOST_COUNTED or count_groupings(points, count, contiguous) > most:
            return None
        every, (least, largest) = groupings(points, count, contiguous), self.sizes(points)
        sizes = (every[..., None] == np.arange(count)).sum(1)
        return every[(sizes.min(1) >= least) & (sizes.max(1) <= largest)]

    def _limits(self, labels: np.ndarray) -> list[tuple[str, float, float]]:
        sizes = np.bincount(labels)
        found = (("min_size", self.min_size, sizes.min()), ("max_size", self.max_size, sizes.max()))
        return [(name, limit, value) for name, limit, value in found if limit is not None]


class Free(Sized):
    """Any elements may share a sub-array."""

    def _every(self, problem: Problem, most: int) -> np.ndarray | None:
        return self._listed(problem, most, contiguous=False)

    def start(self, problem: Problem) -> Any:
        """Even runs of the points in the order of their ratios."""
        ratios = point_ratios(problem)[0]
        xp, count = namespace(ratios), problem.network.subarrays
        order = xp.argsort(ratios.real + ratios.imag)
        return xp.asarray(even_runs(len(order), count))[xp.argsort(order)]

    def move(self, problem: Problem, wiring: Wiring, key: Any) -> Wiring:
        """A point joins the sub-array of the nearest point, by ratio, that is in another."""
        labels, ratios = wiring.labels, point_ratios(problem)
        draws = jax.random.uniform(key, (4,), jnp.float32)
        present = labels != PADDING
        point = (draws[0] * present.sum(dtype=draws.dtype)).astype(jnp.int32)
        among = present & (labels != labels[point])
        chosen = labels == (draws[2] * wiring.controls.shape[1]).astype(labels.dtype)
        among &= chosen | (draws[1] > FURTHER)
        other = jnp.where(among, power(ratios - ratios[:, point, None]).sum(0), jnp.inf).argmin()
        source, target = labels[point], jnp.where(among[other], labels[other], labels[point])
        passes = self.may_pass(problem, labels, source, target)
        swaps = self.is_limited & (source != target) & (~passes | (draws[3] < SWAPS))
        index = jnp.arange(len(labels))
        labels = jnp.where((index == point) & (passes | swaps), target, labels)
        return wiring._replace(labels=jnp.where((index == other) & swaps, source, labels))


class Runs(Sized):
    """Runs of neighbours along a linear array, numbered in order."""

    reach, _passes_singly = 1, False

    def move(self, problem: Problem, wiring: Wiring, key: Any) -> Wiring:
        """A border moves one place."""
        labels, count = wiring.labels, problem.network.subarrays
        assert count is not None
        draws = jax.random.uniform(key, (2,), jnp.float32)
        border, forward = (draws[0] * (count - 1)).astype(labels.dtype), draws[1] < 0.5
        point = ((labels <= border) & (labels != PADDING)).sum() - forward
        target = border + forward
        passes = self.may_pass(problem, labels, labels[point], target) & (count > 1)
        return wiring._replace(
            labels=jnp.where((jnp.arange(len(labels)) == point) & passes, target, labels)
        )

    def _every(self, problem: Problem, most: int) -> np.ndarray | None:
        return self._listed(problem, most, contiguous=True)

    def _limits(self, labels: np.ndarray) -> list[tuple[str, float, float]]:
        pieces = np.bincount(labels[np.append(True, np.diff(labels) != 0)]).max()
        return [*super()._limits(labels), ("max_pieces", 1, pieces)]


def free(*, min_size: int | None = None, max_size: int | None = None) -> Layouts:
    """Sub-arrays of any elements: `min_size` to `max_size` of them, on one side of any mirror."""
    return Free(min_size=min_size, max_size=max_size)


def point_ratios(problem: Problem) -> Any:
    """What each point's control would have to be, (K, points)."""
    network = problem.network
    mass, moment = fit_terms(fixed_feed(network)[:, 0], problem.goal.template)
    return share(moment, mass)[:, network.leaders]
