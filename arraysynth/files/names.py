"""Keep a user's names harmless in spreadsheets and in file names."""

import re
import unicodedata
from collections.abc import Iterable

MAX_NAME_BYTES = 60
RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
# A spreadsheet set to another separator starts a new cell in the middle of a name.
CELL_START = r"(^|[;\t\r\n])"
FORMULA_AHEAD = r"""(?=[\s"]*['=+\-@])"""


def safe_cell(text: str) -> str:
    """`text` with an apostrophe wherever a spreadsheet would start a formula.

    >>> safe_cell("=1+1"), safe_cell("sum")
    ("'=1+1", 'sum')
    """
    return re.sub(CELL_START + FORMULA_AHEAD, r"\1'", text)


def plain_cell(cell: str) -> str:
    """The inverse of `safe_cell`."""
    return re.sub(CELL_START + "'" + FORMULA_AHEAD, r"\1", cell) if "'" in cell else cell


def safe_filenames(names: Iterable[str]) -> list[str]:
    """A short file stem for each name, distinct even on a disk that ignores letter case.

    >>> safe_filenames(["Sum", "sum", "../delta az", "NUL"])
    ['Sum', 'sum-2', 'delta_az', 'NUL_']
    """
    stems: dict[str, str] = {}
    for name in names:
        stem = base = _stem(name)
        copy = 1
        while (key := stem.upper().casefold()) in stems:
            copy += 1
            stem = f"{base}-{copy}"
        stems[key] = stem
    return list(stems.values())


def _stem(name: str) -> str:
    words = re.sub(r"[^\w+-]+", "_", unicodedata.normalize("NFKC", name)).strip("_").lstrip("-")
    stem = words.encode()[:MAX_NAME_BYTES].decode(errors="ignore") or "unnamed"
    return f"{stem}_" if RESERVED.fullmatch(stem) else stem
