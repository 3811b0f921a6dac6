from dataclasses import replace

import numpy as np
import pytest

import arraysynth as asy


def assert_same_levels(drawn, exact):
    np.testing.assert_allclose(np.maximum(drawn, -80), np.maximum(exact, -80), atol=1e-4)


def test_cuts_are_the_array_factors(monopulse, draw, curves, exact_db):
    main, delta = draw(monopulse, "patterns").axes
    beam = monopulse["delta"]
    for axes, label, weights in (
        (main, "design", monopulse.main),
        (delta, "design", beam.excitations),
        (delta, "reference", beam.reference),
    ):
        ((theta, level),) = curves(axes, label)
        assert theta[[0, -1]].tolist() == [-90, 90]
        assert_same_levels(level, exact_db(monopulse.array, weights, np.sin(np.radians(theta))))
    assert delta.get_ylim()[0] < -40  # the reference's sidelobes show


def test_a_planar_cut_passes_through_the_steered_beam(panel, draw, curves, exact_db):
    (axes,) = draw(panel, "patterns").axes
    ((theta, level),) = curves(axes, "design")
    assert axes.get_xlabel() == "θ at φ = 60° (deg)"
    assert theta[level.argmax()] == pytest.approx(30, abs=0.1)
    sine = np.sin(np.radians(theta))
    weights = panel["sum"].excitations
    assert_same_levels(level, exact_db(panel.array, weights, sine / 2, sine * 0.75**0.5))


def test_a_cut_that_misses_broadside_is_not_called_theta(draw, curves, exact_db):
    array = asy.rectangular_array((8, 6))
    weights = asy.tapers.steer(array, np.sign(array.positions[:, 0]), [30, 90])
    (axes,) = draw(asy.evaluate(array, weights), "patterns").axes
    ((angle, level),) = curves(axes, "design")
    assert axes.get_xlabel() == "Angle off the plane φ = 90° (deg)"
    assert_same_levels(level, exact_db(array, weights, np.sin(np.radians(angle)), 0.5))


def test_thousands_of_lobes_become_their_peaks_and_a_close_view(draw, curves):
    array = asy.linear_array(3000)
    x = array.positions[:, 0]
    weights = 1 + 0.1 * np.exp(-2j * np.pi * x * np.sin(np.radians(-40)))  # one narrow stray lobe
    whole, close = draw(asy.evaluate(array, weights), "patterns").axes
    ((theta, level),) = curves(whole, "design")
    assert len(theta) <= 300
    assert level[np.abs(theta + 40) < 1].max() == pytest.approx(-20, abs=0.1)
    assert level.min() > -75  # no null is drawn: uniform lobes end near 1 / 3000
    ((theta, level),) = curves(close, "design")
    beyond_first_null = np.abs(np.sin(np.radians(theta))) > 1 / 1500
    assert theta[-1] < 1
    assert level[beyond_first_null].max() == pytest.approx(-13.26, abs=0.05)


def test_masks_and_edges_lie_at_their_angles(draw, curves):
    array = asy.linear_array(16)
    design = asy.evaluate(array, asy.tapers.steer(array, np.ones(16), 20))
    mask = asy.masks.null((-50, -40), level_db=-70) & asy.masks.region(
        angles_deg=(18, 22), lower_db=-3
    )
    beam = replace(design.beams[0], mask=mask, main_width_deg=16)
    (axes,) = draw(replace(design, beams=(beam,)), "patterns").axes
    bounds = zip(curves(axes, "mask"), (-70, -3), ((-50, -40), (18, 22)), strict=True)
    for (theta, bound), level, sector in bounds:
        held = ~np.isnan(bound)
        assert set(bound[held]) == {level}
        assert theta[held][[0, -1]] == pytest.approx(sector, abs=0.1)
    assert axes.get_ylim()[0] < -70
    edges = [x[0] for x, _ in curves(axes, "main-lobe edges")]
    assert edges == pytest.approx([12, 28], abs=1e-3)


def test_the_uv_map_is_the_array_factor(panel, draw, exact_db):
    (image,) = draw(panel, "uv").axes[0].images
    drawn = image.get_array()
    assert (image.origin, list(image.get_extent())) == ("lower", [-1, 1, -1, 1])
    u, v = np.meshgrid(*[(np.arange(len(drawn)) + 0.5) * 2 / len(drawn) - 1] * 2)
    visible = np.hypot(u, v) <= 1
    np.testing.assert_array_equal(~drawn.mask, visible)
    weights = panel["sum"].excitations
    assert_same_levels(drawn[visible], exact_db(panel.array, weights, u[visible], v[visible]))


def test_a_wide_aperture_keeps_its_narrow_lobes_on_the_map(draw):
    array = asy.rectangular_array((3, 3), 30.0)  # grating lobes of 0 dB, 1 / 30 apart
    whole, close = (axes.images[0] for axes in draw(asy.evaluate(array, [1] * 9), "uv").axes)
    patches = whole.get_array()[100:200, 100:200].reshape(20, 5, 20, 5)
    assert patches.max((1, 3)).min() > -1
    assert close.get_extent()[1] < 0.25


@pytest.mark.parametrize("steer_deg", [0, [20, 60]])
def test_sidelobe_ratios_are_those_of_each_cut(steer_deg, draw, curves):
    array = asy.rectangular_array((8, 5))
    weights = asy.tapers.steer(array, np.ones(40), steer_deg)
    (axes,) = draw(asy.evaluate(array, weights), "sidelobe-ratio").axes
    ((azimuth, ratio),) = curves(axes, "design")
    assert np.ptp(azimuth) == 180
    # A principal cut is that of a uniform line: of 8 elements along x, and of 5 along y.
    assert ratio[azimuth == 0] == pytest.approx([-12.80], abs=0.01)
    assert ratio[azimuth == 90] == pytest.approx([-12.04], abs=0.01)
    expected = asy.sidelobe_ratio_db(array, weights, azimuth[::9])
    np.testing.assert_allclose(ratio[::9], expected, atol=0.01)
