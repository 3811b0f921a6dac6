"""One primal-dual step, with Nesterov and Todd's scaling and Mehrotra's corrector.

With several peaks, `t * peak` is not linear. Each step makes it so about the present point, which
is Dinkelbach's iteration carried out within one descent instead of around many.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.solvers.cone import algebra
from arraysynth.solvers.cone.algebra import Cones, Scaling
from arraysynth.solvers.cone.newton import Factored, Linear, by_peak, factored
from arraysynth.solvers.cone.programme import FADED, Conic, worst

TO_BOUNDARY = 0.99  # the share of the way to a cone's surface that a step may go
CENTRING = 3  # Mehrotra's: aim at the gap times this power of what the predictor leaves of it
RIDGE = 0.01  # holds a step to about ten times x where no row does; it fades with the gap


class Task(NamedTuple):
    """What one descent makes low.

    Attributes:
        relaxed: not the level but the fixed rows' largest breach; the scaled rows are then unused.
        units: each peak's height at the start, in which that breach is counted.
        tolerance: the share of the level that may lie between it and its bound.
    """

    conic: Conic
    relaxed: Array
    units: Array
    tolerance: Array

    def sizes(self, x: Array) -> Array:
        """The peaks' heights, kept positive while x still breaks the rows that make them so."""
        heights = jnp.maximum(self.conic.peaks @ x, FADED**2 * self.units)
        return jnp.where(self.relaxed, self.units, heights)

    def linear(self, x: Array, trial: Array | float) -> Linear:
        """The rows about x and the level `trial`."""
        sizes, blocks = self.sizes(x), self.conic.blocks
        slopes = [rows.finite * jnp.where(rows.scaled, trial, 1) for rows in blocks]
        lifts = [r.own(sizes) * r.unit * (r.used & (r.scaled | self.relaxed)) for r in blocks]
        return Linear(self.conic, slopes, lifts)

    def measure(self, x: Array) -> tuple[Array, Array]:
        """The level of x, and its largest breach of a fixed row."""
        conic, sizes = self.conic, self.sizes(x)
        signed, *others = (rows.values.apply(x[: conic.controls]) for rows in conic.blocks)
        values = zip(conic.blocks, (signed[0], *map(algebra.length, others)), strict=True)
        return worst(conic.blocks, [rows.excess(v, conic.peaks @ x, sizes) for rows, v in values])

    def stakes(self, prices: list[Cones]) -> Array:
        """For each peak, what the prices put on t times that peak."""
        pairs = zip(self.conic.blocks, prices, strict=True)
        return by_peak(self.conic, [rows.finite * rows.scaled * z.head for rows, z in pairs])


class Point(NamedTuple):
    """An iterate. The rows and the dual's balance hold only in the limit.

    Attributes:
        slacks, prices: inside the cones; the dual variable of a row is its price.
        credit: for each peak, how much of it the priced rows add up to when t is zero.
    """

    x: Array
    level: Array
    slacks: list[Cones]
    prices: list[Cones]
    credit: Array


class Direction(NamedTuple):
    """A step in y and in the slacks; and in the slacks and the prices as their scalings see it."""

    y: Array
    multiplier: Array
    slacks: list[Cones]
    scaled_slacks: list[Cones]
    scaled_prices: list[Cones]
    length: Array


class Newton(NamedTuple):
    """The system at one point. `misses` are the rows' values less their slacks."""

    linear: Linear
    scalings: list[Scaling]
    system: Factored
    misses: list[Cones]

    def towards(self, aims: list[Cones]) -> Direction:
        """The step after which each scaled price is its aim less the scaled slack's step."""
        linear, scalings, system, misses = self
        pulls = [
            w.shrink(aim.plus(w.shrink(miss), -1))
            for w, aim, miss in zip(scalings, aims, misses, strict=True)
        ]
        y, multiplier = system.solve(linear.forces(pulls).at[-1].add(-1))
        slacks, scaled, prices, crowding = [], [], [], []
        for rows, w, aim, miss, moved in zip(
            linear.conic.blocks, scalings, aims, misses, linear.slacks(y), strict=True
        ):
            slacks.append(moved.plus(miss).times(rows.used))
            scaled.append(w.shrink(slacks[-1]))
            prices.append(aim.plus(w.point, -1).plus(scaled[-1], -1).times(rows.used))
            crowding.append(jnp.maximum(w.crowding(scaled[-1]), w.crowding(prices[-1])).max())
        length = 1 / jnp.maximum(jnp.stack(crowding).max() / TO_BOUNDARY, 1)
        return Direction(y, multiplier, slacks, scaled, prices, length)

    def corrected(self, predicted: Direction, centre: Array) -> list[Cones]:
        """Aims that centre the point, and make up for the curvature that the predictor met."""
        # The predictor meets all of the rows' misses, so the gap falls about as far as it goes.
        target, aims = centre * (1 - predicted.length) ** CENTRING, []
        for w, slack, price in zip(
            self.scalings, predicted.scaled_slacks, predicted.scaled_prices, strict=True
        ):
            curve = algebra.product(slack, price).times(predicted.length)
            aims.append(w.divide(Cones(target - curve.head, -curve.tail)))
        return aims


def step(task: Task, point: Point, damping: Array) -> tuple[Point, Array, Array]:
    """The next point, the step's length, and the duality gap before it."""
    conic, used = task.conic, [rows.used for rows in task.conic.blocks]
    # Several peaks are proved only about a level that is out of reach, so stay just under.
    trial = point.level * (1 - task.tolerance / 2 * (conic.beams > 1)) * ~task.relaxed
    linear, y = task.linear(point.x, trial), jnp.append(point.x, point.level - trial)
    scalings = list(map(algebra.scaling, point.slacks, point.prices, used))
    gap = sum(algebra.dot(w.point, w.point) @ u for w, u in zip(scalings, used, strict=True))
    centre = gap / sum(u.sum(dtype=y.dtype) for u in used)
    ridge = RIDGE * centre / (point.x @ point.x)
    system = factored(linear.normal_matrix(scalings), conic.mean, ridge, damping)
    newton = Newton(linear, scalings, system, _moved(linear.slacks(y), point.slacks, -1))

    # The corrector after a predictor that went all the way, and met nothing, is the predictor.
    # So one loop serves for both, and is compiled once.
    zeros = jax.tree.map(jnp.zeros_like, point.slacks)
    nothing = Direction(y, y[0], zeros, zeros, zeros, jnp.ones_like(y[0]))
    found = lax.fori_loop(0, 2, lambda _, d: newton.towards(newton.corrected(d, centre)), nothing)

    prices, length = list(map(Scaling.shrink, scalings, found.scaled_prices)), found.length
    credit = trial * task.stakes(_moved(point.prices, prices, 1)) + found.multiplier * conic.shares
    moved = Point(
        point.x + length * found.y[:-1],
        point.level + length * found.y[-1],
        _moved(point.slacks, found.slacks, length),
        _moved(point.prices, prices, length),
        point.credit + length * (credit - point.credit),
    )
    return moved, length, gap


def _moved(blocks: list[Cones], steps: list[Cones], length: Array | float) -> list[Cones]:
    return [block.plus(each, length) for block, each in zip(blocks, steps, strict=True)]
