import json

import pytest

import arraysynth as asy
from arraysynth.sweeps import Sweep, sweep

pytestmark = pytest.mark.usefixtures("undrawn")
VALUES = {"subarrays.count": [2, 3], "seed": [0, 1]}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def stamps(out):
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in out.glob("*/*.json")}


def test_a_killed_command_resumes_without_redoing_anything(
    command, spec_file, out, built, table, wait_until
):
    process = command("--set", "subarrays.count=1..12", "--set", "seed=0..4")
    wait_until(lambda: len(list(out.glob("designs/*.json"))) >= 3)
    process.kill()
    process.wait()
    before = stamps(out)
    statuses = [row["status"] for row in Sweep(out).rows]
    assert statuses.count("ok") == len(before) == 60 - statuses.count("pending") < 60

    sweep(spec_file, {"subarrays.count": range(1, 13), "seed": range(5)}, out)
    assert len(built) == 60 - len(before)
    assert before.items() <= stamps(out).items()
    assert [row["status"] for row in table()] == ["ok"] * 60


def test_what_a_kill_leaves_in_mid_write_is_mended(spec, out, built):
    rows = sweep(spec, VALUES, out).rows
    journal = (out / "points.jsonl").read_bytes()
    (out / "points.jsonl").write_bytes(journal[:-40])
    first = out / json.loads(journal.splitlines()[0])["design"]
    draft = first.rename(first.with_name(".0123456789abcdef.part"))
    assert [row["status"] for row in Sweep(out).rows].count("pending") == 2
    assert sweep(spec, VALUES, out).rows == rows
    assert len(built) == 4 + 2
    assert not draft.exists()


def test_an_interrupted_sweep_leaves_its_table(spec, out, table):
    def interrupt(done, text):
        if done == 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(spec, VALUES, out, progress=interrupt)
    assert sorted(row["status"] for row in table()) == ["ok", "ok", "pending", "pending"]


@pytest.mark.parametrize(
    "values",
    [VALUES | {"seed": [0, 2]}, dict(reversed(VALUES.items())), VALUES | {"main.nbar": [4]}],
)
def test_other_values_are_refused(spec, out, values):
    sweep(spec, VALUES, out)
    before = contents(out)
    with pytest.raises(asy.InputError, match="different sweep, with other keys or values"):
        sweep(spec, values, out)
    assert contents(out) == before


def test_a_sweep_is_known_by_content_not_by_place(tmp_path, built):
    text = '[array]\nshape = "linear"\nelements = 4\n[[beams]]\nfile = "w.csv"\n'
    (home := tmp_path / "a").mkdir()
    (home / "spec.toml").write_text(text)
    (home / "w.csv").write_text("amplitude\n1\n2\n2\n1\n")
    rows = sweep(home / "spec.toml", {"seed": [0]}, home).rows
    home = home.rename(tmp_path / "b")

    def again(**options):
        return sweep(home / "spec.toml", {"seed": [0]}, home, **options)

    (home / "spec.toml").write_text(f"# a comment\n{text}")
    assert again(workers=3).rows == rows
    assert (len(built), rows[0]["status"]) == (1, "ok")
    (home / "w.csv").write_text("amplitude\n1\n3\n3\n1\n")
    with pytest.raises(asy.InputError, match="other input files"):
        again()
    (home / "spec.toml").write_text(text.replace("4", "5"))
    with pytest.raises(asy.InputError, match="another spec"):
        again()


def test_an_input_file_that_changes_part_way_stops_the_sweep(spec, out, tmp_path):
    (feed := tmp_path / "feed.csv").write_text("amplitude\n" + "1\n" * 24)
    spec["main"] = {"file": feed}

    def change(done, text):
        if done:
            feed.write_text("amplitude\n" + "0.5\n" * 24)

    with pytest.raises(asy.InputError, match="not the file with which the sweep began"):
        sweep(spec, VALUES, out, progress=change)
    assert [row["status"] for row in Sweep(out).rows] == ["ok", "pending", "pending", "pending"]


@pytest.mark.parametrize("name", ["results.csv", "tradeoff.png", "sweep.json", "designs/0.json"])
def test_a_foreign_file_is_never_overwritten(spec, out, name):
    (out / name).parent.mkdir(parents=True)
    (out / name).write_text("[1]")
    with pytest.raises(asy.InputError, match=name.partition("/")[0]):
        sweep(spec, VALUES, out)
    assert contents(out) == {out / name: b"[1]"}


def test_a_second_sweep_in_a_busy_folder_is_refused(spec, out):
    refused = []

    def intrude(done, text):
        if done == 0.5:
            with pytest.raises(asy.InputError, match="already running") as error:
                sweep(spec, VALUES, out)
            refused.append(error)

    assert {row["status"] for row in sweep(spec, VALUES, out, progress=intrude).rows} == {"ok"}
    assert refused


def test_format_1_opens_and_a_later_one_asks_for_an_upgrade(tmp_path):
    manifest = '{"format": 1, "spec": {}, "values": {"seed": [5, 6, 7]}, "files": {}}'
    (tmp_path / "sweep.json").write_text(manifest)
    (tmp_path / "points.jsonl").write_text(
        '{"index": 2, "status": "invalid", "message": "why"}\n'
        '{"index": 0, "status": "ok", "message": "", "warnings": "", '
        '"design": "designs/000000.json", "figures": {"cost": 0.5, "sll_db[sum]": -20.0}}\n'
    )
    (tmp_path / "designs").mkdir()
    (tmp_path / "designs/000000.json").touch()
    assert [(r["seed"], r["status"], r["sll_db[sum]"]) for r in Sweep(tmp_path).rows] == [
        (5, "ok", -20),
        (6, "pending", None),
        (7, "invalid", None),
    ]
    (tmp_path / "sweep.json").write_text(manifest.replace("1", "2"))
    with pytest.raises(asy.InputError, match="upgrade arraysynth"):
        Sweep(tmp_path)
