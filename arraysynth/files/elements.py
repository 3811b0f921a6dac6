"""Read an element pattern, or one embedded pattern per element."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.directions import directions
from arraysynth.arrays.tabulated import POLARISATIONS, TabulatedElement
from arraysynth.errors import InputError, check_choice, warn
from arraysynth.files.pattern_tables import read_pattern_table
from arraysynth.files.samples import Samples, to_grid
from arraysynth.files.simulators import read_ffd, read_ffe, read_ffs
from arraysynth.files.text import FilePath, file_error, read_text

READERS = {".ffd": read_ffd, ".ffs": read_ffs, ".ffe": read_ffe}


def read_element(
    path_or_paths: FilePath | Sequence[FilePath],
    *,
    frequency_hz: float | None = None,
    polarisation: str = "total",
    phase_reference: str = "element",
    positions: ArrayLike | None = None,
) -> TabulatedElement:
    """The pattern in an HFSS .ffd, CST .ffs or FEKO .ffe file, or in a table with a header.

    Args:
        path_or_paths: one file for all elements, or one for each, in the array's order.
        frequency_hz: which one to read; a file that states none is taken as it is.
        polarisation: "total", "theta", "phi", "x", "y" (Ludwig 3), "rhcp" or "lhcp".
        phase_reference: "element" if each phase is referred to its own element, or "origin"
            if all are referred to the origin of `positions`.
        positions: in wavelengths, a row per file; needed only for "origin".
    """
    check_choice(polarisation := str(polarisation).lower(), POLARISATIONS, "polarisation")
    check_choice(phase_reference, ("element", "origin"), "phase_reference")
    if frequency_hz is not None:
        frequency_hz = limits.positive(frequency_hz, "frequency_hz")
    paths = [path_or_paths] if isinstance(path_or_paths, str | os.PathLike) else [*path_or_paths]
    if not paths:
        raise InputError("needs at least one file")
    places = _places(positions, len(paths)) if phase_reference == "origin" else None
    grids: list[np.ndarray] = []
    for index, path in enumerate(paths):
        samples = _read(path, frequency_hz, polarisation)
        if len(paths) > 1 and not samples.phased:
            raise file_error(path, "has no phases, which an embedded pattern needs")
        if places is not None:
            samples = _referred_to(samples, places[index])
        theta, phi, fields = to_grid(samples, path)
        if not grids:
            first = theta, phi
            total = 2 * fields.size * len(paths)
            limits.check_size(total, limits.MAX_MATRIX_ENTRIES, f"values in files like {path}")
        elif fields.shape != grids[0].shape or not all(map(np.allclose, first, (theta, phi))):
            raise file_error(path, f"has other angles or field components than {paths[0]}")
        if not fields.any():
            raise file_error(path, "the field is zero everywhere")
        grids.append(fields)
    return _element(*first, np.stack(grids, -1), polarisation, paths[0])


def _read(path: FilePath, frequency_hz: float | None, polarisation: str) -> Samples:
    if reader := READERS.get(Path(path).suffix.lower()):
        return reader(read_text(path), path, frequency_hz)
    return read_pattern_table(path, frequency_hz, polarisation)


def _places(positions: ArrayLike | None, count: int) -> np.ndarray:
    if positions is None:
        raise InputError("are needed to move the phase reference from the origin", "positions")
    places = limits.finite_array(positions, "positions")
    if places.ndim == 1:
        places = places[None] if count == 1 else places[:, None]
    if places.ndim != 2 or len(places) != count or places.shape[1] > 3 or np.iscomplexobj(places):
        cause = f"'origin' needs a file for each position: {count} for the shape {places.shape}"
        raise InputError(cause, "phase_reference")
    return np.pad(places, ((0, 0), (0, 3 - places.shape[1])))


def _referred_to(samples: Samples, place: np.ndarray) -> Samples:
    """Remove the phase of an element's position, which turns too fast to interpolate."""
    phase = 2 * np.pi * directions(samples.theta, samples.phi) @ place
    return replace(samples, fields=samples.fields * np.exp(-1j * phase)[:, None])


def _element(
    theta: np.ndarray, phi: np.ndarray, fields: np.ndarray, polarisation: str, path: FilePath
) -> TabulatedElement:
    try:
        element = TabulatedElement(theta, phi, fields, polarisation)
    except InputError as error:
        raise file_error(path, error.reason, key=error.key) from None
    if 91 < theta[-1] < 179.99 - (theta[-1] - theta[-2]):
        warn(f"{path} ends at theta = {theta[-1]:g} degrees; the field beyond is taken as zero")
    return element
