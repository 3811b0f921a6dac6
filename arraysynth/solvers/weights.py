"""The best weights for one wiring: which solver finds them, and on what samples."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from arraysynth.goals.draw import FINAL, SEARCH, Sampling, drawn
from arraysynth.host import Budget, in_float64
from arraysynth.model.coverage import follows_wiring
from arraysynth.model.problem import Problem
from arraysynth.solvers.cone import solve_once
from arraysynth.solvers.gradient import Gradient
from arraysynth.solvers.meshed import descend_on_mesh, is_meshed
from arraysynth.solvers.refine import (
    Solver,
    Trial,
    joined,
    judged,
    of_beam,
    only_beam,
    refine,
    starting_from,
)

POLISH_ROUNDS = 6
ROUGH, ROUGH_ROUNDS, ROUGH_DB = Sampling(32, 7), 3, 0.03  # where solves are costly
Polish = Callable[[Problem, Trial], Trial]


def as_found(problem: Problem, start: Trial) -> Trial:
    return start


@in_float64
def best_weights(problem: Problem, start: Trial) -> Trial:
    """For the wiring of `start`, and never worse than it."""
    problem = starting_from(problem, start)
    if problem.goal.function is not None or problem.goal.matched:
        if not problem.goal.regions and problem.goal.function is None:
            return start  # a match's weights are its means already
        trial = judged(problem, Gradient()(drawn(problem, list(problem.goal.targets), SEARCH)))
        return trial if trial.beats(start) else start
    solvers, sampling, rounds = _weighing(problem)
    found = []
    for beam in range(len(start.verdicts)):
        best = of_beam(start, beam)
        for solver in solvers:
            solved = refine(only_beam(problem, beam), solver, sampling, rounds, 0, Budget()).best
            best = solved if solved is not None and solved.beats(best) else best
            if best.breach == 1:
                break
        found.append(best)
    return joined(problem.network, found)


def _weighing(problem: Problem) -> tuple[list[Solver], Sampling, int]:
    """The solvers to try until the limits are kept, the samples that they see, and their rounds."""
    # Sub-arrays that are steered as one give each state a whole plane of samples of its own.
    if problem.array.axis is not None or not follows_wiring(problem.coverage):
        return [solve_once], FINAL, POLISH_ROUNDS
    tabulated = problem.array._lattice is None or problem.network.labels.ndim > 1
    cone = partial(solve_once, tolerance_db=ROUGH_DB)
    # To a descent a limit is only a penalty, and it may settle outside one that costs much.
    solvers: list[Solver] = [descend_on_mesh, cone] if is_meshed(problem) else [cone]
    return solvers, replace(ROUGH, tabulated=tabulated), ROUGH_ROUNDS
