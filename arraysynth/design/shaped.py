"""Beams synthesised for masks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import goals, limits
from arraysynth.arrays.directions import from_uv
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.ports import repaired
from arraysynth.design import sizes
from arraysynth.design.assess import assess, merged
from arraysynth.design.checks import MASK
from arraysynth.design.failures import with_failures
from arraysynth.design.problem import stated_problem
from arraysynth.design.result import Design
from arraysynth.errors import InfeasibleError, warn
from arraysynth.goals.draw import Sampling
from arraysynth.goals.target import (
    AS_HIGH_AS_THE_BEAM_DB,
    MASK_TOLERANCE_DB,
    NO_SIDELOBE_DB,
    Lowered,
)
from arraysynth.goals.terms import PerBeam, limits_by_beam, mask_guesses
from arraysynth.host import MAX_SEED, Budget, Progress
from arraysynth.masks import Mask
from arraysynth.model.coverage import Coverage
from arraysynth.model.network import Network, nearest_controls
from arraysynth.model.problem import Problem
from arraysynth.patterns.grid import mask_centre
from arraysynth.solvers.lm import LevenbergMarquardt
from arraysynth.solvers.pencil import fit_pencil
from arraysynth.solvers.refine import Outcome, Trial, refine

# How far inside the mask to aim, in turn, so that it holds between the samples too.
LINE_MARGINS_DB, PLANE_MARGINS_DB = (0.15, 0.05, 0.5), (0.7, 0.3, 1.5)
CORRECTIONS = 4  # solves in which hidden sidelobes are brought out, and widths brought in


def shape(
    array: Array,
    masks: Mask | Sequence[Mask] | Mapping[str, Mask],
    *,
    control: str = "both",
    main: ArrayLike | None = None,
    symmetry: str = "none",
    max_drr: float | None = None,
    restarts: int | None = None,
    strict: bool = True,
    coverage: Coverage | None = None,
    max_sll_db: PerBeam = None,
    max_hpbw_deg: PerBeam = None,
    min_directivity_dbi: PerBeam = None,
    max_active_reflection: PerBeam = None,
    seed: int = 0,
    time_budget_s: float | None = None,
    progress: Progress | None = None,
) -> Design:
    """Find excitations for each mask. The beams can be `match`ed next.

    A pencil mask, with any nulls, is solved exactly. Other shapes are fitted by least squares.

    Args:
        control: set each element's "amplitude", its "phase", or "both".
        main: a fixed feed that the settings multiply. By default it is uniform and, under
            amplitude control, steered to the middle of the mask.
        symmetry: mirrored elements share a setting.
        max_drr: the largest setting's amplitude over the smallest's.
        restarts: runs after the first while the mask is not met; by default some seconds' worth.
        strict: raise `InfeasibleError` for a mask that is not met, rather than return the
            nearest pattern found.
        coverage: scans and frequencies at which each mask must hold too, about its beam.
        max_sll_db, max_hpbw_deg, min_directivity_dbi, max_active_reflection: further limits, for
            all or for each beam.
    """
    network = Network(main=main, symmetry=symmetry, control=control, max_drr=max_drr)
    seed = limits.whole_number(seed, "seed", 0, MAX_SEED)
    restarts = sizes.checked_restarts(restarts)
    wanted, budget = goals.mask(masks).names, Budget(time_budget_s, progress)
    further = limits_by_beam(
        len(wanted), max_sll_db, max_hpbw_deg, min_directivity_dbi, max_active_reflection
    )
    for mask in wanted.values():
        sizes.check_mask(array, mask, control, symmetry)

    def shaped(array: Array, index: int, name: str, budget: Budget) -> tuple[Design, Trial]:
        own, mask = network, wanted[name]
        if control == "amplitude" and main is None and symmetry == "none":
            towards = from_uv(mask_centre(array, mask)[0])
            own = network.replace(beam_feed=np.exp(-2j * np.pi * array.centred @ towards)[None])
        goal = goals.mask({name: mask}) + goals.limits(**further[index])
        problem = stated_problem(array, own, goal, coverage)
        starts = [
            nearest_controls(problem.network, each[None])
            for each in mask_guesses(array, mask, control)
        ]
        solver, outcome = fit_mask(problem, starts, restarts, seed, budget)
        assert outcome.best is not None
        history = np.minimum.accumulate(outcome.history)
        fields: dict[str, Any] = {
            "solver": solver,
            "history": history,
            "evaluations": outcome.evaluations,
        }
        return assess(problem, outcome.best, **fields, **bound_of(outcome.best)), outcome.best

    designs = []
    for index, name in enumerate(wanted):
        part = budget.part(index, len(wanted))
        made, trial = shaped(array, index, name, part.part(0, 1 + bool(array.failed)))
        if (level := made.level_db) is not None and level > AS_HIGH_AS_THE_BEAM_DB:
            warn(f"beam '{name}' has a lobe as high as itself: a grating lobe, or its image")
        if strict:
            _require_met(made, trial)
        if array.failed:
            made = with_failures(made, shaped(repaired(array), index, name, part.part(1, 2))[0])
        designs.append(made)
    options = {
        "control": control,
        "symmetry": symmetry,
        "max_drr": network.max_drr,
        "restarts": restarts,
    }
    design = merged(designs)
    method = "lm" if design.solver == "lm" else "auto"
    return replace(design, method=method, seed=seed, options=options)


def bound_of(trial: Trial) -> dict[str, Any]:
    """The design's `level_bound_db`, where its beams' lowest levels are proved."""
    lowest = all(target.pencil is Lowered.LEVEL for target in trial.targets)
    proved = lowest and np.isfinite(trial.solution.bound) and trial.level_db > NO_SIDELOBE_DB
    return {"level_bound_db": float(trial.solution.bound)} if proved else {}


def _require_met(design: Design, trial: Trial) -> None:
    check, target = next(c for c in design.checks if c.quantity == MASK), trial.targets[0]
    if check.passed:
        return
    reason = f"beam '{check.beam}' misses its mask by {check.value:.2f} dB"
    if target.pencil is Lowered.EXCESS and trial.solution.bound > MASK_TOLERANCE_DB:
        kind = " that are not superdirective" * bool(target.min_efficiency)
        least = np.floor(100 * trial.solution.bound) / 100
        reason += f", and no weights{kind} miss it by less than {least:.2f} dB"
        if design.sll_db is not None:
            reason += f" (the nearest have sidelobes of {design.sll_db:.2f} dB)"
    raise InfeasibleError(
        f"{reason}; ease the mask, add elements, or set strict to false to take the nearest pattern"
    )


def fit_mask(
    problem: Problem, starts: list[np.ndarray], restarts: int | None, seed: int, budget: Budget
) -> tuple[str, Outcome]:
    """One beam's controls, and the name of the solver that found them.

    A pencil goes to the cone solver. Least squares follows only where that neither meets the mask
    nor has proved it out of reach, as it cannot for phases alone.
    """
    target, exact = problem.goal.targets[0], Outcome()
    if target.pencil is not None and (target.lowest or problem.network.control != "phase"):
        exact = fit_pencil(problem.replace(initial=starts[0]), budget)
        if exact.best is not None:
            proved = np.isfinite(exact.best.solution.bound)
            if target.lowest or proved or exact.best.breach == 1 or budget.spent():
                return "conic", exact
            starts = [exact.best.solution.controls]
    fitted = _least_squares(problem, starts, restarts, seed, budget)
    return ("conic", exact) if exact.best and exact.best.beats(fitted.best) else ("lm", fitted)


def _least_squares(
    problem: Problem, starts: list[np.ndarray], restarts: int | None, seed: int, budget: Budget
) -> Outcome:
    """From each start, and then with other margins."""
    margins = PLANE_MARGINS_DB if problem.array.axis is None else LINE_MARGINS_DB
    total = Outcome()
    attempts = [(margins[0], each) for each in starts] + [(each, None) for each in margins[1:]]
    solver = LevenbergMarquardt(restarts and restarts // len(starts))
    for index, (margin, start) in enumerate(attempts):
        if start is None and total.best is not None:
            start, solver = total.best.solution.controls, solver._for_corrections()
            problem = problem.replace(goal=problem.goal.replace(targets=total.best.targets))
        assert start is not None
        first = problem.replace(initial=start if start.any() else np.ones_like(start))
        sampling = Sampling(sizes.LINE_DENSITY, sizes.PLANE_DENSITY, squares=True, margin_db=margin)
        found = refine(
            first, solver, sampling, CORRECTIONS, seed, budget.part(index, len(attempts))
        )
        total.offer(found.best)
        total.history += found.history
        total.evaluations += found.evaluations
        if budget.spent() or _is_met(total):
            break
    return total


def _is_met(outcome: Outcome) -> bool:
    if outcome.best is None or outcome.best.breach > 1:
        return False
    return outcome.best.verdicts[0].breaches["mask"] <= 10 ** (-MASK_TOLERANCE_DB / 20)
