"""The rows, made linear in x and in a rise of t, and the Newton system that they give."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve

from arraysynth.solvers.cone.algebra import Cones, Scaling
from arraysynth.solvers.cone.programme import Conic, Rows

Blocks = Sequence[Cones]


class Linear(NamedTuple):
    """Each row's head as `slope * peak + lift * rise`; an array of each for every block.

    The unknowns y are x and then the rise. An unused row has neither a slope nor a lift.
    """

    conic: Conic
    slopes: Sequence[Array]
    lifts: Sequence[Array]

    def slacks(self, y: Array) -> list[Cones]:
        """F y: in the cones, if y keeps the rows."""
        conic, x, found = self.conic, y[:-1], []
        for rows, slope, lift in zip(conic.blocks, self.slopes, self.lifts, strict=True):
            head = slope * rows.own(conic.peaks @ x) + lift * y[-1]
            tail = rows.values.apply(x[: conic.controls])
            found.append(Cones(head, tail) if found else Cones(head - tail[0], tail[:0]))
        return found

    def forces(self, prices: Blocks) -> Array:
        """F' z, for prices that are zero in unused rows."""
        conic, heads = self.conic, [price.head for price in prices]
        tails = [-heads[0][None], *(price.tail for price in prices[1:])]
        pulls = sum(rows.values.adjoint(a) for rows, a in zip(conic.blocks, tails, strict=True))
        on_peaks = by_peak(conic, [a * b for a, b in zip(self.slopes, heads, strict=True)])
        rise = sum(a @ b for a, b in zip(self.lifts, heads, strict=True))
        return jnp.append(_widened(pulls, conic) + on_peaks @ conic.peaks, rise)

    def normal_matrix(self, scalings: Sequence[Scaling]) -> Array:
        """F' W^-2 F, where W^-2 is gain^2 (2 v v' - J) and v is the mirrored axis."""
        conic = self.conic
        peaks = jnp.pad(conic.peaks, ((0, 0), (0, 1)))
        rise = jnp.zeros_like(peaks[0]).at[-1].set(1)
        gram, by_peaks, by_rise, stiffness = 0, 0, 0, []
        for rows, slope, lift, each in zip(
            conic.blocks, self.slopes, self.lifts, scalings, strict=True
        ):
            weight, (head, tail) = each.gain**2, each.axis
            coupling = -2 * weight * head * tail if len(tail) else -weight[None]
            gram += rows.values.gram(weight, tail if len(tail) else None)
            by_peaks += _adjoints(rows, slope * coupling, len(peaks))
            by_rise += rows.values.adjoint(lift * coupling)
            stiffness.append(weight * (2 * head**2 - 1))
        heads = list(zip(stiffness, self.slopes, self.lifts, strict=True))
        square = by_peak(conic, [k * slope**2 for k, slope, _ in heads])
        mixed = by_peak(conic, [k * slope * lift for k, slope, lift in heads])
        spare = len(rise) - conic.controls
        with_peaks = jnp.pad(by_peaks, ((0, 0), (0, spare))) + square[:, None] / 2 * peaks
        with_rise = jnp.pad(by_rise, (0, spare)) + mixed @ peaks
        with_rise += sum(k @ lift**2 for k, _, lift in heads) / 2 * rise
        left, right = jnp.vstack([peaks, rise]), jnp.vstack([with_peaks, with_rise])
        return jnp.pad(gram, (0, spare)) + jnp.vstack([left, right]).T @ jnp.vstack([right, left])


def by_peak(conic: Conic, values: Sequence[Array]) -> Array:
    """Sums over the rows of each peak, from an array for each block."""
    count = len(conic.peaks)
    if count == 1:
        return sum(each.sum(keepdims=True) for each in values)  # type: ignore[return-value]
    peak = jnp.concatenate([rows.peak for rows in conic.blocks])
    return jax.ops.segment_sum(jnp.concatenate(values), peak, count)


def _adjoints(rows: Rows, values: Array, count: int) -> Array:
    if count == 1:
        return rows.values.adjoint(values)[None]
    return rows.values.adjoints(values, rows.peak, count)


def _widened(pulls: Array, conic: Conic) -> Array:
    return jnp.pad(pulls, (0, len(conic.mean) - conic.controls))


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
