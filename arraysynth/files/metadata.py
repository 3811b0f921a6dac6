"""PyAEDT's antenna metadata, as the table that HFSS's element index would be."""

import json

import numpy as np

from arraysynth.files.headings import Heading
from arraysynth.files.names import safe_cell
from arraysynth.files.paths import natural_key
from arraysynth.files.table import Column, Table
from arraysynth.files.text import FilePath, file_error


def metadata_table(text: str, path: FilePath) -> Table:
    def distinct(pairs: list[tuple[str, object]]) -> dict[str, object]:
        if len(found := dict(pairs)) < len(pairs):
            twice = next(key for key, value in pairs if found.pop(key, pairs) is pairs)
            raise file_error(path, f"gives '{twice}' twice")
        return found

    try:
        ports = json.loads(text, object_pairs_hook=distinct)["element_pattern"]
        # JSON's keys have no order, so the names give one.
        rows = [_row(name, ports[name], path) for name in sorted(ports, key=natural_key)]
    except json.JSONDecodeError as error:
        raise file_error(path, f"is truncated, or not JSON: {error.msg}", error.lineno) from None
    except (KeyError, TypeError, AttributeError, RecursionError):
        rows = []
    if not rows:
        raise file_error(path, "needs a file_name and a location for each port of element_pattern")
    headings = [Heading("port", "source"), Heading("file_name", "file")]
    headings += [Heading(f"location {axis}", axis, "m") for axis in "xyz"]
    return Table(path, list(map(Column, headings, np.array(rows, object).T)))


def _row(name: str, port: dict, path: FilePath) -> list[str]:
    place = port["location"]
    if not isinstance(place, list) or len(place) != 3:
        raise file_error(path, f"the location of '{name}' is not x, y and z")
    return [safe_cell(name), safe_cell(port["file_name"]), *(str(each).strip() for each in place)]
