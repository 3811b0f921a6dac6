"""From elements to the clustering problem and back."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from arraysynth.arrays.symmetry import Folding
from arraysynth.matching.problem import Problem, share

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
    """References (K, N), and the feed (K, N) that each beam sees, its comparator's signs included."""

    folding: Folding
    feeds: np.ndarray
    references: np.ndarray

    def only(self, beams: list[int]) -> "Folded":
        return replace(self, feeds=self.feeds[beams], references=self.references[beams])

    def problem(
        self, count: int, contiguous: bool = False, sizes: tuple[int, int] | None = None
    ) -> Problem:
        elements, size = self.feeds.shape[1], self.folding.size
        mass, ratios = self._fit(self.folding.orbit, size)
        floor = self.costs(ratios[:, self.folding.orbit])
        points = as_points(ratios)
        return Problem(
            points,
            mass / elements,
            floor,
            np.int32(count),
            np.array(sizes or (1, size), np.int32),
            slots_for(count, size),
            contiguous,
        )

    def weights(self, labels: np.ndarray) -> np.ndarray:
        """The best weights (K, Q) for one label per element."""
        return self._fit(labels, labels.max() + 1)[1]

    def costs(self, gains: np.ndarray) -> np.ndarray:
        """Each beam's cost when element n has weight gains[k, n]."""
        return (np.abs(self.references - self.feeds * gains) ** 2).mean(1)

    def _fit(self, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        def total(rows: np.ndarray) -> np.ndarray:
            return np.array([np.bincount(labels, row, count) for row in rows])

        squares, products = np.abs(self.feeds) ** 2, self.feeds.conj() * self.references
        mass, moment = total(squares), total(products.real)
        if np.iscomplexobj(products):
            moment = moment + 1j * total(products.imag)
        fed = mass > NO_FEED * squares.max()
        return mass * fed, moment * fed / np.where(fed, mass, 1)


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
