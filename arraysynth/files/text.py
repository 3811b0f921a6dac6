"""A file's bytes, within the size limit, and its text, however it was saved."""

import codecs
import os
import re
import stat
from collections.abc import Iterable
from pathlib import Path

from arraysynth import limits
from arraysynth.errors import InputError

FilePath = str | os.PathLike[str]

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In order of preference: a few bytes fit many code pages equally well.
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950"]
SAMPLE_BYTES = 2**16


def file_error(
    path: FilePath, cause: str, line: int | None = None, key: str | None = None
) -> InputError:
    return InputError(f"{path}{'' if line is None else f', line {line}'}: {cause}", key)


class ChoiceError(InputError):
    """The file holds several of something, and `key` must pick one of `choices`."""

    choices: tuple[object, ...] = ()


def choice_error(path: FilePath, cause: str, key: str, choices: Iterable[object]) -> ChoiceError:
    error = ChoiceError(f"{path}: {cause}", key)
    error.choices = tuple(choices)
    return error


def checked_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"must be the path of a file, not {path!r:.60}")
    return Path(path)


def read_bytes(path: FilePath) -> bytes:
    checked_path(path)
    try:
        status = Path(path).stat()
        # A pipe or a device could block, or never end.
        if stat.S_ISREG(status.st_mode) and status.st_size <= limits.MAX_FILE_BYTES:
            return Path(path).read_bytes()
    except (OSError, ValueError) as error:
        raise file_error(path, f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if stat.S_ISREG(status.st_mode):
        limits.check_size(status.st_size, limits.MAX_FILE_BYTES, f"bytes in {path}")
    raise file_error(path, "is not a regular file")


def read_text(path: FilePath, encoding: str | None = None) -> str:
    """The text of a file, without a byte-order mark and with every line ending as a line feed."""
    return decode(read_bytes(path), path, encoding)[0]


def decode(data: bytes, path: FilePath, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if it had to be guessed. A byte-order mark overrules all."""
    marked = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_unicode(data)
    mended = None if known else _mend_utf8(data)
    codec = known or ("utf-8 with some cp1252" if mended else _guess_code_page(data))
    try:
        text = mended or data.decode(codec)
    except LookupError:
        raise InputError(f"unknown encoding '{codec}'", "encoding") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        cause = f"is not {codec} text, or is truncated; save it as UTF-8"
        raise file_error(path, cause, line, "encoding" if codec == encoding else None) from None
    if "\0" in text:
        raise file_error(path, "is not a text file")
    if "\r" in text:
        text = re.sub(r"\r\r\n|\r\n?", "\n", text)
    # Old Windows programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a"), None if known else codec


def _unmarked_unicode(data: bytes) -> str | None:
    head = data[:SAMPLE_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:  # digits and separators leave every other byte zero
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _mend_utf8(data: bytes) -> str | None:
    """UTF-8 into which a few Windows letters were pasted; None if it is not that."""
    text = data.decode("utf-8", "surrogateescape")
    ascii_count = len(text.encode("ascii", "ignore"))
    strays = len(data) - len(text.encode("utf-8", "ignore"))
    if len(text) - ascii_count < 4 * strays:
        return None
    letters = bytes(range(128, 256)).decode("cp1252", "replace")
    return text.translate(dict(enumerate(letters, 0xDC80)))


def _guess_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Rows of digits say nothing of the code page, and would drown the lines that do.
    lines = (line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(line[:SAMPLE_BYTES] for line, _ in zip(lines, range(200), strict=False))
    if _looks_western(sample):
        return CODE_PAGES[0]
    best = from_bytes(sample, cp_isolation=CODE_PAGES, preemptive_behaviour=False).best()
    return best.encoding if best else CODE_PAGES[0]


def _looks_western(sample: bytes) -> bool:
    """Accents, degree signs and the like stand alone or in pairs; other scripts come in runs."""
    unassigned = rb"[\x81\x8d\x8f\x90\x9d]"
    return not re.search(rb"[\x80-\x9f\xa1-\xff]{3}|" + unassigned, sample)
