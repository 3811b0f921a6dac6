"""goal = "sidelobes", measured on dense cuts."""

from contextlib import suppress

import numpy as np
import oracles
import pytest

import arraysynth as asy
from arraysynth import tapers
from arraysynth.layouts.enumeration import groupings

pytestmark = pytest.mark.filterwarnings("ignore:the taper reaches")


def level_and_widening(design, beam, phi_deg=0, samples=20001):
    """The level counts all beyond max_widening times the reference's first null."""
    difference = beam.metrics.kind == "difference"
    level, width, _ = oracles.lobes(design.array, beam.excitations, difference, phi_deg, samples)
    _, wanted, null = oracles.lobes(design.array, beam.reference, difference, phi_deg, samples)
    theta, power = oracles.cut(design.array, beam.excitations, phi_deg, samples)
    axis = np.degrees(np.arcsin(beam.metrics.axis_u))
    beyond = power[theta >= axis + design.options["max_widening"] * (null - axis) + 90 / samples]
    return max(level, 10 * np.log10(beyond.max())), width / wanted


def assert_reaches(design, target):
    for beam in design.beams:
        level, widening = level_and_widening(design, beam)
        assert level <= min(target, design.level_db + 0.02)
        assert widening <= design.options["max_widening"] + 1e-4
        assert beam.excitations == pytest.approx(
            design.main * beam.polarity * beam.weights[beam.labels]
        )
        assert len(set(beam.labels)) == design.options["subarrays"]
        # The pattern leaves the common gain free; the cost needs the one nearest the reference.
        gain = np.linalg.lstsq(beam.excitations[:, None], beam.reference)[0]
        assert gain == pytest.approx(1)


def contiguous(**options):
    array = asy.linear_array(70)
    reference = tapers.villeneuve(array, -30, nbar=4)
    return asy.match(
        array,
        reference,
        subarrays=5,
        symmetry="mirror",
        contiguous=True,
        goal="sidelobes",
        **options,
    )


def monopulse(subarrays, second=False, **options):
    array = asy.linear_array(20)
    beams = [tapers.zolotarev(array, -30)] + [tapers.villeneuve(array, -25, nbar=4)] * second
    feed = tapers.chebyshev(array, -25)
    return asy.match(
        array, beams, main=feed, subarrays=subarrays, symmetry="mirror", goal="sidelobes", **options
    )


def test_the_papers_border_search_keeps_mean_weights():
    design = contiguous(method="bem")
    assert_reaches(design, -28.85)
    beam = design.beams[0]
    assert beam.weights == pytest.approx(
        [beam.reference[beam.labels == q].mean() for q in range(5)]
    )


def test_contiguous():
    design = contiguous()
    assert_reaches(design, -31.6)
    assert np.all(np.diff(design.beams[0].labels[35:]) >= 0)


def test_size_limits_hold():
    sizes = np.bincount(contiguous(min_size=6, max_size=8, effort=0.1).beams[0].labels[35:])
    assert 6 <= sizes.min() <= sizes.max() <= 8


@pytest.mark.parametrize(("subarrays", "target"), [(3, -22.2), (5, -28.6)])
def test_monopulse(subarrays, target):
    assert_reaches(monopulse(subarrays, effort=0.3), target)


def test_two_beams_share_a_grouping_and_the_worse_one_gains():
    design = monopulse(3, second=True, effort=0.2)
    assert_reaches(design, -21.5)
    assert design.beams[0].labels.tolist() == design.beams[1].labels.tolist()


def test_planar_difference_beam():
    array = asy.circular_array(4.85)
    feed, delta = tapers.taylor(array, -35, nbar=6), tapers.bayliss(array, -35, nbar=6)
    design = asy.match(
        array,
        delta,
        main=feed,
        subarrays=3,
        symmetry="quadrant",
        goal="sidelobes",
        max_widening=1.15,
    )
    cuts = [level_and_widening(design, design.beams[0], phi, 1441) for phi in range(0, 81, 2)]
    assert max(level for level, _ in cuts) <= -25
    assert cuts[0][1] <= 1.15
    assert design.beams[0].metrics.slr_max_db <= design.level_db <= -25


def test_a_steered_beam_gains_and_stays_put():
    array = asy.linear_array(16)
    options = {
        "references": tapers.steer(array, tapers.taylor(array, -25), 12),
        "subarrays": 6,
        "method": "kmeans",
    }
    design = asy.match(array, goal="sidelobes", effort=0.1, **options)
    assert_reaches(design, asy.match(array, **options).sll_db - 1)
    assert design.beams[0].metrics.peak_theta_deg == pytest.approx(12, abs=0.3)


def test_a_planar_sum_beam_keeps_both_widths():
    array = asy.rectangular_array((8, 10), element=asy.CosineElement())
    options = {"references": tapers.chebyshev(array, -28), "subarrays": 3, "symmetry": "quadrant"}
    design = asy.match(array, goal="sidelobes", effort=0.1, **options)
    assert design.sll_db < asy.match(array, **options).sll_db - 0.5
    for phi in (0, 90):
        assert level_and_widening(design, design.beams[0], phi)[1] <= 1.0501


def test_a_flat_top_stays_flat():
    array = asy.linear_array(20)
    options = {
        "references": np.sinc(0.6 * array.positions[:, 0]),
        "subarrays": 6,
        "symmetry": "mirror",
    }
    matched, shaped = (
        asy.match(array, goal=goal, effort=0.1, **options) for goal in ("match", "sidelobes")
    )
    assert shaped.sll_db <= matched.sll_db
    assert shaped.beams[0].metrics.hpbw_deg > 0.95 * matched.beams[0].metrics.hpbw_deg


def small(beam, subarrays, spacing=0.5, elements=12, **options):
    return asy.run(
        {
            "array": {"shape": "linear", "elements": elements, "spacing": spacing},
            "beams": [{"sll_db": -30} | beam],
            "subarrays": {"count": subarrays, "goal": "sidelobes", "effort": 0.1} | options,
        }
    )


def test_a_steered_difference_beam_keeps_two_even_lobes():
    design = small({"taper": "zolotarev", "steer_deg": 10}, 5, max_widening=1.2)
    theta, power = oracles.cut(design.array, design.beams[0].excitations)
    assert (
        min(power[(theta > 0) & (theta < 10)].max(), power[(theta > 10) & (theta < 25)].max()) > 0.6
    )
    assert power[np.abs(theta - 10) < 2].min() < 0.03


def test_a_beam_that_cannot_keep_its_form_is_refused():
    with pytest.raises(asy.InfeasibleError, match="cannot keep its reference's form"):
        small({"taper": "zolotarev"}, 1, elements=5)


def test_free_complex_weights_reach_the_chebyshev_level_for_the_wider_beam():
    design = small({"taper": "chebyshev", "steer_deg": 20}, 20, elements=20, method="kmeans")
    assert design.sll_db < -33


def test_a_grating_lobe_or_an_endfire_beam_leaves_the_matching_design():
    options = {"spacing": 1.2, "symmetry": "mirror"}
    matched, shaped = (
        small({"taper": "chebyshev"}, 3, goal=g, **options) for g in ("match", "sidelobes")
    )
    assert shaped.beams[0].excitations == pytest.approx(matched.beams[0].excitations)
    assert "grating lobe" in shaped.warnings[-1]
    endfire = small({"taper": "chebyshev", "steer_deg": 80}, 12)
    assert endfire.beams[0].metrics.peak_theta_deg == pytest.approx(80, abs=0.01)
    assert "matching design is kept" in " ".join(endfire.warnings)


def test_close_spacing_gives_no_superdirective_weights():
    beam = small({"taper": "zolotarev"}, 6, spacing=0.25, symmetry="mirror").beams[0]
    assert beam.metrics.taper_efficiency > beam.reference_metrics.taper_efficiency / 4


def test_edges_past_the_horizon_are_no_worse_than_tight_ones():
    tight, loose = (
        small({"taper": "zolotarev"}, 3, elements=11, symmetry="mirror", max_widening=factor)
        for factor in (1.05, 10)
    )
    assert loose.sll_db is None or loose.sll_db <= tight.sll_db + 0.02  # the solver's own gap


def test_a_spent_budget_still_gives_a_design_and_reports_progress():
    seen = []
    design = monopulse(3, time_budget_s=1e-9, progress=lambda done, text: seen.append(done))
    assert_reaches(design, -18.79)
    assert len(seen) == 1
    assert 0 < seen[0] < 1


def test_an_impossible_width_names_its_beam_and_limit():
    with pytest.raises(asy.InfeasibleError, match=r"beam 'beam1' .* max_widening = 0\.5"):
        monopulse(1, max_widening=0.5)


@pytest.mark.parametrize("contiguous", [False, True])
def test_small_groupings_are_listed_once_each(contiguous):
    for points, count in [(1, 1), (5, 1), (5, 5), (6, 2), (7, 4)]:
        listed, wanted = (f(points, count, contiguous) for f in (groupings, oracles.groupings))
        assert sorted(listed.tolist()) == sorted(wanted.tolist())


def test_a_small_search_tries_every_grouping_and_finds_the_best():
    array = asy.linear_array(12)
    feed, delta = tapers.chebyshev(array, -25), tapers.zolotarev(array, -25)
    options = {"main": feed, "symmetry": "mirror", "goal": "sidelobes", "max_widening": 1.2}
    design = asy.match(array, delta, subarrays=2, **options)
    assert (design.solver, design.evaluations) == ("enumeration", 31)
    levels = []
    for labels in oracles.groupings(6, 2):
        with suppress(asy.InfeasibleError):
            levels.append(
                asy.match(array, delta, labels=[*labels[::-1], *labels], **options).level_db
            )
    assert design.level_db == pytest.approx(min(levels), abs=0.02)


def test_a_search_ends_once_its_chains_agree():
    array = asy.linear_array(22)
    feed, delta = tapers.chebyshev(array, -25), tapers.zolotarev(array, -30)
    design = asy.match(array, delta, main=feed, subarrays=4, symmetry="mirror", goal="sidelobes")
    assert_reaches(design, -25.31)  # what the whole 64,000 trials find
    assert design.evaluations <= 32_000


def test_an_interrupted_enumeration_keeps_the_best_so_far():
    def interrupt(done, text):
        if text.startswith("trying all"):
            raise KeyboardInterrupt

    with pytest.warns(asy.DesignWarning, match="interrupted"):
        design = monopulse(3, progress=interrupt)
    assert design.evaluations < 9330
    assert design.solver == "partial enumeration"
    assert all(check.passed for check in design.checks)
