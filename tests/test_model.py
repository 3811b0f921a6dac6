"""Where the model's nouns meet: nothing that was stated may get lost."""

import jax
import numpy as np
import pytest

import arraysynth as asy
from arraysynth import goals, masks

LINE = asy.linear_array(8)
TAPER = np.hamming(8)
NARROW, WIDE = masks.pencil(30), masks.pencil(40)


@pytest.mark.parametrize(
    ("one", "other", "cause"),
    [
        (goals.match(TAPER), goals.sidelobes(np.ones(8)), "two sets of references"),
        (goals.mask(NARROW), goals.mask(WIDE), "two sets of masks"),
        (goals.mask(NARROW), goals.sidelobes(TAPER), "both references and masks"),
        (goals.sidelobes(TAPER), goals.mask(NARROW), "both references and masks"),
    ],
)
def test_a_sum_of_goals_drops_no_reference_and_no_mask(one, other, cause):
    with pytest.raises(asy.InputError, match=cause):
        one + other


def test_goals_on_the_same_reference_add_in_any_order():
    for goal in (
        goals.match(TAPER) + goals.sidelobes(TAPER.copy()),
        goals.sidelobes() + goals.match(TAPER),
    ):
        assert goal.matched
        np.testing.assert_array_equal(goal.references, [TAPER])


def test_one_scan_may_be_an_azimuth_and_an_elevation():
    coverage = asy.Coverage(scan_deg={"azimuth_deg": 20}, phase_shifters="element")
    assert asy.evaluate(LINE, TAPER, coverage=coverage).beams[0].coverage.theta_deg == (
        pytest.approx(20)
    )


def test_a_sector_across_a_line_is_refused():
    coverage = asy.Coverage(elevation_deg=[-40, 40], phase_shifters="element")
    with pytest.raises(asy.InputError, match=r"^elevation_deg: lies across"):
        asy.evaluate(LINE, TAPER, coverage=coverage)


def test_a_subarrays_phase_shifter_cannot_mend_each_elements_delay():
    coverage = asy.Coverage(scan_deg=[20], phase_shifters="subarray", delays="element")
    design = asy.match(LINE, TAPER, labels=np.arange(8) // 2, coverage=coverage)
    built = asy.quantise(design, delay_step=0.25)
    delays = 0.25 * np.round(LINE.positions[:, 0] * np.sin(np.radians(20)) / 0.25)
    waves = built.beams[0].excitations * np.exp(-2j * np.pi * delays)
    assert built.beams[0].coverage.sll_db == pytest.approx(asy.measure(LINE, waves).sll_db)


def test_parts_count_the_elements_that_one_beam_leaves_out():
    scan = asy.Coverage(scan_deg=[10], phase_shifters="element")
    odd, slope = asy.linear_array(7), np.arange(-3.0, 4)
    monopulse = asy.match(
        odd, slope, main=np.hamming(7), labels=abs(slope), symmetry="mirror", coverage=scan
    )
    damaged = asy.evaluate(asy.linear_array(7, failed=[2]), np.exp(0.1j * slope), coverage=scan)
    for design in (monopulse, damaged):
        assert (design.parts()["elements"], design.parts()["phase shifters"]) == (7, 7)
    assert damaged.parts()["channels"] == 7


@pytest.mark.parametrize("network", [asy.Network(), asy.Network(subarrays=4)])
def test_tiles_bring_their_own_start_to_a_problem_that_was_made_without_them(network):
    array = asy.rectangular_array((2, 4))
    problem = asy.Problem(array, network, goals.match([1, 2, 3, 4, 4, 3, 2, 1]))
    adopted = jax.jit(lambda tiles, problem: tiles._adopted(problem))(
        asy.layouts.tiles(array, "domino"), problem
    )
    for label in range(4):
        one, other = array.positions[np.asarray(adopted.network.labels) == label]
        assert np.linalg.norm(one - other) == 0.5


def test_a_design_is_stored_whatever_kind_of_number_it_was_given(tmp_path):
    design = asy.match(LINE, TAPER, labels=np.arange(8) // 2, max_size=np.int64(3))
    design.save(tmp_path)
    assert asy.load(tmp_path) == design
