"""Read an array from a table of positions."""

import numpy as np

from arraysynth import limits
from arraysynth.arrays.elements import Element
from arraysynth.arrays.geometry import SPEED_OF_LIGHT, Array
from arraysynth.errors import InputError, suggest, warn
from arraysynth.files import numerals
from arraysynth.files.headings import ELEMENT_ROLES, HERTZ, METRES, UNITS, Vocabulary, unit_of
from arraysynth.files.sources import read_table
from arraysynth.files.table import Column, Table, factors_of
from arraysynth.files.text import FilePath, file_error

LENGTHS = (*METRES, "wavelengths")
POSITIONS = Vocabulary(
    ELEMENT_ROLES, ("x", "y", "east"), "x, y, z or E, N, U", ("positions", "position", "pos")
)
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
) -> Array:
    """The array whose positions a text, .xlsx, .npy, .npz or .mat file holds, in its order.

    Args:
        frequency_hz: turns lengths into wavelengths.
        unit: "m", "mm", "in", "wavelengths" and so on, where the file has none; else metres.
        sheet, variable: which one to read, where a file has several.
        encoding, decimal: the text encoding and decimal mark, where the file leaves them open.
        element: what each element radiates.
    """
    if frequency_hz is not None:
        frequency_hz = limits.frequency(frequency_hz)
    if unit is not None and (unit := unit_of(str(unit))) not in LENGTHS:
        raise InputError(f"unknown unit '{unit}'; {suggest(unit, LENGTHS)}", "unit")
    table = read_table(
        path, POSITIONS, sheet=sheet, variable=variable, encoding=encoding, decimal=decimal
    )
    table = _first_beam(table) if table.headed else _with_axes(table)
    limits.check_size(len(table), limits.MAX_ELEMENTS, f"elements in {path}")
    frequency_hz = frequency_hz or _design_frequency(table)
    axes = [_coordinates(table, columns, unit, frequency_hz) for columns in _axes(table)]
    _warn_of_rotation(table)
    if bool(table.find("x")) != bool(table.find("y")):
        table.warn_of_unread("y" if table.find("x") else "x")
    try:
        return Array(
            np.stack(axes, 1), element=element, frequency_hz=frequency_hz, names=_names(table)
        )
    except InputError as error:
        if error.key != "positions":
            raise
        raise _position_error(table, error.reason) from None


def _position_error(table: Table, reason: str) -> InputError:
    if "coincident" not in reason:
        return file_error(table.path, reason)
    return table.error(reason, [int(word) for word in reason.split() if word.isdigit()][-1])


def _first_beam(table: Table) -> Table:
    """An excitation table repeats the positions for every beam."""
    beams = table.labels("beam")
    if beams is None or table.labels("label") is None:
        return table
    first = np.array(beams, object) == beams[0]
    elements = np.array(table.labels("label"), object)
    return table.rows(first) if set(elements[first]) == set(elements) else table


def _with_axes(table: Table) -> Table:
    count = len(table.columns)
    if count > 3:
        raise table.error(f"has {count} columns and no header; name them x, y and z", 0)
    if count > 1 and len(table) > 2 and table.columns[0].counts_rows:
        raise table.error("its first column may be x or a row number; add a header", 0)
    return table.named(*"xyz")


def _axes(table: Table) -> list[list[Column]]:
    """For each axis, its columns: none, or one for each unit."""
    if table.find("x") or table.find("y"):
        return [table.find_all(axis) for axis in "xyz"]
    if not table.find("east") or not table.find("north"):
        raise table.error(f"needs the columns {POSITIONS.wanted}")
    return [
        table.find_all("east"),
        table.find_all("north"),
        table.find_all("up") or table.find_all("z"),
    ]


def _coordinates(
    table: Table, columns: list[Column], unit: str | None, frequency_hz: float | None
) -> np.ndarray:
    """One axis in wavelengths."""
    if not columns:
        return np.zeros(len(table))
    preferred = unit or ("m" if frequency_hz else "wavelengths")
    column = min(columns, key=lambda c: (c.heading.unit != preferred, not c.heading.unit))
    values, units = table.quantities(column, LENGTHS)
    if not units[0]:
        units = np.full(len(values), _unstated_unit(table, column, values, unit))
    if unit and (other := units != unit).any():
        cause = f"column '{column.heading.text}' is in {units[other][0]}, not {unit}"
        raise table.error(cause, key="unit")
    if frequency_hz is None and values[units != "wavelengths"].any():
        cause = f"positions in {units[0]} need a frequency; or give the unit 'wavelengths'"
        raise file_error(table.path, cause, key="frequency_hz")
    per_metre = (frequency_hz or 0) / SPEED_OF_LIGHT
    factors = {name: metres * per_metre for name, metres in METRES.items()}
    return values * factors_of(units, factors | {"wavelengths": 1})


def _unstated_unit(table: Table, column: Column, values: np.ndarray, unit: str | None) -> str:
    declared = table.note(rf"^\W*(?:length )?units?\W+({LENGTH_WORDS})\W*$")
    if declared or unit:
        return unit_of(declared or unit or "")
    # Metres are the default only where nothing in the file speaks against them.
    hint = table.note(rf"(?:\bin |[(\[]|\bunits?\W+)({LENGTH_WORDS})\b") or ""
    siblings = [other for axis in _axes(table) for other in axis if other.is_text]
    hints = {unit_of(hint)} | {other.heading.unit for other in siblings}
    hints |= {table.parse_cell(other, 0)[1] for other in siblings}
    if (others := hints.intersection(LENGTHS) - {"m"}) and values.any():
        cause = f"column '{column.heading.text}' has no unit, and the file mentions {min(others)}"
        raise table.error(cause, key="unit")
    return "m"


def _design_frequency(table: Table) -> float | None:
    """The frequency that a CST array file states."""
    stated = table.note(r"design frequency\W+(\d.*hz)")
    if stated is None or not numerals.is_number(stated):
        return None
    value, unit = numerals.parse(stated, ".")
    return value.real * HERTZ[unit] or None


def _warn_of_rotation(table: Table) -> None:
    if table.find("rotation"):
        turns = [c for c in table.columns if c.heading.text.lower() in ("phi", "theta", "gamma")]
        cells = {cell for column in turns for cell in column.texts() if numerals.is_number(cell)}
        if any(numerals.parse(cell, ".")[0] for cell in cells):
            warn(f"{table.path}: the elements' rotations (Phi, Theta, Gamma) are not used")


def _names(table: Table) -> tuple[str, ...] | None:
    for role in ("source", "port", "name", "label"):
        names = table.labels(role) or []
        # Bare numbers under "Element" count the rows; under "Port" they are names.
        if not any(names) or (role == "label" and all(map(numerals.is_number, names))):
            continue
        if table.guessed_encoding and not "".join(names).isascii():
            warn(
                f"{table.path} is not UTF-8, and its names were read as {table.guessed_encoding}; "
                "give the encoding to be sure of them"
            )
        return tuple(names)
    return None
