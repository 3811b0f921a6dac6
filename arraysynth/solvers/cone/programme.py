"""The problem on plain arrays: the lowest t for which some real x keeps every row."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jax import Array

from arraysynth.solvers.cone.algebra import Tails
from arraysynth.solvers.cone.backend import xp
from arraysynth.solvers.cone.maps import EachControl, Map, Table, stacked

FADED = 1e-4  # of the mean peak, for peaks of equal norm: a beam 80 dB down is no beam
TABULATED_UP_TO = 48  # unknowns; with so few, a table of the controls' own rows costs nothing


class Rows(NamedTuple):
    """M conditions `value <= limit * (t if scaled else 1) * peaks[peak] @ x`.

    Attributes:
        limit: (M,). Infinite where a row is unused; positive where it is scaled.
        fresh: the row has just been taken up, in the middle of a descent.
    """

    values: Any  # a `Map`; for magnitudes, a `Pool` will do
    limit: Array
    scaled: Array
    peak: Array
    fresh: Array | bool = False

    @property
    def used(self) -> Array:
        return xp.isfinite(self.limit)

    @property
    def finite(self) -> Array:
        """The limits, with zero for unused rows."""
        return xp.where(self.used, self.limit, 0)

    @property
    def unit(self) -> Array:
        """The share of its peak in which a row's excess is counted: the limit's size, or one."""
        return xp.where(self.finite == 0, 1, xp.abs(self.finite))

    def own(self, heights: Array) -> Array:
        """Of a value for each peak, that of each row's."""
        if len(heights) == 1:
            return heights[0]
        return heights[self.peak]

    def excess(self, value: Array, heights: Array, sizes: Array) -> Array:
        """The t that a scaled row needs, or a fixed one's relative breach; else minus infinity.

        `sizes` are positive stand-ins for the peaks' `heights`.
        """
        over = value - self.finite * ~self.scaled * self.own(heights)
        return xp.where(self.used, over / (self.unit * self.own(sizes)), -xp.inf)

    def worst(self, excess: Array) -> tuple[Array, Array]:
        """The level, and the largest breach of a fixed row."""
        level, breach = xp.where(xp.stack([self.scaled, ~self.scaled]), excess, -xp.inf).max(1)
        return xp.maximum(level, 0), breach


def in_one_list(parts: Sequence[Rows]) -> Rows:
    """Their conditions one after another, without their values."""
    columns = zip(
        *((*rows[1:4], xp.zeros_like(rows.scaled) | rows.fresh) for rows in parts), strict=True
    )
    return Rows(None, *map(xp.concatenate, columns))


class Range(NamedTuple):
    """The Q controls lie within `ratio` of each other in size, and near their `bearings`.

    x holds the controls' real parts, then any imaginary ones. Along its bearing each control is at
    least some common size, and its magnitude is at most `ratio` times that. For amplitudes, whose
    bearings are all one, this is exactly a dynamic range; otherwise it is a convex part of one.

    Attributes:
        bearings: (1 or 2, Q) unit vectors; zero for a control that is left free.
        ratio: infinite to keep only the bearings, as for amplitudes that must not be negative.
    """

    bearings: Array
    ratio: Array


class Programme(NamedTuple):
    """Only the direction of x counts, and each peak must be positive.

    Attributes:
        peaks: (G, n). A row of zeros is unused; the first never is.
        magnitudes: rows whose value is the length of their C components.
        one_sided: rows of one component, which counts with its sign.
    """

    peaks: Array
    magnitudes: tuple[Rows, ...] = ()
    one_sided: tuple[Rows, ...] = ()
    controls: Range | None = None

    @property
    def rows(self) -> Rows:
        return in_one_list(self.magnitudes + self.one_sided)

    def excess(self, x: Array) -> Array:
        """`Rows.excess` of all `rows`. The controls' range is not among them."""
        heights = self.peaks @ x
        sizes = xp.maximum(heights, xp.finfo(x.dtype).tiny ** 0.25)
        values = [Tails((rows.values.apply(x),)).length() for rows in self.magnitudes]
        values += [rows.values.apply(x)[0] for rows in self.one_sided]
        return self.rows.excess(xp.concatenate(values), heights, sizes)

    def measure(self, x: Array) -> tuple[Array, Array]:
        """The level of x, and its largest breach of a fixed row."""
        return self.rows.worst(self.excess(x))


class Conic(NamedTuple):
    """A programme as the iteration takes it.

    A `Range` adds an unknown, the controls' least size, and its rows hold that as a last peak.

    Attributes:
        maps: one for each length of row, after one for the one-sided rows.
        rows: the conditions of them all.
        mean: the mean of the peaks, each of unit norm. It is held at one.
        shares: what each peak counts for in that mean.
    """

    peaks: Array
    maps: tuple[Map, ...]
    rows: Rows
    mean: Array
    shares: Array

    @property
    def controls(self) -> int:
        return self.maps[0].shape[0]

    @property
    def beams(self) -> int:
        """The number of true peaks."""
        return len(self.peaks) - (len(self.mean) - self.controls)

    def values(self, x: Array) -> tuple[Array, ...]:
        return tuple(each.apply(x[: self.controls]) for each in self.maps)

    def by_peak(self, values: Array) -> Array:
        """For each peak, the sum of its rows' values."""
        if len(self.peaks) == 1:
            return values.sum(keepdims=True)
        return xp.segment_sum(values, self.rows.peak, len(self.peaks))


def conic_form(programme: Programme) -> Conic:
    peaks, count = programme.peaks, len(programme.peaks)
    norms = xp.sqrt(xp.maximum((peaks**2).sum(1), xp.finfo(peaks.dtype).tiny))
    live = peaks.any(1)
    shares = xp.constant(live / norms / live.sum())
    mean = shares @ peaks
    floors = Table((FADED * mean[:, None] * norms)[:, None])
    one_sided = [
        _rows(floors, xp.where(live, 1, xp.inf), xp.arange(count)),
        _positive(peaks, 0, scaled=True),
        *programme.one_sided,
    ]
    magnitudes = list(programme.magnitudes)
    if programme.controls is not None:
        least, most = _range_rows(programme.controls, count)
        one_sided += [_positive(peaks, count), least]
        magnitudes += most
        peaks, shares = with_unit_corner(peaks), xp.extended(shares, 1)
    lengths = dict.fromkeys(rows.values.shape[1] for rows in magnitudes)
    alike = [[rows for rows in magnitudes if rows.values.shape[1] == each] for each in lengths]
    blocks = [one_sided, *alike]
    maps = tuple(stacked([rows.values for rows in block]) for block in blocks)
    rows = in_one_list([rows for block in blocks for rows in block])
    rows = rows._replace(limit=rows.limit.astype(peaks.dtype), peak=rows.peak.astype(xp.int32))
    return Conic(peaks, maps, rows, shares @ peaks, shares)


def with_unit_corner(peaks: Array) -> Array:
    """With one more unknown, which is a peak of its own."""
    size = peaks.shape[1]
    return xp.vstack([xp.extended(peaks, 0, 1), xp.eye(1, size + 1, size, dtype=peaks.dtype)])


def _rows(values: Map, limit: Array | float, peak: Array | int, scaled: bool = False) -> Rows:
    return Rows(values, *(xp.broadcast_to(a, values.shape[2]) for a in (limit, scaled, peak)))


def _positive(peaks: Array, peak: int, scaled: bool = False) -> Rows:
    """A row of zeros, which keeps that peak, or t times it, from turning negative."""
    return _rows(Table(xp.zeros((peaks.shape[1], 1, 1), peaks.dtype)), 1.0, peak, scaled)


def _range_rows(controls: Range, peak: int) -> tuple[Rows, list[Rows]]:
    """The one-sided rows, and the magnitude rows that complex controls need besides."""
    bearings, ratio = controls
    parts, count = bearings.shape
    held = bearings.any(0)
    least, most = (xp.where(held, limit, xp.inf) for limit in (-1, ratio))
    along = bearings[:, None, None]
    if parts == 1:
        both = _each_control(xp.concatenate([-along, along], 2))
        return _rows(both, xp.concatenate([least, most]), peak), []
    whole = xp.broadcast_to(xp.eye(2, dtype=bearings.dtype)[..., None, None], (2, 2, 1, count))
    return _rows(_each_control(-along), least, peak), [_rows(_each_control(whole), most, peak)]


def _each_control(entries: Array) -> Map:
    rows = EachControl(entries)
    if rows.shape[0] > TABULATED_UP_TO:
        return rows
    return Table(
        (entries[:, None] * xp.eye(entries.shape[-1], dtype=entries.dtype)[:, None, None]).reshape(
            rows.shape
        )
    )
