"""Open any kind of table, going by what the file holds."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from arraysynth import limits
from arraysynth.errors import InputError, check_choice
from arraysynth.files.headings import Heading, Vocabulary
from arraysynth.files.layout import text_table
from arraysynth.files.names import safe_cell
from arraysynth.files.rows import MAX_CELLS
from arraysynth.files.table import Column, Table
from arraysynth.files.text import FilePath, decode, file_error, read_bytes
from arraysynth.files.variables import (
    Variables,
    choose,
    mat_variables,
    npy_array,
    npz_variables,
    zip_members,
)
from arraysynth.files.workbook import workbook_table

ZIP, NPY, MAT, OLD_EXCEL = b"PK\3\4", b"\x93NUMPY", b"MATLAB ", b"\xd0\xcf\x11\xe0"
BINARY_SUFFIXES = (".xlsx", ".npy", ".npz", ".mat")


def read_table(
    path: FilePath,
    vocabulary: Vocabulary,
    *,
    sheet: str | None = None,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    if decimal is not None:
        check_choice(decimal, (".", ","), "decimal")
    data = read_bytes(path)
    if data.startswith(OLD_EXCEL):
        raise file_error(path, "is an old or a password-protected workbook; save it as plain .xlsx")
    if data.startswith((ZIP, NPY)) or (data.startswith(MAT) and b"\0" in data[:128]):
        table = _binary_table(data, path, vocabulary, sheet, variable)
    elif (suffix := Path(path).suffix.lower()) in BINARY_SUFFIXES:
        hint = "; save it with -v7" if suffix == ".mat" else ""
        raise file_error(path, f"is empty, truncated or not a {suffix} file{hint}")
    else:
        _refuse_options(path, sheet=sheet, variable=variable)
        text, guessed = decode(data, path, encoding)
        table = replace(text_table(text, path, vocabulary, decimal), guessed_encoding=guessed)
    return replace(table, decimal=decimal)


def _refuse_options(path: FilePath, **options: str | None) -> None:
    for key, value in options.items():
        if value is not None:
            raise file_error(path, f"this kind of file has no {key}s", key=key)


def _binary_table(
    data: bytes, path: FilePath, vocabulary: Vocabulary, sheet: str | None, variable: str | None
) -> Table:
    try:
        if data.startswith(ZIP) and not all(n.endswith(".npy") for n in zip_members(data, path)):
            _refuse_options(path, variable=variable)
            return workbook_table(data, path, vocabulary, sheet)
        _refuse_options(path, sheet=sheet)
        if data.startswith(NPY):
            _refuse_options(path, variable=variable)
            return _array_table(npy_array(data, path), "", path, vocabulary)
        variables = (npz_variables if data.startswith(ZIP) else mat_variables)(data, path)
        return _variables_table(variables, variable, path, vocabulary)
    except InputError:
        raise
    except Exception as error:  # the libraries behind these formats raise all kinds
        raise file_error(path, f"is truncated or damaged ({str(error)[:100]})") from None


def _variables_table(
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
    return _array_table(variables[name](), name, path, vocabulary)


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


def _array_table(values: np.ndarray, name: str, path: FilePath, vocabulary: Vocabulary) -> Table:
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
