"""Split text into rows of cells."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from arraysynth import limits
from arraysynth.files.text import FilePath, file_error

BLANKS, WIDE_BLANKS = " ", "  "
SEPARATORS = ("\t", ";", ",", "|", BLANKS, WIDE_BLANKS)
COMMENT_MARKS = ("#", "%", "!", "//")
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
MAX_CELLS = 30_000_000
MAX_LINES = 10_000_000
MAX_LINE_LENGTH = 32_000_000  # room for a million numbers in one row
QUOTED = r'"(?:[^"]++|"")*+"'
DECORATION = re.compile(r"(?=[-=_|:+ \t]++$).*?[-=_]{3}.*|```\w*")  # rules and code fences


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str = ""  # as in the file; a workbook has none

    @property
    def commented(self) -> bool:
        start = self.text.lstrip()
        return start.startswith(COMMENT_MARKS) and not SPREADSHEET_ERROR.match(start)


def check_text(text: str, path: FilePath) -> None:
    """Refuse text that is empty, too long to split, or cut off inside its last number."""
    if not text or text.isspace():
        raise file_error(path, "is empty")
    lines = text.count("\n") + 1
    limits.check_size(lines, MAX_LINES, f"lines in {path}")
    if len(text) > MAX_LINE_LENGTH:
        longest = max(line.end() - line.start() for line in re.finditer(".+", text))
        limits.check_size(longest, MAX_LINE_LENGTH, f"characters in a line of {path}")
    # Losing the end of 1.25e-03 leaves a number, but one that no longer looks like those above.
    *above, last = (re.split(r"[\s,;]", line)[-1] for line in text[-2000:].split("\n")[-5:])
    shapes = {re.sub(r"\d", "0", word.lstrip("+-")).replace("+", "-").lower() for word in above}
    if len(above) == 4 and len(shapes) == 1 and "e-0" in (shape := shapes.pop()):
        cut = re.sub(r"\d", "0", last.lstrip("+-")).replace("+", "-").lower()
        if "." in cut and cut != shape and shape.startswith(cut):
            raise file_error(path, f"is truncated inside the number '{last}'", lines)


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything. A quoted cell may hold separators and line breaks."""
    blank = separator in (BLANKS, WIDE_BLANKS)
    mark = re.escape(separator)
    cell = rf" *+{QUOTED} *+(?={mark}|\n|\Z)|[^{mark}\n]*+"
    record = re.compile(rf"(?:{cell})(?:{mark}(?:{cell}))*+")
    each_cell = re.compile(rf"(?:\A|{mark})({cell})")
    start, line = 0, 1
    while start < len(text):
        end = text.find("\n", start)
        content = text[start : end if end >= 0 else None]
        if blank:
            cells = split_blanks(content, separator)
        elif '"' in content and (match := record.match(text, start)):
            content = match[0]
            cells = [_unquote(part.strip()) for part in each_cell.findall(content)]
        else:
            cells = [part.strip() for part in content.split(separator)]
        # Two quotes are how a lone column marks a cell, not a row, as empty.
        filled = any(cells) or content == '""'
        if filled and not DECORATION.fullmatch(content):
            yield Row(line, cells, content)
        start += len(content) + 1
        line += content.count("\n") + 1


def split_blanks(line: str, separator: str) -> list[str]:
    if separator == WIDE_BLANKS:
        return [_unquote(part) for part in re.split(r"\s{2,}|\t", line.strip())]
    if '"' in line:
        return [_unquote(part) for part in re.findall(rf"{QUOTED}(?!\S)|\S+", line)]
    # A no-break space between digits groups thousands; it does not part two numbers.
    return line.split() if line.isascii() else re.findall(r"(?:\S|(?<=\d)[\xa0\u202f]\d)+", line)


def heading_splits(line: str) -> list[list[str]]:
    """The ways to split a header above blank-separated rows, since headings may hold blanks."""
    splits = []
    for text in dict.fromkeys([line.strip().lstrip("#%!/").strip(), line.strip()]):
        splits += [
            split_blanks(text, WIDE_BLANKS),
            split_blanks(text, BLANKS),
            re.findall(r"(?i)(?:\[[^\]]*\]|\([^)]*\)|\s+(?=[(\[]|name\b)|\S)+", text),
        ]
    return [cells for cells in splits if not any(cell.startswith(("(", "[")) for cell in cells)]


def _unquote(cell: str) -> str:
    quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"').strip() if quoted else cell
