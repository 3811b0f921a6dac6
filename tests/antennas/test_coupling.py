"""Coupled arrays, against the matrix products written out."""

import jax
import numpy as np
import pytest
from coupled import THETA, coupled_line, dipole_matrix, line_fields, sidelobe_db
from scipy.optimize import nnls

import arraysynth as asy
from arraysynth import report
from arraysynth.patterns.field import element_gain

PLAIN = asy.linear_array(12)
STEERED = asy.tapers.steer(PLAIN, asy.tapers.chebyshev(PLAIN, -35), 25)


def worst_reflections(array, matrix, weights, scans_deg):
    waves = weights * line_fields(array, scans_deg).conj()
    return np.abs(waves @ matrix.T / waves).max(0)


@pytest.mark.parametrize(("radiates", "sign"), [("current", -1), ("voltage", 1)])
def test_metrics_follow_the_scattering_matrix(radiates, sign):
    rng = np.random.default_rng(0)  # not reciprocal, so that a transpose would show
    matrix = 0.05 * (rng.normal(size=(12, 12)) + 1j * rng.normal(size=(12, 12)))
    array = asy.linear_array(12, coupling=asy.Coupling(matrix, radiates=radiates))
    radiated, back = STEERED + sign * matrix @ STEERED, matrix @ STEERED
    found, field = asy.measure(array, STEERED), line_fields(array) @ radiated
    assert found.sll_db == pytest.approx(sidelobe_db(field), abs=0.01)
    assert found.max_active_reflection == pytest.approx(np.abs(back / STEERED).max())
    accepted = 1 - np.sum(abs(back) ** 2) / np.sum(abs(STEERED) ** 2)
    gain = abs(field).max() ** 2 / np.sum(abs(radiated) ** 2) * accepted
    assert found.realised_gain_dbi == pytest.approx(10 * np.log10(gain), abs=0.01)
    solvers_see = (element_gain(array, asy.directions(THETA))[:, 0] * line_fields(array)) @ STEERED
    np.testing.assert_allclose(solvers_see, field, atol=1e-9)
    trials = asy.tolerance(asy.evaluate(array, STEERED), trials=2).beams[0].tolerance
    assert trials.median_sll_db == pytest.approx(found.sll_db, abs=0.1)


def test_a_function_of_the_pattern_sees_coupling_at_each_frequency():
    x = PLAIN.positions[:, 0]
    matrices = [dipole_matrix(f * x) for f in (0.9, 1.1)]
    coupling = asy.Coupling(matrices, frequencies_hz=[0.9e9, 1.1e9], radiates="current")
    array = asy.linear_array(12, frequency_hz=1e9, coupling=coupling)
    band = asy.Coverage(relative_frequencies=[0.9, 1.1])
    problem = asy.Problem(array, asy.Network(), lambda p: p.level_db(asy.directions(40)), band)
    found = jax.jit(lambda p: p.pattern(STEERED).field(asy.directions(40)))(problem).ravel()
    for own, f, matrix in zip(found, (0.9, 1.1), matrices, strict=True):
        phases = np.exp(2j * np.pi * f * x * np.sin(np.radians(40)))
        assert own == pytest.approx(phases @ (STEERED - matrix @ STEERED), abs=1e-4)


def test_compensation_restores_the_taper_once():
    array, matrix = coupled_line(12, compensate=True)
    beam = asy.evaluate(array, STEERED).beams[0]
    np.testing.assert_allclose(beam.excitations - matrix @ beam.excitations, STEERED, atol=1e-9)
    assert beam.metrics.sll_db == pytest.approx(asy.measure(PLAIN, STEERED).sll_db)
    np.testing.assert_array_equal(asy.evaluate(array, beam).beams[0].excitations, beam.excitations)
    problem = asy.Problem(array, asy.Network(), asy.goals.match(STEERED))
    np.testing.assert_allclose(
        problem.design(problem.start()).beams[0].excitations, beam.excitations
    )


@pytest.mark.parametrize("control", ["both", "amplitude"])
def test_compensation_through_subarrays_is_least_squares(control):
    array, matrix = coupled_line(12, compensate=True)
    wanted = asy.tapers.chebyshev(PLAIN, -30)
    design = asy.match(array, [wanted], subarrays=3, symmetry="mirror", control=control)
    table = (np.eye(12) - matrix) @ np.eye(3)[design.beams[0].labels]
    if control == "both":
        least = np.linalg.lstsq(table, wanted)[1][0]
    else:
        least = nnls(np.vstack([table.real, table.imag]), np.append(wanted, 0 * wanted))[1] ** 2
    assert design.cost == pytest.approx(least / 12, rel=1e-6)
    assert design.lower_bound is None


def test_a_mask_is_met_through_the_coupling():
    array, matrix = coupled_line(12)
    mask = asy.masks.pencil(width_deg=34, sll_db=-35, steer_deg=20)
    waves = asy.shape(array, mask).beams[0].excitations
    assert sidelobe_db(line_fields(array) @ (waves - matrix @ waves)) <= -34.99


@pytest.mark.parametrize("scan", [0, 30])
def test_the_lowest_level_keeps_a_limit_on_reflection(scan):
    array, matrix = coupled_line(12)
    coverage = asy.Coverage(cone_deg=scan, phase_shifters="element") if scan else None
    mask, scans = asy.masks.pencil(width_deg=50), np.linspace(-scan, scan, 241)
    free = asy.shape(array, mask, coverage=coverage).beams[0]
    worst = worst_reflections(array, matrix, free.excitations, scans)
    np.testing.assert_allclose(free.active_reflections, worst, atol=1e-3)
    uniform = worst_reflections(array, matrix, np.ones(12), scans).max()
    limit = (worst.max() + uniform) / 2
    assert limit < 0.95 * worst.max()
    design = asy.shape(array, mask, coverage=coverage, max_active_reflection=limit)
    found = worst_reflections(array, matrix, design.beams[0].excitations, scans).max()
    assert 0.95 * limit < found <= limit + 1e-3
    assert all(check.passed for check in design.checks)
    assert design.sll_db < -20


def test_a_shaped_mask_keeps_a_limit_on_reflection():
    array, matrix = coupled_line(16)
    mask = asy.masks.flat_top((-15, 15), transition_deg=14, sll_db=-22)
    free, held = (asy.shape(array, mask, max_active_reflection=each) for each in (None, 0.365))
    before, after = (
        worst_reflections(array, matrix, d.beams[0].excitations, [0]) for d in (free, held)
    )
    assert after.max() <= 0.365 < before.max()


def test_a_limit_out_of_reach_fails_and_one_without_coupling_is_refused():
    matrix = [[[v.real, v.imag] for v in row] for row in coupled_line(4)[1].tolist()]
    array = {"shape": "linear", "elements": 4}
    beams = [{"taper": "uniform", "max_active_reflection": 0.01}]
    coupled = array | {"coupling": {"matrix": matrix, "radiates": "current"}}
    assert [c.passed for c in asy.run({"array": coupled, "beams": beams}).checks] == [False]
    with pytest.raises(asy.InputError, match="needs the array's coupling"):
        asy.run({"array": array, "beams": beams})


def test_a_design_is_stored_and_drawn_with_its_array(tmp_path):
    array = coupled_line(12, failed=[3], normals=[0.1, 0, 1], element=asy.ThreeGppElement())[0]
    design = asy.evaluate(array, STEERED)
    design.save(tmp_path)
    assert asy.load(tmp_path) == design
    report.write(design, tmp_path, formats=())
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ('id="reflections"', 'id="failures"', "Realised gain"))


@pytest.mark.parametrize(
    ("coupling", "cause"),
    [
        ({"matrix": 0.1 * np.eye(3)}, "has 3 ports, but the array has 2"),
        ({"matrix": [[0.8, 0.7], [0.7, 0.8]]}, "not passive.*2.25 times"),
        ({"matrix": [np.eye(2) / 9] * 2, "frequencies_hz": [2e9, 3e9]}, "not extrapolated to 1e"),
        ({"matrix": [np.eye(2) / 9] * 2}, "frequencies_hz: must ascend, one for each"),
        ({"matrix": np.ones((2, 3))}, "must have the shape"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_cause(coupling, cause):
    with pytest.raises(asy.InputError, match=cause):
        asy.linear_array(2, frequency_hz=1e9, coupling=asy.Coupling(**coupling, radiates="voltage"))


def test_what_is_radiated_is_not_assumed_in_silence():
    with pytest.warns(asy.DesignWarning, match="radiates"):
        asy.linear_array(2, coupling=asy.Coupling(np.eye(2) / 9))
