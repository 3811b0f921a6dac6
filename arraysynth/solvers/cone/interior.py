"""One descent of the interior-point method: its first point, its proof, and when it stops."""

from typing import NamedTuple

from jax import Array

from arraysynth.model.goal import FLOOR
from arraysynth.solvers.cone.algebra import Cones
from arraysynth.solvers.cone.backend import xp
from arraysynth.solvers.cone.step import Point, Task, step

MAX_STEPS = 200  # 10 to 30 are usual, and up to 100 where rows are exchanged
ACCEPTED = 10 ** (0.02 / 20) - 1  # where rounding ends a descent, this still counts as converged
ROOM = 1 / 3  # the share of its limit that each row has to spare when a descent begins
FRESH_ROOM = 0.1  # and a row that is taken up later, as a share of the duality gap
START_LEVELS = (1e-3, 1e3)  # a start's own level is a poor guide outside these
SHORT_STEP = 0.05  # of the full one: no progress
LEAST_LEEWAY, LEEWAY_ROUNDINGS = 1e-7, 100  # whichever is more: in float32, the roundings
PATIENCE = 5  # steps in a row without progress
DAMPING, MORE_DAMPING = 4, 100  # in roundings at first; times this when a factorisation fails


class Best(NamedTuple):
    """The lowest level at which the fixed rows held, or else infinity; and the highest bound.

    Attributes:
        near: the highest bound for controls no larger than those found, once the gap has closed.
            It tells a descent that has converged from one that has not, and proves nothing more.
    """

    x: Array
    level: Array
    bound: Array
    near: Array

    def merged(self, other: "Best") -> "Best":
        x = xp.where(other.level < self.level, other.x, self.x)
        bounds = xp.fmax(self.bound, other.bound), xp.fmax(self.near, other.near)
        return Best(x, xp.fmin(self.level, other.level), *bounds)

    def within(self, tolerance: Array | float) -> Array:
        """A level at the floor needs no proof."""
        return self.level <= xp.maximum(self.bound * (1 + tolerance), FLOOR)


class Descent(NamedTuple):
    point: Point
    best: Best
    steps: Array
    idle: Array
    damping: Array


def leeway(x: Array) -> float:
    """The relative breach of a fixed row that counts as none."""
    return max(LEAST_LEEWAY, LEEWAY_ROUNDINGS * float(xp.finfo(x.dtype).eps))


def reach(x: Array) -> float:
    """A bound covers controls up to this many times as large as x, for the same peak.

    The dual balances only to rounding, which is worth the more the larger the controls are. In
    float64 this leaves out designs whose efficiency is 78 dB or more below that of x.
    """
    return float(xp.finfo(x.dtype).eps) ** -0.25


def begun(task: Task, x: Array) -> Descent:
    """At a perfectly central point about x."""
    values = task.conic.values(x)
    level, breach = task.measure(x, values)
    inside = xp.clip(level, *START_LEVELS) / (1 - ROOM)
    level = xp.where(task.relaxed, breach + ROOM * (1 + abs(breach)), inside)
    slacks = _slacks(task, x, level, values, ROOM)
    prices = slacks.inverse()
    prices = prices.times(1 / (task.linear(x, 0).lift @ prices.head))
    far, damping = (xp.array(a, x.dtype) for a in (xp.inf, DAMPING * xp.finfo(x.dtype).eps))
    point = Point(x, level, values, slacks, prices, 0 * task.units)
    return Descent(point, Best(x, far, -far, -far), xp.int32(0), xp.int32(0), damping)


def resumed(task: Task, before: Descent) -> Descent:
    """Where it paused, with slacks and prices for the fresh rows.

    If those break their limits, the level rises twice as far and every price with it. Without that
    room the next steps would be too short to mend anything.
    """
    point, rows = before.point, task.conic.rows
    old, values = rows.used & ~rows.fresh, task.conic.values(point.x)
    count, gap = old.sum(dtype=point.x.dtype), (point.slacks.dot(point.prices) * old).sum()
    level, breach = task.measure(point.x, values)
    over = xp.maximum(level - point.level, xp.maximum(breach, 0) * point.level)
    rise = 2 * xp.any(rows.fresh) * over
    level, lift = point.level + rise, task.linear(point.x, 0).lift
    slacks = Cones(point.slacks.head + rise * lift, point.slacks.tail).times(~rows.fresh)
    slacks = slacks.plus(
        _slacks(task, point.x, level, values, FRESH_ROOM * (gap + rise) / level), rows.fresh
    )
    prices = point.prices.times(~rows.fresh).plus(
        slacks.inverse(), (rise + rows.fresh * gap) / count
    )
    return before._replace(
        point=Point(point.x, level, values, slacks, prices, point.credit),
        best=before.best._replace(level=xp.full_like(gap, xp.inf)),
    )


def _slacks(task: Task, x: Array, level: Array, values: tuple, room: Array | float) -> Cones:
    """The rows' own, raised to at least the share `room` of their limits."""
    rows, trial = task.conic.rows, level * ~task.relaxed
    head, tail = task.linear(x, trial).slacks(xp.append(x, level - trial), values)
    size, unit = tail.length(), rows.own(task.units) * rows.unit * xp.where(rows.scaled, level, 1)
    head = xp.maximum(head, size + xp.maximum(room * unit, ROOM * (size - head)))
    return Cones(xp.where(rows.used, head, 1), tail.times(rows.used))


def proven(task: Task, point: Point) -> tuple[Array, Array]:
    """The level below which no x keeps the rows, by the prices alone; and its doubt at this x.

    Any such x makes the priced sum of the rows positive. That sum is `(t * stakes - credit) @
    peaks @ x`, but for a residual, so t is at least the least credit over its stake.
    """
    conic, prices = task.conic, point.prices.times(task.conic.rows.used)
    forces = task.linear(point.x, 0).forces(prices)
    residual = forces[:-1] + point.credit @ conic.peaks
    doubt = xp.sqrt((residual @ residual) * (point.x @ point.x)) / forces[-1]
    stakes = xp.where(task.relaxed, forces[-1] * conic.shares, task.stakes(prices.head))
    ratios = point.credit / xp.maximum(stakes, xp.finfo(stakes.dtype).tiny)
    return xp.where(conic.shares > 0, ratios, xp.inf).min(), doubt


def is_over(task: Task, state: Descent) -> Array:
    """The level is proved, or no step helps; if relaxed, the breach has a sure sign."""
    x, level, bound, _ = state.best
    decided = (level <= leeway(x)) | (bound > level / 2)
    done = xp.where(task.relaxed, decided, state.best.within(task.tolerance))
    return done | (state.steps >= MAX_STEPS) | (state.idle >= PATIENCE)


def descend(task: Task, first: Descent, steps: Array | int) -> Descent:
    """Until it is over, or has taken that many more steps."""

    def advance(state: Descent) -> Descent:
        point, length, gap = step(task, state.point, state.damping)
        sound = xp.isfinite(point.level + point.x.sum() + length)
        point = xp.choose(sound, point, state.point)
        level, breach = task.measure(point.x, point.values)
        level = xp.where(task.relaxed, breach, xp.where(breach <= leeway(breach), level, xp.inf))
        # Once the duality gap is closed, only rounding holds the proof back, and may for good.
        closed = gap < task.tolerance * abs(point.level)
        bound, doubt = proven(task, point)
        near = xp.where(gap < ACCEPTED * abs(point.level), bound - doubt, -xp.inf)
        best = state.best.merged(Best(point.x, level, bound - reach(doubt) * doubt, near))
        gained = (best.bound > state.best.bound) | ~xp.isfinite(state.best.level)
        useful = sound & (length > SHORT_STEP) & (~closed | gained)
        return Descent(
            point,
            best,
            state.steps + 1,
            (state.idle + 1) * ~useful,
            state.damping * xp.where(sound, 1, MORE_DAMPING),
        )

    last = first.steps + steps
    return xp.while_loop(lambda now: ~is_over(task, now) & (now.steps < last), advance, first)
