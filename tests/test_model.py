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


def test_limits_that_are_added_all_hold():
    stated = goals.limits(max_sll_db=-50, max_hpbw_deg=30) + goals.limits(max_hpbw_deg=40)
    widths = goals.sidelobes(TAPER, max_widening=1.02) + goals.sidelobes(max_widening=1.3)
    problem = asy.Problem(LINE, asy.Network(), widths + stated)
    found = {each.quantity: each.limit for each in problem.design(TAPER).checks}
    assert found == {"max_sll_db": -50, "max_hpbw_deg": 30, "max_widening": 1.02}


@pytest.mark.parametrize(
    ("controls", "labels", "cause"),
    [
        (np.ones(3), None, "shape"),
        ([1, np.nan], None, "not finite"),
        (np.ones(2), [0, 0, 1, 2, 2, 1, 0, 0], "label under 2"),
        (np.ones(2), [0, 0, 0, 0, 1, 1, 1, 1], "mirror symmetry"),
    ],
)
def test_controls_and_labels_must_be_a_design_of_the_problem(controls, labels, cause):
    problem = asy.Problem(LINE, asy.Network(subarrays=2, symmetry="mirror"), goals.match(TAPER))
    with pytest.raises(asy.InputError, match=cause):
        problem.design(controls, labels)


@pytest.mark.parametrize(
    ("make", "key"),
    [
        (lambda: asy.solvers.Anneal(effort=-1), "effort"),
        (lambda: asy.solvers.Cluster("nope"), "method"),
        (lambda: asy.solvers.Gradient(steps=0), "steps"),
        (lambda: asy.solvers.LevenbergMarquardt(-1), "restarts"),
        (lambda: asy.match(LINE, TAPER, subarrays=2, minimise="level"), "minimise"),
        (lambda: asy.match(LINE, TAPER, subarrays=2, goal=goals.mask(WIDE)), "goal"),
    ],
)
def test_a_setting_that_could_not_be_obeyed_is_refused(make, key):
    with pytest.raises(asy.InputError) as caught:
        make()
    assert caught.value.key == key


def test_one_process_traces_a_scan_in_both_precisions():
    scan = asy.Coverage(cone_deg=10, phase_shifters="subarray")
    problem = asy.Problem(LINE, asy.Network(subarrays=4), goals.sidelobes(TAPER), scan)
    for wide in (False, True, False):
        with jax.enable_x64(wide):
            loss = jax.jit(asy.Problem.loss)(problem, np.ones(4))
            assert loss.dtype == (np.float64 if wide else np.float32)


def test_a_searchs_own_size_limits_are_kept_or_refused():
    problem = asy.Problem(LINE, asy.Network(subarrays=3), goals.match(TAPER))
    with pytest.raises(asy.InfeasibleError, match="max_size = 2"):
        asy.solvers.Anneal(asy.layouts.free(max_size=2))(problem, jax.random.key(0))
    anneal = asy.solvers.Anneal(asy.layouts.free(max_size=3), effort=0.01)
    assert np.bincount(anneal(problem, jax.random.PRNGKey(0)).network.labels).max() == 3
