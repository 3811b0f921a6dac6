"""Sub-arrays that are tiles of a few shapes, and that cover the aperture exactly."""

from collections import Counter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from arraysynth import limits
from arraysynth.arrays.geometry import Array, check_array
from arraysynth.errors import InputError
from arraysynth.layouts.base import Layouts, Wiring, check_points
from arraysynth.layouts.covers import first_cover
from arraysynth.layouts.enumeration import Tilings
from arraysynth.layouts.shapes import (
    OUTSIDE,
    Shape,
    allowed_shapes,
    cells_of,
    numbered,
    placements,
    shape_of,
)
from arraysynth.model.network import Network
from arraysynth.model.problem import Problem
from arraysynth.pytrees import static

MOST_LIFTED = 8  # tiles in one move
COVERS, PLACES = 6, 8  # random covers that a move tries at one place, and places before it gives up
MOST_FRONTS = 200_000  # about a second's enumeration
MOST_TILED = 50_000  # elements


def tiles(
    array: Array,
    shapes: Any,
    *,
    symmetry: str = "none",
    turns: bool = True,
    flips: bool = True,
    subarrays: int | None = None,
) -> "Tiles":
    """The tilings of an array on a rectangular lattice, of any outline and with any holes.

    Args:
        shapes: "domino", "l-tromino", "l-tetromino", "l-octomino", cells [x, y] such as
            [[0, 0], [0, 1], [0, 2]], or a list of these.
        symmetry: the network's. A half or a quadrant is tiled, and the rest is its image.
        turns, flips: whether a tile may be turned by right angles, and mirrored.
        subarrays: the number of tiles, where their sizes differ; by default about the fewest.

    >>> import arraysynth as asy
    >>> tiles(asy.rectangular_array((6, 6)), "domino").count_tilings()
    6728
    """
    check_array(array, "rectangular_array((8, 8))")
    limits.check_size(len(array), MOST_TILED, "elements to tile", "tiles")
    if subarrays is not None:
        limits.whole_number(subarrays, "subarrays")
    named, cells = allowed_shapes(shapes, turns, flips), cells_of(array, symmetry)
    first, longest = first_cover(cells, list(named), subarrays), max(map(np.max, named)) + 1
    # A bar turns only with as many others as it is long; bent tiles seldom change in pairs.
    lifted = max(longest + 1, min(len(next(iter(named))) + 1, 4))
    radius, count = int(longest + 1), int(first.max() + 1)
    window = np.argwhere(np.ones((2 * radius + 1,) * 2))
    stamps = np.zeros((len(window), len(named), len(window)), bool)
    for index, shape in enumerate(named):
        for tile in placements(window, [shape]):
            stamps[tile[0], index, tile] = True
    fixed = tuple(named.items()), count, radius, int(min(lifted, MOST_LIFTED, count))
    return Tiles(cells, numbered(cells, radius), stamps, first, *fixed)


class Tiles(Layouts):
    """What `tiles` returns. Each tile's weight follows the reference until the search ends."""

    _cells: Any  # (points, 2)
    _grid: Any  # each cell's point, with a margin of `_radius`
    _stamps: Any  # (W, shapes, W): in a move's window, what a tile covers from each first cell
    _first: Any
    _shapes: tuple[tuple[Shape, str], ...] = static()
    _tiles: int = static()
    _radius: int = static()
    _lifted: int = static()
    _weights = "mean"

    @property
    def reach(self) -> int:
        return self._lifted * len(self._shapes[0][0])

    def start(self, problem: Problem) -> Any:
        return self._first

    def move(self, problem: Problem, wiring: Wiring, key: Any) -> Wiring:
        """A few neighbouring tiles are lifted, and as many are laid in another way."""

        def attempt(state: tuple) -> tuple:
            return state[0] + 1, *self._relaid(wiring.labels, jax.random.fold_in(key, state[0]))

        nothing = jnp.zeros(len(self._stamps), wiring.labels.dtype)
        _, found, points, labels = lax.while_loop(
            lambda state: (state[0] < PLACES) & ~state[1], attempt, (0, False, nothing, nothing)
        )
        points = jnp.where(found & (points != OUTSIDE), points, len(wiring.labels))
        return wiring._replace(
            labels=jnp.asarray(wiring.labels).at[points].set(labels, mode="drop")
        )

    def count_tilings(self) -> int:
        """Exactly how many there are; for apertures up to about twelve elements across."""
        if (count := self._enumerated(MOST_FRONTS).count(self._tiles)) is None:
            raise InputError("is too large for its tilings to be counted", "array")
        return count

    def _relaid(self, labels: Any, key: Any) -> tuple[Any, Any, Any]:
        """Whether another cover was found at a random place; that window's points and labels."""
        labels, side, stamps = jnp.asarray(labels), 2 * self._radius + 1, jnp.asarray(self._stamps)
        draws = jax.random.uniform(key, (3 + side**2 + self._lifted * COVERS * stamps.shape[1],))
        place, noise, luck = jnp.split(draws, [3, 3 + side**2])
        corner = jnp.asarray(self._cells)[(place[0] * len(labels)).astype(jnp.int32)]
        points = lax.dynamic_slice(self._grid, corner, (side, side)).ravel().astype(labels.dtype)
        before = jnp.where(points == OUTSIDE, OUTSIDE, labels[points])
        offsets = np.argwhere(np.ones((side, side))) - self._radius + 0.5 - place[1:]
        distance = jnp.where(points == OUTSIDE, jnp.inf, jnp.hypot(*offsets.T) + noise)
        lifted, bare = [], jnp.zeros(side**2, bool)
        for _ in range(self._lifted):
            lifted.append(before[jnp.where(bare, jnp.inf, distance).argmin()])
            bare |= (before == lifted[-1]) & (points != OUTSIDE)
        chosen = jnp.stack(lifted)
        whole = (labels[:, None] == chosen).sum() == bare.sum()  # none reaches out of the window

        def cover(luck: Any) -> tuple[Any, Any]:
            left, after, fitted, is_new = bare, before, whole, jnp.array(False)
            for label, odds in zip(lifted, luck, strict=True):
                first = left.argmax()
                fits = stamps[first, :, first] & ~(stamps[first] & ~left).any(1)
                tile = stamps[first, jnp.where(fits, odds, -1).argmax()]
                fitted &= fits.any()
                is_new |= (tile & (before != before[first])).any()
                left, after = left & ~tile, jnp.where(tile, label, after)
            return fitted & is_new & ~left.any(), after

        found, covers = jax.vmap(cover)(luck.reshape(COVERS, self._lifted, -1))
        return found.any(), points, covers[found.argmax()]

    def _enumerated(self, most_fronts: int) -> Tilings:
        return Tilings(self._cells, [shape for shape, _ in self._shapes], most_fronts)

    def _count(self, asked: int | None, points: int) -> int:
        check_points(len(self._cells), points)
        if asked not in (None, self._tiles):
            raise InputError(f"is {asked}, but there are {self._tiles} tiles", "subarrays")
        return self._tiles

    def _every(self, problem: Problem, most: int) -> np.ndarray | None:
        tilings = self._enumerated(most)
        return (
            tilings.labels(self._tiles, most)
            if 0 < (tilings.count(self._tiles) or 0) <= most
            else None
        )

    def _names(self, labels: np.ndarray) -> Counter:
        """How many sub-arrays have each shape; None stands for all that are no tile."""
        named = dict(self._shapes)
        return Counter(named.get(shape_of(self._cells[labels == q])) for q in np.unique(labels))

    def _limits(self, labels: np.ndarray) -> list[tuple[str, float, float]]:
        return [("max_odd_tiles", 0, self._names(labels)[None])]

    def _options(self, network: Network) -> dict[str, Any]:
        images = len(network.orbit) // len(network.leaders)
        names = self._names(network.labels[network.leaders])
        return {"tile_shapes": {name or "other": images * n for name, n in names.items()}}

    def _outputs(self) -> np.ndarray:
        """Each point's place in its tile, where all tiles lie one way: there is then one tiling."""
        if len(self._shapes) > 1:
            reason = "needs tiles of one shape that all lie one way; set turns and flips to false"
            raise InputError(reason, "divider")
        order = np.lexsort((*self._cells.T[::-1], self._first))
        return np.argsort(order) % len(self._shapes[0][0])
