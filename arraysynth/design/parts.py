"""Three ways to set the controls that subapertures share, each a choice of solver and of edges."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from arraysynth.errors import InfeasibleError, warn
from arraysynth.goals.draw import Sampling
from arraysynth.goals.target import AS_HIGH_AS_THE_BEAM_DB, Target
from arraysynth.host import Budget
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Status
from arraysynth.solvers.cone import solve_once
from arraysynth.solvers.lm import LevenbergMarquardt
from arraysynth.solvers.refine import Outcome, refine, starting_from
from arraysynth.tapers.discrete import ripple_parameter

FINE = Sampling(48, 10)  # between samples on a line, a lobe rises by 0.005 dB at most
ROUGH, ROUGH_DB = Sampling(10, 6), 0.03  # samples and tolerance while a large array's edges move
UNLIMITED_DRR = 1000.0  # without some range, a part could fade to nothing and its ratio with it
EDGE_ROUNDS = 30
STARTS_DB, SEVERAL_UP_TO = (-16, -19, -23), 200  # the levels whose edges start a search; elements
ANY_WIDTH_DEG = 179.0  # sets no limit, and leaves a kernel's sizes as they are

SQUARES_DENSITY, LEAST_POINTS = 6, 15  # samples to a lobe, of an aperture of at least this length
EDGE_MARGIN = 1.12  # beyond a Chebyshev pattern's first null, where no edge is given
CORRECTIONS = 8
SQUARES_NARROWING = 0.999  # least squares never quite meets a limit
PHASE_AIMS_DB = (-14, -15.5, -17, -19, -22)
STIR = 0.2  # radians; equal phases are a stationary point


@dataclass(frozen=True)
class Squares:
    """The settings of least squares."""

    restarts: int | None
    points: int | None
    seed: int


def lowest_by_amplitude(problem: Problem, budget: Budget) -> Outcome:
    """The search over the edges depends on its path, so a small line gets several."""
    several = problem.array.axis is not None and len(problem.array) <= SEVERAL_UP_TO
    starts, total = STARTS_DB if several else STARTS_DB[:1], Outcome()
    network = problem.network.replace(max_drr=problem.network.max_drr or UNLIMITED_DRR)
    large = len(problem.array) > SEVERAL_UP_TO
    solver, sampling = (
        (partial(solve_once, tolerance_db=ROUGH_DB), ROUGH) if large else (solve_once, FINE)
    )
    for index, sll_db in enumerate(starts):
        targets = [_suited_to(target, sll_db, 1, grows=True) for target in problem.goal.targets]
        if not large:  # where its further solves are cheap
            targets = [
                replace(t, outline=t.outline and replace(t.outline, closes_in=True))
                for t in targets
            ]
        first = _with(problem, targets).replace(network=network)
        found = refine(
            first, solver, sampling, EDGE_ROUNDS, 0, budget.share_of_progress(index, len(starts))
        )
        if large and found.best is not None and not budget.spent():
            found = _finished(first, found, budget)
        total.offer(found.best)
        total.history += found.history
        total.status = found.status
        if total.best is None:
            raise _unsolved(first, found.status, problem.network.max_drr)
        if budget.spent():
            total.status = Status.CUT_SHORT
            break
    best = _within_widths(total, problem).best
    assert best is not None
    if best.level_db > AS_HIGH_AS_THE_BEAM_DB:
        warn("a lobe stays as high as the beam; if it is a grating lobe, no amplitudes lower it")
    best = replace(best, solution=best.solution.replace(network=problem.network))
    history = np.minimum.accumulate(total.history).tolist()
    return replace(total, best=best, history=history, evaluations=len(history))


def _finished(problem: Problem, rough: Outcome, budget: Budget) -> Outcome:
    """Solved finely, within the edges that the rough search has found."""
    assert rough.best is not None
    problem = starting_from(problem, rough.best)
    targets = [
        replace(
            t,
            at=v.lobes,
            outline=t.outline and replace(t.outline, widest=t.outline.drawn),
        )
        for t, v in zip(rough.best.targets, rough.best.verdicts, strict=True)
    ]
    fine = refine(_with(problem, targets), solve_once, FINE, CORRECTIONS, 0, budget)
    fine.offer(rough.best)
    return replace(fine, history=rough.history + fine.history)


def aim_at(
    problem: Problem, sll_db: float, edges: list[Any], squares: Squares, budget: Budget
) -> Outcome:
    """The paper's fit to a flat mask at `sll_db`, then corrections for what a mask cannot say."""
    first, sampling = as_squares(problem, sll_db, edges, squares)
    solver = LevenbergMarquardt(squares.restarts)
    found = refine(first, solver, sampling, CORRECTIONS, squares.seed, budget)
    return _within_widths(found, problem)


def as_squares(
    problem: Problem, sll_db: float, edges: list[Any], squares: Squares
) -> tuple[Problem, Sampling]:
    """With that mask and a start, and how it is to be sampled."""
    targets = [
        replace(
            _suited_to(target, sll_db, np.inf if edge else EDGE_MARGIN, grows=False),
            sll_db=sll_db,
            narrowing=SQUARES_NARROWING,
        )
        for target, edge in zip(problem.goal.targets, edges, strict=True)
    ]
    start, array = problem.start(), problem.array
    if problem.network.control == "phase":
        start = start * np.exp(
            1j * STIR * np.random.default_rng(squares.seed).standard_normal(len(array))
        )
    along = (
        SQUARES_DENSITY
        * max(LEAST_POINTS / max(array.extent.max(), 4), 1)
        * len(array)
        / (len(array) - 1)
    )
    sampling = Sampling(along, SQUARES_DENSITY - 1, squares=True, points=squares.points)
    return _with(problem, targets).replace(initial=start), sampling


def lowest_by_phase(
    problem: Problem, edges: list[Any], squares: Squares, budget: Budget
) -> Outcome:
    """Least squares does best on a mask that can nearly be met, so lower it until it does worse."""
    best: Outcome | None = None
    for index, sll_db in enumerate(PHASE_AIMS_DB):
        try:
            found = aim_at(problem, sll_db, edges, squares, budget.part(index, len(PHASE_AIMS_DB)))
        except InfeasibleError:
            if best is None:
                raise
            break
        if best is not None and not (found.best and found.best.beats(best.best)):
            break
        best = found
    assert best is not None
    return best


def _with(problem: Problem, targets: list[Target]) -> Problem:
    return problem.replace(goal=problem.goal.replace(targets=tuple(targets)))


def _suited_to(target: Target, sll_db: float, margin: float, grows: bool) -> Target:
    """From a uniform beam's first nulls to `margin` times a Chebyshev beam's of this level."""
    outline = target.outline
    assert outline is not None
    factor = min(margin * float(np.hypot(ripple_parameter(sll_db), 0.5)), 1e6)
    outline = outline.stretched(factor).within(outline.allowed, grows)
    return replace(target, outline=replace(outline, shoulders=outline.shoulders and grows))


def _within_widths(outcome: Outcome, problem: Problem) -> Outcome:
    assert outcome.best is not None
    for name, target, verdict in zip(
        problem.goal.names, outcome.best.targets, outcome.best.verdicts, strict=True
    ):
        if verdict.breach == outcome.best.breach > 1:
            limit = target.max_hpbw_deg[0]
            raise InfeasibleError(
                f"beam '{name}' cannot be held to max_hpbw_deg = {limit:g} by "
                f"{problem.network.control} control: the narrowest found is "
                f"{limit * verdict.breach:.4g} degrees"
            )
    return outcome


def _unsolved(problem: Problem, status: Status, max_drr: float | None) -> InfeasibleError:
    """For widths that no amplitudes give, it names the fewest beams that conflict."""
    if status != Status.INFEASIBLE:
        return InfeasibleError(
            "the cone solver stalled before it found amplitudes, which does not show that there "
            "are none; try a smaller max_drr, or method 'lm'"
        )
    targets, names = list(problem.goal.targets), list(problem.goal.names)
    conflict = [k for k, target in enumerate(targets) if np.isfinite(target.max_hpbw_deg[0])]
    for k in conflict[::-1]:
        eased = list(targets)
        eased[k] = replace(
            targets[k], max_hpbw_deg=tuple(np.maximum(targets[k].max_hpbw_deg, ANY_WIDTH_DEG))
        )
        if (
            len(conflict) > 1
            and refine(_with(problem, eased), solve_once, FINE, 1, 0, Budget()).status == status
        ):
            targets, conflict = eased, [other for other in conflict if other != k]
    asked = (
        f"beam '{names[k]}' at max_hpbw_deg = {targets[k].max_hpbw_deg[0]:g}" for k in conflict
    )
    within = "" if max_drr is None else f" within max_drr = {max_drr:g}"
    return InfeasibleError(
        f"no amplitudes{within} can give {' together with '.join(asked)}; allow a wider beam"
    )
