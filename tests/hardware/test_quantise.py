"""Quantised designs, against rounding and enumeration written out here."""

import itertools

import numpy as np
import pytest

import arraysynth as asy
from arraysynth import quantise, tolerance

LINE = asy.linear_array(24)
TAYLOR = asy.tapers.taylor(LINE, -30)
BAYLISS = asy.tapers.bayliss(LINE, -30)


def rounded(values, step_db, bits):
    loss = np.round(20 * np.log10(np.abs(values) / np.abs(values).max()) / step_db) * step_db
    phase = np.round(np.angle(values) * 2**bits / (2 * np.pi)) * 2 * np.pi / 2**bits
    return 10 ** (loss / 20) * np.exp(1j * phase)


def from_states(record):
    values = 10 ** (-record.attenuator_states * record.step_db / 20) * np.exp(
        2j * np.pi * record.phase_states / 2**record.phase_bits
    )
    values[record.off] = 0
    return values


@pytest.fixture(scope="module")
def matched():
    return asy.match(LINE, [BAYLISS], main=TAYLOR, subarrays=4, symmetry="mirror")


@pytest.mark.parametrize("seed", range(6))
def test_search_beats_rounding_at_its_width_and_pointing(seed):
    rng = np.random.default_rng(seed)
    ideal = asy.tapers.steer(LINE, TAYLOR, rng.uniform(-40, 40))
    step, bits = rng.choice([0.5, 1, 2]), rng.integers(3, 6)
    design = asy.evaluate(LINE, ideal)
    plain = asy.measure(LINE, rounded(ideal, step, bits))
    beam = quantise(design, step_db=step, phase_bits=bits, seed=seed).beams[0]
    assert beam.quantisation.rounded_sll_db == pytest.approx(plain.sll_db, abs=1e-6)
    assert beam.quantisation.ideal_sll_db == design.sll_db
    assert asy.measure(LINE, beam.excitations).sll_db < plain.sll_db - 1
    assert beam.metrics.hpbw_deg <= 1.01 * plain.hpbw_deg
    aim = design.beams[0].metrics.peak_theta_deg
    allowed = abs(plain.peak_theta_deg - aim) + 0.02 * plain.hpbw_deg
    assert abs(beam.metrics.peak_theta_deg - aim) <= allowed
    np.testing.assert_allclose(beam.excitations, from_states(beam.quantisation), atol=1e-12)


def test_search_finds_the_best_of_all_states():
    array = asy.linear_array(12)
    design = asy.match(array, [asy.tapers.taylor(array, -25)], subarrays=3, symmetry="mirror")
    labels = design.beams[0].labels
    widest = 1.01 * quantise(design, step_db=2, search=False).beams[0].metrics.hpbw_deg
    every = (
        asy.measure(array, 10 ** (-np.array(states) / 10)[labels])
        for states in itertools.product(range(6), repeat=3)
        if min(states) == 0
    )
    best = min(metrics.sll_db for metrics in every if metrics.hpbw_deg <= widest)
    assert quantise(design, step_db=2).sll_db == pytest.approx(best, abs=1e-6)


def test_difference_beam_keeps_its_null():
    beam = quantise(asy.evaluate(LINE, BAYLISS), step_db=2, phase_bits=4).beams[0]
    assert beam.metrics.sll_db < beam.quantisation.rounded_sll_db
    assert abs(beam.excitations.sum()) < 1e-9
    assert beam.quantisation.phase_states.tolist() == [8] * 12 + [0] * 12


def test_difference_beam_is_searched_up_to_its_width():
    array = asy.linear_array(32)
    design = asy.evaluate(array, asy.tapers.bayliss(array, -30))
    plain, found = (quantise(design, step_db=1, search=s).beams[0].metrics for s in (False, True))
    assert found.sll_db < plain.sll_db - 0.5
    assert found.hpbw_deg <= 1.01 * plain.hpbw_deg


def test_subarray_design_stays_truthful(matched):
    design = quantise(matched, step_db=2, phase_bits=3)
    beam = design.beams[0]
    expected = design.main * beam.polarity * beam.weights[beam.labels]
    np.testing.assert_array_equal(beam.excitations, expected)
    np.testing.assert_allclose(
        beam.weights / abs(beam.weights).max(), from_states(beam.quantisation)
    )
    assert design.cost == pytest.approx(np.mean(np.abs(BAYLISS - expected) ** 2))
    assert design.cost > design.lower_bound == matched.lower_bound
    assert matched.optimal
    assert not design.optimal


def test_states_that_lose_nothing_change_nothing(matched):
    design = quantise(matched, phase_bits=1)
    np.testing.assert_allclose(design.beams[0].weights, matched.beams[0].weights)
    assert design.optimal
    uniform = quantise(asy.evaluate(LINE, np.ones(24)), step_db=0.5, phase_bits=6)
    assert uniform.beams[0].excitations.tolist() == [1] * 24


def test_range_clips_and_off_stays_off():
    ideal = asy.tapers.taylor(LINE, -40) * (np.arange(24) != 5)
    with pytest.warns(asy.DesignWarning, match="stop at range_db = 10"):
        beam = quantise(asy.evaluate(LINE, ideal), step_db=1, range_db=10).beams[0]
    assert beam.quantisation.off.tolist() == np.flatnonzero(beam.excitations == 0).tolist() == [5]
    assert beam.metrics.drr <= 10**0.5 + 1e-9
    assert set(beam.quantisation.attenuator_states) <= set(range(11))
    with pytest.warns(asy.DesignWarning, match="range_db"):
        beam = quantise(asy.evaluate(LINE, ideal), range_db=6).beams[0]
    np.testing.assert_allclose(beam.excitations, np.maximum(ideal, 10**-0.3) * (ideal > 0))


def test_mask_excess_does_not_grow_and_is_checked_again():
    mask = asy.masks.flat_top((-15, 15), transition_deg=10, sll_db=-25)
    design = asy.shape(LINE, mask)
    plain, found = (quantise(design, step_db=1, phase_bits=4, search=s) for s in (False, True))
    assert found.sll_db < plain.sll_db
    assert found.checks[0].value == found.beams[0].metrics.mask_excess_db
    assert found.checks[0].value <= plain.checks[0].value + 0.05
    assert design.checks[0].passed
    assert not plain.checks[0].passed


def test_subapertures_share_their_states_and_keep_their_limits():
    design = asy.subapertures(
        LINE, 2, max_drr=3, max_hpbw_deg=[5, 10.5, 10.5], steer_deg=[0, 9, -9]
    )
    plain, found = (quantise(design, step_db=1, phase_bits=5, search=s) for s in (False, True))
    assert found.sll_db <= plain.sll_db
    assert found.level_db >= found.sll_db - 1e-9 > design.level_db
    assert found.checks[0].value == pytest.approx(found.main.max() / found.main.min())
    assert found.checks[0].passed
    assert all(a.passed >= b.passed for a, b in zip(found.checks, plain.checks, strict=True))
    for before, beam in zip(design.beams, found.beams, strict=True):
        inside = before.excitations != 0
        np.testing.assert_allclose(np.abs(beam.excitations), found.main * inside)
        built = found.main.max() * from_states(beam.quantisation)
        np.testing.assert_allclose(beam.excitations, built, atol=1e-12)


def test_level_of_a_sidelobe_design_is_measured_again():
    array = asy.linear_array(12)
    reference = asy.tapers.taylor(array, -25)
    design = asy.match(
        array, [reference], subarrays=2, symmetry="mirror", goal="sidelobes", effort=0.01
    )
    assert quantise(design, phase_bits=2).level_db == pytest.approx(design.level_db, abs=1e-3)
    coarse = quantise(design, step_db=3, search=False)
    assert coarse.level_db >= coarse.sll_db - 1e-9 > design.level_db
    beam = coarse.beams[0]
    assert coarse.checks[0].value == beam.metrics.hpbw_deg / beam.reference_metrics.hpbw_deg


def test_planar_search_with_an_element_pattern():
    array = asy.rectangular_array((8, 6), element=asy.CosineElement())
    ideal = asy.tapers.steer(array, np.outer(np.hamming(8), np.hamming(6)).ravel(), [20, 30])
    plain = asy.measure(array, rounded(ideal, 1, 3))
    found = quantise(asy.evaluate(array, ideal), step_db=1, phase_bits=3).beams[0].metrics
    assert found.sll_db < plain.sll_db - 1
    assert found.hpbw_deg <= 1.01 * plain.hpbw_deg
    assert found.cross_hpbw_deg <= 1.01 * plain.cross_hpbw_deg


def test_results_of_the_ideal_design_do_not_outlive_it():
    studied = tolerance(asy.evaluate(LINE, TAYLOR), trials=2, sll_db=-20, min_yield=0.5)
    with pytest.warns(asy.DesignWarning, match="quantising drops the limit"):
        design = quantise(studied, step_db=1, search=False)
    assert design.beams[0].tolerance is None
    assert design.checks == ()
    with pytest.raises(asy.InputError, match="quantised already"):
        quantise(design, step_db=1)
