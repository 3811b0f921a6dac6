"""How the optimum moves with the programme, from the conditions that hold at it.

The level follows the prices. The controls follow the last Newton system. Where rows tie, as mirror
images do, the interior point shares their price evenly, which gives the mean of the one-sided
derivatives.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from arraysynth.solvers.cone.algebra import Cones, scaling
from arraysynth.solvers.cone.backend import xp
from arraysynth.solvers.cone.exchange import restricted
from arraysynth.solvers.cone.interior import DAMPING, leeway
from arraysynth.solvers.cone.kernel import Optimum, concluded, lowest_level, search, task_at
from arraysynth.solvers.cone.newton import factored
from arraysynth.solvers.cone.programme import Programme
from arraysynth.solvers.cone.step import RIDGE, Point, Task

_WHOLE: Any = np.zeros((), jax.dtypes.float0)  # the change of a whole number
TIGHT = 10  # leeways: the tolerance at which the prices are good to about a thousandth


@jax.custom_jvp
def differentiable(programme: Programme, start: Array, tolerance: Array) -> Optimum:
    """`lowest_level` in JAX. x is known but for a factor, and so is its change."""
    return lowest_level(programme, start, tolerance)


@differentiable.defjvp
def _with_change(primals: tuple, changes: tuple) -> tuple[Optimum, Optimum]:
    programme, start, tolerance = primals
    with jax.default_matmul_precision("highest"):
        last = search(programme, start, xp.minimum(tolerance, TIGHT * leeway(start)))

        def task_of(other: Programme) -> Task:
            return task_at(restricted(other, last.chosen), last.start, False, tolerance)[0]

        x, level = _changes(task_of, programme, changes[0], last.descent.point)
        found = concluded(programme, last, tolerance)
    # Where no x keeps the rows there is no optimum to follow.
    known = xp.where(xp.isfinite(last.best.level), 1, xp.nan).astype(start.dtype)
    x, level = known * x[: len(start)], known * level
    return found, Optimum(x, level, xp.zeros_like(level), level, _WHOLE, _WHOLE)


def _changes(
    task_of: Callable[[Programme], Task], programme: Programme, change: Programme, point: Point
) -> tuple[Array, Array]:
    """The changes of x, but for a multiple of x itself, and of the level."""
    task, y = task_of(programme), xp.append(point.x, 0)
    conic, used = task.conic, task.conic.rows.used.astype(y.dtype)
    linear, prices = task.linear(point.x, point.level), point.prices.times(used)

    def balances(other: Programme) -> tuple[Cones, Array]:
        moved = task_of(other).linear(point.x, point.level)
        return moved.slacks(y), moved.forces(prices)

    slacks, forces = jax.jvp(balances, (programme,), (change,))[1]
    level = -prices.dot(slacks).sum() / (linear.lift @ prices.head)

    # An iterate is never quite central, and its own scaling would misjudge the cones' curvature.
    central = point.slacks.mirrored().times(point.prices.head / point.slacks.head)
    w = scaling(point.slacks, central, used)
    ridge = RIDGE * point.slacks.dot(prices).sum() / used.sum() / (point.x @ point.x)
    system = factored(linear.normal_matrix(w), conic.mean, ridge, DAMPING * xp.finfo(y.dtype).eps)
    forces = xp.append(forces[:-1] + level * task.stakes(prices.head) @ conic.peaks, 0)
    return system.solve(forces - linear.forces(w.shrink(w.shrink(slacks))))[0][:-1], level
