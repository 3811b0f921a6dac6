"""Tapers of equally spaced elements, each defined by the zeros of its pattern in psi = 2 pi d u.

Patterns are sampled as sums of logarithms and transformed, which holds at thousands of elements
where polynomial coefficients do not.
"""

import functools

import numpy as np

from arraysynth.errors import InputError
from arraysynth.limits import check_size
from arraysynth.patterns.field import in_blocks

MAX_ZOLOTAREV = 8192  # its Newton steps solve a dense system
MAX_FROM_ZEROS = 32768
NEWTON_STEPS = 60  # at most
LEVEL_TOLERANCE = 1e-7  # nepers, on each sidelobe
PEAK_TOLERANCE = 1e-5  # of a lobe's width
MOST_CLOSING = 0.6  # of the gap between two roots in one step, which keeps them in order


def ripple_parameter(sll_db: float) -> float:
    """Taylor's A: cosh(pi A) is the ratio of the peak to the sidelobes."""
    return float(np.arccosh(10 ** (-sll_db / 20)) / np.pi)


def chebyshev(count: int, sll_db: float) -> np.ndarray:
    """The pattern is T_{N-1}(x0 cos(psi / 2))."""
    if count <= 2:
        return np.ones(count)
    x = np.cosh(np.pi * ripple_parameter(sll_db) / (count - 1)) * np.cos(_samples(count) / 2)
    return _from_samples(np.cos((count - 1) * np.arccos(x + 0j)).real)


def villeneuve(count: int, sll_db: float, nbar: int) -> np.ndarray:
    """Chebyshev's zeros, stretched to meet a uniform array's at the `nbar`-th."""
    if nbar > (count - 1) // 2:
        return chebyshev(count, sll_db)
    index = np.arange(1, (count - 1) // 2 + 1)
    zeros = _chebyshev_zeros(count, sll_db, index - 0.5)
    return _from_zeros(count, _joined(zeros, 2 * np.pi * index / count, nbar), difference=False)


def zolotarev(count: int, sll_db: float) -> np.ndarray:
    return _from_zeros(count, _zolotarev_zeros(count, sll_db), difference=True)


def modified_zolotarev(count: int, sll_db: float, nbar: int, xi: float) -> np.ndarray:
    """From the `nbar`-th on, zeros move `xi` times the way towards 2 pi (p + 1/2) / N."""
    zeros = _zolotarev_zeros(count, sll_db)
    if nbar <= len(zeros):
        plain = 2 * np.pi * (np.arange(len(zeros)) + 1.5) / count
        zeros = _joined(zeros, zeros + xi * (plain - zeros), nbar)
        if np.any(np.diff(zeros, prepend=0, append=np.pi) <= 0):
            raise InputError(
                f"{xi:g} makes the pattern's zeros cross; lower it, or raise nbar", "xi"
            )
    return _from_zeros(count, zeros, difference=True)


def _joined(near: np.ndarray, far: np.ndarray, nbar: int) -> np.ndarray:
    return np.concatenate([near[: nbar - 1] * far[nbar - 1] / near[nbar - 1], far[nbar - 1 :]])


def _chebyshev_zeros(count: int, sll_db: float, index: np.ndarray) -> np.ndarray:
    stretch = np.cosh(np.pi * ripple_parameter(sll_db) / (count - 1))
    return 2 * np.arccos(np.cos(np.pi * index / (count - 1)) / stretch)


@functools.lru_cache(maxsize=64)
def _zolotarev_zeros(count: int, sll_db: float) -> np.ndarray:
    """Newton's method on the zeros, until every sidelobe stands at the level.

    In y = sin^2(psi / 2) the pattern is sqrt(y) prod(y - roots), times sqrt(1 - y) for odd N.
    """
    check_size(count, MAX_ZOLOTAREV, "elements for a Zolotarev taper")
    roots = np.sin(_chebyshev_zeros(count, sll_db, np.arange(1, count // 2)) / 2) ** 2
    odd = count % 2
    for _ in range(NEWTON_STEPS):
        peaks = _peaks(roots, odd)
        gaps = peaks[:, None] - roots
        height = np.log(np.abs(gaps)).sum(1) + np.log(peaks * (1 - odd * peaks)) / 2
        miss = height[1:] - height[0] - sll_db * np.log(10) / 20
        if np.abs(miss).max(initial=0) < LEVEL_TOLERANCE:
            return 2 * np.arcsin(np.sqrt(roots))
        step = np.linalg.solve(1 / gaps[1:] - 1 / gaps[0], miss)
        room = np.diff(roots, prepend=0, append=1)
        closing = -np.diff(step, prepend=0, append=0) / room
        roots = roots + step * (MOST_CLOSING / max(closing.max(), MOST_CLOSING))
    raise InputError(f"no Zolotarev taper of {count} elements was found at this level", "sll_db")


def _peaks(roots: np.ndarray, odd: int) -> np.ndarray:
    """Each lobe's maximum, where the slope of the log pattern, a falling function, is zero."""
    fence = np.concatenate([[0], roots, [1]])
    low, high = (fence[:-1], fence[1:]) if odd else (fence[:-2], fence[1:-1])
    y = (low + high) / 2
    for _ in range(NEWTON_STEPS):
        inverse = 1 / (y[:, None] - roots)
        slope = inverse.sum(1) + (1 / y - odd / (1 - y)) / 2
        bend = np.einsum("ij,ij->i", inverse, inverse) + (1 / y**2 + odd / (1 - y) ** 2) / 2
        step = np.clip(slope / bend, (low - y) / 2, (high - y) / 2)
        y = y + step
        if np.all(np.abs(step) < PEAK_TOLERANCE * (high - low)):
            break
    return y if odd else np.append(y, 1.0)


def _samples(count: int) -> np.ndarray:
    return 2 * np.pi * np.arange(count) / count


def _from_zeros(count: int, zeros: np.ndarray, difference: bool) -> np.ndarray:
    """`zeros` are those strictly between 0 and pi; the ones at the ends follow from symmetry."""
    check_size(count, MAX_FROM_ZEROS, "elements for this taper (taylor and bayliss have none)")
    half = _samples(count) / 2

    def log_and_sign(y: np.ndarray) -> np.ndarray:
        gaps = np.sin(zeros / 2) ** 2 - y[:, None]
        logs = np.log(np.maximum(np.abs(gaps), 1e-300)).sum(1)
        return np.stack([logs, 1 - 2 * ((gaps < 0).sum(1) % 2)], 1)

    logs, signs = in_blocks(log_and_sign, np.sin(half) ** 2, len(zeros) + 1).T
    pattern = signs * np.exp(logs - logs.max())
    if (count + difference) % 2 == 0:
        pattern = pattern * np.cos(half)
    return _from_samples(1j * np.sin(half) * pattern if difference else pattern, difference)


def _from_samples(pattern: np.ndarray, difference: bool = False) -> np.ndarray:
    count = len(pattern)
    weights = np.fft.fft(pattern * np.exp(0.5j * (count - 1) * _samples(count))).real
    return weights - weights[::-1] if difference else weights + weights[::-1]
