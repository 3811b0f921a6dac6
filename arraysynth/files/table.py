"""A table's columns, and their values as numbers in known units."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from arraysynth import limits
from arraysynth.errors import InputError, warn
from arraysynth.files import numerals
from arraysynth.files.facts import record
from arraysynth.files.headings import SYMBOL_OF, TEXT_ROLES, Heading
from arraysynth.files.names import plain_cell
from arraysynth.files.text import FilePath, file_error

TRIAL_CELLS = 20


@dataclass(frozen=True)
class Column:
    heading: Heading
    cells: np.ndarray  # of str objects, or of numbers from a binary file

    @property
    def is_text(self) -> bool:
        return self.cells.dtype.kind == "O"

    def texts(self) -> list[str]:
        cells = (unicodedata.normalize("NFC", str(cell)) for cell in self.cells)
        return [plain_cell(cell.replace("\xa0", " ")) for cell in cells]

    @property
    def holds_numbers(self) -> bool:
        """Going by its first cells, of which some may be damaged."""
        cells = self.cells[:TRIAL_CELLS]
        return not self.is_text or not any(cells) or any(map(numerals.is_number, cells))


@dataclass(frozen=True)
class Table:
    """Columns of equal length.

    Attributes:
        lines: the line of each row; None for a binary file.
        notes: the text above the header, and the comments.
        header_line: None if there is no header, or no lines.
        decimal: the decimal mark, where the user gave one.
        likely_decimal: the mark to take when no number shows which it is.
        guessed_encoding: the code page, where it had to be guessed.
    """

    path: FilePath
    columns: list[Column]
    lines: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    header_line: int | None = None
    decimal: str | None = None
    likely_decimal: str | None = "."
    guessed_encoding: str | None = None

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    @property
    def headed(self) -> bool:
        return any(column.heading.role for column in self.columns)

    def error(self, cause: str, row: int | None = None, key: str | None = None) -> InputError:
        """An error at a row, or else at the header."""
        if row is None:
            return file_error(self.path, cause, self.header_line, key)
        if self.lines is None:
            return file_error(f"{self.path}, row {row + 1}", cause, key=key)
        return file_error(self.path, cause, int(self.lines[row]), key)

    def number_columns(self) -> list[Column]:
        """Of a table without a header."""
        return [column for column in self.columns if column.holds_numbers]

    def named(self, *roles: str) -> "Table":
        """A table without a header, with these roles given to its columns of numbers.

        A column of distinct words holds the names.
        """
        columns = [
            Column(Heading(role, role), column.cells)
            for column, role in zip(self.number_columns(), roles, strict=False)
        ]
        words = (c for c in self.columns if not c.holds_numbers and len(set(c.cells)) == len(self))
        if names := next(words, None):
            columns.append(Column(Heading("name", "name"), names.cells))
        return replace(self, columns=columns)

    def rows(self, keep: np.ndarray) -> "Table":
        columns = [Column(column.heading, column.cells[keep]) for column in self.columns]
        return replace(
            self, columns=columns, lines=None if self.lines is None else self.lines[keep]
        )

    def find_all(self, role: str) -> list[Column]:
        """The columns of a role, one per unit. "x error" counts only where there is no "x"."""
        found = [column for column in self.columns if column.heading.role == role]
        found = [column for column in found if column.heading.understood] or found[:1]
        if len({column.heading.unit for column in found}) < len(found):
            both = " and ".join(f"'{column.heading.text}'" for column in found)
            raise self.error(f"the columns {both} hold the same quantity; keep one")
        return found

    def find(self, role: str) -> Column | None:
        return next(iter(self.find_all(role)), None)

    def labels(self, role: str) -> list[str] | None:
        """The texts of the first column that has exactly this role."""
        for column in self.columns:
            if column.heading.role == role and not column.heading.unit:
                # "Sub-array ID" and the like name something other than the row.
                if column.heading.qualifier and len(set(column.cells)) < len(self):
                    continue
                record(f"column '{column.heading.text}'", role)
                return column.texts()
        return None

    def note(self, pattern: str) -> str | None:
        """The first group of `pattern` in the first note that holds it."""
        matches = (re.search(pattern, note[:1000], re.IGNORECASE) for note in self.notes)
        return next((match[1] for match in matches if match), None)

    def warn_of_unread(self, missing: str) -> None:
        """Say so if a column of numbers may be the `missing` one under an unknown name."""
        for column in self.columns:
            unknown = column.is_text and not column.heading.role
            numbers = unknown and all(map(numerals.is_number, column.cells[:TRIAL_CELLS]))
            if numbers and not numerals.counts(column.cells):
                name = column.heading.text
                warn(f"{self.path} has no {missing} column, and its column '{name}' is not read")
                return

    def quantities(
        self, column: Column, known: Collection[str], allow_complex: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """A column's values, and the unit of each: the cell's, else the heading's, else ""."""
        name, stated = column.heading.text, column.heading.unit
        if stated and stated not in known:
            choices = ", ".join(known)
            raise self.error(f"column '{name}' has the unit '{stated}'; choose from {choices}")
        values, units = self._parse(column)
        for row, unit in enumerate(units):
            if unit and (unit not in known or stated not in ("", unit)):
                raise self.error(f"'{column.cells[row]}' has the wrong unit for '{name}'", row)
        for bad, what in (
            (np.isnan(values), "NaN"),
            (np.isinf(values), "infinity"),
            (np.abs(values) > limits.MAX_MAGNITUDE, f"a number past {limits.MAX_MAGNITUDE:g}"),
            ((values.imag != 0) & (not allow_complex), "a complex number"),
        ):
            if bad.any():
                raise self.error(f"column '{name}' holds {what}", int(bad.argmax()))
        each = np.full(len(values), stated) if stated or not any(units) else np.array(units)
        if (bare := (each == "") & (values != 0)).any() and any(units):
            raise self.error(f"'{name}' has a unit in other rows, but not here", int(bare.argmax()))
        if any(units):
            each[each == ""] = next(filter(None, units))
        unit = (
            f", in {SYMBOL_OF.get(each[0], each[0])}"
            if len(each) and each[0]
            else ", without a unit"
        )
        record(f"column '{name}'", column.heading.role + unit)
        return values if allow_complex else values.real, each

    def scaled(
        self, column: Column, factors: Mapping[str, float], default: float = 1
    ) -> np.ndarray:
        """A column's values, each times the factor of its unit, or `default` where it has none."""
        values, units = self.quantities(column, factors)
        return values * factors_of(units, {"": default, **factors})

    def _parse(self, column: Column) -> tuple[np.ndarray, list[str]]:
        if not column.is_text:
            with np.errstate(all="ignore"):  # a long double may overflow, to be refused by name
                return column.cells.astype(complex if column.cells.dtype.kind == "c" else float), []
        if self._decimal == "." and "_" not in "".join(column.cells):
            try:
                return column.cells.astype(float), []
            except ValueError:
                pass
        parsed = [self.parse_cell(column, row) for row in range(len(self))]
        return np.array([value for value, _ in parsed]), [unit for _, unit in parsed]

    def parse_cell(self, column: Column, row: int) -> tuple[complex, str]:
        cell, name = column.cells[row], column.heading.text
        try:
            return numerals.parse(cell, self._decimal)
        except numerals.AmbiguousError as error:
            cause = f"'{cell}' {error}; give the decimal mark, '.' or ','"
            raise self.error(cause, row, "decimal") from None
        except ValueError as error:
            cause = f"'{cell[:40]}' in column '{name}' {error}"
            raise self.error(cause if cell else f"column '{name}' is empty", row) from None

    @cached_property
    def _decimal(self) -> str | None:
        """The mark that settles numbers such as 1,234; None if nothing does."""
        if self.decimal:
            return self.decimal
        numeric = [
            column.cells
            for column in self.columns
            if column.is_text
            and column.heading.role not in TEXT_ROLES
            and (column.heading.role or not self.headed)
        ]
        if self.likely_decimal and not any("," in "".join(cells) for cells in numeric):
            return self.likely_decimal
        marks = set().union(*map(numerals.decimal_marks, numeric))
        return marks.pop() if len(marks) == 1 else None


def factors_of(units: np.ndarray, factors: Mapping[str, float]) -> np.ndarray:
    names, index = np.unique(units, return_inverse=True)
    return np.array([factors[name] for name in names], float)[index]
