"""Positions from text, as people save it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arraysynth import limits
from arraysynth.arrays.geometry import SPEED_OF_LIGHT
from arraysynth.errors import DesignWarning, InputError
from arraysynth.files import read_array

# Some of these tables are a simulator's index, without the pattern files.
pytestmark = pytest.mark.filterwarnings("ignore:.*names pattern files that are not there")

EXPECTED = [[-1.0425, 0.25, 0], [0.5, 1.125, 0]]
FORMS = {
    "clean": "x,y\n-1.0425,0.25\n0.5,1.125\n",
    "millimetres": "X (mm),Y [MM]\n-1042.5,250\n500,1125",
    "units in names": "pos_x_cm,y in cm\n-104.25,25\n50,112.5\n",
    "wavelengths": "x/λ,y (lambda)\n-1.0425,0.25\n0.5,1.125\n",
    "units row": "x,y\nmm,[m]\n-1042.5,0.25\n500,1.125\n",
    "row of no units": "x,y\n-,-\n-1.0425,0.25\n0.5,1.125\n",
    "units in cells": "x,y\n-1042.5 mm,25cm\n0.5m,1.125 m\n",
    "declared unit": "# unit: mm\nx y\n-1042.5 250\n500 1125\n",
    "decimal commas": "x;y\n-1,0425;0,25\n0,5;1,125\n",
    "quoted decimal commas": 'x,y\n"-1,0425","0,25"\n"0,5","1,125"\n',
    "thousands points": "x mm;y mm\n-1.042,5;250\n500;1.125\n",
    "thousands commas": 'x mm,y mm\n"-1,042.5",250\n500,"1,125"\n',
    "thousands spaces": "x mm;y mm\n-1\xa0042,5;250\n500;1\u202f125\n",
    "typographic": "x\uff08m\uff09,y\n\u22121.0425,\uff10.25\n0.5,1.125\n",
    "title": "X band array, rev 2\nDate,2020\n\nx,y\n-1.0425,0.25\n\n0.5,1.125\n,\n",
    "separator line": "sep=;\ny;note;x;\n0.25;a, b;-1.0425;\n1.125;;0.5;\n",
    "comments": "% x y\n-1.0425 0.25\n# 9 9\n#8 8\n0.5 1.125\n",
    "east north": "E\tN\t   U\n\n-1.0425\t   0.25\t0\n0.5\t1.125\t0\n",
    "index n": "n,x,x error,y\n1,-1.0425,9,0.25\n2,0.5,9,1.125\n",
    "blanks in headings": "File Name X [m] Y [m]\nf -1.0425 0.25\ng 5D-1 1.125\n",
    "blanks in cells": "Note   x   y\nleft one  -1.0425  0.25\nright one  0.5  1.125\n",
    "markdown": "```\n| x | y |\n|---|---|\n| -1.0425 | 0.25 |\n| 0.5 | 1.125 |\n```\n",
    "no header": "# the x and y of each element\n-1.0425, 0.25\n0.5, 1.125\n",
    "no header, decimal commas": "Layout\n-1,0425 0,25\n0,5 1,125\n",
}
REFUSED = {
    "": "is empty",
    "x,y\n": "line 1: has no rows",
    "x,y\n0,1\nNaN,2\n": "line 3: column 'x' holds NaN",
    "x,y\n0,1\n1,-inf\n": "line 3: column 'y' holds infinity",
    "x,y\n0,1\n,2\n": "line 3: column 'x' is empty",
    'x\n0\n""\n2\n': "line 3: column 'x' is empty",
    "0.5,,1\n1.5,,2\n": "line 1: column 'y' is empty",
    "x,y\n#DIV/0!,2\n0,1\n": "line 2: '#DIV/0!' in column 'x' is not a number",
    "x,y\n0,1\n1_0,2\n": "line 3: '1_0' .* not a number",
    "x,y\n0,1\n5-,2\n": "line 3: '5-' .* not a number",
    "x,y\n0,1\n1+2j,2\n": "line 3: .* complex",
    "x,y\n0,1\n2,2\n0,1\n": "line 4: .* coincident",
    "x,y,note\n0,1,a\n2,2": "line 3: is truncated",
    "x y z\n0 1 2\n2 2\n3 3 3\n": "line 3: has 2 cells",
    "x\n" + "".join(f"{i}.50e-03\n" for i in range(5)) + "6.5": "line 7: is truncated",
    "x,y\n0,5,1,5\n": "line 2: has 4 cells",
    "name,x\na,1\nb,2\nTotal,3\n": "line 4: .* totals",
    "name,x\na,1\n#3,2\n": "line 3: .* comment mark",
    "x,x\n0,1\n": "line 1: .* same quantity",
    "x,y (furlong)\n0,1\n": "line 1: .* unit 'furlong'",
    "x (mm)\n1 cm\n": "line 2: .* wrong unit",
    "x\n1 mm\n2\n": "line 3: .* unit in other rows",
    "lat,lon\n0.5,1\n": "line 1: 'lat lon' is neither",
    "O.5,1\n0.7,1\n": "line 1: 'O.5 1' is neither",
    "1 0.5\n2 0.7\n3 0.9\n": "row number",
    "x (mm),y\n0,1\n": "^unit: .* mentions mm",
    "Positions in mm\nx,y\n0,1\n": "^unit: .* mentions mm",
    "x;y\n1.250;500\n": "^decimal: .*line 2",
    "x\ty\n1,250\t500\n": "^decimal: .*line 2",
    "0,5\n1,5\n": "^decimal: .*line 1",
}


def read(path, **options):
    """At this frequency a wavelength is a metre."""
    return read_array(path, frequency_hz=SPEED_OF_LIGHT, **options)


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_read_alike(save, form):
    assert_allclose(read(save(FORMS[form])).positions, EXPECTED)


@pytest.mark.parametrize("text", REFUSED)
def test_bad_tables_are_refused_by_name(save, text):
    with pytest.raises(InputError, match=REFUSED[text]) as caught:
        read(save(text))
    assert "table.csv" in caught.value.reason


@pytest.mark.parametrize(
    ("text", "options", "first"),
    [
        ("x;y\n1.250;500\n", {"decimal": ","}, [1250, 500]),
        ("x;y\n1.250;500\n", {"decimal": "."}, [1.25, 500]),
        ("0,5\n1,5\n", {"decimal": ","}, [0.5, 0]),
        ("0,5\n1,5\n", {"decimal": "."}, [0, 5]),
        ("0,5 100,25\n1,5 200,25\n", {}, [0.5, 100.25]),
        ("x,y\n100,2\n", {"unit": "Inches"}, [2.54, 0.0508]),
        ('x ("),y (in)\n100,2\n', {}, [2.54, 0.0508]),
        ("x,x (mm),y (mm)\n7,100,2\n", {}, [0.1, 0.002]),
    ],
)
def test_what_the_file_leaves_open_is_settled(save, text, options, first):
    assert_allclose(read(save(text), **options).positions[0, :2], first)


def test_units_and_frequency(save):
    path = save("x,y\n1,2\n")
    assert_allclose(read_array(path, unit="wavelengths").positions, [[1, 2, 0]])
    assert_allclose(read_array(path, frequency_hz=2 * SPEED_OF_LIGHT).positions, [[2, 4, 0]])
    with pytest.raises(InputError, match=r"^frequency_hz: "):
        read_array(path)
    with pytest.raises(InputError, match=r"^unit: .* is in mm, not m"):
        read(save("x (mm)\n1\n"), unit="m")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (
            "Source Name   File Name  X  Y\nA[1,1]p:1 f_1 0 0\nA[1,2]p:1 f_2 0 1\n",
            ("A[1,1]p:1", "A[1,2]p:1"),
        ),
        ("element,x\n1,0\n2,1\n", None),
        ("port,x\n1,0\n2,1\n", ("1", "2")),
        ("name,x\n#1,0\n#2,1\n", ("#1", "#2")),
        ("name,x\na\xa0b,0\ne\u0301,1\n", ("a b", "é")),
    ],
)
def test_names(save, text, names):
    assert read(save(text)).names == names


def test_names_in_a_guessed_code_page_are_flagged(save):
    path = save("name,x\né,0\n", encoding="cp1252")
    with pytest.warns(DesignWarning, match="cp1252"):
        assert read(path).names == ("é",)
    assert read(path, encoding="cp1251").names == ("й",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,ordinate\n0,0.5\n", "no y column, and its column 'ordinate'"),
        ("# Element X Y Z Phi Theta Gamma\n1\t0\t0\t0\t90\t0\t0\n", "rotations"),
    ],
)
def test_numbers_that_are_left_out_are_flagged(save, text, message):
    with pytest.warns(DesignWarning, match=message):
        read(save(text))


@pytest.mark.parametrize("filler", [" ", "-", '"', "("])
def test_a_huge_cell_is_refused_in_linear_time(save, filler):
    with pytest.raises(InputError, match="line 2"):
        read(save("x,y\n1" + filler * 200_000 + "1,2\n"))


def test_element_limit(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ELEMENTS", 2)
    with pytest.raises(InputError, match=r"3 elements in .* past the limit"):
        read(save("x\n1\n2\n3\n"))


@pytest.mark.parametrize("seed", range(100))
def test_random_tables_in_random_forms(save, seed):
    rng = np.random.default_rng(seed)
    positions = rng.normal(size=(rng.integers(3, 30), 3)) * [30, 30, 0.1]
    separator = rng.choice([",", ";", "\t", " ", "   ", ", "])
    mark = "." if "," in separator else rng.choice([".", ","])
    unit, scale = [("m", 1), ("MM", 1000), ("cm", 100)][rng.integers(3)]
    style, minus = rng.choice(["{:.9f}", "{:.11E}", "{:+.12g}"]), rng.choice(["-", "\u2212"])
    order = rng.permutation(3)
    rows = [[rng.choice(["{} ({})", "{}_{}", "{}[{}]"]).format("xYz"[i], unit) for i in order]]
    for row in scale * positions[:, order]:
        rows.append([style.format(v).replace(".", mark).replace("-", minus) for v in row])
    lines = [separator.join(row) for row in rows]
    lines.insert(rng.integers(len(lines)), "")
    text = rng.choice(["\n", "\r\n"]).join([rng.choice(["", "Layout; v2, 3 GHz", "# x"]), *lines])
    path = save(text, encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]))
    assert_allclose(read(path).positions, positions, atol=1e-8)


def test_real_layouts(real_files):
    patches = read_array(real_files / "exportelement.txt", frequency_hz=3.5e9)
    assert (len(patches), patches.names[1]) == (64, "A[1,2]patch_3p5GHz1_1:1")
    assert_allclose(patches.positions[1], [0, 0.5, 0], atol=1e-3)
    tiles = read(real_files / "mwa_128T_layout.csv")
    assert (len(tiles), tiles.names[0]) == (128, "Tile011")
    assert_allclose(tiles.positions[3], [-8.218, -0.4855, 1.538])
