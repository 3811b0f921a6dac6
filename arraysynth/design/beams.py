"""Named, measured beams from what a caller hands in."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.directions import steering_direction
from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError, warn
from arraysynth.patterns.beam import Aim, find_aim
from arraysynth.patterns.metrics import Metrics, measure_aimed, pattern_errors
from arraysynth.record.fields import Beam, Design
from arraysynth.shaping.sampling import mask_excess_db

REMEMBERED = 256

T = TypeVar("T")
References = ArrayLike | Beam | Sequence[ArrayLike | Beam] | Mapping[str, ArrayLike | Beam]


def named(items: Sequence[T] | Mapping[str, T], key: str) -> dict[str, T]:
    """One or more items by name: a mapping's, a beam's own, or else beam1, beam2, ..."""
    limits.check_size(len(items), limits.MAX_BEAMS, "beams", key)
    if not len(items):
        raise InputError("at least one beam is needed", key)
    if isinstance(items, Mapping):
        return {str(name): item for name, item in items.items()}
    names = [
        item.name if isinstance(item, Beam) else f"beam{k + 1}" for k, item in enumerate(items)
    ]
    unique = [name if names.count(name) == 1 else f"{name}-{k + 1}" for k, name in enumerate(names)]
    return dict(zip(unique, items, strict=True))


def as_beams(array: Array, references: References, key: str) -> list[Beam]:
    if not isinstance(array, Array):
        raise InputError("must be an Array, such as linear_array(20)", "array")
    items: Sequence | Mapping
    if isinstance(references, Mapping):
        items = references
    elif isinstance(references, Beam) or np.isscalar(references):
        items = [references]
    else:
        items = list(references)  # type: ignore[arg-type]
        if items and not isinstance(items[0], Beam) and np.ndim(items[0]) == 0:
            items = [references]
    return [
        as_beam(array, item, name, f"{key}['{name}']") for name, item in named(items, key).items()
    ]


def as_beam(array: Array, item: ArrayLike | Beam, name: str, key: str) -> Beam:
    """Of another design's beam, the excitations and what was measured and asked of them."""
    if not isinstance(item, Beam):
        return plain_beam(array, name, limits.excitation_vector(item, len(array), key))
    weights = limits.excitation_vector(item.excitations, len(array), key)
    metrics = _measured(array, weights, item.metrics._aim)  # it may come from another array
    return _held_to_mask(
        array, Beam(name=name, excitations=weights, metrics=metrics, mask=item.mask)
    )


def plain_beam(
    array: Array,
    name: str,
    weights: np.ndarray,
    kind: str | None = None,
    steer_deg: ArrayLike | None = None,
) -> Beam:
    """A beam with a control for every element."""
    aim = find_aim(
        array, weights, kind, None if steer_deg is None else steering_direction(steer_deg)
    )
    return Beam(name=name, excitations=weights, metrics=_measured(array, weights, aim))


def _measured(array: Array, weights: np.ndarray, aim: Aim) -> Metrics:
    """A reference is measured once, however many designs are made for it."""
    key, known = (hashlib.sha256(weights.tobytes()).digest(), aim), array._remembered
    if key not in known:
        if len(known) >= REMEMBERED:
            known.clear()
        known[key] = measure_aimed(array, weights, aim)
    return known[key]


def _held_to_mask(array: Array, beam: Beam) -> Beam:
    if beam.mask is None:
        return beam
    excess = mask_excess_db(array, beam.excitations, beam.mask)
    return replace(beam, metrics=replace(beam.metrics, mask_excess_db=excess))


def remeasured(array: Array, beam: Beam) -> Beam:
    """With the metrics of its present excitations, measured as the kind it is meant to be."""
    aim = beam.metrics._aim
    if not beam.excitations.any():
        warn(f"beam '{beam.name}' is silent: its reference cancels within every sub-array")
    metrics = measure_aimed(array, beam.excitations, aim)
    if beam.reference is not None:
        field_error, power_error = pattern_errors(array, beam.excitations, beam.reference, aim)
        cost = float(np.mean(np.abs(beam.reference - beam.excitations) ** 2))
        metrics = replace(metrics, cost=cost, field_error=field_error, power_error=power_error)
    return _held_to_mask(array, replace(beam, metrics=metrics))


def evaluate(
    array: Array,
    excitations: References,
    *,
    kind: str | None = None,
    steer_deg: ArrayLike | None = None,
) -> Design:
    """A design in which every element has its own control: to plot, export, or use as references.

    `excitations` is one vector, or a list or dict of them. `kind` and `steer_deg` are as in
    `measure`, and hold for every beam.
    """
    beams = as_beams(array, excitations, "excitations")
    if kind is not None or steer_deg is not None:
        beams = [plain_beam(array, b.name, b.excitations, kind, steer_deg) for b in beams]
    return Design(array=array, goal="evaluate", main=np.ones(len(array)), beams=tuple(beams))
