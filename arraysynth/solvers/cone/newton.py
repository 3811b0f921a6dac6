"""The rows, made linear in x and in a rise of t, and the Newton system that they give."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve

from arraysynth.solvers.cone.algebra import Cones, Scaling, Tails, added
from arraysynth.solvers.cone.maps import Map
from arraysynth.solvers.cone.programme import Conic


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
        head -= jnp.pad(signed[0], (0, len(head) - signed.shape[1]))
        return Cones(head, Tails((signed[:0], *others)))

    def forces(self, prices: Cones) -> Array:
        """F' z, for prices that are zero in unused rows."""
        conic = self.conic
        pulls = added(each.adjoint(own) for each, own in zip(conic.maps, _on_values(prices), strict=True))
        on_peaks = conic.by_peak(self.slope * prices.head) @ conic.peaks
        on_x = on_peaks + jnp.pad(pulls, (0, len(on_peaks) - len(pulls)))
        return jnp.append(on_x, self.lift @ prices.head)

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
        square, mixed = conic.by_peak(column.head * self.slope * jnp.stack([self.slope, self.lift]))
        heights = jnp.pad(conic.peaks, (0, 1)).at[-1, -1].set(1)
        own = jnp.append(square, (column.head * self.lift) @ self.lift)[:, None] / 2 * heights
        own += jnp.pad(jnp.vstack([by_peaks, by_rise]), ((0, 0), (0, spare)))
        own = own.at[-1, :-1].add(mixed @ conic.peaks)
        dyads = jnp.vstack([heights, own]).T @ jnp.vstack([own, heights])
        return jnp.pad(gram, (0, spare)) + dyads


def _on_values(prices: Cones) -> list[Array]:
    """What the prices put on each map's values."""
    return [-prices.tail.shares(prices.head)[0][None], *prices.tail.blocks[1:]]


def _adjoints(rows: Map, values: Array, peak: Array, count: int) -> Array:
    return rows.adjoint(values)[None] if count == 1 else rows.adjoints(values, peak, count)


class Factored(NamedTuple):
    """The normal matrix N, ready for steps that keep `mean @ x`."""

    root: Array
    scale: Array
    mean: Array
    against_mean: Array

    def solve(self, forces: Array) -> tuple[Array, Array]:
        """The step and the multiplier for which N step = forces + multiplier * mean."""
        free = self.scale * cho_solve((self.root, True), self.scale * forces)
        multiplier = -(self.mean @ free) / (self.mean @ self.against_mean)
        return free + multiplier * self.against_mean, multiplier


def factored(matrix: Array, mean: Array, ridge: Array, damping: Array) -> Factored:
    """For unknowns that the rows leave loose, the diagonal gains `ridge`, and a share `damping`."""
    ridge = jnp.pad(jnp.full_like(mean, ridge), (0, 1))
    mean, diagonal = jnp.pad(mean, (0, 1)), jnp.abs(jnp.diag(matrix)) + ridge
    # N is all but singular along x itself. Stiffening it along `mean` changes no allowed step.
    stiff = (diagonal @ mean**2) / (mean @ mean) ** 2 / len(mean)
    diagonal = diagonal + stiff * mean**2
    scale = lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1))
    matrix = (matrix + stiff * mean * mean[:, None]) * scale * scale[:, None]
    matrix += jnp.diag(damping + ridge * scale**2)
    root = lax.linalg.cholesky(matrix, symmetrize_input=False)
    return Factored(root, scale, mean, scale * cho_solve((root, True), scale * mean))
