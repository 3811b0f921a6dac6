"""What surrounds a design: the terminal, the output folder, the cache, a pasted spec, versions."""

import json
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from typer.testing import CliRunner

import arraysynth as asy
from arraysynth.cli import app
from arraysynth.spec.reading import read_spec

SPEC = """[array]
shape = "linear"
elements = 8
[[beams]]
name = "Σ\xa01"
taper = "chebyshev"
sll_db = -20
[export]
figures = []
report = false
"""
KERNELS = """
import sys, jax
import arraysynth
arraysynth.cache_compilations()
for size in sys.argv[1:]:
    jax.jit(jax.numpy.sin)(jax.device_put(jax.numpy.asarray([0.0] * int(size))))
"""


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spec(text=SPEC):
    Path("spec.toml").write_text(text, "utf-8")
    return "spec.toml"


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, check=False)
    # On some processors XLA itself writes to standard error as it loads a cached kernel.
    assert done.returncode == 0, done.stderr
    assert b"Warning:" not in done.stderr
    return done


def test_a_name_outside_the_terminals_code_page_is_escaped():
    done = python("-m", "arraysynth", "run", spec(), "--out", "out", PYTHONIOENCODING="cp1252")
    assert b"\\u03a3" in done.stdout
    assert asy.load("out").beams[0].name == "Σ\xa01"


def test_a_run_without_a_folder_is_a_usage_error():
    result = CliRunner().invoke(app, ["run", spec()])
    assert result.exit_code == 2
    assert "--out" in result.output


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("held", ["excitations.csv", "result.json", "matrix.npz"])
def test_a_file_held_open_leaves_the_earlier_run_whole(monkeypatch, held, links):
    def refusing(method):
        def call(*paths, **options):
            if Path("out", held) in paths:
                raise PermissionError(13, "Access is denied")
            return method(*paths, **options)

        return call

    def no_links(*_):
        raise OSError(95, "Operation not supported")

    asy.run(spec(SPEC + 'matrix = ["npz"]'), "out")
    before = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))
    if not links:
        monkeypatch.setattr(Path, "hardlink_to", no_links)
    with pytest.raises(asy.InputError, match=f"cannot replace out.{held}"):
        asy.run(spec(SPEC.replace("-20", "-25") + 'matrix = ["mat"]'), "out")
    assert {path.name: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.skipif(sys.platform != "linux", reason="moves the cache by XDG_CACHE_HOME")
def test_the_compilation_cache_mends_itself(tmp_path):
    def compile_sizes(*sizes):
        python("-c", KERNELS, *sizes, XDG_CACHE_HOME=str(tmp_path))
        return set((tmp_path / "arraysynth").glob("jit_sin*-cache"))

    [entry] = compile_sizes("2")
    entry.with_name(entry.name.replace("-cache", "-atime")).unlink()
    assert len(compile_sizes("3")) == 2
    entry.write_bytes(entry.read_bytes()[:20])
    assert entry in compile_sizes("2")
    assert entry.stat().st_size > 200


@pytest.mark.parametrize(
    "text",
    [
        SPEC.replace(" = ", "\xa0=\u202f"),
        f"```toml\n{SPEC}```\n",
        f"Here is the spec:\n\n~~~\n{SPEC}~~~\nRun it.\n",
        SPEC.replace('"linear"', "\u201clinear\u201d").replace("-20", "\u221220\u200b"),
    ],
)
def test_a_pasted_spec_says_what_the_typed_one_says(text):
    assert read_spec(spec(text)) == read_spec(spec(SPEC))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"```\n{SPEC}```\n[quantise]\nphase_bits = 3\n", "outside its first Markdown fence"),
        (f"```toml\n{SPEC}", "line 1.* Markdown fence"),
        ('[array]\nfile = "C:\\Users\\a.csv"\n', "single quotes"),
        ("```\n[array]\nspacing = 0.5λ\n```", "line 3.* greek small letter"),
    ],
)
def test_a_spec_that_cannot_be_mended_names_the_cause(text, cause):
    with pytest.raises(asy.InputError, match=cause):
        read_spec(spec(text))


def test_a_voltage_export_says_which_voltage_to_choose():
    ports = json.dumps([f"P{n}" for n in range(8)])
    text = f'{SPEC}hfss = "voltage"\nports = {ports}'
    assert "Incident Voltage" in CliRunner().invoke(app, ["run", spec(text), "--out", "out"]).output
    assert "Incident Voltage" in asy.load("out").warnings[0]
    assert asy.run(spec(text.replace("voltage", "power"))).warnings == ()


def test_a_sweep_records_its_version_and_warns_of_another():
    arguments = spec(), {"array.elements": [6]}, "out"
    asy.sweep(*arguments)
    manifest = json.loads(Path("out/sweep.json").read_text())
    assert manifest["version"] == version("arraysynth")
    asy.sweep(*arguments)
    Path("out/sweep.json").write_text(json.dumps(manifest | {"version": "0.0.7"}))
    with pytest.warns(asy.DesignWarning, match="begun by version 0.0.7"):
        assert len(asy.sweep(*arguments).rows) == 1
