"""Where a mask is sampled, and by how much a pattern breaks it."""

import numpy as np

from arraysynth.arrays.directions import circle, from_uv
from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError
from arraysynth.limits import MAX_DIRECTIONS, check_size
from arraysynth.masks import Mask
from arraysynth.patterns.field import Field


def sample_mask(
    array: Array, mask: Mask, density: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unit vectors (M, 3), and the mask's lower and upper bounds there in dB.

    There are `density` samples to a lobe, so the grid grows with the aperture. The regions' edges
    are always among them.
    """
    if array.axis is None:
        uv = place = _disc_samples(array, mask, density)
    else:
        edges = np.clip([part.u for part in mask.regions], -1, 1)
        s = np.union1d(uv_grid(array, density) @ array.axis, edges)
        uv, place = np.stack([s, 0 * s], -1), s[:, None] * array.axis
    lower, upper = mask.bounds_db(*uv.T)
    if (clash := lower > upper).any():
        u, v = uv[clash.argmax()]
        raise InputError(
            f"its lower bound lies above its upper bound at u = {u:.3f}, v = {v:.3f}", "mask"
        )
    return from_uv(place), lower, upper


def uv_grid(array: Array, density: float) -> np.ndarray:
    """Visible points (u, v), `density` to a lobe each way; along its axis for a linear array."""
    lines = [np.linspace(-1, 1, 2 * int(density * max(size, 4)) + 1) for size in array.extent[:2]]
    if array.axis is not None:
        return max(lines, key=len)[:, None] * array.axis
    count = len(lines[0]) * len(lines[1])
    check_size(count, MAX_DIRECTIONS // 25, "directions to shape so wide an aperture", "positions")
    uv = np.stack(np.meshgrid(*lines), -1).reshape(-1, 2)
    return uv[np.hypot(*uv.T) <= 1]


def _disc_samples(array: Array, mask: Mask, density: float) -> np.ndarray:
    step = 1 / (density * max(*array.extent[:2], 4))
    grid, rim = uv_grid(array, density), circle(np.arange(0, 2 * np.pi, step))
    uv = np.concatenate([grid, rim, *(part.outline(step) for part in mask.regions)])
    return np.unique(uv[np.hypot(*uv.T) <= 1 + 1e-12], axis=0)


def mask_excess_db(array: Array, weights: np.ndarray, mask: Mask) -> float:
    """The pattern's largest step outside the mask; zero or less where the mask is met."""
    towards, lower, upper = sample_mask(array, mask, 64 if array.axis is not None else 12)
    power = Field(array, weights).at(towards)
    level = 10 * np.log10(np.maximum(power / max(power.max(), 1e-300), 1e-30))
    return float(np.maximum(lower - level, np.where(upper < 0, level - upper, -300)).max())
