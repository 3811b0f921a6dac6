"""Write a design's excitations for spreadsheets, MATLAB, NumPy, HFSS and CST."""

import io
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.directions import BROADSIDE
from arraysynth.arrays.geometry import SPEED_OF_LIGHT, Array, check_array
from arraysynth.errors import InputError, check_choice, warn
from arraysynth.files.atomic import write_atomically
from arraysynth.files.names import safe_cell
from arraysynth.files.text import FilePath, checked_path, file_error

FLOOR_DB = -300.0  # stands for an element that is off
SAME_FEED = 1e-6  # of the largest excitation
MAX_DENSE_ENTRIES = 4_000_000  # over all beams of an .npz file
INCIDENT_VOLTAGE = (
    "the volts are incident waves; choose Incident Voltage in HFSS's Edit Sources, "
    "or it takes them as total voltages"
)
BEAM_PARTS = ("name", "excitations", "labels", "weights", "polarity")


class Beam(Protocol):
    """What the writers need of a beam: excitations = main * polarity * weights[labels]."""

    @property
    def name(self) -> str: ...
    @property
    def excitations(self) -> np.ndarray: ...
    @property
    def labels(self) -> np.ndarray | None: ...
    @property
    def weights(self) -> np.ndarray | None: ...
    @property
    def polarity(self) -> np.ndarray | None: ...


def write_table(path: FilePath, array: Array, beams: Sequence[Beam]) -> None:
    """A CSV file with a row for each beam and element. Elements and sub-arrays count from 0."""
    _check_beams(array, beams)
    shared = {"element": range(len(array)), "name": map(_quoted, array.names or [""] * len(array))}
    for unit, positions in _positions(array).items():
        shared |= {
            f"{axis}_{unit}": part.tolist() for axis, part in zip("xyz", positions.T, strict=True)
        }
    places = list(_joined(shared.values()))
    # The byte-order mark makes Excel read names as UTF-8; other tools do better without it.
    is_ascii = "".join([*(array.names or ()), *(beam.name for beam in beams)]).isascii()
    out = io.BytesIO()
    for index, beam in enumerate(beams):
        settings = _settings(array, beam)
        if not index:
            header = ",".join(["beam", *shared, *settings]) + "\n"
            out.write(header.encode("utf-8" if is_ascii else "utf-8-sig"))
        rows = _joined([[_quoted(beam.name)] * len(array), places, *settings.values()])
        out.writelines(f"{row}\n".encode(errors="replace") for row in rows)
    write_atomically(path, out.getvalue())


def write_rows(path: FilePath, rows: Sequence[dict[str, Any]]) -> None:
    """A CSV file of rows that all have the same keys. None leaves a cell empty."""
    cells = (
        [_quoted(v) if isinstance(v, str) else "" if v is None else v for v in r.values()]
        for r in rows
    )
    text = "".join(",".join(map(str, line)) + "\n" for line in (rows[0], *cells))
    write_atomically(path, text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))


def _settings(array: Array, beam: Beam) -> dict[str, list[Any]]:
    values = _excitations(array, beam)
    labels = polarity = level = phase = np.full(len(array), "")
    if beam.labels is not None and beam.weights is not None:
        labels = np.asarray(beam.labels)
        weights = np.asarray(beam.weights)[labels]
        level, phase = _decibels(weights), _degrees(weights)
        polarity = np.ones(len(array), int) if beam.polarity is None else np.asarray(beam.polarity)
    columns = {
        "subarray": labels,
        "real": values.real + 0.0,
        "imaginary": values.imag + 0.0,
        "amplitude": np.abs(values),
        "amplitude_db": _decibels(values),
        "phase_deg": _degrees(values),
        "subarray_db": level,
        "subarray_deg": phase,
        "polarity": polarity,
    }
    return {name: column.tolist() for name, column in columns.items()}


def write_matrix(path: FilePath, array: Array, beams: Sequence[Beam], main: ArrayLike) -> None:
    """A .mat or .npz file in which `weights_k @ matrix_k` is `excitations[k]`, for k from 0.

    Column n of `matrix_k` holds `feed_k[n]` in row `labels_k[n]`. It is sparse in a .mat file.
    In an .npz file it is dense, and left out where all beams' would pass four million entries.
    """
    suffix = checked_path(path).suffix.lower()
    if suffix not in (".mat", ".npz"):
        raise file_error(path, "must end in .mat or .npz")
    _check_beams(array, beams)
    feed = limits.excitation_vector(main, len(array), "main")
    saved: dict[str, Any] = {f"positions_{unit}": p for unit, p in _positions(array).items()}
    saved["main"] = feed
    saved["excitations"] = np.stack([_excitations(array, beam) for beam in beams])
    saved["beam_names"] = np.array([beam.name for beam in beams])
    if array.frequency_hz:
        saved["frequency_hz"] = array.frequency_hz
    if array.names:
        letters = len(array) * max(map(len, array.names))
        limits.check_size(letters, limits.MAX_MATRIX_ENTRIES, "letters of padded names", "names")
        saved["names"] = np.array(array.names)
    networks = [_network(array, beam, feed) for beam in beams]
    small = len(array) * sum(len(weights) for weights, _, _ in networks) <= MAX_DENSE_ENTRIES
    for k, (weights, labels, gains) in enumerate(networks):
        saved |= {f"weights_{k}": weights, f"labels_{k}": labels, f"feed_{k}": gains}
        if suffix == ".mat" or small:
            from scipy.sparse import csc_array

            entries = (gains, labels, np.arange(len(array) + 1))
            matrix = csc_array(entries, shape=(len(weights), len(array)))
            saved[f"matrix_{k}"] = matrix if suffix == ".mat" else matrix.toarray()
    out = io.BytesIO()
    if suffix == ".mat":
        from scipy.io import savemat

        savemat(out, saved, do_compression=True)
    else:
        np.savez_compressed(out, **saved)
    write_atomically(path, out.getvalue())


def _network(array: Array, beam: Beam, main: np.ndarray) -> tuple[np.ndarray, ...]:
    """Weights, labels and per-element gains. A beam without sub-arrays is one of weight 1."""
    values = _excitations(array, beam)
    if beam.labels is None or beam.weights is None:
        return np.ones(1), np.zeros(len(array), int), values
    weights, labels = np.asarray(beam.weights), np.asarray(beam.labels)
    gains = main if beam.polarity is None else main * np.asarray(beam.polarity)
    if (feed := getattr(beam, "feed", None)) is not None:  # with a divider, it is more than that
        gains = np.asarray(feed)
    if np.abs(gains * weights[labels] - values).max() > SAME_FEED * np.abs(values).max():
        raise InputError(f"is not the feed that beam '{beam.name}' was designed with", "main")
    return weights, labels, gains


def write_hfss(
    path: FilePath, array: Array, beam: Beam, *, magnitude: str, ports: Sequence[str] | None = None
) -> None:
    """A CSV file for HFSS's Edit Sources.

    Args:
        magnitude: "power" for a driven-modal design, "voltage" for a driven-terminal one.
            The volts are incident waves, so choose Incident Voltage in Edit Sources.
        ports: HFSS's name of each element's source; by default `array.names`.
    """
    _check_beam(array, beam)
    check_choice(magnitude, ("power", "voltage"), "magnitude")
    values = _excitations(array, beam)
    power, unit = (2, "W") if magnitude == "power" else (1, "V")
    sources = _ports(array, ports)
    sizes = (f"{size!r}{unit}" for size in (np.abs(values) ** power).tolist())
    phases = (f"{phase!r}deg" for phase in _degrees(values).tolist())
    _write_lines(path, ["Source,Magnitude,Phase", *_joined([sources, sizes, phases])])


def _ports(array: Array, ports: Sequence[str] | None) -> list[str]:
    given = array.names if ports is None else ports
    if given is None or isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError("HFSS needs a list of the source names, such as 'Port1:1'", "ports")
    names = [str(name).strip() for name in given]
    if len(names) != len(array):
        raise InputError(f"{len(names)} names for {len(array)} elements", "ports")
    if len(set(names) - {""}) < len(names):
        raise InputError("every source needs a name of its own", "ports")
    return [_quoted(name) for name in names]


def write_cst(path: FilePath, array: Array, beam: Beam) -> None:
    """A .tsv file for CST's array task: positions in metres, linear amplitudes and degrees."""
    _check_beam(array, beam)
    if array.frequency_hz is None:
        raise InputError("CST needs positions in metres, and so a frequency", "frequency_hz")
    if array.normals is not None and (array.normals != BROADSIDE).any():
        warn(f"{path} does not hold the elements' normals; set their rotations in CST")
    values = _excitations(array, beam)
    columns = [*_positions(array)["m"].T, np.abs(values), _degrees(values)]
    cells = [range(1, len(array) + 1), *(c.tolist() for c in columns), *[[0] * len(array)] * 3]
    header = [
        "# unit: meters",
        f"# design frequency: {array.frequency_hz:.17g} Hz",
        "# Element\tX\tY\tZ\tMagnitude\tPhase\tPhi\tTheta\tGamma",
    ]
    _write_lines(path, [*header, *_joined(cells, "\t")])


def _check_beam(array: Array, beam: Beam, key: str = "beam") -> None:
    check_array(array, "design.array")
    if isinstance(beam, str):
        raise InputError(f"needs the beam itself, design[{beam!r}], not its name", key)
    if not all(hasattr(beam, part) for part in BEAM_PARTS):
        raise InputError(f"needs a beam, such as design.beams[0], not {type(beam).__name__}", key)


def _check_beams(array: Array, beams: Sequence[Beam]) -> None:
    if isinstance(beams, str | Mapping) or not isinstance(beams, Collection):
        cause = f"must be a list of beams, such as design.beams, not {type(beams).__name__}"
        raise InputError(cause, "beams")
    for beam in beams:
        _check_beam(array, beam, "beams")
    names = {beam.name.strip() for beam in beams} - {""}
    if not names or len(names) < len(beams):
        raise InputError("must be one or more beams, each with a name of its own", "beams")


def _excitations(array: Array, beam: Beam) -> np.ndarray:
    return limits.excitation_vector(beam.excitations, len(array), "excitations")


def _positions(array: Array) -> dict[str, np.ndarray]:
    positions = {"wavelengths": array.positions}
    if array.frequency_hz:
        positions["m"] = array.positions * (SPEED_OF_LIGHT / array.frequency_hz)
    return positions


def _decibels(values: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(np.abs(values), 10 ** (FLOOR_DB / 20)))


def _degrees(values: np.ndarray) -> np.ndarray:
    return np.angle(values + 0j, deg=True)  # adding zero clears the sign of -0.0


def _quoted(name: str) -> str:
    """A name as a CSV cell, quoted where it could pass for several cells or for a comment."""
    cell = safe_cell(name)
    plain = not set(cell) & set(',;"\t\r\n#%!/')
    return cell if plain else '"' + cell.replace('"', '""') + '"'


def _joined(columns: Iterable[Iterable[object]], separator: str = ",") -> Iterable[str]:
    return (separator.join(map(str, row)) for row in zip(*columns, strict=True))


def _write_lines(path: FilePath, lines: list[str]) -> None:
    write_atomically(path, "".join(f"{line}\n" for line in lines).encode(errors="replace"))
