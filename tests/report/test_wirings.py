"""Every kind of wiring: in a figure, in words, and in the tables of settings."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import arraysynth as asy
from arraysynth.cli.summary import show_design
from arraysynth.record.fields import Check
from arraysynth.report import settings, words


def column(table, heading):
    return [row.cells[table.headings.index(heading)] for row in table.rows]


def gains(table):
    levels = [float(cell.replace("\N{MINUS SIGN}", "-")) for cell in column(table, "Gain (dB)")]
    return 10 ** (np.array(levels) / 20)


def overlapped(array, step, span, count):
    design = asy.evaluate(array, np.ones(len(array)))
    parts = {"weights": np.arange(1.0, count + 1), "divider": np.arange(1.0, np.prod(span) + 1)}
    options = {"overlap": {"step": step, "span": span}}
    return replace(design, options=options, beams=(replace(design.beams[0], **parts),))


def test_overlapped_sub_arrays_each_have_their_span_and_their_divider(draw):
    design = overlapped(asy.linear_array(8), 2, 4, 3)
    (axes,) = draw(design, "grouping").axes
    expected = [[2 * q + k, q] for q in range(3) for k in range(4)]
    np.testing.assert_array_equal(axes.collections[0].get_offsets(), expected)
    assert "3 overlapped sub-arrays of 4 elements, in steps of 2" in next(words.wiring(design))
    weights, divider = settings.tables(design)
    assert column(weights, "Elements") == [f"{n}\N{EN DASH}{n + 3}" for n in (0, 2, 4)]
    np.testing.assert_allclose(gains(divider), [1, 2, 3, 4], rtol=1e-3)


def test_overlaps_on_a_plane_are_numbered_at_their_middles(draw):
    (axes,) = draw(overlapped(asy.rectangular_array((6, 4)), [2, 2], [4, 4], 2), "grouping").axes
    assert {t.get_text(): t.get_position() for t in axes.texts} == {"0": (-0.5, 0), "1": (0.5, 0)}
    np.testing.assert_array_equal(axes.images[0].get_array()[0], [1, 1, 2, 2, 1, 1])


def test_subapertures_have_a_row_each_and_one_table(draw):
    taper, feeds = np.arange(1.0, 7), {"whole": np.ones(6), "left": np.arange(6) < 3}
    design = asy.evaluate(asy.linear_array(6), {k: taper * feed for k, feed in feeds.items()})
    beams = tuple(replace(beam, feed=1.0 * feeds[beam.name]) for beam in design.beams)
    design = replace(design, beams=beams, main=taper, shared_controls=True)
    (axes,) = draw(design, "grouping").axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["whole", "left"]
    marks = axes.collections[0].get_offsets()
    assert marks[marks[:, 1] == 1, 0].tolist() == [0, 1, 2]
    (table,) = settings.tables(design)
    np.testing.assert_allclose(gains(table), taper, rtol=1e-3)


def test_settings_behind_a_fixed_feed_leave_the_feed_out():
    feed, controls = np.array([1.0, 2, 4]), np.array([3.0, 1, 2])
    design = asy.evaluate(asy.linear_array(3), feed * controls)
    fixed, own = settings.tables(replace(design, main=feed, main_metrics=design.beams[0].metrics))
    np.testing.assert_allclose([gains(fixed), gains(own)], [feed, controls], rtol=1e-3)


def test_a_thinned_array_shows_what_is_on(draw, curves):
    design = replace(asy.evaluate(asy.linear_array(5), [1, 0, 1, 1, 0]), goal="thinning")
    (axes,) = draw(design, "layout").axes
    assert curves(axes, "3 fed")[0][0].tolist() == [-1, 0, 0.5]
    assert curves(axes, "2 off")[0][0].tolist() == [-0.5, 1]
    assert column(settings.tables(design)[0], "Elements") == ["0, 2\N{EN DASH}3", "1, 4"]


@pytest.mark.parametrize("bent", [0, 1])
def test_a_curved_face_is_seen_along_its_axis_with_its_failures(bent, panel, draw, curves):
    places = panel.array.positions.copy()
    places[:, 2] = -(places[:, bent] ** 2)
    design = replace(panel, array=asy.Array(places, failed=[3]))
    design = replace(design, beams=(replace(panel["sum"], excitations=np.arange(40.0) - 3),))
    front, side = draw(design, "layout").axes
    np.testing.assert_array_equal(curves(front, "1 failed")[0][:, 0], places[3, :2])
    np.testing.assert_array_equal(
        curves(side, "39 fed")[0].T, np.delete(places, 3, 0)[:, [bent, 2]]
    )


def test_each_piece_of_a_channel_is_numbered_inside_itself(panel, draw):
    labels = np.random.default_rng(1).integers(0, 3, 40)
    design = replace(panel, beams=(replace(panel["sum"], labels=labels, weights=np.ones(3)),))
    (axes,) = draw(design, "grouping").axes
    for text in axes.texts:
        gaps = np.hypot(*(panel.array.positions[:, :2] - text.get_position()).T)
        assert set(labels[np.isclose(gaps, gaps.min())]) == {int(text.get_text())}
    grid = labels.reshape(8, 5)
    assert len(axes.texts) == sum(ndimage.label(grid == q)[1] for q in range(3))


def test_a_connected_sub_array_of_scattered_elements_is_drawn_in_one_piece(panel, draw):
    places = [[0, 0], [0.11, 0.02], [0.03, 0.13], [0.14, 0.17], [0.07, -0.1]]
    array = asy.Array(np.vstack([places, np.add(places, [2.013, 0.507])]))  # two far clusters
    beam = replace(panel["sum"], labels=np.zeros(10, int), weights=np.ones(1))
    (axes,) = draw(replace(panel, array=array, beams=(beam,)), "grouping").axes
    assert [text.get_text() for text in axes.texts] == ["0"]


def test_the_terminal_answers_in_the_reports_order(monopulse, capsys):
    missed = Check(beam="delta", quantity="max_sll_db", limit=-40, value=-20.0, passed=False)
    design = asy.band_scan(replace(monopulse, checks=(missed,)), scan_deg=[10])
    show_design(design)
    lines = capsys.readouterr().out.splitlines()
    titles = [line.split()[0] for line in lines[1:] if line[:1].strip()]
    assert titles == ["Fails:", "Wiring", "At", "Each", "Settings", "Search"]
    assert "  MISSED  delta, sidelobe level: -20.00 dB (at most -40 dB)" in lines
    level = design["delta"].band_scan.sll_db
    assert f"  delta: sidelobes reach {level:.2f} dB (scan theta 10 deg)" in lines
