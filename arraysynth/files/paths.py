"""File patterns such as port*.ffd."""

import glob
import os
import re
from pathlib import Path

from arraysynth.files.text import FilePath, checked_path, file_error

WILDCARD = re.compile(r"[*?]|\[.+\]")


def natural_key(name: object) -> list[tuple[int, str]]:
    """Sorts "port2" before "port10".

    >>> sorted(["P10", "p2", "P1"], key=natural_key)
    ['P1', 'p2', 'P10']
    """
    parts = re.split(r"([0-9]+)", str(name).casefold())
    numbers = (part.lstrip("0") if index % 2 else None for index, part in enumerate(parts))
    return [(0, p) if n is None else (len(n), n) for p, n in zip(parts, numbers, strict=True)]


def is_pattern(path: FilePath) -> bool:
    return bool(WILDCARD.search(str(checked_path(path)))) and not os.path.lexists(path)


def expand(path: FilePath) -> list[FilePath]:
    """The files that a pattern matches, in natural order; any other path as it is."""
    if not is_pattern(path):
        return [path]
    # A folder that exists is no pattern, even with brackets in its name.
    folder = next((each for each in Path(path).parents if os.path.lexists(each)), Path())
    names = glob.glob(str(Path(path).relative_to(folder)), root_dir=folder)  # noqa: PTH207
    if not (found := [folder / name for name in names if (folder / name).is_file()]):
        raise file_error(path, "matches no file")
    return [*sorted(found, key=natural_key)]
