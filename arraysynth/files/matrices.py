"""The arrays of a .npy, .npz or .mat file, as the columns of a table."""

import numpy as np

from arraysynth import limits
from arraysynth.files.headings import Heading, Vocabulary
from arraysynth.files.names import safe_cell
from arraysynth.files.rows import MAX_CELLS
from arraysynth.files.table import Column, Table
from arraysynth.files.text import FilePath, file_error
from arraysynth.files.variables import Variables, choose


def variables_table(
    variables: Variables, wanted: str | None, path: FilePath, vocabulary: Vocabulary
) -> Table:
    if not variables:
        raise file_error(path, "holds no plain numeric array; structs and cells are not read")
    if wanted is None and {"beam_names", "excitations", "positions_wavelengths"} <= set(variables):
        return _exported_table(variables, path, vocabulary)
    if wanted is None:
        headings = [h for h in map(vocabulary.parse, variables) if h.understood]
        needed = [heading for heading in headings if heading.role in vocabulary.needed]
        if needed and all(_is_vector(variables[heading.text]()) for heading in needed):
            return _vectors_table({h: variables[h.text]() for h in headings}, path, vocabulary)
    names = list(variables)
    if wanted is None:
        usual = [name for name in names if name.lower().split("_")[0] in vocabulary.variables]
        names = usual or [name for name in names if variables[name]().size > 1] or names
    name = choose(names, wanted, path, "variable")
    return array_table(variables[name](), name, path, vocabulary)


def _is_vector(values: np.ndarray) -> bool:
    return values.size == max(values.shape, default=1)


def _vectors_table(
    arrays: dict[Heading, np.ndarray], path: FilePath, vocabulary: Vocabulary
) -> Table:
    """Variables such as x, y and z, as the columns of one table."""
    size = max(values.size for h, values in arrays.items() if h.role in vocabulary.needed)
    columns = []
    for heading, values in arrays.items():
        if values.size == size and _is_vector(values):
            columns.append(_column(heading, values.ravel(), path))
        elif heading.role in (*vocabulary.needed, "z", "north", "up", "phase", "angle"):
            cause = f"variable '{heading.text}' has {values.size} values, but another has {size}"
            raise file_error(path, cause, key="variable")
    return Table(path, columns)


def array_table(values: np.ndarray, name: str, path: FilePath, vocabulary: Vocabulary) -> Table:
    if values.dtype.names:
        fields = {vocabulary.parse(field): values[field] for field in values.dtype.names}
        if not any(heading.role in vocabulary.needed for heading in fields):
            raise file_error(path, f"has no fields with {vocabulary.wanted}")
        return _vectors_table(fields, path, vocabulary)
    grid = values.reshape(-1, 1) if _is_vector(values) else values
    if grid.ndim != 2 or min(grid.shape) > 3 or grid.dtype.kind not in "iufc":
        found = f"{values.dtype} of shape {values.shape}"
        raise file_error(path, f"holds {found}, not numbers in up to three columns")
    grid = grid.T if grid.shape[1] > 3 else grid
    if grid.shape[1] == 1 and (heading := vocabulary.parse(name)).understood:
        return Table(path, [_column(heading, grid[:, 0], path)])
    columns = [_column(Heading(str(i + 1)), part, path) for i, part in enumerate(grid.T)]
    return Table(path, columns, notes=[f"unit: {name.rpartition('_')[2]}"] if "_" in name else [])


def _column(heading: Heading, values: np.ndarray, path: FilePath) -> Column:
    limits.check_size(values.size, MAX_CELLS, f"values in {path}")
    if values.dtype.kind in "US":
        texts = [safe_cell(text.strip()) for text in values.astype(str).tolist()]
        return Column(heading, np.array(texts, object))
    if values.dtype.kind not in "iufc":
        raise file_error(path, f"'{heading.text}' holds {values.dtype}, not numbers")
    return Column(heading, values)


def _exported_table(variables: Variables, path: FilePath, vocabulary: Vocabulary) -> Table:
    """What `write_matrix` wrote, as the columns that `write_table` gives."""
    if "x" in vocabulary.needed:
        arrays = {
            Heading(axis, axis, unit): values
            for unit in ("wavelengths", "m")
            if f"positions_{unit}" in variables
            for axis, values in zip("xyz", variables[f"positions_{unit}"]().T, strict=True)
        }
        if "names" in variables:
            arrays[Heading("names", "name")] = variables["names"]()
        return _vectors_table(arrays, path, vocabulary)
    excitations = variables["excitations"]()
    beams = _column(Heading("beam_names", "beam"), variables["beam_names"]().ravel(), path)
    values = _column(Heading("excitations", "amplitude", "linear"), excitations.ravel(), path)
    each = np.repeat(beams.cells.reshape(len(excitations)), excitations.shape[1])
    return Table(path, [Column(beams.heading, each), values])
