"""The manual's examples run, its links lead somewhere, and its references leave nothing out."""

import json
import re
import shlex
import tomllib
from dataclasses import fields
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import shipped
from surface import public_names, spec_keys
from typer.testing import CliRunner

import arraysynth as asy
from arraysynth.cli import app

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])}
GUIDES = [name for name, page in PAGES.items() if page.parent.name == "guides"]
SPECS = {
    name: tomllib.loads((shipped.EXAMPLES / f"{name}.toml").read_text("utf-8"))
    for name in shipped.NAMES
}


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[name].read_text("utf-8"), re.DOTALL)


def is_part(part, whole):
    if isinstance(part, dict) and isinstance(whole, dict):
        return all(key in whole and is_part(value, whole[key]) for key, value in part.items())
    if isinstance(part, list) and isinstance(whole, list):
        return len(part) == len(whole) and all(map(is_part, part, whole))
    return part == whole


# test_framework.py runs extending.md, and checks what it makes.
@pytest.mark.parametrize("name", [n for n in PAGES if blocks(n, "python") and n != "extending.md"])
def test_python_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(name, "python"):
        exec(compile(code, name, "exec"), names)
    plt.close("all")
    designs = [each for each in names.values() if isinstance(each, asy.Design)]
    assert all(check.passed for design in designs for check in design.checks)


@pytest.mark.parametrize("name", [n for n in PAGES if blocks(n, "toml") and n != "extending.md"])
def test_a_spec_is_part_of_a_shipped_example_or_runs_without_fault(name):
    for spec in map(tomllib.loads, blocks(name, "toml")):
        if name in GUIDES:
            assert is_part(spec, SPECS[name.removesuffix(".md")])
        elif not any(is_part(spec, whole) for whole in SPECS.values()):
            design = asy.run(spec)
            assert design.warnings == ()
            assert all(check.passed for check in design.checks)


@pytest.mark.parametrize("name", ["README.md", *GUIDES])
def test_commands_work_in_their_order(name, tmp_path, monkeypatch):
    """The examples themselves are run elsewhere, once each."""
    monkeypatch.chdir(tmp_path)
    lines = [shlex.split(line, comments=True) for line in "".join(blocks(name, "sh")).splitlines()]
    *earlier, (command, spec, flag, _) = [line[1:] for line in lines if line[0] == "arraysynth"]
    for words in earlier:
        assert CliRunner().invoke(app, words).exit_code == 0
    assert (command, flag) == ("run", "--out")
    assert tomllib.loads(Path(spec).read_text("utf-8")) == SPECS[Path(spec).stem]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    page = PAGES[name]
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_shows_its_figures_and_no_error_or_local_path(path):
    cells = [c for c in json.loads(path.read_text("utf-8"))["cells"] if c["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert [each for each in outputs if "ename" in each or each.get("name") == "stderr"] == []
    assert any("image/png" in each.get("data", {}) for each in outputs)
    assert not re.search(r"[\s'\"]/(home|root|tmp|Users|\w+/\w+)/", json.dumps(outputs))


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
