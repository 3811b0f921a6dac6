"""Read a wiring: each element's sub-array."""

from dataclasses import replace

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.files.headings import NAME_ROLES, words_of
from arraysynth.files.numerals import is_number
from arraysynth.files.pairing import in_array_order
from arraysynth.files.sources import read_table
from arraysynth.files.switches import switched_on
from arraysynth.files.table import Column, Table
from arraysynth.files.text import FilePath
from arraysynth.files.vocabularies import WIRING

# These name the element beside a column of sub-arrays, and its sub-array otherwise.
EITHER_WAY = {"label", "tile"}


def read_labels(path: FilePath, array: Array) -> np.ndarray:
    """A table with a column of sub-arrays, or a bare list. They may count from 0 or from 1."""
    table = _one_wiring(_with_subarrays(read_table(path, WIRING)))
    _check_elements(table)
    values = table.scaled(table.find_all("subarray")[0], {"": 1})
    if (broken := (values != values.round()) | (values < 0) | (values > len(table))).any():
        cause = "a sub-array must be a whole number, from 0 or 1 with none left out"
        raise table.error(cause, int(broken.argmax()))
    values = in_array_order(table, values, switched_on(table), array).astype(int)
    return values - (values.min() == 1)


def _with_subarrays(table: Table) -> Table:
    if not table.headed:
        if len(table.number_columns()) != 1:
            raise table.error(f"needs one column, or a header with {WIRING.wanted}", 0)
        return table.named("subarray")
    found = [each for each in table.columns if EITHER_WAY & set(words_of(each.heading.text))]
    others = [each for each in table.columns if all(each is not own for own in found)]
    if table.find("subarray"):
        return replace(
            table, columns=others + [c for c in found if len(set(c.cells)) == len(table)]
        )
    if len(found) != 1:
        raise table.error(f"needs {WIRING.wanted}")
    own = Column(replace(found[0].heading, role="subarray"), found[0].cells)
    return replace(table, columns=[*others, own])


def _one_wiring(table: Table) -> Table:
    """An export repeats it for every beam."""
    if (beams := table.labels("beam")) is None:
        return table
    rows = [table.rows(np.array(beams, object) == name) for name in dict.fromkeys(beams)]
    if any(each.labels("subarray") != rows[0].labels("subarray") for each in rows):
        raise table.error("its beams are wired differently; keep the rows of one")
    return rows[0]


def _check_elements(table: Table) -> None:
    """Rows that repeat an element's number would be taken for the elements that follow it."""
    numbers, seen = table.labels("label") or [], set()
    named = any(any(table.labels(role) or ()) for role in NAME_ROLES if role != "label")
    if all(map(is_number, numbers)) and not named:
        for row, number in enumerate(numbers):
            if number in seen:
                raise table.error(f"lists element {number} again; each has one sub-array", row)
            seen.add(number)
