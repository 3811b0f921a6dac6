"""The Monte Carlo, against closed forms and against the refined metrics."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats

import arraysynth as asy
from arraysynth import tolerance
from arraysynth.arrays.tabulated import TabulatedElement
from arraysynth.hardware import trials
from arraysynth.hardware.sampler import sampler
from arraysynth.hardware.survey import Survey
from arraysynth.patterns.beam import Lobes, find_aim

LINE = asy.linear_array(32)
TAYLOR = asy.tapers.taylor(LINE, -30)
DESIGN = asy.evaluate(LINE, TAYLOR)
NEPER = np.log(10) / 20


def embedded(count):
    theta, phi = np.arange(0, 91, 15.0), np.arange(0, 360, 45.0)
    slopes = np.random.default_rng(1).normal(0, 0.2, (2, count))
    u = np.outer(np.sin(np.radians(theta)), np.cos(np.radians(phi)))
    return TabulatedElement(theta, phi, 1 + (1 + 1j) * u[..., None, None] * slopes)


def beam_on(name):
    jitter = np.random.default_rng(0).normal(0, 0.05, (36, 3))
    array = {
        "line": LINE,
        "long line": asy.linear_array(150, 0.62),
        "embedded": replace(LINE, element=embedded(32)),
        "lattice": asy.rectangular_array((10, 7), 0.68),
        "disc": asy.circular_array(2.6, element=asy.CosineElement()),
        "scattered": asy.Array(asy.rectangular_array((6, 6)).positions + jitter),
    }[name]
    return array, np.cos(2.2 * array.centred[:, :2] / (array.extent[:2] + 0.5)).prod(1)


@pytest.mark.parametrize("name", ["line", "long line", "embedded", "lattice", "disc", "scattered"])
def test_levels_agree_with_the_metrics(name):
    array, taper = beam_on(name)
    rng = np.random.default_rng(2)
    for ideal in (asy.tapers.steer(array, taper, 25), taper * array.centred[:, 0]):
        design = asy.evaluate(array, ideal)
        found = tolerance(design, trials=1).beams[0].tolerance
        assert found.median_sll_db == pytest.approx(design.sll_db, abs=0.03)
        assert found.floor_db is None
        # The same samples must serve a beam that errors have changed.
        faulty = ideal * (1 + rng.normal(0, 0.1, (len(array), 2)) @ [1, 1j])
        with jax.enable_x64(True):
            pattern = sampler(Survey(Lobes(array, ideal, find_aim(array, ideal))))
            keys, labels = jax.random.split(jax.random.key(0)), np.zeros(len(array), int)
            run = trials.run_trials(pattern, faulty, labels, trials.Errors(), keys, np.arange(1))
        expected = asy.measure(array, faulty, kind=design.beams[0].metrics.kind).sll_db
        assert 10 * np.log10(np.asarray(run[0])[0]) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("amplitude_db", "phase_deg", "failure_rate"),
    [(0.5, 0, 0), (0, 5, 0), (0, 0, 0.05), (1, 20, 0.1)],
)
def test_floor_is_the_closed_form(amplitude_db, phase_deg, failure_rate):
    found = tolerance(
        DESIGN,
        amplitude_db=amplitude_db,
        phase_deg=phase_deg,
        failure_rate=failure_rate,
        trials=4000,
    )
    spread = np.exp((amplitude_db * NEPER) ** 2 + np.radians(phase_deg) ** 2) / (1 - failure_rate)
    floor = (spread - 1) * (TAYLOR**2).sum() / TAYLOR.sum() ** 2
    assert found.beams[0].tolerance.floor_db == pytest.approx(10 * np.log10(floor), abs=0.15)


def test_mirrored_halves_share_their_error():
    one = asy.match(LINE, [TAYLOR], main=TAYLOR, subarrays=1, symmetry="mirror")
    found = tolerance(one, subarray_amplitude_db=2, subarray_phase_deg=20, trials=256)
    np.testing.assert_allclose(found.beams[0].tolerance.levels_db, one.sll_db, atol=0.01)


def test_subarray_floor_is_the_sum_of_the_subarrays_patterns():
    design = asy.match(LINE, [TAYLOR], subarrays=5, contiguous=True)
    beam, u = design.beams[0], np.linspace(-1, 1, 4001)
    u = u[np.abs(u) > np.sin(np.radians(beam.metrics.first_null_deg))]
    fields = np.exp(2j * np.pi * np.outer(u, LINE.positions[:, 0])) * beam.excitations
    power = sum(np.abs(fields[:, beam.labels == q].sum(1)) ** 2 for q in range(5)).mean()
    floor = np.expm1(np.radians(5) ** 2) * power / beam.excitations.sum() ** 2
    found = tolerance(design, subarray_phase_deg=5, trials=4000).beams[0].tolerance
    assert found.floor_db == pytest.approx(10 * np.log10(floor), abs=0.2)


def test_yield_agrees_with_a_plain_simulation():
    rng = np.random.default_rng(3)
    builds = TAYLOR * np.exp(1j * np.radians(rng.normal(0, 5, (300, 32))))
    plain = [asy.measure(LINE, build, kind="sum").sll_db for build in builds]
    design = tolerance(DESIGN, phase_deg=5, sll_db=25, min_yield=0.99)
    found = design.beams[0].tolerance
    assert stats.ks_2samp(plain, found.levels_db).pvalue > 0.01
    assert found.p90_sll_db == np.sort(found.levels_db)[899]
    passed = int((found.levels_db <= -25).sum())
    assert 0 < found.yield_fraction == passed / 1000 < 0.99
    assert found.yield_interval == pytest.approx(stats.binomtest(passed, 1000).proportion_ci())
    assert [(check.value, check.passed) for check in design.checks] == [(passed / 1000, False)]


def test_trials_depend_on_the_seed_and_not_on_the_chunks(monkeypatch):
    def levels(**options):
        return (
            tolerance(DESIGN, phase_deg=5, failure_rate=0.1, **options).beams[0].tolerance.levels_db
        )

    whole = levels(trials=256)
    assert not np.allclose(levels(trials=256, seed=1), whole)
    monkeypatch.setattr(trials, "CHUNK_ENTRIES", 4000)
    np.testing.assert_allclose(levels(trials=30), whole[:30], atol=1e-9)


def test_dead_arrays_fail_and_beams_without_sidelobes_pass():
    pair = asy.evaluate(asy.linear_array(2, 0.4), [1, 1])
    found = tolerance(pair, failure_rate=0.5, trials=256, sll_db=-10).beams[0].tolerance
    assert tolerance(pair, trials=256).beams[0].tolerance.p99_sll_db is None
    assert np.isfinite(found.levels_db).all()
    assert 0.2 < found.yield_fraction < 0.85


def test_too_much_work_is_refused():
    array = asy.linear_array(2, 20_000)
    with pytest.raises(asy.InputError, match=r"trials: .* past the limit"):
        tolerance(
            replace(DESIGN, array=array, beams=asy.evaluate(array, [1, 1]).beams), trials=10**5
        )
