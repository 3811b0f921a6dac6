"""The inspect command says what the readers understood, and draws it."""

import numpy as np
import pytest
from far_fields import PHI, THETA, cst, ffd, msi, table
from typer.testing import CliRunner

from arraysynth.cli import app
from arraysynth.files.inspection import inspect
from arraysynth.report.inputs import plot_inputs

BOTH = "Port,x (mm),Attenuation,Phase (deg),Cable\nP1,0,0,0,7\nP2,50,6,90,9\n"
SIDEWAYS = table("theta,phi,dBi", THETA, PHI, lambda t, p: 8 - np.hypot(t - 90, p - 180) / 5)


def said(*arguments, status=0):
    result = CliRunner().invoke(app, ["inspect", *map(str, arguments)])
    assert result.exit_code == status, result.output
    return " ".join(result.output.split())


@pytest.mark.parametrize(
    ("name", "content", "phrases"),
    [
        (
            "a.csv",
            BOTH,
            [
                "kind a table of positions and excitations",
                "column 'x (mm)' x, in mm",
                "column 'Cable' not read",
                "pitch 0.05 m",
                "a range of 6.00 dB",
            ],
        ),
        ("a.txt", "0 0\n15 0\n30 0\n", ["header none", "x, taken as m", "frame local"]),
        ("a.txt", "0.5\n1\n", ["a table of excitations"]),
        ("a.ffd", ffd(), ["an HFSS far field", "1e+09, 3e+09 Hz", "the first is shown"]),
        ("a.txt", cst("E   ", "V/m", abs), ["a pattern table", "E-theta and E-phi, with phases"]),
        ("a.msi", msi(10), ["MSI Planet", "boresight the file's +x"]),
        ("a.csv", SIDEWAYS, ["8.00 dB over its unit, at theta = 90, phi = 180", "faces -x"]),
        ("a.csv", "angle,upper\n30,-20\n90,-30\n", ["-30 to -20 dB, over 30.0 to 90.0 degrees"]),
    ],
    ids=lambda value: str(value)[:12],
)
def test_each_kind_is_described_and_drawn(save, tmp_path, name, content, phrases):
    output = said(save(content, name), "--plot", tmp_path / "a.png")
    assert [phrase for phrase in phrases if phrase not in output] == []
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_options_reach_the_reader(save):
    path = save("0 0\n15 0\n30 0\n")
    assert "unit = 'mm'" in said(path, "--set", "frequency_hz=1e10")
    assert "pitch 0.5003" in said(path, "--set", "frequency_hz=1e10", "--set", "unit=mm")
    assert "15 to 30" in said(path, "--as", "excitations", "--set", "phase_unit=deg")
    assert "did you mean 'unit'" in said(path, "--set", "units=mm", status=2)
    assert "Touchstone" in said(save("", "a.s2p"), status=2)


def test_a_spec_shows_its_inputs_as_they_are_paired(save):
    save(BOTH)
    spec = '[array]\nfile = "table.csv"\nfrequency_hz = 3e9\n[[beams]]\nfile = "table.csv"\n'
    output = said(save(spec, "spec.toml"))
    assert "pitch 0.5003 wavelengths" in output
    assert "beams[0]: phases 0.0 to 90.0 degrees" in output


def test_the_figure_shows_the_numbers_that_were_read(save):
    above, _, sizes, phases = plot_inputs(
        inspect([save(BOTH.replace("Cable", "y (mm)"))], None, {})
    ).axes
    assert above.lines[0].get_xdata() == pytest.approx([0, 0.05])
    assert sizes.lines[0].get_ydata() == pytest.approx([1, 10 ** (-6 / 20)])
    assert phases.lines[0].get_ydata() == pytest.approx([0, 90])
