"""A design's weights, chosen again for the arrays that will be built from it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.design import sizes
from arraysynth.design.asked import asked_of, counted_outline, reassessed
from arraysynth.design.beams import remeasured
from arraysynth.design.checks import BAND, warn_of_dropped
from arraysynth.design.result import Design
from arraysynth.errors import InputError, warn
from arraysynth.hardware.trials import Errors
from arraysynth.model.network import Network, unsteered
from arraysynth.model.problem import Problem
from arraysynth.pytrees import real_if_possible
from arraysynth.record.fields import Beam
from arraysynth.record.networks import control_groups, coverage_of, settable
from arraysynth.solvers.robust import for_most_builds
from arraysynth.solvers.states import problem_about

MARGINS_DB = (0.15, 0.7)  # inside a mask, in turn, until it holds between the samples too
Level = Callable[[Design, Beam], float]


def for_yield(design: Design, errors: Errors, level_db: Level) -> Design:
    """The wiring stays. New weights must keep every limit that the old ones kept, and have a lower
    `level_db`, which is measured on trials.
    """
    if any(beam.quantisation for beam in design.beams):
        raise InputError("chooses continuous weights, so it comes before quantising", "optimise")
    check_optimising(design.array, errors, design.goal == "thinning")
    warn_of_dropped(design, (BAND,), "optimising")
    design = reassessed(design)
    for group in control_groups(design):
        if group[0].metrics.sll_db is not None:
            design = _improved(design, group, errors, level_db)
    return design


def _improved(design: Design, beams: list[Beam], errors: Errors, level_db: Level) -> Design:
    def worst_db(one: Design) -> float:
        return max(level_db(one, one[beam.name]) for beam in beams)

    def keeps_limits(one: Design) -> bool:
        return all(a.passed >= b.passed for a, b in zip(one.checks, design.checks, strict=True))

    problem, best = _problem(design, beams), design
    for margin_db in MARGINS_DB if any(beam.mask for beam in beams) else [0.0]:
        rows = for_most_builds(problem, errors, margin_db)
        tried = (_with_controls(design, beams, problem.network, row) for row in rows)
        if kept := list(filter(keeps_limits, tried)):
            best = min([design, *kept], key=worst_db)
            break
    if best is design:
        warn(f"beam '{beams[0].name}' keeps its weights: none were found with a better yield")
    return best


def check_optimising(array: Array, errors: Errors, thinned: bool = False) -> None:
    if thinned:
        raise InputError("chooses weights, and a thinned array has only 1 and 0", "optimise")
    if not any(errors):
        raise InputError("needs some error to design for, such as amplitude_db", "optimise")
    sizes.check_optimising(array)


def _problem(design: Design, beams: list[Beam]) -> Problem:
    network, controls = settable(design, beams)
    asked = [asked_of(design, beam) for beam in beams]
    if design.goal in ("sidelobes", "subapertures") and design.level_db is not None:
        asked = [
            a._replace(outline=counted_outline(design, b))
            for a, b in zip(asked, beams, strict=True)
        ]
    if any(each.outline and each.outline.by_cuts and not each.ideal.linear for each in asked):
        asked = [each._replace(outline=None) for each in asked]  # trials count levels, not ratios
    real = not any(map(np.iscomplexobj, (controls, network.beam_feed)))
    coverage = coverage_of(design, beams[0])
    widening = 1 if asked[0].outline is None else np.inf
    problem = problem_about(design.array, network, coverage, asked, controls[0], real, widening)
    return problem.replace(initial=controls)


def _with_controls(design: Design, beams: list[Beam], network: Network, row: np.ndarray) -> Design:
    changed = {}
    row = real_if_possible(row)
    for beam, excitations in zip(beams, unsteered(network, row), strict=True):
        weights = None if beam.weights is None else row[0]
        changed[beam.name] = remeasured(
            design.array, replace(beam, excitations=excitations, weights=weights)
        )
    main = row[0] if design.shared_controls else design.main
    return reassessed(
        replace(design, main=main, beams=tuple(changed.get(b.name, b) for b in design.beams))
    )
