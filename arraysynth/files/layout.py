"""Find a table among rows of cells: its separator, its header, and the rows that are data."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from arraysynth import limits
from arraysynth.errors import InputError
from arraysynth.files.headings import TEXT_ROLES, UNITS, Heading, Vocabulary, unit_of
from arraysynth.files.numerals import is_number
from arraysynth.files.rows import (
    BLANKS,
    MAX_CELLS,
    SEPARATORS,
    Row,
    check_text,
    heading_splits,
    split_rows,
)
from arraysynth.files.table import Column, Table
from arraysynth.files.text import FilePath, file_error

HEAD_ROWS = 200  # the table must start within these
TRIAL_ROWS = 8  # rows under a header by which it is judged
MAX_COLUMNS = 1000
SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average):?")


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


def text_table(text: str, path: FilePath, vocabulary: Vocabulary, decimal: str | None) -> Table:
    check_text(text, path)
    separators = [mark for mark in SEPARATORS if mark in text]
    separators += [] if "\t" in text else ["\t"]  # which then reads the lines as one column
    if decimal == "," and re.fullmatch(r"(?:[^,\n]*+(?:,\d[^,\n]*+)?(?:\n|\Z))*+", text):
        separators = [mark for mark in separators if mark != ","]
    found = (find_layout(split_rows(text, mark), vocabulary, mark) for mark in separators)
    layout = max(filter(None, found), key=lambda layout: layout.score, default=None)
    if layout is None:
        raise no_table(path, vocabulary)
    table = build_table(split_rows(text, layout.separator), layout, path, vocabulary)
    if layout.separator == "," and not table.headed and not decimal and _may_be_decimals(table):
        cause = "its commas may be decimal marks or separators; give the decimal mark"
        raise table.error(cause, 0, "decimal")
    # Semicolons come from countries where 1.250 is a thousand and more.
    return replace(table, likely_decimal=None if layout.separator == ";" else ".")


def _may_be_decimals(table: Table) -> bool:
    return len(table.columns) == 2 and all(
        re.fullmatch(r"[^.]+,\d*([eE][+-]?\d+)?", f"{whole},{part}")
        for whole, part in zip(*(column.cells for column in table.columns), strict=True)
    )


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
    if bare:
        headings = [Heading(str(i + 1)) for i in range(_width(bare[0].cells))]
        layouts.append(Layout((0, 0, len(bare), -bare[0].line), headings, None, bare[0].line))
    best = max(filter(None, layouts), key=lambda layout: layout.score, default=None)
    return best and replace(best, separator=separator)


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
    with_unit = sum(heading.understood and bool(heading.unit) for heading in headings)
    return Layout((1, good > 0, known, good, with_unit, line), headings, line, first_line)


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


def build_table(
    rows: Iterable[Row], layout: Layout, path: FilePath, vocabulary: Vocabulary
) -> Table:
    above: list[Row] = []
    notes: list[str] = []
    cells: list[str] = []
    lines: list[int] = []
    width = len(layout.headings)
    for row in _data_rows(rows, layout, path, above, notes):
        cells += row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width]
        lines.append(row.line)
        if len(cells) > MAX_CELLS:
            limits.check_size(len(cells), MAX_CELLS, f"cells in {path}")
    if not lines:
        raise file_error(path, "has no rows under its header", layout.header_line)
    grid = np.array(cells, object).reshape(-1, width)
    headings = layout.headings
    if layout.header_line is None:
        _check_titles(above, _filled(grid[0]), path, vocabulary)
        grid = grid[:, (grid != "").any(0).argmax() :]  # a table need not start in column A
        if len(grid) == 1 and grid.size > 3:  # a list written along one line
            grid, lines = grid.T, lines * grid.size
    notes += [" ".join(filter(None, row.cells)) for row in above if row.line != layout.header_line]
    columns = [Column(heading, part) for heading, part in zip(headings, grid.T, strict=False)]
    table = Table(path, columns, np.array(lines), notes, layout.header_line)
    _check_summary(table)
    return table


def _filled(cells: Iterable[str]) -> int:
    return sum(cell not in ("", "#", "%") for cell in cells)


def _data_rows(
    rows: Iterable[Row], layout: Layout, path: FilePath, above: list[Row], notes: list[str]
) -> Iterator[Row]:
    """The rows of data, checked for width. The others are added to `above` and `notes`."""
    width = len(layout.headings)
    count = marked = short = 0
    for row in rows:
        if row.line < layout.first_line:
            above.append(row)
            continue
        if (row.commented and _is_comment(row, layout)) or (width > 1 and not any(row.cells)):
            notes.append(row.text)
            continue
        count, marked = count + 1, marked + row.commented
        if 0 < marked < count:
            cause = "some rows start with a comment mark; delete them, or quote their first cell"
            raise file_error(path, cause, row.line)
        found = len(row.cells)
        # Between blanks a missing cell shifts the rest; between separators it is just empty.
        shifted = found < width and layout.separator.startswith(" ")
        if shifted or (found > width and any(row.cells[width:])):
            cause = f"has {_width(row.cells)} cells, but the table has {width} columns"
            hint = "it may be truncated" if shifted else "is a decimal comma also the separator?"
            raise file_error(path, f"{cause}; {hint}", row.line)
        short += found < width
        last = row
        yield row
    if count > 1 and short == 1 and layout.separator and len(last.cells) < width:
        raise file_error(path, f"is truncated: {len(last.cells)} cells of {width}", last.line)


def _is_comment(row: Row, layout: Layout) -> bool:
    """False for a row that may be data, as one that starts with the name "#3" may."""
    rest = row.text.lstrip().lstrip("#%!/")
    if rest[:1] == " " or 0 in layout.numeric or len(row.cells) < len(layout.headings):
        return True
    return not any(is_number(row.cells[i]) for i in layout.numeric)


def _check_titles(above: list[Row], width: int, path: FilePath, vocabulary: Vocabulary) -> None:
    """Above bare numbers, a row as wide as they are is an unknown header or damaged data."""
    for row in above:
        damaged = not row.commented and re.match(r"[+-]?[.,]?\d", row.cells[0])
        header = row is above[-1] and _filled(row.cells) >= width and not row.commented
        labelled = row is above[-1] and _filled(row.cells) == width > 1
        if damaged or header or labelled:
            shown = " ".join(row.cells)[:60]
            cause = f"'{shown}' is neither numbers nor a header with {vocabulary.wanted}"
            raise file_error(path, cause, row.line)


def _check_summary(table: Table) -> None:
    if any(column.heading.role == "beam" for column in table.columns):
        return  # "sum" is a beam there, and a row of totals shows as a beam of its own
    for column in table.columns:
        *earlier, last = column.cells[-2:]
        if SUMMARY.fullmatch(last) and earlier != [last]:
            raise table.error(f"'{last}' marks a row of totals; delete it", len(table) - 1)
