"""Read an element pattern, or one embedded pattern per element."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.directions import directions
from arraysynth.arrays.geometry import SAME_LINE
from arraysynth.arrays.names import find_rows, mismatch
from arraysynth.arrays.tabulated import POLARISATIONS, TabulatedElement
from arraysynth.errors import InputError, check_choice, warn
from arraysynth.files.element_rows import element_names, pattern_files, read_rows
from arraysynth.files.facts import record
from arraysynth.files.formats import identify
from arraysynth.files.paths import expand, is_pattern
from arraysynth.files.pattern_angles import THETAS
from arraysynth.files.pattern_band import read_band
from arraysynth.files.pattern_tables import Request, read_pattern_table
from arraysynth.files.phase_reference import find_offsets
from arraysynth.files.samples import ELEVATION_HINT, Grid, Samples, warn_if_elevation
from arraysynth.files.sources import is_index
from arraysynth.files.text import FilePath, decode, file_error, read_bytes
from arraysynth.files.turning import AXES, facing, in_array_axes, upright

OFF_BROADSIDE, WEAK_BROADSIDE = 1 / 3, 0.1  # of the peak's power
PARTLY_BEHIND = (91, 179.99)  # a last theta that ends neither the front half nor the sphere
LUDWIG = {"co": "x", "cross": "y"}


class _Unstated(str):
    """A default that the data may overrule, as they never do the same word from the caller."""


UNSTATED_REFERENCE = _Unstated("element")


def read_element(
    path_or_paths: FilePath | Sequence[FilePath],
    *,
    frequency_hz: float | None = None,
    polarisation: str = "total",
    phase_reference: str = UNSTATED_REFERENCE,
    positions: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    port: int | str | None = None,
    boresight: str | None = None,
    theta: str | None = None,
) -> TabulatedElement:
    """The pattern in an HFSS, CST, FEKO, GRASP, NEC or MSI file, or in a table with a header.

    Args:
        path_or_paths: one file for all elements; or one for each, as a list in the array's order,
            a pattern such as "port*.ffd", or a simulator's index of them.
        frequency_hz: the design's. A file's others serve over a band; one that states none is
            taken as it is.
        polarisation: "total", "theta", "phi", "x", "y" (Ludwig 3), "rhcp" or "lhcp".
        phase_reference: "element" if each phase is referred to its own element, or "origin" if
            all are referred to the origin of `positions`. Left out, it is "element" unless the
            files and `positions` show otherwise.
        positions: in wavelengths, a row per element.
        names: the array's, by which the files of an index or a pattern are put in its order.
        port: which one, where an index has several at each position.
        boresight: the file's axis, such as "+x", that is to be the array's broadside.
        theta: "polar" if a table's theta is from +z, or "elevation" if from the horizon.
    """
    check_choice(phase_reference, ("element", "origin"), "phase_reference")
    request = _request(frequency_hz, polarisation, boresight, theta, positions)
    paths = _paths(path_or_paths, names, port)
    patterns = _read_all(paths, request)
    first = _arranged(patterns[0], np.zeros(3), paths[0])

    def arranged(index: int, offset: np.ndarray, among: list[Samples] = patterns) -> Grid:
        known = among is patterns and not index and not offset.any()
        grid = first if known else _arranged(among[index], offset, paths[index])
        if grid.fields.shape != first.fields.shape or not all(map(np.allclose, first[:2], grid)):
            raise file_error(paths[index], f"has other angles or field components than {paths[0]}")
        return grid

    def fields_at(relative: float) -> np.ndarray:
        own = patterns
        if relative != 1 and request.frequency_hz:
            own = _read_all(paths, replace(request, frequency_hz=relative * request.frequency_hz))
        return np.stack([arranged(k, relative * o, own).fields for k, o in enumerate(offsets)], -1)

    name = str(paths[0]) + (f" and {len(paths) - 1:,} more" if paths[1:] else "")
    offsets = np.zeros((len(paths), 3))
    if phase_reference == "origin":
        offsets = _places(positions, len(paths))
    elif phase_reference is UNSTATED_REFERENCE and paths[1:]:
        fitting = positions is not None and np.shape(positions)[:1] == (len(paths),)
        places = _places(positions, len(paths)) if fitting else None
        offsets = find_offsets(arranged, [each.origin for each in patterns], places, name)
    fields = fields_at(1)
    band = read_band(partial(read_samples, paths[0]), request, fields, fields_at)
    with _about(paths[0]):
        element = TabulatedElement(*first[:2], fields, _polarisation(patterns[0], request), band)
    if request.theta is None:
        warn_if_elevation(patterns[0], paths[0])
    _check_sense(element, request, name)
    return element


def read_samples(path: FilePath, request: Request) -> Samples:
    """One file's samples, with its axes and its origin as the array sees them."""
    data = read_bytes(path)
    record("frequencies", "none stated")
    if (known := identify(data, path)) and known.read:
        if request.theta == "elevation":
            raise file_error(path, f"is {known.name}, whose angles are fixed", key="theta")
        record("kind", known.name)
        samples = known.read(decode(data, path)[0], path, request.frequency_hz)
    else:
        samples = read_pattern_table(path, request)
    if not samples.fields.any():
        raise file_error(path, "the field is zero everywhere")
    boresight = request.boresight or samples.boresight or "+z"
    record("boresight", f"the file's {boresight}")
    turn = upright(AXES[boresight])
    origin = None if samples.origin is None else samples.origin @ turn
    return replace(samples, axes=samples.axes @ turn, origin=origin)


def _request(
    frequency_hz: float | None,
    polarisation: str,
    boresight: str | None,
    theta: str | None,
    positions: ArrayLike | None,
) -> Request:
    check_choice(polarisation := str(polarisation).lower(), POLARISATIONS, "polarisation")
    if frequency_hz is not None:
        frequency_hz = limits.positive(frequency_hz, "frequency_hz")
    if boresight is not None:
        boresight = str(boresight).lower().rjust(2, "+")
        check_choice(boresight, AXES, "boresight")
    if theta is not None:
        check_choice(theta := str(theta).lower(), THETAS, "theta")
    return Request(frequency_hz, polarisation, theta, boresight, _plane_deg(positions))


def _plane_deg(positions: ArrayLike | None) -> float:
    """The plane of a column along y; that of x for any other array."""
    places = np.zeros(1) if positions is None else limits.finite_array(positions, "positions").real
    if places.ndim != 2 or places.shape[1] < 2 or not len(places):
        return 0.0
    width, height = np.ptp(places[:, :2], axis=0)
    return 90.0 if width < SAME_LINE < height else 0.0


def _paths(
    given: FilePath | Sequence[FilePath], names: Sequence[str] | None, port: int | str | None
) -> list[FilePath]:
    alone = given if isinstance(given, str | os.PathLike) else None
    if alone is not None and not is_pattern(alone) and is_index(alone):
        return _indexed(alone, names, port)
    if port is not None:
        raise InputError("applies only to an index of pattern files", "port")
    listed = given if alone is None and isinstance(given, Iterable) else [given]
    if not (paths := [path for each in listed for path in expand(each)]):  # type: ignore[arg-type]
        raise InputError("needs at least one file")
    if alone is not None and is_pattern(alone) and len(paths) == 1:
        warn(f"{alone} matches one file, which is taken for every element")
    if alone is not None and names is not None and len(names) == len(paths):
        rows = find_rows([Path(path).stem for path in paths], names)
        return paths if rows is None else [paths[row] for row in rows]
    return paths


def _indexed(path: FilePath, names: Sequence[str] | None, port: int | str | None) -> list[FilePath]:
    table = read_rows(path, port)
    files, own = pattern_files(table, path), element_names(table)
    if names is None or own is None:
        return [*files]
    if (rows := find_rows(own, names)) is None:
        cause = f"its names do not pair with the array's: {mismatch(own, names)}"
        raise file_error(path, f"{cause}; to pair by row, list the pattern files themselves")
    return [files[row] for row in rows]


def _read_all(paths: list[FilePath], request: Request) -> list[Samples]:
    patterns: list[Samples] = []
    for path in paths:
        patterns.append(samples := read_samples(path, request))
        total = 2 * samples.fields.size * len(paths)
        limits.check_size(total, limits.MAX_MATRIX_ENTRIES, f"values in files like {path}")
        if paths[1:] and not samples.phased:
            raise file_error(path, "has no phases, which an embedded pattern needs")
    return patterns


def _places(positions: ArrayLike | None, count: int) -> np.ndarray:
    if positions is None:
        raise InputError("are needed to move the phase reference from the origin", "positions")
    places = np.atleast_1d(limits.finite_array(positions, "positions"))
    if places.ndim == 1:
        places = places[None] if count == 1 else places[:, None]
    if places.ndim != 2 or len(places) != count or places.shape[1] > 3 or np.iscomplexobj(places):
        cause = f"'origin' needs a file for each position: {count} for the shape {places.shape}"
        raise InputError(cause, "phase_reference")
    return np.pad(places, ((0, 0), (0, 3 - places.shape[1])))


def _arranged(samples: Samples, offset: np.ndarray, path: FilePath) -> Grid:
    """The phase of the offset goes first, since it turns too fast to interpolate."""
    if offset.any():
        phase = 2 * np.pi * directions(samples.theta, samples.phi) @ samples.axes @ offset
        samples = replace(samples, fields=samples.fields * np.exp(-1j * phase)[:, None])
    with _about(path):
        return in_array_axes(samples, path)


@contextmanager
def _about(path: FilePath) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.reason.startswith(str(path)):
            raise
        raise file_error(path, error.reason, key=error.key) from None


def _polarisation(samples: Samples, request: Request) -> str:
    if samples.part == "total":
        return request.polarisation
    if request.polarisation not in ("total", LUDWIG.get(samples.part, samples.part)):
        raise InputError(f"holds only the {samples.part} part of the field", "polarisation")
    return "total"


def _check_sense(element: TabulatedElement, request: Request, name: str) -> None:
    theta = element.theta_deg
    if PARTLY_BEHIND[0] < theta[-1] < PARTLY_BEHIND[1] - (theta[-1] - theta[-2]):
        warn(f"{name} ends at theta = {theta[-1]:g} degrees; the field beyond is taken as zero")
    if request.boresight is not None:
        return
    power = (np.abs(element.samples) ** 2).sum((2, 3))
    down, around = np.meshgrid(theta, element.phi_deg, indexing="ij")
    axis = facing(down.ravel(), around.ravel(), power.ravel())
    broadside = power[0].max() / power.max()
    if axis not in (None, "+z") and broadside < OFF_BROADSIDE:
        warn(f"{name} faces {axis}, but broadside is +z; boresight = '{axis}' turns it there")
    elif broadside < WEAK_BROADSIDE:
        hint = f"; {ELEVATION_HINT}" if theta[-1] <= 90 and request.theta is None else ""
        warn(f"{name} is weak at broadside, +z; boresight names the axis it should face{hint}")
