"""Weights chosen for yield, on trials drawn and measured here."""

import numpy as np
import pytest
from coupled import line_fields, sidelobe_db

import arraysynth as asy

ERRORS = {"amplitude_db": 0.5, "phase_deg": 3.0}


def p90_db(design, trials=2000):
    rng, weights = np.random.default_rng(7), design.beams[0].excitations
    size, phase = rng.normal(size=(2, trials, len(weights)))
    built = weights * 10 ** (0.5 * size / 20) * np.exp(1j * np.radians(3 * phase))
    fields = line_fields(design.array, np.degrees(np.arcsin(np.linspace(-1, 1, 1025))))
    return np.quantile([sidelobe_db(each) for each in built @ fields.T], 0.9)


@pytest.mark.parametrize("width_deg", [6, 10])
def test_most_builds_do_better_than_with_the_lowest_ideal_level(width_deg):
    lowest = asy.shape(asy.linear_array(64), asy.masks.pencil(width_deg=width_deg))
    chosen = asy.tolerance(lowest, **ERRORS, optimise=True)
    before, after, found = p90_db(lowest), p90_db(chosen), chosen.beams[0].tolerance
    assert after < before - 0.2  # the quantile's own standard error is about 0.04 dB
    assert (found.p90_before_db, found.p90_sll_db) == pytest.approx((before, after), abs=0.25)
    outside = np.append(0, np.linspace(width_deg / 2, 90, 2000))
    levels = asy.pattern_db(chosen.array, chosen.beams[0].excitations, [outside, -outside])
    assert lowest.level_db < levels[:, 1:].max() < after - 3


def test_a_spec_keeps_its_wiring_and_its_null():
    null = {"angles_deg": [20, 22], "level_db": -50}
    spec = {
        "array": {"shape": "linear", "elements": 48},
        "beams": [{"mask": {"shape": "pencil", "width_deg": 12, "nulls": [null]}}],
        "subarrays": {"labels": list(range(24)) + list(range(24))[::-1], "goal": "mask"},
        "tolerance": ERRORS | {"subarray_phase_deg": 1.0, "optimise": True, "trials": 300},
    }
    design = asy.run(spec)
    beam = design.beams[0]
    assert beam.tolerance.p90_sll_db < beam.tolerance.p90_before_db
    np.testing.assert_allclose(beam.excitations, beam.weights[spec["subarrays"]["labels"]])
    assert (
        asy.pattern_db(design.array, beam.excitations, [0, *np.linspace(20, 22, 99)])[1:].max()
        < -49.99
    )


def test_there_must_be_errors_and_continuous_weights():
    design = asy.evaluate(asy.linear_array(8), np.hamming(8))
    with pytest.raises(asy.InputError, match="needs some error"):
        asy.tolerance(design, optimise=True)
    with pytest.raises(asy.InputError, match="before quantising"):
        asy.tolerance(asy.quantise(design, step_db=1, search=False), **ERRORS, optimise=True)
