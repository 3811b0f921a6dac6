"""Find a table among rows of cells: its separator and its header."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

from arraysynth.errors import InputError
from arraysynth.files.headings import TEXT_ROLES, UNITS, Heading, Vocabulary, unit_of
from arraysynth.files.numerals import is_number
from arraysynth.files.rows import (
    BLANKS,
    SEPARATORS,
    Row,
    heading_splits,
    split_rows,
)
from arraysynth.files.text import FilePath, file_error

HEAD_ROWS = 200  # the table must start within these
TRIAL_ROWS = 8  # rows under a header by which it is judged
MAX_COLUMNS = 1000


@dataclass(frozen=True)
class Layout:
    """One reading of the top of a file. Of several, that with the highest `score` is taken."""

    score: tuple[float, ...]
    headings: list[Heading]
    header_line: int | None
    first_line: int
    separator: str = ""

    @property
    def rank(self) -> tuple[float, ...]:
        """Whether there is a header, and whether numbers follow it."""
        return self.score[:2]

    @property
    def numeric(self) -> list[int]:
        """The columns that should hold numbers."""
        if self.header_line is None:
            return list(range(len(self.headings)))
        return [i for i, h in enumerate(self.headings) if h.role and h.role not in TEXT_ROLES]


def text_layout(text: str, vocabulary: Vocabulary, decimal: str | None = None) -> Layout | None:
    separators = [mark for mark in SEPARATORS if mark in text]
    separators += [] if "\t" in text else ["\t"]  # which then reads the lines as one column
    if decimal == "," and re.fullmatch(r"(?:[^,\n]*+(?:,\d[^,\n]*+)?(?:\n|\Z))*+", text):
        separators = [mark for mark in separators if mark != ","]
    found = (find_layout(split_rows(text, mark), vocabulary, mark) for mark in separators)
    return max(filter(None, found), key=lambda layout: layout.score, default=None)


def no_table(path: FilePath, vocabulary: Vocabulary) -> InputError:
    return file_error(path, f"has no header with {vocabulary.wanted}, and no rows of bare numbers")


def find_layout(rows: Iterable[Row], vocabulary: Vocabulary, separator: str = "") -> Layout | None:
    """The best header among the first rows; failing that, the first row of bare numbers."""
    head: list[Row] = []
    bare: list[Row] = []
    for row in islice(rows, HEAD_ROWS):
        head.append(row)
        if any(row.cells) and all(is_number(cell) for cell in row.cells[:MAX_COLUMNS] if cell):
            bare.append(row)
        if len(bare) > 2 * TRIAL_ROWS:
            break
    layouts = [
        _under_header(cells, row, head[index + 1 :], vocabulary)
        for index, row in enumerate(head)
        if len(row.cells) <= MAX_COLUMNS and not _mostly_numbers(row.cells)
        for cells in (heading_splits(row.text[:5000]) if separator == BLANKS else [row.cells])
    ]
    bare = max(bare, _numbers_and_names(head), key=len)
    if bare:
        headings = [Heading(str(i + 1)) for i in range(_width(bare[0].cells))]
        layouts.append(Layout((0, 0, len(bare), -bare[0].line), headings, None, bare[0].line))
    best = max(filter(None, layouts), key=lambda layout: layout.score, default=None)
    return best and replace(best, separator=separator)


def _numbers_and_names(rows: list[Row]) -> list[Row]:
    """The most rows of one shape that have a run of numbers, and a name before it or after."""
    shapes: dict[str, list[Row]] = {}
    for row in rows:
        if not row.commented and len(row.cells) <= MAX_COLUMNS:
            shape = "".join(map(_kind_of_cell, row.cells[: _width(row.cells)]))
            shapes.setdefault(shape, []).append(row)
    named = [rows for shape, rows in shapes.items() if re.fullmatch(r"wn{2,}w*|n{2,}w+", shape)]
    return max((rows for rows in named if len(rows) > 1), key=len, default=[])[: 2 * TRIAL_ROWS + 1]


def _kind_of_cell(cell: str) -> str:
    """A letter for a number, a unit or a word."""
    return "n" if is_number(cell) else "u" if unit_of(cell) in UNITS else "w"


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells)) >= sum(map(bool, cells))


def _width(cells: list[str]) -> int:
    return next((i + 1 for i in range(len(cells) - 1, -1, -1) if cells[i]), 0)


def _under_header(
    cells: list[str], header: Row, below: list[Row], vocabulary: Vocabulary
) -> Layout | None:
    headings = [vocabulary.parse(cell) for cell in cells[: _width(cells)]]
    needed = [i for i, heading in enumerate(headings) if heading.role in vocabulary.needed]
    if not needed:
        return None
    line, first_line = header.line, header.line + 1
    if below and (with_units := _with_units(headings, below[0])):
        headings, first_line, below = with_units, below[0].line + 1, below[1:]
    trial = ([row for row in below if not row.commented] or below)[:TRIAL_ROWS]
    readable = [any(is_number(row.cells[i]) for i in needed if row.cells[i:]) for row in trial]
    fitting = [_width(row.cells) <= len(headings) <= len(row.cells) for row in trial]
    good = sum(a and b for a, b in zip(readable, fitting, strict=True)) / max(len(trial), 1)
    known = sum(heading.understood for heading in headings)
    # Neither a comment nor a title, such as "Amplitude taper, 30 dB", must pass for a header.
    if header.commented and not good and trial and known < len(headings):
        return None
    if not any(headings[i].understood for i in needed) and (not good or len(headings) < 2):
        return None
    if all(headings[i].qualifier for i in needed) and not good:
        return None
    with_unit = sum(heading.understood and bool(heading.unit) for heading in headings)
    plain = sum(heading.understood and not heading.qualifier for heading in headings)
    # A row of units, such as "dB, deg", could be a header itself, but belongs to that above it.
    score = (1, good > 0, known, good, with_unit, plain, first_line - line, line)
    return Layout(score, headings, line, first_line)


def _with_units(headings: list[Heading], row: Row) -> list[Heading] | None:
    """The headings with the units of `row`, if that is a row of units."""
    cells = row.cells[:MAX_COLUMNS]
    units = [unit_of(cell) for cell in cells] + [""] * len(headings)
    dashes = any(cells) and not any(units) and not row.commented  # "-" stands for no unit
    if any(map(is_number, cells)) or not (dashes or any(unit in UNITS for unit in units)):
        return None
    if row.commented and len(cells) != len(headings):
        return None
    return [
        heading
        if heading.role in TEXT_ROLES or unit in ("", heading.unit)
        else replace(heading, unit=f"{heading.unit} {unit}".strip())
        for heading, unit in zip(headings, units, strict=False)
    ]
