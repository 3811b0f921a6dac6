"""What holds for every figure."""

import itertools
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import arraysynth as asy
from arraysynth import report
from arraysynth.report import labels, style

NAMES = ["_lead", r"$\bad{ and $x^$", "W" * 5000, "和\x00\n差"]


def drawn_texts(figure, monkeypatch):
    """Each text that is really drawn, with its box."""
    found, original = {}, Text.draw

    def record(text, renderer):
        original(text, renderer)
        if text.get_visible() and text.get_text().strip():
            found[text] = text.get_window_extent(renderer)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", record)
        FigureCanvasAgg(figure).draw()
    return [(text.get_text(), box) for text, box in found.items()]


@pytest.fixture(scope="module")
def designs(monopulse, panel):
    beam = replace(monopulse["delta"], history=np.array([0.1, 0.01]))
    near = replace(beam, history=np.array([1.2377e-5, 1.2345e-5]))
    silent = asy.Metrics(kind="sum", plane_deg=0, axis_u=0, axis_v=0)
    off = replace(panel["sum"], excitations=np.zeros(40), metrics=silent)
    mask = asy.masks.flat_top((-15, 15), transition_deg=15, sll_db=-18) & asy.masks.null(
        (40, 50), level_db=-30
    )
    swept = asy.band_scan(panel, scan_deg=[-40], relative_frequencies=[1.05])
    swept = replace(swept, beams=(replace(swept["sum"], mask=mask),), goal="thinning")
    named = replace(monopulse, beams=tuple(replace(beam, name=name) for name in NAMES))
    close = replace(monopulse, beams=(near,), lower_bound=1.2341e-5)
    single, dark = asy.evaluate(asy.linear_array(1), [1.0]), replace(panel, beams=(off,))
    return {  # each with the figures that it puts to the test; None is the overview
        "planar": (panel, [*report.figure_names(panel), None]),
        "scanned and masked": (swept, ["layout", "worst", "uv"]),
        "names": (named, [*report.figure_names(named), None]),
        "near the bound": (close, ["convergence"]),
        "silent": (dark, [*report.figure_names(dark), None]),
        "one element": (single, [*report.figure_names(single), None]),
    }


CASES = ["planar", "scanned and masked", "names", "near the bound", "silent", "one element"]


@pytest.mark.parametrize("case", CASES)
def test_no_text_is_cut_off_or_overlaps_another(case, designs, draw, monkeypatch):
    design, names = designs[case]
    for name in names:
        figure = draw(design, name)
        assert all(axes.get_xlabel() for axes in figure.axes)
        texts = drawn_texts(figure, monkeypatch)
        assert [t for t, box in texts if figure.bbox.count_contains(box.corners()) < 4] == []
        pairs = itertools.combinations(texts, 2)
        assert [(a, b) for (a, one), (b, other) in pairs if one.overlaps(other)] == []


def test_numbers_of_thin_channels_keep_apart(panel, draw, monkeypatch):
    stripes = replace(panel["sum"], labels=np.arange(3600) // 120, weights=np.ones(30))
    design = replace(panel, array=asy.rectangular_array((60, 60)), beams=(stripes,))
    figure = draw(design, "grouping")
    assert sorted(int(text.get_text()) for text in figure.axes[0].texts) == list(range(30))
    pairs = itertools.combinations(drawn_texts(figure, monkeypatch), 2)
    assert [(a, b) for (a, one), (b, other) in pairs if one.overlaps(other)] == []


def test_names_stay_text_in_a_legend(designs, draw):
    (legend,) = draw(designs["names"][0], "convergence").legends
    lead, dollars, long, _ = (text.get_text().strip() for text in legend.get_texts()[:4])
    assert (lead, dollars) == ("_lead", r"\$\bad{ and \$x^\$")
    assert set(long) == {"W", "…"}


def test_names_that_the_font_lacks_or_that_are_cut_stay_distinct():
    assert labels.plain("和") != labels.plain("差")
    assert labels.plain("beam " * 50 + "1") != labels.plain("beam " * 50 + "2")


@pytest.mark.parametrize("name", ["uv", "patern", "", 3])
def test_a_wrong_name_lists_the_designs_figures(name, monopulse):
    with pytest.raises(
        asy.InputError, match=r"it has grouping, patterns, excitations, convergence$"
    ):
        monopulse.plot(name)
    assert not pyplot.get_fignums()


def test_plot_is_known_to_pyplot_and_saves(monopulse, tmp_path):
    figure = monopulse.plot()
    assert pyplot.gcf() is figure
    figure.savefig(tmp_path / "overview.png")
    pyplot.close(figure)
    assert pyplot.imread(tmp_path / "overview.png").std() > 0.05


def test_a_failed_drawing_leaves_no_window():
    with pytest.raises(KeyError), style.new_figure(pyplot=True):
        raise KeyError
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_a_users_settings_neither_change_a_file_nor_are_changed(suffix, monopulse, draw):
    expected = style.render(draw(monopulse, "grouping"), suffix)
    theirs = {
        "font.size": 30,
        "text.color": "white",
        "text.usetex": True,
        "savefig.bbox": "tight",
        "figure.constrained_layout.use": True,
    }
    with mpl.rc_context(theirs):
        before = dict(mpl.rcParams)
        assert style.render(draw(monopulse, "grouping"), suffix) == expected
        assert dict(mpl.rcParams) == before


def test_an_unknown_format_is_refused(monopulse, draw, tmp_path):
    with pytest.raises(asy.InputError, match="unknown value 'bmp'"):
        report.save_figure(draw(monopulse, "grouping"), tmp_path / "grouping.bmp")
    assert not list(tmp_path.iterdir())


def test_a_notebook_shows_each_figure_once(monopulse, tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monopulse.save(tmp_path)
    sources = [
        f"import arraysynth as asy\ndesign = asy.load({str(tmp_path)!r})\ndesign.plot('grouping')",
        "design.plot('grouping')",
        "for name in ('grouping', 'convergence'):\n    design.plot(name)",
        "import matplotlib.pyplot as plt\nplt.plot([1, 2]);",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(s) for s in sources])
    nbclient.execute(notebook, timeout=120)
    shown = [sum("image/png" in out.get("data", ()) for out in c.outputs) for c in notebook.cells]
    assert shown == [1, 1, 2, 1]
