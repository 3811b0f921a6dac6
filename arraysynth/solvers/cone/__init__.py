"""The best controls for a given wiring, with proof: an interior-point method for cones."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
from jax import Array

from arraysynth import limits
from arraysynth.errors import InputError
from arraysynth.host import quick_jit
from arraysynth.model.goal import worst_beam
from arraysynth.model.network import control_shape, drive, taps
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution, Status
from arraysynth.pytrees import fetched
from arraysynth.solvers.cone.backend import in_numpy, xp
from arraysynth.solvers.cone.beams import Settings, Solve, best_settings
from arraysynth.solvers.cone.fields import Fields
from arraysynth.solvers.cone.gradient import differentiable
from arraysynth.solvers.cone.kernel import Optimum, lowest_level
from arraysynth.solvers.cone.programme import Programme
from arraysynth.solvers.cone.structure import Basis, Structure, structures

__all__ = ["Cone"]

ONCE_DB = 0.003  # the tolerance of a design's own solves: less than its lobes rise between samples


@dataclass(frozen=True)
class Cone:
    """The lowest level that the problem's wiring allows on its samples, and a bound on it.

    The status is `INFEASIBLE` only with a proof that no controls keep the fixed limits; the bound
    is then infinite. Phases alone, and a dynamic range on controls that have a sign or a phase, are
    not convex: those are improved from the start's, and no bound is claimed. The value, the bound
    and the controls can be differentiated; where no controls were found, their slopes are NaN.

    Attributes:
        tolerance_db: stop when the level is this near its bound.
    """

    tolerance_db: float = 0.001

    def __post_init__(self) -> None:
        limits.number(self.tolerance_db, "tolerance_db", 1e-9, 3)

    def __call__(self, problem: Problem, key: Array | None = None) -> Solution:
        _check_convex(problem)
        return _solution(
            problem, _compiled(problem, structures(problem), _share(self.tolerance_db))
        )


def solve_once(
    problem: Problem, key: Array | None = None, tolerance_db: float = ONCE_DB
) -> Solution:
    """`Cone` in NumPy, for a problem that nothing traces: there is then nothing to compile."""
    _check_convex(problem)
    problem, solve = fetched(problem), partial(lowest_level, tolerance=_share(tolerance_db))
    with in_numpy(len(problem.array)):
        return _solution(problem, _settings(problem, structures(problem), solve))


def _share(tolerance_db: float) -> float:
    return 10 ** (tolerance_db / 20) - 1


def _solution(problem: Problem, found: Settings) -> Solution:
    controls, level_db, bound_db, status, steps = found
    return Solution(problem.network, controls, level_db, bound_db, status, None, steps)


def _check_convex(problem: Problem) -> None:
    goal = problem.goal
    if goal.function is not None or goal.matched or not goal.regions:
        reason = "the cone solver takes sidelobes and masks alone, with no other term"
        raise InputError(reason, "goal")
    if any(region.lower is not None for region in goal.regions):
        reason = "the cone solver cannot take a mask with a shaped top, which is not convex"
        raise InputError(reason, "goal")


@quick_jit
def _compiled(problem: Problem, known: list[Structure], tolerance: Any) -> Settings:
    def solve(programme: Programme, start: Array) -> Optimum:
        return differentiable(programme, start, tolerance.astype(start.dtype))

    with jax.default_matmul_precision("highest"):
        return _settings(problem, known, solve)


def _settings(problem: Problem, known: list[Structure], solve: Solve) -> Settings:
    network, array = problem.network, problem.array
    rows, count = control_shape(network)
    start = xp.asarray(problem.start())
    start = start.real if network.real else start + 0j
    beams = [
        Fields(
            array,
            region,
            drive(network, array, region.coverage)[k],
            taps(network),
            own.folded or Basis.plain(count, network.real),
            own,
        )
        for k, (region, own) in enumerate(zip(problem.goal.regions, known, strict=True))
    ]
    if rows == 1:
        found = best_settings(beams, network, start[0], solve)
        return found._replace(controls=found.controls[None])
    each = _each_alone(lambda beam, x: best_settings([beam], network, x, solve), beams, start)
    infeasible = (each.status == Status.INFEASIBLE).any()
    return Settings(
        each.controls,
        worst_beam(each.level_db),
        xp.where(infeasible, xp.inf, worst_beam(each.bound_db)),
        xp.where(infeasible, Status.INFEASIBLE, each.status.max()).astype(xp.int32),
        each.steps.sum(),
    )


def _each_alone(solve: Callable[..., Settings], beams: list[Fields], starts: Array) -> Settings:
    """Beams of one shape go through one loop, so that their solver is compiled once."""
    alike: dict[tuple, list[int]] = {}
    for k, fields in enumerate(beams):
        leaves, kind = jax.tree.flatten(fields)
        alike.setdefault((kind, *((xp.shape(a), xp.result_type(a)) for a in leaves)), []).append(k)
    found: dict[int, Settings] = {}
    for members in alike.values():
        batch = _stacked([(beams[k], starts[k]) for k in members])
        solved = xp.map(lambda pair: solve(*pair), batch)
        found |= {k: Settings(*(each[place] for each in solved)) for place, k in enumerate(members)}
    return _stacked([found[k] for k in range(len(beams))])


def _stacked(trees: list) -> Any:
    return jax.tree.map(lambda *leaves: xp.stack(leaves), *trees)
