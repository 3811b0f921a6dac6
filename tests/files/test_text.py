"""Encodings, safe names and atomic writes."""

import os
import subprocess
import sys

import numpy as np
import pytest

from arraysynth import limits
from arraysynth.errors import InputError
from arraysynth.files.atomic import write_atomically
from arraysynth.files.names import plain_cell, safe_cell, safe_filenames
from arraysynth.files.text import read_text

WESTERN = "name,phase (°)\nAntenne é,30\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_saved_forms_give_the_same_text(save, encoding, ending):
    assert read_text(save(WESTERN.replace("\n", ending), encoding=encoding)) == WESTERN


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Координаты элементов антенной решетки\n", "cp1251"),
        ("アンテナの素子の位置です\n", "cp932"),
    ],
)
def test_other_scripts_are_detected(save, text, encoding):
    assert read_text(save(text + "1,2\n" * 500, encoding=encoding)) == text + "1,2\n" * 500


def test_a_stray_windows_letter_does_not_spoil_utf8(save):
    assert read_text(save("Nîné Mäç ".encode() + "ë".encode("cp1252"))) == "Nîné Mäç ë"


def test_a_given_encoding_is_used_and_checked(save):
    path = save("x\n天线", encoding="gbk")
    assert read_text(path, "gbk") == "x\n天线"
    with pytest.raises(InputError, match=r"^encoding: .*line 2: is not utf-8"):
        read_text(path, "utf-8")
    with pytest.raises(InputError, match="unknown encoding"):
        read_text(path, "klingon")


def test_unreadable_files_are_input_errors(save, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    for path, cause in [
        (tmp_path / "absent", "cannot be read"),
        (tmp_path, "not a regular file"),
        (save(b"a" * 101), "past the limit"),
        (save(b"abcdefghijklmnop\0", "binary"), "not a text file"),
        (save("abc".encode("utf-16")[:-1], "cut"), "truncated"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        read_text(tmp_path / "pipe")


def test_safe_cells_start_no_formula_and_come_back():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        name = "".join(rng.choice(list("=+-@'\"; \t\na"), rng.integers(6)))
        cell = safe_cell(name)
        assert plain_cell(cell) == name
        assert not any(part.strip().startswith(tuple("=+-@")) for part in cell.split(";"))


def test_file_names_are_distinct_short_and_plain():
    names = ["a", "A", "a-2", "../../b", "con", "COM1", "", "..", "é" * 500, "é" * 501, "C:\\x"]
    stems = safe_filenames(names)
    assert stems[:8] == ["a", "A-2", "a-2-2", "b", "con_", "COM1_", "unnamed", "unnamed-2"]
    assert stems[8:] == ["é" * 30, "é" * 30 + "-2", "C_x"]


def test_atomic_write_has_ordinary_permissions(save, tmp_path):
    write_atomically(tmp_path / "new", b"data")
    assert (tmp_path / "new").stat().st_mode == save("data").stat().st_mode


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(28, "full"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_earlier_file(save, tmp_path, monkeypatch, failure, raised):
    def fail(descriptor):
        raise failure

    path = save("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_atomically(path, b"later")
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_import_loads_no_slow_library():
    code = "import sys, arraysynth.files; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy.io", "scipy.interpolate", "openpyxl", "charset_normalizer"} & set(loaded)
