"""Read a wiring: each element's sub-array."""

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.files.pairing import in_array_order
from arraysynth.files.sources import read_table
from arraysynth.files.text import FilePath
from arraysynth.files.vocabularies import WIRING


def read_labels(path: FilePath, array: Array) -> np.ndarray:
    """A table with a column of sub-arrays, or a bare list. They may count from 0 or from 1."""
    table = read_table(path, WIRING)
    if not table.headed:
        if len(table.number_columns()) != 1:
            raise table.error(f"needs one column, or a header with {WIRING.wanted}", 0)
        table = table.named("subarray")
    if (beams := table.labels("beam")) is not None:
        rows = [table.rows(np.array(beams, object) == name) for name in dict.fromkeys(beams)]
        if any(each.labels("subarray") != rows[0].labels("subarray") for each in rows):
            raise table.error("its beams are wired differently; keep the rows of one")
        table = rows[0]
    if (column := table.find("subarray")) is None:
        raise table.error(f"has no column {WIRING.wanted}", 0)
    values = table.scaled(column, {"": 1})
    if (broken := (values != np.round(values)) | (values.real < 0)).any():
        raise table.error("a sub-array must be a whole number, from 0 or 1", int(broken.argmax()))
    values = in_array_order(table, values, np.ones(len(table), bool), array).real.astype(int)
    return values - (values.min() == 1)
