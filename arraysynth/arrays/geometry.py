"""The array: element positions, and the usual shapes."""

import copy
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.directions import directions
from arraysynth.arrays.elements import DipoleElement, Element
from arraysynth.arrays.lattice import TOLERANCE, Lattice, find_lattice
from arraysynth.errors import InputError, check_choice, warn
from arraysynth.pytrees import is_traced, namespace, on_host, register, static

SPEED_OF_LIGHT = 299_792_458.0
SAME_PLACE = 1e-6  # wavelengths
SAME_LINE = 1e-3  # wavelengths; positions from files are rounded
UNEVEN, LEAST_DEPTH = 0.05, 0.25  # of its width, and wavelengths: a face less deep counts as flat
MAX_EXTENT = 1e6  # wavelengths


class _kept_unless_traced(cached_property):
    """A value that was found inside one of JAX's loops must not outlive it."""

    def __get__(self, array: Any, owner: Any = None) -> Any:
        traced = array is not None and is_traced(array.positions)
        return self.func(array) if traced else super().__get__(array, owner)


@register
@dataclass(frozen=True, eq=False)
class Array:
    """Elements at `positions`, in wavelengths: shape (N,) on x, (N, 2) in x-y, or (N, 3).

    It is a pytree. Positions that JAX is tracing are taken unchecked.

    Attributes:
        element: what each element radiates; isotropic when None.
        frequency_hz: needed only to give lengths in metres.
        radius: of a circular aperture, in wavelengths; it makes Taylor and Bayliss circular.
        names: port names for exports, one per element.
    """

    positions: np.ndarray
    _: KW_ONLY
    element: Element | None = static(None)
    frequency_hz: float | None = on_host(None)
    radius: float | None = on_host(None)
    names: tuple[str, ...] | None = on_host(None)

    def __post_init__(self) -> None:
        if is_traced(self.positions):
            xp = namespace(self.positions)
            given = xp.asarray(self.positions).reshape(len(self.positions), -1)
            object.__setattr__(self, "positions", xp.pad(given, ((0, 0), (0, 3 - given.shape[1]))))
            return
        object.__setattr__(self, "positions", _checked_positions(self.positions))
        for key, checked in (("frequency_hz", limits.frequency), ("radius", limits.positive)):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, checked(getattr(self, key), key))
        if self.names is not None:
            object.__setattr__(self, "names", tuple(map(str, self.names)))
            if len(self.names) != len(self):
                raise InputError(f"{len(self.names)} names for {len(self)} elements", "names")
        self._check_element()
        self._check_facing()
        if self.extent[2] > self.extent[:2].min() + SAME_LINE and self.extent[:2].min() < SAME_LINE:
            warn("broadside is +z, but this array stands upright: put its face in the x-y plane")

    def _check_facing(self) -> None:
        parallel = self.element is None or isinstance(self.element, DipoleElement)
        if not parallel and self.element and self.element.count == 1 and self._deep:
            warn(
                "the face is curved or tilted, but every element's pattern faces +z; give the "
                "elements' normals"
            )

    @property
    def _deep(self) -> bool:
        """Whether its heights are more than a flat face's unevenness."""
        return bool(self.extent[2] > max(UNEVEN * self.extent[:2].max(), LEAST_DEPTH))

    def _check_element(self) -> None:
        if self.element is None:
            return
        if not isinstance(self.element, Element):
            raise InputError("must be an element pattern, such as CosineElement()", "element")
        if self.element.count not in (1, len(self)):
            raise InputError(f"{self.element.count} patterns for {len(self)} elements", "element")
        cut = self.element.cut_deg
        if cut is not None and (
            self.axis is None or abs(self.axis @ directions(90, cut)[:2]) < 1 - 1e-6
        ):
            raise InputError(
                f"holds only the cut at phi = {cut:g} degrees, which serves only a linear array "
                "in that plane; export the pattern over all phi",
                "element",
            )

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        size = " x ".join(f"{length:g}" for length in self.extent)
        return f"<Array of {len(self)} elements, {size} wavelengths>"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Array)
            and np.array_equal(self.positions, other.positions)
            and (self.element, self.frequency_hz, self.radius, self.names)
            == (other.element, other.frequency_hz, other.radius, other.names)
        )

    @_kept_unless_traced
    def extent(self) -> np.ndarray:
        """Size of the bounding box along x, y and z, in wavelengths."""
        return self._points.max(0) - self._points.min(0)

    @_kept_unless_traced
    def centred(self) -> np.ndarray:
        """Positions from the middle of the bounding box."""
        return self._points - (self._points.min(0) + self.extent / 2)

    @property
    def _points(self) -> np.ndarray:
        return self.positions if is_traced(self.positions) else np.asarray(self.positions)

    @cached_property
    def axis(self) -> np.ndarray | None:
        """For elements on one line in the x-y plane, its unit vector (x, y); else None."""
        if self.extent[1:].max() <= SAME_LINE:
            return np.array([1.0, 0.0])
        if self.extent[2] > SAME_LINE:
            return None
        flat = self.centred[:, :2]
        end = flat[flat[:, np.argmax(self.extent)].argmax()]
        unit = end / np.hypot(*end)
        return unit if np.abs(flat @ [-unit[1], unit[0]]).max() <= SAME_LINE else None

    @cached_property
    def _lattice(self) -> Lattice | None:
        return find_lattice(self.centred)

    @cached_property
    def _remembered(self) -> dict:
        """For results that hold for this array only."""
        return {}

    def __getstate__(self) -> dict:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def _flat(self) -> bool:
        return bool(self.extent[2] <= TOLERANCE)


def at_frequency(array: Array, relative: float) -> Array:
    """The array as it is at `relative` times its own frequency."""
    if relative == 1:
        return array
    if (key := ("frequency", relative)) not in array._remembered:
        moved = copy.copy(array)
        vars(moved)["positions"] = array.positions * relative
        array._remembered[key] = moved
    return array._remembered[key]


def _checked_positions(values: ArrayLike) -> np.ndarray:
    given = limits.finite_array(values, "positions")
    given = given[:, None] if given.ndim == 1 else given
    if given.ndim != 2 or not 1 <= given.shape[1] <= 3 or not len(given) or np.iscomplexobj(given):
        raise InputError(
            f"must be real, of shape (N,), (N, 2) or (N, 3): {given.shape}", "positions"
        )
    limits.check_size(len(given), limits.MAX_ELEMENTS, "elements", "positions")
    limits.check_size(np.abs(given).max(), int(MAX_EXTENT), "wavelengths", "positions")
    positions = np.pad(given, ((0, 0), (0, 3 - given.shape[1])))
    cells = np.rint(positions / SAME_PLACE)
    order = np.lexsort(cells.T)
    same = np.flatnonzero((np.diff(cells[order], axis=0) == 0).all(1))
    if same.size:
        first, second = order[same[0] : same[0] + 2]
        raise InputError(
            f"elements {first} and {second} (counted from 0) are coincident", "positions"
        )
    positions.flags.writeable = False
    return positions


def linear_array(
    elements: int,
    spacing: float = 0.5,
    *,
    element: Element | None = None,
    frequency_hz: float | None = None,
) -> Array:
    """Equally spaced elements on x, centred and ascending; `spacing` in wavelengths.

    >>> linear_array(3).positions[:, 0].tolist()
    [-0.5, 0.0, 0.5]
    """
    count = limits.whole_number(elements, "elements", most=limits.MAX_ELEMENTS)
    x = _centred_steps(count) * _checked_spacing(spacing)
    return Array(x, element=element, frequency_hz=frequency_hz)


def rectangular_array(
    elements: tuple[int, int],
    spacing: float | tuple[float, float] = 0.5,
    *,
    lattice: str = "rectangular",
    element: Element | None = None,
    frequency_hz: float | None = None,
) -> Array:
    """(nx, ny) elements, centred; y runs fastest, so values reshape to (nx, ny).

    A "triangular" `lattice` shifts alternate rows along x by half a spacing.
    """
    if np.shape(elements) != (2,):
        raise InputError(f"must be two counts, [nx, ny], not {elements!r}", "elements")
    nx, ny = (
        limits.whole_number(count, "elements", most=limits.MAX_ELEMENTS) for count in elements
    )
    limits.check_size(nx * ny, limits.MAX_ELEMENTS, "elements", "elements")
    cells = _cells(_centred_steps(nx), _centred_steps(ny), lattice, shifts=(-0.25, 0.25))
    return Array(cells * _spacing_pair(spacing), element=element, frequency_hz=frequency_hz)


def circular_array(
    radius: float,
    spacing: float | tuple[float, float] = 0.5,
    *,
    lattice: str = "rectangular",
    element: Element | None = None,
    frequency_hz: float | None = None,
) -> Array:
    """The cells of a lattice whose centres lie within `radius` wavelengths.

    A rectangular lattice has no element on the axes. A triangular one has an element at the
    centre, since only then has it quadrant symmetry.

    >>> len(circular_array(4.85))
    300
    """
    radius, step = limits.positive(radius, "radius"), _spacing_pair(spacing)
    reach = np.ceil(radius / step) + 1
    estimate = max(np.pi * np.prod(radius / step), 2 * reach.max())
    limits.check_size(estimate, limits.MAX_ELEMENTS, "elements", "radius")
    nx, ny = (2 * reach + (lattice == "triangular")).astype(int)
    points = _cells(_centred_steps(nx), _centred_steps(ny), lattice, shifts=(0, 0.5)) * step
    points = points[np.hypot(*points.T) <= radius + TOLERANCE]
    if not len(points):
        raise InputError(f"{radius:g} wavelengths holds no element at this spacing", "radius")
    return Array(points, element=element, frequency_hz=frequency_hz, radius=radius)


def _centred_steps(count: int) -> np.ndarray:
    return np.arange(count) - (count - 1) / 2


def _cells(x: np.ndarray, y: np.ndarray, lattice: str, shifts: tuple[float, float]) -> np.ndarray:
    check_choice(lattice, ("rectangular", "triangular"), "lattice")
    shift = np.take(shifts, np.floor(y).astype(int) % 2) if lattice == "triangular" else 0 * y
    return np.stack(np.broadcast_arrays(x[:, None] + shift, y), -1).reshape(-1, 2)


def _checked_spacing(spacing: float) -> float:
    return limits.number(spacing, "spacing", 10 * SAME_PLACE, MAX_EXTENT)


def _spacing_pair(spacing: float | tuple[float, float]) -> np.ndarray:
    if np.shape(spacing) not in ((), (2,)):
        raise InputError(f"must be one number or [dx, dy], not {spacing!r}", "spacing")
    return np.array([_checked_spacing(step) for step in np.broadcast_to(spacing, 2)])
