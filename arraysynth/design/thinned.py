"""Thinned arrays: which elements to feed, all alike, for the lowest sidelobes."""

from dataclasses import replace

import numpy as np

from arraysynth import goals, limits
from arraysynth.arrays.geometry import Array
from arraysynth.design import sizes
from arraysynth.design.assess import assess
from arraysynth.design.beams import plain_beam
from arraysynth.design.problem import stated_problem
from arraysynth.design.result import Design
from arraysynth.errors import InputError
from arraysynth.goals.draw import Sampling
from arraysynth.goals.target import Target
from arraysynth.host import MAX_SEED, Budget, Progress, in_float64
from arraysynth.layouts import thinned
from arraysynth.masks import Mask
from arraysynth.model.coverage import Coverage
from arraysynth.model.network import Network, unsteered
from arraysynth.model.solution import Solution
from arraysynth.solvers.anneal import Anneal
from arraysynth.solvers.refine import judged
from arraysynth.solvers.search import search
from arraysynth.solvers.weights import as_found

SAMPLING = Sampling(16, 5, tabulated=False)  # fine, since no weights mend what falls between
FIRST_SIDELOBE = 1.43  # of a filled array, in first nulls: wider edges could hide one


@in_float64
def thin(
    array: Array,
    count: int,
    *,
    symmetry: str = "none",
    max_widening: float = 1.2,
    nulls: Mask | None = None,
    coverage: Coverage | None = None,
    max_sll_db: float | None = None,
    effort: float = 1.0,
    seed: int = 0,
    time_budget_s: float | None = None,
    progress: Progress | None = None,
) -> Design:
    """Choose `count` elements for the lowest sidelobes. Their excitation is 1, and the others' 0.

    Args:
        symmetry: "none", "mirror" or "quadrant".
        max_widening: against the filled, uniform array, as in `match`.
        nulls: regions with upper limits, from `masks.null` or `masks.region`, joined by `&`.
        coverage: scans and frequencies at which the beam must hold; it is steered at the elements.
        max_sll_db: a limit, on which the design is checked.

    >>> import arraysynth as asy
    >>> design = thin(asy.linear_array(40), 32, symmetry="mirror", effort=0.05)
    >>> int(design.beams[0].excitations.sum()), design.sll_db < -17
    (32, True)
    """
    layouts, budget = thinned(array, count, symmetry=symmetry), Budget(time_budget_s, progress)
    if array._deep:
        raise InputError("is curved, and excitations of 1 and 0 cannot focus it", "array")
    anneal = Anneal(effort=limits.positive(effort, "effort"))
    limits.whole_number(seed, "seed", 0, MAX_SEED)
    sizes.check_search(array, "array")
    filled = plain_beam(array, "thinned", np.ones(len(array)), "sum", 0.0)
    goal = goals.sidelobes(replace(filled, mask=_checked(nulls)), max_widening=max_widening)
    goal += goals.limits(max_sll_db=max_sll_db)
    goal = goal if nulls is None else goal + goals.mask()
    elements = stated_problem(array, Network(), goal, coverage)
    network = Network(symmetry=symmetry, control="amplitude")
    problem = stated_problem(array, network, goal, coverage, layouts)
    targets = tuple(map(_opened, problem.goal.targets))
    problem = problem.replace(goal=problem.goal.replace(targets=targets))
    start = judged(problem, Solution(problem.network, layouts._controls(problem), 0.0))
    outcome = search(problem, start, anneal, seed, budget, as_found, SAMPLING)
    assert outcome.best is not None
    fed = unsteered(outcome.best.solution.network, outcome.best.solution.controls).astype(float)
    design = assess(
        elements,
        Solution(elements.network, fed, 0.0, evaluations=outcome.evaluations),
        goal="thinning",
        solver="annealing",
        seed=seed,
        cost=None,
        history=np.array(outcome.history),
    )
    stated = {"thinning": {"count": int(count), "symmetry": symmetry}, "effort": anneal.effort}
    return replace(design, options=design.options | stated)


def _checked(nulls: Mask | None) -> Mask | None:
    if nulls is not None and (
        not isinstance(nulls, Mask) or any(each.lower_db is not None for each in nulls.regions)
    ):
        raise InputError(
            "must hold upper limits alone, such as masks.null([20, 25], level_db=-35)", "nulls"
        )
    return nulls


def _opened(target: Target) -> Target:
    """No weights follow the search, so it gets from the start all the width that it may use."""
    outline = target.outline
    assert outline is not None
    opened = replace(outline, drawn=outline.allowed)
    return replace(target, outline=opened.stretched(min(FIRST_SIDELOBE / target.max_widening, 1)))
