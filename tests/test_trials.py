"""Faults that showed when whole tasks were tried. Figures are held to plain NumPy."""

import numpy as np
import pytest

import arraysynth as asy

SINES = np.linspace(-1, 1, 4001)
LINE = asy.linear_array(16)
TAPER = asy.tapers.chebyshev(LINE, -25)
PAIRS = np.arange(16) // 2


def fields(array, excitations):
    return abs(np.exp(2j * np.pi * np.outer(SINES, array.positions[:, 0])) @ excitations)


def sidelobe_db(array, excitations):
    field = np.pad(fields(array, excitations), 1)
    tops = np.sort(field[1:-1][(field[1:-1] > field[:-2]) & (field[1:-1] >= field[2:])])
    return 20 * np.log10(tops[-2] / tops[-1])


def scanned_db(beam, scan_deg):
    x = LINE.positions[:, 0]
    middles = np.array([x[beam.labels == label].mean() for label in beam.labels])
    steering = np.exp(-2j * np.pi * middles * np.sin(np.radians(scan_deg)))
    return sidelobe_db(LINE, beam.excitations * steering)


def scan_to(scan_deg):
    return asy.Coverage(scan_deg=[scan_deg], phase_shifters="subarray")


def line_spec(**tables):
    beams = [{"taper": "chebyshev", "sll_db": -25}]
    return {"array": {"shape": "linear", "elements": 16}, "beams": beams} | tables


def test_the_fewest_subarrays_keep_the_level_over_the_coverage():
    study = asy.tradeoff(LINE, TAPER, subarrays=[8, 16], contiguous=True, coverage=scan_to(20))
    few = study.designs[8].beams[0]
    assert sidelobe_db(LINE, few.excitations) < -18 < scanned_db(few, 20)
    assert study.least_subarrays(-18) == 16
    assert study.least_subarrays(scanned_db(few, 20) + 0.1) == 8


def test_the_fewest_subarrays_keep_every_other_limit():
    width = asy.measure(LINE, np.ones(16)).hpbw_deg
    gain = asy.measure(LINE, TAPER).directivity_dbi
    assert asy.tradeoff(LINE, TAPER, subarrays=[1, 4]).least_subarrays(-12) == 1
    narrow = asy.tradeoff(LINE, TAPER, subarrays=[4], max_hpbw_deg=width, min_directivity_dbi=gain)
    assert narrow.least_subarrays(-12) is None


def matched_levels(**options):
    def tapers(level):
        return asy.tapers.chebyshev(LINE, level)

    return asy.match_levels(LINE, tapers, reference_sll_db=[-25], labels=PAIRS, **options)


def test_a_target_level_holds_over_the_coverage():
    beam = matched_levels(target_sll_db=-18).beams[0]
    with pytest.raises(asy.InfeasibleError, match=f"gives {scanned_db(beam, 20):.2f} dB"):
        matched_levels(target_sll_db=-18, coverage=scan_to(20))


@pytest.mark.parametrize(("own", "limit"), [(None, -20), (-10, -20), (-20.5, -20.5)])
def test_a_target_level_outlasts_quantising(own, limit):
    design = matched_levels(target_sll_db=-20, max_sll_db=own)
    built = asy.quantise(design, step_db=12, search=False)
    (check,) = built.checks
    assert (check.limit, check.passed) == (limit, False)
    assert check.value == pytest.approx(sidelobe_db(LINE, built.beams[0].excitations), abs=0.01)


def test_a_target_ratio_is_checked_as_a_ratio():
    face = asy.circular_array(4)
    design = asy.match_levels(
        face,
        lambda level: asy.tapers.bayliss(face, level),
        reference_sll_db=[-25],
        target_sll_db=-3,
        subarrays=3,
        symmetry="quadrant",
    )
    (check,) = design.checks
    ratios = asy.sidelobe_ratio_db(face, design.beams[0].excitations, np.arange(81))
    assert (check.quantity, check.value) == ("max_slr_db", pytest.approx(max(ratios), abs=0.01))


@pytest.mark.parametrize(("scan_deg", "is_told"), [(1, False), (20, True)])
def test_a_coverage_that_matching_spoils_is_told(scan_deg, is_told):
    coverage = {"scan_deg": [scan_deg], "phase_shifters": "subarray"}
    design = asy.run(line_spec(subarrays={"labels": PAIRS.tolist()}, coverage=coverage))
    level = f"{scanned_db(design.beams[0], scan_deg):.1f} dB over the coverage"
    assert [level in each for each in design.warnings] == [True] * is_told


def test_phases_alone_shape_a_beam_behind_a_taper():
    mask = {"shape": "cosecant-squared", "angles_deg": [10, 30], "transition_deg": 14}
    mask |= {"sll_db": -13, "ripple_db": 3, "control": "phase"}
    design = asy.run(line_spec(main={"taper": "taylor", "sll_db": -25}, beams=[{"mask": mask}]))
    built = asy.quantise(design, phase_bits=8, search=False)
    feed = asy.tapers.taylor(LINE, -25)
    for each in (design, built):
        np.testing.assert_allclose(abs(each.beams[0].excitations), feed)
        np.testing.assert_allclose(each.main, feed)
    sector = (np.sin(np.radians(10)) <= SINES) & (SINES <= 0.5)
    slope = (fields(LINE, design.beams[0].excitations) * SINES)[sector]
    assert 20 * np.log10(slope.max() / slope.min()) <= 3
    assert all(check.passed for check in design.checks)
    assert (design.parts()["phase shifters"], design.parts()["amplifiers"]) == (16, 0)


def test_a_feed_with_nothing_behind_it_is_refused():
    with pytest.raises(asy.InputError, match=r"main: .*\[subarrays\] table, or a mask for beams"):
        asy.run(line_spec(main={"taper": "uniform"}))


def test_progress_runs_forwards_over_the_stages_of_a_spec():
    beams = [{"mask": {"shape": "pencil", "width_deg": width}} for width in (20, 24)]
    said = []
    asy.run(line_spec(beams=beams), progress=lambda fraction, text: said.append(fraction))
    assert said == sorted(said)
    assert said[0] < 0.5 <= said[-1] <= 1


def test_subapertures_record_what_a_failure_costs():
    broken = asy.linear_array(16, failed=[5])
    whole, recovered = (asy.subapertures(a, 2, max_drr=4) for a in (LINE, broken))
    for before, beam in zip(whole.beams, recovered.beams, strict=True):
        lost = before.excitations * (np.arange(16) != 5)
        np.testing.assert_allclose(beam.failure.excitations, before.excitations)
        for metrics, weights in (
            (beam.failure.before, before.excitations),
            (beam.failure.failed, lost),
        ):
            assert metrics.sll_db == pytest.approx(sidelobe_db(LINE, weights), abs=0.02)
    assert recovered.sll_db < max(beam.failure.failed.sll_db for beam in recovered.beams)


def test_a_failure_is_measured_against_the_mask():
    null = asy.masks.null((30, 40), level_db=-45)
    design = asy.shape(asy.linear_array(16, failed=[2]), asy.masks.pencil(24) & null)
    lost = design.beams[0].failure
    field = fields(LINE, lost.excitations * (np.arange(16) != 2))
    inside = abs(np.degrees(np.arcsin(SINES)) - 35) <= 5
    excess = 20 * np.log10(field[inside].max() / field.max()) + 45
    assert lost.before.mask_excess_db < 0.01 < excess
    assert lost.failed.mask_excess_db == pytest.approx(excess, abs=0.05)


def test_a_bad_limit_is_refused_without_subarrays_too():
    with pytest.raises(asy.InputError, match=r"beams\[0\]\.max_hpbw_deg"):
        asy.run(line_spec(beams=[{"taper": "uniform", "max_hpbw_deg": -3}]))


def test_a_fine_feed_step_leaves_an_overlap_as_it_was():
    design = asy.match(LINE, TAPER, overlap={"step": 4, "span": 8})
    with pytest.warns(asy.DesignWarning, match="divider stays continuous"):
        built = asy.quantise(design, feed_step_db=0.01, search=False)
    np.testing.assert_allclose(built.beams[0].excitations, design.beams[0].excitations, atol=1e-9)


def test_a_limit_on_weights_is_not_put_on_the_elements():
    steered = asy.tapers.steer(LINE, TAPER, 3)
    design = asy.match(LINE, steered, main=TAPER, labels=PAIRS, control="phase")
    assert asy.evaluate(LINE, design.beams).checks == ()


def test_mirrored_elements_stay_alike_when_quantised():
    design = asy.shape(asy.linear_array(16, failed=[2]), asy.masks.pencil(24), symmetry="mirror")
    beam = asy.quantise(design, step_db=2).beams[0]
    states, weights = beam.quantisation, abs(beam.excitations) / abs(beam.excitations).max()
    assert beam.metrics.sll_db < states.rounded_sll_db
    assert states.off.tolist() == np.flatnonzero(weights == 0).tolist() == [2]
    np.testing.assert_array_equal(states.attenuator_states, states.attenuator_states[::-1])
    set_to = 10 ** (-2 * states.attenuator_states / 20)
    np.testing.assert_allclose(weights, set_to * (weights > 0))


def test_a_limit_that_quantising_drops_is_told():
    design = asy.band_scan(asy.evaluate(LINE, TAPER), scan_deg=[10], sll_db=-40)
    with pytest.warns(asy.DesignWarning, match="drops the limit band_scan.sll_db; run band_scan"):
        asy.quantise(design, step_db=1, search=False)
