"""Where a mask is sampled, and by how much a pattern breaks it."""

import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError
from arraysynth.limits import MAX_DIRECTIONS, check_size
from arraysynth.masks import Mask
from arraysynth.patterns.field import Field


def sample_mask(
    array: Array, mask: Mask, density: float, points: int | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unit vectors (M, 3), and the mask's lower and upper bounds there in dB.

    There are `density` samples to a lobe, so the grid grows with the aperture; or, on a linear
    array, `points` equal steps in angle. The regions' edges are always among them.
    """
    if array.axis is None:
        if points is not None:
            raise InputError("applies to linear arrays only", "points")
        uv = place = _disc_samples(array, mask, density)
    else:
        count = 2 * int(density * max(np.hypot(*array.extent[:2]), 8)) + 1
        even = (
            np.linspace(-1, 1, count)
            if points is None
            else np.sin(np.linspace(-np.pi / 2, np.pi / 2, points))
        )
        s = np.union1d(even, np.clip([part.u for part in mask.regions], -1, 1))
        uv, place = np.stack([s, 0 * s], -1), s[:, None] * array.axis
    lower, upper = mask.bounds_db(*uv.T)
    if (clash := lower > upper).any():
        u, v = uv[clash.argmax()]
        raise InputError(
            f"its lower bound lies above its upper bound at u = {u:.3f}, v = {v:.3f}", "mask"
        )
    return from_uv(place), lower, upper


def _disc_samples(array: Array, mask: Mask, density: float) -> np.ndarray:
    counts = [2 * int(density * max(size, 4)) + 1 for size in array.extent[:2]]
    check_size(
        10 * counts[0] * counts[1], MAX_DIRECTIONS, "directions for so wide an aperture", "mask"
    )
    grid = np.stack(np.meshgrid(*(np.linspace(-1, 1, count) for count in counts)), -1).reshape(
        -1, 2
    )
    step = 2 / max(counts)
    angles = np.arange(0, 2 * np.pi, step)
    rim = np.stack([np.cos(angles), np.sin(angles)], -1)
    uv = np.concatenate([grid, rim, *(part.outline(step) for part in mask.regions)])
    return np.unique(uv[np.hypot(*uv.T) <= 1 + 1e-12], axis=0)


def mask_excess_db(array: Array, weights: np.ndarray, mask: Mask) -> float:
    """The pattern's largest step outside the mask; zero or less where the mask is met."""
    towards, lower, upper = sample_mask(array, mask, 64 if array.axis is not None else 12)
    power = Field(array, weights).at(towards)
    level = 10 * np.log10(np.maximum(power / max(power.max(), 1e-300), 1e-30))
    return float(np.maximum(lower - level, np.where(upper < 0, level - upper, -300)).max())
