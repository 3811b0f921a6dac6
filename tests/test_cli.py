import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import shipped
from typer.testing import CliRunner

import arraysynth as asy
from arraysynth import output
from arraysynth.cli import app

SPEC = """
[array]
shape = "linear"
elements = 20

[main]
taper = "taylor"
sll_db = -25

[[beams]]
name = "delta"
taper = "zolotarev"
sll_db = -30

[subarrays]
count = 3
symmetry = "mirror"
"""
PLAIN = "\n[export]\nfigures = []\nreport = false\n"
REAL_FILES = Path(__file__).parents[2] / "shared" / "real-files"


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(text, *more, encoding="utf-8", command="run"):
    Path("spec.toml").write_text(text, encoding)
    return CliRunner().invoke(
        app, [command, "spec.toml", "--out", "out", *more], catch_exceptions=False
    )


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_run_keeps_the_result_contract_and_can_be_made_again():
    Path("spec.toml").write_text(SPEC)
    command = [sys.executable, "-m", "arraysynth", "run", "spec.toml", "--out", "deep/out"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "proven optimal" in done.stdout
    assert {
        "result.json",
        "excitations.csv",
        "patterns.png",
        "excitations.png",
        "grouping.png",
        "convergence.png",
        "report.html",
    } <= set(contents("deep/out"))
    result = json.loads(Path("deep/out/result.json").read_text(), parse_constant=pytest.fail)
    beam = result["beams"][0]
    main, made, wanted, weights = (
        np.array(v) @ [1, 1j]
        for v in (result["main"], beam["excitations"], beam["reference"], beam["weights"])
    )
    assert made == pytest.approx(
        main * np.sign(np.array(result["positions"])[:, 0]) * weights[beam["labels"]]
    )
    assert (
        result["cost"]
        == result["lower_bound"]
        == pytest.approx(np.mean(np.abs(made - wanted) ** 2))
    )
    assert (result["format"], result["optimal"], result["seed"], result["method"]) == (
        1,
        True,
        0,
        "auto",
    )
    assert {"sll_db", "hpbw_deg", "first_null_deg", "directivity_dbi"} <= set(beam["metrics"])
    assert asy.run(result["spec"]) == asy.load("deep/out")
    assert (
        any((Path(os.environ["XDG_CACHE_HOME"]) / "arraysynth").iterdir())
        or sys.platform != "linux"
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("elements = 20", "elemnts = 20", "array.elemnts: unknown key; did you mean 'elements'?"),
        ("[subarrays]", "[subarray]", "subarray: unknown key; did you mean 'subarrays'?"),
        ("elements = 20", 'elements = "20"', "array.elements: must be a whole number or a list"),
        ("elements = 20", "elements = true", "array.elements"),
        ("elements = 20", "elements = -3", "array.elements: must be at least 1"),
        (
            "elements = 20",
            "elements = 10_000_000_000",
            "array.elements: 10,000,000,000 is past the limit",
        ),
        ('"linear"\nelements = 20', f'"rectangular"\nelements = [{10**200}, 2]', "array.elements"),
        ("elements = 20", "elements = 20\nspacing = 1e300", "array.spacing"),
        ("elements = 20", "elements = [4, 5]", "array.elements"),
        ("elements = 20", "", "array.elements: is missing"),
        ("elements = 20", "elements = 20\nradius = 3", "array.radius: does not apply"),
        ("elements = 20", "elements = 20\nspacing = nan", "array.spacing: must be a finite number"),
        ("elements = 20", 'elements = 20\nelement = "none.ffd"', "array.element: "),
        ('shape = "linear"\nelements = 20', 'file = "none.csv"', "array.file: "),
        (
            'shape = "linear"\nelements = 20',
            "positions = [0, 1, 1]",
            "array.positions: elements 1 and 2",
        ),
        (
            '"zolotarev"',
            '"zolotaref"',
            "beams[0].taper: unknown value 'zolotaref'; did you mean 'zolotarev'?",
        ),
        ("sll_db = -30", "", "beams[0].sll_db: is missing"),
        (
            "sll_db = -30",
            "sll_db = -30\nsteer_deg = 10",
            "subarrays.symmetry: the reference of beam 'delta' lacks mirror",
        ),
        ("sll_db = -30", "sll_db = -30\nvalues = [1]", "beams[0].values: does not go with taper"),
        ('taper = "zolotarev"\nsll_db = -30', "values = [1, 2]", "beams[0].values: has 2 values"),
        (
            'taper = "zolotarev"\nsll_db = -30',
            "values = [1, [2, inf]]",
            "beams[0].values[1][1]: must be a finite",
        ),
        (
            'taper = "zolotarev"\nsll_db = -30',
            "mask = { shape = 'pencil' }",
            "beams[0].mask.width_deg: is missing",
        ),
        ('taper = "taylor"\nsll_db = -25', f"values = {[0] * 20}", "main.values: is all zero"),
        ("[[beams]]", "[beams]", "beams: must be a list of [[beams]] tables"),
        (
            "[subarrays]",
            '[[beams]]\nname = "delta"\ntaper = "uniform"\n[subarrays]',
            "beams[1].name",
        ),
        ("count = 3", "count = 11", "subarrays.count: 11 sub-arrays, but only 10"),
        ("count = 3", "", "subarrays.count: is missing"),
        ("count = 3", 'count = 3\nmethod = "best"', "subarrays.method"),
        ("count = 3", "count = 3\n[subapertures]\ncount = 2", "subapertures.symmetry"),
        ("[array]", "seed = -1\n[array]", "seed: must be at least 0"),
        ("[array]", "export = { cst = true }\n[array]", "array.frequency_hz"),
        ("[array]", "export = { hfss = 'power' }\n[array]", "export.ports"),
        ("[array]", "[array", "not valid TOML"),
    ],
)
def test_a_wrong_spec_gets_one_message_that_names_the_key(old, new, words):
    done = run(SPEC.replace(old, new))
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert words in done.stderr
    assert [path.name for path in Path().iterdir()] == ["spec.toml"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spec_survives_its_encoding_and_letter_case(encoding):
    shouted = (
        SPEC.replace("[array]", "[Array]")
        .replace("sll_db", "SLL_dB")
        .replace("zolotarev", "Zolotarev")
    )
    assert run(shouted.replace("\n", "\r\n") + PLAIN, encoding=encoding).exit_code == 0
    assert asy.load("out").beams == asy.run(tomllib.loads(SPEC)).beams


def test_a_repeated_beam_is_remarked():
    again = '[[beams]]\ntaper = "zolotarev"\nsll_db = -30\n[subarrays]\nlayout = "separate"'
    assert (
        "beams[1]: is the same beam as 'delta'"
        in run(SPEC.replace("[subarrays]", again) + PLAIN).stderr
    )


def test_limits_that_cannot_be_met_give_exit_3():
    done = run(
        'array = { shape = "linear", elements = 20 }\n'
        "subapertures = { count = 2, max_drr = 2, max_hpbw_deg = [9, 3, 20] }"
    )
    assert (done.exit_code, Path("out").exists()) == (3, False)
    assert "beam 'part1' at max_hpbw_deg = 3" in done.stderr


MASKED = """
array = {{ shape = "linear", elements = 16 }}
subarrays = {{ count = 2, goal = "{goal}" }}

[[beams]]
name = "a beam with a rather long name"
mask = {{ shape = "pencil", width_deg = 24, sll_db = -30, restarts = 0, strict = {strict} }}
"""


@pytest.mark.parametrize(
    ("goal", "strict", "status"),
    [("mask", "true", 3), ("mask", "false", 0), ("match", "true", 3), ("match", "false", 0)],
)
def test_a_mask_that_the_sub_arrays_break_is_never_passed_over(goal, strict, status):
    result, design = run(MASKED.format(goal=goal, strict=strict) + PLAIN), asy.load("out")
    assert design.beams[0].metrics.mask_excess_db > 1
    assert result.exit_code == status
    assert ("misses mask_excess_db" if status else "dB outside its mask") in result.stderr
    assert "…" not in result.stdout  # the table is wider than the screen, and loses nothing


def test_a_missed_requirement_gives_exit_3_and_keeps_the_design():
    done = run(
        SPEC.replace("sll_db = -30", "sll_db = -30\nmax_sll_db = 40\nmax_hpbw_deg = 9") + PLAIN
    )
    assert (done.exit_code, [check.passed for check in asy.load("out").checks]) == (
        3,
        [False, True],
    )
    assert "beam 'delta'" in done.stderr


@pytest.mark.parametrize("fault", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_a_failed_run_leaves_earlier_results_whole(monkeypatch, fault):
    run(SPEC + PLAIN)
    before = contents()

    def fail(*_):
        raise fault

    monkeypatch.setattr(output.files, "write_table", fail)
    assert run(SPEC.replace("count = 3", "count = 4") + PLAIN).exit_code != 0
    assert contents() == before


def test_a_second_run_removes_its_own_stale_files_only():
    run(SPEC + PLAIN + 'matrix = ["npz"]')
    Path("out/notes.txt").write_text("mine")
    assert "matrix.npz" in contents()
    run(SPEC + PLAIN)
    assert set(contents()) == {"result.json", "excitations.csv", "notes.txt", output.MANIFEST}


def test_files_in_and_exports_out_relative_to_the_spec():
    Path("in").mkdir()
    Path("in/p.csv").write_text(
        "port,x (mm),y (mm)\n" + "".join(f"P{n},{50 * n},0\n" for n in range(4))
    )
    Path("in/w.csv").write_text("amplitude (dB),phase (deg)\n-6,0\n0,30\n0,60\n-6,90\n")
    Path("in/spec.toml").write_text(
        'array = { file = "p.csv", frequency_hz = 2.99792458e9, element = "cosine" }\n'
        'beams = [{ name = "../a=b", file = "w.csv" }]' + PLAIN + 'hfss = "voltage"\ncst = true'
    )
    design = asy.run("in/spec.toml", "out")
    wanted = 10 ** (np.array([-6, 0, 0, -6]) / 20) * np.exp(1j * np.radians([0, 30, 60, 90]))
    assert design.array.positions[:, 0] == pytest.approx([0, 0.5, 1, 1.5])
    for pattern in ("hfss-*", "cst-*", "excitations.csv"):
        (path,) = Path("out").glob(pattern)
        assert asy.files.read_excitations(path) == pytest.approx(wanted)
    assert asy.load("out") == design == asy.run(design.spec)


def test_examples_are_listed_written_out_and_never_overwritten(examples):
    listed = CliRunner().invoke(app, ["example"]).stdout
    assert set(shipped.NAMES) <= set(listed.split())
    assert CliRunner().invoke(app, ["example", "contiguous"]).exit_code == 0
    assert Path("contiguous.toml").read_text() == (examples / "contiguous.toml").read_text()
    Path("contiguous.toml").write_text("edited")
    assert CliRunner().invoke(app, ["example", "contiguous"]).exit_code == 2
    assert Path("contiguous.toml").read_text() == "edited"
    assert "did you mean 'planar'" in CliRunner().invoke(app, ["example", "planer"]).stderr


def test_an_examples_input_files_come_with_it_and_are_never_overwritten(examples):
    command = ["example", "simulator", "--out", "deep/mine.toml"]
    assert CliRunner().invoke(app, command).exit_code == 0
    assert contents("deep/simulator-export") == contents(examples / "simulator-export")
    Path("deep/mine.toml").unlink()
    Path("deep/simulator-export/eep.txt").write_text("edited")
    assert CliRunner().invoke(app, command).exit_code == 2
    assert Path("deep/simulator-export/eep.txt").read_text() == "edited"
    assert not Path("deep/mine.toml").exists()


def test_the_shipped_patterns_radiate_the_power_that_the_shipped_ports_accept(examples):
    folder, theta = examples / "simulator-export", np.radians(np.linspace(0, 90, 16))
    rows = np.array([np.loadtxt(folder / f"eep_{n}.ffd", skiprows=4) for n in range(1, 9)])
    power = (rows**2).sum(-1).reshape(8, 16, -1)[..., :-1].mean(-1) / 376.73
    radiated = 2 * np.pi * np.trapezoid(power * np.sin(theta), theta)
    lines = (folder / "row.s8p").read_text().partition("R 75")[2].split()[1:]
    returned = (np.array(lines, float).reshape(8, 16) ** 2).sum(1)
    assert radiated == pytest.approx(1 - returned, rel=0.01)


@pytest.mark.parametrize("name", shipped.not_run_by_name())
def test_the_other_examples_keep_their_limits_without_warning_and_load_back(name):
    assert CliRunner().invoke(app, ["example", name]).exit_code == 0
    design = shipped.run_example(name, Path())
    design.save("design.json")
    assert asy.load("design.json") == design


def test_the_trade_off_finds_the_fewest_sub_arrays():
    done = run(SPEC, "--counts", "2..7", "--sll-db", "-24", command="tradeoff")
    table = np.genfromtxt("out/tradeoff.csv", delimiter=",", names=True)
    assert table["subarrays"].tolist() == [2, 3, 4, 5, 6, 7]
    assert np.all(np.diff(table["cost"]) < 0)
    assert done.stdout.split()[-1] == str(int(table["subarrays"][table["sll_db"] <= -24][0]))
    assert run(SPEC, "--counts", "2,3", "--sll-db", "-60", command="tradeoff").exit_code == 3
    assert "--counts: 40 sub-arrays" in run(SPEC, "--counts", "2,40", command="tradeoff").stderr


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "upgrade"),
        (lambda text: text.replace('"main"', '"other"'), "main"),
        (lambda text: "[]", "not an arraysynth result"),
    ],
)
def test_a_spoilt_result_is_refused(spoil, words):
    run(SPEC + PLAIN)
    Path("bad.json").write_text(spoil(Path("out/result.json").read_text()))
    with pytest.raises(asy.InputError, match=words):
        asy.load("bad.json")


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="needs files that are not part of the project")
@pytest.mark.parametrize(
    ("array", "wanted"),
    [
        ({"shape": "rectangular", "elements": [8, 8]}, 22.82),
        ({"file": str(REAL_FILES / "exportelement.txt")}, 22.92),  # its 64 elements stand 4 x 16
    ],
)
def test_an_hfss_array_runs_from_a_spec(array, wanted):
    array = array | {"frequency_hz": 3.5e9, "element": str(REAL_FILES / "exportelement_1.ffd")}
    design = asy.run({"array": array, "beams": [{"taper": "uniform", "steer_deg": [20, 0]}]})
    design.save("design.json")
    assert design.beams[0].metrics.directivity_dbi == pytest.approx(wanted, abs=0.02)
    assert asy.load("design.json") == design
