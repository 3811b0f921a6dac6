"""Second-order cones, `|tail| <= head`, many at once: their product, scaling and step length.

All heads lie in one vector, whatever their tails' lengths. Most of the arithmetic is on heads, so
it is compiled once and not once for each kind of row.
"""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import accumulate
from typing import NamedTuple

from jax import Array

from arraysynth.solvers.cone.backend import xp

WRITTEN_OUT = 4  # sums this short fuse into whatever uses them, where a reduction would not


def added(terms: Iterable[Array]) -> Array:
    return reduce(operator.add, terms)


def column_dot(a: Array, b: Array) -> Array:
    """The sum of a * b over the first axis."""
    if not 0 < len(a) <= WRITTEN_OUT:
        return (a * b).sum(0)
    return added(a[c] * b[c] for c in range(len(a)))


def split(values: Array, counts: Sequence[int]) -> list[Array]:
    """Along the last axis, into runs of these lengths."""
    ends = accumulate(counts)
    return [values[..., end - count : end] for count, end in zip(counts, ends, strict=True)]


class Tails(NamedTuple):
    """Blocks (C, M) that follow each other. With C = 0, a cone is the positive half line."""

    blocks: tuple[Array, ...]

    def shares(self, values: Array) -> list[Array]:
        """Of a value for each cone, those of each block."""
        return split(values, [block.shape[1] for block in self.blocks])

    def times(self, factor: Array | float) -> "Tails":
        factors = self.shares(factor) if getattr(factor, "ndim", 0) else [factor] * len(self.blocks)  # type: ignore[arg-type]
        return Tails(tuple(a * b for a, b in zip(self.blocks, factors, strict=True)))

    def plus(self, other: "Tails", factor: Array | float = 1.0) -> "Tails":
        pairs = zip(self.blocks, other.times(factor).blocks, strict=True)
        return Tails(tuple(a + b for a, b in pairs))

    def dot(self, other: "Tails") -> Array:
        return xp.concatenate(list(map(column_dot, self.blocks, other.blocks)))

    def length(self) -> Array:
        return xp.sqrt(self.dot(self))


class Cones(NamedTuple):
    head: Array
    tail: Tails

    def times(self, factor: Array | float) -> "Cones":
        return Cones(factor * self.head, self.tail.times(factor))

    def plus(self, other: "Cones", factor: Array | float = 1.0) -> "Cones":
        return Cones(self.head + factor * other.head, self.tail.plus(other.tail, factor))

    def mirrored(self) -> "Cones":
        return Cones(self.head, self.tail.times(-1))

    def dot(self, other: "Cones") -> Array:
        return self.head * other.head + self.tail.dot(other.tail)

    def product(self, other: "Cones") -> "Cones":
        """Jordan's, whose unit is a head of one with no tail."""
        return Cones(self.dot(other), other.tail.times(self.head).plus(self.tail, other.head))

    def squared_depth(self) -> Array:
        """head^2 - |tail|^2, which is zero on the cone's surface. Rounding never makes it so."""
        square = self.head**2
        return xp.maximum(square - self.tail.dot(self.tail), xp.finfo(square.dtype).eps * square)

    def inverse(self) -> "Cones":
        return self.mirrored().times(1 / self.squared_depth())


class Scaling(NamedTuple):
    """Nesterov and Todd's map W, which takes a slack s and its price z to one point.

    Attributes:
        axis: of the hyperbolic rotation in W; its depth is one.
        gain: the factor in W^-1.
        unit, depth: the point W^-1 s, which equals W z, is their product.
    """

    axis: Cones
    gain: Array
    unit: Cones
    depth: Array

    @property
    def point(self) -> Cones:
        return self.unit.times(self.depth)

    def shrink(self, a: Cones) -> Cones:
        """W^-1 a."""
        return _turned(a, self.axis).times(self.gain)

    def divide(self, a: Cones) -> Cones:
        """The b for which `point.product(b)` is a."""
        head = self.unit.mirrored().dot(a)
        tail = a.tail.plus(self.unit.tail, -head).times(1 / self.unit.head)
        return Cones(head, tail).times(1 / self.depth)

    def crowding(self, step: Cones) -> Array:
        """One over the multiple of `step` that takes `point` out of its cone; else not positive."""
        seen = _turned(step, self.unit)
        return (seen.tail.length() - seen.head) * (1 / self.depth)


def _turned(a: Cones, axis: Cones) -> Cones:
    """By the hyperbolic rotation that takes `axis` to the unit."""
    along = axis.tail.dot(a.tail)
    turn = along * (1 / (1 + axis.head)) - a.head
    return Cones(axis.head * a.head - along, a.tail.plus(axis.tail, turn))


def scaling(slack: Cones, price: Cones, used: Array) -> Scaling:
    """Cones that are not `used` get no gain, and so no say in a step."""
    # Each root and quotient is compiled on its own, so they are taken in batches.
    over = 1 / xp.sqrt(xp.stack([slack.squared_depth(), price.squared_depth()]))
    s, z = slack.times(over[0]), price.times(over[1])
    half, depth = xp.sqrt(xp.stack([xp.maximum(1 + s.dot(z), 2) / 2, 1 / (over[0] * over[1])]))
    to_axis, to_unit = 1 / xp.stack([2 * half, s.head + z.head + 2 * half])
    tail = s.tail.times(half + z.head).plus(z.tail, half + s.head).times(to_unit)
    axis = s.plus(z.mirrored()).times(to_axis)
    return Scaling(axis, used * depth * over[0], Cones(half, tail), depth)
