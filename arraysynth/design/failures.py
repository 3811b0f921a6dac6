"""What failed elements cost a design, beside what new weights have won back."""

from dataclasses import replace

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.ports import repaired
from arraysynth.patterns.metrics import Metrics, measure_aimed
from arraysynth.record.fields import AnyDesign, DesignRecord, Failure


def failure_of(array: Array, excitations: np.ndarray, like: Metrics) -> Failure:
    """Of excitations that were set for the whole array, measured as a beam `like` that one."""
    before, failed = (measure_aimed(a, excitations, like._aim) for a in (repaired(array), array))
    return Failure(excitations=excitations, before=before, failed=failed)


def with_failures(design: AnyDesign, before: DesignRecord) -> AnyDesign:
    """`before` is the same design as it was made for the whole array."""
    beams = (
        replace(beam, failure=failure_of(design.array, whole.excitations, whole.metrics))
        for beam, whole in zip(design.beams, before.beams, strict=True)
    )
    return replace(design, beams=tuple(beams))
