"""What is written, and that it reads back."""

import csv
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from arraysynth import files, match
from arraysynth.arrays.geometry import SPEED_OF_LIGHT, Array
from arraysynth.arrays.shapes import linear_array, rectangular_array
from arraysynth.errors import DesignWarning, InputError

NAMES = ["=1+1", "#3", 'say "hi"', "a,b;=c", "天线 é", "'quoted", "-5", "two\nlines", "sum", "%"]
PAIR = Array([-0.25, 0.25], frequency_hz=SPEED_OF_LIGHT / 2, names=("P1:1", "P2:1"))


def beam(name, main, labels, weights, polarity):
    labels, weights, polarity = map(np.array, (labels, weights, polarity))
    parts = {"labels": labels, "weights": weights, "polarity": polarity}
    return SimpleNamespace(name=name, excitations=main * polarity * weights[labels], **parts)


DELTA = beam("delta", np.array([5, 10]), [0, 0], [0.1j], [-1, 1])


def random_design(seed, size=None, subarrays=3):
    rng = np.random.default_rng(seed)
    count = size or rng.integers(1, 11)
    names = None if size else tuple(rng.permutation(NAMES)[:count])
    array = Array(
        rng.normal(size=(count, 2)) * 99, frequency_hz=rng.uniform(1e8, 1e11), names=names
    )
    main = rng.uniform(0.1, 1, count)
    beams = []
    for name in rng.permutation(NAMES)[:3]:
        weights = rng.normal(size=(subarrays, 2)) @ [1, 1j * rng.integers(2)]
        polarity = np.append(1, rng.integers(-1, 2, count - 1))
        beams.append(beam(str(name), main, rng.integers(subarrays, size=count), weights, polarity))
    beams[2].labels = beams[2].weights = beams[2].polarity = None
    return array, beams, main


@pytest.mark.parametrize("seed", range(25))
def test_export_then_import(tmp_path, seed):
    array, beams, main = random_design(seed)
    paths = [tmp_path / name for name in ("a.csv", "a.mat", "a.npz")]
    files.write_table(paths[0], array, beams)
    for path in paths[1:]:
        files.write_matrix(path, array, beams, main)
    for path in paths:
        again = files.read_array(path)
        assert_array_equal(again.positions, array.positions)
        assert again.names == array.names
        halved = files.read_array(path, frequency_hz=array.frequency_hz / 2)
        assert_allclose(halved.positions, array.positions / 2)
        for each in beams:
            assert_array_equal(files.read_excitations(path, beam=each.name), each.excitations)


@pytest.mark.parametrize("seed", range(25))
def test_simulator_files_read_back(tmp_path, seed):
    array, [first, *_], _ = random_design(seed)
    ports = [f"A[{n},1]:1" for n in range(len(array))]
    for magnitude in ("power", "voltage"):
        files.write_hfss(tmp_path / magnitude, array, first, magnitude=magnitude, ports=ports)
    files.write_cst(tmp_path / "cst", array, first)
    for name in ("power", "voltage", "cst"):
        assert_allclose(files.read_excitations(tmp_path / name), first.excitations, rtol=1e-13)
    again = files.read_array(tmp_path / "cst")
    assert again.frequency_hz == array.frequency_hz
    assert_allclose(again.positions, array.positions)


def test_table_layout(tmp_path):
    files.write_table(tmp_path / "a.csv", PAIR, [DELTA])
    assert (tmp_path / "a.csv").read_text().splitlines()[::2] == [
        "beam,element,name,x_wavelengths,y_wavelengths,z_wavelengths,x_m,y_m,z_m,subarray,"
        "real,imaginary,amplitude,amplitude_db,phase_deg,subarray_db,subarray_deg,polarity",
        "delta,1,P2:1,0.25,0.0,0.0,0.5,0.0,0.0,0,0.0,1.0,1.0,0.0,90.0,-20.0,90.0,1",
    ]


def test_names_are_no_formulas(tmp_path):
    array = Array(np.arange(2), names=("=A1", "@x"))
    files.write_table(tmp_path / "a.csv", array, [beam("+b", 1, [0, 0], [1], [1, 1])])
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row[:3] for row in rows[1:]] == [["'+b", "0", "'=A1"], ["'+b", "1", "'@x"]]


def test_simulator_layouts(tmp_path):
    path = tmp_path / "out"
    files.write_hfss(path, PAIR, DELTA, magnitude="power")
    assert path.read_text() == "Source,Magnitude,Phase\nP1:1,0.25W,-90.0deg\nP2:1,1.0W,90.0deg\n"
    files.write_hfss(path, PAIR, DELTA, magnitude="voltage", ports=["a", "b"])
    assert path.read_text().splitlines()[1] == "a,0.5V,-90.0deg"
    files.write_cst(path, PAIR, DELTA)
    assert path.read_text().splitlines()[:4] == [
        "# unit: meters",
        "# design frequency: 149896229 Hz",
        "# Element\tX\tY\tZ\tMagnitude\tPhase\tPhi\tTheta\tGamma",
        "1\t-0.5\t0.0\t0.0\t0.5\t-90.0\t0\t0\t0",
    ]


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_weights_times_matrix_gives_the_excitations(tmp_path, suffix):
    array, beams, main = random_design(1, size=12)
    files.write_matrix(path := tmp_path / f"a{suffix}", array, beams, main)
    with path.open("rb") as file:
        saved = (
            loadmat(file, spmatrix=False)
            if suffix == ".mat"
            else dict(np.load(file, allow_pickle=False))
        )
    for k, each in enumerate(beams):
        assert_allclose((saved[f"weights_{k}"] @ saved[f"matrix_{k}"]).ravel(), each.excitations)


def test_a_large_matrix_is_never_dense(tmp_path):
    array, beams, main = random_design(2, size=20_000, subarrays=4096)
    tracemalloc.start()
    for suffix in (".mat", ".npz"):
        files.write_matrix(tmp_path / f"a{suffix}", array, beams, main)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # one dense matrix is 650 MB
    with np.load(tmp_path / "a.npz") as saved:
        assert_allclose(
            saved["feed_0"] * saved["weights_0"][saved["labels_0"]], beams[0].excitations
        )


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda p: files.write_hfss(p, linear_array(2), DELTA, magnitude="power"), "^ports: "),
        (lambda p: files.write_hfss(p, PAIR, DELTA, magnitude="power", ports=["a"]), "^ports: 1"),
        (lambda p: files.write_hfss(p, PAIR, DELTA, magnitude="power", ports=["a"] * 2), "own"),
        (lambda p: files.write_hfss(p, PAIR, DELTA, magnitude="db"), "^magnitude: "),
        (lambda p: files.write_cst(p, linear_array(2), DELTA), "^frequency_hz: "),
        (lambda p: files.write_table(p, PAIR, [DELTA, DELTA]), "^beams: "),
        (lambda p: files.write_table(p, linear_array(3), [DELTA]), "has 2 values"),
        (lambda p: files.write_table(p / "absent", PAIR, [DELTA]), "cannot be written"),
        (lambda p: files.write_matrix(p, PAIR, [DELTA], [1, 1]), "^main: "),
        (lambda p: files.write_matrix(p.with_suffix(".h5"), PAIR, [DELTA], [5, 10]), "must end"),
    ],
)
def test_refusals_write_nothing(tmp_path, write, message):
    with pytest.raises(InputError, match=message):
        write(tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("wrong", ["sum", None, 0, np.ones(4), {"sum": 1}], ids=repr)
def test_anything_but_a_beam_is_refused_by_name(tmp_path, wrong):
    array = Array([0, 1, 2, 3], frequency_hz=1e9, names=tuple("abcd"))
    path = tmp_path / "out.npz"
    for write in (
        lambda: files.write_hfss(path, array, wrong, magnitude="power"),
        lambda: files.write_cst(path, array, wrong),
        lambda: files.write_table(path, array, wrong),
        lambda: files.write_table(path, array, [wrong]),
        lambda: files.write_matrix(path, array, [wrong], np.ones(4)),
    ):
        with pytest.raises(InputError, match=r"^beams?: "):
            write()
    with pytest.raises(InputError, match=r"^array: "):
        files.write_cst(path, wrong, wrong)
    assert not path.exists()


def test_a_matrix_holds_the_divider_of_tiles(tmp_path):
    array, wanted = rectangular_array((2, 4)), np.outer([1, 2, 2, 1], [1, 0.5]).ravel()
    design = match(array, wanted, tiles="domino", turns=False, flips=False, divider=True)
    files.write_matrix(tmp_path / "feed.npz", array, design.beams, design.main)
    with np.load(tmp_path / "feed.npz") as saved:
        assert_allclose(saved["weights_0"] @ saved["matrix_0"], wanted)


def test_cst_is_told_of_normals_that_its_file_lacks(tmp_path):
    turned = Array([-0.25, 0.25], frequency_hz=1e9, normals=[[-1, 0, 1], [1, 0, 1]])
    with pytest.warns(DesignWarning, match="does not hold the elements' normals"):
        files.write_cst(tmp_path / "array.tsv", turned, DELTA)
