"""States that do better than rounding: common offsets first, then annealing among single steps."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.goals.draw import Sampling, drawn
from arraysynth.goals.form import DEEP_NOTCH, Form
from arraysynth.goals.outline import OPEN, SIDES, Outline
from arraysynth.goals.pencil import as_pencil, outline_of
from arraysynth.goals.target import (
    MASK_TOLERANCE_DB,
    NO_SIDELOBE_DB,
    WIDTHS,
    Target,
    Verdict,
)
from arraysynth.hardware.states import Setting, nearest
from arraysynth.host import Budget, in_float64
from arraysynth.layouts.states import States
from arraysynth.masks import Mask
from arraysynth.model.coverage import Coverage
from arraysynth.model.goal import Goal
from arraysynth.model.network import Network, allowed, unsteered
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution, Status
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.grid import Grid
from arraysynth.solvers.anneal import Anneal
from arraysynth.solvers.cone import solve_once
from arraysynth.solvers.refine import Trial, judged
from arraysynth.solvers.search import search
from arraysynth.solvers.weights import as_found

OFFSETS, OFFSETS_MEASURED = 24, 6
WIDENING = 1.01  # allowed beyond plain rounding's width; on a plane, its two widths share this
ROOM = 0.5  # of the way to the design that lies deepest inside a mask: up to 6 dB
ROOM_SAMPLING = Sampling(16, 5)
NARROWING = 0.999  # the search knows the peak from a sample alone
MARGIN_DB = 0.05  # inside a mask
# Samples to a lobe on a line and on a plane: the finest for which a search has the time.
# Leaving out the low lobes would be quicker, but a long search piles its errors into those.
FINEST, COARSEST, SAMPLES = (24, 6), (5, 3), 4000
FULL_EFFORT_AT, EFFORTS = 150, (0.12, 2.0)  # controls; among many, a few tries of each will do
MOST_ENTRIES = 2**25
ROUGH_DENSITY = 4


class Asked(NamedTuple):
    """One beam as it should be, its mask, its stated limits as fields of a `Target`, and its main
    lobe's edges where those are stated too. Its sidelobes are to be the `lowest`, or else no goal.
    """

    ideal: Lobes
    mask: Mask | None
    limits: dict[str, Any]
    outline: Outline | None = None
    lowest: bool = True


@in_float64
def best_setting(
    array: Array,
    network: Network,
    coverage: Coverage,
    beams: list[Asked],
    ideal: np.ndarray,
    rounded: Setting,
    seed: int,
    function: Callable[..., Any] | None = None,
) -> Setting:
    """A limit that rounding keeps stays kept. One that it misses comes before sidelobes."""
    if (rounded.low == rounded.high).all():
        return rounded

    def about(start: Setting) -> Problem:
        real = not start.values.imag.any() and bool((start.low[1] == start.high[1]).all())
        widening = WIDENING ** (0.5 if array.axis is None else 1)
        problem = problem_about(array, network, coverage, beams, start.values, real, widening)
        return problem.replace(goal=problem.goal.replace(function=function))

    problem = about(rounded)
    goal, targets = problem.goal, problem.goal.targets
    setting, start = rounded, _tried(problem, rounded)
    if start.level_db < NO_SIDELOBE_DB or start.breach == np.inf:
        return rounded
    if start.breach > 1:
        if (roomy := _with_room(problem, ideal)) is not None:
            first = nearest(roomy, rounded.steps)
            wider = about(first)
            found, trial = _searched(wider, roomy, first, _tried(wider, first), seed)
            if trial.breach == 1:
                return found
        found, trial = _searched(problem, ideal, rounded, start, seed)
        masked = any(beam.mask for beam in beams)
        if trial.breach == 1:
            return found
        if masked and trial.breach < start.breach and _keeps_what_was_kept(trial, start):
            setting, start = found, trial
        eased = tuple(map(_eased, targets, start.verdicts))
        problem = problem.replace(goal=goal.replace(targets=eased))
        start = _tried(problem, setting)
    return _searched(problem, ideal, setting, start, seed)[0]


def problem_about(
    array: Array,
    network: Network,
    coverage: Coverage,
    beams: list[Asked],
    controls: np.ndarray,
    real: bool,
    widening: float,
) -> Problem:
    """For low sidelobes in beams that point as these `controls` make them, and are as narrow."""
    network = network.replace(real=real, symmetry=network.symmetry if network.grouped else "none")
    plain = unsteered(network, controls[None])
    targets = tuple(_target(*each, widening) for each in zip(beams, plain, strict=True))
    goal = Goal().replace(template=plain, tops=np.zeros((len(beams), 2)), targets=targets)
    return Problem(array, network, goal, coverage)


def _target(beam: Asked, weights: np.ndarray, widening: float) -> Target:
    ideal, rounded = beam.ideal, Lobes(beam.ideal.field.array, weights, beam.ideal.aim)
    if not beam.lowest:
        return Target(ideal, rounded, mask=beam.mask, narrowing=NARROWING, **beam.limits)
    return Target(
        ideal,
        rounded,
        outline=beam.outline or Outline.of(rounded, 1).within(OPEN * SIDES),
        lowest=True,
        form=Form.of_rounding(ideal, rounded, widening),
        mask=beam.mask,
        narrowing=NARROWING,
        **beam.limits,
    )


def _with_room(problem: Problem, ideal: np.ndarray) -> np.ndarray | None:
    """Controls further inside a pencil mask than `ideal`, which may only just keep it.

    With every lobe at its limit no step mends one without breaking another. None for other masks.
    """
    (target, *others), network = problem.goal.targets, problem.network
    mask, given = target.mask, Solution(network, ideal[None] + 0j, 0.0)
    if others or not target.lowest or problem.goal.function or network.control == "phase":
        return None
    if mask is None or mask._peak is None or mask._skirt is None or mask._skirt.upper_db is None:
        return None
    bare = replace(target, at=target.ideal, form=None, outline=outline_of(problem.array, mask))
    problem = drawn(
        problem.replace(initial=given.controls), [as_pencil(bare, bare.ideal)], ROOM_SAMPLING
    )
    deepest = solve_once(problem, None) if judged(problem, given).breach == 1 else None
    if deepest is None or deepest.status != Status.CONVERGED:
        return None
    return allowed(network, ideal + ROOM * (np.asarray(deepest.controls[0]) - ideal))


def _eased(target: Target, verdict: Verdict) -> Target:
    """With each limit that is out of reach moved to where this design stands."""
    over = {key: max(value, 1) for key, value in verdict.breaches.items()}
    wider = {key: over[key] * (WIDENING if over[key] > 1 else 1) for key in WIDTHS}
    excess = 20 * np.log10(over.get("mask", 1))
    return replace(
        target,
        max_hpbw_deg=tuple(wider["width"] * np.array(target.max_hpbw_deg)),
        max_widening=wider["widening"] * target.max_widening,
        min_directivity_dbi=target.min_directivity_dbi
        if over.get("directivity", 1) == 1
        else -np.inf,
        max_active_reflection=target.max_active_reflection
        * (WIDENING * over["reflection"] if over.get("reflection", 1) > 1 else 1),
        max_mask_excess_db=excess and excess + 2 * MASK_TOLERANCE_DB,
    )


def _keeps_what_was_kept(trial: Trial, before: Trial) -> bool:
    pairs = zip(trial.verdicts, before.verdicts, strict=True)
    return all(
        v <= max(old.breaches[key], 1) for new, old in pairs for key, v in new.breaches.items()
    )


def _tried(problem: Problem, setting: Setting) -> Trial:
    return judged(problem, Solution(problem.network, setting.values[None] + 0j, 0.0))


def _searched(
    problem: Problem, ideal: np.ndarray, setting: Setting, start: Trial, seed: int
) -> tuple[Setting, Trial]:
    for offset in _offsets(problem, ideal, setting, seed):
        if (trial := _tried(problem, offset)).beats(start):
            setting, start = offset, trial
            break
    tied = any(t.form and t.ideal.difference and t.form.stray <= DEEP_NOTCH for t in start.targets)
    states = States.about(setting, problem.array, problem.network.labels, tied)
    effort = float(np.clip(FULL_EFFORT_AT / len(setting.base), *EFFORTS))
    anneal = Anneal(states, effort=effort)
    best = search(problem, start, anneal, seed, Budget(), as_found, _sampling(problem)).best
    assert best is not None
    taken = states.steps_taken(best.solution.controls[0]).astype(int)
    return replace(setting, states=setting.states + taken), best


def _sampling(problem: Problem) -> Sampling:
    coarse = Grid.of(problem.array, 1)
    lobes = coarse.count * len(problem.coverage.scans) * len(problem.coverage.frequencies)
    linear, planar = np.clip([SAMPLES / lobes, (SAMPLES / lobes) ** 0.5], COARSEST, FINEST)
    return Sampling(linear, planar, entries=MOST_ENTRIES, margin_db=MARGIN_DB)


def _offsets(problem: Problem, ideal: np.ndarray, start: Setting, seed: int) -> list[Setting]:
    """A common gain or phase changes no pattern, but it changes every rounding error."""
    rng, movable = np.random.default_rng(seed), (start.low < start.high).any(1)
    even = (np.arange(OFFSETS) + 0.5) / OFFSETS - 0.5
    offsets = np.stack([even, rng.permutation(even)], -1) * movable
    settings = (nearest(ideal, start.steps, tuple(pair)) for pair in offsets)
    distinct = {setting.states.tobytes(): setting for setting in settings}
    grid, targets = Grid.of(problem.array, ROUGH_DENSITY), problem.goal.targets
    if problem.goal.function is not None:  # no rough level ranks them
        return sorted(distinct.values(), key=lambda each: _tried(problem, each).level_db)[:1]
    outside = [~target.outline.inside(grid.uv) for target in targets]

    def rough_level(setting: Setting) -> float:
        beams = zip(targets, unsteered(problem.network, setting.values[None]), strict=True)
        powers = (grid.power(target.lobes(weights).field) for target, weights in beams)
        return max(p[far].max(initial=0) / p.max() for p, far in zip(powers, outside, strict=True))

    return sorted(distinct.values(), key=rough_level)[:OFFSETS_MEASURED]
