from itertools import product

import numpy as np
import pytest
from dense import cell_set, centres_of, images, pieces_of, sidelobe_db

import arraysynth as asy

pytestmark = pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning")

LINE = asy.linear_array(24, spacing=0.55)
BAND = [0.9, 1.1]


def worst_db(design, scans, frequencies, lag, **sampling):
    """`lag(p, c, f)` is the steering in turns, from an element's place and its sub-array's."""
    beam, places = design.beams[0], design.array.centred[:, :2]
    centres = places if beam.labels is None else centres_of(places, beam.labels)
    return max(
        sidelobe_db(
            f * places,
            beam.excitations * np.exp(-2j * np.pi * lag(places @ scan, centres @ scan, f)),
            **sampling,
        )
        for scan, f in product(scans, frequencies)
    )


@pytest.mark.parametrize("goal", ["match", "sidelobes"])
@pytest.mark.parametrize(
    ("hardware", "reach", "lag"),
    [
        ({"phase_shifters": "element"}, 30, lambda p, c, f: p),
        ({"phase_shifters": "subarray"}, 4, lambda p, c, f: c),
        ({"phase_shifters": "element", "delays": "subarray"}, 30, lambda p, c, f: f * c + p - c),
        ({"delays": "element"}, 30, lambda p, c, f: f * p),
    ],
)
def test_each_kind_of_steering_on_a_line(goal, hardware, reach, lag):
    coverage = asy.Coverage(cone_deg=reach, relative_frequencies=BAND, **hardware)
    wanted, labels = asy.tapers.chebyshev(LINE, -25), np.arange(24) // 3
    design = asy.match(LINE, wanted, labels=labels, goal=goal, coverage=coverage)
    scans = np.outer(np.sin(np.radians(np.linspace(-reach, reach, 21))), [1, 0])
    dense = worst_db(design, scans, np.linspace(*BAND, 5), lag, points=2001)
    assert design.beams[0].coverage.sll_db == pytest.approx(dense, abs=0.05)
    assert all(check.passed for check in design.checks)


def test_tiles_are_chosen_for_a_whole_sector():
    array = asy.rectangular_array((8, 8), element=asy.CosineElement())
    coverage = asy.Coverage(azimuth_deg=[-25, 25], elevation_deg=[0, 10], phase_shifters="subarray")
    options = {"goal": "sidelobes", "coverage": coverage, "effort": 0.05}
    design = asy.match(array, asy.tapers.chebyshev(array, -25), tiles="domino", **options)
    az, el = np.radians(list(product(np.linspace(-25, 25, 11), np.linspace(0, 10, 3)))).T
    scans = np.stack([np.sin(az) * np.cos(el), np.sin(el)], 1)
    dense = worst_db(design, scans, [1], lambda p, c, f: c, exponent=1)
    assert design.beams[0].coverage.sll_db == pytest.approx(dense, abs=0.1)
    assert dense < -16
    assert set(map(cell_set, pieces_of(design))) <= images([[0, 0], [0, 1]])
    assert all(check.passed for check in design.checks)


@pytest.mark.parametrize("element", [None, asy.CosineElement()])
def test_weights_hold_over_a_cone_that_passes_the_lattices_period(element):
    array = asy.rectangular_array((6, 6), element=element)
    coverage = asy.Coverage(cone_deg=30, phase_shifters="element")
    options = {"goal": "sidelobes", "max_widening": 1.15, "coverage": coverage}
    design = asy.match(array, asy.tapers.chebyshev(array, -20), labels=np.arange(36), **options)
    angles = np.radians(np.arange(0, 91, 15))
    scans = 0.5 * np.stack([np.cos(angles), np.sin(angles)], 1)
    dense = worst_db(design, scans, [1], lambda p, c, f: p, exponent=int(element is not None))
    assert design.beams[0].coverage.sll_db == pytest.approx(dense, abs=0.1)
    assert dense < -20


def test_an_interrupt_keeps_the_best_so_far():
    array, calls = asy.linear_array(60), []

    def interrupt(fraction, text):
        calls.append(fraction)
        raise KeyboardInterrupt

    with pytest.warns(asy.DesignWarning, match="interrupted"):
        design = asy.thin(array, 46, symmetry="mirror", progress=interrupt)
    assert len(calls) == 1
    assert design.beams[0].excitations.sum() == 46
    assert design.history[-1] < design.history[0]


def test_complex_weights_keep_a_scanned_width_at_little_cost():
    face = asy.circular_array(2.5, element=asy.CosineElement())
    cells = np.rint(2 * face.centred[:, :2] - 0.5).astype(int)
    pairs = np.unique(cells // [2, 1], axis=0, return_inverse=True)[1].ravel()
    coverage = asy.Coverage(cone_deg=12, phase_shifters="subarray")
    options = {"labels": pairs, "coverage": coverage, "goal": "sidelobes"}
    tight, loose = (
        asy.match(face, asy.tapers.taylor(face, -22), max_widening=widening, **options)
        for widening in (1.03, 1.06)
    )
    assert all(check.passed for check in tight.checks)
    assert tight.level_db < loose.level_db + 1.5
