"""Reference excitations: one value per element, at a peak of 1.

On a rectangle a taper is the product of one along x and one along y; a difference taper is
paired with the sum taper of its own family. On a round aperture `taylor` and `bayliss` are the
circular distributions. `sll_db` may have either sign. `nbar` is the number of near sidelobes
held at the level; by default, the least that suits the level.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.directions import steering_direction
from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError
from arraysynth.pytrees import is_traced, namespace
from arraysynth.tapers import continuous, discrete
from arraysynth.tapers.aperture import (
    finished,
    on_aperture,
    on_lines,
    plane_coordinates,
    radius_of,
    separable,
)

__all__ = [
    "bayliss",
    "chebyshev",
    "max_directivity_difference",
    "modified_zolotarev",
    "steer",
    "taylor",
    "uniform",
    "villeneuve",
    "zolotarev",
]

EDGE_ON = 1e-9  # the cosine up to which an element does not face a direction
LEAST_SUM_NBAR, LEAST_DIFFERENCE_NBAR, MAX_NBAR = 4, 5, 200  # the first two bound the default
LOWEST_BAYLISS_DB = -60


def uniform(array: Array) -> np.ndarray:
    """All ones."""
    return np.ones(len(array))


def chebyshev(array: Array, sll_db: float) -> np.ndarray:
    """Dolph-Chebyshev: equal sidelobes, and the narrowest beam for their level."""
    level = limits.level_db(sll_db, "sll_db")
    profile = on_lines(partial(discrete.chebyshev, sll_db=level))
    return finished(array, separable(array, profile, profile), level)


def villeneuve(array: Array, sll_db: float, *, nbar: int | None = None) -> np.ndarray:
    """Taylor's pattern made exactly for discrete elements (Villeneuve 1984)."""
    level, nbar = _level_and_nbar(sll_db, nbar, LEAST_SUM_NBAR)
    profile = on_lines(partial(discrete.villeneuve, sll_db=level, nbar=nbar))
    return finished(array, separable(array, profile, profile), level)


def taylor(array: Array, sll_db: float, *, nbar: int | None = None) -> np.ndarray:
    """Taylor's line-source or circular distribution, sampled at the elements."""
    level, nbar = _level_and_nbar(sll_db, nbar, LEAST_SUM_NBAR)
    if (radius := radius_of(array)) is not None:
        rho = np.hypot(*plane_coordinates(array, "x")) / radius
        return finished(array, continuous.circular_taylor(rho, level, nbar), level)
    profile = on_aperture(partial(continuous.taylor, sll_db=level, nbar=nbar))
    return finished(array, separable(array, profile, profile), level)


def zolotarev(array: Array, sll_db: float, *, plane: str = "x") -> np.ndarray:
    """The difference pattern with equal sidelobes.

    >>> import arraysynth as asy
    >>> zolotarev(asy.linear_array(12), sll_db=-25)[6:].round(3).tolist()
    [0.286, 0.764, 1.0, 0.955, 0.703, 0.458]
    """
    level = limits.level_db(sll_db, "sll_db")
    along = on_lines(partial(discrete.zolotarev, sll_db=level))
    across = on_lines(partial(discrete.chebyshev, sll_db=level))
    return finished(array, separable(array, along, across, plane), level, plane)


def modified_zolotarev(
    array: Array, sll_db: float, *, nbar: int | None = None, xi: float = 3.0, plane: str = "x"
) -> np.ndarray:
    """Zolotarev with far sidelobes that fall off, faster for a larger `xi` (McNamara 1986)."""
    level, nbar = _level_and_nbar(sll_db, nbar, LEAST_DIFFERENCE_NBAR)
    xi = limits.number(xi, "xi", 0, 20)
    along = on_lines(partial(discrete.modified_zolotarev, sll_db=level, nbar=nbar, xi=xi))
    across = on_lines(partial(discrete.villeneuve, sll_db=level, nbar=nbar))
    return finished(array, separable(array, along, across, plane), level, plane)


def bayliss(
    array: Array, sll_db: float, *, nbar: int | None = None, plane: str = "x"
) -> np.ndarray:
    """Bayliss's line-source or circular difference distribution, sampled at the elements."""
    level, nbar = _level_and_nbar(sll_db, nbar, LEAST_DIFFERENCE_NBAR)
    if level < LOWEST_BAYLISS_DB:
        raise InputError(
            "Bayliss's fit is poor from -45 dB and void below -60; use zolotarev", "sll_db"
        )
    if (radius := radius_of(array)) is not None:
        first, second = plane_coordinates(array, plane)
        rho = np.hypot(first, second)
        values = continuous.circular_bayliss(rho / radius, level, nbar)
        return finished(array, values * first / np.maximum(rho, 1e-300), level, plane)
    along = on_aperture(partial(continuous.bayliss, sll_db=level, nbar=nbar))
    across = on_aperture(partial(continuous.taylor, sll_db=level, nbar=nbar))
    return finished(array, separable(array, along, across, plane), level, plane)


def max_directivity_difference(array: Array, *, plane: str = "x") -> np.ndarray:
    """The difference taper with the highest directivity at half-wave spacing (McNamara 1987)."""
    along = on_aperture(continuous.max_directivity_difference)
    return finished(array, separable(array, along, np.ones_like, plane), plane=plane)


def steer(array: Array, excitations: ArrayLike, steer_deg: ArrayLike) -> np.ndarray:
    """Point a beam at a signed theta, at (theta, phi), or at an azimuth and an elevation.

    A signed theta lies along a linear array, and else in the x-z plane. The last form is a dict
    with `azimuth_deg` and `elevation_deg`. It is traceable in every argument.

    On a curved face this focuses the beam too, and leaves off the elements that face away from it.
    """
    towards = steering_direction(steer_deg, axis=None if is_traced(array) else array.axis)
    if not is_traced(excitations):
        excitations = limits.excitation_vector(excitations, len(array), "excitations")
    xp = namespace(array, excitations, towards)
    if array.normals is not None:
        facing = (array.normals * towards).sum(-1) > EDGE_ON
        if not is_traced(facing) and not facing.any():
            raise InputError("no element faces that way", "steer_deg")
        excitations = excitations * facing
    return excitations * xp.exp(-2j * np.pi * (array.positions * towards).sum(-1))


def _level_and_nbar(sll_db: float, nbar: int | None, least: int) -> tuple[float, int]:
    level = limits.level_db(sll_db, "sll_db")
    if nbar is None:
        return level, max(least, math.ceil(2 * discrete.ripple_parameter(level) ** 2 + 0.5))
    return level, limits.whole_number(nbar, "nbar", most=MAX_NBAR)
