"""From elements to the clustering problem and back."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from arraysynth.arrays.symmetry import Folding
from arraysynth.pytrees import share
from arraysynth.solvers.clustering.ratios import Ratios

NO_FEED = 1e-120  # of the largest squared feed: below this a ratio's square could overflow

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


@dataclass(frozen=True)
class Folded:
    """References (..., K, N), and the feed that each beam sees, its comparator's signs included."""

    folding: Folding
    feeds: np.ndarray
    references: np.ndarray

    def only(self, beams: list[int]) -> "Folded":
        return replace(self, feeds=self.feeds[beams], references=self.references[beams])

    def problem(
        self, count: int, contiguous: bool = False, sizes: tuple[int, int] | None = None
    ) -> Ratios:
        size = self.folding.size
        mass, ratios = self._fit(self.folding.orbit, size)
        return Ratios(
            points=as_points(ratios),
            mass=mass / self.feeds.shape[-1],
            floor=self.costs(ratios.take(self.folding.orbit, -1)),
            count=np.int32(count),
            sizes=np.array(sizes or (1, size), np.int32),
            slots=slots_for(count, size),
            contiguous=bool(contiguous),
        )

    def weights(self, labels: np.ndarray, count: int | None = None) -> np.ndarray:
        """The best weights (..., K, count) for labels (..., N)."""
        return self._fit(labels, count or labels.max() + 1)[1]

    def costs(self, gains: np.ndarray) -> np.ndarray:
        """Each beam's cost when element n has weight gains[..., k, n]."""
        miss = self.references - self.feeds * gains
        return np.einsum("...n,...n->...", miss.conj(), miss).real / miss.shape[-1]

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        squares = (self.feeds.conj() * self.feeds).real
        fed = squares > NO_FEED * squares.max(-1, keepdims=True)
        return squares * fed, self.feeds.conj() * self.references * fed

    def _fit(self, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Each group's mass and best weight."""
        mass, moment = self._terms
        if not np.array_equal(labels, np.arange(count)):
            rows = mass.shape[:-1]
            bins = (
                labels[..., None, :] + count * np.arange(np.prod(rows)).reshape(*rows, 1)
            ).ravel()

            def total(values: np.ndarray) -> np.ndarray:
                return np.bincount(bins, values.ravel(), count * np.prod(rows)).reshape(
                    *rows, count
                )

            mass = total(mass)
            moment = (
                total(moment.real) + 1j * total(moment.imag)
                if np.iscomplexobj(moment)
                else total(moment)
            )
        return mass, moment / np.where(mass > 0, mass, 1)


def is_optimal(
    cost: np.ndarray | float, bound: np.ndarray | float, references: np.ndarray
) -> np.ndarray:
    """Whether a cost meets its bound, up to rounding."""
    return cost <= bound + 1e-10 * cost + 1e-24 * np.abs(references).max((-1, -2)) ** 2


def as_points(ratios: np.ndarray) -> np.ndarray:
    """(..., M) ratios as (..., D, M) points. Ratios that share one phase, up to sign, are real."""
    if not np.iscomplexobj(ratios):
        return ratios[..., None, :]
    turned = ratios * np.exp(-0.5j * np.angle((ratios**2).sum(-1, keepdims=True)))
    if np.all(np.abs(turned.imag) <= 1e-11 * np.abs(turned)):
        return turned.real[..., None, :]
    return np.stack([ratios.real, ratios.imag], -2)


def matching_weights(
    main: ArrayLike, reference: ArrayLike, labels: ArrayLike, subarrays: int
) -> Array:
    """The weights (subarrays,) that bring `main * weights[labels]` closest to `reference`.

    A pure JAX function, differentiable in `main` and `reference`. For a difference beam under
    mirror symmetry, pass the feed times the beam's `polarity`.
    """
    feed, members = jnp.asarray(main), jnp.asarray(labels)
    moment = jax.ops.segment_sum(jnp.conj(feed) * reference, members, subarrays)
    return share(moment, jax.ops.segment_sum(jnp.real(jnp.conj(feed) * feed), members, subarrays))
