"""The manual's examples run, its links lead somewhere, and its references leave nothing out."""

import re
import shlex
import tomllib
from dataclasses import fields
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from surface import public_names, spec_keys
from typer.testing import CliRunner

import arraysynth as asy
from arraysynth.cli import app

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}

pytestmark = pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[name].read_text("utf-8"), re.DOTALL)


# test_framework.py runs extending.md, and checks what it makes.
@pytest.mark.parametrize("name", [n for n in PAGES if blocks(n, "python") and n != "extending.md"])
def test_python_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(name, "python"):
        exec(compile(code, name, "exec"), names)
    plt.close("all")


@pytest.mark.parametrize(
    "text", [t for name in PAGES for t in blocks(name, "toml") if "[array]" in t]
)
def test_specs_run_and_keep_their_limits(text):
    assert all(check.passed for check in asy.run(tomllib.loads(text)).checks)


def test_the_readmes_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks("README.md", "sh")).splitlines():
        if line.startswith("arraysynth "):
            assert CliRunner().invoke(app, shlex.split(line, comments=True)[1:]).exit_code == 0
    assert Path("first/report.html").exists()


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    targets = re.findall(r"\]\((?!http)([^)#]+)", PAGES[name].read_text("utf-8"))
    assert [target for target in targets if not (PAGES[name].parent / target).exists()] == []


@pytest.mark.parametrize(
    ("pages", "names"),
    [
        (["api.md"], list(public_names())),
        (["spec.md", "hardware.md"], list(spec_keys())),
        (["result.md"], [each.name for kind in (asy.Design, asy.Beam) for each in fields(kind)]),
        (["conventions.md"], [each.name for each in fields(asy.Metrics)]),
    ],
    ids=["api", "spec", "result", "metrics"],
)
def test_the_references_name_everything(pages, names):
    code = " ".join(re.findall(r"`([^`\n]+)`", "".join(PAGES[p].read_text("utf-8") for p in pages)))
    assert {name.split(".")[-1] for name in names} - set(re.findall(r"\w+", code)) == set()
