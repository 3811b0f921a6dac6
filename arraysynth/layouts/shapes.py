"""The shapes of tiles, and the lattice of cells on which they are laid."""

from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.symmetry import fold
from arraysynth.errors import InputError, check_choice

Shape = tuple[tuple[int, int], ...]  # cells (along x, along y), sorted, each counted from 0
NAMED: dict[str, Shape] = {
    "domino": ((0, 0), (0, 1)),
    "l-tromino": ((0, 0), (0, 1), (1, 0)),
    "l-tetromino": ((0, 0), (0, 1), (0, 2), (1, 0)),
    "l-octomino": ((0, 0), (0, 1), (0, 2), (0, 3), (1, 0), (1, 1), (2, 0), (2, 1)),
}
LONGEST_TILE = 16  # cells along a side: a move's table grows as the fourth power of this
OUTSIDE = -1


def shape_of(cells: Any) -> Shape:
    cells = np.asarray(cells)
    return tuple(sorted((x, y) for x, y in (cells - cells.min(0)).tolist()))


def allowed_shapes(given: Any, turns: bool, flips: bool) -> dict[Shape, str]:
    """Every way in which a tile may lie, with its name. The largest tiles come first."""
    found: dict[Shape, str] = {}
    for index, item in enumerate([given] if _is_one_tile(given) else given):
        if isinstance(item, str):
            check_choice(item, NAMED, "tiles")
        name = item if isinstance(item, str) else f"tile{index + 1}"
        cells = np.array(NAMED[item]) if isinstance(item, str) else _checked_cells(item)
        for _ in range(4 if turns else 1):
            for image in (cells, cells * [-1, 1], cells * [1, -1])[: 3 if flips else 1]:
                found.setdefault(shape_of(image), name)
            cells = cells[:, ::-1] * [-1, 1]
    return dict(sorted(found.items(), key=lambda pair: -len(pair[0])))


def cells_of(array: Array, symmetry: str) -> np.ndarray:
    """The cell (points, 2) of each element or, on the positive side of the mirrors, of each set."""
    folding, lattice = fold(array, symmetry), array._lattice
    if lattice is None:
        reason = "need a flat array on a rectangular lattice; for any other, use contiguous"
        raise InputError(reason, "tiles")
    positive = np.ones(len(array), bool)
    for _, side in folding.mirrors:
        if not side.all():
            reason = f"element {np.abs(side).argmin()} lies on a mirror, which would cut its tile"
            raise InputError(f'{reason}; use "none"', "symmetry")
        positive &= side > 0
    cells = np.transpose(lattice.cells)[positive][np.argsort(folding.orbit[positive])]
    return cells - cells.min(0)


def numbered(cells: np.ndarray, margin: int = 0) -> np.ndarray:
    """A grid with each cell's number, and `OUTSIDE` elsewhere and for a `margin` all round."""
    grid = np.full(cells.max(0) + 1, OUTSIDE)
    grid[tuple(cells.T)] = np.arange(len(cells))
    return np.pad(grid, margin, constant_values=OUTSIDE)


def placements(cells: np.ndarray, shapes: list[Shape]) -> list[list[int]]:
    """The cells under every tile that fits, by number, each in order of x and then y."""
    grid, found = numbered(cells, LONGEST_TILE), []
    for shape in map(np.array, shapes):
        x, y = np.moveaxis(cells[:, None] + shape - shape[0] + LONGEST_TILE, -1, 0)
        under = grid[x, y]
        found += under[(under != OUTSIDE).all(1)].tolist()
    return found


def _is_one_tile(given: Any) -> bool:
    """A name or a list of pairs, rather than a list of these."""
    if isinstance(given, str):
        return True
    if not isinstance(given, list | tuple | np.ndarray) or not len(given):
        reason = (
            f"must be a name, cells such as [[0, 0], [0, 1]], or a list of these, not {given!r}"
        )
        raise InputError(reason, "tiles")
    first = given[0]
    return not isinstance(first, str) and not (np.iterable(first) and any(map(np.iterable, first)))


def _checked_cells(item: Any) -> np.ndarray:
    from scipy.ndimage import label  # slow to import

    cells = limits.finite_array(item, "tiles")
    if cells.ndim != 2 or cells.shape[1] != 2 or (cells != cells.real.round()).any():
        raise InputError("a tile's cells must be pairs of whole numbers, [x, y]", "tiles")
    cells = cells.real - cells.real.min(0)
    limits.check_size(cells.max() + 1, LONGEST_TILE, "cells along a tile", "tiles")
    if len(np.unique(cells, axis=0)) < len(cells):
        raise InputError("a tile lists one of its cells twice", "tiles")
    if label(numbered(cells.astype(int)) != OUTSIDE)[1] > 1:
        raise InputError("a tile's cells must be one piece, joined by their edges", "tiles")
    return cells.astype(int)
