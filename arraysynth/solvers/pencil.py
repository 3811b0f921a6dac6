"""The controls for a pencil mask: solve on a coarse grid, and add samples where lobes rise."""

from dataclasses import replace

import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.goals import pencil
from arraysynth.goals.draw import Sampling, drawn
from arraysynth.goals.target import MASK_TOLERANCE_DB, Lowered, Target
from arraysynth.host import Budget, blas_threads_for
from arraysynth.masks import PEAK_DB
from arraysynth.model.coverage import follows_wiring
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution, Status
from arraysynth.patterns.cuts import decibels
from arraysynth.solvers.cone import solve_once
from arraysynth.solvers.refine import Outcome, Trial, judged

GRID = Sampling(6, 5)
ROUNDS = 10  # two or three are usual
NEAR_ENOUGH_DB = {True: 0.02, False: 0.1}  # measured over sampled level, on a line and a plane
FIRST_TOLERANCE_DB = 0.1  # the first solve only shows where lobes rise
SPARE_DB = 0.5  # inside a mask that leaves room: it costs little gain, and hardware rounds
MARGINS_DB = {True: 0.05, False: 0.15}  # and inside one that leaves little, which saves rounds
EXACT_ROUNDS = 4  # after these, a null that still rises between its samples gets that margin too


def fit_pencil(problem: Problem, budget: Budget) -> Outcome:
    """One beam: the lowest level; or the most efficient within its mask; or else the nearest.

    The best solution's `bound` is on the level for the first, and on the excess for the last.
    """
    target, total = problem.goal.targets[0], Outcome()
    if follows_wiring(problem.coverage):  # the floor is against a beam steered at every element
        target = replace(target, min_efficiency=0.0)
    margin = MARGINS_DB[problem.array.axis is not None]
    attempts = [(target, 0.0)]
    if not target.lowest:
        efficient = replace(target, pencil=Lowered.NORM)
        attempts = [(pencil.narrowed(efficient), SPARE_DB), (efficient, margin)]
    for attempt, margin_db in (*attempts, (replace(target, pencil=Lowered.EXCESS), 0.0)):
        with blas_threads_for(len(problem.array)):
            _solve_in_rounds(problem, attempt, margin_db, total, budget)
        if total.best is not None and (target.lowest or total.best.breach == 1 or budget.spent()):
            break
    return total


def _solve_in_rounds(
    problem: Problem, target: Target, margin_db: float, total: Outcome, budget: Budget
) -> None:
    linear, bound = problem.array.axis is not None, -np.inf
    for index in range(ROUNDS):
        late = target.lowest and index >= EXACT_ROUNDS
        sampling = replace(GRID, margin_db=MARGINS_DB[linear] if late else margin_db)
        tolerance_db = NEAR_ENOUGH_DB[linear] / 4 if index else FIRST_TOLERANCE_DB
        solution = solve_once(drawn(problem, [target], sampling), None, tolerance_db)
        total.status, level_db = Status(int(solution.status)), float(solution.value)
        total.evaluations += 1
        too_weak = target.pencil is Lowered.NORM and target.min_efficiency and level_db > 0
        if total.status == Status.INFEASIBLE or too_weak or not np.isfinite(level_db):
            break
        if not sampling.margin_db:
            bound = max(bound, _bound_db(problem, target, solution))
        trial = judged(problem.replace(goal=problem.goal.replace(targets=(target,))), solution)
        total.offer(trial)
        total.history.append(_figure_db(total.best or trial))
        budget.report((index + 1) / ROUNDS, f"solving, {total.history[-1]:.2f} dB")
        good_db = level_db - _over_top_db(trial) + NEAR_ENOUGH_DB[linear]
        settled = _is_settled(trial, good_db)
        if settled or budget.spent():
            total.status = total.status if settled else Status.CUT_SHORT
            break
        target = pencil.corrected(target, trial.verdicts[0], level_db)
        problem = problem.replace(initial=solution.controls)
    if total.best is not None:
        total.best = replace(total.best, solution=total.best.solution.replace(bound=bound))


def _bound_db(problem: Problem, target: Target, solution: Solution) -> float:
    """The solver's, where it covers every design that the mask and the limits allow."""
    outline = target.outline
    assert outline is not None
    # A width is asked for at the last design's middle, and directivity as that design's norm.
    linearised = np.isfinite([*target.max_hpbw_deg, target.min_directivity_dbi]).any()
    linearised |= np.isfinite(target.max_active_reflection)
    if linearised or (outline.drawn != outline.allowed).any():
        return -np.inf
    if target.lowest and target.pencil is not Lowered.LEVEL:
        return -np.inf
    pinned = pencil.is_pinned(target, problem.network, problem.coverage)
    return float(solution.bound) - PEAK_DB * (not pinned)


def _over_top_db(trial: Trial) -> float:
    """The solver counts from the field in the beam's own direction, and the judge from its peak."""
    lobes = trial.verdicts[0].lobes
    top = pencil.peak_of(lobes.field.array, trial.targets[0].mask)
    return min(decibels(lobes.peak / lobes.field.at(from_uv(top[None]))[0]), PEAK_DB)


def _figure_db(trial: Trial) -> float:
    if trial.targets[0].pencil is Lowered.LEVEL:
        return trial.level_db
    return 20 * np.log10(trial.verdicts[0].breaches["mask"]) + MASK_TOLERANCE_DB


def _is_settled(trial: Trial, good_db: float) -> bool:
    lowered, figure = trial.targets[0].pencil, _figure_db(trial)
    if lowered is Lowered.LEVEL:
        return figure <= good_db and trial.breach == 1
    if figure <= 0 and trial.breach == 1:
        return True
    # A mask that is within reach on the samples is worth more of them.
    out_of_reach = good_db > max(NEAR_ENOUGH_DB.values()) + MASK_TOLERANCE_DB
    return lowered is Lowered.EXCESS and figure <= good_db and out_of_reach
