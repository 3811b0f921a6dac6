"""Recognise positions that lie on a grid, where patterns are far cheaper."""

from dataclasses import dataclass

import numpy as np

TOLERANCE = 1e-9  # wavelengths; coarser would shift deep nulls
MAX_CELLS_PER_ELEMENT = 8  # a sparser grid costs more than it saves


@dataclass(frozen=True)
class Lattice:
    """Grid lines along x and y, and each element's cell. Some cells may be empty."""

    x: np.ndarray
    y: np.ndarray
    cells: tuple[np.ndarray, np.ndarray]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Per-element values on the grid, shape (len(x), len(y))."""
        grid = np.zeros((len(self.x), len(self.y)), values.dtype)
        grid[self.cells] = values
        return grid


def even_lines(
    coordinates: np.ndarray, tolerance: float = TOLERANCE
) -> tuple[np.ndarray, np.ndarray] | None:
    """Equally spaced lines that hold every coordinate, and the line of each; None if none do."""
    low, span = coordinates.min(), np.ptp(coordinates)
    gaps = np.diff(np.sort(coordinates))
    gaps = gaps[gaps > 2 * tolerance]
    if not gaps.size:
        return np.array([low]), np.zeros(len(coordinates), int)
    steps = int(np.rint(gaps / gaps.min()).sum())
    if steps > MAX_CELLS_PER_ELEMENT * len(coordinates):
        return None
    lines = low + np.linspace(0, span, steps + 1)
    index = np.rint((coordinates - low) / span * steps).astype(int)
    return (lines, index) if np.abs(lines[index] - coordinates).max() <= tolerance else None


def find_lattice(positions: np.ndarray) -> Lattice | None:
    along_x, along_y = even_lines(positions[:, 0]), even_lines(positions[:, 1])
    if along_x is None or along_y is None or np.ptp(positions[:, 2]) > TOLERANCE:
        return None
    if len(along_x[0]) * len(along_y[0]) > MAX_CELLS_PER_ELEMENT * len(positions):
        return None
    return Lattice(along_x[0], along_y[0], (along_x[1], along_y[1]))
