"""A first tiling of an aperture; or why there is none, and what would work."""

import math
from collections.abc import Iterator
from itertools import chain, product

import numpy as np

from arraysynth.errors import InfeasibleError
from arraysynth.layouts.enumeration import Tilings
from arraysynth.layouts.shapes import OUTSIDE, Shape, numbered, placements

Cover = list[list[int]]  # the cells under each tile
BLOCK_SIDE, BLOCK_FRONTS = 12, 2000  # the largest small rectangle that is tried, and the work on it
SOLVER_SECONDS = 10.0  # for each attempt; HiGHS finds a tiling far sooner than it proves none
SPARE_TILES = 0.02  # the share by which a mixture may have more tiles than the fewest
PROVEN_INFEASIBLE = 2  # SciPy's status


def first_cover(cells: np.ndarray, shapes: list[Shape], count: int | None) -> np.ndarray:
    """Each cell's tile: one of `count`, or of about as few as the shapes allow."""
    tiles = placements(cells, shapes)
    block = _smallest_block([shape for shape in shapes if len(shape) == len(shapes[0])])
    found = _obstacle(cells, tiles, count) or _completed(
        cells, tiles, _blocks(cells, block, shapes, count), count
    )
    if isinstance(found, str):
        raise InfeasibleError(
            f"the aperture cannot be tiled: {found}. {_remedy(cells, block, count)}"
        )
    labels = np.zeros(len(cells), int)
    for label, tile in enumerate(sorted(found)):
        labels[tile] = label
    return labels


def _obstacle(cells: np.ndarray, tiles: Cover, count: int | None) -> str | None:
    """What plain counting rules out."""
    if bare := set(range(len(cells))).difference(*tiles):
        x, y = cells[min(bare)]
        return f"no tile fits over the element in column {x}, row {y} (counted from 0)"
    sizes = sorted({len(tile) for tile in tiles})
    of_sizes = f"tiles of {' or '.join(map(str, sizes))}"
    if spare := len(cells) % math.gcd(*sizes):
        return f"{of_sizes} leave {spare} of its {len(cells)} elements over"
    if count is not None and not count * sizes[0] <= len(cells) <= count * sizes[-1]:
        return f"{count} {of_sizes} cannot hold {len(cells)} elements"
    if len(sizes) > 1:
        return None
    needed = len(cells) // sizes[0]
    for name, marked in _markings(cells, sizes[0]):
        under = np.unique(marked[np.array(tiles)].sum(1)).tolist()
        rest, step = marked.sum() - needed * under[0], math.gcd(*(n - under[0] for n in under))
        if not 0 <= rest <= needed * (under[-1] - under[0]) or rest % max(step, 1):
            return (
                f"{marked.sum()} elements lie on {name}, and {needed} tiles that each cover "
                f"{' or '.join(map(str, under))} of them cannot add up to that"
            )
    return None


def _markings(cells: np.ndarray, size: int) -> Iterator[tuple[str, np.ndarray]]:
    lines = {"column": [(1, 0)], "row": [(0, 1)], "diagonal": [(1, 1), (1, -1)]}
    for period, (name, normals) in product(range(2, size + 1), lines.items()):
        for normal, first in product(normals, range(period)):
            yield f"one {name} in {period}", cells @ normal % period == first


def _smallest_block(shapes: list[Shape]) -> np.ndarray | None:
    """The labels of a small rectangle that tiles of one size fill."""
    size = len(shapes[0])
    for sides in sorted(product(range(1, BLOCK_SIDE + 1), repeat=2), key=math.prod):
        if math.prod(sides) % size == 0:
            tilings = Tilings(np.argwhere(np.ones(sides)), shapes, BLOCK_FRONTS)
            if tilings.count():
                return tilings.labels(math.prod(sides) // size, 1)[0].reshape(sides)
    return None


def _blocks(
    cells: np.ndarray, block: np.ndarray | None, shapes: list[Shape], count: int | None
) -> Cover:
    """The tiles of as many whole blocks as fit, side by side from one corner.

    To make up a `count`, the first blocks are filled with smaller tiles.
    """
    if block is None:
        return []
    grid, (wide, high), laid = numbered(cells), block.shape, []
    fewest = int(block.max()) + 1
    lack = 0 if count is None else count - math.ceil(len(cells) / len(shapes[0]))
    tilings = Tilings(np.argwhere(np.ones(block.shape)), shapes, BLOCK_FRONTS)
    counts = range(fewest, block.size + 1)
    ways = {n - fewest: tilings.labels(n, 1)[0] for n in counts if tilings.count(n)} | {
        0: block.ravel()
    }
    for x, y in product(range(0, len(grid), wide), range(0, grid.shape[1], high)):
        under = grid[x : x + wide, y : y + high]
        if under.shape == block.shape and (under != OUTSIDE).all():
            lack -= (more := max(n for n in ways if n <= max(lack, 0)))
            laid += [under.ravel()[ways[more] == label].tolist() for label in range(fewest + more)]
    return laid


def _completed(cells: np.ndarray, tiles: Cover, laid: Cover, count: int | None) -> Cover | str:
    """Tiles are lifted ever further round the bare cells, until what is bare can be covered."""
    from scipy.spatial import KDTree  # slow to import

    bare = sorted(set(range(len(cells))).difference(*laid))
    if not bare and count in (None, len(laid)):
        return laid
    distance = KDTree(cells[bare] if bare else [cells.mean(0)]).query(cells, p=np.inf)[0]
    # Small tiles fill any gap, so a mixture is given room to do with fewer of them.
    radii = [0, *2 ** np.arange(int(cells.max()).bit_length() + 2)]
    for radius in radii[2:] if len(tiles[0]) > len(tiles[-1]) else radii:
        kept = [tile for tile in laid if distance[tile].min() > radius]
        open_cells = set(range(len(cells))).difference(*kept)
        choices = [tile for tile in tiles if open_cells.issuperset(tile)]
        spare = SPARE_TILES * len(cells) / max(len(open_cells), 1)
        found, proven = _exact_cover(open_cells, choices, count and count - len(kept), spare)
        if found is not None:
            return kept + found
        if not kept:
            break
    if proven:
        return "a complete search finds that every way of laying the tiles leaves a gap"
    return f"no tiling was found in {SOLVER_SECONDS:g} s, though one may exist"


def _exact_cover(
    wanted: set[int], tiles: Cover, count: int | None, spare: float
) -> tuple[Cover | None, bool]:
    """By HiGHS, within the share `spare` of the fewest; or None, and whether that is proven."""
    from scipy.optimize import LinearConstraint, milp  # slow to import
    from scipy.sparse import csr_array

    if not tiles or wanted.difference(*tiles):
        return None, True
    sizes, ones = [len(tile) for tile in tiles], np.ones(len(tiles))
    rows = np.unique(list(chain(*tiles)), return_inverse=True)[1]
    covering = csr_array((np.ones(len(rows)), (rows, np.repeat(np.arange(len(tiles)), sizes))))
    rules = [LinearConstraint(covering, 1, 1)]
    if count is not None:
        rules.append(LinearConstraint(ones, count, count))
    cost = ones * (count is None and len(set(sizes)) > 1)
    options = {"time_limit": SOLVER_SECONDS, "mip_rel_gap": spare}
    answer = milp(cost, constraints=rules, integrality=ones, bounds=(0, 1), options=options)
    if answer.x is None:
        return None, answer.status == PROVEN_INFEASIBLE
    return [tiles[index] for index in np.flatnonzero(answer.x > 0.5)], False


def _remedy(cells: np.ndarray, block: np.ndarray | None, count: int | None) -> str:
    if count is not None:
        return "Leave the count out, and it follows from the tiles"
    singles = "add single elements, [[0, 0]], to the list of tiles"
    sides = cells.max(0) + 1
    if block is None or sides.prod() != len(cells):
        return f"To fill the gaps, {singles}"
    near = (np.maximum(way(sides / block.shape), 1) * block.shape for way in (np.floor, np.ceil))
    sizes = " or ".join(dict.fromkeys(f"{x:.0f} x {y:.0f}" for x, y in near))
    return f"In place of {sides[0]} x {sides[1]} elements, {sizes} would work; or {singles}"
