"""Linear maps from the unknowns x (n,) to M rows of C real components each."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from jax import Array

from arraysynth.solvers.cone.algebra import added, column_dot, split
from arraysynth.solvers.cone.backend import xp

ROWS_PER_UNKNOWN = 12  # about one holds the optimum; the others are next to, or guard the rest
FEWEST_ROWS = 512  # a step on fewer is no quicker
EXCHANGE_COST = 3  # the steps that a descent takes when it exchanges rows, over those when not


class Map(Protocol):
    """All that the solver asks of the rows A_m, each (C, n). It need not hold them."""

    @property
    def shape(self) -> tuple[int, ...]:
        """(n, C, M)."""

    def apply(self, x: Array) -> Array:
        """(C, M)."""

    def adjoint(self, values: Array) -> Array:
        """The sum over m of A_m' values_m, (n,)."""

    def adjoints(self, values: Array, peak: Array, peaks: int) -> Array:
        """That sum over the rows of each peak, (peaks, n)."""

    def gram(self, weight: Array, tilt: Array) -> Array:
        """The sum over m of weight_m A_m' (I + 2 tilt_m tilt_m') A_m, (n, n).

        `tilt` is (C, M), or (0, M) for none.
        """


@runtime_checkable
class Pool(Protocol):
    """Rows of which few matter, so that the solver may work on `capacity` of them at a time.

    Neighbours in the list should be neighbouring directions. One whose capacity is all of its
    rows must be a `Map` as well.
    """

    @property
    def shape(self) -> tuple[int, ...]:
        """(n, C, M)."""

    @property
    def capacity(self) -> int: ...

    def apply(self, x: Array) -> Array:
        """(C, M)."""

    def take(self, index: Array) -> Map: ...


def capacity_for(shape: tuple[int, ...], per_unknown: int = ROWS_PER_UNKNOWN) -> int:
    """How many rows to work on: all, unless fewer save more than exchanging them costs."""
    capacity = max(per_unknown * shape[0], FEWEST_ROWS)
    return capacity if shape[2] > EXCHANGE_COST * capacity else shape[2]


class Table(NamedTuple):
    """Every entry, (n, C, M): with the rows innermost, few unknowns vectorise as well as many."""

    entries: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.entries.shape

    @property
    def capacity(self) -> int:
        return capacity_for(self.shape)

    def take(self, index: Array) -> "Table":
        return Table(xp.take(self.entries, index, 2))

    def apply(self, x: Array) -> Array:
        return (x @ self.entries.reshape(len(x), -1)).reshape(self.shape[1:])

    def adjoint(self, values: Array) -> Array:
        return self.entries.reshape(len(self.entries), -1) @ values.ravel()

    def adjoints(self, values: Array, peak: Array, peaks: int) -> Array:
        return xp.segment_sum(self._along(values).T, peak, peaks)

    def gram(self, weight: Array, tilt: Array) -> Array:
        gain = xp.sqrt(weight)
        if not len(tilt):
            rows = self.entries[:, 0] * xp.stored(gain)
            return rows @ rows.T
        # The square root of I + 2 tilt tilt' is I + stretch tilt tilt'.
        stretch = 2 / (1 + xp.sqrt(1 + 2 * column_dot(tilt, tilt)))
        gain, lean, tilt = xp.stored((gain, gain * stretch * tilt, tilt))
        rows = (gain * self.entries + lean * self._along(tilt)[:, None]).reshape(self.shape[0], -1)
        return rows @ rows.T

    def _along(self, values: Array) -> Array:
        return column_dot(self.entries.swapaxes(0, 1), values[:, None])


class Diagonal(NamedTuple):
    """Row m is x times `gains[:, m]`, entry by entry, so C is n."""

    gains: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.gains), *self.gains.shape)

    def apply(self, x: Array) -> Array:
        return self.gains * x[:, None]

    def adjoint(self, values: Array) -> Array:
        return (self.gains * values).sum(1)

    def adjoints(self, values: Array, peak: Array, peaks: int) -> Array:
        return xp.segment_sum((self.gains * values).T, peak, peaks)

    def gram(self, weight: Array, tilt: Array) -> Array:
        plain = xp.diag(self.gains**2 @ weight)
        along = self.gains * tilt
        return plain + (2 * weight * along) @ along.T


class EachControl(NamedTuple):
    """Rows that read one control each. For Q controls of D parts, x is (D, Q), flattened.

    Attributes:
        entries: (D, C, R, Q), for R rows to a control; so M is R Q.
    """

    entries: Array

    @property
    def shape(self) -> tuple[int, ...]:
        parts, components, each, controls = self.entries.shape
        return parts * controls, components, each * controls

    def apply(self, x: Array) -> Array:
        parts = x.reshape(len(self.entries), 1, 1, -1)
        return column_dot(self.entries, parts).reshape(self.shape[1:])

    def adjoint(self, values: Array) -> Array:
        return self._along(values).sum(1).ravel()

    def adjoints(self, values: Array, peak: Array, peaks: int) -> Array:
        """All of these rows have one peak."""
        return (xp.arange(peaks) == peak[0])[:, None] * self.adjoint(values)

    def gram(self, weight: Array, tilt: Array) -> Array:
        rows = self.entries
        if len(tilt):
            rows = xp.concatenate([rows, 2**0.5 * self._along(tilt)[:, None]], 1)
        blocks = (rows[:, None] * rows * weight.reshape(rows.shape[2:])).sum((2, 3))
        spread = blocks[:, None] * xp.eye(rows.shape[-1], dtype=rows.dtype)[:, None]
        return spread.reshape(self.shape[0], -1)

    def _along(self, values: Array) -> Array:
        return (self.entries * values.reshape(self.entries.shape[1:])).sum(1)


class Stack(NamedTuple):
    """The rows of several maps, one after another."""

    maps: tuple[Map, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.maps[0].shape[:2], sum(each.shape[2] for each in self.maps))

    def apply(self, x: Array) -> Array:
        return xp.concatenate([each.apply(x) for each in self.maps], 1)

    def adjoint(self, values: Array) -> Array:
        parts = zip(self.maps, self._shares(values), strict=True)
        return added(each.adjoint(own) for each, own in parts)

    def adjoints(self, values: Array, peak: Array, peaks: int) -> Array:
        parts = zip(self.maps, self._shares(values), self._shares(peak), strict=True)
        return added(each.adjoints(own, its, peaks) for each, own, its in parts)

    def gram(self, weight: Array, tilt: Array) -> Array:
        parts = zip(self.maps, self._shares(weight), self._shares(tilt), strict=True)
        return added(each.gram(own, its) for each, own, its in parts)

    def _shares(self, values: Array) -> list[Array]:
        return split(values, [each.shape[2] for each in self.maps])


def stacked(maps: Sequence[Map]) -> Map:
    """Neighbouring tables become one, which is less to compile."""
    joined: list[Map] = []
    for each in maps:
        if joined and isinstance(each, Table) and isinstance(last := joined[-1], Table):
            joined[-1] = Table(xp.concatenate([last.entries, each.entries], 2))
        else:
            joined.append(each)
    return joined[0] if len(joined) == 1 else Stack(tuple(joined))
