"""From a matched wiring to one that is chosen on the pattern: for sidelobes, masks or any goal."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from arraysynth.design.shaped import bound_of, fit_mask
from arraysynth.errors import InfeasibleError, warn
from arraysynth.goals.draw import FINAL, drawn
from arraysynth.goals.target import AS_HIGH_AS_THE_BEAM_DB, KEPT, NO_SIDELOBE_DB
from arraysynth.hardware import worst
from arraysynth.host import Budget
from arraysynth.layouts.grouped import Runs
from arraysynth.model.coverage import is_plain
from arraysynth.model.network import control_shape
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution
from arraysynth.solvers.anneal import Anneal
from arraysynth.solvers.borders import borders_for_sidelobes
from arraysynth.solvers.divider import best_divider
from arraysynth.solvers.meshed import is_meshed
from arraysynth.solvers.refine import (
    Outcome,
    Trial,
    joined,
    judged,
    of_beam,
    only_beam,
    scanner_for,
)
from arraysynth.solvers.search import search
from arraysynth.solvers.weights import best_weights

ADDED_SCANS = 3  # times that the worst scan between those designed for is added to them
ADDED_AT_ONCE = 8  # of the survey's worst states, beside the summits that are climbed to
MANY_SUBARRAYS = 200  # with more, a cone solve takes half a minute, and scans are added just once
BETWEEN_DB = 0.1  # by which it must be worse to be added


@dataclass(frozen=True)
class Found:
    """A solution, the name of what found it, and the design's fields that follow from that.

    Attributes:
        costs: each beam's matching cost by iteration, (iterations, K).
    """

    solution: Solution
    solver: str
    fields: dict[str, Any] = field(default_factory=dict)
    trial: Trial | None = None
    costs: np.ndarray | None = None


def on_the_pattern(
    problem: Problem,
    matched: Found,
    given: bool,
    method: str,
    effort: float,
    seed: int,
    budget: Budget,
) -> Found:
    """Never worse than the matching design, if that keeps the limits."""
    goal = problem.goal
    start = judged(problem, Solution(problem.network, problem.start(), 0.0))
    lowest = [target for target in goal.targets if target.lowest and target.pencil is None]
    if any(None in target.ideal.cut.half_power for target in lowest):
        warn("the matching design is kept: a reference has no half-power width to hold it to")
        return replace(matched, trial=start, fields={})
    if lowest and start.breach == 1 and start.level_db < NO_SIDELOBE_DB:
        return replace(matched, trial=start, fields={})
    if (
        goal.function is None
        and not goal.matched
        and any(t.mask for t in goal.targets)
        and not lowest
    ):
        solver, trial = _fitted_to_masks(problem, start, seed, budget)
        solver = solver if given else matched.solver
        return Found(trial.solution, solver, bound_of(trial), trial, matched.costs)
    if method == "bem" and isinstance(problem.layouts, Runs) and goal.function is None:
        solver, outcome = "bem", _borders(problem, start)
    else:
        solver, outcome = _annealed(problem, start, given, effort, seed, budget)
    best = outcome.best
    assert best is not None
    if start.breach == 1 and best.value is None and _plain_db(best) > _plain_db(start):
        best = start
    _check_beams(problem, best)
    fields = {"history": np.array(outcome.history), "evaluations": outcome.evaluations}
    if solver == "conic" and np.isfinite(bound := float(best.solution.bound)):
        fields["level_bound_db"] = min(bound, best.level_db)
    return Found(best.solution, solver, fields, best, matched.costs)


def _plain_db(trial: Trial) -> float:
    return max(verdict.plain_db for verdict in trial.verdicts)


def _annealed(
    problem: Problem, start: Trial, given: bool, effort: float, seed: int, budget: Budget
) -> tuple[str, Outcome]:
    network, layouts = problem.network, problem.layouts
    assert network.subarrays is not None
    fixed = given or layouts is None or not 1 < network.subarrays < len(network.leaders)
    budget.announce(0.0, "solving for the weights")
    first = start if not fixed and layouts._weights == "mean" else best_weights(problem, start)
    outcome = Outcome(first, [first.level_db], 1)
    if not fixed:
        outcome = search(problem, first, Anneal(effort=effort), seed, budget)
    elif network.divider is not None and not problem.array.failed:
        outcome = best_divider(problem, first, best_weights, effort, budget)
    outcome.history.insert(0, start.level_db)
    with budget.interruptible():
        between_states(problem, outcome, budget)
    assert outcome.best is not None
    descended = is_meshed(problem) and np.isinf(outcome.best.solution.bound)
    weights = "gradient" if problem.goal.function or descended else "conic"
    if network.divider is not None and not problem.array.failed:
        return f"sequential {weights}", outcome
    return weights if fixed else outcome.solver, outcome


def between_states(problem: Problem, outcome: Outcome, budget: Budget) -> None:
    """Look for the worst state between those designed for, add it, and solve again."""
    slow = control_shape(problem.network)[1] > MANY_SUBARRAYS and not is_meshed(problem)
    times = 1 if slow else ADDED_SCANS
    for _ in range(times * (not is_plain(problem.coverage))):
        best = outcome.best
        if best is None or budget.spent() or best.breach == np.inf or best.value is not None:
            return
        coverage, network, controls = (
            problem.coverage,
            best.solution.network,
            best.solution.controls,
        )
        added = []
        budget.announce(1.0, f"looking between the scans, {best.level_db:.2f} dB")
        for beam, verdict in enumerate(best.verdicts):
            scanner = scanner_for(problem, network, controls, beam, verdict.lobes)
            states = sorted(worst.survey(scanner, verdict.states), key=worst.level_db)
            found = worst.climbed(scanner, states) + states[-ADDED_AT_ONCE:]
            added += [each for each in found if worst.level_db(each) > best.level_db + BETWEEN_DB]
        if not added:
            return
        scans = np.unique(np.vstack([coverage.scans, [s.scan for s in added]]).round(12), axis=0)
        band = np.union1d(coverage.frequencies, [s.frequency for s in added])
        problem = problem.replace(coverage=coverage.replace(scans=scans, frequencies=band))
        problem = problem.replace(goal=problem.goal.replace(targets=best.targets))
        outcome.best = best_weights(problem, judged(problem, best.solution))
        outcome.history.append(outcome.best.level_db)


def _borders(problem: Problem, start: Trial) -> Outcome:
    solution = borders_for_sidelobes(drawn(problem, list(problem.goal.targets), FINAL))
    history = np.asarray(solution.history)
    outcome = Outcome(start, history[~np.isnan(history)].tolist(), int(solution.evaluations))
    outcome.offer(judged(problem, solution))
    return outcome


def _fitted_to_masks(
    problem: Problem, start: Trial, seed: int, budget: Budget
) -> tuple[str, Trial]:
    """The matched wiring is kept, and each beam's weights are set for its own mask."""
    solvers, trials, count = [], [], len(start.verdicts)
    for beam in range(count):
        own, share = of_beam(start, beam), budget.part(beam, count)
        solver, outcome = fit_mask(
            only_beam(problem, beam), [own.solution.controls], None, seed, share
        )
        assert outcome.best is not None
        proved = own.solution.replace(bound=outcome.best.solution.bound)
        outcome.offer(replace(own, solution=proved))
        solvers.append(solver)
        trials.append(outcome.best)
    return ", ".join(dict.fromkeys(solvers)), joined(problem.network, trials)


def _check_beams(problem: Problem, best: Trial) -> None:
    count = problem.network.subarrays
    for name, target, verdict in zip(problem.goal.names, best.targets, best.verdicts, strict=False):
        widening, over = target.max_widening, verdict.breaches.get("widening", 1)
        if verdict.breach == np.inf:
            raise InfeasibleError(
                f"beam '{name}' cannot keep its reference's form within max_widening = "
                f"{widening:g} with {count} sub-arrays; allow more"
            )
        if over > KEPT:
            raise InfeasibleError(
                f"beam '{name}' cannot be held to max_widening = {widening:g}: the narrowest found "
                f"is {widening * over:.3f} times its reference's width; allow more, or "
                "more sub-arrays"
            )
    if best.value is None and best.level_db > AS_HIGH_AS_THE_BEAM_DB:
        warn("a lobe stays as high as the beam; if it is a grating lobe, no weights can lower it")
