"""Tables from .xlsx, .npy, .npz and .mat files."""

import io
import struct
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from arraysynth import limits
from arraysynth.errors import InputError
from arraysynth.files import read_array, read_excitations

POINTS = np.array([[0, 1.125, 0], [0.5, 2, 0], [1, 3, 0], [1.5, 4, 0]])
ROWS = [["x", "y", "z"], *POINTS.tolist()]


def written(write, *arguments, **options):
    out = io.BytesIO()
    write(out, *arguments, **options)
    return out.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    return written(book.save)


def positions(path, **options):
    return read_array(path, unit="wavelengths", **options).positions


FILES = {
    "plain.xlsx": workbook(notes=[["x"], ["is along the boom"]], data=ROWS),
    "offset.XLSX": workbook(data=[["Title"], [], *([None, *row] for row in ROWS)]),
    "bare.xlsx": workbook(data=[[None, *row] for row in ROWS[1:]]),
    "text.xlsx": workbook(data=[*ROWS[:2], ["0,5", " 2 ", 0], *ROWS[3:]]),
    "rows.npy": written(np.save, POINTS),
    "columns.npy": written(np.save, POINTS.T[:2].astype(">f4")),
    "fields.npy": written(np.save, np.rec.fromarrays(POINTS.T[::-1], names="z,y,x")),
    "named.npz": written(np.savez, positions=POINTS, other=np.ones(9)),
    "only.mat": written(savemat, {"P": POINTS.T, "f": 3e9, "about": {"a": 1}}),
    "vectors.mat": written(savemat, {"X": POINTS[:, 0], "Y": POINTS[:, 1:2]}, do_compression=True),
}


@pytest.mark.parametrize("name", FILES)
def test_binary_forms_read_alike(save, name):
    assert_allclose(positions(save(FILES[name], name)), POINTS)


@pytest.mark.parametrize("name", ["plain.xlsx", "rows.npy", "named.npz", "only.mat", "vectors.mat"])
def test_truncated_and_damaged_files_raise_only_input_errors(save, name):
    data = FILES[name]
    for size in (0, 5, len(data) // 2, len(data) - 3):
        with pytest.raises(InputError, match=name):
            positions(save(data[:size], name))
    rng = np.random.default_rng(0)
    for _ in range(40):
        damaged = bytearray(data)
        damaged[rng.integers(len(data))] = rng.integers(256)
        with suppress(InputError):
            assert np.isfinite(read_excitations(save(bytes(damaged), name), phase_unit="deg")).all()


def test_a_choice_of_sheet_or_variable_is_asked_for(save):
    book = save(workbook(One=ROWS[:3], Two=ROWS), "two.xlsx")
    matlab = save(written(savemat, {"a": POINTS[:2], "b": POINTS}), "two.mat")
    for path, key, name in ((book, "sheet", "two"), (matlab, "variable", "b")):
        with pytest.raises(InputError, match=f"^{key}: .* several"):
            positions(path)
        assert_allclose(positions(path, **{key: name}), POINTS)


def test_a_variable_may_name_its_unit(save):
    path = save(written(savemat, {"pos_mm": 1000 * POINTS}), "a.mat")
    assert_allclose(read_array(path, frequency_hz=299_792_458).positions, POINTS)


def test_complex_excitations(save):
    values = np.array([1, 1j, -0.5, 2 - 1j])
    polar = {"amplitude": abs(values), "phase_rad": np.angle(values)}
    for name, data in {
        "a.npy": written(np.save, values),
        "a.mat": written(savemat, {"w": values, "pos": POINTS}),
        "b.mat": written(savemat, polar),
    }.items():
        assert_allclose(read_excitations(save(data, name)), values)


def lying_npy():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 3)}
    return written(np.lib.format.write_array_header_1_0, header) + bytes(24)


def lying_mat():
    data = written(savemat, {"p": POINTS})
    return data.replace(struct.pack("<ii", 4, 3), struct.pack("<ii", 2**30, 3))


BAD_FILES = {
    "pickle.npy": (written(np.save, np.array([{}], object)), "pickled"),
    "lying.npy": (lying_npy(), "header promises"),
    "nan.npy": (written(np.save, [0, np.nan]), "row 2: .* NaN"),
    "grid.npy": (written(np.save, np.ones((4, 4))), r"shape \(4, 4\)"),
    "lying.mat": (lying_mat(), "less than its shape promises"),
    "uneven.mat": (written(savemat, {"x": [1, 2, 3], "y": [1, 2]}), "'y' has 2 values"),
    "struct.mat": (written(savemat, {"s": {"x": 1}}), "structs"),
    "hdf5.mat": (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "-v7"),
    "old.xls": (b"\xd0\xcf\x11\xe0", "save it as plain .xlsx"),
    "formula.xlsx": (workbook(data=[["x"], [0], ["=A2+1"]]), "line 3: '=A2"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_bad_files_are_refused_by_name(save, name):
    data, message = BAD_FILES[name]
    with pytest.raises(InputError, match=message):
        positions(save(data, name))


def test_unpacked_size_is_limited(save, monkeypatch):
    out = io.BytesIO(FILES["plain.xlsx"])
    with zipfile.ZipFile(out, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(10**6))
    matlab = written(savemat, {"x": np.zeros(10**5)}, do_compression=True)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10**5)
    for path in (save(out.getvalue(), "a.xlsx"), save(matlab, "a.mat")):
        with pytest.raises(InputError, match=r"unpacked bytes .* past the limit"):
            positions(path)
