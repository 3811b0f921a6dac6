"""The rows, made linear in x and in a rise of t, and the Newton system that they give."""

from typing import NamedTuple

from jax import Array

from arraysynth.solvers.cone.algebra import Cones, Scaling, Tails, added
from arraysynth.solvers.cone.backend import xp
from arraysynth.solvers.cone.maps import Map
from arraysynth.solvers.cone.programme import Conic, with_unit_corner


class Linear(NamedTuple):
    """The map F from y, which is x and then the rise, to a cone for each row.

    A row's head is `slope * peak + lift * rise`, less its value if it is one-sided; otherwise its
    value is the tail. An unused row has neither a slope nor a lift.
    """

    conic: Conic
    slope: Array
    lift: Array

    def slacks(self, y: Array, values: tuple[Array, ...] | None = None) -> Cones:
        """F y: in the cones, if y keeps the rows. `values` are those of y, if they are at hand."""
        signed, *others = self.conic.values(y) if values is None else values
        head = self.slope * self.conic.rows.own(self.conic.peaks @ y[:-1]) + self.lift * y[-1]
        head -= xp.extended(signed[0], len(head) - signed.shape[1])
        return Cones(head, Tails((signed[:0], *others)))

    def forces(self, prices: Cones) -> Array:
        """F' z, for prices that are zero in unused rows."""
        conic = self.conic
        pulls = added(
            each.adjoint(own) for each, own in zip(conic.maps, _on_values(prices), strict=True)
        )
        on_peaks = conic.by_peak(self.slope * prices.head) @ conic.peaks
        on_x = on_peaks + xp.extended(pulls, len(on_peaks) - len(pulls))
        return xp.append(on_x, self.lift @ prices.head)

    def normal_matrix(self, scaling: Scaling) -> Array:
        """F' W^-2 F, where W^-2 is gain^2 (2 v v' - J) and v is the mirrored axis."""
        conic, weight, (head, tail) = self.conic, scaling.gain**2, scaling.axis
        count, spare = len(conic.peaks), len(conic.mean) + 1 - conic.controls
        parts = zip(conic.maps, tail.shares(weight), tail.blocks, strict=True)
        gram = added(each.gram(own, tilt) for each, own, tilt in parts)

        # The heads depend on x through the peaks and the rise alone, so they add a few dyads.
        column = Cones(weight * (2 * head**2 - 1), tail.times(-2 * weight * head))
        sloped, lifted = (_on_values(column.times(each)) for each in (self.slope, self.lift))
        parts = zip(conic.maps, sloped, tail.shares(conic.rows.peak), strict=True)
        by_peaks = added(_adjoints(each, own, peak, count) for each, own, peak in parts)
        by_rise = added(each.adjoint(own) for each, own in zip(conic.maps, lifted, strict=True))
        square, mixed = (
            conic.by_peak(column.head * self.slope * a) for a in (self.slope, self.lift)
        )
        heights = with_unit_corner(conic.peaks)
        own = xp.append(square, (column.head * self.lift) @ self.lift)[:, None] / 2 * heights
        by_rise = xp.extended(by_rise, spare) + mixed @ heights[:-1]
        own += xp.vstack([xp.extended(by_peaks, 0, spare), by_rise])
        return xp.extended(gram, spare, spare) + xp.vstack([heights, own]).T @ xp.vstack(
            [own, heights]
        )


def _on_values(prices: Cones) -> list[Array]:
    """What the prices put on each map's values."""
    return [-prices.tail.shares(prices.head)[0][None], *prices.tail.blocks[1:]]


def _adjoints(rows: Map, values: Array, peak: Array, count: int) -> Array:
    return rows.adjoint(values)[None] if count == 1 else rows.adjoints(values, peak, count)


class Factored(NamedTuple):
    """The normal matrix N, ready for steps that keep `mean @ x`."""

    root: Array
    mean: Array
    against_mean: Array

    def solve(self, forces: Array) -> tuple[Array, Array]:
        """The step and the multiplier for which N step = forces + multiplier * mean."""
        free = xp.cho_solve(self.root, forces)
        multiplier = -(self.mean @ free) / (self.mean @ self.against_mean)
        return free + multiplier * self.against_mean, multiplier


def factored(matrix: Array, mean: Array, ridge: Array, damping: Array) -> Factored:
    """For unknowns that the rows leave loose, the diagonal gains `ridge`, and a share `damping`."""
    ridge = xp.extended(xp.full_like(mean, ridge), 1)
    mean, diagonal = xp.extended(mean, 1), abs(xp.diag(matrix))
    # N is all but singular along x itself. Stiffening it along `mean` changes no allowed step.
    stiff = ((diagonal + ridge) @ mean**2) / (mean @ mean) ** 2 / len(mean) * mean
    matrix += stiff * mean[:, None]
    matrix += xp.diag(ridge + damping * (diagonal + stiff * mean))
    root = xp.cholesky(matrix)
    return Factored(root, mean, xp.cho_solve(root, mean))
