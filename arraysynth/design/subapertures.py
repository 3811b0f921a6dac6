"""One aperture whose whole and whose parts form beams at once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.arrays.directions import BROADSIDE, steering_direction
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.ports import repaired
from arraysynth.design import parts as solving
from arraysynth.design import sizes
from arraysynth.design.assess import assess
from arraysynth.design.failures import with_failures
from arraysynth.design.problem import stated_problem
from arraysynth.design.result import Design
from arraysynth.errors import InputError, check_choice
from arraysynth.goals.outline import OPEN, SIDES, Outline
from arraysynth.goals.target import Target
from arraysynth.goals.terms import BeamContext, PerBeam, per_beam
from arraysynth.host import MAX_SEED, Budget, Progress
from arraysynth.model.coverage import Coverage
from arraysynth.model.goal import Goal
from arraysynth.model.network import Network
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Status
from arraysynth.patterns.beam import find_aim
from arraysynth.patterns.metrics import Metrics
from arraysynth.pytrees import real_if_possible
from arraysynth.record.fields import Beam

FEWEST_POINTS = 16


def subapertures(
    array: Array,
    parts: int | Sequence[int] | Sequence[Sequence[int]],
    *,
    control: str = "amplitude",
    max_drr: float | None = None,
    max_hpbw_deg: PerBeam = None,
    main_width_deg: PerBeam = None,
    steer_deg: Any = None,
    method: str = "auto",
    sll_db: float = -25.0,
    restarts: int | None = None,
    points: int | None = None,
    coverage: Coverage | None = None,
    seed: int = 0,
    time_budget_s: float | None = None,
    progress: Progress | None = None,
) -> Design:
    """Set an array's elements for low sidelobes from the whole and from each part.

    The design's beams are the whole aperture, then each part; its `main` is the shared settings.
    A per-beam argument is one number for all, or a list with the whole aperture first.

    Args:
        parts: a number of equal parts along x; [along x, along y] on a planar array; or each
            part's element indices, which may overlap.
        control: set each element's "amplitude" or its "phase".
        max_drr: the largest amplitude over the smallest.
        max_hpbw_deg: limits on the half-power widths, in both planes of a planar array.
        main_width_deg: full widths outside which all is sidelobe, as is any lobe inside them.
        steer_deg: each beam's angle; in a list, each may be [theta, phi].
        method: "auto" for the lowest worst sidelobe, or "lm", the least-squares method of Guo
            et al., which aims at `sll_db` with `restarts`, on `points` angles if that is given.
        coverage: scans and frequencies at which all of it must hold too.
    """
    check_choice(control, ("amplitude", "phase"), "control")
    check_choice(method, ("auto", "lm"), "method")
    sizes.check_subapertures(array)
    if points is not None and array.axis is None:
        raise InputError("are steps in angle along a linear array; leave them out", "points")
    squares = solving.Squares(
        sizes.checked_restarts(restarts),
        None
        if points is None
        else limits.whole_number(points, "points", FEWEST_POINTS, sizes.MAX_POINTS),
        limits.whole_number(seed, "seed", 0, MAX_SEED),
    )
    level, budget = limits.level_db(sll_db, "sll_db"), Budget(time_budget_s, progress)
    members = [np.arange(len(array)), *_members(array, parts)]
    widths, edges = (
        per_beam(values, len(members), key, 1e-6, 180)
        for values, key in ((max_hpbw_deg, "max_hpbw_deg"), (main_width_deg, "main_width_deg"))
    )
    network = Network(control=control, max_drr=max_drr)
    towards = _towards(array, steer_deg, len(members))

    def designed(array: Array, budget: Budget) -> Design:
        problem = _problem(array, network, members, towards, widths, edges, coverage)
        return _solved(problem, level if method == "lm" else None, edges, squares, budget)

    if not array.failed:
        return designed(array, budget)
    recovered = designed(array, budget.part(0, 2))
    return with_failures(recovered, designed(repaired(array), budget.part(1, 2)))


def _solved(
    problem: Problem,
    aim_db: float | None,
    edges: list[Any],
    squares: solving.Squares,
    budget: Budget,
) -> Design:
    """For the lowest sidelobes, or by least squares for the level `aim_db`."""
    network = problem.network
    options = {"control": network.control, "max_drr": network.max_drr}
    if aim_db is not None:
        solver, found = "lm", solving.aim_at(problem, aim_db, edges, squares, budget)
        options["sll_db"] = aim_db
    elif network.control == "phase":
        solver, found = "lm", solving.lowest_by_phase(problem, edges, squares, budget)
    else:
        solver, found = "conic", solving.lowest_by_amplitude(problem, budget)
    assert found.best is not None
    design = assess(
        problem,
        found.best,
        goal="subapertures",
        method="auto" if aim_db is None else "lm",
        solver=solver,
        seed=squares.seed,
        evaluations=found.evaluations,
        history=np.array(found.history),
        options=options,
    )
    pairs = zip(design.beams, found.best.targets, strict=True)
    beams = tuple(
        replace(beam, main_width_deg=t.outline.width_deg(t.ideal.aim.axis))
        for beam, t in pairs
        if t.outline
    )
    bound = float(found.best.solution.bound)
    proven = np.isfinite(bound) and found.status != Status.CUT_SHORT and design.level_db is not None
    return replace(
        design, beams=beams, level_bound_db=min(bound, design.level_db or 0) if proven else None
    )


def _problem(
    array: Array,
    network: Network,
    members: list[np.ndarray],
    towards: list[np.ndarray],
    widths: list[Any],
    edges: list[Any],
    coverage: Coverage | None,
) -> Problem:
    feeds, beams = np.zeros((len(members), len(array)), complex), {}
    for k, (own, axis) in enumerate(zip(members, towards, strict=True)):
        feeds[k, own] = np.exp(
            -2j * np.pi * array.positions[own] @ (axis - BROADSIDE * array._flat)
        )
        name, aim = f"part{k}" if k else "whole", find_aim(array, feeds[k], "sum", axis)
        beams[name] = Beam(name=name, excitations=feeds[k], metrics=Metrics._of(aim))
    feeds = real_if_possible(feeds)

    def term(target: Target, context: BeamContext) -> Target:
        width, edge = widths[context.index] or np.inf, edges[context.index]
        outline = replace(Outline.of(target.ideal, 1), shoulders=network.control == "amplitude")
        allowed = OPEN * SIDES if edge is None else Outline.about(target.ideal, edge).allowed
        return replace(
            target,
            outline=replace(outline, allowed=np.broadcast_to(allowed, outline.drawn.shape)),
            lowest=True,
            pointed=network.control == "phase",
            max_hpbw_deg=(width, width if array.axis is None else np.inf),
        )

    goal = Goal().replace(names=beams, template=feeds, terms=(term,))
    return stated_problem(
        array, network.replace(beam_feed=feeds, parts=tuple(members)), goal, coverage
    )


def _towards(array: Array, steer_deg: Any, count: int) -> list[np.ndarray]:
    listed = np.iterable(steer_deg) and not isinstance(steer_deg, dict)
    angles = list(steer_deg) if listed else [steer_deg or 0.0] * count
    if len(angles) != count:
        raise InputError(
            f"needs {count} values, the whole aperture first, not {len(angles)}", "steer_deg"
        )
    return [steering_direction(each, axis=array.axis) for each in angles]


def _members(array: Array, parts: Any) -> list[np.ndarray]:
    if np.isscalar(parts) or (array.axis is None and len(parts) == 2 and np.isscalar(parts[0])):
        members = _equal_parts(array, *((parts, 1) if np.isscalar(parts) else parts))
    else:
        members = [_indices(part, len(array)) for part in parts]
    limits.check_size(len(members), limits.MAX_BEAMS - 1, "parts", "parts")
    if not members or min(map(len, members)) < 2:
        raise InputError(f"every part needs at least two of the {len(array)} elements", "parts")
    return [np.sort(part) for part in members]


def _equal_parts(array: Array, *counts: Any) -> list[np.ndarray]:
    along, across = (limits.whole_number(n, "parts", most=limits.MAX_BEAMS - 1) for n in counts)
    x, y = array.centred[:, :2].round(6).T
    order = (
        np.lexsort((y, x)) if array.axis is None else np.argsort(array.centred[:, :2] @ array.axis)
    )
    strips = np.array_split(order, along)
    return [part for s in strips for part in np.array_split(s[np.lexsort((x[s], y[s]))], across)]


def _indices(part: Sequence[int], size: int) -> np.ndarray:
    if np.isscalar(part) or len(part) > size:
        raise InputError(f"a part is a list of at most {size} element indices", "parts")
    indices = np.array([limits.whole_number(index, "parts", 0) for index in part], int)
    if indices.max(initial=0) >= size:
        raise InputError(
            f"there is no element {indices.max()}: they count from 0 to {size - 1}", "parts"
        )
    return np.unique(indices)
