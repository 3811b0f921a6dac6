"""Pair the rows of two files by the names that they give their ports."""

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.names import find_rows, mismatch, some
from arraysynth.errors import InputError, warn
from arraysynth.files.headings import NAME_ROLES, UNITS
from arraysynth.files.numerals import counts, is_number
from arraysynth.files.paths import natural_key
from arraysynth.files.table import Table
from arraysynth.pytrees import share

PLACE_STEPS = 100  # across the aperture, in which two lists of places are compared
OFF_ROUND = 0.382  # of a step: a lattice has places on whole and half steps, but hardly ever here


def in_array_order(
    table: Table, values: np.ndarray, on: np.ndarray, array: Array | None
) -> np.ndarray:
    """A value for each row of `table`, put in the order of the array's elements."""
    columns = {role: names for role in NAME_ROLES if any(names := table.labels(role) or [])}
    if array is not None and array.names:
        for names in columns.values():
            if (rows := find_rows(names, array.names)) is not None:
                _check_spare_rows(table, values, names, rows)
                return values[rows]
    # Bare numbers under "Element" count the rows, and name nothing.
    numbered = all(map(is_number, columns.get("label", [])))
    numbers = columns.pop("label", []) if numbered else []
    names = next(iter(columns.values()), [])
    if array is not None and array.names and names:
        cause = f"its names do not pair with the array's: {mismatch(names, array.names)}"
        raise table.error(cause, key="array")
    order = _numbered_order(numbers or names) if array is not None else None
    if order is None:
        order = np.arange(len(values))
        _warn_if_sorted_as_text(table, numbers or names)
        _warn_if_placed_otherwise(table, array)
    # The positions leave out the elements that their own table switches off.
    return values[order[on[order]] if array is not None and len(array) == on.sum() else order]


def _check_spare_rows(table: Table, values: np.ndarray, names: list[str], rows: list[int]) -> None:
    if spare := sorted(set(np.flatnonzero(values).tolist()) - set(rows)):
        cause = f"drives {some([names[row] for row in spare])}, which the array does not have"
        raise table.error(f"{cause}; delete such rows, or set them to zero", spare[0])


def _numbered_order(names: list[str]) -> np.ndarray | None:
    """The order of rows that are numbered from 0 or from 1, each number once."""
    order = sorted(range(len(names)), key=lambda row: natural_key(names[row]))
    numbered = counts(names[row] for row in order) and int(names[order[0]]) <= 1
    return np.array(order) if numbered else None


def _warn_if_sorted_as_text(table: Table, names: list[str]) -> None:
    if names == sorted(names) != sorted(names, key=natural_key):
        warn(
            f"{table.path} is sorted as text ({some(names)}), and its rows are taken in that "
            "order; name the array's elements to pair them by name"
        )


def _warn_if_placed_otherwise(table: Table, array: Array | None) -> None:
    """Rows are not moved by their x and y, since the file's frame need not be the array's."""
    if array is None or len(array) != len(table):
        return
    try:
        columns = {k: column for k, axis in enumerate("xy") if (column := table.find(axis))}
        own = np.array([table.quantities(each, UNITS)[0] for each in columns.values()])
    except InputError:  # a spare column that cannot be read contradicts nothing
        return
    if not columns:
        return
    stated, wanted = _in_steps(own), _in_steps(array.positions.T[list(columns)])
    if stated != wanted and sorted(stated) == sorted(wanted):
        warn(
            f"{table.path} lists the array's positions in another order, and its rows are taken "
            "as they stand; sort them as the array is, or name the elements in both"
        )


def _in_steps(axes: np.ndarray) -> list[list[float]]:
    """Each place as a share of the aperture, so that its unit and its origin do not count."""
    shares = share(axes - axes.min(1, keepdims=True), np.ptp(axes, axis=1, keepdims=True))
    return np.floor(PLACE_STEPS * shares + OFF_ROUND).T.tolist()
