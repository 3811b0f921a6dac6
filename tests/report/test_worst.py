"""The worst state's own pattern, and masks on maps."""

from dataclasses import replace

import numpy as np
import pytest

import arraysynth as asy
from arraysynth.report import words
from arraysynth.report.states import worst_state


def field_db(positions, weights, u, v):
    """By its definition, and not normalised."""
    phases = np.multiply.outer(u, positions[:, 0]) + np.multiply.outer(v, positions[:, 1])
    return 20 * np.log10(np.abs(np.exp(2j * np.pi * phases) @ weights) + 1e-12)


def pixels(image):
    """(u, v) of each pixel's middle."""
    left, right, bottom, top = image.get_extent()
    middles = (np.arange(len(image.get_array())) + 0.5) / len(image.get_array())
    return np.meshgrid(left + (right - left) * middles, bottom + (top - bottom) * middles)


@pytest.fixture(scope="module")
def scanned():
    """Blocks of 2 x 2 behind phase shifters, whose quantisation lobe is the highest."""
    array = asy.rectangular_array((8, 6))
    cells = np.floor(array.positions[:, :2] - array.positions[:, :2].min(0)).astype(int)
    spec = {
        "array": {"shape": "rectangular", "elements": [8, 6]},
        "beams": [{"name": "sum", "taper": "uniform", "max_sll_db": -10}],
        "subarrays": {"labels": (cells @ [3, 1]).tolist()},
        "coverage": {
            "scan_deg": [[5, 0], [18, 30]],
            "relative_frequencies": [1.1],
            "phase_shifters": "subarray",
        },
    }
    return asy.run(spec)


def test_the_worst_map_is_the_beam_as_its_hardware_steers_it(scanned, draw, curves):
    beam, places = scanned["sum"], scanned.array.positions
    centres = np.array([places[beam.labels == q].mean(0) for q in beam.labels])
    scan = np.sin(np.radians(18)) * np.array([np.cos(np.pi / 6), np.sin(np.pi / 6), 0])
    weights = beam.excitations * np.exp(-2j * np.pi * centres @ scan)
    on_map, on_cut = draw(scanned, "worst").axes
    drawn = on_map.images[0].get_array()
    exact = field_db(1.1 * places, weights, *pixels(on_map.images[0]))
    shown = ~drawn.mask & (drawn > -60)
    np.testing.assert_allclose(drawn[shown], exact[shown] - exact.max(), atol=0.01)

    (((u,), (v,)),) = curves(on_map, "highest sidelobe")
    level = field_db(1.1 * places, weights, u, v) - exact.max()
    assert level == pytest.approx(beam.coverage.sll_db, abs=0.02)
    ((angles, levels),), (((angle,), _),) = (
        curves(on_cut, label) for label in ("worst state", "highest sidelobe")
    )
    assert np.interp([0, angle], angles, levels) == pytest.approx([0, level], abs=0.02)
    assert curves(on_cut, "limit")[0][1, 0] == -10
    assert on_map.get_title("right") == "scan θ 18°, φ 30°, 1.1 f0"
    assert words.region(scanned) == "2 listed scans, 1.1 f0"


def test_a_grating_lobe_that_outgrows_the_beam_is_drawn_above_it(draw, curves):
    array = asy.linear_array(12, 0.8, element=asy.CosineElement())
    design = asy.band_scan(asy.evaluate(array, np.ones(12)), scan_deg=[0, 50])
    (axes,) = draw(design, "worst").axes
    ((theta, level),) = curves(axes, "worst state")
    sine, places = np.sin(np.radians(theta)), array.positions
    weights = np.exp(-2j * np.pi * places[:, 0] * np.sin(np.radians(50)))
    exact = field_db(places, weights, sine, 0 * sine) + 10 * np.log10(1 - sine**2 + 1e-30)
    exact -= exact[theta > 40].max()
    np.testing.assert_allclose(level[exact > -60], exact[exact > -60], atol=0.01)
    (ring,) = curves(axes, "highest sidelobe")
    assert ring[:, 0] == pytest.approx([theta[exact.argmax()], exact.max()], abs=0.1)
    assert 0 < exact.max() < axes.get_ylim()[1]
    assert "outgrown" in dict(words.worst(design))[design.beams[0].name]


def test_the_worse_of_a_coverage_and_a_band_scan_is_shown(scanned):
    mild, harsh = (asy.band_scan(scanned, scan_deg=[angle])["sum"] for angle in (1, 28))
    assert worst_state(mild).sll_db == scanned["sum"].coverage.sll_db
    assert worst_state(harsh).sll_db == harsh.band_scan.sll_db > harsh.coverage.sll_db


def test_a_map_shows_its_mask_and_where_the_pattern_breaks_it(panel, draw):
    quiet = asy.masks.region(u=(-0.8, -0.2), v=(0.1, 0.5), upper_db=-25)
    top = asy.masks.region(u=(0.05, 0.45), v=(0.3, 0.5), lower_db=-2, round=True)
    beam = replace(panel["sum"], mask=quiet & top)
    (axes,) = draw(replace(panel, beams=(beam,)), "uv").axes
    _, box, ellipse = axes.patches
    np.testing.assert_allclose(box.get_bbox().extents, [-0.8, 0.1, -0.2, 0.5])
    np.testing.assert_allclose([*ellipse.center, *ellipse.get_corners()[2]], [0.25, 0.4, 0.45, 0.5])
    assert [text.get_text() for text in axes.texts] == [
        "≤ \N{MINUS SIGN}25 dB",
        "≥ \N{MINUS SIGN}2 dB",
    ]
    u, v = pixels(axes.images[1])
    level = field_db(panel.array.positions, beam.excitations, u, v)
    level -= level.max()
    loud = (abs(u + 0.5) < 0.3) & (abs(v - 0.3) < 0.2) & (level > -24.99)
    weak = (np.hypot((u - 0.25) / 0.2, (v - 0.4) / 0.1) < 1) & (level < -2.01)
    assert loud.any()
    assert weak.any()
    np.testing.assert_array_equal(~axes.images[1].get_array().mask, loud | weak)


def test_a_mask_moves_with_its_scanned_beam(scanned, draw):
    beam = replace(scanned["sum"], mask=asy.masks.pencil(60, sll_db=-10))
    skirt = draw(replace(scanned, beams=(beam,)), "worst").axes[0].patches[1]
    scan = np.sin(np.radians(18)) * np.array([np.cos(np.pi / 6), np.sin(np.pi / 6)])
    np.testing.assert_allclose([*skirt.center, skirt.width], np.array([*scan, 1]) / 1.1)


def test_a_pencil_without_a_level_shows_its_edges(monopulse, draw, curves):
    beam = replace(monopulse["delta"], mask=asy.masks.pencil(20, steer_deg=15))
    axes = draw(replace(monopulse, beams=(beam,)), "patterns").axes[1]
    assert [x[0] for x, _ in curves(axes, "main-lobe edges")] == pytest.approx([5, 25], abs=0.1)
    assert not curves(axes, "mask")


def test_a_mask_lies_along_a_line_of_any_direction(draw, curves):
    design = asy.evaluate(asy.Array([[0, y / 2] for y in range(8)]), np.ones(8))
    beam = replace(design.beams[0], mask=asy.masks.null((20, 40), level_db=-30))
    theta, bound = curves(draw(replace(design, beams=(beam,)), "patterns").axes[0], "mask")[0]
    assert theta[bound == -30][[0, -1]] == pytest.approx([20, 40], abs=0.1)
