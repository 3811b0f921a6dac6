"""One primal-dual step, with Nesterov and Todd's scaling and Mehrotra's corrector.

With several peaks, `t * peak` is not linear. Each step makes it so about the present point, which
is Dinkelbach's iteration carried out within one descent instead of around many.
"""

from typing import NamedTuple

from jax import Array

from arraysynth.solvers.cone.algebra import Cones, Scaling, Tails, scaling
from arraysynth.solvers.cone.backend import xp
from arraysynth.solvers.cone.newton import Factored, Linear, factored
from arraysynth.solvers.cone.programme import FADED, Conic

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
        heights = xp.maximum(self.conic.peaks @ x, FADED**2 * self.units)
        return xp.where(self.relaxed, self.units, heights)

    def linear(self, x: Array, trial: Array | float) -> Linear:
        """The rows about x and the level `trial`."""
        rows = self.conic.rows
        lift = rows.own(self.sizes(x)) * rows.unit * (rows.used & (rows.scaled | self.relaxed))
        return Linear(self.conic, rows.finite * xp.where(rows.scaled, trial, 1), lift)

    def measure(self, x: Array, values: tuple[Array, ...]) -> tuple[Array, Array]:
        """The level of x, and its largest breach of a fixed row."""
        rows, value = self.conic.rows, xp.append(values[0], Tails(values[1:]).length())
        return rows.worst(rows.excess(value, self.conic.peaks @ x, self.sizes(x)))

    def stakes(self, prices: Array) -> Array:
        """For each peak, what the prices' heads put on t times that peak."""
        rows = self.conic.rows
        return self.conic.by_peak(rows.finite * rows.scaled * prices)


class Point(NamedTuple):
    """An iterate. The rows and the dual's balance hold only in the limit.

    Attributes:
        values: the maps' at x.
        slacks, prices: inside the cones; the dual variable of a row is its price.
        credit: for each peak, how much of it the priced rows add up to when t is zero.
    """

    x: Array
    level: Array
    values: tuple[Array, ...]
    slacks: Cones
    prices: Cones
    credit: Array


class Direction(NamedTuple):
    """A step in y and in the slacks; and in the slacks and the prices as their scaling sees it."""

    y: Array
    multiplier: Array
    slacks: Cones
    scaled_slacks: Cones
    scaled_prices: Cones
    length: Array


class Newton(NamedTuple):
    """The system at one point. `misses` are F y less the slacks."""

    linear: Linear
    scaling: Scaling
    system: Factored
    misses: Cones

    def towards(self, aim: Cones) -> Direction:
        """The step after which the scaled prices are `aim` less the scaled slacks' step."""
        linear, w, system, misses = self
        forces = linear.forces(w.shrink(aim.plus(w.shrink(misses), -1)))
        y, multiplier = system.solve(xp.append(forces[:-1], forces[-1] - 1))
        slacks = linear.slacks(y).plus(misses).times(linear.conic.rows.used)
        scaled = w.shrink(slacks)
        prices = aim.plus(w.point, -1).plus(scaled, -1).times(linear.conic.rows.used)
        # One length for both: with one each, degenerate programmes stalled ten times as often.
        crowding = xp.maximum(w.crowding(scaled), w.crowding(prices)).max()
        length = TO_BOUNDARY / xp.maximum(crowding, TO_BOUNDARY)
        return Direction(y, multiplier, slacks, scaled, prices, length)

    def corrected(self, predicted: Direction, centre: Array) -> Cones:
        """An aim that centres the point, and makes up for the curvature that the predictor met."""
        target = centre * (1 - predicted.length) ** CENTRING
        curve = predicted.scaled_slacks.product(predicted.scaled_prices).times(-predicted.length)
        return self.scaling.divide(Cones(target + curve.head, curve.tail))


def step(task: Task, point: Point, damping: Array) -> tuple[Point, Array, Array]:
    """The next point, the step's length, and the duality gap before it."""
    conic, used = task.conic, task.conic.rows.used.astype(point.x.dtype)
    # Several peaks are proved only about a level that is out of reach, so stay just under.
    trial = point.level * (1 - task.tolerance / 2 * (conic.beams > 1)) * ~task.relaxed
    linear, y = task.linear(point.x, trial), xp.append(point.x, point.level - trial)
    w = scaling(point.slacks, point.prices, used)
    gap = point.slacks.dot(point.prices) @ used
    centre = gap / (used @ used)
    ridge = RIDGE * centre / (point.x @ point.x)
    system = factored(linear.normal_matrix(w), conic.mean, ridge, damping)
    newton = Newton(linear, w, system, linear.slacks(y, point.values).plus(point.slacks, -1))

    # The corrector after a predictor that went all the way, and met nothing, is the predictor.
    # So one loop serves for both, and is compiled once.
    zeros = point.slacks.times(0.0)
    nothing = Direction(y, y[0], zeros, zeros, zeros, xp.ones_like(y[0]))
    found, _ = xp.scan(
        lambda d, _: (newton.towards(newton.corrected(d, centre)), None), nothing, None, 2
    )

    prices, length = w.shrink(found.scaled_prices), found.length
    credit = trial * task.stakes(point.prices.head + prices.head) + found.multiplier * conic.shares
    x = point.x + length * found.y[:-1]
    moved = Point(
        x,
        point.level + length * found.y[-1],
        conic.values(x),
        point.slacks.plus(found.slacks, length),
        point.prices.plus(prices, length),
        point.credit + length * (credit - point.credit),
    )
    return moved, length, gap
