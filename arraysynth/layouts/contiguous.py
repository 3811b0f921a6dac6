"""Sub-arrays that are each one piece of neighbours, on any array."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from arraysynth.arrays.geometry import Array, check_array
from arraysynth.errors import InputError
from arraysynth.layouts.base import Wiring, any_of, check_points
from arraysynth.layouts.grouped import SWAPS, Runs, Sized, point_ratios
from arraysynth.layouts.neighbours import folded_places, neighbour_pairs, pieces
from arraysynth.layouts.patches import first_patches
from arraysynth.model.coverage import follows_wiring
from arraysynth.model.problem import Problem
from arraysynth.pytrees import group_sums, is_traced

AROUND = 12  # the points about one through which its neighbours may stay joined without it
DETOUR = 6  # the longest way between them, in steps
COMPACTNESS = 1e-3  # of place beside ratio in a first wiring: enough to settle ties
FAINTEST = 1e-6  # of the largest feed's power: a point with none still has to join a neighbour


def connected(
    array: Array,
    *,
    symmetry: str = "none",
    min_size: int | None = None,
    max_size: int | None = None,
) -> Sized:
    """The wirings in which each sub-array is one piece, within its half or quadrant.

    Args:
        symmetry: the network's.
        min_size, max_size: of a sub-array, in elements on one side of any mirror.
    """
    check_array(array, "circular_array(5)")
    if array.axis is not None:
        return Runs(min_size=min_size, max_size=max_size)
    places, pairs = folded_places(array, symmetry), neighbour_pairs(array, symmetry)
    return Connected(
        places, pairs, *_surroundings(places, pairs), min_size=min_size, max_size=max_size
    )


class Connected(Sized):
    """What `connected` returns for a planar array.

    Attributes:
        places: (points, 3).
        pairs: (pairs, 2) of neighbours.
        around: (points, A) each point's neighbours, and then the nearest others.
        beside: (points, A) which of those are its neighbours.
        links: (points, A, A) which are each other's.
    """

    places: Any
    pairs: Any
    around: Any
    beside: Any
    links: Any
    _creeps = True

    def start(self, problem: Problem) -> Any:
        """Neighbours of like ratio; or compact patches, where each is steered as one."""
        if is_traced(self.pairs):
            reason = "start from patches that are found on the host; give them to the Problem"
            raise InputError(reason, "layouts")
        network, places = problem.network, self.places / np.ptp(self.places)
        features, mass = places, np.ones(len(places))
        if not is_traced(network, problem.goal.template) and not follows_wiring(problem.coverage):
            ratios = point_ratios(problem).T
            features = np.hstack([ratios, COMPACTNESS * np.median(abs(ratios)) * places])
            mass = group_sums(abs(network.main) ** 2, network.orbit, len(places))
        mass = np.maximum(mass, FAINTEST * mass.max())
        assert network.subarrays is not None
        return first_patches(self.pairs, features, mass, network.subarrays, self.sizes(len(places)))

    def move(self, problem: Problem, wiring: Wiring, key: Any) -> Wiring:
        """A point crosses a border; where sizes are limited, another may cross it the other way."""
        labels = jnp.asarray(wiring.labels)
        givers, takers = jnp.append(self.pairs, self.pairs[:, ::-1], 0).T
        noise = jax.random.uniform(key, (len(givers) + 1,), jnp.float32)
        pair = any_of(labels[givers] != labels[takers], noise[1:])
        point, source, target = givers[pair], labels[givers[pair]], labels[takers[pair]]
        passes, whole = self.may_pass(problem, labels, source, target), self._spare(labels, point)
        moved = labels.at[point].set(target)
        if self.is_limited:
            back = (moved[givers] == target) & (moved[takers] == source) & (givers != point)
            other = givers[any_of(back, noise[1:])]
            swaps = back.any() & self._spare(moved, other) & (~passes | (noise[0] < SWAPS))
            moved, passes = jnp.where(swaps, moved.at[other].set(source), moved), passes | swaps
        return wiring._replace(labels=jnp.where(passes & whole, moved, labels))

    def _passes(self, problem: Problem, labels: Any) -> Any:
        passes = super()._passes(problem, labels)
        joins = labels[self.around][..., None] == jnp.arange(passes.shape[1])
        whole = jax.vmap(self._spare, (None, 0))(labels, jnp.arange(len(labels)))
        return passes & (joins & self.beside[..., None]).any(1) & whole[:, None]

    def _spare(self, labels: Any, point: Any) -> Any:
        """Whether its neighbours in its own sub-array stay joined, near by, without it."""
        around, beside, links = (
            jnp.asarray(a)[point] for a in (self.around, self.beside, self.links)
        )
        own = labels[around] == labels[point]
        reached = jnp.arange(len(own)) == (own & beside).argmax()
        for _ in range(DETOUR):
            reached |= (links & reached).any(1) & own
        return ~(own & beside & ~reached).any()

    def _count(self, asked: int | None, points: int) -> int | None:
        check_points(len(self.places), points)
        return super()._count(asked, points)

    def _limits(self, labels: np.ndarray) -> list[tuple[str, float, float]]:
        return [*super()._limits(labels), ("max_pieces", 1, pieces(self.pairs, labels).max())]


def _surroundings(places: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, ...]:
    from scipy.spatial import KDTree  # slow to import

    size, both = len(places), np.vstack([pairs, pairs[:, ::-1]])
    width = min(max(AROUND, np.bincount(both[:, 0]).max(initial=0)), size - 1)
    nearest = KDTree(places).query(places, list(range(1, width + 2)))[1].tolist()
    lists: list[list[int]] = [[] for _ in places]
    for one, other in both.tolist():
        lists[one].append(other)
    rows = (dict.fromkeys([point, *lists[point], *nearest[point]]) for point in range(size))
    around = np.array([list(row)[1 : width + 1] for row in rows], int)
    codes = both @ [size, 1]
    beside = np.isin(size * np.arange(size)[:, None] + around, codes)
    return around, beside, np.isin(size * around[:, :, None] + around[:, None], codes)
