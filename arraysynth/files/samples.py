"""Far-field samples as a file lists them, and their arrangement on a theta-phi grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arraysynth.arrays.coupling import SAME_FREQUENCY
from arraysynth.errors import warn
from arraysynth.files.facts import record
from arraysynth.files.text import FilePath, choice_error, file_error

ANGLE_DECIMALS = 4
FREQUENCIES_SHOWN = 50
# Two rows for one direction may differ by a measurement's drift. As shares of the peak field:
DRIFT, CONTRADICTION = 0.03, 0.15
ELEVATION_HINT = "if theta is the angle above the horizon, set theta = 'elevation'"


@dataclass(frozen=True)
class Samples:
    """Fields (M, components) at angles (M,) in degrees.

    Attributes:
        phased: False for bare magnitudes.
        part: the one polarisation that is known, or "total".
        axes: the x, y and z about which the angles are counted, a row each.
        origin: the point to which the file says its phases are referred, in wavelengths.
        boresight: the axis that the format makes the antenna face, if not +z.
    """

    theta: np.ndarray
    phi: np.ndarray
    fields: np.ndarray
    phased: bool = True
    part: str = "total"
    axes: np.ndarray = field(default_factory=lambda: np.eye(3))
    origin: np.ndarray | None = None
    boresight: str | None = None
    frequency_hz: float | None = None


class Grid(NamedTuple):
    """Theta in [0, 180], phi in [0, 360), and the fields, shape (theta, phi, components)."""

    theta: np.ndarray
    phi: np.ndarray
    fields: np.ndarray


def choose_frequency(held: Sequence[float], wanted: float | None, path: FilePath) -> int:
    """The index of the frequency to read."""
    listed = ", ".join(f"{frequency:.7g}" for frequency in held[:FREQUENCIES_SHOWN]) + " Hz"
    record("frequencies", listed)
    if wanted is None and len(set(held)) > 1:
        raise choice_error(path, f"holds several frequencies: {listed}", "frequency_hz", held)
    misses = np.abs(np.array(held) - (wanted or held[0]))
    if wanted and misses.min() > SAME_FREQUENCY * wanted:
        cause = f"has no pattern at {wanted:.7g} Hz, only at {listed}"
        raise file_error(path, cause, key="frequency_hz")
    index = int(misses.argmin())
    if held.count(held[index]) > 1:
        raise file_error(path, f"holds several patterns at {held[index]:.7g} Hz; export one")
    return index


def to_grid(samples: Samples, path: FilePath) -> Grid:
    _check_repeats(samples, path)
    _cells(samples.theta, samples.phi, path)  # before folding can hide a gap
    # Through a pole the unit vectors of theta and phi both turn round.
    flip = -1 if samples.phased and samples.fields.shape[1] == 2 else 1
    signed = np.round(180 - (180 - samples.theta) % 360, ANGLE_DECIMALS)
    theta, phi = np.abs(signed), _turned(samples.phi, 180 * (signed < 0))
    fields = np.where(signed[:, None] < 0, flip * samples.fields, samples.fields)
    _check_agreement(theta, phi, fields, samples, path)
    # A cut through a pole lists it once, for both of its sides.
    pole = (theta % 180 == 0) & np.isin(_turned(phi, 180), phi)
    theta = np.concatenate([theta, theta[pole]])
    phi = np.concatenate([phi, _turned(phi[pole], 180)])
    fields = np.concatenate([fields, flip * fields[pole]])
    thetas, phis, first = _cells(theta, phi, path)
    return Grid(thetas, phis, fields[first].reshape(len(thetas), len(phis), -1))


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


def _check_agreement(
    theta: np.ndarray, phi: np.ndarray, fields: np.ndarray, samples: Samples, path: FilePath
) -> None:
    """Rows whose angles differ, yet fold onto the same `theta` and `phi`."""
    _, first, cell = np.unique(theta + 1j * phi, return_index=True, return_inverse=True)
    if len(first) == len(theta):
        return
    twin = first[cell]
    sizes = np.linalg.norm(fields, axis=1)
    # Phases drift sooner than levels, so only a gross difference in them counts.
    turned = CONTRADICTION * np.linalg.norm(fields - fields[twin], axis=1)
    gaps = np.maximum(np.abs(sizes - sizes[twin]), turned) / (sizes.max() or 1)
    if gaps[worst := gaps.argmax()] <= DRIFT:
        return
    rows = (twin[worst], worst)
    both = " and ".join(f"({samples.theta[row]:g}, {samples.phi[row]:g})" for row in rows)
    step = abs(np.diff(20 * np.log10(np.maximum(sizes[[*rows]], 1e-15 * sizes.max()))).item())
    how = f"by {step:.1f} dB" if gaps[worst] > turned[worst] / sizes.max() else "in phase"
    cause = f"(theta, phi) = {both} are one direction, but differ {how}"
    if gaps[worst] > CONTRADICTION:
        signed = samples.theta.min() < 0 and samples.theta.max() <= 90
        raise file_error(path, f"{cause}; {ELEVATION_HINT if signed else 'keep one of them'}")
    warn(f"{path}: {cause}; the first is used")


def warn_if_elevation(samples: Samples, path: FilePath) -> None:
    """Theta = 0 is one direction whatever phi is, but an elevation of 0 is the whole horizon."""
    if samples.part in ("theta", "phi") or not 0 < samples.theta.max() <= 90:
        return
    sizes = np.linalg.norm(samples.fields, axis=1)
    pole = sizes[samples.theta == 0]
    if pole.size and np.ptp(pole) > CONTRADICTION * sizes.max():
        warn(f"{path}: its level at theta = 0 changes with phi; {ELEVATION_HINT}")
