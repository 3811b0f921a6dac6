"""The three tables, from a spec to a stored result and its summary."""

import re

import pytest
from shipped import run_example

import arraysynth as asy
from arraysynth import band_scan
from arraysynth.cli.summary import show_design


@pytest.fixture(scope="module")
def design():
    return run_example("hardware")


def test_limits_are_checked_on_the_quantised_beam(design):
    beam = design.beams[0]
    assert {check.quantity: check.value for check in design.checks} == {
        "max_sll_db": beam.metrics.sll_db,
        "min_yield": beam.tolerance.yield_fraction,
        "band_scan.sll_db": beam.band_scan.sll_db,
    }
    assert beam.metrics.sll_db < beam.quantisation.rounded_sll_db
    assert all(check.passed for check in design.checks)


def test_result_is_stored_and_made_again(design, tmp_path):
    design.save(tmp_path)
    assert asy.load(tmp_path) == design
    later = band_scan(design, scan_deg=[10, 20])
    assert asy.run(later.spec).beams == later.beams


def test_summary(design, capsys):
    show_design(design)
    text, beam = " ".join(capsys.readouterr().out.split()), design.beams[0]
    assert f"rounded {beam.quantisation.rounded_sll_db:.2f} dB" in text
    assert f"yield {beam.tolerance.yield_fraction:.1%}" in text
    assert f"sidelobes {beam.band_scan.sll_db:.2f} dB" in text


@pytest.mark.parametrize(
    ("key", "table"),
    [
        ("quantise.step_db", {}),
        ("quantise.step_db", {"step_db": 0}),
        ("quantise.range_db", {"step_db": 1, "range_db": 0.5}),
        ("quantise.phase_bits", {"phase_bits": 40}),
        ("quantise.seed", {"phase_bits": 4, "seed": -1}),
        ("tolerance.trials", {"trials": 10**9}),
        ("tolerance.phase_deg", {"phase_deg": -1}),
        ("tolerance.failure_rate", {"failure_rate": 5}),
        ("tolerance.min_yield", {"min_yield": 0.9}),
        ("tolerance.min_yield", {"min_yield": 90, "sll_db": -20}),
        ("tolerance.subarray_phase_deg", {"subarray_phase_deg": 3}),
        ("band_scan.scan_deg", {}),
        ("band_scan.scan_deg", {"scan_deg": []}),
        ("band_scan.scan_deg", {"scan_deg": [0, 120]}),
        ("band_scan.scan_deg", {"scan_deg": [0] * 50, "relative_frequencies": [1] * 50}),
        ("band_scan.frequencies_hz", {"frequencies_hz": [1e9]}),
        ("band_scan.relative_frequencies", {"relative_frequencies": [1e9]}),
        ("band_scan.steering", {"scan_deg": 5, "steering": "subarray"}),
        ("band_scan.plane_deg", {"scan_deg": 5, "plane_deg": 90}),
    ],
)
def test_bad_values_are_named_before_the_design_is_made(key, table, monkeypatch):
    monkeypatch.setattr("arraysynth.tapers.steer", lambda *_: pytest.fail("the design was begun"))
    spec = {
        "array": {"shape": "linear", "elements": 8},
        "beams": [{"taper": "uniform", "steer_deg": 5}],
    }
    with pytest.raises(asy.InputError, match=f"^{re.escape(key)}: "):
        asy.run(spec | {key.split(".")[0]: table})
