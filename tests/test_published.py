"""The papers' cases, against values that were checked with separate code."""

import numpy as np
import pytest
from shipped import run_example

import arraysynth as asy
from arraysynth import tapers

pytestmark = pytest.mark.filterwarnings("ignore:the taper reaches")


def test_multibeam_test_1():
    design = run_example("multibeam-test1")
    delta, second = design.beams
    assert (delta.labels[10:] + 1).tolist() == [1, 2, 2, 3, 3, 3, 3, 3, 3, 2]
    assert (design.cost, design.optimal) == (pytest.approx(0.008254, abs=5e-7), True)
    assert (delta.metrics.sll_db, delta.metrics.hpbw_deg, second.metrics.sll_db) == pytest.approx(
        (-18.79, 5.14, -24.03), abs=0.01
    )
    assert delta.weights == pytest.approx([0.1798, 0.6601, 1.2549], rel=0.01)
    serial = asy.match(
        design.array, second.reference, main=design.main, subarrays=3, symmetry="mirror"
    )
    assert serial.cost == pytest.approx(8.85e-5, abs=5e-8)


def test_multibeam_test_2():
    design = run_example("multibeam-test2")
    assert (design["sum"].labels[6:] + 1).tolist() == [3, 4, 1, 2, 1, 4]
    assert (design.cost, design.optimal) == (pytest.approx(0.027104, abs=5e-7), True)
    assert design["delta"].weights == pytest.approx([-13.29, -4.73, 0.28, 1.80], abs=0.01)
    assert design["sum"].weights == pytest.approx([-10.30, -3.15, 1.00, 2.09], abs=0.01)
    assert [beam.metrics.sll_db for beam in design.beams] == pytest.approx(
        [-19.46, -22.28], abs=0.01
    )


def test_multibeam_test_3():
    design = run_example("multibeam-test3")
    assert 0.00714 <= design.lower_bound < design.cost <= 0.007175
    assert not design.optimal


def test_contiguous_subarrays():
    design = run_example("contiguous")
    assert np.bincount(design["sum"].labels[35:]).tolist() == [10, 6, 5, 6, 8]
    assert (design.cost, design.sll_db) == (
        pytest.approx(0.0018513, abs=5e-8),
        pytest.approx(-28.74, abs=0.01),
    )


@pytest.mark.parametrize(("count", "subarrays", "cost"), [(64, 16, 0.025491), (256, 32, 0.001980)])
def test_complex_clustering(count, subarrays, cost):
    array = asy.linear_array(count)
    reference = tapers.steer(array, tapers.chebyshev(array, -30), 10)
    assert asy.match(array, reference, subarrays=subarrays).cost <= 1.01 * cost


def test_planar_costs_and_the_trade_off():
    array = asy.circular_array(5)
    feed, delta = tapers.taylor(array, -35, nbar=6), tapers.bayliss(array, -40, nbar=5)
    study = asy.tradeoff(array, delta, main=feed, subarrays=[3, 4, 6, 10], symmetry="quadrant")
    costs = [design.cost for design in study.designs.values()]
    assert costs == pytest.approx([0.005667, 0.002407, 0.000894, 0.000313], abs=5e-7)
    assert study.designs[3].beams[0].metrics.slr_max_db == pytest.approx(-15.31, abs=0.01)
    assert study.designs[4].sll_db > -31 > study.designs[6].sll_db
    assert (study.least_subarrays(31), study.least_subarrays(-60)) == (6, None)


def test_planar_table_3():
    array = asy.circular_array(4.85)
    options = {"main": tapers.taylor(array, -35, nbar=6), "subarrays": 3, "symmetry": "quadrant"}
    designs = [
        asy.match(array, tapers.bayliss(array, level, nbar=6), **options)
        for level in (-25, -30, -35)
    ]
    costs = [design.cost for design in designs]
    assert 4 * costs[0] == pytest.approx(
        0.0491, abs=5e-5
    )  # known to three digits, as a sum of four
    assert costs[1:] == pytest.approx([0.007571, 0.006822], abs=1e-6)
    x, y, _ = array.positions.T
    labels = designs[1].beams[0].labels + 1
    rows = ["".join(map(str, labels[(x > 0) & (y == row)])) for row in np.unique(y[y > 0])[::-1]]
    assert (
        " ".join(rows)
        == "11 11112 111222 1122222 11222333 112233333 112233333 112233333 1122333333 1122333333"
    )


def test_pcpm_over_reference_levels():
    design = run_example("planar-levels")
    assert design.options["reference_sll_db"] == -35
    assert design["delta"].metrics.slr_max_db == pytest.approx(-20.72, abs=0.01)


def test_the_iteration_stops_at_its_target_or_says_that_it_missed():
    array = asy.linear_array(20)
    options = {
        "main": tapers.chebyshev(array, -25),
        "subarrays": 5,
        "symmetry": "mirror",
        "reference_sll_db": [-20, -30, -35],
    }
    design = asy.match_levels(
        array, lambda level: tapers.zolotarev(array, level), target_sll_db=-27, **options
    )
    assert [level for level, _ in design.options["levels_tried_db"]] == [-20, -30]
    with pytest.raises(asy.InfeasibleError, match="target_sll_db = -40"):
        asy.match_levels(
            array, lambda level: tapers.zolotarev(array, level), target_sll_db=-40, **options
        )


def test_both_difference_planes_can_share_one_grouping():
    array = asy.rectangular_array((6, 6))
    beams = {plane: tapers.zolotarev(array, -25, plane=plane) for plane in "xy"}
    options = {"main": tapers.chebyshev(array, -25), "subarrays": 3, "symmetry": "quadrant"}
    shared, separate = (
        asy.match(array, beams, layout=layout, **options) for layout in ("shared", "separate")
    )
    assert shared["x"].labels.tolist() == shared["y"].labels.tolist()
    assert (
        separate["x"].labels.reshape(6, 6).T.tolist() == separate["y"].labels.reshape(6, 6).tolist()
    )
    assert shared["y"].polarity.tolist() == np.sign(array.positions[:, 1]).tolist()
    assert separate.cost < shared.cost
