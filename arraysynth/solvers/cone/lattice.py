"""Fields of elements on a lattice, for any list of directions, with no table of both.

Cell (i, j) has the phase X^i Y^j, so a field is a product with one short table for each axis.
In the normal matrix, two cells meet through their difference and their sum alone: it is Toeplitz
plus Hankel, and those lags are products with the same two tables.
"""

import functools
import math
from typing import Any, NamedTuple

from jax import Array

from arraysynth.patterns.factor import phasor, power
from arraysynth.pytrees import Tree, group_sums, static
from arraysynth.solvers.cone.algebra import added
from arraysynth.solvers.cone.backend import xp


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
            xp.concatenate(phasor(xp.arange(count, dtype=turns.dtype)[:, None] * turns[axis]))
            for axis, count in enumerate(cells.shape)
        )
        return cls(first, second, gain * xp.complex(*phasor(turns[2])))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.first) // 2, len(self.second) // 2

    def field(self, index: Array, excitations: Array) -> Array:
        """(M,) from `excitations` in the cells `index` (2, ...)."""
        count, cell = math.prod(self.shape), index[0] * self.shape[1] + index[1]
        grid = group_sums(excitations.ravel(), cell.ravel(), count).reshape(self.shape)
        rows = xp.block([[grid.real, -grid.imag], [grid.imag, grid.real]]) @ self.second
        (cosine, sine), (real, imaginary) = (
            a.reshape(2, len(grid), -1) for a in (self.first, rows)
        )
        dot = functools.partial(xp.einsum, "im,im->m")
        parts = dot(cosine, real) - dot(sine, imaginary), dot(cosine, imaginary) + dot(sine, real)
        return self.origin * xp.complex(*parts)

    def sums(self, weights: Array) -> Array:
        """Of real weights_m X^i Y^j, for every lag (i, j) from the most negative."""
        rows, columns = self.shape
        products = (self.first * weights) @ self.second.T
        along = xp.complex(products[:rows], products[rows:])
        even, odd = along[:, :columns], 1j * along[:, columns:]
        half = xp.concatenate([(even - odd)[:, :0:-1], even + odd], 1)
        return xp.concatenate([half[:0:-1, ::-1].conj(), half]).ravel()

    def received(self, weights: Array) -> Array:
        """The sum of complex weights_m times each cell's field: the transpose of `field`."""
        (rows, columns), weights = self.shape, weights * self.origin
        cosine, sine, real, imaginary = (
            self.first[:rows],
            self.first[rows:],
            weights.real,
            weights.imag,
        )
        turned = xp.concatenate(
            [cosine * real - sine * imaginary, cosine * imaginary + sine * real]
        )
        products = turned @ self.second.T
        along = xp.complex(products[:rows], products[rows:])
        return along[:, :columns] + 1j * along[:, columns:]

    def place(self, index: Array) -> Array:
        """Where cells lie in `sums`, against the first cell."""
        return index[0] * (2 * self.shape[1] - 1) + index[1]

    def corner(self) -> Array:
        """The last cell's phase against the first's."""
        (rows, columns), x, y = self.shape, self.first, self.second
        return xp.complex(x[rows - 1], x[-1]) * xp.complex(y[columns - 1], y[-1])


class Lags(Tree):
    """A `Map` of the fields of one peak, where each unknown feeds only K cells.

    Attributes:
        index: (2, K, n) those cells, and `feed` (K, n) what each gets.
        one_phase: the fields are real.
        idle: the numbers of unknowns before and after those n, which feed nothing here.
    """

    phases: Phases
    index: Any
    feed: Any
    one_phase: bool = static()
    idle: tuple[int, int] = static()

    @property
    def shape(self) -> tuple[int, ...]:
        return (
            self.feed.shape[1] + sum(self.idle),
            1 if self.one_phase else 2,
            len(self.phases.origin),
        )

    def apply(self, x: Array) -> Array:
        field = self.phases.field(self.index, self.feed * x[self.idle[0] : len(x) - self.idle[1]])
        return xp.stack([field.real, field.imag][: self.shape[1]])

    def adjoint(self, values: Array) -> Array:
        own = (self.feed * self.phases.received(_complex(values).conj())[*self.index]).real.sum(0)
        return xp.pad(own, self.idle)

    def adjoints(self, values: Array, peak: Array, peaks: int) -> Array:
        return (xp.arange(peaks) == peak[0])[:, None] * self.adjoint(values)

    def gram(self, weight: Array, tilt: Array) -> Array:
        """A row's quadratic form in its field f is `a |f|^2 + Re(b f^2)`."""
        phases, lean = self.phases, _complex(tilt)
        a = weight * (1 + (2 if self.one_phase else 1) * power(lean)) * power(phases.origin)
        toeplitz, place = phases.sums(a), phases.place(self.index)
        gram = self._paired(toeplitz, len(toeplitz) // 2 - place, self.feed.conj())
        if not self.one_phase:
            b = weight * (lean.conj() * phases.origin) ** 2 * phases.corner()
            gram += self._paired(phases.sums(b.real) + 1j * phases.sums(b.imag), place, self.feed)
        return xp.pad(gram, self.idle) if any(self.idle) else gram

    def _paired(self, lags: Array, rows: Array, row_feed: Array) -> Array:
        """(n, n): for two unknowns, the sum over their cells of both feeds times their lag."""
        columns = list(zip(self.phases.place(self.index), self.feed, strict=True))
        lags = lags if xp.iscomplexobj(self.feed) else lags.real + 0

        def against(row: Array, own: Array) -> Array:
            terms = (
                xp.take(lags, row[:, None] + each, mode="clip") * feed for each, feed in columns
            )
            return (own[:, None] * added(terms)).real

        return added(map(against, rows, row_feed))


def _complex(values: Array) -> Array:
    return xp.complex(values[0], values[1] if len(values) > 1 else xp.zeros_like(values[0]))
