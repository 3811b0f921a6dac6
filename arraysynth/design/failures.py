"""What failed elements cost a design, beside what new weights have won back."""

from dataclasses import replace

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.ports import repaired
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.grid import mask_excess_db
from arraysynth.patterns.metrics import Metrics, measure_aimed
from arraysynth.record.fields import AnyDesign, Beam, DesignRecord, Failure


def failure_of(array: Array, excitations: np.ndarray, like: Beam) -> Failure:
    """Of excitations that were set for the whole array, measured as a beam `like` that one."""
    aim = like.metrics._aim

    def measured(array: Array) -> Metrics:
        metrics = measure_aimed(array, excitations, aim)
        if like.mask is None:
            return metrics
        excess = mask_excess_db(Lobes(array, excitations, aim), like.mask)
        return replace(metrics, mask_excess_db=excess)

    return Failure(
        excitations=excitations, before=measured(repaired(array)), failed=measured(array)
    )


def with_failures(design: AnyDesign, before: DesignRecord) -> AnyDesign:
    """`before` is the same design as it was made for the whole array."""
    beams = (
        replace(beam, failure=failure_of(design.array, whole.excitations, whole))
        for beam, whole in zip(design.beams, before.beams, strict=True)
    )
    return replace(design, beams=tuple(beams))
