"""One wiring for some beams: matched first, and then searched on the pattern if the goal asks."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from arraysynth import goals
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.ports import compensates, repaired
from arraysynth.design.assess import assess, merged
from arraysynth.design.compensation import compensated
from arraysynth.design.failures import with_failures
from arraysynth.design.lowest import Found, on_the_pattern
from arraysynth.design.problem import check_design, stated_problem
from arraysynth.design.result import Design
from arraysynth.errors import InputError, warn
from arraysynth.goals.draw import SEARCH, drawn
from arraysynth.goals.terms import with_references
from arraysynth.host import Budget, in_float64, key_of
from arraysynth.layouts.base import Layouts
from arraysynth.layouts.grouped import Free, Runs
from arraysynth.model.coverage import Coverage
from arraysynth.model.goal import Goal
from arraysynth.model.network import Network, is_restricted, nearest_controls
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution, Status
from arraysynth.patterns.metrics import Metrics
from arraysynth.record.fields import Beam
from arraysynth.solvers.anneal import Anneal
from arraysynth.solvers.clustering.solve import PUBLISHED, Cluster
from arraysynth.solvers.divider import matched_divider
from arraysynth.solvers.refine import judged
from arraysynth.solvers.search import search

GOALS = ("match", "sidelobes", "mask")
Wanted = list[tuple[Beam, dict[str, Any]]]  # each reference, with its beam's limits


@dataclass(frozen=True)
class Request:
    """What `match` was asked for. `solver` is one's own, or None for the `method` of that name."""

    goal: str
    terms: Goal
    method: str
    solver: Any
    coverage: Coverage | None
    effort: float
    seed: int


def design_for(
    array: Array,
    network: Network,
    layouts: Layouts | None,
    wanted: Wanted,
    main: Metrics | None,
    request: Request,
    budget: Budget,
) -> Design:
    """An array is wired before its elements fail: afterwards only the weights are solved again."""
    if not array.failed:
        return _design_for(array, network, layouts, wanted, main, request, budget)
    before = _design_for(repaired(array), network, layouts, wanted, main, request, budget)
    first = before.beams[0]
    if first.labels is not None:
        network = network.replace(labels=first.labels)
    if first.divider is not None:
        network = network.replace(divider=np.append(first.divider, 0))
    if request.solver is None:
        request = replace(request, method="auto")
    after = _design_for(array, network, layouts, wanted, main, request, budget)
    return with_failures(replace(after, method=before.method), before)


@in_float64
def _design_for(
    array: Array,
    network: Network,
    layouts: Layouts | None,
    wanted: Wanted,
    main: Metrics | None,
    request: Request,
    budget: Budget,
) -> Design:
    beams, own = [beam for beam, _ in wanted], [_under(network, beam) for beam, _ in wanted]
    alike = len({(each.control, each.max_drr) for each in own}) == 1
    if not alike and network.divider is not None:
        raise InputError(
            "beams that share a divider must share what their controls may do", "control"
        )
    network = own[0] if alike else network
    problem, found = _found(array, network, layouts, wanted, request, budget)
    if not alike:  # the wiring is shared; what each beam's controls may do is its own
        wired = network.replace(labels=found.solution.network.labels)
        parts = (
            _design_for(array, wired, layouts, [each], main, request, budget) for each in wanted
        )
        return replace(
            merged(list(parts)), solver=found.solver, lower_bound=found.fields.get("lower_bound")
        )
    fields = {
        "goal": request.goal,
        "method": request.method,
        "solver": found.solver,
        "seed": request.seed,
    }
    if request.goal != "match":
        budget.announce(1.0, "measuring the design")
    design = assess(problem, found.trial or found.solution, main, **fields, **found.fields)
    costs = found.costs.T if found.costs is not None else [None] * len(beams)
    return replace(
        design, beams=tuple(replace(b, history=h) for b, h in zip(design.beams, costs, strict=True))
    )


def _found(
    array: Array,
    network: Network,
    layouts: Layouts | None,
    wanted: Wanted,
    request: Request,
    budget: Budget,
) -> tuple[Problem, Found]:
    """The best match; or, for any other goal or solver, what is found from there."""
    goal, given = _goal_of(wanted, request), network.labels is not None
    first_goal = goal if request.goal == "match" else goals.match([beam for beam, _ in wanted])
    matching = stated_problem(array, network, first_goal, request.coverage, layouts)
    found = _matched(matching, given, request, budget)
    if compensates(array):  # the search's bound is on the waves, and says nothing of this cost
        fields = {key: value for key, value in found.fields.items() if key != "lower_bound"}
        found = replace(found, solution=compensated(matching, found.solution), fields=fields)
    if request.goal == "match" and request.solver is None:
        return matching, found
    chosen = found.solution.network
    wired = network.replace(
        labels=chosen.labels, subarrays=matching.network.subarrays, divider=chosen.divider
    )
    problem = stated_problem(array, wired, goal, request.coverage, layouts)
    if np.ndim(network.labels) > 1:  # overlapped: no plain means
        problem = problem.replace(initial=found.solution.controls)
    return problem, _solved(problem, found, given, request, budget)


def _goal_of(wanted: Wanted, request: Request) -> Goal:
    stated = {key: [limits[key] for _, limits in wanted] for key in wanted[0][1]}
    limited = any(value is not None for values in stated.values() for value in values)
    terms = request.terms + (goals.limits(**stated) if limited else Goal())
    return with_references(terms, [beam for beam, _ in wanted])


def _under(network: Network, beam: Beam) -> Network:
    """With the hardware that a shaped reference brings along."""
    if "both" not in (network.control, beam.control) and network.control != beam.control:
        reason = f"is '{network.control}', but beam '{beam.name}' was shaped for '{beam.control}'"
        raise InputError(reason, "control")
    ranges = [each for each in (network.max_drr, beam.max_drr) if each is not None]
    control = beam.control if network.control == "both" else network.control
    return network.replace(control=control, max_drr=min(ranges, default=None))


def _matched(problem: Problem, given: bool, request: Request, budget: Budget) -> Found:
    """The wiring whose weights come closest to the references."""
    layouts, method = problem.layouts, request.method if request.solver is None else "auto"
    found = Found(Solution(problem.network, problem.start(), 0.0), "least squares")
    if given or layouts is None:
        if method not in ("auto", "exact"):
            raise InputError(f"'{method}' chooses a wiring, and this one is given", "method")
        if problem.network.divider is not None:
            return Found(matched_divider(problem), "least squares")
        return found
    plain = isinstance(layouts, Runs) or (isinstance(layouts, Free) and not layouts.is_limited)
    if plain:
        # The paper's search for sidelobes is a refinement here: it starts from the best match.
        refines = isinstance(layouts, Runs) and (request.goal, method) == ("sidelobes", "bem")
        found = _clustered(
            problem, Cluster("auto" if refines else method, effort=request.effort), request.seed
        )
    elif method in PUBLISHED:
        raise InputError(
            f"'{method}' cannot keep the sub-arrays' sizes or shapes; use 'auto'", "method"
        )
    exact_enough = plain and (method in PUBLISHED or not is_restricted(problem.network))
    if exact_enough or (layouts._weights == "mean" and request.goal not in ("match", "mask")):
        return found
    goal = problem.goal.replace(targets=())
    bare = problem.replace(network=found.solution.network, goal=goal)
    outcome = search(
        bare, judged(bare, found.solution), Anneal(effort=request.effort), request.seed, budget
    )
    assert outcome.best is not None
    fields = found.fields | {"evaluations": outcome.evaluations}
    if outcome.complete and not is_restricted(problem.network):
        fields["lower_bound"] = outcome.best.value
    return Found(outcome.best.solution, outcome.solver, fields)


def _clustered(problem: Problem, solver: Cluster, seed: int) -> Found:
    name, solution = solver._named(problem, key_of(seed))
    network = solution.network
    if solution.status == Status.CUT_SHORT:
        warn(f"'{name}' reached its iteration limit; method 'auto' will do better")
    if isinstance(
        problem.layouts, Free
    ):  # numbered by the first beam's weight, as the papers count
        weights = solution.controls[0]
        network = network.replace(
            labels=np.argsort(np.lexsort((weights.imag, weights.real)))[network.labels]
        )
    costs = solution.history[~np.isnan(solution.history[:, 0])]
    solution = solution.replace(
        network=network, controls=nearest_controls(network, problem.goal.template)
    )
    return Found(solution, name, {"lower_bound": float(solution.bound)}, costs=costs)


def _solved(
    problem: Problem, matched: Found, given: bool, request: Request, budget: Budget
) -> Found:
    if request.solver is None:
        return on_the_pattern(
            problem, matched, given, request.method, request.effort, request.seed, budget
        )
    if not callable(request.solver):
        raise InputError("must be a name, or a solver: (problem, key) -> Solution", "method")
    problem = drawn(problem, list(problem.goal.targets), SEARCH)
    solution = request.solver(problem, jax.random.key(request.seed))
    if not isinstance(solution, Solution):
        raise InputError(
            "must return a Solution, such as problem.solution(controls, labels)", "method"
        )
    solution = jax.device_get(solution.best())
    check_design(problem, solution.controls, solution.network.labels, "method")
    if given and (solution.network.labels != problem.network.labels).any():
        raise InputError("changed a wiring that was given", "method")
    return Found(solution, request.method)
