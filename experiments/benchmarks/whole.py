"""Whole commands, each in a new process."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from importlib import resources
from pathlib import Path

from experiments.benchmarks.measure import Race

SCRATCH = tempfile.TemporaryDirectory()
TEST_1 = resources.files("arraysynth") / "examples" / "multibeam-test1.toml"
MONOPULSE = """
array = {{ {} }}
main = {{ taper = "taylor", sll_db = -35 }}
beams = [{{ taper = "bayliss", sll_db = -30 }}]
subarrays = {{ count = 16, symmetry = "{}" }}
"""


def _python(*arguments):
    """With a compilation cache that starts empty."""
    environment = os.environ | {"XDG_CACHE_HOME": SCRATCH.name}
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)


def _command(name, spec, *more):
    _python("-m", "arraysynth", name, str(spec), "--out", tempfile.mkdtemp(dir=SCRATCH.name), *more)


def _spec(array, symmetry):
    path = Path(SCRATCH.name) / "spec.toml"
    path.write_text(MONOPULSE.format(array, symmetry))
    return path


def second_run():
    imports = partial(_python, "-c", "import jax, matplotlib.pyplot")
    _python("-c", "import matplotlib.pyplot")  # or its font cache would count as our first call
    peers = {"importing jax and matplotlib.pyplot": imports}
    return Race(
        "`arraysynth run` on Test 1, whole process",
        partial(_command, "run", TEST_1),
        peers,
        target="0.4",
    )


def large(radius, elements, target):
    spec = _spec(f'shape = "circular", radius = {radius}', "quadrant")
    work = f"`arraysynth run`, circular monopulse array of {elements} elements, Q = 16"
    return Race(work, partial(_command, "run", spec), target=target, rounds=1)


def sweep(*more):
    spec = _spec('shape = "linear", elements = 100', "mirror")
    keys = ("subarrays.count=2..41", "main.sll_db=-26..-50", "beams.sll_db=-26..-35")
    settings = [word for key in keys for word in ("--set", key)]
    work = " ".join(["`arraysynth sweep", *more]) + "`, 10,000 monopulse designs of 100 elements"
    return Race(
        work,
        partial(_command, "sweep", spec, *settings, *more),
        rounds=0,
        remark=lambda taken: f"{10_000 / taken:.0f} a second",
        target="300 a second" if more else "",
    )


RACES = {"run": second_run}
SIZES = {
    "large": partial(large, 28.2, "9,984", "5 s"),
    "large-10": partial(large, 89.2, "99,992", "12 s"),
    "sweep": partial(sweep, "--workers", "2"),
}
