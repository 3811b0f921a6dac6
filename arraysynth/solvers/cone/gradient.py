"""How the optimum moves with the programme, from the conditions that hold at it.

The level follows the prices. The controls follow the last Newton system. Where rows tie, as mirror
images do, the interior point shares their price evenly, which gives the mean of the one-sided
derivatives.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from arraysynth.solvers.cone.algebra import Cones, scaling
from arraysynth.solvers.cone.interior import DAMPING
from arraysynth.solvers.cone.newton import factored
from arraysynth.solvers.cone.programme import Programme
from arraysynth.solvers.cone.step import RIDGE, Point, Task


def tangents(
    task_of: Callable[[Programme], Task], programme: Programme, change: Programme, point: Point
) -> tuple[Array, Array]:
    """The changes of x, but for a multiple of x itself, and of the level."""
    task, y = task_of(programme), jnp.append(point.x, 0)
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
    system = factored(linear.normal_matrix(w), conic.mean, ridge, DAMPING * jnp.finfo(y.dtype).eps)
    forces = jnp.append(forces[:-1] + level * task.stakes(prices.head) @ conic.peaks, 0)
    return system.solve(forces - linear.forces(w.shrink(w.shrink(slacks))))[0][:-1], level
