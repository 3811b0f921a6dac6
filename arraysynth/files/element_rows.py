"""The rows of a table of positions: one for each element, with its name and its pattern file."""

import os
import re
from pathlib import Path, PureWindowsPath

import numpy as np

from arraysynth import limits
from arraysynth.arrays.names import some
from arraysynth.errors import warn
from arraysynth.files import numerals
from arraysynth.files.facts import record
from arraysynth.files.headings import NAME_ROLES, SUFFIX, UNITS
from arraysynth.files.sources import read_table
from arraysynth.files.switches import switched_on
from arraysynth.files.table import Column, Table
from arraysynth.files.text import FilePath, choice_error
from arraysynth.files.vocabularies import EXCITATIONS, POSITIONS

PLACE_DECIMALS = 9  # in the file's unit


def read_rows(path: FilePath, port: int | str | None, **options: str | None) -> Table:
    table = read_table(path, POSITIONS, **options)
    table = _first_beam(table) if table.headed else _with_axes(table)
    limits.check_size(len(table), limits.MAX_ELEMENTS, f"elements in {path}")
    return _one_port(_in_use(table), port)


def axis_columns(table: Table) -> list[list[Column]]:
    """For each axis, its columns: none, or one for each unit."""
    known = {column.heading.role for column in table.columns if column.heading.understood}
    surveyed = {"east", "north"} <= known and not {"x", "y"} & known
    if not surveyed and (table.find("x") or table.find("y")):
        x, y, z = (table.find_all(axis) for axis in "xyz")
        return [x, y, [column for column in z if _goes_with(column, x + y)]]
    if not table.find("east") or not table.find("north"):
        raise table.error(f"needs the columns {POSITIONS.wanted}")
    return [
        table.find_all("east"),
        table.find_all("north"),
        table.find_all("up") or table.find_all("z"),
    ]


def _goes_with(height: Column, others: list[Column]) -> bool:
    """Beside a plain x and y, "Z0" and "Load Z" are impedances."""
    words = height.heading.qualifier
    return all(map(SUFFIX.fullmatch, words.split())) or words == others[0].heading.qualifier


def element_names(table: Table) -> tuple[str, ...] | None:
    for role in NAME_ROLES:
        names = table.labels(role) or []
        # Bare numbers under "Element" are names only where they do more than count the rows.
        counted = role == "label" and all(map(numerals.is_number, names))
        if not any(names) or (counted and (numerals.counts(names) or len(set(names)) < len(names))):
            continue
        if table.guessed_encoding and not "".join(names).isascii():
            warn(
                f"{table.path} is not UTF-8, and its names were read as {table.guessed_encoding}; "
                "give the encoding to be sure of them"
            )
        return tuple(names)
    return None


def pattern_files(table: Table, path: FilePath) -> list[Path]:
    """The files that an index at `path` names, a row each; none for any other table."""
    return [_beside(Path(path).parent, name) for name in table.labels("file") or ()]


def _beside(folder: Path, name: str) -> Path:
    """HFSS leaves out the suffix, and a folder that was copied leaves its old path behind."""
    written = PureWindowsPath(name)
    places = [folder / written.as_posix(), folder / written.name]
    places += [Path(f"{place}.ffd") for place in places]
    found = (place for place in places if os.path.isfile(place))  # noqa: PTH113 (never raises)
    return next(found, places[1] if written.suffix else places[-1])


def _first_beam(table: Table) -> Table:
    """An excitation table repeats the positions for every beam."""
    beams = table.labels("beam")
    if beams is None or table.labels("label") is None:
        return table
    first = np.array(beams, object) == beams[0]
    elements = np.array(table.labels("label"), object)
    return table.rows(first) if set(elements[first]) == set(elements) else table


def _with_axes(table: Table) -> Table:
    count = len(numbers := table.number_columns())
    # Radio observatories' lists state their frame, and follow x, y and z with a diameter.
    if table.note(r"(coordsys)\s*="):
        return table.named(*"xyz")
    if count > 1 and len(table) > (1 if count > 3 else 2) and numerals.counts(numbers[0].cells):
        raise table.error("its first column may be x or a row number; add a header", 0)
    if count > 3:
        warn(f"{table.path} has no header: of {count} columns, the first are taken as x, y and z")
    return table.named(*"xyz")


def _in_use(table: Table) -> Table:
    """Where the table has excitations too, those are zero in place of the element's removal."""
    on = switched_on(table)
    if on.all() or any(c.heading.role in EXCITATIONS.needed for c in table.columns):
        return table
    warn(f"{table.path}: {(~on).sum():,} of {len(on):,} elements are switched off, and left out")
    return table.rows(on)


def _one_port(table: Table, port: int | str | None) -> Table:
    """Of several named rows at each position, the chosen one."""
    parts = filter(None, (element_names(table), table.labels("polarisation")))
    names = tuple(map(" ".join, zip(*parts, strict=True)))
    if port is None and (not names or len(set(names)) < len(names)):
        return table
    groups = _rows_by_place(table)
    count = len(groups[0])
    if port is None and (
        count == 1 or len(groups) == 1 or any(len(rows) != count for rows in groups)
    ):
        return table
    listed = f" ({some([names[row] for row in groups[0]])})" if names else ""
    held = f"has {len(groups):,} positions with {count} port{'s' * (count > 1)} each{listed}"
    record("ports", held.removeprefix("has "))
    if port is None or (rows := _port_rows(groups, names, port)) is None:
        asked = "" if port is None else f", and no port {port!r} at every one"
        cause = f"{held}{asked}; give the port's number, from 1, or a part of its name"
        raise choice_error(table.path, cause, "port", range(1, count + 1))
    return table.rows(np.array(rows))


def _rows_by_place(table: Table) -> list[list[int]]:
    columns = [found[0] for found in axis_columns(table) if found]
    values = [table.quantities(column, UNITS)[0].round(PLACE_DECIMALS) for column in columns]
    groups: dict[tuple[float, ...], list[int]] = {}
    for row, place in enumerate(zip(*(each.tolist() for each in values), strict=True)):
        groups.setdefault(place, []).append(row)
    return list(groups.values())


def _port_rows(
    groups: list[list[int]], names: tuple[str, ...], port: int | str
) -> list[int] | None:
    """By the end of the name, else by any part of it; a number, else by its order in the file."""
    text = re.escape(str(port).strip())
    number = int(text) if re.fullmatch(r"[0-9]{1,6}", text) else None
    parts = [rf"(?<![0-9]){text}( |$)"] if number is not None else [f"{text}$", rf"{text}(?![0-9])"]
    for part in parts if names else ():
        found = [[r for r in rows if re.search(part, names[r], re.IGNORECASE)] for rows in groups]
        if all(len(rows) == 1 for rows in found):
            return [row for [row] in found]
    if number and all(number <= len(rows) for rows in groups):
        return [rows[number - 1] for rows in groups]
    return None
