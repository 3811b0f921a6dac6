from itertools import combinations

import numpy as np
import pytest
from dense import sidelobe_db

import arraysynth as asy

pytestmark = pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning")


def test_a_small_line_gets_the_best_of_all_layouts():
    array = asy.linear_array(24)
    halves = np.array([np.isin(np.arange(12), on) for on in combinations(range(12), 10)])
    best = min(sidelobe_db(array.centred, np.append(h[::-1], h), 4001) for h in halves)
    design = asy.thin(array, 20, symmetry="mirror", max_widening=1.4, effort=0.1)
    assert design.sll_db == pytest.approx(best, abs=0.02)


def test_the_count_holds_with_elements_on_the_mirrors():
    array = {"shape": "rectangular", "elements": [9, 9]}
    table = {"count": 51, "symmetry": "quadrant", "max_widening": 1.4, "effort": 0.1}
    design = asy.run({"array": array, "thinning": table, "tolerance": {"failure_rate": 0.05}})
    fed = design.beams[0].excitations.reshape(9, 9)
    assert (set(fed.ravel()), fed.sum()) == ({0, 1}, 51)
    assert np.array_equal(fed, fed[::-1])
    assert np.array_equal(fed, fed[:, ::-1])
    assert design.sll_db == pytest.approx(
        sidelobe_db(design.array.centred, fed.ravel(), 1201), abs=0.05
    )
    assert design.sll_db < -17
    assert np.array_equal(
        asy.quantise(design, phase_bits=3, search=False).beams[0].excitations, fed.ravel()
    )
    assert design.beams[0].tolerance.median_sll_db > design.sll_db
    with pytest.raises(asy.InputError, match="a thinned array has only 1 and 0"):
        asy.tolerance(design, amplitude_db=0.5, optimise=True)


def test_a_null_region_is_kept():
    array = asy.linear_array(100)
    design = asy.thin(
        array, 76, symmetry="mirror", nulls=asy.masks.null([30, 34], level_db=-35), effort=0.3
    )
    u = np.sin(np.radians(np.linspace(30, 34, 200)))
    field = np.exp(2j * np.pi * np.outer(u, array.centred[:, 0])) @ design.beams[0].excitations
    assert 20 * np.log10(abs(field).max() / 76) < -34.99
    assert design.sll_db < -17
    assert all(check.passed for check in design.checks)


def test_failed_elements_are_not_counted():
    array = asy.linear_array(24, failed=[11, 20])
    fed = asy.thin(array, 18, max_widening=1.4, effort=0.05).beams[0].excitations
    assert (fed.sum(), fed[11], fed[20]) == (18, 0, 0)


def test_what_cannot_be_thinned_is_refused():
    array = asy.linear_array(20)
    with pytest.raises(asy.InfeasibleError, match="14 or 16 would work"):
        asy.thin(array, 15, symmetry="mirror")
    with pytest.raises(asy.InputError, match="count: must be less"):
        asy.thin(array, 20)
    with pytest.raises(asy.InputError, match="nulls"):
        asy.thin(array, 15, nulls=asy.masks.pencil(10, sll_db=-20))
    with pytest.raises(asy.InputError, match="phase_shifters"):
        asy.thin(array, 15, coverage=asy.Coverage(cone_deg=10, phase_shifters="subarray"))
    with pytest.raises(asy.InputError, match=r"beams: does not go with \[thinning\]"):
        asy.run({"array": {}, "thinning": {"count": 15}, "beams": [{"taper": "uniform"}]})
