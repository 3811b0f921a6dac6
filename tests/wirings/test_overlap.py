import numpy as np
import pytest
from dense import sidelobe_db

import arraysynth as asy

pytestmark = pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning")

LINE, OVERLAP = asy.linear_array(32), {"step": 4, "span": 8}


def fed(weights, divider, step):
    """Element n gets the sum over q of weights[q] * divider[n - q * step]."""
    return np.convolve(np.kron(weights, np.eye(step)[0])[: 1 - step], divider)


@pytest.fixture(scope="module")
def scanned():
    coverage = asy.Coverage(azimuth_deg=[-5, 5], phase_shifters="subarray")
    options = {"goal": "sidelobes", "max_widening": 1.15, "coverage": coverage, "effort": 0.3}
    return asy.match(LINE, asy.tapers.chebyshev(LINE, -25), overlap=OVERLAP, **options)


def test_the_worst_level_is_that_of_a_dense_scan(scanned):
    beam, centres = scanned.beams[0], 2.0 * np.arange(-3, 4)
    assert np.allclose(beam.excitations, fed(beam.weights, beam.divider, 4))
    scans = np.exp(-2j * np.pi * np.outer(np.sin(np.radians(np.linspace(-5, 5, 41))), centres))
    levels = [
        sidelobe_db(LINE.centred, fed(beam.weights * s, beam.divider, 4), 4001) for s in scans
    ]
    assert beam.coverage.sll_db == pytest.approx(max(levels), abs=0.03)
    assert max(levels) < -20  # side by side, the grating lobe stands at -13 dB
    assert all(check.passed for check in scanned.checks)


def test_it_is_stored_quantised_and_studied(scanned, tmp_path):
    scanned.save(tmp_path / "result.json")
    loaded = asy.load(tmp_path / "result.json")
    assert loaded == scanned
    assert loaded.options["overlap"] == OVERLAP
    beam = asy.quantise(loaded, step_db=1, phase_bits=6, search=False).beams[0]
    assert np.allclose(beam.excitations, fed(beam.weights, scanned.beams[0].divider, 4))
    steps = 20 * np.log10(abs(beam.weights / beam.weights[0]))
    assert np.allclose(steps, steps.round())
    errors = asy.tolerance(loaded, subarray_phase_deg=5, trials=50).beams[0].tolerance
    assert errors.median_sll_db > scanned.sll_db


def test_beams_that_a_divider_can_form_are_matched_on_a_rectangle():
    rng, array = np.random.default_rng(0), asy.rectangular_array((8, 9))
    divider, wanted = rng.uniform(0.5, 1, (4, 6)), np.zeros((2, 8, 9))
    for beam, i, j in np.ndindex(2, 3, 2):
        wanted[beam, 2 * i : 2 * i + 4, 3 * j : 3 * j + 6] += rng.uniform(0.5, 1) * divider
    design = asy.match(array, list(wanted.reshape(2, -1)), overlap={"step": [2, 3], "span": [4, 6]})
    assert design.cost < 1e-6
    for beam in design.beams:
        assert np.allclose(beam.divider, divider.ravel() / divider.max(), atol=0.01)


def test_two_beams_share_one_divider_for_sidelobes():
    beams = [asy.tapers.chebyshev(LINE, -25), asy.tapers.zolotarev(LINE, -25)]
    matched = asy.match(LINE, beams, overlap=OVERLAP)
    lowest = asy.match(
        LINE, beams, overlap=OVERLAP, goal="sidelobes", max_widening=1.15, effort=0.2
    )
    assert np.array_equal(*(beam.divider for beam in lowest.beams))
    assert lowest.sll_db < matched.sll_db - 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overlap": {"step": 5, "span": 8}}, "28 or 33 elements fit"),
        ({"overlap": {"step": 4, "span": 2}}, "overlap.span"),
        ({"overlap": {"step": 4}}, "a step and a span"),
        ({"overlap": OVERLAP, "symmetry": "mirror"}, "symmetry: does not go with overlap"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(asy.InputError, match=message):
        asy.match(LINE, np.ones(32), **options)
