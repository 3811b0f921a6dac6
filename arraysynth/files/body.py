"""The rows under a header, gathered into columns."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from arraysynth import limits
from arraysynth.errors import warn
from arraysynth.files.headings import UNITS, Vocabulary, unit_of
from arraysynth.files.layout import Layout, no_table, text_layout
from arraysynth.files.numerals import counts, is_number
from arraysynth.files.rows import COMMENT_MARKS, MAX_CELLS, Row, check_text, split_rows
from arraysynth.files.table import Column, Table
from arraysynth.files.text import FilePath, file_error

SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average):?")
THOUSANDS = re.compile(r"(?<![\d.])\d{1,3},\d{3}(?!\d)")


def text_table(text: str, path: FilePath, vocabulary: Vocabulary, decimal: str | None) -> Table:
    check_text(text, path)
    if (layout := text_layout(text, vocabulary, decimal)) is None:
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


def build_table(
    rows: Iterable[Row], layout: Layout, path: FilePath, vocabulary: Vocabulary
) -> Table:
    above: list[Row] = []
    notes: list[str] = []
    cells: list[str] = []
    lines: list[int] = []
    wide: list[Row] = []
    width = len(layout.headings)
    for row in _data_rows(rows, layout, path, above, notes):
        if any(row.cells[width:]) and not _ends_in_a_remark(row, layout):
            wide.append(row)
        cells += row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width]
        lines.append(row.line)
        if len(cells) > MAX_CELLS:
            limits.check_size(len(cells), MAX_CELLS, f"cells in {path}")
    if not lines:
        raise file_error(path, "has no rows under its header", layout.header_line)
    if wide:
        _check_unnamed_columns(wide, len(lines), layout, path)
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


def _ends_in_a_remark(row: Row, layout: Layout) -> bool:
    """Whether the cells past the header are words, which no number can have been split into."""
    width = len(layout.headings)
    spare = [cell for cell in row.cells[width:] if cell]
    words = not any(is_number(cell) or unit_of(cell) in UNITS for cell in spare)
    return spare[0].startswith(COMMENT_MARKS) or (words and width - 1 in layout.numeric)


def _check_unnamed_columns(wide: list[Row], count: int, layout: Layout, path: FilePath) -> None:
    """Numbers past the header are passed over only if nothing can have shifted them there."""
    width, first = len(layout.headings), wide[0]
    regular = len(wide) == count > 1 and len({len(row.cells) for row in wide}) == 1
    if layout.separator == ",":
        split = not any("." in row.text for row in wide) or bool(THOUSANDS.search(first.text))
    else:
        split = layout.separator.startswith(" ") and len(layout.numeric) < width
    # Some programs write the rows' numbers first, and give them no heading.
    numbered = 0 in layout.numeric and counts(row.cells[0] for row in wide)
    units = any(unit_of(cell) in UNITS for cell in first.cells)
    if layout.header_line is None or not regular or split or numbered or units:
        cause = f"has {len(first.cells)} cells, but the table has {width} columns"
        raise file_error(path, f"{cause}; is a heading missing, or a number split?", first.line)
    warn(f"{path}: columns after '{layout.headings[-1].text}' have no heading, and are not read")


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
        if found < width and layout.separator.startswith(" "):
            cause = f"has {found} cells, but the table has {width} columns"
            raise file_error(path, f"{cause}; it may be truncated", row.line)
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
