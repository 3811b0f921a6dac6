"""Which elements are images of each other, and the sign with which each follows its image."""

from dataclasses import dataclass

import numpy as np

from arraysynth.arrays.geometry import SAME_LINE, Array
from arraysynth.errors import InputError, check_choice

SYMMETRIES = ("none", "mirror", "quadrant")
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

    def parities(self, values: np.ndarray, what: str) -> list[bool]:
        """For each mirror plane, whether `values` is odd; an error if neither even nor odd."""
        allowed = VALUE_TOLERANCE * np.abs(values).max()
        odd = []
        for image, _ in self.mirrors:
            even_miss, odd_miss = (np.abs(values - sign * values[image]) for sign in (1, -1))
            miss = min(even_miss, odd_miss, key=np.max)
            if miss.max() > allowed:
                worst = int(miss.argmax())
                raise InputError(
                    f"{what} lacks {self.symmetry} symmetry: elements {worst} and {image[worst]} "
                    "are neither equal nor opposite as the rest are (a steered beam has none); "
                    'use symmetry = "none"',
                    "symmetry",
                )
            odd.append(miss is odd_miss)
        return odd

    def polarity(self, feed: np.ndarray, reference: np.ndarray, name: str) -> np.ndarray:
        """The sign, 1, -1 or 0, that the comparator gives each element for one beam."""
        feed_odd = self.parities(feed, "the main feed")
        beam_odd = self.parities(reference, f"the reference of beam '{name}'")
        signs = np.ones(len(feed), int)
        for (_, side), first, second in zip(self.mirrors, feed_odd, beam_odd, strict=True):
            if first != second:
                signs *= side
        return signs

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum per-element values, (N, ...), over each orbit."""
        order = np.argsort(self.orbit, kind="stable")
        starts = np.searchsorted(self.orbit[order], np.arange(self.size))
        return np.add.reduceat(values[order], starts)


def fold(array: Array, symmetry: str) -> Folding:
    """Find the orbits. "mirror" is x to -x, or end for end on a line; "quadrant" adds y to -y."""
    check_choice(symmetry, SYMMETRIES, "symmetry")
    if array.axis is not None and symmetry == "quadrant":
        raise InputError('a linear array has no quadrants; use "mirror"', "symmetry")
    points = array.centred if array.axis is None else array.centred[:, :2] @ array.axis[:, None]
    mirrors = tuple(_mirror(points, axis) for axis in range(SYMMETRIES.index(symmetry)))
    leader = np.arange(len(array))
    for image, side in mirrors:
        leader = np.where(side[leader] < 0, image[leader], leader)
    rank = leader if array.axis is None else np.argsort(np.argsort(points[:, 0]))[leader]
    return Folding(symmetry, np.unique(rank, return_inverse=True)[1], mirrors)


def _mirror(points: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    flipped = points.copy()
    flipped[:, axis] *= -1
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0])
        image = order[::-1][np.argsort(order)]
    else:
        from scipy.spatial import KDTree  # slow to import, and a line does without

        image = KDTree(points).query(flipped)[1]
    own = np.arange(len(points))
    lonely = (np.abs(points[image] - flipped).max(1) > 2 * SAME_LINE) | (image[image] != own)
    if lonely.any():
        raise InputError(
            f"the positions lack this symmetry: element {lonely.argmax()} has no mirror image "
            f"across {'xy'[axis]} = 0, the middle of the array",
            "symmetry",
        )
    return image, np.where(image == own, 0, np.sign(points[:, axis])).astype(int)
