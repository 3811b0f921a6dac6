"""Excitations, groupings and clusters."""

from dataclasses import replace

import numpy as np
import pytest

import arraysynth as asy
from arraysynth import report


def grouped(design, *labelings):
    """A copy of the one beam for each set of labels, with its sub-arrays' mean weights."""
    beam, beams = design.beams[0], []
    for k, labels in enumerate(labelings):
        weights = np.array([beam.excitations[labels == q].mean() for q in np.unique(labels)])
        parts = {"labels": labels, "weights": weights, "reference": beam.excitations}
        beams.append(replace(beam, name=f"b{k}", excitations=weights[labels], **parts))
    return replace(design, beams=tuple(beams))


def values_under(image, places):
    left, right, bottom, top = image.get_extent()
    grid = image.get_array()
    cells = (places[:, :2] - [left, bottom]) / [right - left, top - bottom] * grid.shape[::-1]
    return grid[cells[:, 1].astype(int), cells[:, 0].astype(int)].filled(np.nan)


def test_real_excitations_keep_their_sign_and_have_no_phase_panel(monopulse, draw, curves):
    _, axes = draw(monopulse, "excitations").axes
    beam, x = monopulse["delta"], monopulse.array.positions[:, 0]
    np.testing.assert_array_equal(curves(axes, "design"), [[x, beam.excitations]])
    np.testing.assert_array_equal(curves(axes, "reference"), [[x, beam.reference]])


def test_complex_excitations_are_drawn_in_order_of_position(draw, curves):
    design = asy.evaluate(asy.Array([0.5, 0.0, 1.2]), [2j, 1, 0])
    amplitude, phase = draw(design, "excitations").axes
    np.testing.assert_allclose(curves(amplitude, "design"), [[[0, 0.5, 1.2], [1, 2, 0]]])
    np.testing.assert_allclose(curves(phase, "design"), [[[0, 0.5, 1.2], [0, 90, np.nan]]])


def test_a_long_ramp_is_unwrapped(draw, curves):
    array = asy.linear_array(200)
    design = asy.evaluate(array, asy.tapers.steer(array, np.ones(200), 30))
    ((x, turns),) = curves(draw(design, "excitations").axes[1], "design")
    np.testing.assert_allclose(np.diff(turns) / np.diff(x), -0.5)


def test_maps_hold_each_elements_value_at_its_place(panel, draw):
    amplitude, phase = (axes.images[0] for axes in draw(panel, "excitations").axes)
    weights, places = panel["sum"].excitations, panel.array.positions
    np.testing.assert_allclose(values_under(amplitude, places), np.abs(weights))
    np.testing.assert_allclose(values_under(phase, places), np.angle(weights, deg=True))


def test_a_triangular_lattice_is_tiled_without_gaps(panel, draw):
    array = asy.rectangular_array((8, 5), lattice="triangular")
    array = asy.Array(array.positions + np.array([3, -7, 0]))
    labels = np.arange(40) % 11
    (axes,) = draw(grouped(replace(panel, array=array), labels), "grouping").axes
    for corner in ([0.24, 0.24, 0], [-0.24, -0.24, 0]):
        np.testing.assert_array_equal(
            values_under(axes.images[0], array.positions + corner), labels
        )


def test_scattered_elements_are_dots(panel, draw):
    places, labels = np.random.default_rng(0).uniform(-2, 2, (40, 2)), np.arange(40) % 3
    (axes,) = draw(grouped(replace(panel, array=asy.Array(places)), labels), "grouping").axes
    np.testing.assert_array_equal(axes.collections[0].get_offsets(), places)
    np.testing.assert_array_equal(axes.collections[0].get_array(), labels)


def test_each_distinct_grouping_has_one_panel(draw):
    halves, turns = np.arange(6) // 3, np.arange(6) % 3
    design = grouped(asy.evaluate(asy.linear_array(6), np.arange(1, 7)), halves, turns, halves)
    first, second = draw(design, "grouping").axes
    assert [first.get_title("left"), second.get_title("left")] == ["b0, b2", "b1"]
    np.testing.assert_array_equal(second.collections[0].get_offsets().T, [np.arange(6), turns])


def test_complex_clusters_are_references_over_the_feed(panel, draw, curves):
    feed = np.append(0, np.full(39, 2.0))
    design = replace(grouped(panel, np.arange(40) % 4), main=feed)
    (axes,) = draw(design, "clusters").axes
    beam = design.beams[0]
    np.testing.assert_allclose(axes.collections[0].get_offsets() @ [1, 1j], beam.reference[1:] / 2)
    centres = curves(axes, "sub-array weight")
    np.testing.assert_allclose(centres, [[beam.weights.real, beam.weights.imag]])


def test_two_real_beams_cluster_in_the_plane_of_their_ratios(monopulse, draw):
    delta = monopulse["delta"]
    other = replace(delta, name="sum", reference=np.ones(21), polarity=np.ones(21, int))
    design = replace(monopulse, beams=(delta, other))
    (axes,) = draw(design, "clusters").axes
    off_axis = np.arange(21) != 10
    expected = np.array([np.abs(delta.reference), np.ones(21)]) / design.main
    np.testing.assert_allclose(axes.collections[0].get_offsets().T, expected[:, off_axis])
    apart = replace(other, labels=np.arange(21) % 3)
    with pytest.raises(asy.InputError, match="no figure 'clusters'"):
        report.plot(replace(design, beams=(delta, apart)), "clusters")
