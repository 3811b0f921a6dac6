import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import arraysynth as asy
from arraysynth.cli import app
from arraysynth.sweeps import points, sweep

pytestmark = pytest.mark.usefixtures("undrawn")
PAIRS = [k // 2 for k in range(24)]


def invoke(spec_file, out, *settings, more=()):
    options = [word for setting in settings for word in ("--set", setting)]
    return CliRunner().invoke(app, ["sweep", str(spec_file), "--out", str(out), *options, *more])


def test_hardware_keys_sweep_and_their_results_have_columns(spec, out):
    spec["tolerance"] = {"trials": 50, "sll_db": -18}
    result = sweep(spec, {"tolerance.phase_deg": [0, 30]}, out)
    assert [row["tolerance_yield_fraction[delta]"] for row in result.rows] == [1, 0]


def test_rows_follow_the_product_and_designs_equal_single_runs(spec, out, table):
    said = []
    values = {"subarrays.count": [2, 9], "beams.delta.sll_db": [-25, -30.5]}
    result = sweep(spec, values, out, progress=lambda done, text: said.append(done))
    assert said == [0, 0.25, 0.5, 0.75, 1]
    assert list(table()[0]) == list(result.rows[0])
    assert list(table()[0])[:4] == [*values, "cost", "lower_bound"]
    for index, (count, level) in enumerate([(2, -25), (2, -30.5), (9, -25), (9, -30.5)]):
        spec["subarrays"]["count"], spec["beams"][0]["sll_db"] = count, level
        alone, row = asy.run(spec), table()[index]
        assert result.design(index) == asy.load(out / row["design"]) == alone
        assert [row[key] for key in values] == [str(count), str(level)]
        assert (float(row["cost"]), row["status"]) == (alone.cost, "ok")
        assert float(row["sll_db[delta]"]) == alone.sll_db


def test_a_sweep_over_counts_levels_and_like_sizes_needs_one_kernel(spec, tmp_path, compilations):
    sweep(spec, {"subarrays.count": [17], "array.elements": [40]}, tmp_path / "first")
    compilations.clear()
    values = {"subarrays.count": [2, 9, 17], "array.elements": [46, 58], "main.sll_db": [-25, -28]}
    assert {row["status"] for row in sweep(spec, values, tmp_path / "all").rows} == {"ok"}
    assert not compilations


def test_the_worst_figures_are_those_over_the_coverage(spec, out):
    spec = {"array": spec["array"], "beams": [spec["main"]], "subarrays": {"labels": PAIRS}}
    spec["coverage"] = {"cone_deg": 5, "phase_shifters": "subarray"}
    result = sweep(spec, {"coverage.cone_deg": [5, 20]}, out)
    levels = [row["sll_db"] for row in result.rows]
    assert levels == [result.design(k).beams[0].coverage.sll_db for k in range(2)]
    # A pair's pattern at its grating lobe, over that at the beam.
    assert levels[1] == pytest.approx(20 * np.log10(np.tan(np.pi / 2 * np.sin(np.pi / 9))), abs=0.2)


def test_plain_names_hold_the_worst_beam_and_no_cell_is_a_formula(spec, out, table):
    beams = [{"name": "=a", "taper": "uniform"}, spec["main"] | {"name": "main"}]
    result = sweep({"array": spec["array"], "beams": beams}, {"title": ["=1+1", "@x"]}, out)
    row = result.rows[0]
    assert row["sll_db"] == row["sll_db[=a]"] > row["sll_db[main]"]
    assert row["directivity_dbi"] == row["directivity_dbi[main]"] < row["directivity_dbi[=a]"]
    assert (row["title"], row["cost"]) == ("=1+1", None)
    assert [(line["title"], line["cost"]) for line in table()] == [("'=1+1", ""), ("'@x", "")]


def test_bad_points_are_recorded_and_only_unexpected_ones_are_retried(spec, out, monkeypatch):
    build = points.build

    def fragile(parsed, folder, memo):
        if parsed.subarrays.count == 4:
            raise MemoryError("no room")
        return build(parsed, folder, memo=memo)

    spec["beams"][0]["max_sll_db"] = -20
    values = {"subarrays.count": [99, "x", 1, 4, 8]}
    with monkeypatch.context() as patch:
        patch.setattr(points, "build", fragile)
        result = sweep(spec, values, out)
    statuses = [row["status"] for row in result.rows]
    assert statuses == ["invalid", "invalid", "infeasible", "error", "ok"]
    assert "misses max_sll_db = -20" in result.rows[2]["message"]
    assert result.design(2).sll_db == result.rows[2]["sll_db"] > -20
    with pytest.raises(asy.InputError, match=r"no design \(error: MemoryError: no room"):
        result.design(-2)
    assert sweep(spec, values, out).design(3).options["subarrays"] == 4


def test_a_fault_that_swept_values_cause_is_theirs_whatever_key_it_names(spec, out):
    spec["subarrays"]["count"] = 7
    rows = sweep(spec, {"array.elements": [10, 24], "seed": range(3)}, out).rows
    assert [row["status"] for row in rows] == ["invalid"] * 3 + ["ok"] * 3
    assert rows[0]["message"].startswith("subarrays.count: ")


def test_designs_share_an_element_pattern(spec, spec_file, out):
    lines = [f"{t},{p},{-t / 20}" for t in range(0, 181, 15) for p in range(0, 360, 45)]
    spec_file.with_name("patch.csv").write_text("\n".join(["theta,phi,gain_db", *lines]))
    result = sweep(spec_file, {"array.element": ["patch.csv", "absent.csv"], "seed": [0, 1]}, out)
    assert [row["status"] for row in result.rows] == ["ok", "ok", "invalid", "invalid"]
    assert len(list(out.glob("designs/element-*"))) == 1
    assert result.design(1).array.element is not None


def test_the_command_counts_failures_and_succeeds(spec_file, out, table):
    done = invoke(spec_file, out, "subarrays.count=0..2", "array.elements=24,[8,8]")
    assert done.exit_code == 0
    assert "6 points: 2 ok, 4 failed" in done.stdout
    assert [row["array.elements"] for row in table()[:2]] == ["24", "[8, 8]"]


def test_a_sweep_of_bad_values_alone_is_still_recorded(spec_file, out):
    assert "1 point: 0 ok, 1 failed" in invoke(spec_file, out, "subarrays.count=99").stdout


@pytest.mark.parametrize(
    ("settings", "more", "message"),
    [
        (["seed"], [], "--set: write KEY=VALUES"),
        (["seed="], [], "--set: write KEY=VALUES"),
        (["seed=1", "seed=2"], [], "seed: is swept twice"),
        (["sead=1"], [], "did you mean 'seed'"),
        (["seed=1..999", "main.nbar=1..999"], [], "past the limit"),
        (["seed=1"], ["--workers", "0"], "--workers: must be at least 1"),
        (["seed=1"], ["--workers", "1", "--scheduler", "x"], "--workers: does not go with"),
    ],
)
def test_bad_options_write_nothing(spec_file, out, settings, more, message):
    done = invoke(spec_file, out, *settings, more=more)
    assert (done.exit_code, done.stderr.count("\n"), out.exists()) == (2, 1, False)
    assert message in done.stderr


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ('"bayliss"', '"baylis"', "beams[0].taper"),
        ("symmetry", "symetry", "subarrays.symetry"),
        ('"mirror"', '"miror"', "subarrays.symmetry"),
        ("elements = 24", "elements = nan", "array.elements"),
        ("elements = 24", 'elements = 24\nelement = "absent.csv"', "array.element"),
    ],
)
def test_a_fault_in_the_spec_itself_writes_nothing(spec_file, out, old, new, key):
    spec_file.write_text(spec_file.read_text().replace(old, new))
    done = invoke(spec_file, out, "subarrays.count=x,2,3")
    assert (done.exit_code, out.exists()) == (2, False)
    assert done.stderr.startswith(f"error: {key}: ")


def test_a_fault_in_a_large_sweep_is_found_from_a_sample(spec, out, built):
    spec["array"]["shape"] = "round"
    with pytest.raises(asy.InputError, match=r"array\.shape"):
        sweep(spec, {"seed": range(100_000)}, out)
    assert len(built) < 300


def test_without_dask_the_message_names_the_extra(spec, out, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(asy.InputError, match=r"workers: needs Dask.*arraysynth\[dask\]"):
        sweep(spec, {"seed": [0]}, out, workers=2)


def test_importing_loads_neither_matplotlib_nor_dask():
    code = "import sys, arraysynth.sweeps; assert not {'matplotlib', 'dask'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)
