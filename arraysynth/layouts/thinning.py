"""Thinned arrays: a given number of the elements are fed alike, and the rest not at all."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from arraysynth.arrays.geometry import Array, check_array
from arraysynth.arrays.symmetry import fold
from arraysynth.errors import InfeasibleError, InputError
from arraysynth.layouts.base import Layouts, Wiring, any_of, check_points
from arraysynth.limits import whole_number
from arraysynth.model.problem import Problem
from arraysynth.pytrees import static

OFF, ON = 0, 1  # the two sub-arrays, and their controls
SCATTER = 0.3  # of the slopes' spread: the noise that keeps a guided search from repeating itself
EDGE_DENSITY = 0.4  # of a first layout, against its middle's: about that of a -22 dB taper


def thinned(array: Array, count: int, *, symmetry: str = "none") -> "Thinned":
    """The ways to feed `count` of the elements. They have label 1, and the rest label 0.

    Args:
        symmetry: the network's.
    """
    check_array(array, "linear_array(200)")
    folding = fold(array, symmetry)
    sizes, radii = np.bincount(folding.orbit), np.hypot(*array.centred[folding.leaders, :2].T)
    sizes[folding.orbit[list(array.failed)]] = 0  # never fed, and nor are their images
    if whole_number(count, "count", 2) >= sizes.sum():
        raise InputError(f"must be less than the {sizes.sum()} elements that can be fed", "count")
    density = 1 - (1 - EDGE_DENSITY) * (radii / radii.max()) ** 2
    order = np.argsort(np.random.default_rng(0).random(len(sizes)) / density)
    labels = np.full(len(sizes), OFF)
    for size, sets in _sets_by_size(sizes, count, symmetry).items():
        labels[order[sizes[order] == size][:sets]] = ON
    return Thinned(sizes, labels, bool(np.ptp(sizes[sizes > 0])))


class Thinned(Layouts):
    """Points hold `sizes` elements, equal or `uneven`; `first` are the start's labels."""

    sizes: Any
    first: Any
    uneven: bool = static()
    _weights, _guided = "own", True

    @property
    def reach(self) -> int:
        return 2 + self.uneven

    def start(self, problem: Problem) -> Any:
        return self.first

    def move(self, problem: Problem, wiring: Wiring, key: Any) -> Wiring:
        """One point is switched off, and as many elements on elsewhere."""
        return self._swapped(wiring, jax.random.uniform(key, self.sizes.shape), 0)

    def _move_down(self, problem: Problem, wiring: Wiring, key: Any, slopes: Any) -> Wiring:
        """The likeliest to change are those that would lower the sidelobes most."""
        noise = jax.random.gumbel(key, slopes.shape, slopes.dtype)
        return self._swapped(wiring, noise * SCATTER * slopes.std(), slopes)

    def _swapped(self, wiring: Wiring, noise: Any, slopes: Any) -> Wiring:
        labels, sizes = jnp.asarray(wiring.labels), jnp.asarray(self.sizes)
        leaves = any_of(labels == ON, noise + slopes)
        among = (labels == OFF) & (2 * sizes >= sizes[leaves]) & (sizes <= 2 * sizes[leaves])
        enters = any_of(among, noise - slopes)
        moved, fits = labels.at[leaves].set(OFF).at[enters].set(ON), among.any()
        if self.uneven:  # a point on a mirror has half the elements, so two stand for another
            lack = sizes[leaves] - sizes[enters]
            among = (moved == labels) & (sizes == abs(lack)) & ((labels == OFF) == (lack > 0))
            third = any_of(among, noise - jnp.sign(lack) * slopes)
            moved = moved.at[third].set(jnp.where(lack == 0, moved[third], ON - moved[third]))
            fits &= (lack == 0) | among.any()
        return wiring._replace(labels=jnp.where(fits, moved, labels))

    def _controls(self, problem: Problem) -> Any:
        return np.array([[OFF, ON]] * len(problem.goal.template), problem.goal.template.dtype)

    def _count(self, asked: int | None, points: int) -> int:
        check_points(len(self.sizes), points)
        if asked not in (None, 2):
            raise InputError("does not go with thinning; leave it out", "subarrays")
        return 2


def _sets_by_size(sizes: np.ndarray, count: int, symmetry: str) -> dict[int, int]:
    """How many single elements, pairs and fours make up `count`, each in about its own share."""
    have = np.bincount(sizes, minlength=5)
    singles, pairs = np.mgrid[: have[1] + 1, : have[2] + 1].reshape(2, -1)
    fours, spare = np.divmod(count - singles - 2 * pairs, 4)
    fits = (spare == 0) & (fours >= 0) & (fours <= have[4])
    if not fits.any():
        step = sizes[sizes > 0].min()
        below = count - count % step
        raise InfeasibleError(
            f"count = {count} cannot be met: {symmetry} symmetry feeds elements {step} at a time, "
            f"so {below} or {below + step} would work"
        )
    fill = count / sizes.sum()
    best = np.where(
        fits, abs(singles - fill * have[1]) + abs(pairs - fill * have[2]), np.inf
    ).argmin()
    return {1: singles[best], 2: pairs[best], 4: fours[best]}
