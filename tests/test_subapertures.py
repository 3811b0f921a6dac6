import numpy as np
import oracles
import pytest
from scipy.signal import windows

import arraysynth as asy

# Elements, parts, dynamic range, half-power widths and main-lobe widths of Guo et al.'s cases.
CASES = [
    (60, 3, 16.7, [2.11, 5.96, 5.35, 5.78], [4.6, 15, 13, 14]),
    (60, 5, 6.5, [1.96, 9.60, 9.24, 9.37, 9.60, 9.71], [4.0, 23, 22, 22, 23, 24]),
    (90, 5, 12.9, [1.86, 6.58, 6.16, 6.22, 6.44, 6.43], [3.0, 16, 15, 15, 16, 16]),
]


def measured(design):
    """The worst sidelobe level and each half-power width, from dense cuts."""
    figures = np.array(
        [oracles.lobes(design.array, b.excitations, samples=20001) for b in design.beams]
    )
    return figures[:, 0].max(), figures[:, 1]


def drr(design):
    return np.abs(design.main).max() / np.abs(design.main).min()


@pytest.mark.parametrize(("case", "target"), list(zip(CASES, (-19.7, -19.1, -19.7), strict=True)))
def test_auto_on_the_papers_cases(case, target):
    count, parts, max_drr, hpbw, _ = case
    design = asy.subapertures(asy.linear_array(count), parts, max_drr=max_drr, max_hpbw_deg=hpbw)
    level, widths = measured(design)
    assert level <= target
    assert design.level_db == pytest.approx(level, abs=0.01)
    assert design.level_db - 0.05 <= design.level_bound_db <= design.level_db
    assert np.all(widths <= np.array(hpbw) * 1.0001)
    assert drr(design) <= max_drr * (1 + 1e-9)
    assert np.flatnonzero(design["part2"].excitations).tolist() == list(
        range(count // parts, 2 * count // parts)
    )


@pytest.mark.parametrize(("case", "target"), list(zip(CASES, (-19.5, -18.2, -19.5), strict=True)))
def test_lm_on_the_papers_cases(case, target):
    count, parts, max_drr, hpbw, main = case
    options = {"max_drr": max_drr, "max_hpbw_deg": hpbw, "main_width_deg": main, "restarts": 1}
    design = asy.subapertures(asy.linear_array(count), parts, method="lm", sll_db=-20, **options)
    level, widths = measured(design)
    assert level <= target
    assert np.all(widths <= np.array(hpbw) * 1.0001)
    assert drr(design) <= max_drr * (1 + 1e-9)


@pytest.mark.parametrize(("method", "target"), [("auto", -19.7), ("lm", -19)])
def test_no_sidelobe_hides_inside_a_wide_window(method, target):
    options = {"max_drr": 16.7, "max_hpbw_deg": CASES[0][3], "main_width_deg": [8, 15, 13, 14]}
    design = asy.subapertures(
        asy.linear_array(60), 3, method=method, sll_db=-20, restarts=1, **options
    )
    assert measured(design)[0] == pytest.approx(design.sll_db, abs=0.01)
    assert design.sll_db <= target


def test_no_sidelobe_hides_as_a_ledge_on_a_main_lobe():
    design = asy.subapertures(asy.linear_array(60), 3, max_hpbw_deg=[2.1, 6, 6, 6], max_drr=10)
    for beam in design.beams:
        theta, power = oracles.cut(design.array, beam.excitations, samples=4001)
        level = 10 * np.log10(power[theta > 0] + 1e-30)
        fall = -np.diff(level[(level < -3) & (level > design.level_db + 1.1)])
        assert fall.min() > 0.4 * fall[0]
    assert design.level_db < -19.9


def test_a_looser_dynamic_range_is_no_worse():
    tight, loose = (asy.subapertures(asy.linear_array(20), 2, max_drr=drr) for drr in (10, 1000))
    assert loose.level_db <= tight.level_db + 0.1


def test_one_beam_with_a_fixed_edge_is_dolph_chebyshev():
    stretch = np.cosh(np.arccosh(10**2.5) / 15)
    edge = np.degrees(np.arcsin(2 * np.arccos(1 / stretch) / np.pi))
    design = asy.subapertures(asy.linear_array(16), 1, main_width_deg=2 * edge)
    assert design.level_bound_db <= -50 <= design.level_db + 1e-6 <= -49.95
    assert design.main == pytest.approx(windows.chebwin(16, 50), abs=1e-3)


def test_a_large_programme_gets_a_close_bound_too():
    _, _, max_drr, hpbw, main = CASES[0]
    limits = {"max_hpbw_deg": np.array(hpbw) / 4, "main_width_deg": np.array(main) / 4}
    design = asy.subapertures(asy.linear_array(240), 3, max_drr=max_drr, **limits)
    assert design.level_db == pytest.approx(measured(design)[0], abs=0.01)
    assert design.level_bound_db <= design.level_db <= design.level_bound_db + 0.02


def test_the_halves_of_a_planar_array_share_its_amplitudes():
    array = asy.rectangular_array((8, 6))
    halves = [np.flatnonzero(side * array.positions[:, 0] > 0) for side in (-1, 1)]
    design = asy.subapertures(array, halves, max_drr=4)
    assert drr(design) <= 4 * (1 + 1e-9)
    assert np.flatnonzero(design["part1"].excitations).tolist() == halves[0].tolist()
    for beam in design.beams:
        for phi_deg in (0, 45, 90):
            level = oracles.lobes(array, beam.excitations, phi_deg=phi_deg, samples=2001)[0]
            assert level <= design.level_db + 0.01
    assert design.level_bound_db <= design.level_db < -14  # equal amplitudes give -11.3


def test_a_spent_budget_ends_the_first_solve_and_claims_no_bound():
    design = asy.subapertures(asy.linear_array(60), 3, max_drr=10, time_budget_s=1e-9)
    assert design.level_db == pytest.approx(measured(design)[0], abs=0.01)
    assert design.level_bound_db is None
    assert drr(design) <= 10 * (1 + 1e-9)


def test_unequal_overlapping_steered_parts_with_an_element_and_uneven_spacing():
    x = np.cumsum(np.random.default_rng(0).uniform(0.45, 0.55, 30))
    array, angles, hpbw = asy.Array(x, element=asy.CosineElement()), [0, -20, 15], [4.2, 7.2, 8]
    parts = [range(18), range(14, 30)]
    design = asy.subapertures(array, parts, steer_deg=angles, max_drr=5, max_hpbw_deg=hpbw)
    level, widths = measured(design)
    assert design.level_db == pytest.approx(level, abs=0.01)
    assert level < -16
    assert np.all(widths <= np.array(hpbw) * 1.0001)
    assert [beam.metrics.peak_theta_deg for beam in design.beams] == pytest.approx(angles, abs=0.5)


def test_phase_only_control_beats_equal_phases():
    array = asy.linear_array(40)
    design = asy.subapertures(array, 2, control="phase", restarts=4)
    assert np.abs(design.main) == pytest.approx(1)
    assert measured(design)[0] == pytest.approx(design.level_db, abs=0.01)
    assert design.level_db < -13.8


@pytest.mark.parametrize("options", [{}, {"method": "lm"}, {"control": "phase", "restarts": 0}])
def test_an_impossible_width_names_its_beam_and_limit(options):
    with pytest.raises(asy.InfeasibleError, match=r"beam 'part2' .*max_hpbw_deg = 2\b"):
        asy.subapertures(asy.linear_array(40), 2, max_drr=4, max_hpbw_deg=[5, 9, 2], **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"parts": 11}, "at least two"),
        ({"parts": [[0, 1, 20]]}, "no element 20"),
        ({"max_hpbw_deg": [5, 9]}, "max_hpbw_deg: needs 3 values"),
        ({"max_drr": 0.5}, "max_drr"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(asy.InputError, match=words):
        asy.subapertures(**{"array": asy.linear_array(20), "parts": 2} | options)
