"""A table from an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from arraysynth import limits
from arraysynth.files.body import build_table
from arraysynth.files.headings import Vocabulary
from arraysynth.files.layout import find_layout, no_table
from arraysynth.files.rows import MAX_CELLS, Row
from arraysynth.files.table import Table
from arraysynth.files.text import FilePath, file_error
from arraysynth.files.variables import choose

MAX_SHEET_ROWS = 2**20  # Excel's own limit
UNCALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>|</c>)')


def workbook_table(data: bytes, path: FilePath, vocabulary: Vocabulary, sheet: str | None) -> Table:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        # A formula that was never calculated would read as empty, and its row would vanish.
        values_only = not _has_uncalculated(data)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values_only)
        sheets = {page.title: page for page in book.worksheets}
        if sheet is None:
            names = [name for name, page in sheets.items() if page.sheet_state == "visible"]
        else:
            names = [choose(list(sheets), sheet, path, "sheet")]
        found = {name: find_layout(_rows(sheets[name], path), vocabulary) for name in names}
        layouts = {name: layout for name, layout in found.items() if layout}
        if not layouts:
            raise no_table(path, vocabulary)
        best = max(layout.rank for layout in layouts.values())
        name = choose([n for n in layouts if layouts[n].rank == best], None, path, "sheet")
        place = f"{path}, sheet '{name}'"
        return build_table(_rows(sheets[name], place), layouts[name], place, vocabulary)


def _has_uncalculated(data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (name for name in archive.namelist() if "worksheets/" in name)
        return any(UNCALCULATED.search(archive.read(name)) for name in sheets)


def _rows(page: Any, path: FilePath) -> Iterator[Row]:
    page.reset_dimensions()  # the stated size may be wrong either way
    seen = 0
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        seen += len(values)
        limits.check_size(seen, MAX_CELLS, f"cells in {path}")
        if line > MAX_SHEET_ROWS:
            raise file_error(path, f"has more than {MAX_SHEET_ROWS:,} rows")
        if any(cells := [_cell(value) for value in values]):
            yield Row(line, cells)


def _cell(value: object) -> str:
    if isinstance(value, float) and value % 1:
        return f"{value:.17e}"  # exact, and never taken for thousands
    return "" if value is None else str(value).strip()
