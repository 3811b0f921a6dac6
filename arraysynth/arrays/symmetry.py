"""Which elements are images of each other, and the sign with which each follows its image."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.arrays.geometry import SAME_LINE, SAME_PLACE, Array, remembered
from arraysynth.errors import InputError, check_choice
from arraysynth.pytrees import is_traced, namespace

SYMMETRIES = ("none", "mirror", "quadrant")
PLACE_TOLERANCE = 0.02  # wavelengths: 0.1 mm of rounding is 0.01 at 30 GHz
VALUE_TOLERANCE = 1e-4  # of the peak: tables are printed to about four places


@dataclass(frozen=True)
class Folding:
    """The elements sorted into orbits, the sets that a symmetry ties to one control.

    Attributes:
        orbit: each element's orbit, (N,). On a linear array orbits are in physical order: along
            the axis, or from the centre outwards under a mirror.
        mirrors: per mirror plane, each element's image (N,) and its side, -1, 0 or 1 (N,).
    """

    symmetry: str
    orbit: np.ndarray
    mirrors: tuple[tuple[np.ndarray, np.ndarray], ...]

    @property
    def size(self) -> int:
        return int(self.orbit.max()) + 1

    def polarity(self, feed: np.ndarray, reference: np.ndarray, whose: str) -> np.ndarray:
        """The sign, 1, -1 or 0, that the comparator gives each element; the shapes are (..., N)."""
        xp = namespace(feed, reference)
        signs = xp.ones(np.broadcast_shapes(feed.shape, reference.shape), int)
        for image, side in self.mirrors:
            odd_feed = self._is_odd(feed, image, "the main feed")
            odd_beam = self._is_odd(reference, image, f"the reference {whose}")
            signs = signs * xp.where(odd_feed != odd_beam, side, 1)
        return signs

    def _is_odd(self, values: np.ndarray, image: np.ndarray, what: str) -> np.ndarray:
        even_miss, odd_miss = (abs(values - sign * values[..., image]) for sign in (1, -1))
        odd = odd_miss.max(-1, keepdims=True) < even_miss.max(-1, keepdims=True)
        if is_traced(values):
            return odd
        miss = np.where(odd, odd_miss, even_miss) / np.abs(values).max(-1, keepdims=True)
        if miss.max() > VALUE_TOLERANCE:
            worst = int(miss.argmax()) % len(image)
            raise InputError(
                f"{what} lacks {self.symmetry} symmetry: elements {worst} and {image[worst]} "
                f"(counted from 0) are {miss.max():.2%} of the peak from being equal or opposite "
                'as the rest are; for a steered or lopsided beam, use symmetry "none"',
                "symmetry",
            )
        return odd

    @cached_property
    def leaders(self) -> np.ndarray:
        """One element of each orbit."""
        return np.unique(self.orbit, return_index=True)[1]

    @cached_property
    def piece(self) -> np.ndarray:
        """Each element's half or quadrant, or the mirror that it lies on: a number under 9."""
        return sum((3**k * (side + 1) for k, (_, side) in enumerate(self.mirrors)), 0 * self.orbit)


def fold(array: Array, symmetry: str) -> Folding:
    """Find the orbits. "mirror" is x to -x, or end for end on a line; "quadrant" adds y to -y."""
    check_choice(symmetry, SYMMETRIES, "symmetry")
    if is_traced(array):
        if symmetry != "none":
            raise InputError("needs positions that JAX is not tracing", "symmetry")
        return Folding(symmetry, np.arange(len(array)), ())
    return remembered(array, ("fold", symmetry), lambda: _folded(array, symmetry))


def _folded(array: Array, symmetry: str) -> Folding:
    if array.axis is not None and symmetry == "quadrant":
        raise InputError('a linear array has no quadrants; use "mirror"', "symmetry")
    points = _points(array)
    mirrors = tuple(_mirror(points, axis) for axis in range(SYMMETRIES.index(symmetry)))
    leader = np.arange(len(array))
    for image, side in mirrors:
        leader = np.where(side[leader] < 0, image[leader], leader)
    rank = leader if array.axis is None else np.argsort(np.argsort(points[:, 0]))[leader]
    return Folding(symmetry, np.unique(rank, return_inverse=True)[1], mirrors)


def tidy_positions(array: Array) -> np.ndarray:
    """Centred (x, y), or along a linear array (N, 1), made as symmetric as they are meant to be.

    A file's positions are rounded, and a taper sampled at them would lose its symmetry.
    """
    return remembered(array, "tidy", lambda: _tidied(array))


def _tidied(array: Array) -> np.ndarray:
    points = _points(array)
    for axis in range(min(points.shape[1], 2) if array._lattice is None else 0):
        with suppress(InputError):
            image = _mirror(points, axis)[0]
            points = (points + _flipped(points, axis)[image]) / 2
    return points[:, :2]


def _points(array: Array) -> np.ndarray:
    if array.axis is None:
        return array.centred
    along = array.centred[:, :2] @ array.axis[:, None]
    return np.hstack([along, array.centred[:, 2:]]) if array.extent[2] > SAME_LINE else along


def _flipped(points: np.ndarray, axis: int) -> np.ndarray:
    return points * np.where(np.arange(points.shape[1]) == axis, -1, 1)


def _nearest(points: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each place's nearest point. Where they are the points in another order, sorting tells."""
    own, other = (np.lexsort(np.rint(each / SAME_LINE).T) for each in (points, places))
    if np.abs(points[own] - places[other]).max() <= SAME_PLACE / 4:
        return own[np.argsort(other)]
    from scipy.spatial import KDTree  # slow to import

    return KDTree(points).query(places)[1]


def _mirror(points: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    flipped = _flipped(points, axis)
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0])
        image = order[::-1][np.argsort(order)]
    else:
        image = _nearest(points, flipped)
    own = np.arange(len(points))
    lonely = (np.abs(points[image] - flipped).max(1) > PLACE_TOLERANCE) | (image[image] != own)
    if lonely.any():
        raise InputError(
            f"the positions lack this symmetry: element {lonely.argmax()} (counted from 0) has no "
            f"mirror image across the middle of {'xy'[axis]}, to {PLACE_TOLERANCE} wavelength",
            "symmetry",
        )
    return image, np.where(image == own, 0, np.sign(points[:, axis])).astype(int)
