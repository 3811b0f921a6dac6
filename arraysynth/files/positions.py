"""Read an array from a table of positions."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.arrays.elements import Element
from arraysynth.arrays.geometry import SPEED_OF_LIGHT, Array
from arraysynth.errors import InputError, check_choice, suggest, warn
from arraysynth.files import frames, numerals
from arraysynth.files.element_rows import axis_columns, element_names, pattern_files, read_rows
from arraysynth.files.elements import read_element, read_samples
from arraysynth.files.facts import record
from arraysynth.files.headings import HERTZ, METRES, UNITS, unit_of
from arraysynth.files.pattern_tables import Request
from arraysynth.files.table import Column, Table, factors_of
from arraysynth.files.text import FilePath, file_error

LENGTHS = (*METRES, "wavelengths")
LENGTH_WORDS = "|".join(word for word, unit in UNITS.items() if unit in LENGTHS)


def read_array(
    path: FilePath,
    *,
    frequency_hz: float | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    element: Element | None = None,
    port: int | str | None = None,
    frame: str | None = None,
    **more: Any,
) -> Array:
    """The array whose positions a text, .xlsx, .npy, .npz or .mat file holds, in its order.

    HFSS's element index and PyAEDT's metadata also bring the pattern files that lie beside them.

    Args:
        frequency_hz: turns lengths into wavelengths.
        unit: "m", "mm", "in", "wavelengths" and so on, where the file has none; else metres.
        sheet, variable: which one to read, where a file has several.
        encoding, decimal: the text encoding and decimal mark, where the file leaves them open.
        element: what each element radiates, in place of an index's patterns.
        port: which one, where there are several at each position: its number, or part of its name.
        frame: "local" keeps the positions as they are, "earth" takes them as Earth-centred, and
            "plane" lays a tilted array level. By default they are kept, unless Earth-centred.
        more: for the `Array`, such as `failed` and `coupling`.
    """
    options = {"sheet": sheet, "variable": variable, "encoding": encoding, "decimal": decimal}
    table = read_rows(path, port, **options)
    array = array_of(table, path, frequency_hz=frequency_hz, unit=unit, frame=frame)
    if element is None and (files := exported_patterns(table, path)):
        element = read_element(files, frequency_hz=array.frequency_hz, positions=array.positions)
    elif element is None:
        warn_of_absent_patterns(table, path)
    return replace(array, element=element, **more) if element or more else array


def exported_patterns(table: Table, path: FilePath) -> list[FilePath]:
    """An index's files; none if most are absent, as when it was copied for its positions alone."""
    files = pattern_files(table, path)
    present = sum(map(os.path.isfile, files))
    if files:
        record("pattern files", f"{present:,} of {len(files):,} found")
    return [*files] if 2 * present >= len(files) else []


def warn_of_absent_patterns(table: Table, path: FilePath) -> None:
    """For an index whose patterns are wanted, where `exported_patterns` gives none."""
    if absent := [each for each in pattern_files(table, path) if not os.path.isfile(each)]:  # noqa: PTH113
        warn(
            f"{path} names pattern files that are not there, such as {absent[0].name}, so its "
            "elements are isotropic; copy the files beside it, or give the array an element"
        )


def array_of(
    table: Table,
    path: FilePath,
    *,
    frequency_hz: float | None = None,
    unit: str | None = None,
    frame: str | None = None,
) -> Array:
    """The positions and names in the rows of the file at `path`."""
    if frame is not None:
        check_choice(frame := str(frame).lower(), frames.FRAMES, "frame")
    if frequency_hz is not None:
        frequency_hz = limits.frequency(frequency_hz)
    if unit is not None and (unit := unit_of(str(unit))) not in LENGTHS:
        raise InputError(f"unknown unit '{unit}'; {suggest(unit, LENGTHS)}", "unit")
    frequency_hz = frequency_hz or _design_frequency(table) or _patterns_frequency(table, path)
    per_metre = frequency_hz and frequency_hz / SPEED_OF_LIGHT
    axes = [_coordinates(table, each, unit, frequency_hz) for each in axis_columns(table)]
    points = np.stack([values for values, _ in axes], 1)
    _warn_of_rotation(table)
    if bool(table.find("x")) != bool(table.find("y")):
        table.warn_of_unread("y" if table.find("x") else "x")
    if (height := table.find("z")) and not axis_columns(table)[2]:
        warn(f"{path}: its column '{height.heading.text}' is not read; call it z if it is that")
    # East, north and up are a surveyor's, and so in metres however far apart.
    if per_metre and not table.find("east") and not any(stated for _, stated in axes):
        frames.warn_of_pitch(points, per_metre, path)
    if frame not in (None, "local") and table.find("file"):
        warn(f"{path}: frame turns the positions only; turn the patterns with boresight")
    normals = _normals(table)
    if normals is not None and frame not in (None, "local"):
        raise table.error("its normals would not turn with its positions", key="frame")
    points = frames.in_array_frame(points, frame if normals is None else "local", per_metre, path)
    try:
        return Array(points, frequency_hz=frequency_hz, names=element_names(table), normals=normals)
    except InputError as error:
        if error.key not in ("positions", "normals"):
            raise
        raise _position_error(table, error.reason) from None


def _normals(table: Table) -> np.ndarray | None:
    columns = {axis: table.find(f"normal_{axis}") for axis in "xyz"}
    found = [column for column in columns.values() if column is not None]
    if len(found) == len(columns):
        return np.stack([table.quantities(column, ())[0] for column in found], 1)
    if found[1:]:  # one alone is some other quantity
        absent = next(axis for axis in columns if columns[axis] is None)
        warn(f"{table.path}: its normals are not read, since it has no column n{absent}")
    return None


def _position_error(table: Table, reason: str) -> InputError:
    if "coincident" not in reason:
        return file_error(table.path, reason)
    return table.error(reason, [int(word) for word in reason.split() if word.isdigit()][-1])


def _coordinates(
    table: Table, columns: list[Column], unit: str | None, frequency_hz: float | None
) -> tuple[np.ndarray, bool]:
    """One axis in wavelengths, and whether the file or the user gave its unit."""
    if not columns:
        return np.zeros(len(table)), False
    preferred = unit or ("m" if frequency_hz else "wavelengths")
    column = min(columns, key=lambda c: (c.heading.unit != preferred, not c.heading.unit))
    values, units = table.quantities(column, LENGTHS)
    if not (stated := units[0]):
        stated = _unit_elsewhere(table, column, values, unit)
        units = np.full(len(values), stated or "m")
        record(f"column '{column.heading.text}'", f"{column.heading.role}, taken as {units[0]}")
    if unit and (other := units != unit).any():
        cause = f"column '{column.heading.text}' is in {units[other][0]}, not {unit}"
        raise table.error(cause, key="unit")
    if frequency_hz is None and values[units != "wavelengths"].any():
        cause = f"positions in {units[0]} need a frequency; or give the unit 'wavelengths'"
        raise file_error(table.path, cause, key="frequency_hz")
    per_metre = (frequency_hz or 0) / SPEED_OF_LIGHT
    factors = {name: metres * per_metre for name, metres in METRES.items()}
    return values * factors_of(units, factors | {"wavelengths": 1}), bool(stated)


def _unit_elsewhere(table: Table, column: Column, values: np.ndarray, unit: str | None) -> str:
    """For a column without a unit; "" if nothing gives one."""
    declared = table.note(rf"^\W*(?:length )?units?\W+({LENGTH_WORDS})\W*$")
    if declared or unit:
        return unit_of(declared or unit or "")
    # Metres are the default only where nothing in the file speaks against them.
    hint = table.note(rf"(?:\bin |[(\[]|\bunits?\W+)({LENGTH_WORDS})\b") or ""
    siblings = [other for axis in axis_columns(table) for other in axis if other.is_text]
    hints = {unit_of(hint)} | {other.heading.unit for other in siblings}
    hints |= {table.parse_cell(other, 0)[1] for other in siblings}
    if (others := hints.intersection(LENGTHS) - {"m"}) and values.any():
        cause = f"column '{column.heading.text}' has no unit, and the file mentions {min(others)}"
        raise table.error(cause, key="unit")
    return "m" if "m" in hints else ""


def _design_frequency(table: Table) -> float | None:
    """The frequency that a CST array file states."""
    stated = table.note(r"design frequency\W+(\d.*hz)")
    if stated is None or not numerals.is_number(stated):
        return None
    value, unit = numerals.parse(stated, ".")
    return value.real * HERTZ[unit] or None


def _patterns_frequency(table: Table, path: FilePath) -> float | None:
    files = exported_patterns(table, path)
    return read_samples(files[0], Request()).frequency_hz if files else None


def _warn_of_rotation(table: Table) -> None:
    if table.find("rotation"):
        turns = [c for c in table.columns if c.heading.text.lower() in ("phi", "theta", "gamma")]
        cells = {cell for column in turns for cell in column.texts() if numerals.is_number(cell)}
        if any(numerals.parse(cell, ".")[0] for cell in cells):
            warn(f"{table.path}: the elements' rotations (Phi, Theta, Gamma) are not used")
