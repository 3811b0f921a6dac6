"""What a release offered and stored still works. The files in released/ are never rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from surface import surface

import arraysynth as asy

RELEASED = Path(__file__).parent / "released"
RESULTS = sorted([*RELEASED.glob("*/*.json"), *RELEASED.glob("*/sweep/designs/*.json")])
SWEPT = {"subarrays.count": [2, 3, 9]}

pytestmark = pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning")


def short(path):
    return path.relative_to(RELEASED).as_posix()


def leaves(content, place=()):
    if isinstance(content, dict | list) and content:
        for key, value in content.items() if isinstance(content, dict) else enumerate(content):
            yield from leaves(value, (*place, key))
    else:
        yield place, repr(content)


def test_the_public_surface_is_the_recorded_one():
    recorded, present = set((RELEASED / "surface.txt").read_text().splitlines()), set(surface())
    required = {line.partition(" = ")[0] for line in present}  # an argument may gain a default
    assert recorded - present - required == set(), "released, and so must stay"
    assert present - recorded == set(), "new: add it to surface.txt if it is meant to be public"


@pytest.mark.parametrize("path", RESULTS, ids=short)
def test_stored_results_open_whole(path, tmp_path):
    design, stored = asy.load(path), json.loads(path.read_text())
    design.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    del stored["format"]
    assert set(leaves(stored)) - set(leaves(again)) == set()
    # The numbers must also still mean the same: the array and excitations give the stored beam.
    for beam in design.beams:
        measured = asy.measure(design.array, beam.excitations)
        assert measured.directivity_dbi == pytest.approx(beam.metrics.directivity_dbi, abs=0.01)


@pytest.mark.parametrize("path", [p for p in RESULTS if p.with_suffix(".toml").exists()], ids=short)
def test_stored_specs_ask_for_the_same_design(path):
    design, stored = asy.run(path.with_suffix(".toml")), asy.load(path)
    assert set(leaves(stored.spec)) - set(leaves(design.spec)) == set()
    np.testing.assert_allclose(design.array.positions, stored.array.positions, atol=1e-12)
    assert [beam.name for beam in design.beams] == [beam.name for beam in stored.beams]
    assert all(check.passed for check in design.checks)
    assert asy.run(stored.spec) == design


@pytest.mark.parametrize("folder", sorted(RELEASED.glob("*/sweep")), ids=short)
def test_stored_sweeps_open_and_resume(folder, tmp_path):
    stored = asy.Sweep(folder)
    assert stored.values == SWEPT
    assert [row["status"] for row in stored.rows] == ["ok", "ok", "invalid"]
    assert stored.design(1).cost == stored.rows[1]["cost"]

    copy = shutil.copytree(folder, tmp_path / "sweep")
    (copy / stored.rows[1]["design"]).unlink()
    resumed = asy.sweep(folder.with_suffix(".toml"), SWEPT, copy)
    assert stored.rows[0].items() <= resumed.rows[0].items()
    assert resumed.rows[1]["cost"] == pytest.approx(stored.rows[1]["cost"])
    tables = (folder / "results.csv", copy / "results.csv")
    before, after = (table.read_text().splitlines()[0].split(",") for table in tables)
    assert set(before) <= set(after)
