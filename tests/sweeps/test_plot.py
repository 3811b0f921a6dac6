import itertools
import math

import numpy as np
import pytest
from matplotlib import pyplot

from arraysynth.sweeps import sweep
from arraysynth.sweeps.plot import plot_sweep

TAPERS = ["taylor", "modified-zolotarev", "$\\bad{$", "max-directivity-difference"]


def rows_for(values):
    """The cost is the point's number, from 1."""
    size = math.prod(map(len, values.values()))
    return [{"cost": k + 1.0, "sll_db": -20.0 - k % 7, "status": "ok"} for k in range(size)]


def test_a_sweep_draws_its_own_results(spec, out):
    result = sweep(spec, {"main.nbar": [3, 4], "subarrays.count": [4, 2, 99]}, out)
    assert (out / "tradeoff.png").read_bytes().startswith(b"\x89PNG")
    pyplot.close(figure := result.plot())
    line = figure.axes[0].lines[1]
    assert (figure.axes[0].get_xlabel(), line.get_label()) == ("subarrays.count", "main.nbar = 4")
    expected = [[2, result.rows[4]["cost"]], [4, result.rows[3]["cost"]], [99, np.nan]]
    np.testing.assert_array_equal(line.get_xydata(), expected)


def test_many_curves_become_a_spread_against_each_key():
    values = {"seed": list(range(11)), "subarrays.count": list(range(2, 12))}
    axes = plot_sweep(values, rows_for(values)).axes
    assert [panel.get_xlabel() for panel in axes[::2]] == ["subarrays.count", "seed"]
    median, lowest = (line.get_ydata().tolist() for line in axes[0].lines)
    assert (median, lowest) == (list(range(51, 61)), list(range(1, 11)))


@pytest.mark.parametrize(
    "values",
    [
        {"seed": [0]},
        {"main.taper": TAPERS},
        {"main.sll_db": np.linspace(-20, -40, 10_000).tolist()},
        {"beams.file": [f"measured/run-{k}.csv" for k in range(300)]},
        {"array.elements": [[8, 8], [12, 20]], "main.nbar": [None, 4], "main.xi": [1, 2]},
        {"subarrays.count": list(range(2, 52)), "main.taper": TAPERS, "seed": list(range(50))},
    ],
)
def test_labels_fit_and_do_not_collide(values):
    figure = plot_sweep(values, rows_for(values))
    figure.draw_without_rendering()
    for legend in figure.legends:
        box = legend.get_window_extent()
        assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
        assert box.y0 > figure.axes[0].bbox.y1
    for axes in figure.axes:
        boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
        assert axes.xaxis.label.get_window_extent().y0 >= 0


def test_a_sweep_with_no_design_says_so():
    rows = [{"cost": None, "sll_db": None, "status": "invalid"}] * 100
    (axes, _) = plot_sweep({"seed": list(range(10)), "main.nbar": list(range(10))}, rows).axes
    assert axes.get_title("right") == "100 of 100 points are not ok"
