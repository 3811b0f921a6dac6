"""A planar wiring as one would route it: each channel outlined, and numbered."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, to_rgb

from arraysynth.report import style
from arraysynth.report.aperture import Aperture

MOST_COUNTABLE = 1024  # elements whose cells are each outlined, to wire from
MOST_NUMBERS = 400  # on one panel; more could not be read
NUMBER_POINTS = (3.2, 8)  # the sizes of type that serve
NEIGHBOURS = 8  # looked at round each element
TOUCHING = 1.25  # of the least distance between two elements
TINT = 0.5  # of white in each colour, so that black lines and numbers stand out
PALETTE = [TINT + (1 - TINT) * np.array(to_rgb(colour)) for colour in style.COLOURS]


def draw(axes: Axes, aperture: Aperture, labels: np.ndarray, channels: np.ndarray) -> None:
    """Channels that share a weight share a colour. Past the palette, only neighbours differ."""
    pairs = _touching(aperture.array.positions)
    colours = ListedColormap([PALETTE[each] for each in _colouring(labels, pairs)])
    aperture.show(axes, labels, cmap=colours, vmin=-0.5, vmax=labels.max() + 0.5)
    if len(labels) <= MOST_COUNTABLE:
        aperture.outline(axes, np.arange(len(labels)))
    inner = pairs[channels[pairs[:, 0]] == channels[pairs[:, 1]]]
    if aperture.lattice is None:
        lines = list(aperture.array.positions[inner, :2])
        axes.add_collection(
            LineCollection(lines, colors="black", lw=0.7, zorder=0.9), autolim=False
        )
    else:
        aperture.outline(axes, channels, "black", 0.7)
    _number(axes, aperture, channels, inner)


def _touching(places: np.ndarray) -> np.ndarray:
    """Pairs of elements that are neighbours, (pairs, 2)."""
    from scipy.spatial import KDTree  # slow to import

    gaps, others = KDTree(places).query(places, min(NEIGHBOURS + 1, len(places)))
    near = gaps[:, 1:] <= TOUCHING * gaps[:, 1 : min(5, len(places))].mean(1, keepdims=True)
    return np.stack([np.nonzero(near)[0], others[:, 1:][near]], 1)


def _colouring(labels: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    colours = np.arange(labels.max() + 1) % len(PALETTE)
    if len(colours) > len(PALETTE):
        borders = np.unique(np.sort(labels[pairs], axis=1), axis=0)
        for own in range(len(colours)):
            taken = colours[borders[(borders[:, 1] == own) & (borders[:, 0] < own), 0]]
            colours[own] = np.bincount(taken, minlength=len(PALETTE)).argmin()
    return colours


def _number(axes: Axes, aperture: Aperture, channels: np.ndarray, inner: np.ndarray) -> None:
    """Once in each piece of a channel, on the element that is nearest its middle."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    places, size = aperture.array.positions[:, :2], len(channels)
    graph = coo_array((np.ones(len(inner)), inner.T), (size, size))
    count, pieces = connected_components(graph, directed=False)
    if count > MOST_NUMBERS:
        count, pieces = channels.max() + 1, channels
    room = 72 * min(style.inches(axes)) / np.sqrt(max(size if count > size / 8 else 8 * count, 1))
    points = min(room / (0.4 + 0.55 * len(str(channels.max()))), NUMBER_POINTS[1])
    for piece in range(count if count <= MOST_NUMBERS and points >= NUMBER_POINTS[0] else 0):
        own = np.flatnonzero(pieces == piece)
        at = own[np.hypot(*(places[own] - places[own].mean(0)).T).argmin()]
        x, y = places[at]
        axes.text(x, y, str(channels[at]), size=points, ha="center", va="center_baseline")
