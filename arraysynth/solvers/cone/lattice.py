"""Fields of elements on a lattice, for any list of directions, with no table of both.

Cell (i, j) has the phase X^i Y^j, so a field is a product with one short table for each axis.
In the normal matrix, two cells meet through their difference and their sum alone: it is Toeplitz
plus Hankel, and those lags are products with the same two tables.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.patterns.factor import phasor, power
from arraysynth.pytrees import Tree, static
from arraysynth.solvers.cone.algebra import added


class Cells(Tree):
    """Element n lies at `index[:, n] @ frame[:2] + frame[2]`, on a lattice of this `shape`."""

    index: Any
    frame: Any
    shape: tuple[int, int] = static()


class Phases(NamedTuple):
    """In M directions: cosines over sines along each axis, and the field of the first cell."""

    first: Array
    second: Array
    origin: Array

    @classmethod
    def of(cls, cells: Cells, waves: Array, gain: Array) -> "Phases":
        """For wave vectors (M, 3), and a `gain` that all elements share."""
        turns = cells.frame @ waves.T
        first, second = (
            jnp.concatenate(phasor(jnp.arange(count, dtype=turns.dtype)[:, None] * turns[axis]))
            for axis, count in enumerate(cells.shape)
        )
        return cls(first, second, gain * lax.complex(*phasor(turns[2])))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.first) // 2, len(self.second) // 2

    def field(self, index: Array, excitations: Array) -> Array:
        """(M,) from `excitations` in the cells `index` (2, ...)."""
        grid = jnp.zeros(self.shape, self.origin.dtype).at[*index].add(excitations)
        rows = jnp.block([[grid.real, -grid.imag], [grid.imag, grid.real]]) @ self.second
        (cosine, sine), (real, imaginary) = jnp.split(self.first, 2), jnp.split(rows, 2)
        parts = cosine * real - sine * imaginary, cosine * imaginary + sine * real
        return self.origin * lax.complex(*(each.sum(0) for each in parts))

    def sums(self, weights: Array) -> Array:
        """Of weights_m X^i Y^j, for each i from zero, and each j from the most negative lag."""
        (cosine, sine), real, imaginary = jnp.split(self.first, 2), weights.real, weights.imag
        rows = jnp.concatenate([cosine * real - sine * imaginary, cosine * imaginary + sine * real])
        even, odd = jnp.split(lax.complex(*jnp.split(rows @ self.second.T, 2)), 2, 1)
        return jnp.concatenate([(even - 1j * odd)[:, :0:-1], even + 1j * odd], 1)

    def corner(self) -> Array:
        """The last cell's phase against the first's."""
        (rows, columns), x, y = self.shape, self.first, self.second
        return lax.complex(x[rows - 1], x[-1]) * lax.complex(y[columns - 1], y[-1])


class Lags(Tree):
    """A `Map` of the fields of one peak, where each unknown feeds only K cells.

    Attributes:
        index: (2, K, n) those cells, and `feed` (K, n) what each gets.
        one_phase: the fields are real.
    """

    phases: Phases
    index: Any
    feed: Any
    one_phase: bool = static()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.feed.shape[1], 1 if self.one_phase else 2, len(self.phases.origin)

    def apply(self, x: Array) -> Array:
        field = self.phases.field(self.index, self.feed * x)
        return jnp.stack([field.real, field.imag][: self.shape[1]])

    def adjoint(self, values: Array) -> Array:
        sums = self.phases.sums(_complex(values).conj() * self.phases.origin)
        return (self.feed * sums[:, self.phases.shape[1] - 1 :][*self.index]).real.sum(0)

    def adjoints(self, values: Array, peak: Array, peaks: int) -> Array:
        return (jnp.arange(peaks) == peak[0])[:, None] * self.adjoint(values)

    def gram(self, weight: Array, tilt: Array) -> Array:
        """A row's quadratic form in its field f is `a |f|^2 + Re(b f^2)`."""
        phases, lean = self.phases, _complex(tilt)
        a = weight * (1 + (2 if self.one_phase else 1) * power(lean)) * power(phases.origin)
        place = self.index[0] * (2 * phases.shape[1] - 1) + self.index[1]
        if self.one_phase:
            half = phases.sums(a + 0j)
            toeplitz = _all_lags(half, half)
        else:
            b = weight * (lean.conj() * phases.origin) ** 2 * phases.corner()
            half, *halves = jax.vmap(phases.sums)(jnp.stack([a, b, b.conj()]))
            toeplitz, hankel = _all_lags(half, half), _all_lags(*halves)
        gram = _paired(toeplitz, len(toeplitz) // 2 - place, self.feed.conj(), place, self.feed)
        if self.one_phase:
            return gram
        return gram + _paired(hankel, place, self.feed, place, self.feed)


def _complex(values: Array) -> Array:
    return lax.complex(values[0], values[1] if len(values) > 1 else jnp.zeros_like(values[0]))


def _all_lags(sums: Array, conjugate_sums: Array) -> Array:
    """Flat, from `Phases.sums` of some weights and of their conjugates."""
    return jnp.concatenate([conjugate_sums[:0:-1, ::-1].conj(), sums]).ravel()


def _paired(lags: Array, rows: Array, row_feed: Array, columns: Array, column_feed: Array) -> Array:
    """(n, n): for two unknowns, the sum over their cells of both feeds times the lag's entry."""

    def against(row: Array, feed: Array) -> Array:
        entries = (lags.at[row[:, None] + each].get(mode="promise_in_bounds") for each in columns)
        return (feed[:, None] * added(map(jnp.multiply, entries, column_feed))).real

    return added(map(against, rows, row_feed))
