"""Sub-array designs: from references to a grouping, its weights and its beams."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.symmetry import Folding, fold
from arraysynth.design.beams import References, as_beam, as_beams, remeasured
from arraysynth.design.sidelobes import fit_masks, lower_sidelobes
from arraysynth.errors import InfeasibleError, InputError, check_choice
from arraysynth.host import MAX_SEED, Budget, Progress
from arraysynth.record.fields import Beam, Design
from arraysynth.solvers.clustering.crossings import crossing_count
from arraysynth.solvers.clustering.folded import Folded, is_optimal
from arraysynth.solvers.clustering.ratios import Grouping
from arraysynth.solvers.clustering.solve import solve

LAYOUTS = ("shared", "separate")
GOALS = ("match", "sidelobes", "mask")


def match(
    array: Array,
    references: References,
    *,
    subarrays: int,
    main: ArrayLike | Beam | None = None,
    symmetry: str = "none",
    layout: str = "shared",
    contiguous: bool = False,
    min_size: int | None = None,
    max_size: int | None = None,
    goal: str = "match",
    max_widening: float = 1.05,
    method: str = "auto",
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
        contiguous: sub-arrays are runs of neighbours on a linear array, of `min_size` to
            `max_size` elements, counted on one side of a mirror.
        goal: the least "match" cost; the lowest "sidelobes", with each half-power width at most
            `max_widening` times its reference's; or weights fitted to each beam's own "mask".
        method: "auto", "exact", or a published search: "cpm", "pcpm", "kcpm", "kmeans", "bem".
        effort: scales the length of the searches that prove nothing.
        time_budget_s: stops the search for sidelobes early, at the price of repeatability.
        progress: called with the fraction done and a line of text.

    >>> import arraysynth as asy
    >>> array = asy.linear_array(20)
    >>> feed, delta = asy.tapers.chebyshev(array, -25), asy.tapers.zolotarev(array, -30)
    >>> design = asy.match(array, [delta], main=feed, subarrays=3, symmetry="mirror")
    >>> design.beams[0].labels[10:].tolist(), design.optimal
    ([0, 1, 1, 2, 2, 2, 2, 2, 2, 1], True)
    """
    check_choice(layout, LAYOUTS, "layout")
    check_choice(goal, GOALS, "goal")
    seed = limits.whole_number(seed, "seed", 0, MAX_SEED)
    effort = limits.positive(effort, "effort")
    widening = limits.number(max_widening, "max_widening", 0.5, 10)
    budget = Budget(time_budget_s, progress)
    wanted = as_beams(array, references, "references")
    formed = None if main is None else as_beam(array, main, "main", "main")
    feed = np.ones(len(array)) if formed is None else formed.excitations
    folding = fold(array, symmetry)
    count = checked_count(subarrays, folding)
    sizes = checked_sizes(array, folding, count, contiguous, min_size, max_size)
    polarity = np.array(
        [folding.polarity(feed, beam.excitations, f"of beam '{beam.name}'") for beam in wanted]
    )
    folded = Folded(folding, feed * polarity, np.array([beam.excitations for beam in wanted]))

    groups = [list(range(len(wanted)))] if layout == "shared" else [[k] for k in range(len(wanted))]
    # The paper's search for sidelobes is a refinement here: it starts from the best match.
    first_method = "auto" if contiguous and (goal, method) == ("sidelobes", "bem") else method
    beams, solvers, results = [], [], []
    for group in groups:
        part = folded.only(group)
        solver, found = solve(part.problem(count, contiguous, sizes), first_method, seed, effort)
        labels = _numbered(part, found.labels[folding.orbit], contiguous)
        for k, weights, history in zip(group, part.weights(labels), found.history.T, strict=True):
            beams.append(_beam(array, wanted[k], feed, polarity[k], labels, weights, history))
        solvers.append(solver)
        results.append(found)

    options = {
        "subarrays": count,
        "symmetry": symmetry,
        "layout": layout,
        "contiguous": bool(contiguous),
    }
    design = Design(
        array=array,
        goal=goal,
        method=method,
        solver=", ".join(dict.fromkeys(solvers)),
        seed=seed,
        evaluations=int(sum(found.evaluations for found in results)),
        options=options | {"min_size": sizes[0], "max_size": sizes[1], "effort": effort},
        main=feed,
        main_metrics=None if formed is None else formed.metrics,
        beams=tuple(beams),
    )
    if goal == "sidelobes":
        design = lower_sidelobes(design, folded, groups, widening, budget)
    elif goal == "mask":
        design = fit_masks(design, budget)
    else:
        design = _with_bound(design, folded, results)
    return replace(design, crossings=_crossings(design, folding, groups))


def checked_count(subarrays: int, folding: Folding) -> int:
    count = limits.whole_number(subarrays, "subarrays", most=limits.MAX_SUBARRAYS)
    if count > folding.size:
        folded = (
            "" if folding.symmetry == "none" else f" once {folding.symmetry} symmetry is folded"
        )
        raise InputError(
            f"{count} sub-arrays, but only {folding.size} elements{folded}", "subarrays"
        )
    return count


def checked_sizes(
    array: Array,
    folding: Folding,
    count: int,
    contiguous: bool,
    least: int | None,
    most: int | None,
) -> tuple[int, int]:
    if contiguous and array.axis is None:
        raise InputError(
            "contiguous sub-arrays are supported on linear arrays only, not planar ones",
            "contiguous",
        )
    if not contiguous and (least is not None or most is not None):
        raise InputError(
            "applies to contiguous sub-arrays only", "max_size" if least is None else "min_size"
        )
    low = 1 if least is None else limits.whole_number(least, "min_size")
    high = max(folding.size, low) if most is None else limits.whole_number(most, "max_size", low)
    if not count * low <= folding.size <= count * high:
        key, size = ("min_size", low) if count * low > folding.size else ("max_size", high)
        raise InfeasibleError(
            f"{key} = {size} cannot be met with {folding.size} elements in {count} sub-arrays"
        )
    return low, min(high, folding.size)


def _numbered(folded: Folded, labels: np.ndarray, contiguous: bool) -> np.ndarray:
    """Along the array if contiguous, else by the first beam's weight, as the papers count."""
    if contiguous:
        return labels.astype(int)
    weights = folded.weights(labels)[0]
    return np.argsort(np.lexsort((weights.imag, weights.real)))[labels]


def _beam(
    array: Array,
    wanted: Beam,
    feed: np.ndarray,
    polarity: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    history: np.ndarray,
) -> Beam:
    weights = weights if weights.imag.any() else weights.real
    excitations = feed * polarity * weights[labels]
    if np.abs(excitations).max() <= 1e-12 * np.abs(wanted.excitations).max():
        # The best weights are zero, which is a true answer with nothing to measure.
        excitations = np.zeros_like(excitations)
    beam = Beam(
        name=wanted.name,
        excitations=excitations,
        metrics=wanted.metrics,
        reference=wanted.excitations,
        reference_metrics=wanted.metrics,
        labels=labels,
        weights=weights,
        polarity=polarity,
        history=history,
        mask=wanted.mask,
    )
    return remeasured(array, beam)


def _with_bound(design: Design, folded: Folded, results: list[Grouping]) -> Design:
    cost = max(beam.metrics.cost or 0.0 for beam in design.beams)
    bound = max(float(found.lower_bound) for found in results)
    optimal = bool(is_optimal(cost, bound, folded.references))
    return replace(design, cost=cost, lower_bound=cost if optimal else bound, optimal=optimal)


def _crossings(design: Design, folding: Folding, groups: list[list[int]]) -> int | None:
    """On one side of a mirror, summed over the groupings."""
    if design.array.axis is None:
        return None
    rows = (design.beams[group[0]].labels for group in groups)
    return sum(crossing_count(folding.first(labels)) for labels in rows if labels is not None)
