"""Run a shipped example, and hold it to what every example promises."""

import re
from importlib import resources
from pathlib import Path

import arraysynth as asy

EXAMPLES = resources.files("arraysynth") / "examples"
NAMES = sorted(each.name[:-5] for each in EXAMPLES.iterdir() if each.name.endswith(".toml"))
# The warnings that a paper's own tapers force.
FORCED = {
    "multibeam-test1": ["main: the taper has edge spikes"],
    "planar": [f"{key}: the taper reaches" for key in ("main", "beams[0]", "beams[1]")],
}


def run_example(name, folder=EXAMPLES):
    design, forced = asy.run(folder / f"{name}.toml"), FORCED.get(name, [])
    assert len(design.warnings) == len(forced), design.warnings
    assert all(map(str.startswith, design.warnings, forced)), design.warnings
    assert all(check.passed for check in design.checks), design.checks
    return design


def not_run_by_name():
    """Those that no test names in a call of `run_example`. Examples are too slow to run twice."""
    sources = "".join(path.read_text("utf-8") for path in Path(__file__).parent.rglob("test_*.py"))
    return sorted(set(NAMES) - set(re.findall(r'run_example\("([\w-]+)"\)', sources)))
