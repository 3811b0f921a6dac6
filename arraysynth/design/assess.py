"""From any network and controls to a design, freshly measured and checked."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from arraysynth.design.beams import as_beam, remeasured
from arraysynth.design.checks import check, keeps, own_checks
from arraysynth.design.covering import covered
from arraysynth.design.own import made_by, named
from arraysynth.design.result import Design
from arraysynth.goals.target import NO_SIDELOBE_DB, Target
from arraysynth.host import in_float64
from arraysynth.layouts.overlap import overlap_of
from arraysynth.masks import Mask
from arraysynth.model.network import Network, fixed_feed, unsteered
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution
from arraysynth.patterns.beam import find_aim
from arraysynth.patterns.metrics import Metrics
from arraysynth.pytrees import fetched, real_if_possible
from arraysynth.record.fields import Beam, Check
from arraysynth.record.networks import as_record
from arraysynth.solvers.refine import Trial, judged

SILENT = 1e-12  # of the reference's peak: the best weights are zero, and nothing is measured


@in_float64
def assess(
    problem: Problem, found: Solution | Trial, main: Metrics | None = None, **fields: Any
) -> Design:
    """`main` are the fixed feed's own metrics, where known; `fields` override the design's."""
    trial = found if isinstance(found, Trial) else None
    solution = _in_double(found.solution if isinstance(found, Trial) else found)
    problem, network = fetched(problem), solution.network
    if network.parts is not None:
        solution = solution.replace(controls=solution.controls / abs(solution.controls).max())
    goal, shared = problem.goal, network.parts is not None
    if trial is None and any(target.lowest for target in goal.targets):
        trial = judged(problem.replace(goal=goal.replace(function=None, matched=False)), solution)
    beams = tuple(_beams(problem, solution))
    if main is None and network.grouped and np.ptp(network.main):
        main = as_beam(problem.array, network.main, "main", "main").metrics
    lowest = trial is not None and any(target.lowest for target in trial.targets)
    level = max(each.level_db for each in trial.verdicts) if trial and lowest else NO_SIDELOBE_DB
    own: dict[str, Any] = {
        "goal": _goal_name(problem),
        "cost": None if goal.references is None else max(b.metrics.cost or 0.0 for b in beams),
        "level_db": level if level > NO_SIDELOBE_DB else None,
        "evaluations": None if solution.evaluations is None else int(solution.evaluations),
        "main": real_if_possible(solution.controls[0]) if shared else network.main,
        "options": options_of(problem.replace(network=network)),
    }
    design = Design(
        array=problem.array,
        beams=beams,
        main_metrics=main,
        shared_controls=shared,
        coverage=as_record(problem.coverage),
        **own | fields,
    )
    if goal.function is not None:
        made = dict.fromkeys(goal.names, (problem, solution))
        design = replace(design, goal=named(design.goal, made))
    design = covered(design)
    return replace(design, checks=tuple(dict.fromkeys(_checks(design, problem, network))))


def options_of(problem: Problem) -> dict[str, Any]:
    """What later stages need of the problem, beside what its beams carry."""
    network = problem.network
    options: dict[str, Any] = {}
    if network.grouped:
        options = {"subarrays": network.subarrays, "symmetry": network.symmetry}
    if network.labels.ndim > 1:
        options["overlap"] = overlap_of(network, problem.array)
    if problem.layouts is not None:
        options |= problem.layouts._options(network)
    for target in problem.goal.targets:
        if target.outline is not None and np.isfinite(target.max_widening):
            options["max_widening"] = target.max_widening
            if target.ideal.difference and not target.outline.by_cuts:
                options["minimise"] = "level"
    return options


def _goal_name(problem: Problem) -> str:
    goal = problem.goal
    if goal.function is not None:
        return "custom"
    if any(target.lowest and target.pencil is None for target in goal.targets):
        return "sidelobes"
    return "mask" if any(t.mask for t in goal.targets) else "match" if goal.matched else "evaluate"


def _in_double(solution: Solution) -> Solution:
    kinds = {"f": float, "c": complex, "i": int}
    return jax.tree.map(
        lambda a: (b := np.asarray(a)).astype(kinds.get(b.dtype.kind, b.dtype))[()], solution
    )


def _beams(problem: Problem, solution: Solution) -> Iterator[Beam]:
    network, goal, array = solution.network, problem.goal, problem.array
    made = unsteered(network, solution.controls)
    for k, (name, given) in enumerate(goal.names.items()):
        excitations, weights = (
            real_if_possible(made[k]),
            real_if_possible(solution.controls[min(k, len(solution.controls) - 1)]),
        )
        beam = _wanted(problem, k, name, given, excitations)
        if (
            beam.reference is not None
            and abs(excitations).max() <= SILENT * abs(beam.reference).max()
        ):
            excitations = np.zeros(len(array))
        wired = network.labels.ndim == 1 and network.grouped
        signs = network.beam_feed.dtype.kind == "i"
        divided = network.divider is not None
        behind_main = not network.grouped and bool(np.ptp(network.main))
        has_feed = not signs or behind_main or (divided and wired)
        beam = replace(
            beam,
            excitations=excitations,
            labels=network.labels if wired else None,
            weights=weights if network.grouped else None,
            polarity=network.beam_feed[k] if network.grouped and signs else None,
            feed=real_if_possible(fixed_feed(network)[k, 0]) if has_feed else None,
            divider=real_if_possible(network.divider[:-1]) if divided else None,
            control=network.control,
            max_drr=None if network.max_drr is None else float(network.max_drr),
        )
        yield remeasured(array, beam)


def _wanted(problem: Problem, k: int, name: str, given: Any, excitations: np.ndarray) -> Beam:
    """What the beam was meant to be. Its metrics only carry the aim."""
    array, goal = problem.array, problem.goal
    if goal.references is not None:
        wanted = as_beam(array, given or goal.references[k], name, "references")
        return replace(wanted, reference=wanted.excitations, reference_metrics=wanted.metrics)
    follows = not goal.targets or isinstance(given, Mask)
    aim = find_aim(array, excitations) if follows else goal.targets[k].ideal.aim
    return Beam(
        name=name,
        excitations=excitations,
        metrics=Metrics._of(aim),
        mask=given if follows else None,
    )


def _checks(design: Design, problem: Problem, network: Network) -> Iterator[Check]:
    targets = problem.goal.targets or [None] * len(design.beams)
    for beam, target in zip(design.beams, targets, strict=True):
        yield from own_checks(design, beam)
        for quantity, limit in stated_limits(target) if target else ():
            if quantity != "max_widening" or None not in target.ideal.cut.half_power:
                yield check(design, beam, quantity, limit)
    if problem.layouts is not None:
        name = design.beams[0].name if len(design.beams) == 1 else None
        for quantity, limit, value in problem.layouts._limits(network.labels[network.leaders]):
            passed = keeps(quantity, limit, value)
            yield Check(
                beam=name, quantity=quantity, limit=float(limit), value=float(value), passed=passed
            )


def stated_limits(target: Target) -> list[tuple[str, float]]:
    limits = {
        "max_widening": target.max_widening,
        "max_sll_db": target.max_sll_db,
        "max_hpbw_deg": target.max_hpbw_deg[0],
        "max_cross_hpbw_deg": target.max_hpbw_deg[1],
        "min_directivity_dbi": target.min_directivity_dbi,
        "max_active_reflection": target.max_active_reflection,
    }
    return [(quantity, limit) for quantity, limit in limits.items() if np.isfinite(limit)]


def merged(designs: list[Design]) -> Design:
    """As one, designs of the same array and feed whose beams were made apart."""

    def worst(key: str) -> Any:
        return max((v for d in designs if (v := getattr(d, key)) is not None), default=None)

    histories = [each.history for each in designs if each.history is not None]
    rounds = max(map(len, histories), default=0)
    padded = [np.pad(each, (0, rounds - len(each)), "edge") for each in histories]
    bounds = [each.level_bound_db for each in designs if each.level_db is not None]
    return replace(
        designs[0],
        goal=named(designs[0].goal, made_by(each.goal for each in designs)),
        beams=sum((each.beams for each in designs), ()),
        checks=tuple(dict.fromkeys(c for each in designs for c in each.checks)),
        solver=", ".join(dict.fromkeys(each.solver for each in designs if each.solver)) or None,
        evaluations=sum(each.evaluations or 0 for each in designs),
        history=np.max(padded, 0) if padded else None,
        options={key: value for each in designs for key, value in each.options.items()},
        level_bound_db=None if None in bounds else worst("level_bound_db"),
        **{key: worst(key) for key in ("cost", "lower_bound", "level_db")},
    )
