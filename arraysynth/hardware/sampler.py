"""A beam's whole pattern, and its sidelobe level, as JAX functions of the excitations."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from arraysynth.arrays import geometry, ports
from arraysynth.arrays.directions import from_uv
from arraysynth.hardware.survey import Survey
from arraysynth.limits import MAX_MATRIX_ENTRIES, check_size
from arraysynth.patterns.factor import array_factor, lattice_pattern, power
from arraysynth.patterns.field import in_blocks

INSIDE = 0.125  # of a step: how far within the horizon its slope is judged
TEMPORARIES = 8  # values that an element's field takes to work out, for each direction


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sampler:
    """A survey's grid, then H places on the horizon and H just within it: M samples in all.

    Attributes:
        parts: functions from excitations (N,) to fields, which together are the M samples.
        gain: the shared element pattern's magnitude, (M,).
        axes, core, sidelobes: the survey's. `horizon_core` is the core on the horizon, (H,).
    """

    parts: tuple[Partial, ...]
    gain: Array
    axes: tuple[Array, ...]
    core: Array
    horizon_core: Array
    sidelobes: Array

    def field(self, weights: Array) -> Array:
        """Shape (M, polarisations)."""
        return jnp.concatenate([part(weights) for part in self.parts]) * self.gain[:, None]

    def peaks(self, field: Array) -> tuple[Array, Array]:
        """The magnitudes of the main lobe's peak and of the highest sidelobe's."""
        size = jnp.sqrt(power(field).sum(-1))
        grid, (rim, within) = size[: self.core.size], size[self.core.size :].reshape(2, -1)
        grid = grid.reshape(self.core.shape)
        core = _beside(self.core, 0, 0)
        heights, rim_heights = _summits(grid, self.axes), _horizon_summits(rim, within)
        main = jnp.maximum(
            (core * jnp.maximum(heights, _beside(grid, 0, 0) * _seen(self.axes, 0, 0))).max(),
            (self.horizon_core * rim).max(),
        )
        return main, jnp.maximum((~core * heights).max(), (~self.horizon_core * rim_heights).max())

    def mean_power(self, field: Array) -> Array:
        """Over the sidelobes, evenly in u and v."""
        total = power(field[: self.core.size]).sum(-1) @ self.sidelobes.ravel()
        return total / jnp.maximum(self.sidelobes.sum(), 1)


def _beside(grid: Array, i: int, j: int) -> Array:
    """The neighbours at (i, j) of all samples but the outermost; a line is its own neighbour."""
    rows = grid[1 + i : len(grid) - 1 + i]
    return rows if grid.shape[1] == 1 else rows[:, 1 + j : grid.shape[1] - 1 + j]


def _seen(axes: tuple[Array, ...], x: Array | int, y: Array | int) -> Array:
    """Whether the places x and y steps from the inner samples are within the horizon."""
    u, v = axes
    across = 0 if len(v) == 1 else v[1:-1] + y * (v[1] - v[0])
    return (u[1:-1, None] + x * (u[1] - u[0])) ** 2 + across**2 <= 1


def _summits(grid: Array, axes: tuple[Array, ...]) -> Array:
    """At each local maximum, the top of the quadratic through its neighbours; elsewhere zero."""
    at = partial(_beside, grid)
    middle = at(0, 0)
    is_top = jnp.ones(middle.shape, bool)
    for i, j in np.ndindex(3, 3):
        is_top &= middle >= at(i - 1, j - 1)
    slope_x, slope_y = (at(1, 0) - at(-1, 0)) / 2, (at(0, 1) - at(0, -1)) / 2
    bend_x = jnp.maximum(2 * middle - at(1, 0) - at(-1, 0), 1e-30)
    bend_y = jnp.maximum(2 * middle - at(0, 1) - at(0, -1), 1e-30)
    twist = (at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1)) / 4
    # One axis at a time, since on a ring-shaped lobe the quadratic has no single top.
    x = jnp.clip(slope_x / bend_x, -1, 1)
    y = jnp.clip((slope_y + twist * x) / bend_y, -1, 1)
    x = jnp.clip((slope_x + twist * y) / bend_x, -1, 1)
    rise = x * (slope_x - bend_x * x / 2) + y * (slope_y - bend_y * y / 2) + twist * x * y
    return jnp.where(is_top & _seen(axes, x, y), middle + rise, 0)


def _horizon_summits(rim: Array, within: Array) -> Array:
    """A lobe that still rises at the horizon peaks on it."""
    is_top = rim >= within
    if len(rim) > 2:
        is_top &= (rim >= jnp.roll(rim, 1)) & (rim >= jnp.roll(rim, -1))
    return jnp.where(is_top, rim, 0)


def sampler(survey: Survey) -> Sampler:
    """Choose the cheapest way to the survey's samples that the array allows."""
    array, step = survey.array, survey.steps.min()
    if array.axis is None:
        angles = np.linspace(0, 2 * np.pi, 4 * int(3 / step), endpoint=False)
        horizon = np.stack([np.cos(angles), np.sin(angles)], -1)
    else:
        horizon = np.array([-array.axis, array.axis])
    rim = from_uv(np.concatenate([horizon, horizon * (1 - INSIDE * step)]))
    towards = np.concatenate([from_uv(survey.uv.reshape(-1, 2)), rim])
    gain = np.ones(len(towards))
    if survey.lobes.field.embedded:
        parts = [Partial(jnp.matmul, _embedded(array, towards))]
    else:
        parts = _factors(survey, towards, rim)
        if array.element is not None:
            gain = np.linalg.norm(_element_field(array, towards), axis=1)[:, 0]
    if (matrix := ports.mixing(array)) is not None:
        parts = [Partial(_coupled, part, matrix) for part in parts]
    masks = (survey.core, survey.core[survey.cells(horizon)], survey.sidelobes)
    return jax.device_put(Sampler(tuple(parts), gain, tuple(survey.axes), *masks))  # type: ignore[arg-type]


def _element_field(array: geometry.Array, towards: np.ndarray) -> np.ndarray:
    """Past the horizon an element keeps the field that it has there."""
    assert array._radiator is not None
    units = towards / np.linalg.norm(towards, axis=1, keepdims=True)
    return in_blocks(array._radiator.field, units, TEMPORARIES * array._radiator.count)


def _embedded(array: geometry.Array, towards: np.ndarray) -> np.ndarray:
    what = "directions x embedded element patterns"
    check_size(len(towards) * len(array), MAX_MATRIX_ENTRIES // 4, what, "array")

    def part(some: np.ndarray) -> np.ndarray:
        return _element_field(array, some) * np.exp(2j * np.pi * some @ array.centred.T)[:, None]

    return in_blocks(part, towards, TEMPORARIES * len(array))


def _coupled(part: Partial, matrix: Array, weights: Array) -> Array:
    return part(matrix @ weights)


def _factors(survey: Survey, towards: np.ndarray, rim: np.ndarray) -> list[Partial]:
    array, lattice = survey.array, survey.array._lattice
    if survey.period is not None:
        bins = np.rint(survey.axes[0] / survey.steps[0]).astype(int) % survey.period
        line = Partial(_by_fft, np.zeros(survey.period, complex), survey.slots, bins)
        return [line, Partial(_direct, array.centred, rim)]
    if lattice is None or array.axis is not None:
        return [Partial(_direct, array.centred, towards)]
    lines = (lattice.x, lattice.y)
    ramps = [np.exp(2j * np.pi * np.outer(rim[:, k], line)) for k, line in enumerate(lines)]
    return [Partial(_on_lattice, lines, lattice.cells, survey.axes, ramps)]


def _direct(positions: Array, towards: Array, weights: Array) -> Array:
    return array_factor(positions, weights, towards)[:, None]


def _by_fft(empty: Array, slots: Array, bins: Array, weights: Array) -> Array:
    """The array factor of an evenly spaced line, up to its phase."""
    return len(empty) * jnp.fft.ifft(empty.at[slots].add(weights))[bins, None]


def _on_lattice(
    lines: list[Array], cells: tuple[Array, Array], axes: list[Array], ramps: list[Array], w: Array
) -> Array:
    grid = jnp.zeros((len(lines[0]), len(lines[1])), w.dtype).at[cells].set(w)
    rim = ((ramps[0] @ grid) * ramps[1]).sum(1)
    return jnp.concatenate([lattice_pattern(*lines, grid, *axes).ravel(), rim])[:, None]
