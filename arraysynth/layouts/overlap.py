"""Overlapped sub-arrays: each feeds a span of elements through one divider that all share."""

from typing import Any

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.lattice import Lattice
from arraysynth.errors import InputError
from arraysynth.limits import whole_number
from arraysynth.model.network import Network, live_taps


def overlapped(
    network: Network, array: Array, step: Any, span: Any, divider: Any = None
) -> Network:
    """Sub-array q feeds the `span` elements from `q * step` on; on a rectangle both are pairs.

    There, sub-arrays and the divider's values run along y fastest, as elements do.
    """
    cells = _cells(array)
    steps, spans = (
        _per_axis(each, len(cells), key) for each, key in ((step, "step"), (span, "span"))
    )
    labels = outputs = np.zeros((1, len(array)), int)
    fed, count = np.ones(labels.shape, bool), 1
    for cell, along, width in zip(cells, steps, spans, strict=True):
        subarrays = _count(cell.max() + 1, along, width)
        own = cell // along - np.arange(-(-width // along))[:, None]
        output = cell - own * along
        there = (own >= 0) & (own < subarrays) & (output < width)
        labels = (labels[:, None] * subarrays + own.clip(0, subarrays - 1)).reshape(-1, len(array))
        outputs = (outputs[:, None] * width + output).reshape(-1, len(array))
        fed = (fed[:, None] & there).reshape(-1, len(array))
        count *= subarrays
    size = int(np.prod(spans))
    sums = [np.bincount(labels[fed], np.broadcast_to(x, fed.shape)[fed]) for x in array.centred.T]
    return network.replace(
        labels=labels,
        subarrays=count,
        outputs=np.where(fed, outputs, size),
        divider=np.append(np.ones(size) if divider is None else divider, 0),
        centres=np.stack(sums, -1)[labels] / size,
    )


def overlap_of(network: Network, array: Array) -> dict[str, Any]:
    """The `step` and `span` from which `overlapped` makes this network again."""
    cells, fed = np.array(_cells(array)), live_taps(network)
    spans = cells[:, (fed & (network.labels == 0)).any(0)].max(1) + 1
    starts = cells[:, (network.outputs == 0).any(0)]
    steps = [min(each[each > 0], default=span) for each, span in zip(starts, spans, strict=True)]
    return {"step": np.squeeze(steps).tolist(), "span": np.squeeze(spans).tolist()}


def _cells(array: Array) -> list[np.ndarray]:
    if array.axis is not None:
        return [np.argsort(np.argsort(array.centred[:, :2] @ array.axis))]
    lattice: Lattice | None = array._lattice
    if lattice is None or len(lattice.x) * len(lattice.y) != len(array):
        raise InputError("needs a linear array, or a rectangle that is filled", "overlap")
    return list(lattice.cells)


def _per_axis(value: Any, axes: int, key: str) -> list[int]:
    if np.shape(value) not in ((), (axes,)):
        wanted = (
            "one number on a linear array" if axes == 1 else "one number, or [along x, along y]"
        )
        raise InputError(f"must be {wanted}", f"overlap.{key}")
    return [whole_number(each, f"overlap.{key}") for each in np.broadcast_to(value, axes).tolist()]


def _count(elements: int, step: int, span: int) -> int:
    if not step <= span <= elements:
        raise InputError(
            f"must lie from the step, {step}, to the {elements} elements", "overlap.span"
        )
    if spare := (elements - span) % step:
        reason = f"{spare} of {elements} elements would have no feed; {elements - spare} or "
        raise InputError(
            f"{reason}{elements - spare + step} elements fit, or a span of {span + spare}",
            "overlap",
        )
    return int(elements - span) // step + 1
