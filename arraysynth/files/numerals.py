"""Numbers as people type them: either decimal mark, thousands, a unit, a typographic minus."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from arraysynth.files.headings import UNITS, unit_of

DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-"))
NUMBER = re.compile(r"([+-]?)([.,]?\d[\d.,']*+)([eEdD][+-]?\d+)?\s*+(\D*+)")
PLAIN = re.compile(r"\d*[.,]?\d*")
GROUPED = re.compile(r"[1-9]\d{0,2}([.,'])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is about one, or about a thousand
NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|∞)", re.IGNORECASE)
MAX_DB = 1000
ONE_TURN = 2 * np.pi + 0.02  # in radians, as a table may round it up


class AmbiguousError(ValueError):
    """A number that reads differently with each decimal mark."""


def tidy(cell: str) -> str:
    if cell.isascii():
        return cell
    # A no-break or thin space groups thousands. An ordinary one may part two numbers.
    grouped = re.sub(r"(?<=\d)[\xa0\u2009\u202f\u2019](?=\d{3}(?!\d))", "'", cell)
    return unicodedata.normalize("NFKC", grouped).translate(DASHES)


def parse(cell: str, decimal: str | None) -> tuple[complex, str]:
    """The value of a cell and the unit beside it. A ValueError's text follows the cell's."""
    text = tidy(cell)
    match = NUMBER.fullmatch(text)
    unit = unit_of(match[4]) if match and match[4] else ""
    if not match or (match[4] and (unit not in UNITS or match[4][0] == "-")):
        return _parse_special(text), ""
    sign, digits, exponent, _ = match.groups("")
    if not exponent and EITHER.fullmatch(digits):
        if decimal is None:
            raise AmbiguousError("may hold a decimal mark or a thousands separator")
        digits = digits if decimal in digits else digits[:-4] + digits[-3:]
    elif not PLAIN.fullmatch(digits):
        if not (grouped := GROUPED.fullmatch(digits)):
            raise ValueError("is not a number")
        digits = digits.replace(grouped[1], "")
    return float(sign + digits.replace(",", ".") + exponent.lower().replace("d", "e")), unit


def _parse_special(text: str) -> complex:
    if NOT_FINITE.fullmatch(text):
        return float(text.replace("∞", "inf"))
    if not text.endswith(("i", "j", ")")):
        raise ValueError("is not a number")
    compact = re.sub(r"\s*([+-])\s*", r"\1", text[:200])
    # Python's and MATLAB's complex numbers; a lone "i" is a heading.
    if re.fullmatch(r"\(?[\d.eE+-]*[\d.][ij]\)?", compact):
        try:
            return complex(compact.replace("i", "j"))
        except ValueError:
            pass
    raise ValueError("is not a number")


def is_number(cell: str) -> bool:
    try:
        parse(cell, ".")
    except ValueError:
        return False
    return True


def counts(cells: Iterable[object]) -> bool:
    """Whether these are whole numbers that rise by one, as the numbers of rows do."""
    texts = [str(cell) for cell in cells]
    if not texts or not all(re.fullmatch(r"[0-9]{1,9}", text) for text in texts):
        return False
    return [int(text) - int(texts[0]) for text in texts] == list(range(len(texts)))


def may_be_radians(angles: np.ndarray) -> bool:
    """As degrees, they would hardly differ from zero."""
    return bool(0 < np.abs(angles).max() < ONE_TURN)


def phasors(degrees: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.radians(np.fmod(degrees, 360)))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    marks = set()
    for cell in cells:
        if ("." in cell or "," in cell) and (match := NUMBER.fullmatch(tidy(cell))):
            digits = match[2]
            if match[3] or not EITHER.fullmatch(digits):
                grouped = GROUPED.fullmatch(digits)
                marks.add(grouped[2] if grouped else "," if "," in digits else ".")
    return marks & {".", ","}
