"""A flat array's factor along a line is band-limited: a few samples give all the rest exactly.

An aperture of D wavelengths needs D samples to a unit of u. From twice as many, a short filter
gives the factor's Taylor series about each one, to rounding, whatever the number of elements.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

OVERSAMPLING = 2
HALF_FILTER = 22  # samples each way; with fewer, its ripple shows above rounding
TERMS = 20  # of a series, which then holds for a whole step each way
LONGEST_STRIDE = 64
BLOCK = 2**14  # windows that are filtered at once


def stride_for(step: float, diameter: float) -> int:
    """Of samples `step` apart, how many one computed sample can stand for."""
    return int(1 / max(OVERSAMPLING * diameter * abs(step), 1 / LONGEST_STRIDE))


def knots(s: np.ndarray, stride: int) -> np.ndarray:
    """Where the factor must be computed: every `stride`-th of the equal steps `s`, and beyond."""
    steps = np.arange(-HALF_FILTER, (len(s) - 1) // stride + 2 + HALF_FILTER)
    return s[0] + stride * (s[-1] - s[0]) / (len(s) - 1) * steps


class Interpolant:
    """The factor among the samples `s`, from its `values` at their `knots`."""

    def __init__(self, values: np.ndarray, s: np.ndarray, stride: int) -> None:
        # A view of every window. NumPy's own helper takes longer than filtering a short cut.
        values, shape = values.astype(complex), (len(values) - 2 * HALF_FILTER, 2 * HALF_FILTER + 1)
        self._windows = np.ndarray(shape, complex, values, strides=values.strides * 2)
        self._first, self._count, self._stride = s[0], len(s), stride
        self._step = stride * (s[-1] - s[0]) / (len(s) - 1)

    def samples(self) -> np.ndarray:
        windows, filters = self._windows, _sample_filters(self._stride)
        blocks = [windows[i : i + BLOCK].copy() @ filters for i in range(0, len(windows), BLOCK)]
        return np.concatenate(blocks).ravel()[self._stride // 2 :][: self._count]

    def near(self, indices: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function of places (K, M), each row within about a step of one of K samples."""
        nearest = (indices + self._stride // 2) // self._stride
        series = (self._windows[nearest] @ _series_filters())[..., None]
        middles = self._first + self._step * nearest[:, None]

        def factor(s: np.ndarray) -> np.ndarray:
            powers = np.empty((*s.shape, TERMS))
            powers[..., 0], powers[..., 1:] = 1, ((s - middles) / self._step)[..., None]
            return (powers.cumprod(-1) @ series.view(float)).view(complex)[..., 0]

        return factor


@functools.cache
def _series_filters() -> np.ndarray:
    """(window, TERMS): the shortest taps that give each tone in the band its own derivatives."""
    taps = np.arange(-HALF_FILTER, HALF_FILTER + 1)
    tones = np.pi / OVERSAMPLING * np.cos(np.linspace(0, np.pi, 8 * len(taps)))[:, None]
    wanted = (1j * tones) ** np.arange(TERMS) / [float(math.factorial(k)) for k in range(TERMS)]
    waves, wanted = (np.vstack([z.real, z.imag]) for z in (np.exp(1j * tones * taps), wanted))
    filters = np.zeros((len(taps), TERMS))
    filters[HALF_FILTER, 0] = 1
    for _ in range(2):  # the second pass takes up the first one's rounding
        filters += np.linalg.lstsq(waves, wanted - waves @ filters, rcond=1e-15)[0]
    return filters.astype(complex)


@functools.cache
def _sample_filters(stride: int) -> np.ndarray:
    offsets = (np.arange(stride) - stride // 2) / stride
    return _series_filters() @ offsets ** np.arange(TERMS)[:, None]
