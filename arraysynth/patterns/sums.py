"""Sums of phasors in NumPy, made cheap by equal steps in the places or in the directions."""

import numpy as np

from arraysynth.patterns.factor import BLOCK_ENTRIES


def ramp(steps: np.ndarray, values: np.ndarray) -> np.ndarray:
    """exp(j 2 pi outer(steps, values)) for equal steps, by products: far cheaper than exp."""
    table = np.empty((len(steps), len(values)), complex)
    table[0] = np.exp(2j * np.pi * steps[0] * values)
    turn, filled = np.exp(2j * np.pi * step_of(steps) * values), 1
    while filled < len(steps):
        more = min(filled, len(steps) - filled)
        np.multiply(table[:more], turn, out=table[filled : filled + more])
        turn, filled = turn * turn, filled + more
    return table


def step_of(steps: np.ndarray) -> float:
    return float(steps[-1] - steps[0]) / max(len(steps) - 1, 1)


def two_level(drive: np.ndarray, x: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Equal steps are coarse plus fine ones, so a cut too is a matrix product."""
    width = int(np.sqrt(len(s))) + 1
    coarse, fine = s[::width], step_of(s) * np.arange(width)
    return separable(drive, x, coarse, x, fine).ravel()[: len(s)]


def separable(
    drive: np.ndarray, x: np.ndarray, u: np.ndarray, y: np.ndarray, v: np.ndarray
) -> np.ndarray:
    """`uv_pattern`, where u and v are equal steps."""
    block = max(BLOCK_ENTRIES // max(len(u), len(v)), 1)
    parts = (slice(start, start + block) for start in range(0, len(x), block))
    return sum((ramp(u, x[p]) * drive[p]) @ ramp(v, y[p]).T for p in parts)  # type: ignore[return-value]


def chirp(drive: np.ndarray, x: np.ndarray, s: np.ndarray) -> np.ndarray:
    """The array factor of an equally spaced line."""
    from scipy.signal import zoom_fft  # slow to import

    from_first = zoom_fft(drive, -step_of(x) * s[[0, -1]], len(s), fs=1, endpoint=True)
    return from_first * np.exp(2j * np.pi * x[0] * s)
