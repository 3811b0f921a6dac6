"""Sub-array designs: from references to a wiring, its weights and its beams."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import goals, limits
from arraysynth.arrays.geometry import Array, check_array
from arraysynth.arrays.symmetry import fold
from arraysynth.design import sizes
from arraysynth.design.assess import merged
from arraysynth.design.beams import as_beams, as_reference
from arraysynth.design.grouping import GOALS, Request, design_for
from arraysynth.design.plugins import resolved
from arraysynth.design.result import Design
from arraysynth.design.wirings import WiringRules
from arraysynth.errors import InputError, check_choice
from arraysynth.goals.terms import PerBeam, References, limits_by_beam
from arraysynth.host import MAX_SEED, Budget, Progress
from arraysynth.model.coverage import Coverage
from arraysynth.model.goal import Goal
from arraysynth.model.network import Network
from arraysynth.record.fields import Beam
from arraysynth.solvers.clustering.crossings import crossing_count
from arraysynth.solvers.clustering.folded import is_optimal
from arraysynth.solvers.clustering.solve import METHODS


def match(
    array: Array,
    references: References,
    *,
    subarrays: int | None = None,
    main: ArrayLike | Beam | None = None,
    symmetry: str = "none",
    layout: str = "shared",
    labels: ArrayLike | None = None,
    contiguous: bool = False,
    min_size: int | None = None,
    max_size: int | None = None,
    tiles: Any = None,
    turns: bool = True,
    flips: bool = True,
    divider: bool = False,
    overlap: Mapping[str, Any] | None = None,
    control: str = "both",
    max_drr: float | None = None,
    goal: Any = "match",
    max_widening: float = 1.05,
    minimise: str | None = None,
    coverage: Coverage | None = None,
    max_sll_db: PerBeam = None,
    max_hpbw_deg: PerBeam = None,
    min_directivity_dbi: PerBeam = None,
    max_active_reflection: PerBeam = None,
    method: Any = "auto",
    effort: float = 1.0,
    seed: int = 0,
    time_budget_s: float | None = None,
    progress: Progress | None = None,
) -> Design:
    """Group the elements into sub-arrays, and weight those for each beam.

    The cost is the largest, over the beams, of the mean of |reference - excitation|^2.

    Args:
        references: the excitations that each beam would have with a control per element: one
            vector, or a list or dict of vectors or of another design's beams.
        subarrays: weights per beam, after symmetry is folded.
        main: the fixed per-element feed, which forms the main beam; all ones when None.
        symmetry: "none", "mirror" or "quadrant"; mirrored elements share a sub-array.
        layout: one "shared" grouping, or a "separate" one for each beam.
        labels: a given wiring, each element's sub-array from 0; only the weights are then solved.
        contiguous: each sub-array is one piece of neighbours.
        min_size, max_size: of a sub-array, in elements on one side of any mirror.
        tiles, turns, flips: sub-arrays are tiles of these shapes, as in `layouts.tiles`.
        divider: design one divider for all tiles, which must all lie one way.
        overlap: {"step": 4, "span": 12}: sub-array q feeds the `span` elements from `q * step` on,
            through one divider that is designed too. On a rectangle each may be a pair.
        control, max_drr: a weight sets "both", "amplitude" or "phase", within this dynamic range.
            A reference that was shaped under such limits brings them along.
        goal: the least "match" cost; the lowest "sidelobes", with each half-power width at most
            `max_widening` times its reference's; weights fitted to each beam's own "mask"; or a
            `Goal`, a function of a `Pattern`, or the name of an installed one.
        minimise: for a planar difference beam, its sidelobe "level" or its worst cut's "ratio".
        coverage: scans and frequencies at which the beams must hold.
        max_sll_db, max_hpbw_deg, min_directivity_dbi, max_active_reflection: limits, for all
            or for each beam.
        method: "auto", "exact", a published search ("cpm", "pcpm", "kcpm", "kmeans", "bem"), or a
            solver `(problem, key) -> Solution`, or the name of an installed one.
        effort: scales the length of the searches that prove nothing.
        time_budget_s: stops a search on the pattern early, at the price of repeatability.
        progress: called with the fraction done and a line of text.

    >>> import arraysynth as asy
    >>> array = asy.linear_array(20)
    >>> feed, delta = asy.tapers.chebyshev(array, -25), asy.tapers.zolotarev(array, -30)
    >>> design = asy.match(array, [delta], main=feed, subarrays=3, symmetry="mirror")
    >>> design.beams[0].labels[10:].tolist(), design.optimal
    ([0, 1, 1, 2, 2, 2, 2, 2, 2, 1], True)
    """
    check_choice(layout, ("shared", "separate"), "layout")
    (goal_name, own_goal), (method_name, solver) = (
        resolved(goal, GOALS, "goal"),
        resolved(method, METHODS, "method"),
    )
    if minimise is not None and (goal_name != "sidelobes" or own_goal is not None):
        raise InputError("needs goal 'sidelobes'; a Goal takes it in goals.sidelobes", "minimise")
    request = Request(
        goal=goal_name,
        terms=_terms(
            goal_name, own_goal, goals.sidelobes(max_widening=max_widening, minimise=minimise)
        ),
        method=method_name,
        solver=solver,
        coverage=coverage,
        effort=limits.positive(effort, "effort"),
        seed=limits.whole_number(seed, "seed", 0, MAX_SEED),
    )
    budget = Budget(time_budget_s, progress)
    network = Network(
        subarrays=subarrays, labels=labels, symmetry=symmetry, control=control, max_drr=max_drr
    )
    check_array(array)
    if goal_name != "match":
        sizes.check_search(array, "goal")
    rules = WiringRules(contiguous, min_size, max_size, tiles, turns, flips, divider, overlap)
    network, layouts = rules.applied(array, network)
    wanted = as_beams(array, references, "references")
    formed = None if main is None else as_reference(array, main, "main", "main")
    network = network.replace(main=formed.excitations if formed else None)
    stated = limits_by_beam(
        len(wanted), max_sll_db, max_hpbw_deg, min_directivity_dbi, max_active_reflection
    )
    beams = list(zip(wanted, stated, strict=True))
    groups = [beams] if layout == "shared" else [[each] for each in beams]
    designs = [
        design_for(
            array,
            network,
            layouts,
            group,
            formed.metrics if formed else None,
            request,
            budget.part(index, len(groups)),
        )
        for index, group in enumerate(groups)
    ]
    design = merged(designs)
    points = fold(array, symmetry).size
    options = {
        "layout": layout,
        "contiguous": bool(contiguous),
        "min_size": min_size or 1,
        "max_size": min(max_size or points, points),
        "effort": request.effort,
    }
    design = replace(design, options=design.options | options, crossings=_crossings(designs))
    if design.lower_bound is None or design.cost is None:
        return design
    optimal = bool(
        is_optimal(design.cost, design.lower_bound, np.array([b.excitations for b in wanted]))
    )
    return replace(
        design, optimal=optimal, lower_bound=design.cost if optimal else design.lower_bound
    )


def _terms(name: str, own: Any, sidelobes: Goal) -> Goal:
    if isinstance(own, Goal) and own.names is not None:
        raise InputError("must hold no references or masks of its own; match takes those", "goal")
    if own is not None:
        return own if isinstance(own, Goal) else Goal(own)
    return {"match": Goal().replace(matched=True), "sidelobes": sidelobes, "mask": goals.mask()}[
        name
    ]


def _crossings(designs: list[Design]) -> int | None:
    """On one side of a mirror, summed over the groupings."""
    array, rows = designs[0].array, [each.beams[0].labels for each in designs]
    if array.axis is None or rows[0] is None:
        return None
    leaders = fold(array, designs[0].options["symmetry"]).leaders
    return sum(crossing_count(labels[leaders]) for labels in rows if labels is not None)
