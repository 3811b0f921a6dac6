"""Designs whose excitations are given."""

from dataclasses import replace
from typing import Any

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.ports import fed
from arraysynth.design.beams import as_beams, plain_beam
from arraysynth.design.checks import own_checks
from arraysynth.design.covering import covered
from arraysynth.design.failures import failure_of
from arraysynth.design.problem import checked_coverage
from arraysynth.design.result import Design
from arraysynth.goals.terms import References
from arraysynth.model.coverage import Coverage
from arraysynth.record.fields import Beam
from arraysynth.record.networks import as_record


def evaluate(
    array: Array,
    excitations: References,
    *,
    kind: str | None = None,
    steer_deg: Any = None,
    coverage: Coverage | None = None,
) -> Design:
    """A design in which every element has its own control: to plot, export, or use as references.

    `excitations` is one vector, or a list or dict of them. `kind` and `steer_deg` are as in
    `measure`, and hold for every beam. For a wiring of one's own, see `Problem.design`.
    """
    beams = as_beams(array, excitations, "excitations")
    if kind is not None or steer_deg is not None:
        aimed = (plain_beam(array, b.name, b.excitations, kind, steer_deg).metrics for b in beams)
        beams = [
            replace(b, metrics=replace(m, mask_excess_db=b.metrics.mask_excess_db))
            for b, m in zip(beams, aimed, strict=True)
        ]
    beams = [_after_failure(array, beam) for beam in beams] if array.failed else beams
    stated = as_record(checked_coverage(coverage, array, grouped=False))
    design = Design(
        array=array, goal="evaluate", main=np.ones(len(array)), beams=tuple(beams), coverage=stated
    )
    design = covered(design)
    return replace(design, checks=tuple(c for b in design.beams for c in own_checks(design, b)))


def _after_failure(array: Array, beam: Beam) -> Beam:
    """Given weights are not solved again, so nothing is recovered."""
    failure = beam.failure or failure_of(array, beam.excitations, beam)
    return replace(beam, excitations=fed(array, beam.excitations), failure=failure)
