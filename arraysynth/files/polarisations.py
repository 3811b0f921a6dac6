"""E-theta and E-phi from the other pairs of components in which far fields are written."""

import numpy as np

PAIRS = (("theta", "phi"), ("x", "y"), ("rhcp", "lhcp"), ("co", "cross"))
# Vertical may be along theta or along Ludwig's y, so only the power of these is of use.
VAGUE_PAIR = ("vertical", "horizontal")
SAME_RING_DEG = 1e-6
CLEARLY = 1.001  # the factor by which the other way of counting must win


def spherical_parts(
    pair: tuple[str, str], fields: np.ndarray, theta: np.ndarray, phi: np.ndarray
) -> np.ndarray:
    """`fields` has shape (M, 2), in the order of `pair`. Co- and cross-polar are x and y."""
    if pair == ("theta", "phi"):
        return fields
    if pair == ("rhcp", "lhcp"):
        right, left = _circular_about_x(fields, theta, phi).T / np.sqrt(2)
        x, y = right + left, -1j * (right - left)
    else:
        x, y = fields.T
    cosine, sine = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return np.stack([x * cosine + y * sine, y * cosine - x * sine], 1)


def _circular_about_x(fields: np.ndarray, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Programs count a circular part's phase from Ludwig's x, or from the theta direction.

    Only in the first case is it the same from every side of the pole, which tells them apart.
    """
    turned = fields * np.exp(1j * np.radians(phi)[:, None] * [1, -1])
    near_pole = np.abs(theta) <= np.abs(theta).min() + SAME_RING_DEG
    as_given, as_turned = (np.abs(each[near_pole].sum(0)).sum() for each in (fields, turned))
    return turned if as_turned > CLEARLY * as_given else fields
