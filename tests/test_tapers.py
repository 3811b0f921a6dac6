import numpy as np
import oracles
import pytest
from scipy.signal import find_peaks, windows

import arraysynth as asy
from arraysynth import tapers

line = asy.linear_array


@pytest.mark.parametrize("count", [1, 2, 3, 8, 21, 4095, 4096])
def test_chebyshev_agrees_with_scipy(count):
    assert tapers.chebyshev(line(count), -50) == pytest.approx(
        windows.chebwin(count, 50), abs=1e-10
    )


@pytest.mark.parametrize(("count", "level", "nbar"), [(20, 25, 4), (33, 32, 5), (4096, 45, 9)])
def test_taylor_agrees_with_scipy_for_either_sign(count, level, nbar):
    wanted = windows.taylor(count, nbar, level)
    for signed in (level, -level):
        assert tapers.taylor(line(count), signed, nbar=nbar) == pytest.approx(wanted / wanted.max())


@pytest.mark.parametrize("count", [7, 20, 21, 4095, 4096])
def test_zolotarev_sidelobes_are_all_at_the_level(count):
    weights = tapers.zolotarev(line(count), -35)
    size = np.abs(np.fft.rfft(weights, 256 * count))
    peaks = size[find_peaks(np.append(size, 0))[0]]
    assert len(peaks) == count // 2
    assert 20 * np.log10(peaks[1:] / peaks[0]) == pytest.approx(-35, abs=0.02)
    assert weights == pytest.approx(-weights[::-1])
    assert weights[count // 2 + 1] > 0


@pytest.mark.parametrize(
    ("weights", "wanted"),
    [
        (lambda: tapers.zolotarev(line(20), -30), {"hpbw_deg": 5.17, "first_null_deg": 12.44}),
        (lambda: tapers.villeneuve(line(20), -25, nbar=4), {"sll_db": -25.29, "hpbw_deg": 6.06}),
        (
            lambda: tapers.modified_zolotarev(line(100), -30, nbar=5, xi=3),
            {"sll_db": -30.62, "hpbw_deg": 1.09, "first_null_deg": 2.65},
        ),
        (
            lambda: tapers.max_directivity_difference(line(100)),
            {"directivity_dbi": 17.84, "sll_db": -12.59},
        ),
    ],
)
def test_the_papers_reference_patterns(weights, wanted):
    values = weights()
    metrics = asy.measure(line(len(values)), values)
    assert {key: getattr(metrics, key) for key in wanted} == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize("count", [31, 32, 4096])
def test_villeneuve_keeps_a_uniform_arrays_far_nulls(count):
    size = np.abs(np.fft.rfft(tapers.villeneuve(line(count), -30, nbar=5)))
    assert size[5:].max() < 1e-9 * size[0] < size[4]


@pytest.mark.parametrize("count", [12, 13])
def test_no_difference_taper_is_more_directive(count):
    array = line(count)
    x = array.positions[:, 0]
    best = max((np.sin(2 * np.pi * x * u) ** 2).sum() for u in np.linspace(0, 0.3, 30001))
    reached = asy.measure(array, tapers.max_directivity_difference(array)).directivity_dbi
    assert reached == pytest.approx(10 * np.log10(best), abs=1e-5)


@pytest.mark.parametrize("count", [101, 4096])
def test_bayliss_has_the_tabulated_zeros(count):
    array = line(count)
    stretch = 5.5 / np.hypot(1.6413, 5)
    u = stretch * np.array([2.0708, 2.6275, 3.4314, 4.3276]) / (count / 2)
    weights = tapers.bayliss(array, -30, nbar=5)
    at_zeros = oracles.field(array.positions, weights, asy.directions(np.degrees(np.arcsin(u))))
    assert np.abs(at_zeros).max() < 2e-4 * np.abs(weights).sum()


@pytest.mark.parametrize("taper", [tapers.taylor, tapers.bayliss])
def test_circular_tapers_hold_their_level_on_a_large_aperture(taper):
    array = asy.circular_array(12)
    level = oracles.lobes(array, taper(array, -30), taper is tapers.bayliss, 30, samples=4001)[0]
    assert level == pytest.approx(-30.4, abs=0.6)


def test_a_rectangles_taper_is_separable_in_the_order_of_its_positions():
    panel = asy.rectangular_array((12, 20))
    wanted = np.outer(tapers.chebyshev(line(12), -30), tapers.zolotarev(line(20), -30))
    assert tapers.zolotarev(panel, -30, plane="y") == pytest.approx(wanted.ravel())


def test_a_taper_follows_the_positions_not_their_order():
    order = np.random.default_rng(0).permutation(12)
    shuffled = asy.Array(line(12).positions[order] + [3, 0, 0])
    assert tapers.zolotarev(shuffled, -25) == pytest.approx(tapers.zolotarev(line(12), -25)[order])


@pytest.mark.parametrize("angle", [-35, 20])
def test_steering_goes_to_the_angle_and_not_its_mirror(angle):
    theta, power = oracles.cut(line(16), tapers.steer(line(16), np.ones(16), angle))
    assert theta[power.argmax()] == pytest.approx(angle, abs=0.01)


def test_rounded_positions_keep_their_tapers_symmetric():
    angles = 2 * np.pi * np.arange(12) / 12
    rings = np.vstack([r * np.stack([np.cos(angles), np.sin(angles)], 1) for r in (0.4, 0.9, 1.3)])
    rough = asy.Array(np.round((rings + np.array([3.313, 1.777])) * 100) / 100)
    with pytest.warns(asy.DesignWarning, match="the taper reaches"):
        feed, delta = tapers.taylor(rough, -40), tapers.bayliss(rough, -40)
    design = asy.match(rough, delta, main=feed, subarrays=3, symmetry="quadrant")
    assert np.ptp(feed[:12][[1, 5, 7, 11]]) == 0
    assert design.optimal
    rounded = asy.Array(np.round(0.5283 * np.arange(200), 2))
    assert tapers.villeneuve(rounded, -25) == pytest.approx(tapers.villeneuve(line(200), -25))


def test_a_missed_level_and_edge_spikes_are_remarked():
    with pytest.warns(asy.DesignWarning, match="reaches -2.* not the -40"):
        tapers.taylor(line(64), -40, nbar=2)
    with pytest.warns(asy.DesignWarning, match="edge spikes") as caught:
        tapers.chebyshev(line(100), -20)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: tapers.chebyshev(line(8), 0), "sll_db"),
        (lambda: tapers.chebyshev(line(8), np.nan), "finite"),
        (lambda: tapers.taylor(line(8), -30, nbar=0), "nbar"),
        (lambda: tapers.chebyshev(asy.Array([0, 0.5, 1.37]), -30), "equally spaced"),
        (lambda: tapers.chebyshev(asy.circular_array(3), -30), "round aperture"),
        (lambda: tapers.zolotarev(line(1), -30), "two elements"),
        (lambda: tapers.zolotarev(line(8), -30, plane="y"), "plane"),
        (lambda: tapers.steer(line(8), np.ones(8), 120), "steer_deg"),
    ],
)
def test_impossible_tapers_are_refused(make, words):
    with pytest.raises(asy.InputError, match=words):
        make()
