"""Gradient descent for a lattice in many states, whose samples are too many for a table.

Most of them lie on a u-v grid, where a state's field is two matrix products.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from arraysynth.arrays.lattice import Lattice
from arraysynth.host import quick_jit
from arraysynth.model.coverage import follows_wiring
from arraysynth.model.goal import FLOOR, level_db, worst_beam
from arraysynth.model.network import allowed, control_shape, excite
from arraysynth.model.problem import Problem, norms
from arraysynth.model.region import Bounds, Probes, Region
from arraysynth.model.solution import Solution
from arraysynth.patterns.factor import phasor, product
from arraysynth.patterns.field import is_alike
from arraysynth.pytrees import Tree, in_single, internal
from arraysynth.solvers.gradient import adam, lowered

ON_A_LINE = 32  # samples that share a u, or a v: so many make it a line of the grid
MESHED_FROM = 100  # real unknowns; with more, the cone solver's rounds of exchange take minutes
FIRST_RATE, STEPS, SHARPNESS = 0.01, 300, 256


def is_meshed(problem: Problem) -> bool:
    """Whether its weights are found here: many sub-arrays of a lattice, each steered as one."""
    array, network, goal = problem.array, problem.network, problem.goal
    planar = array.axis is None and array._lattice is not None and is_alike(array)
    many = control_shape(network)[1] * (2 - network.real) >= MESHED_FROM
    lowest = all(target.lowest and target.mask is None for target in goal.targets)
    plain = lowest and goal.function is None and not goal.matched and array.coupling is None
    return (
        planar and many and plain and follows_wiring(problem.coverage) and network.labels.ndim == 1
    )


def descend_on_mesh(problem: Problem, key: Any = None) -> Solution:
    """For regions that were drawn with no table in mind. It proves no bound."""
    controls, level = jax.device_get(_descended(in_single(Meshed.of(problem))))
    controls = allowed(problem.network, controls * np.ones(1))
    return Solution(problem.network, controls, float(level))


@quick_jit
def _descended(problem: "Meshed") -> tuple[Any, Any]:
    found = lowered(problem, adam(FIRST_RATE, STEPS), STEPS, SHARPNESS)
    return found.controls, found.value


class Mesh(Tree):
    """One beam's region, with the sidelobes that lie on a grid taken out of it.

    Attributes:
        rest: the other samples, and after them one that stands for all of the grid.
        cells: each element's place on the lattice, (2, N).
        along_x, along_y: (F, 2, lines, directions) the cosines and sines at each frequency: for
            the grid's lines, and then for the samples of `rest`.
        shares: (S, U, V) what turns a power on the grid into a share of its limit.
    """

    rest: Region
    cells: Any
    along_x: Any
    along_y: Any
    shares: Any

    @classmethod
    def of(cls, lattice: Lattice, region: Region) -> "Mesh":
        [directions], bounds = region.directions, region.bounds  # which all states share
        uv = directions[:, :2]
        found = (np.unique(each, return_counts=True) for each in uv.T)
        u, v = (values[counts >= ON_A_LINE] for values, counts in found)
        gridded = np.isin(uv[:, 0], u) & np.isin(uv[:, 1], v)
        gridded &= ((bounds.scaled & (bounds.peak == 0)) | np.isinf(bounds.upper)).all(0)
        gridded[np.append(region.peaks.index, region.probes.index)] = False
        gains = _by_state(_gains(region), len(bounds.upper)) ** 2
        shares = np.zeros((len(bounds.upper), len(u), len(v)))
        places = np.searchsorted(u, uv[gridded, 0]), np.searchsorted(v, uv[gridded, 1])
        np.maximum.at(shares.transpose(1, 2, 0), places, (gains / bounds.upper**2).T[gridded])
        along_x, along_y = (
            np.stack(phasor(region.coverage.frequencies[:, None, None] * np.outer(*pair)), 1)
            for pair in (
                (lattice.x, np.append(u, uv[~gridded, 0])),
                (lattice.y, np.append(v, uv[~gridded, 1])),
            )
        )
        return cls(_without(region, gridded), np.array(lattice.cells), along_x, along_y, shares)

    def level_db(self, excitations: Any, sharpness: int | None) -> Any:
        """`model.goal.level_db` of the whole region, for `excitations` (S, N)."""
        states, across, along = self.shares.shape
        shape = len(self.along_x), states // len(self.along_x)
        parts = jnp.stack([excitations.real, excitations.imag], 1).reshape(*shape, 2, -1)
        fed = jnp.zeros((*shape, 2, self.along_x.shape[2], self.along_y.shape[2]), parts.dtype)
        rows = _times(fed.at[..., *self.cells].set(parts), self.along_y[:, None])
        grid = _times(self.along_x[:, None, ..., :across].swapaxes(3, 4), rows[..., :along])
        squares = (grid**2).sum(2).reshape(states, -1) * self.shares.reshape(states, -1)
        loose = _complex(self.along_x[:, None, ..., across:]) * _complex(rows[..., along:])
        fields = loose.sum(2).reshape(states, -1) * _by_state(self.rest.gain, states)
        fields = jnp.append(fields, _norm(squares, sharpness), 1)
        return level_db(self.rest, fields[..., None], norms(excitations), sharpness)


class Meshed(Problem):
    """A problem whose `loss` needs no table. Its goal has regions alone, and no shaped top."""

    meshes: tuple[Mesh, ...] = internal(())

    @classmethod
    def of(cls, problem: Problem) -> "Meshed":
        lattice, regions = problem.array._lattice, problem.goal.regions
        assert lattice is not None
        meshes = tuple(Mesh.of(lattice, region) for region in regions)
        meshed = object.__new__(cls)
        vars(meshed).update(vars(problem), goal=problem.goal.replace(regions=()), meshes=meshes)
        return meshed

    def loss(self, controls: Any, labels: Any = None, *, sharpness: int | None = None) -> Any:
        network, controls = self._wired(labels), self._shaped(controls)
        levels = [
            mesh.level_db(excite(network, controls, self.array, mesh.rest.coverage)[k], sharpness)
            for k, mesh in enumerate(self.meshes)
        ]
        return worst_beam(jnp.stack(levels))


def _gains(region: Region) -> np.ndarray:
    """The field that all elements share at each sample, (1 or F, M)."""
    if region.gain is None:
        return np.ones(region.directions.shape[:2])
    return region.gain[..., 0, 0]


def _by_state(values: Any, states: int) -> Any:
    return values.repeat(states // len(values), 0)


def _without(region: Region, gridded: np.ndarray) -> Region:
    kept, place = ~gridded, np.cumsum(~gridded) - 1

    def ending(values: np.ndarray, last: Any) -> np.ndarray:
        return np.pad(values[:, kept], ((0, 0), (0, 1)), constant_values=last)

    def moved(probes: Probes) -> Probes:
        return probes.replace(index=place[probes.index])

    return region.replace(
        directions=None,
        weight=None,
        gain=_gains(region)[:, kept],
        bounds=jax.tree.map(ending, region.bounds, Bounds(1.0, True, 0)),
        peaks=moved(region.peaks),
        probes=moved(region.probes),
    )


def _complex(parts: Any) -> Any:
    return lax.complex(parts[:, :, 0], parts[:, :, 1])


def _times(left: Any, right: Any) -> Any:
    """A complex product in real and imaginary parts, on axis 2: XLA's real ones are the faster."""
    real, imag = left[:, :, 0], left[:, :, 1]
    mixing = jnp.block([[real, -imag], [imag, real]])
    parts = product(mixing, right.reshape(*right.shape[:2], mixing.shape[-1], right.shape[-1]))
    return parts.reshape(*parts.shape[:2], 2, left.shape[3], right.shape[-1])


def _norm(squares: Any, sharpness: int | None) -> Any:
    """Each row's norm of that order, or else its largest magnitude, (S, 1)."""
    highest = squares.max(1, keepdims=True, initial=FLOOR**2)
    if sharpness is None:
        return jnp.sqrt(highest)
    scale, order = lax.stop_gradient(highest), sharpness // 2
    spread = ((squares / scale) ** order).sum(1, keepdims=True)
    return jnp.sqrt(scale * jnp.maximum(spread, 0.5) ** (1 / order))
