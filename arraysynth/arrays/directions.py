"""Unit vectors from angles and from direction cosines."""

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.errors import InputError
from arraysynth.limits import finite_array


def directions(theta_deg: ArrayLike, phi_deg: ArrayLike = 0.0) -> np.ndarray:
    """Unit vectors, shape (..., 3). Theta is from +z and may be signed; phi is from +x.

    >>> directions(30).round(3).tolist()
    [0.5, 0.0, 0.866]
    """
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def from_uv(uv: np.ndarray) -> np.ndarray:
    """Unit vectors in the front half-space from direction cosines, shape (..., 2)."""
    height = np.sqrt(np.maximum(1 - (uv * uv).sum(-1, keepdims=True), 0))
    return np.concatenate([uv, height], -1)


def circle(angles: np.ndarray) -> np.ndarray:
    """Points (u, v) on the horizon, at azimuths in radians."""
    return np.stack([np.cos(angles), np.sin(angles)], -1)


def steering_direction(steer_deg: ArrayLike, key: str = "steer_deg") -> np.ndarray:
    """The unit vector for a signed theta in the x-z plane, or for [theta, phi]."""
    angles = np.atleast_1d(finite_array(steer_deg, key))
    if angles.shape not in ((1,), (2,)) or np.iscomplexobj(angles):
        raise InputError("must be theta or [theta, phi], in degrees", key)
    if abs(angles[0]) > 90:
        raise InputError(f"theta is from broadside, within 90 degrees; not {angles[0]:g}", key)
    return directions(*angles)
