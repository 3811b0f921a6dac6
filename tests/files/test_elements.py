"""Element patterns: every format holds the same closed-form field, and must give it back."""

import numpy as np
import pytest
from far_fields import (
    PHI,
    PROBES,
    RNG,
    THETA,
    cst,
    cut,
    exact,
    ffd,
    ffe,
    ffs,
    grid,
    nec,
    probed,
    report,
    text,
)
from numpy.testing import assert_allclose

from arraysynth.arrays.directions import directions
from arraysynth.arrays.tabulated import TabulatedElement
from arraysynth.errors import DesignWarning, InputError
from arraysynth.files import read_element

PLAIN = "theta;phi;Re(Theta);Im(Theta);Re(Phi);Im(Phi)\n"
FILES = {
    "a.ffd": ffd(),
    "commas.FFD": ffd().replace(" ", ", "),
    "decimal.ffd": ffd().replace(".", ","),
    "signed.ffd": ffd(np.arange(-180, 181, 10), np.arange(0, 181, 15)),
    "a.ffs": ffs(),
    "a.ffe": ffe(),
    "a.out": nec(),
    "a.cut": cut(),
    "circular.cut": cut(2, title=""),
    "ludwig.txt": cut(3, title="3 GHz, 2020"),
    "conical.cut": cut(3, conical=True),
    "fortran.cut": cut().replace("e", "D"),
    "hfss.txt": ffd(),
    "feko.txt": ffe(),
    "watts.txt": cst("P   ", "W/m^2", np.square),
    "field.txt": cst("E   ", "V/m", lambda size: size),
    "power.txt": cst("Dir.", "", np.square),
    "decibels.txt": cst("Grlz", "dB", lambda size: 20 * np.log10(size + 1e-10)),
    "report.csv": report(),
    "shuffled.csv": PLAIN + text(RNG.permutation(grid()), ";").replace(".", ","),
    "centres.csv": PLAIN + text(grid(THETA[1:] - 5, PHI[1:] - 7.5), ";"),
    "uneven.csv": PLAIN + text(grid(np.union1d(THETA, [3, 44]), np.union1d(PHI, [4, 99])), ";"),
}


def read(path, **options):
    return read_element(path, frequency_hz=3e9, **options)


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_field(save, name):
    element = read(save(FILES[name], name, "utf-16" if name.startswith("a.") else "utf-8"))
    assert (element.count, element.cut_deg) == (1, None)
    assert_allclose(probed(element), exact(*PROBES), atol=1e-3)


@pytest.mark.parametrize("name", ["a.ffd", "a.ffs", "a.ffe", "a.out", "report.csv"])
def test_the_frequency_must_be_chosen_and_held(save, name):
    for wanted in (None, 2e9):
        with pytest.raises(InputError, match=r"^frequency_hz: .*[13]e\+09, [13]e\+09 Hz"):
            read_element(save(FILES[name], name), frequency_hz=wanted)


@pytest.mark.parametrize("name", ["a.ffd", "a.ffs", "a.ffe", "field.txt", "report.csv"])
def test_truncation_anywhere_is_refused(save, name):
    whole = FILES[name].rstrip()

    sizes = [*np.random.default_rng(1).integers(len(whole), size=12), whole.rindex("\n")]
    for size in [*sizes, len(whole) - 6]:
        with pytest.raises(InputError, match=name):
            read(save(whole[:size], name))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.ffd", "0 180 1000000000\n0 360 1000000000\n1 0 0 0\n", "line 3: is truncated"),
        ("a.ffd", "0 180 2.5\n", "line 1: 2.5 is not a count"),
        ("a.ffd", "0 0 1\n0 0 1\n1 nan 0 0\n", "line 3: holds NaN"),
        ("a.ffd", ffd() + "1 2 3 4\n", "more lines"),
        ("a.ffd", ffd(moment=(0, 0, 0)), "zero everywhere"),
        ("a.ffd", ffd(THETA[:7]), "theta from 0 to 60"),
        ("a.ffd", ffd(THETA[9:10]), "theta from 90 to 90"),
        ("a.ffd", ffd(phi=PHI[:13]), "between phi = 180 and 360"),
        ("a.ffd", ffd(phi=PHI[:1]), "one cut with theta from -90 to 90"),
        ("a.ffs", ffs().replace("\n1 0 0\n", "\n0 1 1\n"), "line 8: its axes are not at right"),
        ("a.ffe", ffe().replace("Spherical", "Cartesian"), "line 4: .* cartesian"),
        ("a.ffe", ffe().replace("1.0E+009", "3.0E+009"), "several patterns"),
        ("a.cut", cut() * 2, "line 458: repeats a cut"),
        ("a.cut", cut().replace(" 1 1 2\n", " 7 1 2\n"), "line 2: its ICOMP is 7"),
        ("a.cut", cut() + "Field data in cuts\n", "truncated"),
        ("a.out", nec()[:60], "add an RP card"),
        ("a.csv", "theta,phi,gain\n0,0,1\n0,0,2\n", "several values at theta = 0"),
        ("a.csv", "theta,phi,gain\n0,0,-3\n", r"line 2: .* add \[dB\]"),
        ("a.csv", "freq,volts\n0,1\n", "a header with theta, phi"),
        ("a.csv", "Theta [deg],GainTotal [] - Phi='0deg'\n0,1\n", "theta from 0 to 0"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_patterns_are_refused_by_name(save, name, content, message):
    with pytest.raises(InputError, match=message):
        read(save(content, name))


@pytest.mark.parametrize(
    ("heading", "scale"),
    [("GainTotal []", np.square), ("dB(RealizedGainTotal) []", lambda size: 20 * np.log10(size))],
)
def test_a_gain_without_phases(save, heading, scale):
    rows = grid(THETA * 2 - 180, PHI[:12])[:, :2]
    size = 2 + directions(*rows.T)[:, 0]
    path = save(f"Theta,Phi,{heading}\n" + text(np.column_stack([rows, scale(size)]), ","))
    assert_allclose(probed(read(path)), 2 + directions(*PROBES)[:, :1], atol=1e-3)
    with pytest.raises(InputError, match=r"^polarisation: "):
        read(path, polarisation="x")
    with pytest.raises(InputError, match="no phases"):
        read([path, path])


@pytest.mark.parametrize(
    ("moment", "expected"),
    [
        ((1, 0, 0), {"x": 1, "y": 0, "rhcp": 0.5**0.5}),
        ((0, 1, 0), {"x": 0, "y": 1}),
        ((1, -1j, 0), {"rhcp": 2**0.5, "lhcp": 0}),
    ],
)
def test_polarisations_at_the_pole_from_any_side(save, moment, expected):
    path = save(ffd(phi=PHI[::6], moment=moment, place=(0, 0, 0)), "two-planes.ffd")
    for name, value in expected.items():
        values = probed(read(path, polarisation=name), (np.full(36, 1e-6), np.arange(36) * 10 + 3))
        assert_allclose(values, np.full((36, 1), value), atol=1e-5)


def test_one_component_and_the_total(save):
    for index, name in enumerate(["theta", "phi"]):
        element = read(save(ffd(), "a.ffd"), polarisation=name)
        assert_allclose(probed(element), exact(*PROBES)[:, [index]], atol=1e-3)
        assert_allclose(probed(element, total=True), exact(*PROBES), atol=1e-3)


def test_a_half_space_is_zero_behind(save):
    element = read(save(ffd(THETA[:10]), "a.ffd"))
    angles = np.append(PROBES[0], 90), np.append(PROBES[1], 10)
    assert_allclose(probed(element, angles), exact(*angles) * (angles[0] <= 90)[:, None], atol=1e-3)
    with pytest.warns(DesignWarning, match="ends at theta = 120"):
        read(save(ffd(THETA[:13]), "a.ffd"))


def test_a_single_cut_serves_only_its_plane(save):
    element = read(save(ffd(np.arange(-90, 91, 10), [90]), "a.ffd"))
    angles = np.array([33.0, 33, 2, 89]), np.array([90, 270, 270, 90])
    assert element.cut_deg == 90
    assert_allclose(probed(element, angles), exact(*angles), atol=1e-3)
    with pytest.raises(InputError, match="only the cut at phi = 90"):
        element.field(directions([30.0], 0))


def test_embedded_patterns_referred_to_the_origin(save):
    places, moments = [(-8, 1, 0), (8, 0, 0.5)], [(1, 0, 0), (0, 1j, 0)]
    paths = [save(ffd(place=places[n], moment=moments[n]), f"{n}.ffd") for n in range(2)]
    element = read(paths, phase_reference="origin", positions=places)
    expected = np.stack([exact(*PROBES, moment, (0, 0, 0)) for moment in moments], -1)
    many = np.tile(directions(*PROBES), (200, 1))  # more than one block
    assert_allclose(element.field(many), np.tile(expected, (200, 1, 1)), atol=1e-3)
    with pytest.raises(InputError, match=r"^positions: "):
        read(paths, phase_reference="origin")
    with pytest.raises(InputError, match=r"^phase_reference: "):
        read(paths[0], phase_reference="origin", positions=places)
    with pytest.raises(InputError, match="other angles"):
        read([paths[0], save(ffd(THETA[:10]), "half.ffd")])


def test_equality_and_arrays(save, tmp_path):
    element = read(path := save(ffd(), "a.ffd"), polarisation="rhcp")
    np.savez(tmp_path / "a.npz", **element.to_arrays())
    with np.load(tmp_path / "a.npz", allow_pickle=False) as saved:
        assert TabulatedElement.from_arrays(dict(saved)) == element
    assert element != read(path)
    assert element != read_element(path, frequency_hz=1e9, polarisation="rhcp")


# A half-wave dipole has 2.15 dBi, and 3.01 dB more if only its upper half radiates.
@pytest.mark.parametrize(("name", "dbi"), [("exportelement_1.ffd", 6.61), ("dipole_CST.txt", 5.16)])
def test_directivity_of_real_patterns(real_files, name, dbi):
    theta, phi = (axis.ravel() for axis in np.mgrid[0.5:180, 0:360:2])
    power = (abs(probed(read_element(real_files / name), (theta, phi))) ** 2).sum(1)
    mean = np.average(power, weights=np.sin(np.radians(theta)))
    assert 10 * np.log10(power.max() / mean) == pytest.approx(dbi, abs=0.005)


def test_real_single_cut(real_files):
    with pytest.warns(DesignWarning, match="faces -z"):  # its peak is at theta = 176 degrees
        assert read_element(real_files / "test.ffd", frequency_hz=1e9).cut_deg == 0
