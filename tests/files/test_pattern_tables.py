"""Patterns as people tabulate them: one part, one cut, traces, other angles, other axes."""

import numpy as np
import pytest
from far_fields import (
    PHI,
    PROBES,
    THETA,
    exact,
    ffd,
    ffe,
    ffs,
    ludwig,
    msi,
    panel_loss,
    probed,
    table,
    text,
)
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import arraysynth as asy
from arraysynth import DesignWarning, InputError, directions
from arraysynth.files import read_element

SIGNED = np.arange(-180.0, 181, 5)
# Where each boresight's x, y and z come from, in the file's axes.
TURNS = {
    "+x": [(0, 1, 0), (0, 0, 1), (1, 0, 0)],
    "-x": [(0, -1, 0), (0, 0, 1), (-1, 0, 0)],
    "y": [(-1, 0, 0), (0, 0, 1), (0, 1, 0)],
    "-z": [(-1, 0, 0), (0, 1, 0), (0, 0, -1)],
}


def lobe(towards):
    """A field that faces +z, and leans a little to +x and less to +y."""
    return (1.1 + towards @ [0.2, 0.1, 0.97]) ** 2


def lobe_db(turn=((1, 0, 0), (0, 1, 0), (0, 0, 1)), elevation=False):
    def column(theta, phi):
        towards = directions(90 - theta if elevation else theta, phi)
        return 20 * np.log10(lobe(towards @ np.transpose(turn)))

    return column


def assert_lobe(element, angles=PROBES):
    assert_allclose(abs(probed(element, angles))[:, 0], lobe(directions(*angles)), atol=2e-3)


def along(plane):
    return np.arange(-88.0, 89, 7), np.full(26, plane)


@pytest.mark.parametrize(
    ("heading", "part"),
    [
        ("dB(GainLHCP) []", "lhcp"),
        ("RHCP (dBic)", "rhcp"),
        ("Co-pol gain (dB)", "x"),
        ("dB(RealizedGainTheta)", "theta"),
        ("Measured gain (dBi)", "total"),
        ("GainDB", "total"),
        ("Power [dBm]", "total"),
    ],
)
def test_one_polarisation(save, heading, part):
    path = save(table(f"Theta[deg],Phi[deg],{heading}", THETA, PHI, lobe_db()))
    for asked in ("total", part):
        assert_lobe(read_element(path, polarisation=asked))
    with pytest.raises(InputError, match=r"^polarisation: "):
        read_element(path, polarisation="phi")


def test_two_gains_add_unless_one_is_asked_for(save):
    shares = [lambda *at, share=share: share * lobe(directions(*at)) ** 2 for share in (0.64, 0.36)]
    path = save(table("theta,phi,GainRHCP,GainLHCP", THETA, PHI, *shares))
    assert_lobe(read_element(path))
    assert_lobe(read_element(save(table("theta,phi,Gain V,Gain H", THETA, PHI, *shares), "vh.csv")))
    assert_allclose(
        probed(read_element(path, polarisation="lhcp")), 0.6 * probed(read_element(path))
    )


@pytest.mark.parametrize("form", ["ludwig", "circular about x", "circular about theta"])
def test_other_pairs_of_parts_give_the_field(save, form):
    def parts(theta, phi):
        one, two = (exact if "theta" in form else ludwig)(theta, phi).T
        pair = (
            [one, two] if form == "ludwig" else np.array([one + 1j * two, one - 1j * two]) / 2**0.5
        )
        return np.column_stack(pair).view(float)

    names = ("L3X", "L3Y") if form == "ludwig" else ("RHCP", "LHCP")
    header = "theta,phi," + ",".join(f"{f}(rE{name})" for name in names for f in ("re", "im"))
    element = read_element(save(table(header, THETA[1:] - 5, PHI, parts)))
    assert_allclose(probed(element), exact(*PROBES), atol=1e-3)


@pytest.mark.parametrize(
    ("heading", "plane", "options"),
    [
        ("Theta (deg)", 0, {}),
        ("Angle", 0, {}),
        ("Angle", 90, {"positions": [[0, 0], [0, 1]]}),
        ("Azimuth [deg]", 0, {}),
        ("Elevation [deg]", 90, {}),
    ],
)
def test_one_cut(save, heading, plane, options):
    rows = np.column_stack([SIGNED, lobe_db()(SIGNED, plane)])
    element = read_element(save(f"{heading},Gain (dBi)\n{text(rows, ',')}"), **options)
    assert element.cut_deg == plane
    assert_lobe(element, along(plane))


def test_half_a_cut_is_taken_as_the_same_all_round(save):
    def half(centre):
        rows = np.column_stack([THETA, 2 + np.cos(np.radians(THETA - centre))])
        return save(f"theta,field\n{text(rows, ',')}")

    with pytest.warns(DesignWarning, match="same all round"):
        element = read_element(half(0))
    assert_allclose(probed(element), 2 + directions(*PROBES)[:, 2:], atol=1e-3)
    with pytest.raises(InputError, match=r"^theta: .*peak at 90"):
        read_element(half(90))
    assert read_element(half(90), theta="elevation").cut_deg == 0


@pytest.mark.parametrize(
    "heading",
    [
        "\"dB(GainTotal) [] - Freq='{1}GHz' Phi='{0}deg' w='2mm'\"",
        "Gain (dB) phi={0} freq={1}GHz",
        "Gain_phi{0}_{1}GHz (dB)",
        "Phi = {0}° @ Freq = {1} GHz (dBi)",
    ],
)
def test_a_column_for_each_trace(save, heading):
    traces = [(phi, ghz) for ghz in (10, 12) for phi in (0, 90)]
    levels = [lobe_db()(SIGNED, phi) + 10 - ghz for phi, ghz in traces]
    header = ",".join(["Theta [deg]", *(heading.format(*trace) for trace in traces)])
    path = save(f"{header}\n{text(np.column_stack([SIGNED, *levels]), ',')}")
    for plane in (0, 90):
        assert_lobe(read_element(path, frequency_hz=10e9), along(plane))
    with pytest.raises(InputError, match=r"^frequency_hz: "):
        read_element(path)


def test_principal_planes_by_name(save):
    rows = np.column_stack([SIGNED, lobe_db()(SIGNED, 90), lobe_db()(SIGNED, 0)])
    with pytest.warns(DesignWarning, match="E-plane is taken as phi = 0"):
        element = read_element(save(f"Angle,H-plane (dB),E-plane (dB)\n{text(rows, ',')}"))
    for plane in (0, 90):
        assert_lobe(element, along(plane))


def test_elevation_under_the_name_of_theta(save):
    path = save(table("theta,phi,gain (dBi)", THETA - 90, PHI, lobe_db(elevation=True)))
    with pytest.raises(InputError, match=r"one direction, but differ by .* theta = 'elevation'"):
        read_element(path)
    assert_lobe(read_element(path, theta="elevation"))
    assert_lobe(read_element(save(path.read_text().replace("theta,phi", "El,Az"))))
    sky = save(table("theta,phi,dB", THETA[:10], PHI, lambda t, p: 0 * p - (t - 90) ** 2 / 300))
    with pytest.warns(DesignWarning, match="theta = 'elevation'"):
        read_element(sky)


@pytest.mark.parametrize(("step_db", "refused"), [(0.6, False), (6, True)])
def test_two_rows_for_one_direction(save, step_db, refused):
    path = save(
        table("theta,phi,dB", THETA, PHI, lambda t, p: lobe_db()(t, p) - step_db * (p == 360))
    )
    check = pytest.raises(InputError) if refused else pytest.warns(DesignWarning)
    with check as caught:
        read_element(path)
    assert f"differ by {step_db:.1f} dB" in str(caught.value if refused else caught[0].message)


@pytest.mark.parametrize("axis", TURNS)
def test_a_boresight_off_z_is_remarked_and_can_be_named(save, axis):
    path = save(table("theta,phi,gain (dBi)", THETA, PHI - 180, lobe_db(TURNS[axis])))
    with pytest.warns(DesignWarning, match=f"boresight = '[+]?{axis[-2:].strip('+')}'"):
        as_written = read_element(path)
    assert read_element(path, boresight="+z") == as_written
    assert_lobe(read_element(path, boresight=axis))


def test_a_sideways_panel_peaks_at_broadside_once_turned(save):
    path = save(table("theta,phi,dB", THETA, PHI, lambda t, p: -panel_loss(p + 10, t - 84)))
    element = {"file": str(path), "boresight": "+x"}
    array = {"shape": "rectangular", "elements": [8, 8], "element": element}
    design = asy.run({"array": array, "beams": [{"taper": "uniform"}]})
    assert design.warnings == ()
    assert design.beams[0].metrics.peak_theta_deg == pytest.approx(0, abs=0.05)


def test_a_scan_of_the_front_in_azimuth_and_elevation(save):
    front = np.arange(-90, 91, 5)
    path = save(table("elevation,azimuth,dB", front, front, lobe_db(TURNS["+x"], elevation=True)))
    with pytest.warns(DesignWarning, match="taken as broadside"):
        element = read_element(path)
    assert_lobe(element, tuple(each[PROBES[0] < 70] for each in PROBES))
    assert not element.field(directions([120.0])).any()


@pytest.mark.parametrize("axis", TURNS)
def test_a_turned_field_keeps_its_polarisation(save, axis):
    moment, place = np.array([1, 0.5j, 0.2]), np.array([0.05, 0.02, 0.1])
    path = save(ffd(moment=moment @ TURNS[axis], place=place @ TURNS[axis]), "a.ffd")
    element = read_element(path, frequency_hz=3e9, boresight=axis)
    assert_allclose(probed(element), exact(*PROBES), atol=1e-3)


@pytest.mark.parametrize("turn", [(0, 0, 90), (0, 0, 33), (20, -50, 10)], ids=str)
def test_stated_axes_are_obeyed(save, turn):
    x, y, z = axes = Rotation.from_euler("xyz", turn, degrees=True).as_matrix().T
    u, v = (", ".join(map(str, 2 * axis)) for axis in (x, y))
    feko = ffe().replace("#No. of Theta", f"#U-Vector: ({u})\n#V-Vector: ({v})\n#No. of Theta")
    cst = ffs().replace("0 0 1\n1 0 0\n", text([z, x]))
    expected = exact(*PROBES, np.array([1, 0.5j, 0.2]) @ axes, np.array([0.05, 0.02, 0.1]) @ axes)
    for path in (save(feko, "a.ffe"), save(cst, "a.ffs")):
        assert_allclose(probed(read_element(path, frequency_hz=3e9)), expected, atol=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_msi_pattern_faces_broadside_with_up_on_y(save, sign):
    element = read_element(save(msi(sign=sign), "panel.msi"), frequency_hz=3e9)
    azimuth, elevation = np.radians(np.mgrid[-50:41:10, -25:16:10].reshape(2, -1))
    towards = [
        np.sin(azimuth) * np.cos(elevation),
        np.sin(elevation),
        np.cos(azimuth) * np.cos(elevation),
    ]
    levels = 20 * np.log10(abs(element.field(np.stack(towards, 1))).ravel())
    # Seen from behind the antenna with y up, x points left; so clockwise is towards -x.
    expected = -panel_loss(-np.degrees(azimuth), -np.degrees(elevation))
    assert_allclose(levels - levels.max(), expected - expected.max(), atol=0.02)
    assert 20 * np.log10(abs(element.field(directions([180.0]))).item()) == pytest.approx(
        -30, abs=0.4
    )


def test_an_msi_pattern_of_another_band_or_with_one_cut(save):
    with pytest.warns(DesignWarning, match=r"is for 2.9e\+09 Hz"):
        read_element(save(msi(10), "panel.txt"), frequency_hz=9e8)
    with pytest.raises(InputError, match="VERTICAL"):
        read_element(save(msi(10).partition("VERTICAL")[0], "panel.msi"))


def test_a_null_at_broadside_is_remarked(save):
    with pytest.warns(DesignWarning, match="weak at broadside"):
        read_element(save(ffd(moment=(0, 0, 1)), "a.ffd"), frequency_hz=3e9)
