"""Open any kind of table, going by what the file holds."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from arraysynth.errors import InputError, check_choice
from arraysynth.files.body import text_table
from arraysynth.files.facts import UNREAD, record, recording
from arraysynth.files.formats import METADATA, identify, misplaced, refusal
from arraysynth.files.headings import Heading, Vocabulary
from arraysynth.files.layout import text_layout
from arraysynth.files.matrices import array_table, variables_table
from arraysynth.files.metadata import metadata_table
from arraysynth.files.table import Column, Table
from arraysynth.files.text import FilePath, decode, file_error, read_bytes
from arraysynth.files.variables import (
    MAT_HEADER,
    mat_variables,
    npy_array,
    npz_variables,
    zip_members,
)
from arraysynth.files.vocabularies import ANGLES, EXCITATIONS, MASKS, PATTERNS, POSITIONS
from arraysynth.files.workbook import workbook_table

ZIP, NPY, MAT, OLD_EXCEL = b"PK\3\4", b"\x93NUMPY", b"MATLAB ", b"\xd0\xcf\x11\xe0"
BINARY_SUFFIXES = (".xlsx", ".npy", ".npz", ".mat")
TABLES = {
    "wiring": "a table of sub-arrays",
    "positions": "a table of positions",
    "excitations": "a table of excitations",
    "pattern": "a pattern table",
    "mask": "a mask table",
}


def read_table(path: FilePath, vocabulary: Vocabulary, **options: str | None) -> Table:
    """The options are sheet, variable, encoding and decimal."""
    data = read_bytes(path)
    known = None if Path(path).suffix.lower() in BINARY_SUFFIXES else identify(data, path)
    if known and not known.signature and _headings(data, path, vocabulary, options):
        known = None  # a name alone proves less than a header does
    if known and not (known is METADATA and vocabulary is POSITIONS):
        raise refusal(path, known, vocabulary.kind)
    try:
        table = _open(data, path, vocabulary, **options)
    except InputError as error:
        if error.key is None:
            _refuse_other(table_kinds(path, **options), path, vocabulary)
        raise
    record("kind", known.name if known else TABLES[vocabulary.kind])
    if not table.headed:
        record("header", f"none, over {len(table.columns)} columns")
    for column in table.columns if table.headed else ():
        record(f"column '{column.heading.text}'", UNREAD)
    headings = vocabulary.without_rivals([column.heading for column in table.columns])
    return replace(table, columns=list(map(Column, headings, (c.cells for c in table.columns))))


def table_kinds(path: FilePath, **options: str | None) -> list[str]:
    """What a table holds, going by its headings."""
    data = read_bytes(path)
    return _kinds(lambda vocabulary: _headings(data, path, vocabulary, options))


def _kinds(headings_by: Callable[[Vocabulary], Iterable[Heading]]) -> list[str]:
    mask, pattern, places, settings = (
        [heading.role for heading in headings_by(vocabulary) if heading.understood]
        for vocabulary in (MASKS, PATTERNS, POSITIONS, EXCITATIONS)
    )
    if {"upper", "lower"} & set(mask) and {"angle", "u", "from"} & set(mask):
        return [MASKS.kind]
    kinds = [POSITIONS.kind] if {"x", "y"} & set(places) or {"east", "north"} <= set(places) else []
    kinds += [EXCITATIONS.kind] if set(EXCITATIONS.needed) & set(settings) else []
    # Elements may have angles too, but a pattern's come before its values.
    first = next((role for role in pattern if role != "frequency"), None)
    of_elements = POSITIONS.kind in kinds or {"label", "port", "source"} & set(settings)
    return [PATTERNS.kind] if first in ANGLES and not of_elements else kinds


def check_kind(table: Table, vocabulary: Vocabulary) -> None:
    """Refuse a table whose headings are those of another kind."""
    texts = [column.heading.text for column in table.columns if table.header_line]
    _refuse_other(_kinds(lambda each: map(each.parse, texts)), table.path, vocabulary)


def _refuse_other(kinds: list[str], path: FilePath, vocabulary: Vocabulary) -> None:
    if kinds and vocabulary.kind not in kinds and (vocabulary, kinds) != (MASKS, [PATTERNS.kind]):
        raise misplaced(path, TABLES[kinds[0]], kinds[0], vocabulary.kind) from None


def is_index(path: FilePath) -> bool:
    """Whether this lists elements, each with the name of its pattern file."""
    data = read_bytes(path)
    if known := identify(data, path):
        return known is METADATA
    return any(h.role == "file" and h.understood for h in _headings(data, path, POSITIONS, {}))


def _headings(
    data: bytes, path: FilePath, vocabulary: Vocabulary, options: dict[str, str | None]
) -> list[Heading]:
    """No more of a text file is parsed than its header."""
    headings: list[Heading] = []
    with suppress(InputError), recording():
        if _is_binary(data):
            headings = [c.heading for c in _open(data, path, vocabulary, **options).columns]
        elif layout := text_layout(decode(data, path, options.get("encoding"))[0], vocabulary):
            headings = layout.headings if layout.header_line else []
    return headings


def _is_binary(data: bytes) -> bool:
    return data.startswith((ZIP, NPY)) or (data.startswith(MAT) and b"\0" in data[:MAT_HEADER])


def _open(
    data: bytes,
    path: FilePath,
    vocabulary: Vocabulary,
    *,
    sheet: str | None = None,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    if decimal is not None:
        check_choice(decimal, (".", ","), "decimal")
    if data.startswith(OLD_EXCEL):
        raise file_error(path, "is an old or a password-protected workbook; save it as plain .xlsx")
    if _is_binary(data):
        return replace(_binary_table(data, path, vocabulary, sheet, variable), decimal=decimal)
    if (suffix := Path(path).suffix.lower()) in BINARY_SUFFIXES:
        hint = "; save it with -v7" if suffix == ".mat" else ""
        raise file_error(path, f"is empty, truncated or not a {suffix} file{hint}")
    _refuse_options(path, sheet=sheet, variable=variable)
    text, guessed = decode(data, path, encoding)
    if identify(data, path) is METADATA:
        table = metadata_table(text, path)
    else:
        table = text_table(text, path, vocabulary, decimal)
    return replace(table, guessed_encoding=guessed, decimal=decimal)


def _refuse_options(path: FilePath, **options: str | None) -> None:
    for key, value in options.items():
        if value is not None:
            raise file_error(path, f"this kind of file has no {key}s", key=key)


def _binary_table(
    data: bytes, path: FilePath, vocabulary: Vocabulary, sheet: str | None, variable: str | None
) -> Table:
    try:
        if data.startswith(ZIP) and not all(n.endswith(".npy") for n in zip_members(data, path)):
            _refuse_options(path, variable=variable)
            return workbook_table(data, path, vocabulary, sheet)
        _refuse_options(path, sheet=sheet)
        if data.startswith(NPY):
            _refuse_options(path, variable=variable)
            return array_table(npy_array(data, path), "", path, vocabulary)
        variables = (npz_variables if data.startswith(ZIP) else mat_variables)(data, path)
        return variables_table(variables, variable, path, vocabulary)
    except InputError:
        raise
    except Exception as error:  # the libraries behind these formats raise all kinds
        raise file_error(path, f"is truncated or damaged ({str(error)[:100]})") from None
