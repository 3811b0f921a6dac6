import dataclasses
import json

import numpy as np
import oracles
import pytest
from scipy import ndimage, optimize, special

import arraysynth as asy
from arraysynth import tapers

line = asy.linear_array


@pytest.mark.parametrize("count", [5, 200, 4096])
def test_a_uniform_line_has_its_closed_forms(count):
    metrics = asy.measure(line(count), np.ones(count))

    def size(u):
        return abs(special.diric(np.pi * u, count))

    half = optimize.brentq(lambda u: size(u) - 0.5**0.5, 0, 2 / count, xtol=1e-15)
    lobe = optimize.minimize_scalar(lambda t: -size(t / count), bounds=(2, 4), method="bounded")
    assert metrics.sll_db == pytest.approx(20 * np.log10(-lobe.fun), abs=1e-4)
    assert metrics.hpbw_deg == pytest.approx(2 * np.degrees(np.arcsin(half)), rel=1e-5)
    assert metrics.first_null_deg == pytest.approx(np.degrees(np.arcsin(2 / count)), rel=1e-5)
    assert metrics.directivity_dbi == pytest.approx(10 * np.log10(count))
    assert (metrics.taper_efficiency, metrics.drr) == pytest.approx((1, 1))


@pytest.mark.parametrize("level", [-35, -80])
def test_the_main_lobes_skirt_is_no_sidelobe(level):
    assert asy.measure(line(30), tapers.chebyshev(line(30), level)).sll_db == pytest.approx(
        level, abs=1e-3
    )


@pytest.mark.parametrize("seed", range(12))
def test_random_steered_beams_agree_with_a_dense_cut(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(8, 40)
    array = asy.Array(
        np.cumsum(rng.uniform(0.35, 0.65, count)),
        element=asy.CosineElement() if seed % 3 == 0 else None,
    )
    weights = tapers.steer(
        array,
        rng.uniform(0.3, 1, count) * np.exp(0.2j * rng.normal(size=count)),
        rng.uniform(-40, 40),
    )
    metrics, (level, width, _) = asy.measure(array, weights), oracles.lobes(array, weights)
    assert metrics.kind == "sum"
    assert metrics.sll_db == pytest.approx(level, abs=0.005)
    assert metrics.hpbw_deg == pytest.approx(width, rel=1e-4)


def test_grating_lobes_and_the_horizon_count():
    wide = line(16, 1.0)
    metrics = asy.measure(wide, tapers.steer(wide, np.ones(16), 40), steer_deg=40)
    assert (metrics.sll_db, metrics.peak_theta_deg) == pytest.approx((0, 40), abs=1e-3)
    entering = asy.measure(line(16, 0.97), np.ones(16)).sll_db
    assert entering == pytest.approx(20 * np.log10(abs(special.diric(2 * np.pi * 0.97, 16))))


@pytest.mark.parametrize("array", [line(1), line(2, 0.1), asy.rectangular_array((2, 2), 0.1)])
def test_a_pattern_that_never_falls_has_none_and_no_nan(array):
    metrics = asy.measure(array, np.ones(len(array)))
    assert (metrics.sll_db, metrics.hpbw_deg, metrics.first_null_deg) == (None, None, None)
    assert metrics.peak_theta_deg == pytest.approx(0, abs=1e-3)
    json.dumps(dataclasses.asdict(metrics), allow_nan=False)


def test_ripple_does_not_end_a_flat_top():
    array = line(40)
    weights = np.sinc(0.6 * array.positions[:, 0])
    metrics, (level, width, null) = asy.measure(array, weights), oracles.lobes(array, weights)
    assert width > 30
    assert (metrics.sll_db, metrics.hpbw_deg, metrics.first_null_deg) == pytest.approx(
        (level, width, null), abs=0.01
    )


def test_a_difference_beams_slope_and_null_depth():
    array = line(20)
    weights, x = tapers.zolotarev(array, -30), array.positions[:, 0]
    peak = np.abs(
        oracles.field(array.positions, weights, asy.directions(np.linspace(0, 10, 9001)))
    ).max()
    metrics = asy.measure(array, weights)
    assert metrics.kind == "difference"
    assert metrics.slope_per_deg == pytest.approx(
        np.radians(2 * np.pi * x @ weights) / peak, rel=1e-4
    )
    assert metrics.null_depth_db == -120
    filled = asy.measure(array, weights + 0.01)
    assert filled.null_depth_db == pytest.approx(20 * np.log10(0.2 / peak), abs=0.01)


def test_a_difference_beams_lobes_pair_across_its_axis_not_with_grating_lobes():
    metrics = asy.measure(line(3, 1.0), [-1, 0, 1], kind="difference")
    assert (metrics.axis_u, metrics.sll_db) == pytest.approx((0, 0), abs=1e-6)
    assert metrics.hpbw_deg == pytest.approx(np.degrees(np.arcsin(3 / 8) - np.arcsin(1 / 8)))


def test_a_steered_difference_beam_is_recognised():
    array = line(24)
    metrics = asy.measure(array, tapers.steer(array, tapers.zolotarev(array, -28), -25))
    assert (metrics.kind, metrics.sll_db) == ("difference", pytest.approx(-28, abs=1e-3))
    assert metrics.axis_u == pytest.approx(np.sin(np.radians(-25)), abs=1e-4)


@pytest.mark.parametrize(
    ("element", "wanted"),
    [
        (asy.CosineElement(0), 2),
        (asy.CosineElement(2), 10),
        (asy.DipoleElement("y"), 1.6409),
        (asy.DipoleElement("y", 1e-3), 1.5),
    ],
)
def test_element_models_have_their_textbook_directivities(element, wanted):
    metrics = asy.measure(line(1, element=element), [1])
    assert 10 ** (metrics.directivity_dbi / 10) == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("jitter", [0, 0.1])
def test_closed_form_directivity_is_half_that_over_a_ground_plane(jitter):
    rng = np.random.default_rng(1)
    flat = asy.circular_array(4, 0.6).positions[:, :2]
    flat = flat + jitter * rng.uniform(-1, 1, flat.shape)
    bare, backed = asy.Array(flat), asy.Array(flat, element=asy.CosineElement(0))
    weights = tapers.steer(bare, rng.uniform(0.5, 1, len(bare)), (25, 70))
    sphere, half_space = (asy.measure(array, weights).directivity_dbi for array in (bare, backed))
    assert half_space - sphere == pytest.approx(10 * np.log10(2), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_planar_sidelobe_level_is_the_second_highest_summit(seed):
    rng = np.random.default_rng(seed)
    grid = asy.rectangular_array((6, 8), 0.62).positions
    array = asy.Array(grid + rng.uniform(-0.1, 0.1, grid.shape) * [1, 1, seed % 2])
    steer = (rng.uniform(0, 35), rng.uniform(-180, 180))
    weights = tapers.steer(array, rng.uniform(0.6, 1, 48), steer)
    theta, phi = np.meshgrid(np.linspace(0, 90, 361), np.arange(0, 360, 0.5), indexing="ij")
    power = np.abs(oracles.field(array.positions, weights, asy.directions(theta, phi))) ** 2
    summit = power == ndimage.maximum_filter(power, 3, mode=("nearest", "wrap"))
    away = asy.directions(theta, phi) @ asy.directions(*steer) < np.cos(np.radians(8))
    metrics = asy.measure(array, weights)
    assert metrics.sll_db == pytest.approx(
        10 * np.log10(power[summit & away & (theta > 0)].max() / power.max()), abs=0.01
    )
    assert (metrics.peak_theta_deg, metrics.peak_phi_deg) == pytest.approx(steer, abs=0.01)


def test_a_panels_two_widths_are_those_of_its_two_lines():
    panel = asy.rectangular_array((12, 20))
    metrics = asy.measure(panel, tapers.chebyshev(panel, -30))
    widths = [oracles.lobes(line(n), tapers.chebyshev(line(n), -30))[1] for n in (12, 20)]
    assert (metrics.sll_db, metrics.hpbw_deg, metrics.cross_hpbw_deg) == pytest.approx(
        (-30, *widths), abs=2e-3
    )


@pytest.mark.filterwarnings("ignore:the taper reaches")
@pytest.mark.parametrize("plane", ["x", "y"])
def test_the_planar_papers_reference_row(plane):
    array = asy.circular_array(5)
    weights = tapers.bayliss(array, -40, nbar=5, plane=plane)
    m = asy.measure(array, weights)
    assert (m.slr_min_db, m.slr_max_db, m.slr_mean_db, m.slr_variance) == pytest.approx(
        (-40.44, -27.29, -36.68, 6.05), abs=0.02
    )
    wanted = oracles.lobes(array, weights, True, 35, samples=8001)[0]
    assert asy.sidelobe_ratio_db(array, weights, [35]) == pytest.approx([wanted], abs=0.01)


def test_the_pattern_matching_errors_are_their_integrals():
    array = line(20)
    beam = asy.match(array, tapers.taylor(array, -30), subarrays=3).beams[0]
    (theta, got), (_, goal) = (
        oracles.cut(array, beam.excitations),
        oracles.cut(array, beam.reference),
    )
    du = np.cos(np.radians(theta))
    assert beam.metrics.field_error == pytest.approx(
        np.abs(got**0.5 - goal**0.5).sum() / (goal**0.5).sum(), rel=0.005
    )
    assert beam.metrics.power_error == pytest.approx(
        du @ np.abs(got - goal) / (du @ goal), rel=0.005
    )
