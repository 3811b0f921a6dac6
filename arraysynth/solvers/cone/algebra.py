"""Second-order cones, `|tail| <= head`, many at once: their product, scaling and step length."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

WRITTEN_OUT = 4  # sums this short fuse into whatever uses them, where a reduction would not


class Cones(NamedTuple):
    """M vectors: heads (M,) and tails (C, M). With no tail, a cone is the positive half line."""

    head: Array
    tail: Array

    def plus(self, other: "Cones", factor: Array | float = 1.0) -> "Cones":
        return Cones(self.head + factor * other.head, self.tail + factor * other.tail)

    def times(self, factor: Array | float) -> "Cones":
        return Cones(factor * self.head, factor * self.tail)

    def mirrored(self) -> "Cones":
        return Cones(self.head, -self.tail)


def tail_dot(a: Array, b: Array) -> Array:
    if len(a) > WRITTEN_OUT:
        return (a * b).sum(0)
    return sum((a[c] * b[c] for c in range(len(a))), jnp.zeros(a.shape[1:], a.dtype))


def length(tail: Array) -> Array:
    return jnp.sqrt(tail_dot(tail, tail)) if len(tail) != 1 else jnp.abs(tail[0])


def dot(a: Cones, b: Cones) -> Array:
    return a.head * b.head + tail_dot(a.tail, b.tail)


def depth(a: Cones) -> Array:
    """sqrt(head^2 - |tail|^2): zero on the cone's surface. Rounding never makes it so."""
    if not len(a.tail):
        return a.head
    size = length(a.tail)
    return jnp.sqrt(
        jnp.maximum(a.head - size, jnp.finfo(size.dtype).eps * a.head) * (a.head + size)
    )


def product(a: Cones, b: Cones) -> Cones:
    """The Jordan product, whose unit is a head of one with no tail."""
    return Cones(dot(a, b), a.head * b.tail + b.head * a.tail)


def inverse(a: Cones) -> Cones:
    return a.mirrored().times(1 / depth(a) ** 2)


class Scaling(NamedTuple):
    """Nesterov and Todd's map W, which takes a slack s and its price z to one point.

    Attributes:
        axis: of the hyperbolic rotation in W; its depth is one.
        gain: (M,) the factor in W^-1.
        point: W^-1 s, which equals W z.
        depth: that point's.
    """

    axis: Cones
    gain: Array
    point: Cones
    depth: Array

    def shrink(self, a: Cones) -> Cones:
        """W^-1 a."""
        if not len(a.tail):
            return a.times(self.gain)
        along = tail_dot(self.axis.tail, a.tail)
        turn = along / (1 + self.axis.head) - a.head
        turned = Cones(self.axis.head * a.head - along, a.tail + turn * self.axis.tail)
        return turned.times(self.gain)

    def divide(self, a: Cones) -> Cones:
        """The b for which `product(point, b)` is a."""
        head = dot(self.point.mirrored(), a) / self.depth**2
        return Cones(head, (a.tail - head * self.point.tail) / self.point.head)

    def crowding(self, step: Cones) -> Array:
        """(M,) one over the multiple of `step` that takes `point` out of its cone; else <= 0."""
        if not len(step.tail):
            return -step.head / self.depth
        unit = self.point.times(1 / self.depth)
        head = dot(unit.mirrored(), step)
        tail = step.tail - (head + step.head) / (unit.head + 1) * unit.tail
        return (length(tail) - head) / self.depth


def scaling(slack: Cones, price: Cones, used: Array) -> Scaling:
    """Cones that are not `used` get no gain, and so no say in a step."""
    if not len(slack.tail):
        point = jnp.sqrt(slack.head * price.head)
        axis = Cones(jnp.ones_like(point), slack.tail)
        return Scaling(axis, used * point / slack.head, Cones(point, slack.tail), point)
    slack_depth, price_depth = depth(slack), depth(price)
    s, z = slack.times(1 / slack_depth), price.times(1 / price_depth)
    half = jnp.sqrt(jnp.maximum(1 + dot(s, z), 2) / 2)
    tail = ((half + z.head) * s.tail + (half + s.head) * z.tail) / (s.head + z.head + 2 * half)
    size = jnp.sqrt(slack_depth * price_depth)
    axis = s.plus(z.mirrored()).times(0.5 / half)
    return Scaling(axis, used * size / slack_depth, Cones(half, tail).times(size), size)
