"""From elements to the clustering problem and back, in NumPy or under tracing."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from arraysynth.host import bucket
from arraysynth.model.network import fit_terms
from arraysynth.pytrees import group_sums, is_traced, namespace, share
from arraysynth.solvers.clustering.ratios import Ratios

_least_slots: ContextVar[int] = ContextVar("least_slots", default=8)


@contextmanager
def room_for(count: int) -> Iterator[None]:
    """Pad every problem to `count` sub-arrays, so that a sweep over the count compiles once."""
    token = _least_slots.set(count)
    try:
        yield
    finally:
        _least_slots.reset(token)


def slots_for(count: int, size: int) -> int:
    return min(1 << (max(count, _least_slots.get()) - 1).bit_length(), size)


def padded(problem: Ratios) -> Ratios:
    """To one of a few sizes, so that another array seldom needs another kernel."""
    size, room = problem.size, bucket(problem.size)
    xp = namespace(problem.points, problem.mass)

    def extended(values: Any) -> Any:
        spare = xp.zeros((*values.shape[:-1], room - size), values.dtype)
        return xp.concatenate([values, spare], -1)

    return replace(
        problem,
        points=extended(problem.points),
        mass=extended(problem.mass),
        slots=slots_for(problem.slots, room),
        filled=np.full(np.shape(problem.count), size, np.int32),
    )


@dataclass(frozen=True)
class Folded:
    """References (..., K, N), and the feed that each beam sees, its comparator's signs included.

    `orbit` (N,) says to which of `size` points each element belongs.
    """

    orbit: Any
    size: int
    feeds: Any
    references: Any

    def problem(
        self, count: int, contiguous: bool = False, sizes: tuple[int, int] | None = None
    ) -> Ratios:
        mass, ratios = self._fit(self.orbit, self.size)
        # A point that is one fed element can match it exactly.
        whole = not is_traced(mass) and self.size == len(self.orbit) and mass.all()
        floor = 0 * mass[..., 0] if whole else self.costs(ratios.take(self.orbit, -1))
        return Ratios(
            points=as_points(ratios),
            mass=mass / self.feeds.shape[-1],
            floor=floor,
            count=np.int32(count),
            sizes=np.array(sizes or (1, self.size), np.int32),
            slots=slots_for(count, self.size),
            contiguous=bool(contiguous),
        )

    def weights(self, labels: Any, count: int) -> Any:
        """The best weights (..., K, count) for labels (..., N)."""
        return self._fit(labels, count)[1]

    def costs(self, gains: Any) -> Any:
        """Each beam's cost when element n has weight gains[..., k, n]."""
        miss = self.references - self.feeds * gains
        return namespace(miss).einsum("...n,...n->...", miss.conj(), miss).real / miss.shape[-1]

    @cached_property
    def _terms(self) -> tuple[Any, Any]:
        return fit_terms(self.feeds, self.references)

    def _fit(self, labels: Any, count: int) -> tuple[Any, Any]:
        """Each group's mass and best weight."""
        mass, moment = self._terms
        if is_traced(labels) or not np.array_equal(labels, np.arange(count)):
            mass, moment = (group_sums(each, labels[..., None, :], count) for each in self._terms)
        return mass, share(moment, mass)


def is_optimal(
    cost: np.ndarray | float, bound: np.ndarray | float, references: np.ndarray
) -> np.ndarray:
    """Whether a cost meets its bound, up to rounding."""
    return cost <= bound + 1e-10 * cost + 1e-24 * np.abs(references).max((-1, -2)) ** 2


def as_points(ratios: np.ndarray) -> np.ndarray:
    """(..., M) ratios as (..., D, M) points. Ratios that share one phase, up to sign, are real."""
    if not np.iscomplexobj(ratios):
        return ratios[..., None, :]
    if not is_traced(ratios):
        turned = ratios * np.exp(-0.5j * np.angle((ratios**2).sum(-1, keepdims=True)))
        if np.all(np.abs(turned.imag) <= 1e-11 * np.abs(turned)):
            return turned.real[..., None, :]
    return namespace(ratios).stack([ratios.real, ratios.imag], -2)
