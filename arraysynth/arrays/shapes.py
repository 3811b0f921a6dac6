"""The usual shapes. Further keywords, such as `failed` and `coupling`, go to the `Array`."""

from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.arrays.directions import directions
from arraysynth.arrays.elements import Element
from arraysynth.arrays.geometry import MAX_EXTENT, SAME_PLACE, Array
from arraysynth.arrays.lattice import TOLERANCE
from arraysynth.errors import InputError, check_choice

LATTICES = ("rectangular", "triangular", "equilateral")
RING_SLACK = 1e-3  # a closed ring's radius is typed to a few digits


def linear_array(
    elements: int,
    spacing: float = 0.5,
    *,
    element: Element | None = None,
    frequency_hz: float | None = None,
    **more: Any,
) -> Array:
    """Equally spaced elements on x, centred and ascending; `spacing` in wavelengths.

    >>> linear_array(3).positions[:, 0].tolist()
    [-0.5, 0.0, 0.5]
    """
    count = limits.whole_number(elements, "elements", most=limits.MAX_ELEMENTS)
    x = _centred_steps(count) * _checked_spacing(spacing)
    return Array(x, element=element, frequency_hz=frequency_hz, **more)


def rectangular_array(
    elements: tuple[int, int],
    spacing: float | tuple[float, float] = 0.5,
    *,
    lattice: str = "rectangular",
    element: Element | None = None,
    frequency_hz: float | None = None,
    **more: Any,
) -> Array:
    """(nx, ny) elements, centred; y runs fastest, so values reshape to (nx, ny).

    A "triangular" `lattice` shifts alternate rows along x by half a spacing. An "equilateral"
    one does too, and has one `spacing`: that between any two neighbours.
    """
    points = _rectangle(elements, spacing, lattice)
    return Array(points, element=element, frequency_hz=frequency_hz, **more)


def circular_array(
    radius: float,
    spacing: float | tuple[float, float] = 0.5,
    *,
    lattice: str = "rectangular",
    element: Element | None = None,
    frequency_hz: float | None = None,
    **more: Any,
) -> Array:
    """The cells of a lattice whose centres lie within `radius` wavelengths.

    A rectangular lattice has no element on the axes. A triangular one has an element at the
    centre, since only then has it quadrant symmetry.

    >>> len(circular_array(4.85))
    300
    """
    radius, step = limits.positive(radius, "radius"), _spacing_pair(spacing, lattice)
    reach = np.ceil(radius / step) + 1
    estimate = max(np.pi * np.prod(radius / step), 2 * reach.max())
    limits.check_size(estimate, limits.MAX_ELEMENTS, "elements", "radius")
    nx, ny = (2 * reach + (lattice != "rectangular")).astype(int)
    points = _cells(_centred_steps(nx), _centred_steps(ny), lattice, shifts=(0, 0.5)) * step
    points = points[np.hypot(*points.T) <= radius + TOLERANCE]
    if not len(points):
        raise InputError(f"{radius:g} wavelengths holds no element at this spacing", "radius")
    return Array(points, element=element, frequency_hz=frequency_hz, radius=radius, **more)


def cylindrical_array(
    elements: tuple[int, int],
    radius: float,
    spacing: float | tuple[float, float] = 0.5,
    *,
    lattice: str = "rectangular",
    element: Element | None = None,
    frequency_hz: float | None = None,
    **more: Any,
) -> Array:
    """A `rectangular_array` bent round the y axis, with its middle on +z and its normals outward.

    The first count and spacing run along the surface; `radius` is in wavelengths.
    """
    radius = limits.positive(radius, "radius")
    around, along = _rectangle(elements, spacing, lattice).T
    length = elements[0] * _spacing_pair(spacing, lattice)[0]
    if length > 2 * np.pi * radius * (1 + RING_SLACK):
        reason = f"{length:g} wavelengths of elements need {length / (2 * np.pi):.5g} or more"
        raise InputError(reason, "radius")
    normals = directions(np.degrees(around / radius))
    points = radius * normals + along[:, None] * [0, 1, 0]
    more.setdefault("normals", normals)
    return Array(points, element=element, frequency_hz=frequency_hz, **more)


def arc_array(
    elements: int,
    radius: float,
    spacing: float = 0.5,
    *,
    element: Element | None = None,
    frequency_hz: float | None = None,
    **more: Any,
) -> Array:
    """One row of a `cylindrical_array`. Like a linear array, it is measured in the x-z plane.

    >>> arc_array(3, radius=1 / np.pi).normals.round().astype(int).tolist()
    [[-1, 0, 0], [0, 0, 1], [1, 0, 0]]
    """
    row, step = (limits.whole_number(elements, "elements"), 1), _checked_spacing(spacing)
    return cylindrical_array(row, radius, step, element=element, frequency_hz=frequency_hz, **more)


def _rectangle(elements: Any, spacing: Any, lattice: str) -> np.ndarray:
    if np.shape(elements) != (2,):
        raise InputError(f"must be two counts, [nx, ny], not {elements!r}", "elements")
    nx, ny = (
        limits.whole_number(count, "elements", most=limits.MAX_ELEMENTS) for count in elements
    )
    limits.check_size(nx * ny, limits.MAX_ELEMENTS, "elements", "elements")
    cells = _cells(_centred_steps(nx), _centred_steps(ny), lattice, shifts=(-0.25, 0.25))
    return cells * _spacing_pair(spacing, lattice)


def _centred_steps(count: int) -> np.ndarray:
    return np.arange(count) - (count - 1) / 2


def _cells(x: np.ndarray, y: np.ndarray, lattice: str, shifts: tuple[float, float]) -> np.ndarray:
    check_choice(lattice, LATTICES, "lattice")
    shift = np.take(shifts, np.floor(y).astype(int) % 2) if lattice != "rectangular" else 0 * y
    return np.stack(np.broadcast_arrays(x[:, None] + shift, y), -1).reshape(-1, 2)


def _checked_spacing(spacing: float) -> float:
    return limits.number(spacing, "spacing", 10 * SAME_PLACE, MAX_EXTENT)


def _spacing_pair(spacing: Any, lattice: str) -> np.ndarray:
    if lattice == "equilateral":
        if np.shape(spacing):
            raise InputError("must be one number on an equilateral lattice", "spacing")
        return _checked_spacing(spacing) * np.array([1, np.sqrt(3) / 2])
    if np.shape(spacing) not in ((), (2,)):
        raise InputError(f"must be one number or [dx, dy], not {spacing!r}", "spacing")
    return np.array([_checked_spacing(step) for step in np.broadcast_to(spacing, 2)])
