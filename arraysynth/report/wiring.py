"""A planar wiring as one would route it: each channel outlined, and numbered."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb

from arraysynth.report import style
from arraysynth.report.aperture import MOST_OUTLINED, Aperture, draw_segments

MOST_COUNTABLE = 1024  # elements whose cells are each outlined, to wire from
MOST_NUMBERS = 400  # on one panel; more could not be read
NUMBER_POINTS = (3.2, 8)  # the sizes of type that serve
DIGIT_WIDTH = 0.65  # of the size of type
WITHIN_CELLS = 0.9  # of the pitch: a place further from every element has room for another
MOST_OUTLINES = 6  # of sets that overlap
DARKEST = 2.5  # the deepest overlap is this many times paler than black
NAME_BOX = {"boxstyle": "round,pad=0.15", "facecolor": "white", "lw": 0}
TINT = 0.5  # of white in each colour, so that black lines and numbers stand out
PALETTE = [TINT + (1 - TINT) * np.array(to_rgb(colour)) for colour in style.COLOURS]


def draw(axes: Axes, aperture: Aperture, labels: np.ndarray, channels: np.ndarray) -> None:
    """Channels that share a weight share a colour. Past the palette, only neighbours differ."""
    pairs = aperture.touching()
    colours = ListedColormap([PALETTE[each] for each in _colouring(labels, pairs)])
    aperture.show(axes, labels, cmap=colours, vmin=-0.5, vmax=labels.max() + 0.5)
    _outline_elements(axes, aperture)
    inner = pairs[channels[pairs[:, 0]] == channels[pairs[:, 1]]]
    if aperture.lattice is None:
        draw_segments(axes, aperture.array.positions[inner, :2], color="black", lw=0.7, zorder=0.9)
    else:
        aperture.outline(axes, channels, "black", 0.7)
    _number(axes, aperture, channels, inner)


def draw_overlapping(axes: Axes, aperture: Aperture, members: dict[str, np.ndarray]) -> None:
    """Named sets of elements, as masks. The more sets an element is in, the darker it is."""
    depth = np.sum(list(members.values()), 0)
    aperture.show(axes, depth, cmap="Greys", vmin=0, vmax=DARKEST * depth.max())
    _outline_elements(axes, aperture)
    names, places = list(members), aperture.array.positions[:, :2]
    # Many outlines would lie on each other, so two neighbours and the last stand for all.
    few = len(names) <= MOST_OUTLINES
    outlined = names if few else [*names[:2], names[-1]]
    colours = dict(zip(outlined, itertools.cycle(style.COLOURS)))
    for name, chosen in members.items():
        if name in colours:  # the first is thick, so that it shows beside the second
            width = 1.2 + 1.6 * (name == names[0])
            aperture.outline(axes, np.where(chosen, 0, np.nan), colours[name], width)
        if name in colours or len(names) <= MOST_NUMBERS // 4:
            look: dict[str, Any] = {"color": colours.get(name, "black"), "size": 7.5}
            x, y = places[chosen].mean(0)
            axes.text(x, y, name, ha="center", va="center_baseline", bbox=NAME_BOX, **look)


def _outline_elements(axes: Axes, aperture: Aperture) -> None:
    if len(aperture.array) <= MOST_COUNTABLE:
        aperture.outline(axes, np.arange(len(aperture.array)))


def _colouring(labels: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    colours = np.arange(labels.max() + 1) % len(PALETTE)
    if len(colours) > len(PALETTE):
        borders = np.unique(np.sort(labels[pairs], axis=1), axis=0)
        for own in range(len(colours)):
            taken = colours[borders[(borders[:, 1] == own) & (borders[:, 0] < own), 0]]
            colours[own] = np.bincount(taken, minlength=len(PALETTE)).argmin()
    return colours


def _number(axes: Axes, aperture: Aperture, channels: np.ndarray, inner: np.ndarray) -> None:
    """Once in each piece of a channel, as near to its middle as its elements lie."""
    places, size = aperture.array.positions[:, :2], len(channels)
    pieces = channels if size > MOST_OUTLINED else _pieces(size, inner)
    if pieces.max() >= MOST_NUMBERS:
        pieces = channels
    count = pieces.max() + 1
    side = np.sqrt(np.prod(style.inches(axes)))
    room = 72 * side / np.sqrt(max(size if count > size / 8 else 8 * count, 1))
    points = min(room / (0.3 + DIGIT_WIDTH * len(str(channels.max()))), NUMBER_POINTS[1])
    if count > MOST_NUMBERS or points < NUMBER_POINTS[0]:
        return
    # The room that one number takes, in wavelengths each way.
    letters = np.array([DIGIT_WIDTH * len(str(channels.max())), 1])
    spans = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1)
    box = letters * points / 72 * spans / style.inches(axes)
    taken = np.empty((0, 2))
    for piece in range(count):
        own = np.flatnonzero(pieces == piece)
        spots = _spots(places[own], aperture.pitch.min() if aperture.lattice else 0)
        free = (spot for spot in spots if not (np.abs(taken - spot) < box).all(1).any())
        if (spot := next(free, None)) is not None:
            taken, (x, y) = np.vstack([taken, spot]), spot
            axes.text(x, y, str(channels[own[0]]), size=points, ha="center", va="center_baseline")


def _spots(places: np.ndarray, pitch: float) -> np.ndarray:
    """Where the number of these elements may stand, from their middle outwards.

    With a `pitch` of 0 they are dots, and it stands on one of them.
    """
    gaps = np.hypot(*(places - (middle := places.mean(0))).T)
    nearest = places[np.isclose(gaps, gaps.min())]
    # A domino's middle lies between its elements, but a ring's in another channel.
    between = np.allclose(nearest.mean(0), middle) and gaps.min() < WITHIN_CELLS * pitch
    return np.vstack([*[middle] * int(between), places[gaps.argsort()]])


def _pieces(size: int, pairs: np.ndarray) -> np.ndarray:
    """Each element's connected piece, from 0. SciPy's takes longer to import."""
    least = np.arange(size)
    while (least[pairs[:, 0]] != least[pairs[:, 1]]).any():
        np.minimum.at(least, pairs, least[pairs[:, ::-1]])
        least = least[least]
    return np.unique(least, return_inverse=True)[1]
