"""Quantising for a design's own goal, and of its feed and its delays."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from coupled import THETA, line_fields, sidelobe_db

import arraysynth as asy

LINE = asy.linear_array(32)
SIX_BITS = {"step_db": 0.5, "range_db": 31.5, "phase_bits": 6}


def levels_db(array, weights):
    size = np.abs(line_fields(array) @ weights)
    return 20 * np.log10(size / size.max())


def test_masks_with_a_null_are_met_with_six_bits():
    rng, met = np.random.default_rng(0), []
    for start in [28, *(rng.choice([-1, 1], 20) * rng.uniform(15, 60, 20))]:
        mask = asy.masks.pencil(width_deg=11, sll_db=-25) & asy.masks.null(
            (start, start + 4), level_db=-50
        )
        design = asy.quantise(asy.shape(LINE, mask), **SIX_BITS)
        levels = levels_db(LINE, design.beams[0].excitations)
        in_null = levels[abs(THETA - start - 2) <= 2].max()
        outside = max(levels[abs(THETA) >= 5.5].max(), sidelobe_db(10 ** (levels / 20)))
        met.append(bool(in_null <= -49.99 and outside <= -24.99))
        assert met[-1] or not design.checks[0].passed
    assert met[0]
    assert sum(met[1:]) >= 19


def test_a_goal_of_ones_own_is_kept_while_in_memory(tmp_path):
    jammer = asy.directions(np.linspace(30, 33, 7))

    def notch(pattern):
        return jnp.maximum(pattern.level_db(jammer), -70)

    array = asy.linear_array(16)
    problem = asy.Problem(array, asy.Network(), notch)
    fields = line_fields(array, np.linspace(30, 33, 4))
    design = problem.design(np.ones(16) - np.linalg.pinv(fields) @ fields.sum(1))
    design.save(tmp_path)
    stored = asy.load(tmp_path)
    assert stored == design == pickle.loads(pickle.dumps(design))
    own, generic = (asy.quantise(d, step_db=1, phase_bits=4).beams[0] for d in (design, stored))
    depths = [
        levels_db(array, b.excitations)[abs(THETA - 31.5) <= 1.5].max() for b in (own, generic)
    ]
    assert depths[0] < depths[1] - 10


def test_the_fixed_feed_has_states_of_its_own():
    feed, delta = asy.tapers.taylor(LINE, -30), asy.tapers.bayliss(LINE, -28)
    made = asy.match(LINE, [delta], main=feed, subarrays=5, symmetry="mirror")
    design = asy.quantise(made, step_db=0.5, feed_step_db=1.5)
    record, beam = design.main_quantisation, design.beams[0]
    np.testing.assert_allclose(design.main, 10 ** (-1.5 * record.attenuator_states / 20))
    np.testing.assert_array_equal(design.main, design.main[::-1])
    np.testing.assert_allclose(
        beam.excitations, design.main * beam.polarity * beam.weights[beam.labels]
    )
    assert design.main_metrics.sll_db == pytest.approx(
        sidelobe_db(line_fields(LINE) @ design.main), abs=0.01
    )
    assert design.main_metrics.sll_db <= record.rounded_sll_db
    assert beam.quantisation.ideal_sll_db == made.sll_db


def test_states_are_chosen_for_the_coverage_with_its_delays_in_steps():
    array, scans = asy.linear_array(16, 0.45), [-35, 20]
    coverage = asy.Coverage(scan_deg=scans, relative_frequencies=[0.9, 1.1], delays="element")
    made = asy.evaluate(array, asy.tapers.chebyshev(array, -30), coverage=coverage)

    def worst_db(design):
        lags = 0.1 * np.round(np.outer(np.sin(np.radians(scans)), array.positions[:, 0]) / 0.1)
        return max(
            sidelobe_db(
                line_fields(asy.Array(f * array.positions))
                @ (design.beams[0].excitations * np.exp(-2j * np.pi * f * lag))
            )
            for f in (0.9, 1, 1.1)
            for lag in lags
        )

    plain, found = (asy.quantise(made, step_db=1, delay_step=0.1, search=s) for s in (False, True))
    for design in (plain, found):
        assert design.beams[0].coverage.sll_db == pytest.approx(worst_db(design), abs=0.05)
    assert worst_db(found) < worst_db(plain) - 0.3


@pytest.mark.parametrize(
    ("key", "cause"), [("delay_step", "has delays"), ("feed_step_db", "sub-arrays")]
)
def test_steps_of_hardware_that_is_not_there_are_refused(key, cause):
    with pytest.raises(asy.InputError, match=f"{key}: needs.*{cause}"):
        asy.quantise(asy.evaluate(LINE, np.ones(32)), **{key: 0.5})
