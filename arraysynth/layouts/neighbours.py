"""Which elements are neighbours, on any face, and how many pieces a sub-array has."""

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.symmetry import fold

CANDIDATES = 16  # of an element's nearest, among which its neighbours are sought
ON_THE_CIRCLE = 1.02  # so that rounded positions do not join a square lattice's diagonals


def folded_places(array: Array, symmetry: str) -> np.ndarray:
    """Where each point of a planar array lies (points, 3), on the positive side of any mirror."""
    folding = fold(array, symmetry)
    places = array.centred[folding.leaders].copy()
    places[:, : len(folding.mirrors)] = np.abs(places[:, : len(folding.mirrors)])
    return places


def neighbour_pairs(array: Array, symmetry: str) -> np.ndarray:
    """(pairs, 2) of points, each pair once.

    Two elements are neighbours if no other lies in the circle of which they are a diameter. That
    gives four on a rectangular lattice and six on a triangular one, where no hole is bridged.
    """
    from scipy.spatial import KDTree  # slow to import

    places, own = array.centred, np.arange(len(array))[:, None]
    tree = KDTree(places)
    near = tree.query(places, list(range(1, min(CANDIDATES, len(places)) + 1)))[1]
    pairs = np.stack(np.broadcast_arrays(own, near), -1)[own != near]
    one, other = places[pairs.T]
    radii = ON_THE_CIRCLE * np.linalg.norm(one - other, axis=1) / 2
    pairs = pairs[tree.query_ball_point((one + other) / 2, radii, return_length=True) == 2]
    if array._lattice is not None:
        steps = np.ptp(np.array(array._lattice.cells)[:, pairs], axis=-1).sum(0)
        pairs = pairs[steps == steps.min()] if _is_regular(steps) else pairs
    points = np.sort(fold(array, symmetry).orbit[pairs], axis=1)
    return np.unique(points[points[:, 0] != points[:, 1]], axis=0)


def pieces(pairs: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each sub-array, the number of pieces into which it falls."""
    from scipy.sparse import coo_array  # slow to import
    from scipy.sparse.csgraph import connected_components

    inner = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]]
    graph = coo_array((np.ones(len(inner)), tuple(inner.T)), (len(labels),) * 2)
    piece = connected_components(graph, directed=False)[1]
    return np.bincount(labels[np.unique(piece, return_index=True)[1]])


def _is_regular(steps: np.ndarray) -> bool:
    """Scattered positions that were rounded lie on a lattice too, but seldom one step apart."""
    return bool(np.mean(steps == steps.min()) > 0.5)
