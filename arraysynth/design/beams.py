"""Named, measured beams from what a caller hands in."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays import ports
from arraysynth.arrays.directions import steering_direction
from arraysynth.arrays.geometry import Array, check_array, digest, remembered
from arraysynth.design.failures import failure_of
from arraysynth.errors import warn
from arraysynth.goals.terms import References, named_references
from arraysynth.patterns.beam import Aim, Lobes, find_aim
from arraysynth.patterns.grid import mask_excess_db
from arraysynth.patterns.metrics import Metrics, measure_aimed, pattern_errors
from arraysynth.record.fields import Beam


def as_beams(array: Array, references: References, key: str) -> list[Beam]:
    check_array(array)
    items = named_references(references, key)
    return [as_reference(array, item, name, f"{key}['{name}']") for name, item in items.items()]


def as_reference(array: Array, item: ArrayLike | Beam, name: str, key: str) -> Beam:
    """Bare values are compensated where the array asks for that; a beam is what is fed already."""
    if not isinstance(item, Beam):
        item = limits.excitation_vector(item, len(array), key)
        if array.normals is not None and array._deep and not np.iscomplexobj(item):
            warn(f"'{name}' has no phases, so it is not focused on this face; use tapers.steer")
        item = ports.as_fed(array, item)
    return as_beam(array, item, name, key)


def as_beam(array: Array, item: ArrayLike | Beam, name: str, key: str) -> Beam:
    """Of another design's beam, the excitations and what was measured and asked of them."""
    if not isinstance(item, Beam):
        return plain_beam(array, name, limits.excitation_vector(item, len(array), key))
    weights = limits.excitation_vector(item.excitations, len(array), key)
    metrics = _measured(array, weights, item.metrics._aim)  # it may come from another array
    # What sub-arrays' weights may do says nothing of the elements behind them.
    hardware = ("control", "max_drr", "feed") if item.weights is None else ()
    asked = {key: getattr(item, key) for key in ("mask", *hardware)}
    if array.failed and item.failure is not None:
        asked["failure"] = failure_of(array, item.failure.excitations, item)
    return _held_to_mask(array, Beam(name=name, excitations=weights, metrics=metrics, **asked))


def plain_beam(
    array: Array,
    name: str,
    weights: np.ndarray,
    kind: str | None = None,
    steer_deg: ArrayLike | None = None,
) -> Beam:
    """A beam with a control for every element."""
    aim = find_aim(
        array,
        weights,
        kind,
        None if steer_deg is None else steering_direction(steer_deg, axis=array.axis),
    )
    return Beam(name=name, excitations=weights, metrics=_measured(array, weights, aim))


def _measured(array: Array, weights: np.ndarray, aim: Aim) -> Metrics:
    """A reference is measured once, however many designs are made for it."""
    return remembered(array, (digest(weights), aim), lambda: measure_aimed(array, weights, aim))


def _held_to_mask(array: Array, beam: Beam) -> Beam:
    if beam.mask is None:
        return beam
    excess = mask_excess_db(Lobes(array, beam.excitations, beam.metrics._aim), beam.mask)
    return replace(beam, metrics=replace(beam.metrics, mask_excess_db=excess))


def remeasured(array: Array, beam: Beam) -> Beam:
    """With the metrics of its present excitations, measured as the kind it is meant to be."""
    aim = beam.metrics._aim
    if not beam.excitations.any():
        warn(f"beam '{beam.name}' is silent: its reference cancels within every sub-array")
    metrics = measure_aimed(array, beam.excitations, aim)
    if beam.reference is not None:
        field_error, power_error = pattern_errors(array, beam.excitations, beam.reference, aim)
        cost = float(
            np.mean(np.abs(ports.as_stated(array, beam.reference - beam.excitations)) ** 2)
        )
        metrics = replace(metrics, cost=cost, field_error=field_error, power_error=power_error)
    return _held_to_mask(array, replace(beam, metrics=metrics))
