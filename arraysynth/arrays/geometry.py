"""The array: where its elements are, which way they face, and how they couple."""

import copy
import hashlib
from collections.abc import Callable, Hashable
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.coupling import Coupling, paired
from arraysynth.arrays.directions import BROADSIDE, directions
from arraysynth.arrays.elements import DipoleElement, Element
from arraysynth.arrays.lattice import TOLERANCE, Lattice, find_lattice
from arraysynth.arrays.names import element_indices
from arraysynth.arrays.orientation import TurnedElement, checked_normals
from arraysynth.errors import InputError, warn
from arraysynth.pytrees import STATIC, internal, is_traced, namespace, on_host, register, static

SPEED_OF_LIGHT = 299_792_458.0
MOST_REMEMBERED = 256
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
        normals: each element's boresight, (N, 3), or one for all; +z when None.
        coupling: the scattering matrix between the ports.
        failed: elements that are fed nothing, counted from 0 or by name.
    """

    positions: np.ndarray
    _: KW_ONLY
    element: Element | None = static(None)
    frequency_hz: float | None = on_host(None)
    radius: float | None = on_host(None)
    names: tuple[str, ...] | None = on_host(None)
    normals: Any = on_host(None)
    coupling: Coupling | None = on_host(None)
    failed: tuple[Any, ...] = on_host(())
    _radiator: Element | None = internal(None, STATIC)  # `element`, turned to the normals
    # One's own traced code may read the last three, so a change in them must trace it anew.
    _stamp: tuple = internal((), STATIC)

    def __post_init__(self) -> None:
        if is_traced(self.positions):
            xp = namespace(self.positions)
            given = xp.asarray(self.positions).reshape(len(self.positions), -1)
            object.__setattr__(self, "positions", xp.pad(given, ((0, 0), (0, 3 - given.shape[1]))))
        else:
            object.__setattr__(self, "positions", _checked_positions(self.positions))
        for key, checked in (("frequency_hz", limits.frequency), ("radius", limits.positive)):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, checked(getattr(self, key), key))
        if self.names is not None:
            object.__setattr__(self, "names", tuple(map(str, self.names)))
            if len(self.names) != len(self):
                raise InputError(f"{len(self.names)} names for {len(self)} elements", "names")
        object.__setattr__(self, "failed", element_indices(self.failed, len(self), self.names))
        if self.normals is not None:
            object.__setattr__(self, "normals", checked_normals(self.normals, len(self)))
        if not is_traced(self.positions):
            self._check_element()
            self._check_facing()
        self._couple()
        object.__setattr__(self, "_radiator", _turned(self.element, self.normals))
        normals = None if self.normals is None else self.normals.tobytes()
        coupling = self.coupling and (self.coupling, self.frequency_hz)
        object.__setattr__(self, "_stamp", (normals, coupling, self.failed))

    def _couple(self) -> None:
        if self.coupling is None:
            return
        coupling = paired(self.coupling, len(self), self.names)
        held = coupling.frequencies_hz
        if self.frequency_hz is None and held is not None and len(held) == 1:
            object.__setattr__(self, "frequency_hz", limits.frequency(held[0]))
        coupling.at(self.frequency_hz)
        needed = coupling.compensate or self.element is None or self.element.count == 1
        if coupling.radiates is None and needed:
            if not isinstance(self.element, DipoleElement):
                warn(
                    "the coupled elements are taken to radiate their current, as wires do; state "
                    "radiates = 'current', or 'voltage' for slots and patches"
                )
            coupling = replace(coupling, radiates="current")
        object.__setattr__(self, "coupling", coupling)

    def _check_facing(self) -> None:
        if self.normals is not None:
            if self.normals[:, 2].max() <= 0:
                warn("broadside is +z, but no element faces that way: turn the array towards it")
            return
        if self.extent[2] > self.extent[:2].min() + SAME_LINE and self.extent[:2].min() < SAME_LINE:
            warn("broadside is +z, but this array stands upright: put its face in the x-y plane")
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
            and np.array_equal(self.normals, other.normals)
            and all(
                getattr(self, key) == getattr(other, key)
                for key in ("element", "frequency_hz", "radius", "names", "coupling", "failed")
            )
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
        """For elements on one line in the x-y plane, its unit vector (x, y); else None.

        An arc in the x-z plane, whose normals are given, counts as a line along x.
        """
        if self.extent[1 : 3 if self.normals is None else 2].max() <= SAME_LINE:
            return np.array([1.0, 0.0])
        if self.extent[2] > SAME_LINE:
            return None
        flat = self.centred[:, :2]
        end = flat[flat[:, np.argmax(self.extent)].argmax()]
        unit = end / np.hypot(*end)
        return unit if np.abs(flat @ [-unit[1], unit[0]]).max() <= SAME_LINE else None

    @cached_property
    def _diameter(self) -> float:
        return 2 * float(np.linalg.norm(self.centred, axis=1).max())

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


def check_array(array: object, example: str = "linear_array(20)") -> None:
    if not isinstance(array, Array):
        raise InputError(f"must be an Array, such as {example}, not {array!r:.60}", "array")


def remembered(array: Array, key: Hashable, make: Callable[[], Any]) -> Any:
    """What `make` gives for this array, which is worked out once while there is room."""
    known = array._remembered
    if (value := known.get(key)) is None:
        value = make()
        if len(known) >= MOST_REMEMBERED:
            known.clear()
        known[key] = value
    return value


def digest(*values: np.ndarray) -> bytes:
    """What stands for these values in a key of `remembered`."""
    return hashlib.sha256(b"".join(map(np.ndarray.tobytes, values))).digest()


def at_frequency(array: Array, relative: float) -> Array:
    """The array as it is at `relative` times its own frequency."""
    if relative == 1:
        return array
    return remembered(array, ("frequency", relative), lambda: _scaled(array, relative))


def _scaled(array: Array, relative: float) -> Array:
    moved = copy.copy(array)
    element = array.element and array.element._at_frequency(relative)
    vars(moved).update(
        positions=array.positions * relative,
        frequency_hz=array.frequency_hz and array.frequency_hz * relative,
        element=element,
        _stamp=(*array._stamp, *[relative] * (array.coupling is not None)),
        _radiator=_turned(element, array.normals),
    )
    if array.coupling is not None:
        array.coupling.at(moved.frequency_hz)
    return moved


def _turned(element: Element | None, normals: np.ndarray | None) -> Element | None:
    """Embedded patterns are in the array's axes already."""
    if element is None or element.count > 1 or normals is None or (normals == BROADSIDE).all():
        return element
    return TurnedElement(element, normals)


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
