"""Between what is fed to an array's ports and what its elements radiate."""

from dataclasses import replace
from functools import partial

import numpy as np

from arraysynth.arrays.coupling import radiating_matrix
from arraysynth.arrays.geometry import Array, remembered
from arraysynth.errors import InputError

MOST_BOOST = 1e6  # of the waves over what they radiate; past it the coupling cannot be undone


def working(array: Array) -> np.ndarray:
    """For each element 1, or 0 if it has failed."""
    mask = np.ones(len(array), int)
    mask[list(array.failed)] = 0
    return mask


def repaired(array: Array) -> Array:
    """The array before its elements failed."""
    return replace(array, failed=()) if array.failed else array


def fed(array: Array, excitations: np.ndarray) -> np.ndarray:
    """Those (..., N) that reach their elements."""
    return excitations * working(array) + 0.0 if array.failed else excitations


def mixing(array: Array) -> np.ndarray | None:
    """From waves to the elements' own amplitudes, (N, N); None where those are the same.

    Embedded patterns hold the coupling already.
    """
    if array.coupling is None or (array.element is not None and array.element.count > 1):
        return None
    return _radiating(array)


def amplitudes(array: Array, excitations: np.ndarray) -> np.ndarray:
    """What multiplies each element's pattern, for excitations (..., N)."""
    waves, matrix = fed(array, excitations), mixing(array)
    return waves if matrix is None else waves @ matrix.T


def compensates(array: Array) -> bool:
    return array.coupling is not None and array.coupling.compensate


def as_fed(array: Array, reference: np.ndarray) -> np.ndarray:
    """The waves that a reference stands for."""
    if not compensates(array):
        return reference
    waves = np.linalg.lstsq(_radiating(array), reference, 1 / MOST_BOOST)[0]
    if np.linalg.norm(as_stated(array, waves) - reference) > np.linalg.norm(reference) / MOST_BOOST:
        raise InputError("cannot be compensated: no waves radiate this reference", "coupling")
    return waves


def as_stated(array: Array, waves: np.ndarray) -> np.ndarray:
    """The reverse of `as_fed`, for waves (..., N)."""
    return waves @ _radiating(array).T if compensates(array) else waves


def require_coupling(array: Array) -> None:
    if array.coupling is None:
        raise InputError("needs the array's coupling: its S-parameters", "max_active_reflection")


def scattering(array: Array) -> np.ndarray:
    assert array.coupling is not None
    return array.coupling.at(array.frequency_hz)


def _radiating(array: Array) -> np.ndarray:
    assert array.coupling is not None
    find = partial(radiating_matrix, array.coupling, array.frequency_hz)
    return remembered(array, "radiating", find)
