import base64
import re
import subprocess
import sys
import tomllib
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import arraysynth as asy
from arraysynth import report
from arraysynth.record.fields import Check
from arraysynth.report import settings, tables, verdict

MARKUP = '</pre></title><script src="x.js">alert(1)</script><img onerror=x>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)

    def sources(self):
        return [attrs["src"] for tag, attrs in self.tags if tag == "img"]


def value(cell):
    return float(cell.replace("\N{MINUS SIGN}", "-"))


def members(cell):
    ends = [part.split("\N{EN DASH}") for part in cell.split(", ")]
    return [n for run in ends for n in range(int(run[0]), int(run[-1]) + 1)]


def test_the_page_embeds_the_files_and_needs_nothing_else(monopulse, tmp_path):
    report.write(monopulse, tmp_path, ["png", "pdf"], True)
    names = ["grouping", "patterns", "excitations", "convergence"]
    expected = {f"{name}.{suffix}" for name in names for suffix in ("png", "pdf")}
    assert {path.name for path in tmp_path.iterdir()} == expected | {"report.html"}
    assert (tmp_path / "patterns.pdf").read_bytes().startswith(b"%PDF")
    html = (tmp_path / "report.html").read_text("utf-8")
    page = Page(html)
    images = [base64.b64decode(s.removeprefix("data:image/png;base64,")) for s in page.sources()]
    assert images == [(tmp_path / f"{name}.png").read_bytes() for name in names]
    assert not re.search(r"https?:|href=|url\(|@import|<script|<link", html)
    questions = re.findall(r"<h2>(\w+ \w+ \w+)", html)
    assert questions[:4] == ["Does it pass", "How is it", "What does it", "What is set"]
    assert "No limit was set" in html
    assert f"jax {monopulse.versions['jax']}" in html


def test_a_page_alone_is_written_without_pyplot(tmp_path):
    script = (
        "import sys, arraysynth as asy; from arraysynth import report;"
        "import arraysynth.cli; assert 'matplotlib' not in sys.modules;"
        "report.write(asy.evaluate(asy.linear_array(4), [1] * 4), sys.argv[1], [], True);"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True, timeout=120)
    (path,) = tmp_path.iterdir()
    assert len(Page(path.read_text("utf-8")).sources()) == 2


def test_figures_can_come_without_the_page(tmp_path):
    report.write(asy.evaluate(asy.linear_array(4), [1] * 4), tmp_path, ["svg"], False)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["excitations.svg", "patterns.svg"]


def test_a_users_words_stay_text(tmp_path):
    array = asy.Array([0, 0.5], names=(MARKUP, "b"))
    design = replace(
        asy.evaluate(array, {MARKUP: [1, 1]}),
        warnings=(MARKUP,),
        spec={"title": MARKUP},
        checks=(Check(beam=MARKUP, quantity=MARKUP, limit=1, value=None, passed=False),),
    )
    report.write(design, tmp_path, [], True)
    for html, images in (
        ((tmp_path / "report.html").read_text("utf-8"), 2),
        (design._repr_html_(), 1),
    ):
        page = Page(html)
        assert "script" not in [tag for tag, _ in page.tags]
        assert [source[:10] for source in page.sources()] == ["data:image"] * images
        assert page.texts.count(MARKUP) >= 4


def test_a_notebooks_styles_stay_inside_the_view():
    html = asy.evaluate(asy.linear_array(2), [1, 1])._repr_html_()
    (sheet,) = re.findall(r"<style>(.*?)</style>", html, re.DOTALL)
    selectors = [s.strip() for rule in re.findall(r"([^{}]+)\{", sheet) for s in rule.split(",")]
    assert {selector.split()[0] for selector in selectors} == {".arraysynth"}


@pytest.mark.parametrize(
    ("passes", "look", "words"),
    [([True, True], "passed", "all 2 limits"), ([True, False, True], "failed", "1 of 3 limits")],
)
def test_the_verdict_counts_the_limits(passes, look, words, monopulse):
    checks = [Check(beam=None, quantity="max_drr", limit=2, value=3, passed=p) for p in passes]
    design = replace(monopulse, checks=tuple(checks))
    assert verdict.verdict(design)[0] == look
    assert words in verdict.verdict(design)[1]
    assert [row.cells[0] == "met" for row in tables.checks(design).rows] == sorted(passes)


@pytest.mark.parametrize(
    ("quantity", "limit", "found", "passed", "cells"),
    [
        ("max_sll_db", -20, -18.5, False, ["at most -20 dB", "-18.50 dB", "-1.50 dB"]),
        ("min_directivity_dbi", 20, 21, True, ["at least 20 dBi", "21.00 dBi", "1.00 dBi"]),
        ("max_sll_db", -20, -19.999, False, ["at most -20 dB", "-19.999 dB", "-0.001 dB"]),
        ("mask_excess_db", 0, -0.1, True, ["to be inside", "0.10 dB inside", "0.10 dB"]),
        ("max_sll_db", -20, None, True, ["at most -20 dB", "none", "\N{EN DASH}"]),
    ],
)
def test_a_limit_is_shown_with_its_margin(quantity, limit, found, passed, cells, monopulse):
    check = Check(beam="delta", quantity=quantity, limit=limit, value=found, passed=passed)
    (row,) = tables.checks(replace(monopulse, checks=(check,))).rows
    assert [cell.replace("\N{MINUS SIGN}", "-") for cell in row.cells[3:]] == cells
    assert row.key == quantity


def test_turning_or_splitting_a_table_keeps_each_cell_under_its_heading(monopulse):
    flat = tables.metrics(monopulse)
    upright = flat.upright()
    assert upright.headings[1:] == ["main", "delta", "reference"]
    for k, row in enumerate(upright.rows, 1):
        assert row.cells == [flat.headings[k], *(each.cells[k] for each in flat.rows)]
    long = tables.Table(["n"], [tables.Row([str(n)]) for n in range(70)])
    assert [len(piece.rows) for piece in long.pieces()] == [24, 24, 22]
    assert [row for piece in long.pieces() for row in piece.rows] == long.rows


def test_metrics_stand_beside_the_references(monopulse):
    table = tables.metrics(monopulse)
    column = table.headings.index("Sidelobe level (dB)")
    levels = {row.cells[0]: value(row.cells[column]) for row in table.rows}
    expected = {"main": monopulse.main_metrics.sll_db, "delta": monopulse.sll_db, "reference": -30}
    assert levels == pytest.approx(expected, abs=0.006)
    assert not any("ratio (dB)" in heading for heading in table.headings)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "proven optimal"),
        ({"optimal": False, "cost": 0.01, "lower_bound": 0.008}, "below 0.008, so at most 20 %"),
        ({"optimal": False, "lower_bound": None}, "no bound is known"),
        ({"cost": None, "level_db": -19.5, "level_bound_db": -19.75}, "edges .* at most 0.25 dB"),
    ],
)
def test_the_distance_to_the_bound(fields, words, monopulse):
    (text,) = verdict.distance_to_bound(replace(monopulse, **fields))
    assert re.search(words, text)


def test_the_settings_rebuild_the_excitations(monopulse):
    feed, delta = settings.tables(monopulse)
    built = np.array([10 ** (value(row.cells[2]) / 20) for row in feed.rows], complex)
    for _, _, gain, phase, count, listed in (row.cells for row in delta.rows):
        assert len(members(listed)) == int(count)
        built[members(listed)] *= 10 ** (value(gain) / 20) * np.exp(1j * np.radians(value(phase)))
    built[members(re.search(r"inverts elements (.*?)\.", delta.note)[1])] *= -1
    built[members(re.search(r"leaves out element (.*?)\.", delta.note)[1])] = 0
    np.testing.assert_allclose(built, monopulse["delta"].excitations, atol=2e-3)


def test_a_long_settings_table_points_to_the_file():
    (table,) = settings.tables(asy.evaluate(asy.linear_array(300), [0] + [1] * 299))
    assert [row.cells[0] for row in table.rows] == [str(n) for n in range(1, 129)]
    assert "128 of 299 elements; excitations.csv" in table.note


def test_the_spec_is_toml_with_long_lists_abridged(monopulse):
    beams = [{"name": str(k), "plane": None} for k in range(30)]
    spec = {"array": {"elements": [8, 5]}, "main": {"values": list(range(500))}, "beams": beams}
    shown = tomllib.loads(tables.spec_text(replace(monopulse, spec=spec)))
    assert shown["array"] == spec["array"]
    assert "elements = [8, 5]" in tables.spec_text(replace(monopulse, spec=spec))
    assert shown["main"]["values"] == [0, 1, 2, 3, "… and 496 more; see result.json"]
    assert shown["beams"] == [{"name": str(k)} for k in range(30)]
    assert tomllib.loads(tables.spec_text(monopulse))["symmetry"] == "mirror"
