"""The power pattern of an excited array, element patterns included, on the host.

Lobes are hunted with calls of ever-changing sizes, where compiling would cost more than it
saves. So all is NumPy, but for a whole u-v grid of very many scattered elements.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from arraysynth.arrays import ports
from arraysynth.arrays.directions import from_uv
from arraysynth.arrays.geometry import Array, remembered
from arraysynth.host import blas_threads_for, in_float64
from arraysynth.patterns import interpolation
from arraysynth.patterns.factor import BLOCK_ENTRIES, power, uv_pattern
from arraysynth.patterns.parity import LatticeSum
from arraysynth.patterns.refine import Function
from arraysynth.patterns.sums import chirp, separable, step_of, two_level

CHIRP_FROM = 5000  # elements on a line from which an FFT beats a matrix product
MOST_REMEMBERED_SAMPLES = 100_000  # a wide aperture's tiles are many, and each is larger
JITTED_FROM = 10**9  # scattered elements x directions, from which compiling pays
LATTICE_FROM, FEW_PHASORS = 32, 1500  # with fewer elements, or elements x directions, sum plainly
LATTICE_EASE = 64  # so many elements on a lattice take the arithmetic of one elsewhere
LEAST_STRIDE, FEWEST_INTERPOLATED = 3, 100  # with coarser or fewer samples, all are computed


class Trace(NamedTuple):
    """The power at equal steps along a line.

    `near`, given the indices of K of them, is the power at places (K, M) within a step of each.
    """

    power: np.ndarray
    near: Callable[[np.ndarray], Function]


def response(array: Array, directions: np.ndarray, total: bool = False) -> np.ndarray:
    """The field per unit excitation towards unit vectors (M, 3): shape (M, components, N).

    Phases are referred to the middle of the array. A shared element pattern needs only one
    component, its magnitude.
    """
    fields, matrix = _uncoupled(array, directions, total), ports.mixing(array)
    if matrix is not None:
        fields = (fields.reshape(-1, len(array)) @ matrix).reshape(fields.shape)
    return ports.fed(array, fields)


def element_gain(array: Array, directions: np.ndarray, total: bool = False) -> np.ndarray:
    """The part of `response` that is no path length, (M, components, 1 or N).

    Failed elements are not in it: a network feeds them nothing, which keeps a lattice's speed.
    """
    if ports.mixing(array) is None:
        return _own_gain(array, directions, total)
    return response(array, directions, total) * _phasors(array, directions).conj()


def is_alike(array: Array) -> bool:
    """Whether every working port radiates the same pattern."""
    shared = array._radiator is None or array._radiator.count == 1
    return shared and ports.mixing(array) is None


def _phasors(array: Array, directions: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * (directions @ array.centred.T))[:, None, :]


def _own_gain(array: Array, directions: np.ndarray, total: bool) -> np.ndarray:
    if array._radiator is None:
        return np.ones((len(directions), 1, 1))
    field = array._radiator.field(directions, total)
    return field if array._radiator.count > 1 else np.sqrt(_power(field))[:, None]


def _uncoupled(array: Array, directions: np.ndarray, total: bool) -> np.ndarray:
    phasors = _phasors(array, directions)
    return phasors if array.element is None else phasors * _own_gain(array, directions, total)


def in_blocks(
    function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray, width: int
) -> np.ndarray:
    """Apply `function` to `rows`, so few at a time that rows times `width` stays small."""
    step = max(BLOCK_ENTRIES // width, 1)
    if len(rows) <= step:
        return function(rows)
    return np.concatenate([function(rows[i : i + step]) for i in range(0, len(rows), step)])


@dataclass(frozen=True)
class Field:
    """An array with its excitations. Powers are |field|^2, not normalised."""

    array: Array
    weights: np.ndarray

    @property
    def diameter(self) -> float:
        """In wavelengths; a lobe is about 1 / diameter wide in u or v."""
        return self.array._diameter

    @property
    def embedded(self) -> bool:
        """Whether each element has a pattern of its own: embedded, or turned its own way."""
        return self.array._radiator is not None and self.array._radiator.count > 1

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """What the elements radiate, after failures and coupling."""
        return ports.amplitudes(self.array, self.weights)

    def at(self, directions: np.ndarray, total: bool = False) -> np.ndarray:
        """Power towards unit vectors of shape (..., 3)."""
        flat = directions.reshape(-1, 3)
        with self._threads():
            if self.embedded:
                values = in_blocks(
                    lambda part: _power(_uncoupled(self.array, part, total) @ self.amplitudes),
                    flat,
                    4 * len(self.array),
                )
            else:
                values = np.abs(self.factor(flat)) ** 2 * self.gain(flat, total)
        return values.reshape(directions.shape[:-1])

    def factor(self, directions: np.ndarray) -> np.ndarray:
        """The complex array factor towards unit vectors (M, 3)."""
        lattice, size = self.array._lattice, len(self.array)
        if lattice is None or size < LATTICE_FROM or size * len(directions) < FEW_PHASORS:
            points = 2j * np.pi * self.array.centred.T
            return in_blocks(lambda d: np.exp(d @ points) @ self.amplitudes, directions, size)
        lines = max(len(lattice.x), len(lattice.y))
        return in_blocks(lambda d: self._on_lattice.at(d[:, 0], d[:, 1]), directions, lines)

    def along(self, foot: np.ndarray, unit: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Power at (u, v) = foot + s * unit, for equally spaced s."""
        return self.trace(foot, unit, s).power

    def trace(self, foot: np.ndarray, unit: np.ndarray, s: np.ndarray) -> Trace:
        """The same, with a way to the power between those places."""

        def towards(s: np.ndarray) -> np.ndarray:
            return from_uv(foot + s[..., None] * unit)

        def directly(_: np.ndarray) -> Function:
            return lambda s: self.at(towards(s))

        def radiated(factor: np.ndarray, s: np.ndarray) -> np.ndarray:
            bare = power(factor)
            if self.array._radiator is None:
                return bare
            return bare * np.reshape(self.gain(towards(s.ravel())), s.shape)

        if self.embedded or not self.array._flat:
            return Trace(self.at(towards(s)), directly)
        stride = interpolation.stride_for(step_of(s), self.diameter)
        with self._threads():
            if stride < LEAST_STRIDE or len(s) < FEWEST_INTERPOLATED:
                return Trace(radiated(self._factor_along(foot, unit, s), s), directly)
            values = self._factor_along(foot, unit, interpolation.knots(s, stride))
            factor = interpolation.Interpolant(values, s, stride)
            samples = radiated(factor.samples(), s)

        def interpolated(indices: np.ndarray) -> Function:
            near = factor.near(indices)
            return lambda s: radiated(near(s), s)

        return Trace(samples, interpolated)

    def _factor_along(self, foot: np.ndarray, unit: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Of a flat array, so that the places need not be visible."""
        lattice, flat = self.array._lattice, self.array.centred[:, :2]
        if lattice is not None and self.array.axis is None and len(self.array) > len(s):
            return self.factor(from_uv(foot + s[:, None] * unit))
        drive = self.amplitudes * np.exp(2j * np.pi * (flat @ foot))
        if lattice is not None and len(lattice.y) == 1 and len(self.array) > CHIRP_FROM:
            return chirp(lattice.spread(drive)[:, 0], lattice.x * unit[0], s)
        return two_level(drive, flat @ unit, s)

    def over(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Power on the grid u x v, each of equal steps, in the front half-space; else zero."""
        if self.array._flat and not self.embedded:
            key = ("gain", u[0], u[-1], len(u), v[0], v[-1], len(v))
            find, small = partial(self._gain_over, u, v), len(u) * len(v) <= MOST_REMEMBERED_SAMPLES
            gain = remembered(self.array, key, find) if small else find()
            if self.array._lattice is None:
                return power(self._planar_factor(self.amplitudes, u, v)) * gain
            with self._threads():
                return self._on_lattice.power_over(u, v) * gain
        visible = np.add.outer(u * u, v * v) <= 1
        values = np.zeros(visible.shape)
        if visible.any():
            values[visible] = self._over_visible(u, v, visible, _towards(u, v, visible))
        return values

    def _gain_over(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        visible = np.add.outer(u * u, v * v) <= 1
        if self.array._radiator is None or not visible.any():
            return visible
        gain = np.zeros(visible.shape)
        gain[visible] = self.gain(_towards(u, v, visible))
        return gain

    def _over_visible(
        self, u: np.ndarray, v: np.ndarray, visible: np.ndarray, towards: np.ndarray
    ) -> np.ndarray:
        """Off the plane, exp(j 2 pi z w) is interpolated in w between a few planar patterns.

        What is linear in w over this grid only shifts the elements, which leaves little to do.
        """
        if self.embedded:
            return self.at(towards)
        z, some = self.array.centred[:, 2], towards[:: len(towards) // 1000 + 1]
        tilt = np.linalg.lstsq(np.column_stack([some[:, :2], np.ones(len(some))]), some[:, 2])[0][
            :2
        ]
        w = towards[:, 2] - towards[:, 0] * tilt[0] - towards[:, 1] * tilt[1]
        count = _nodes_for(np.pi * np.abs(z).max() * np.ptp(w))
        if count > len(self.array):
            return self.at(towards)
        angles = np.pi * (np.arange(count) + 0.5) / count
        nodes = w.min() + np.ptp(w) * (1 + np.cos(angles)) / 2
        barycentric = (-1.0) ** np.arange(count) * np.sin(angles)
        factor, scale = np.zeros(len(w), complex), np.zeros(len(w))
        for node, weight in zip(nodes, barycentric, strict=True):
            share = weight / np.where(w == node, 1e-100, w - node)
            drive = self.amplitudes * np.exp(2j * np.pi * z * node)
            factor += share * self._planar_factor(drive, u, v, np.outer(z, tilt))[visible]
            scale += share
        return power(factor) / scale**2 * self.gain(towards)

    def _planar_factor(
        self, drive: np.ndarray, u: np.ndarray, v: np.ndarray, shift: np.ndarray | float = 0.0
    ) -> np.ndarray:
        places = self.array.centred[:, :2] + shift
        if len(drive) * len(u) * len(v) >= JITTED_FROM:
            return np.asarray(in_float64(uv_pattern)(places, drive.astype(complex), u, v))
        with self._threads():
            return separable(drive, places[:, 0], u, places[:, 1], v)

    @cached_property
    def _on_lattice(self) -> LatticeSum:
        assert self.array._lattice is not None
        return LatticeSum(self.array._lattice, self.amplitudes)

    def _threads(self) -> AbstractContextManager[None]:
        ease = 1 if self.array._lattice is None or self.embedded else LATTICE_EASE
        return blas_threads_for(len(self.array) // ease)

    def gain(self, directions: np.ndarray, total: bool = False) -> np.ndarray | float:
        """The power pattern that all elements share, towards unit vectors (M, 3)."""
        if (element := self.array._radiator) is None:
            return 1.0
        return in_blocks(lambda part: _power(element.field(part, total))[:, 0], directions, 8)


def _nodes_for(swing: float) -> int:
    """Chebyshev nodes that interpolate a phase of up to `swing` radians to about -90 dB."""
    count, log_error = 1, math.log(swing + 1e-300)
    while log_error > math.log(3e-5):
        count += 1
        log_error += math.log(swing / (2 * count))
    return count


def _power(field: np.ndarray) -> np.ndarray:
    """Summed over the components, axis 1."""
    return power(field).sum(1)


def _towards(u: np.ndarray, v: np.ndarray, visible: np.ndarray) -> np.ndarray:
    return from_uv(np.stack(np.meshgrid(u, v, indexing="ij"), -1)[visible])
