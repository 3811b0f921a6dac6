"""The files that a spec names."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from arraysynth.errors import InputError
from arraysynth.files.element_rows import pattern_files
from arraysynth.files.paths import expand, is_pattern
from arraysynth.files.sources import is_index, read_table
from arraysynth.files.vocabularies import POSITIONS
from arraysynth.spec.inputs import is_model
from arraysynth.spec.schema import Spec


def resolved(spec: Spec, folder: Path) -> dict[str, Any]:
    """With its defaults filled in and its paths absolute, so that it runs again from anywhere."""
    content = spec.model_dump(exclude_none=True)
    for table, key in _path_keys(content):
        if isinstance(table[key], str):
            table[key] = str(folder / table[key])
        else:
            table[key] = [str(folder / path) for path in table[key]]
    return content


def input_files(specs: Iterable[dict[str, Any]], folder: Path) -> list[str]:
    """Every file that these specs read, as a path from `folder`. They need not be sound."""
    named: dict[str, bool] = {}  # whether the patterns that it may list are read as well
    for content in specs:
        for table, key in _path_keys(content):
            element = table.get("element") if key == "file" else None
            replaced = element is not None and (
                not isinstance(element, dict) or bool({"file", "model"} & set(element))
            )
            for name in table[key] if isinstance(table[key], list) else [table[key]]:
                if isinstance(name, str):
                    named[name] = named.get(name, False) or not replaced
    return sorted({each for name in named for each in _files_behind(name, folder, named[name])})


def _files_behind(name: str, folder: Path, listed_too: bool) -> list[str]:
    """A file pattern's matches, or an index and its pattern files."""
    path = folder / name

    def spelt(files: Iterable[Any]) -> list[str]:
        if Path(name).is_absolute():
            return list(map(str, files))
        return [os.path.relpath(each, folder) for each in files]

    with suppress(InputError):  # the design that needs the file reports it
        if is_pattern(path):
            return spelt(expand(path))
        if listed_too and is_index(path):
            files = pattern_files(read_table(path, POSITIONS), path)
            return [name, *spelt(filter(os.path.lexists, files))]
    return [name]


def _path_keys(content: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """Each table and key that holds a path, or a list of them."""
    array, beams = content.get("array"), content.get("beams")
    element = array.get("element") if isinstance(array, dict) else None
    if isinstance(array, dict) and isinstance(element, str | list) and not is_model(element):
        yield array, "element"
    grouped = content.get("subarrays")
    if isinstance(grouped, dict) and isinstance(grouped.get("labels"), str):
        yield grouped, "labels"
    beams = [beam for beam in beams if isinstance(beam, dict)] if isinstance(beams, list) else []
    coupling = array.get("coupling") if isinstance(array, dict) else None
    for table in (
        array,
        element,
        coupling,
        content.get("main"),
        *beams,
        *(b.get("mask") for b in beams),
    ):
        if isinstance(table, dict) and "file" in table:
            yield table, "file"
