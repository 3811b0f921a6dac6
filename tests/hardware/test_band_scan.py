"""Squint, quantisation lobes and scan loss, against closed forms."""

import numpy as np
import pytest

import arraysynth as asy
from arraysynth import band_scan, quantise

LINE = asy.linear_array(64, frequency_hz=10e9)
TAYLOR = asy.tapers.taylor(LINE, -45)


def sine(degrees):
    return np.sin(np.radians(degrees))


def points(design, **options):
    return band_scan(design, **options).beams[0].band_scan.points


def in_fours(reference, **options):
    return asy.match(LINE, [reference], subarrays=16, contiguous=True, max_size=4, **options)


@pytest.mark.parametrize("taper", [TAYLOR, asy.tapers.bayliss(LINE, -30)])
def test_squint(taper):
    design = asy.evaluate(LINE, taper)
    found = points(design, frequencies_hz=[9e9, 10e9, 11e9], scan_deg=[-40, 0, 25])
    assert [(p.relative_frequency, p.scan_deg) for p in found[2:4]] == [(0.9, 25), (1, -40)]
    for point in found:
        expected = np.degrees(np.arcsin(sine(point.scan_deg) / point.relative_frequency))
        assert point.pointing_deg == pytest.approx(expected, abs=1e-3)
        assert point.pointing_error_deg == pytest.approx(abs(expected - point.scan_deg), abs=1e-3)
        assert point.sll_db == pytest.approx(design.sll_db, abs=0.01)


def test_a_steered_beam_squints_where_it_is_and_scans_to_absolute_angles():
    design = asy.evaluate(LINE, asy.tapers.steer(LINE, TAYLOR, 30))
    (held,), (moved,) = points(design, relative_frequencies=1.25), points(design, scan_deg=-10)
    assert sine(held.pointing_deg) == pytest.approx(0.4, abs=1e-5)
    assert moved.pointing_deg == pytest.approx(-10, abs=1e-3)


@pytest.mark.parametrize("kind", ["taylor", "bayliss"])
def test_planar_squint_in_any_plane(kind):
    array = asy.circular_array(3)
    design = asy.evaluate(array, getattr(asy.tapers, kind)(array, -25))
    (point,) = points(design, relative_frequencies=1.1, scan_deg=30, plane_deg=60)
    assert sine(point.pointing_deg) == pytest.approx(0.5 / 1.1, abs=1e-4)
    assert point.pointing_error_deg == pytest.approx(30 - point.pointing_deg, abs=0.01)


@pytest.mark.parametrize("scan_deg", [3, 8, 20])
def test_quantisation_lobes_of_subarray_steering(scan_deg):
    """The lobe half a unit of u away has the height of one sub-array's pattern there."""
    design = in_fours(TAYLOR, main=TAYLOR)
    (point,) = points(design, scan_deg=scan_deg, steering="subarray")
    u = sine(scan_deg)
    expected = 20 * np.log10(np.sin(np.pi * u / 2) / np.sin(np.pi * (0.5 - u) / 2))
    assert point.sll_db == pytest.approx(expected, abs=0.25)
    assert point.pointing_error_deg < 0.3
    assert points(design, scan_deg=scan_deg)[0].sll_db < -44


def test_mirrored_halves_are_steered_apart():
    design = asy.match(LINE, [TAYLOR], subarrays=8, contiguous=True, max_size=4, symmetry="mirror")
    (point,) = points(design, scan_deg=4, steering="subarray")
    assert point.pointing_deg == pytest.approx(4, abs=0.05)


def test_steering_follows_the_designs_own_phase_control():
    steered = in_fours(asy.tapers.steer(LINE, TAYLOR, 3))
    assert band_scan(steered, scan_deg=5).beams[0].band_scan.steering == "subarray"
    assert band_scan(in_fours(TAYLOR), scan_deg=5).beams[0].band_scan.steering == "element"


@pytest.mark.parametrize("bits", [2, 3, 4])
def test_quantisation_lobes_of_phase_bits(bits):
    """A staircase of 2^bits steps has its first harmonic at 1 / (2^bits - 1) of the beam."""
    array = asy.linear_array(1000)
    design = quantise(asy.evaluate(array, asy.tapers.taylor(array, -50)), phase_bits=bits)
    (point,) = points(design, scan_deg=0.77)
    assert point.sll_db == pytest.approx(-20 * np.log10(2**bits - 1), abs=0.3)


def test_a_grating_lobe_breaks_the_limit():
    design = band_scan(
        asy.evaluate(LINE, TAYLOR), relative_frequencies=[1, 1.4], scan_deg=45, sll_db=-30
    )
    low, high = design.beams[0].band_scan.points
    assert low.sll_db < -44
    assert high.sll_db == pytest.approx(0, abs=1e-3)
    assert [(check.value, check.passed) for check in design.checks] == [(high.sll_db, False)]


def test_a_lobe_that_outgrows_the_beam_is_not_taken_for_it():
    (point,) = points(in_fours(TAYLOR, main=TAYLOR), scan_deg=25, steering="subarray")
    assert point.sll_db > 10
    assert point.hpbw_deg is None
    assert point.pointing_error_deg < 1
