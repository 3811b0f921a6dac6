"""Unit vectors from angles and from direction cosines."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.errors import InputError
from arraysynth.limits import finite_array, number
from arraysynth.pytrees import is_traced, namespace

BROADSIDE = np.array([0.0, 0.0, 1.0])
AZ_EL = ("azimuth_deg", "elevation_deg")


def directions(theta_deg: ArrayLike, phi_deg: ArrayLike = 0.0) -> np.ndarray:
    """Unit vectors, shape (..., 3). Theta is from +z and may be signed; phi is from +x.

    >>> directions(30).round(3).tolist()
    [0.5, 0.0, 0.866]
    """
    xp = namespace(theta_deg, phi_deg) if is_traced(theta_deg, phi_deg) else np
    theta, phi = xp.broadcast_arrays(*(xp.radians(xp.asarray(a)) for a in (theta_deg, phi_deg)))
    return xp.stack([xp.sin(theta) * xp.cos(phi), xp.sin(theta) * xp.sin(phi), xp.cos(theta)], -1)


def from_uv(uv: np.ndarray) -> np.ndarray:
    """Unit vectors in the front half-space from direction cosines, shape (..., 2)."""
    xp = np if isinstance(uv, np.ndarray) else namespace(uv)
    height = xp.sqrt(xp.maximum(1 - (uv * uv).sum(-1, keepdims=True), 0))
    return xp.concatenate([uv, height], -1)


def from_az_el(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
    """Unit vectors with u = sin(azimuth) cos(elevation) and v = sin(elevation)."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    return from_uv(np.stack([np.sin(azimuth) * np.cos(elevation), np.sin(elevation)], -1))


def spherical_units(towards: np.ndarray) -> np.ndarray:
    """The unit vectors of theta and of phi, (M, 2, 3), towards unit vectors (M, 3)."""
    xp, (x, y, z) = namespace(towards), towards.T
    cosine, sine = xp.cos(phi := xp.arctan2(y, x)), xp.sin(phi)
    down = xp.stack([z * cosine, z * sine, -xp.hypot(x, y)], -1)
    return xp.stack([down, xp.stack([-sine, cosine, 0 * z], -1)], 1)


def circle(angles: np.ndarray) -> np.ndarray:
    """Points (u, v) on the horizon, at azimuths in radians."""
    return np.stack([np.cos(angles), np.sin(angles)], -1)


def cone_disc(uv: np.ndarray, width_deg: float) -> tuple[np.ndarray, float]:
    """The middle and radius in u-v of a full width about `uv`, as it is in the plane of steering.

    A side that passes the horizon ends beyond it.
    """
    sine = float(np.hypot(*uv))
    angles = np.arcsin(min(sine, 1)) + np.radians(width_deg) * np.array([-0.5, 0.5])
    low, high = np.where(
        abs(angles) < np.pi / 2, np.sin(angles), 2 * np.sign(angles) - np.sin(angles)
    )
    return uv * ((low + high) / 2 / sine if sine else 0), float(high - low) / 2


def steering_direction(
    steer_deg: Any, key: str = "steer_deg", axis: np.ndarray | None = None
) -> np.ndarray:
    """The unit vector for a signed theta, for [theta, phi], or for a dict with the keys `AZ_EL`.

    A signed theta lies in the x-z plane or, for a linear array along `axis`, in that array's own.
    """
    own_plane = 0.0 if axis is None else np.degrees(np.arctan2(axis[1], axis[0]))
    if isinstance(steer_deg, Mapping):
        if not steer_deg or steer_deg.keys() - AZ_EL:
            raise InputError(f"a table of angles takes {' and '.join(AZ_EL)}", key)
        return from_az_el(*(number(steer_deg.get(name, 0), key, -90, 90) for name in AZ_EL))
    if is_traced(steer_deg):
        angles = namespace(steer_deg).asarray(steer_deg).ravel()
        return directions(angles[0], angles[1] if len(angles) == 2 else own_plane)
    angles = np.atleast_1d(finite_array(steer_deg, key))
    if angles.shape not in ((1,), (2,)) or np.iscomplexobj(angles):
        raise InputError("must be theta or [theta, phi], in degrees", key)
    if abs(angles[0]) > 90:
        raise InputError(f"theta is from broadside, within 90 degrees; not {angles[0]:g}", key)
    return directions(*(*angles, own_plane)[:2])
