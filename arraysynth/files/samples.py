"""Far-field samples as a file lists them, and their arrangement on a theta-phi grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arraysynth.files.text import FilePath, file_error

SAME_FREQUENCY = 1e-4  # relative; files print as few as five digits
ANGLE_DECIMALS = 4


@dataclass(frozen=True)
class Samples:
    """Fields (M, components) at angles (M,) in degrees; `phased` is False for bare magnitudes."""

    theta: np.ndarray
    phi: np.ndarray
    fields: np.ndarray
    phased: bool = True


def choose_frequency(held: Sequence[float], wanted: float | None, path: FilePath) -> int:
    """The index of the frequency to read."""
    listed = ", ".join(f"{frequency:.7g}" for frequency in held[:50]) + " Hz"
    if wanted is None and len(set(held)) > 1:
        raise file_error(path, f"holds several frequencies: {listed}", key="frequency_hz")
    misses = np.abs(np.array(held) - (wanted or held[0]))
    if wanted and misses.min() > SAME_FREQUENCY * wanted:
        cause = f"has no pattern at {wanted:.7g} Hz, only at {listed}"
        raise file_error(path, cause, key="frequency_hz")
    index = int(misses.argmin())
    if held.count(held[index]) > 1:
        raise file_error(path, f"holds several patterns at {held[index]:.7g} Hz; export one")
    return index


def to_grid(samples: Samples, path: FilePath) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Theta in [0, 180], phi in [0, 360), and the fields, shape (theta, phi, components)."""
    _check_repeats(samples, path)
    _cells(samples.theta, samples.phi, path)  # before folding can hide a gap
    # Through a pole the unit vectors of theta and phi both turn round.
    flip = -1 if samples.phased and samples.fields.shape[1] == 2 else 1
    signed = np.round(180 - (180 - samples.theta) % 360, ANGLE_DECIMALS)
    theta, phi = np.abs(signed), _turned(samples.phi, 180 * (signed < 0))
    fields = np.where(signed[:, None] < 0, flip * samples.fields, samples.fields)
    # A cut through a pole lists it once, for both of its sides.
    pole = (theta % 180 == 0) & np.isin(_turned(phi, 180), phi)
    theta = np.concatenate([theta, theta[pole]])
    phi = np.concatenate([phi, _turned(phi[pole], 180)])
    fields = np.concatenate([fields, flip * fields[pole]])
    thetas, phis, first = _cells(theta, phi, path)
    return thetas, phis, fields[first].reshape(len(thetas), len(phis), -1)


def _cells(theta: np.ndarray, phi: np.ndarray, path: FilePath) -> tuple[np.ndarray, ...]:
    """The two axes, and the first sample in each cell of their grid, which must be full."""
    thetas, rows = np.unique(theta, return_inverse=True)
    phis, columns = np.unique(phi, return_inverse=True)
    cells, first = np.unique(rows * len(phis) + columns, return_index=True)
    if len(cells) < len(thetas) * len(phis):
        row, column = divmod(int((cells == np.arange(len(cells))).sum()), len(phis))
        cause = f"has no sample at theta = {thetas[row]:g}, phi = {phis[column]:g}"
        raise file_error(path, f"{cause}: it is truncated, or not on a theta-phi grid")
    return thetas, phis, first


def _turned(phi: np.ndarray, by: np.ndarray | float) -> np.ndarray:
    return np.round((phi + by) % 360, ANGLE_DECIMALS) % 360


def _check_repeats(samples: Samples, path: FilePath) -> None:
    order = np.lexsort((samples.phi, samples.theta))
    theta, phi = samples.theta[order], samples.phi[order]
    differs = np.diff(samples.fields[order], axis=0).any(1)
    if (clash := (np.diff(theta) == 0) & (np.diff(phi) == 0) & differs).any():
        where = f"theta = {theta[clash.argmax()]:g}, phi = {phi[clash.argmax()]:g}"
        raise file_error(path, f"has several values at {where}; export one variation")
