"""A lattice's array factor from the parts of its weights that are even or odd along each axis.

Even parts radiate cosines and odd parts sines, so half the lines and real products serve. A part
that vanishes is left out, which leaves a symmetric design an eighth of the arithmetic.
"""

from typing import NamedTuple

import numpy as np

from arraysynth.arrays.lattice import Lattice
from arraysynth.patterns.sums import ramp

ROUNDING = 4 * np.finfo(float).eps  # of the largest weight: a part so small is none


class HalfAxis(NamedTuple):
    """The lines from the middle outwards, and which parts the weights have along them."""

    lines: np.ndarray
    even: bool
    odd: bool

    def waves(self, cosines: np.ndarray) -> np.ndarray:
        """The cosines over the sines, a column for each direction cosine."""
        table = ramp(self.lines, cosines)
        return np.concatenate([table.real] * self.even + [table.imag] * self.odd)


class LatticeSum:
    """The factor of `weights` on a lattice whose middle is the origin."""

    def __init__(self, lattice: Lattice, weights: np.ndarray) -> None:
        least = ROUNDING * np.abs(weights).max()
        self._x, grid = _folded(lattice.x, lattice.spread(weights), least)
        self._y, grid = _folded(lattice.y, grid.T, least)
        parts = [(1, grid.real), (1j, grid.imag)]
        kept = [(unit, part) for unit, part in parts if np.abs(part).max() > least] or parts[:1]
        self._units = np.array([unit for unit, _ in kept], complex)
        self._parts = np.array([part for _, part in kept])  # (1 or 2, y, x)

    def at(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The complex factor at each (u[m], v[m])."""
        rows = self._parts @ self._x.waves(u)
        return self._units @ np.einsum("pym,ym->pm", rows, self._y.waves(v))

    def power_over(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Its squared magnitude on the grid u x v."""
        parts = self._x.waves(u).T @ (self._parts.swapaxes(1, 2) @ self._y.waves(v))
        return np.einsum("puv,puv->uv", parts, parts)


def _folded(lines: np.ndarray, grid: np.ndarray, least: float) -> tuple[HalfAxis, np.ndarray]:
    """The rows of `grid` as their even part over j times their odd part."""
    middle = len(lines) // 2
    upper, lower = grid[middle:], grid[::-1][middle:]
    even, odd = upper + lower, upper - lower
    if len(lines) % 2:  # the middle line is its own image
        even[0] /= 2
    has_odd = bool(np.abs(odd).max() > least)
    has_even = not has_odd or bool(np.abs(even).max() > least)
    axis = HalfAxis(lines[middle:], has_even, has_odd)
    return axis, np.concatenate([even] * has_even + [1j * odd] * has_odd)
