"""A wiring from a table."""

import numpy as np
import pytest

import arraysynth as asy
from arraysynth.files import read_excitations, write_table
from arraysynth.files.labels import read_labels

LINE = asy.linear_array(4, names=["P1", "P2", "P3", "P4"])
WIRING = [0, 1, 1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "0\n1\n1\n2\n",
        "1,2,2,3\n",
        "Sub-array ID\n1\n2\n2\n3\n",
        "name,subarray\nP4,2\nP2,1\nP1,0\nP3,1\n",
        "label,subarray\nP4,2\nP2,1\nP1,0\nP3,1\n",
        "index,subarray\n3,2\n1,1\n0,0\n2,1\n",
        "No.;group\n4;3\n2;2\n1;1\n3;2\n",
        "index,element,subarray\n0,3,2\n1,1,1\n2,0,0\n3,2,1\n",
        "element,tile\n3,2\n1,1\n0,0\n2,1\n",
        "element,label\n3,2\n1,1\n0,0\n2,1\n",
        "tile,element,subarray\n0,3,2\n0,1,1\n1,0,0\n1,2,1\n",
        "subarray,enabled\n0,yes\n0,no\n1,yes\n1,yes\n2,yes\n",
        "x (mm),subarray\n0,0\n5,1\n10,1\n15,2\n",
    ],
)
def test_each_row_finds_its_element(save, text):
    assert read_labels(save(text), LINE).tolist() == WIRING


def test_an_export_reads_back(tmp_path):
    design = asy.match(LINE, [[1, 2, 2, 1], [1, 1, 1, 1]], labels=WIRING)
    write_table(tmp_path / "excitations.csv", LINE, design.beams)
    assert read_labels(tmp_path / "excitations.csv", LINE).tolist() == WIRING


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("element,subarray\n0,0\n1,0\n1,1\n2,1\n", "line 4: lists element 1 again"),
        ("subarray\n0\n1e30\n1\n1\n", "line 3: a sub-array must be a whole number"),
        ("subarray\n0\n0.5\n1\n1\n", "line 3: a sub-array must be a whole number"),
        ("element,gain\n0,1\n1,1\n2,1\n3,1\n", "needs a column named subarray"),
    ],
)
def test_a_bad_wiring_is_refused(save, text, cause):
    with pytest.raises(asy.InputError, match=cause):
        read_labels(save(text), LINE)


def test_rows_whose_positions_run_another_way_are_warned_of(save):
    square = asy.rectangular_array((2, 2))
    path = save("x,y,subarray,amplitude\n0,0,0,1\n5,0,1,2\n0,5,2,3\n5,5,3,4\n")  # x runs fastest
    with pytest.warns(asy.DesignWarning, match="positions in another order"):
        read_labels(path, square)
    with pytest.warns(asy.DesignWarning, match="positions in another order"):
        assert np.array_equal(read_excitations(path, array=square), [1, 2, 3, 4])
