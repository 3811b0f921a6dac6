"""Text that is read line by line, as a simulator's formats are."""

import re

import numpy as np

from arraysynth import limits
from arraysynth.errors import InputError
from arraysynth.files.headings import HERTZ
from arraysynth.files.numerals import is_number, parse, tidy
from arraysynth.files.rows import check_text
from arraysynth.files.text import FilePath, file_error

SEPARATORS = str.maketrans(",;", "  ")
FORTRAN_EXPONENT = re.compile(r"(?<=\d)(?:[dD](?=[-+]?\d)|(?=[-+]\d{3}$))")  # 1.0D-3, 0.12-100


class Lines:
    """A cursor over the lines that are neither blank nor comments."""

    def __init__(self, text: str, path: FilePath, comments: tuple[str, ...]) -> None:
        check_text(text, path)
        lines = [line.strip() for line in tidy(text).split("\n")]
        skipped = (*comments, "```")
        kept = [i for i, line in enumerate(lines) if line and not line.startswith(skipped)]
        self.path = path
        self.texts = [lines[i] for i in kept]
        self.numbers = np.array(kept, int) + 1
        self.at = 0

    def error(self, cause: str, index: int | None = None) -> InputError:
        """An error at a line; by default the one last taken."""
        index = self.at - 1 if index is None else index
        return file_error(self.path, cause, int(self.numbers[index]) if self.texts else None)

    def peek(self) -> str:
        return self.texts[self.at].lower() if self.at < len(self.texts) else ""

    def take(self, count: int = 1) -> range:
        """Step over `count` lines. A header's promise is tested here, before any allocation."""
        if count > (left := len(self.texts) - self.at):
            raise self.error(f"is truncated: {count:,} more lines are due, and {left:,} follow", -1)
        self.at += count
        return range(self.at - count, self.at)

    def row(self, width: int) -> list[float]:
        return self.values(self.take()[0], width)

    def count(self, value: float) -> int:
        if value < 1 or value % 1:
            raise self.error(f"{value:g} is not a count")
        return int(value)

    def labelled(self, label: str) -> float:
        """The number on a line such as "Frequency 3.5e9"."""
        text = self.texts[self.take()[0]]
        match = re.fullmatch(rf"(?i){label}[\s:=,;]+(\d.*)", text.rstrip(",;"))
        value, unit = parse(match[1], ".") if match and is_number(match[1]) else (np.nan, "")
        if not np.isfinite(value) or unit not in ("", *HERTZ):
            raise self.error(f"expected '{label}' and a number, not '{text[:40]}'")
        return value.real * HERTZ.get(unit, 1)

    def values(self, index: int, width: int, part: str | None = None) -> list[float]:
        """The numbers on a line, or in a `part` of it."""
        text = self.texts[index] if part is None else part
        # Commas separate, unless that gives too many numbers: then they are decimal marks.
        for words in (text.translate(SEPARATORS), text.replace(",", ".").replace(";", " ")):
            if len(cells := words.split()) == width and "_" not in text:
                try:
                    values = [float(FORTRAN_EXPONENT.sub("e", cell)) for cell in cells]
                except ValueError:
                    break
                try:
                    return limits.finite_array(values, "").tolist()
                except InputError as error:
                    raise self.error(error.reason, index) from None
        hint = "; it may be truncated" if index == len(self.texts) - 1 else ""
        raise self.error(f"expected {width} numbers, not '{text[:60]}'{hint}", index)

    def block(self, rows: range, width: int) -> np.ndarray:
        texts = self.texts[rows.start : rows.stop]
        try:
            values = np.loadtxt([text.replace(",", " ") for text in texts], comments=None, ndmin=2)
            if values.shape == (len(rows), width) and np.abs(values).max() <= limits.MAX_MAGNITUDE:
                return values
        except ValueError:
            pass
        return np.array([self.values(index, width) for index in rows])

    def finish(self) -> None:
        if self.at < len(self.texts):
            raise self.error("has more lines than its header promises", self.at)


def complex_pairs(parts: np.ndarray) -> np.ndarray:
    """Columns that are real and imaginary parts in turn."""
    return parts[:, 0::2] + 1j * parts[:, 1::2]
