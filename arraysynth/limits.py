"""Size limits, checked before anything large is allocated, and checks on numbers."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.errors import InputError

MAX_ELEMENTS = 1_000_000
MAX_BEAMS = 64
MAX_SUBARRAYS = 4096
MAX_DIRECTIONS = 250_000_000
MAX_FILE_BYTES = 512 * 2**20
MAX_MATRIX_ENTRIES = 120_000_000  # any dense table that a solver holds: about 1 GB
MAX_MAGNITUDE = 1e60  # squares of ratios of such numbers still fit a float
LEAST_FREQUENCY_HZ = 1e4  # a lower one was meant in megahertz or gigahertz
LEVELS_DB = (1, 150)  # below the peak
REAL_WITHIN = 1e-14  # a phase of 180 degrees from a table leaves 1e-16 in the imaginary part


def check_size(count: float, limit: int, what: str, key: str | None = None) -> None:
    if count > limit:
        raise InputError(f"{count:,.0f} {what} is past the limit of {limit:,}", key)


def whole_number(value: object, key: str, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"must be a whole number, not {value!r}", key)
    if int(value) < least:
        raise InputError(f"must be at least {least}, not {value}", key)
    if most is not None and int(value) > most:
        raise InputError(f"{int(value):,} is past the limit of {most:,}", key)
    return int(value)


def number(value: object, key: str, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"must be a finite number, not {value!r}", key)
    if float(value) < least:
        raise InputError(f"must be at least {least:g}, not {float(value):g}", key)
    if float(value) > most:
        raise InputError(f"must be at most {most:g}, not {float(value):g}", key)
    return float(value)


def numbers_in(values: ArrayLike, key: str, least: float, most: float, count: int) -> list[float]:
    """One number, or a list of up to `count`."""
    given = np.atleast_1d(finite_array(values, key))
    if given.ndim != 1 or not given.size:
        raise InputError("must be a number or a list of numbers", key)
    check_size(given.size, count, "values", key)
    return [number(value, key, least, most) for value in given.tolist()]


def positive(value: object, key: str) -> float:
    if (result := number(value, key)) <= 0:
        raise InputError(f"must be above zero, not {result:g}", key)
    return result


def frequency(value: object, key: str = "frequency_hz") -> float:
    if (hertz := positive(value, key)) < LEAST_FREQUENCY_HZ:
        raise InputError(f"is in hertz, and {hertz:g} is too low; is it {hertz:g}e9 or e6?", key)
    return hertz


def check_directions(count: float, wavelengths: float) -> None:
    if count > MAX_DIRECTIONS:
        raise InputError(
            f"an aperture of {wavelengths:,.0f} wavelengths needs {count:,.0f} directions, past "
            f"the limit of {MAX_DIRECTIONS:,}; check the positions' unit and the frequency",
            "positions",
        )


def level_db(value: object, key: str) -> float:
    """A level below the peak, given with either sign, as negative dB."""
    least, most = LEVELS_DB
    if not least <= (size := abs(number(value, key))) <= most:
        raise InputError(f"must lie {least} to {most} dB below the peak, not {size:g}", key)
    return -size


def finite_array(values: object, key: str) -> np.ndarray:
    """A float64 or complex128 copy, or an error that names the first bad entry."""
    try:
        result = np.array(values)
    except ValueError:
        raise InputError("has rows of unequal length", key) from None
    if result.dtype.kind not in "iufc":
        raise InputError("must hold numbers only", key)
    result = result.astype(complex if result.dtype.kind == "c" else float, copy=False)
    if np.abs(result).max(initial=0) <= MAX_MAGNITUDE:
        return result
    for bad, what in (
        (np.isnan(result), "NaN"),
        (np.isinf(result), "infinity"),
        (np.abs(result) > MAX_MAGNITUDE, f"a number past {MAX_MAGNITUDE:g}"),
    ):
        if bad.any():
            where = ", ".join(map(str, np.argwhere(np.atleast_1d(bad))[0]))
            raise InputError(f"holds {what} at index {where}", key)
    return result


def excitation_vector(values: ArrayLike, size: int, key: str) -> np.ndarray:
    """One finite number per element, not all zero; real unless some phase needs more."""
    result = finite_array(values, key)
    if result.shape != (size,):
        found = f"{result.size} values" if result.ndim == 1 else f"shape {result.shape}"
        raise InputError(f"has {found}, but the array has {size} elements", key)
    peak = np.abs(result).max()
    if peak < 1 / MAX_MAGNITUDE:
        raise InputError("is all zero", key)
    if np.iscomplexobj(result) and np.all(np.abs(result.imag) <= REAL_WITHIN * np.abs(result)):
        return result.real.copy()
    return result
