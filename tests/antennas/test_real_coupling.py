"""Files from NEC-2 and HFSS, where they are at hand."""

import numpy as np
import pytest
import skrf

import arraysynth as asy

BEAM = {"taper": "chebyshev", "sll_db": -35, "steer_deg": 20}


def dipoles(folder, element, **coupling):
    folder = folder / "dipoles"
    array = {
        "file": str(folder / "positions.csv"),
        "frequency_hz": 299792458,
        "element": "dipole" if element == "dipole" else str(folder / "port*.ffd"),
        "coupling": {"file": str(folder / "dipoles.s8p"), "radiates": "current", **coupling},
    }
    return asy.run({"array": array, "beams": [BEAM]}).beams[0].metrics


@pytest.mark.parametrize(("element", "within_db"), [("dipole", 0.3), ("embedded", 0.05)])
def test_dipoles_radiate_as_nec_says(real_files, element, within_db):
    found = dipoles(real_files, element)
    assert found.sll_db == pytest.approx(-32.72, abs=within_db)
    assert found.max_active_reflection == pytest.approx(0.422, abs=0.005)


def test_compensated_dipoles_on_their_embedded_patterns(real_files):
    found = dipoles(real_files, "embedded", compensate=True)
    assert found.sll_db <= -34.3
    assert found.peak_theta_deg == pytest.approx(20, abs=0.2)


@pytest.mark.parametrize("hertz", [26e9, 27e9])
def test_patches_reflect_as_scikit_rf_says(real_files, hertz):
    path, order = real_files / "Sweep_DV231.s4p", [2, 0, 3, 1]
    network = skrf.Network(str(path))
    waves = np.array([1, 0.5j, -0.8, 0.3 + 0.6j])
    wanted = network.interpolate(skrf.Frequency.from_f([hertz], unit="hz")).s_active(waves)[0]
    array = asy.Array(
        np.array([[0, 0], [0, 0.35], [0.48, 0], [0.48, 0.35]])[order],
        frequency_hz=hertz,
        names=[network.port_names[port] for port in order],
        coupling=asy.files.read_coupling(path, radiates="voltage"),
    )
    found = asy.evaluate(array, waves[order]).beams[0].active_reflections
    np.testing.assert_allclose(found, np.abs(wanted)[order], atol=1e-12)
