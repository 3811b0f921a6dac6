from dataclasses import replace

import numpy as np
import pytest

from arraysynth import report
from arraysynth.record.fields import BandPoint, BandScan, Quantisation, Tolerance
from arraysynth.report import hardware_tables, settings

MINUS = "\N{MINUS SIGN}"
TRIALS = Tolerance(
    amplitude_db=0.5,
    phase_deg=3,
    subarray_amplitude_db=0,
    subarray_phase_deg=0,
    failure_rate=0.01,
    seed=0,
    sll_db=-17,
    levels_db=np.array([-16, -300, -18, -17.5]),
    median_sll_db=-17.75,
    p90_sll_db=-16.5,
    p99_sll_db=-16.1,
    floor_db=-40,
    yield_fraction=0.75,
    yield_interval=(0.3, 0.95),
)
STATES = Quantisation(
    step_db=0.5,
    range_db=31.5,
    phase_bits=None,
    attenuator_states=np.array([31, 9, 0]),
    phase_states=None,
    off=np.array([], int),
    ideal_sll_db=-19,
    rounded_sll_db=-18,
)


def sweep(frequencies, scans):
    points = [
        BandPoint(
            relative_frequency=f,
            scan_deg=scan,
            sll_db=-20 * f + (scan or 0) / 10,
            hpbw_deg=None,
            directivity_dbi=12,
            pointing_deg=scan,
            pointing_error_deg=None,
        )
        for f in frequencies
        for scan in scans
    ]
    return BandScan(steering="element", plane_deg=0, points=tuple(points))


def built(design, **results):
    return replace(design, beams=(replace(design.beams[0], **results),))


def test_the_distribution_counts_trials_without_a_sidelobe(monopulse, draw, curves):
    (axes,) = draw(built(monopulse, tolerance=TRIALS), "tolerance").axes
    expected = [[-18, -18, -17.5, -16], [25, 50, 75, 100]]
    np.testing.assert_array_equal(curves(axes, "with errors"), [expected])
    assert curves(axes, "limit")[0][0, 0] == -17
    assert axes.get_title("right") == "yield 75.0 %"


@pytest.mark.parametrize(
    ("frequencies", "scans", "label", "expected"),
    [
        ([0.9, 1.1], [0, 20, 40], "1.1 f0", [[0, 20, 40], [-22, -20, -18]]),
        ([0.9, 1, 1.1], [0, 40], "scan 40°", [[0.9, 1, 1.1], [-14, -16, -18]]),
        ([0.9, 1, 1.1], [None], "design", [[0.9, 1, 1.1], [-18, -20, -22]]),
    ],
)
def test_a_sweep_runs_along_its_longer_side(
    frequencies, scans, label, expected, monopulse, draw, curves
):
    axes = draw(built(monopulse, band_scan=sweep(frequencies, scans)), "band-scan").axes[0]
    np.testing.assert_allclose(curves(axes, label), [expected])


def test_the_page_has_a_section_for_each_result(monopulse, tmp_path):
    assert not hardware_tables.studies(monopulse)
    results = {"quantisation": STATES, "tolerance": TRIALS, "band_scan": sweep([0.9, 1], [0, 40])}
    design = built(monopulse, **results)
    cells = {
        (table.caption, heading): cell
        for table in [*hardware_tables.studies(design), hardware_tables.quantisation(design)]
        for heading, cell in zip(table.headings, table.rows[0].cells, strict=True)
    }
    assert cells["Quantisation", "Sidelobes, nearest states (dB)"] == f"{MINUS}18.00"
    assert cells["Random errors", "95 % confidence (%)"] == "30.0 to 95.0"
    assert cells["Band and scan", "Sidelobe level (dB)"] == f"{MINUS}20.00 to {MINUS}14.00"
    table = settings.tables(design)[1]
    column = table.headings.index("Attenuator state")
    assert [row.cells[column] for row in table.rows] == ["31", "9", "0"]
    report.write(design, tmp_path, [], True)
    html = (tmp_path / "report.html").read_text("utf-8")
    for part in ("nearest states", "30.0 to 95.0", 'id="tolerance"', 'id="band-scan"'):
        assert part in html
    for name in report.figure_names(design):
        assert html.count(f'id="{name}"') == 1
