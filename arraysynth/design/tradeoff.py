"""Matching designs in a row: over the number of sub-arrays, or over the reference's level."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from arraysynth import limits
from arraysynth.arrays.geometry import Array
from arraysynth.design.beams import as_beams
from arraysynth.design.checks import RATIO, check
from arraysynth.design.result import Design
from arraysynth.design.subarrays import match
from arraysynth.errors import InfeasibleError, InputError
from arraysynth.goals.terms import References
from arraysynth.hardware.trials import LEVEL_OF_NONE_DB
from arraysynth.record.fields import Beam
from arraysynth.solvers.clustering.folded import room_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Tradeoff:
    """A design for each number of sub-arrays that can keep the limits, in ascending order."""

    designs: dict[int, Design]

    def least_subarrays(self, sll_db: float) -> int | None:
        """The fewest sub-arrays that keep this level over the coverage, and every other limit."""
        level = limits.level_db(sll_db, "sll_db")
        for count, design in self.designs.items():
            levels = (check(design, beam, "max_sll_db", level) for beam in design.beams)
            if all(each.passed for each in (*levels, *design.checks)):
                return count
        return None

    def plot(self, sll_db: float | None = None) -> "Figure":
        """Cost and sidelobe level against the number of sub-arrays, with a level to meet."""
        from arraysynth import report

        least = None if sll_db is None else self.least_subarrays(sll_db)
        return report.plot_tradeoff(self.designs, sll_db, least)


def tradeoff(
    array: Array, references: References, *, subarrays: Iterable[int], **options: Any
) -> Tradeoff:
    """Cost and sidelobe level for each count in `subarrays`; `options` are those of `match`."""
    beams = as_beams(array, references, "references")
    return over_counts(lambda count: match(array, beams, subarrays=count, **options), subarrays)


def over_counts(design_for: Callable[[int], Design], subarrays: Iterable[int]) -> Tradeoff:
    if not isinstance(subarrays, Iterable):
        raise InputError("must be several counts, such as range(2, 11)", "subarrays")
    counts = sorted(
        {limits.whole_number(q, "subarrays", most=limits.MAX_SUBARRAYS) for q in subarrays}
    )
    if not counts:
        raise InputError("holds no count", "subarrays")
    designs, failure = {}, None
    with room_for(counts[-1]):
        for count in reversed(counts):  # so that a count that is too large fails at once
            try:
                designs[count] = design_for(count)
            except InfeasibleError as error:
                failure = failure or error
    if failure and not designs:
        raise failure
    return Tradeoff(dict(sorted(designs.items())))


def match_levels(
    array: Array,
    references: Callable[[float], References],
    *,
    reference_sll_db: Iterable[float],
    target_sll_db: float | None = None,
    **options: Any,
) -> Design:
    """The iteration of Rocca et al. (2008): match references of ever lower sidelobes in turn.

    `references(level)` gives the references for each level of `reference_sll_db`; `options` are
    those of `match`. It stops once `target_sll_db` is met, and returns the best design: that of
    the lowest worst sidelobe level, over any coverage. Without a coverage, a planar difference
    beam is judged by its sidelobe ratio.
    """
    levels = [limits.level_db(level, "reference_sll_db") for level in reference_sll_db]
    if not levels:
        raise InputError("holds no level", "reference_sll_db")
    target = -np.inf if target_sll_db is None else limits.level_db(target_sll_db, "target_sll_db")
    designs, reached = [], []
    for level in levels:
        designs.append(match(array, references(level), **options))
        reached.append(max(map(_worst_db, designs[-1].beams)))
        if reached[-1] <= target:
            break
    best = int(np.argmin(reached))
    if reached[best] > target > -np.inf:
        raise InfeasibleError(
            f"target_sll_db = {target:g} cannot be met: the best reference, {levels[best]:g} dB, "
            f'gives {reached[best]:.2f} dB; try more sub-arrays, or goal "sidelobes"'
        )
    tried = {
        "reference_sll_db": levels[best],
        "levels_tried_db": [[a, b] for a, b in zip(levels, reached, strict=False)],
    }
    design = replace(designs[best], options=designs[best].options | tried)
    return design if target_sll_db is None else _held_to(design, target)


def _ratio_db(beam: Beam) -> float | None:
    """Where that is what the beam is judged by."""
    return None if beam.coverage else beam.metrics.slr_max_db


def _worst_db(beam: Beam) -> float:
    figures = _ratio_db(beam), (beam.coverage or beam.metrics).sll_db
    return next((value for value in figures if value is not None), LEVEL_OF_NONE_DB)


def _held_to(design: Design, target_db: float) -> Design:
    """As a check of each beam, so that quantising cannot lose the target in silence."""
    checks = {(each.beam, each.quantity): each for each in design.checks}
    for beam in design.beams:
        quantity = "max_sll_db" if _ratio_db(beam) is None else RATIO
        own = checks.get((beam.name, quantity))
        if own is None or own.limit > target_db:
            checks[beam.name, quantity] = check(design, beam, quantity, target_db)
    return replace(design, checks=tuple(checks.values()))
