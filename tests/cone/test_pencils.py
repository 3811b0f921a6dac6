"""Pencil masks through the public calls: the lowest sidelobes, their bound, and masks to meet."""

import numpy as np
import oracles
import pytest
from scipy.signal import windows

import arraysynth as asy
from arraysynth import masks

LINE = asy.linear_array(32)


def chebyshev_width_deg(count, sll_db):
    """Between the places where Dolph's main lobe falls to its sidelobes' level."""
    stretch = np.cosh(np.arccosh(10 ** (-sll_db / 20)) / (count - 1))
    return 2 * np.degrees(np.arcsin(2 * np.arccos(1 / stretch) / np.pi))


def levels_db(design):
    theta, power = oracles.cut(design.array, design.beams[0].excitations, samples=7201)
    return theta, 10 * np.log10(power + 1e-30)


def efficiency(design, towards=(0, 0, 1)):
    weights = design.beams[0].excitations
    peak = oracles.field(design.array.positions, weights, np.array(towards))
    return abs(peak) ** 2 / len(weights) / np.vdot(weights, weights).real


@pytest.mark.parametrize(("count", "sll_db"), [(20, -50), (21, -20), (150, -40), (1000, -30)])
def test_the_lowest_level_of_a_line_is_chebyshevs(count, sll_db):
    design = asy.shape(asy.linear_array(count), masks.pencil(chebyshev_width_deg(count, sll_db)))
    assert sll_db - 0.05 <= design.level_bound_db <= sll_db <= design.level_db + 1e-6
    assert design.level_db <= sll_db + 0.05
    assert (design.solver, design.goal) == ("conic", "mask")
    if sll_db == -50:
        weights = abs(design.beams[0].excitations)
        assert weights / weights.max() == pytest.approx(windows.chebwin(count, 50), abs=1e-3)


def test_a_steered_square_is_as_low_as_it_says_all_over():
    array, mask = asy.rectangular_array((12, 12)), masks.pencil(32, steer_deg=18)
    design, line = asy.shape(array, mask), np.linspace(-1, 1, 161)
    uv = np.stack(np.meshgrid(line, line), -1).reshape(-1, 2)
    uv = uv[np.hypot(*uv.T) <= 1]
    sizes = abs(oracles.field(array.positions[:, :2], design.beams[0].excitations, uv))
    low, high = np.sin(np.radians([2, 34]))
    outside = np.hypot(uv[:, 0] - (low + high) / 2, uv[:, 1]) >= (high - low) / 2
    level = 20 * np.log10(sizes[outside].max() / sizes.max())
    assert design.level_bound_db <= level <= design.level_db + 0.01 <= -33.6
    assert design.level_db <= design.level_bound_db + 0.2
    assert all(check.passed for check in design.checks)


def test_close_spacing_is_superdirective_only_when_asked():
    array = asy.linear_array(16, 0.2)
    plain, asked = (asy.shape(array, masks.pencil(30, superdirective=b)) for b in (False, True))
    assert efficiency(plain) >= 0.49
    assert efficiency(asked) < 0.1
    assert asked.level_db < plain.level_bound_db - 3


def test_a_null_is_kept_while_the_rest_is_made_low():
    design = asy.shape(LINE, masks.pencil(11) & masks.null((28, 32), level_db=-70))
    theta, level = levels_db(design)
    assert level[(theta >= 28) & (theta <= 32)].max() <= -70 + 0.01
    assert level[abs(theta) >= 5.5].max() == pytest.approx(design.level_db, abs=0.02)
    assert asy.shape(LINE, masks.pencil(11)).level_db < design.level_bound_db <= design.level_db


def test_an_easy_mask_gives_an_efficient_beam_with_no_lobe_inside_its_width():
    design = asy.shape(LINE, masks.pencil(20, sll_db=-30))
    assert -30.6 <= oracles.lobes(LINE, design.beams[0].excitations)[0] <= -30
    taylor = asy.evaluate(LINE, asy.tapers.taylor(LINE, -30))
    assert efficiency(design) > efficiency(taylor)
    assert design.level_db is None


def test_a_mask_out_of_reach_is_told_the_best_that_can_be_had():
    mask = masks.pencil(chebyshev_width_deg(32, -25), sll_db=-30)
    words = r"by 5.0\d dB, and no weights miss it by less than 4.(89|90) dB .*-2[45]\.\d\d dB"
    with pytest.raises(asy.InfeasibleError, match=words):
        asy.shape(LINE, mask)
    assert asy.shape(LINE, mask, strict=False).sll_db == pytest.approx(-25, abs=0.03)


def test_a_mask_that_is_only_just_within_reach_is_met():
    design = asy.shape(LINE, masks.pencil(chebyshev_width_deg(32, -30), sll_db=-29.99))
    assert oracles.lobes(LINE, design.beams[0].excitations)[0] <= -29.98


def test_further_limits_are_kept_and_cost_level():
    free = asy.shape(LINE, masks.pencil(12))
    narrow = asy.shape(LINE, masks.pencil(12), max_hpbw_deg=4)
    assert oracles.lobes(LINE, narrow.beams[0].excitations)[1] <= 4.0005
    strong = asy.shape(LINE, masks.pencil(12), min_directivity_dbi=14.3)
    assert 10 * np.log10(32 * efficiency(strong)) >= 14.3
    assert min(narrow.level_db, strong.level_db) > free.level_db + 3


def test_it_holds_over_a_scan_with_an_element_pattern():
    array = asy.linear_array(24, element=asy.CosineElement())
    coverage = asy.Coverage(cone_deg=40, phase_shifters="element")
    design = asy.shape(array, masks.pencil(14), coverage=coverage)
    scanned = asy.tapers.steer(array, design.beams[0].excitations, 40)
    assert design.level_bound_db <= design.level_db
    assert design.level_db - 0.7 < oracles.lobes(array, scanned)[0] <= design.level_db + 0.01


def spec(**tables):
    beam = {"mask": {"shape": "pencil", "width_deg": chebyshev_width_deg(32, -30)}}
    return {"array": {"shape": "linear", "elements": 32}, "beams": [beam], **tables}


def test_a_spec_without_sll_db_ends_with_a_level_and_a_bound_that_are_stored(tmp_path):
    design = asy.run(spec())
    assert design.level_bound_db <= -30 <= design.level_db + 1e-6 <= -29.95
    design.save(tmp_path / "result.json")
    again = asy.load(tmp_path / "result.json")
    assert (again.level_bound_db, again.beams[0].mask) == (
        design.level_bound_db,
        design.beams[0].mask,
    )


@pytest.mark.parametrize(
    "wiring", [{"count": 4, "symmetry": "mirror"}, {"labels": [k // 2 for k in range(32)]}]
)
def test_sub_arrays_get_the_lowest_level_of_their_wiring(wiring):
    design = asy.run(spec(subarrays={"goal": "mask", **wiring}))
    theta, level = levels_db(design)
    outside = abs(theta) >= chebyshev_width_deg(32, -30) / 2
    assert level[outside].max() == pytest.approx(design.level_db, abs=0.1)
    assert -30 < design.level_bound_db <= design.level_db <= design.level_bound_db + 0.05
    assert design.level_db <= asy.run(spec(subarrays=wiring)).sll_db + 0.5


def test_quantising_an_open_pencil_measures_its_level_outside_its_own_width():
    design = asy.run(spec(quantise={"step_db": 0.5, "phase_bits": 6, "search": False}))
    theta, level = levels_db(design)
    outside = abs(theta) >= chebyshev_width_deg(32, -30) / 2
    assert level[outside].max() == pytest.approx(design.level_db, abs=0.1)


def test_a_mask_with_a_null_leaves_room_for_quantising():
    mask = masks.pencil(11, sll_db=-25) & masks.null((28, 32), level_db=-50)
    design = asy.quantise(asy.shape(LINE, mask), step_db=0.5, phase_bits=6)
    theta, level = levels_db(design)
    assert level[(theta >= 28) & (theta <= 32)].max() <= -50 + 0.01
    assert level[abs(theta) >= 5.5].max() <= -25 + 0.01


def test_a_grating_lobe_is_warned_of():
    with pytest.warns(asy.DesignWarning, match="as high as itself"):
        assert asy.shape(asy.linear_array(12, 1.0), masks.pencil(12)).level_db > -0.01


def test_too_many_controls_are_refused_before_any_work():
    with pytest.raises(asy.InputError, match="controls for a pencil mask"):
        asy.shape(asy.rectangular_array((100, 100)), masks.pencil(4))
