"""The cost of a run of points in a list, in constant time, from prefix sums."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from arraysynth.pytrees import share


class Runs(NamedTuple):
    """Prefix sums of mass and first moment, (K, 1 + D, M + 1), kept small at both ends.

    A tiny feed gives a tiny mass with a huge ratio, which sorts to an end of the list, and an
    ordinary prefix sum would lose it in rounding at the far end. So past `anchor` these are sums
    taken from that end, and a run across the anchor adds the `total`.
    """

    sums: Array
    total: Array
    anchor: Array
    spread: Array  # (K,) the cost of one run that holds every point

    def gain(self, start: Array, stop: Array) -> Array:
        """How much of `spread` the run [start, stop) explains, (K, ...)."""
        start, stop = jnp.broadcast_arrays(start, stop)
        across = (start <= self.anchor) & (stop > self.anchor)
        total = self.total.reshape(self.total.shape + (1,) * start.ndim)
        run = self.sums[..., stop] - self.sums[..., start] + jnp.where(across, total, 0)
        return share((run[:, 1:] ** 2).sum(1), run[:, 0])


def centred(points: Array, mass: Array) -> Array:
    """About the weighted mean, so that a large common ratio does not swamp the differences."""
    weight = mass[..., None, :]
    return points - share((weight * points).sum(-1, keepdims=True), weight.sum(-1, keepdims=True))


def runs_of(points: Array, mass: Array) -> Runs:
    """For `points` (K, D, M) and `mass` (K, M) in list order."""
    points = centred(points, mass)
    rows = jnp.concatenate([mass[:, None], mass[:, None] * points], 1)
    before, after = _sums_before_and_after(rows)
    anchor = jnp.maximum((before[0, 0] < after[0, 0]).sum(dtype=jnp.int32) - 1, 0)
    sums = jnp.where(jnp.arange(before.shape[-1]) <= anchor, before, -after)
    return Runs(sums, rows.sum(-1), anchor, (rows[:, 1:] * points).sum((1, 2)))


def _sums_before_and_after(rows: Array) -> tuple[Array, Array]:
    size = rows.shape[-1]
    if size > 64:
        before, after = jnp.cumsum(rows, -1), jnp.cumsum(rows[..., ::-1], -1)[..., ::-1]
        zero = jnp.zeros_like(rows[..., :1])
        return jnp.concatenate([zero, before], -1), jnp.concatenate([after, zero], -1)
    earlier = jnp.arange(size)[:, None] < jnp.arange(size + 1)  # a product is quicker this short
    return (
        jnp.matmul(rows, earlier.astype(rows.dtype), precision="highest"),
        jnp.matmul(rows, (~earlier).astype(rows.dtype), precision="highest"),
    )
