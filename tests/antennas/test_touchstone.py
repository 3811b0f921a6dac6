"""Touchstone files written here, against the circuits that they describe."""

import numpy as np
import pytest
from coupled import dipole_matrix, touchstone

import arraysynth as asy
from arraysynth.files import read_coupling
from arraysynth.patterns.field import Field

X = np.array([0, 0.4, 1.1])
LOW, HIGH = dipole_matrix(X), dipole_matrix(1.2 * X)
WAVES = np.array([1, 0.5j, -0.7])
NAMED = "# Hz S RI R 50\n" + "".join(f"! Port[{k + 1}] = {n}_T1\n" for k, n in enumerate("abc"))


def version_2(reference):
    return (
        "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 3\n[Number of Frequencies] 1\n"
        f"[Reference] {reference}\n[Network Data]\n"
    )


def test_ports_pair_by_name_and_frequencies_are_interpolated(tmp_path):
    path = touchstone(tmp_path / "a.s3p", [1e9, 1.2e9], [LOW, HIGH], NAMED)
    order, coupling = [2, 0, 1], read_coupling(path, radiates="current")
    array = asy.Array(X[order], names="CAB", frequency_hz=1.05e9, coupling=coupling)
    wanted = np.abs((0.75 * LOW + 0.25 * HIGH) @ WAVES / WAVES)[order]
    np.testing.assert_allclose(
        asy.evaluate(array, WAVES[order]).beams[0].active_reflections, wanted
    )
    with pytest.raises(asy.InputError, match=r"no row for the array's 'z'.*pair_by"):
        asy.Array(X, names="abz", frequency_hz=1e9, coupling=coupling)
    with pytest.raises(asy.InputError, match="not extrapolated"):
        asy.evaluate(array, WAVES, coverage=asy.Coverage(relative_frequencies=[0.9, 1.1]))


def test_currents_follow_each_ports_reference(tmp_path):
    ohms = np.array([50.0, 75, 100])
    path = touchstone(
        tmp_path / "a.ts", [1e9], [dipole_matrix(X, ohms)], version_2("50 75 100"), "[End]\n"
    )
    array = asy.Array(X, coupling=read_coupling(path, radiates="current"))
    impedance = 50 * np.linalg.solve(np.eye(3) - LOW, np.eye(3) + LOW)
    currents = np.linalg.solve(impedance + np.diag(ohms), 2 * np.sqrt(ohms) * WAVES)
    ratios = Field(array, WAVES).amplitudes / currents
    np.testing.assert_allclose(ratios, ratios[0])
    np.testing.assert_allclose(read_coupling(path, impedances_ohm=50).at(1e9), LOW, atol=1e-9)


def test_references_that_hfss_left_complex_are_renormalised(tmp_path):
    tail = "! Port Impedance 60 1 60 1 60 1\n"
    path = touchstone(tmp_path / "a.s3p", [1e9], [LOW], tail=tail)
    with pytest.warns(asy.DesignWarning, match="renormalised to about 60 ohms"):
        assert read_coupling(path).impedances_ohm.tolist() == [60] * 3


def test_a_spec_reads_it_beside_itself(tmp_path):
    touchstone(tmp_path / "a.s3p", [1e9], [LOW])
    (tmp_path / "spec.toml").write_text(
        f"[array]\npositions = {X.tolist()}\n"
        'coupling = { file = "a.s3p", radiates = "current" }\n'
        '[[beams]]\ntaper = "uniform"\n'
    )
    design = asy.run(tmp_path / "spec.toml")
    assert design.beams[0].metrics.max_active_reflection == pytest.approx(abs(LOW.sum(1)).max())
    assert asy.run(design.spec).beams == design.beams


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("a.s4p", str, "19 numbers do not fit 4 ports"),
        ("a.s3p", lambda text: text[: text.rindex(" ")], "truncated"),
        ("a.s3p", lambda text: text.replace(".", ","), "line 2.*decimal point"),
        ("a.s3p", lambda text: text.split("\n")[0], "no data"),
        ("a.s3p", lambda text: text.partition("\n")[2], "line that gives its format"),
        ("a.txt", str, "how many ports"),
        ("a.s3p", lambda text: text.replace(" S ", " Y "), "export S-parameters"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, change, cause):
    path = touchstone(tmp_path / name, [1e9], [LOW])
    path.write_text(change(path.read_text()))
    with pytest.raises(asy.InputError, match=cause):
        read_coupling(path)


@pytest.mark.parametrize("options", ["# RI R 75 S Hz", "#hz ri r 75", "  # R 75 Hz RI ! a remark"])
def test_the_options_may_stand_in_any_order(tmp_path, options):
    coupling = read_coupling(touchstone(tmp_path / "a.s3p", [1e9], [LOW], options + "\n"))
    np.testing.assert_allclose(coupling.at(1e9), LOW, atol=1e-9)
    assert coupling.impedances_ohm.tolist() == [75] * 3


def test_port_names_are_never_lost_in_silence(tmp_path):
    path = touchstone(tmp_path / "a.s3p", [1e9], [LOW], NAMED.replace("! Port", "!port "))
    assert read_coupling(path).names == ("a_T1", "b_T1", "c_T1")
    path = touchstone(path, [1e9], [LOW], NAMED.replace("! Port[2] = b_T1\n", ""))
    with pytest.warns(asy.DesignWarning, match="no name for port 2"):
        assert read_coupling(path).names is None
