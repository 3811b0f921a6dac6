"""Convergence and the trade-off."""

from dataclasses import replace

import numpy as np
import pytest

import arraysynth as asy
from arraysynth.cli.summary import show_tradeoff
from arraysynth.record.fields import Covered


def test_a_history_is_drawn_with_its_bound(monopulse, draw, curves):
    beam = replace(monopulse["delta"], history=np.array([0.5, 0.1, 0.004]))
    design = replace(monopulse, beams=(beam,), lower_bound=0.001, optimal=False)
    (axes,) = draw(design, "convergence").axes
    np.testing.assert_array_equal(curves(axes, "delta"), [[[0, 1, 2], beam.history]])
    assert curves(axes, "lower bound")[0][1, 0] == 0.001
    assert axes.get_ylim()[0] < 0.001
    assert (axes.get_yscale(), axes.get_title("right")) == ("log", "")


def test_an_exact_solver_shows_its_cost_and_no_iterations(monopulse, draw):
    (axes,) = draw(monopulse, "convergence").axes
    beam = monopulse["delta"]
    cost = np.mean((beam.reference - beam.excitations) ** 2)
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([cost])
    assert axes.get_title("right") == "proven optimal"


@pytest.mark.parametrize(
    ("solver", "history", "names"),
    [
        ("conic", [-17.0, -19.0], ("Round", "Worst level (dB)")),
        ("lm", [3.0, 0.0], ("Restart", "Sum of squared mask violations")),
    ],
)
def test_the_designs_own_history_comes_first(solver, history, names, monopulse, draw, curves):
    design = replace(monopulse, solver=solver, history=np.array(history))
    (axes,) = draw(design, "convergence").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == names
    assert curves(axes, "best so far")[0][1].tolist() == history
    assert axes.get_ylim()[0] < min(history) < max(history) < axes.get_ylim()[1]


def study(design, costs, levels):
    beam = design.beams[0]
    beams = [replace(beam, metrics=replace(beam.metrics, sll_db=level)) for level in levels]
    designs = [
        replace(design, cost=cost, lower_bound=cost and cost / 2, beams=(beam,))
        for cost, beam in zip(costs, beams, strict=True)
    ]
    return asy.Tradeoff(dict(zip((2, 4, 8), designs, strict=True)))


def test_the_tradeoff_marks_the_level_and_the_least_count(monopulse, curves):
    cost, level = study(monopulse, [0.1, 1e-4, 0.0], [-15, -26, None]).plot(25).axes
    np.testing.assert_array_equal(curves(cost, "cost"), [[[2, 4, 8], [0.1, 1e-4, 0]]])
    np.testing.assert_array_equal(curves(cost, "lower bound")[0][1], [0.05, 5e-5, 0])
    assert cost.get_ylim()[0] < 0
    np.testing.assert_array_equal(curves(level, "delta")[0][1], [-15, -26, np.nan])
    assert curves(level, "\N{MINUS SIGN}25 dB")[0][1, 0] == -25
    assert curves(level, "fewest that meet it: 4")[0][0, 0] == 4


def test_a_tradeoff_under_a_coverage_shows_the_worst_scan(monopulse, curves, capsys):
    unknown = dict.fromkeys(("directivity_dbi", "hpbw_deg"))
    worst = Covered(sll_db=-11.5, theta_deg=30, phi_deg=0, relative_frequency=1, **unknown)
    beam = replace(monopulse["delta"], coverage=worst)
    found = asy.Tradeoff({3: replace(monopulse, beams=(beam,), coverage={"cone_deg": 30})})
    assert curves(found.plot().axes[1], "delta")[0][1].tolist() == [-11.5]
    show_tradeoff(found, [2, 3, 4])
    text = capsys.readouterr().out
    assert "-11.50" in text
    assert "cannot be met: 2, 4" in text


def test_a_tradeoff_without_costs_has_only_levels(monopulse, curves):
    (axes,) = study(monopulse, [None] * 3, [-15, -20, -22]).plot(-40).axes
    assert curves(axes, "\N{MINUS SIGN}40 dB, never met")
