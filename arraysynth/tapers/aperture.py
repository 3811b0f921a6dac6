"""Lay a one-dimensional or radial taper over an array, and check what comes of it."""

from collections.abc import Callable

import numpy as np

from arraysynth.arrays.geometry import SAME_LINE, Array
from arraysynth.arrays.lattice import even_lines
from arraysynth.arrays.symmetry import PLACE_TOLERANCE, tidy_positions
from arraysynth.errors import InputError, check_choice, warn
from arraysynth.patterns.cuts import Cut, Line
from arraysynth.patterns.field import Field

MISS_DB = 0.5  # a taper this far above its level is worth a warning
GRATING_DB = -1.0  # no taper leaves a sidelobe this high
SPIKE = 1.25  # an end element this many times its neighbour is one too
FEWEST_FOR_SPIKES = 6  # elements along a line
# An aperture is round if it is about as wide as high, and has no element out in a corner.
ROUND_ASPECTS = (0.8, 1.25)
ROUND_REACH = 0.6  # of its width: a circle has 0.5, and a square 0.71

Profile = Callable[[np.ndarray], np.ndarray]


def radius_of(array: Array) -> float | None:
    """The radius of a round aperture; None for a line, or where the corners are filled."""
    if array.axis is not None:
        return None
    if array.radius is not None:
        return array.radius
    flat = array.centred[:, :2]
    width, height = array.extent[:2]
    reach = float(np.hypot(*flat.T).max())
    least, most = ROUND_ASPECTS
    if not least * height < width < most * height or reach > ROUND_REACH * max(width, height):
        return None
    return reach * (1 + 0.5 * np.sqrt(np.pi / len(array)))  # half a spacing beyond the last element


def on_lines(taper: Callable[[int], np.ndarray]) -> Profile:
    """The profile of a taper that exists only for equal spacing."""

    def profile(coordinates: np.ndarray) -> np.ndarray:
        found = even_lines(coordinates, PLACE_TOLERANCE / 2)
        if found is None or len(np.unique(found[1])) < len(found[0]):
            raise InputError("this taper needs equally spaced elements; use taylor or bayliss")
        return taper(len(found[0]))[found[1]]

    return profile


def on_aperture(taper: Profile) -> Profile:
    """The profile of a distribution whose aperture ends half a mean spacing beyond the elements."""

    def profile(coordinates: np.ndarray) -> np.ndarray:
        lines = 1 + np.count_nonzero(np.diff(np.sort(coordinates)) > 2 * SAME_LINE)
        if lines == 1:
            return np.ones(len(coordinates))
        half = np.ptp(coordinates) / 2
        return taper((coordinates - coordinates.min() - half) / half * (lines - 1) / lines)

    return profile


def separable(
    array: Array, along: Profile, across: Profile, plane: str | None = None
) -> np.ndarray:
    """`along` in the difference `plane` (x for a sum taper), times `across` at right angles."""
    if array.axis is not None:
        if plane == "y" and abs(array.axis[1]) < 0.5:
            raise InputError("a linear array along x has no difference beam in y", "plane")
        first, second = tidy_positions(array)[:, 0], None
    elif radius_of(array) is not None:
        raise InputError("a round aperture takes the uniform, taylor and bayliss tapers only")
    else:
        first, second = plane_coordinates(array, plane or "x")
    if plane is not None and np.ptp(first) <= SAME_LINE:
        raise InputError("a difference beam needs at least two elements")
    values = along(first)
    _warn_of_spikes(values[np.unique(np.round(first / SAME_LINE), return_index=True)[1]])
    return values if second is None else values * across(second)


def plane_coordinates(array: Array, plane: str) -> tuple[np.ndarray, np.ndarray]:
    x, y = tidy_positions(array).T
    return (x, y) if plane == "x" else (y, x)


def finished(
    array: Array, values: np.ndarray, sll_db: float | None = None, plane: str | None = None
) -> np.ndarray:
    """Scaled to a peak of 1, positive (on the positive side), and checked against its level."""
    side = 1.0 if plane is None else array.centred[:, :2] @ _unit(array, plane)
    values = values / np.abs(values).max() * (1 if (values * side).sum() >= 0 else -1) + 0.0
    if sll_db is not None:
        _warn_of_miss(array, values, sll_db, plane)
    return values


def _unit(array: Array, plane: str | None) -> np.ndarray:
    """The direction of the main cut."""
    check_choice(plane or "x", "xy", "plane")
    return np.eye(2)[int(plane == "y")] if array.axis is None else array.axis


def _warn_of_spikes(profile: np.ndarray) -> None:
    edge, inner = np.abs(profile[:2]) if len(profile) >= FEWEST_FOR_SPIKES else (0, 1)
    if edge > SPIKE * inner:
        warn(
            f"the taper has edge spikes: its end elements are {edge / max(inner, 1e-300):.3g} "
            "times their neighbours, which is hard to build; a taper with an nbar avoids them"
        )


def _warn_of_miss(array: Array, values: np.ndarray, sll_db: float, plane: str | None) -> None:
    # The main cut tells whether the taper holds; on a planar array the metrics tell the rest.
    unit = _unit(array, plane)
    if array._deep:  # it is yet to be focused, and more nbar would not help
        return
    plain = array.element is None and array.coupling is None and not array.failed
    bare = array if plain else Array(array.positions)
    reached = Cut(Field(bare, values), Line(np.zeros(2), unit), plane is not None).sll_db
    if reached is not None and reached > sll_db + MISS_DB:
        advice = "try a larger nbar or more elements, and look for grating lobes"
        if reached > GRATING_DB:
            advice = "it has grating lobes, so check the spacing and the positions' unit"
        warn(
            f"the taper reaches {reached:.1f} dB in its main cut, not the {sll_db:g} dB asked "
            f"for; {advice}"
        )
