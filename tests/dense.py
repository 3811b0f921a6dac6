"""Plain NumPy checks of wirings and patterns, which share no code with the package."""

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist


def is_one_piece(places, reach):
    return connected_components(cdist(places, places) <= reach)[0] == 1


def cell_set(places):
    """Of half-wave places, moved to the origin."""
    return frozenset(map(tuple, np.rint(2 * (places - places.min(0))).astype(int).tolist()))


def images(cells):
    """A shape in all its turns and flips."""
    cells = np.array(cells) / 2
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    return {cell_set(each * sign) for each in (cells, cells[:, ::-1]) for sign in signs}


def pieces_of(design):
    """The (x, y) of each sub-array, on the positive side of the design's mirrors."""
    places, labels = design.array.centred[:, :2], design.beams[0].labels
    mirrors = ("none", "mirror", "quadrant").index(design.options["symmetry"])
    own = (places[:, :mirrors] > -1e-9).all(1)
    return [places[own & (labels == q)] for q in range(labels.max() + 1)]


def sidelobe_db(places, weights, points=301, exponent=0):
    """The second highest summit over the visible disc, or along u for places on the x axis."""
    u = np.linspace(-1, 1, points)
    v = u if places[:, 1].any() else np.zeros(1)
    along_x, along_y = (
        np.exp(2j * np.pi * np.outer(a, x)) for a, x in zip((u, v), places.T[:2], strict=True)
    )
    cosine_squared = 1 - u[:, None] ** 2 - v**2
    field = abs((along_x * weights) @ along_y.T) * abs(cosine_squared) ** (exponent / 2)
    field[cosine_squared < 0] = 0
    summits = np.sort(field[field == maximum_filter(field, 3)])
    return 20 * np.log10(summits[-2] / summits[-1])


def centres_of(places, labels):
    return np.array([places[labels == label].mean(0) for label in labels])
