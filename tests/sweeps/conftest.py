import csv
import os
import subprocess
import sys
import time

import pytest
import tomli_w

from arraysynth.sweeps import points


@pytest.fixture
def spec():
    return {
        "array": {"shape": "linear", "elements": 24},
        "main": {"taper": "taylor", "sll_db": -25, "nbar": 4},
        "beams": [{"name": "delta", "taper": "bayliss", "sll_db": -25, "nbar": 4}],
        "subarrays": {"count": 3, "symmetry": "mirror"},
    }


@pytest.fixture
def spec_file(spec, tmp_path):
    (path := tmp_path / "spec.toml").write_text(tomli_w.dumps(spec))
    return path


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def table(out):
    def read():
        with (out / "results.csv").open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture
def built(monkeypatch):
    """The spec of every design that this process starts to make."""
    specs, build = [], points.build

    def counted(spec, folder, **options):
        specs.append(spec)
        return build(spec, folder, **options)

    monkeypatch.setattr(points, "build", counted)
    return specs


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes longer than a small sweep's designs."""
    monkeypatch.setattr("arraysynth.sweeps.driver._draw", lambda result: None)


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    return wait


@pytest.fixture
def command(spec_file, out, tmp_path):
    """Starts the real command, with a cache and a temporary folder of its own."""
    (tmp_path / "scratch").mkdir()
    own = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "TMPDIR": str(tmp_path / "scratch")}
    inherited = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    started = []

    def start(*options):
        line = [sys.executable, "-m", "arraysynth", "sweep", spec_file, "--out", out, *options]
        started.append(subprocess.Popen(line, env=inherited | own | {"OPENBLAS_NUM_THREADS": "1"}))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
