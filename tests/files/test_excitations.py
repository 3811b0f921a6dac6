"""Excitations from text."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arraysynth.errors import DesignWarning, InputError
from arraysynth.files import read_excitations

HFSS = "Source,Magnitude,Phase\nPort1:1,{},0deg\nPort2:1,{},-90deg\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Real,Imag\n1,0\n0,-0.1\n", {}),
        ("im(w);re(w)\n0;1\n-0,1;0\n", {}),
        ("amplitude,phase\n1,0\n0.1,270\n", {}),
        ("Amplitude (dB),Phase (°)\n0,0\n-20,-90\n", {}),
        ("dB deg\n0 0\n-20 -90\n", {}),
        ("mag [%],angle [rad]\n100,0\n10,-1.5707963268\n", {}),
        ("angle (deg),amplitude,phase\n45,1,0\n50,0.1,270\n", {}),
        ("power,phase\n1,0\n0.01,-90\n", {}),
        ("power (dBm),phase\n30,0\n10,-90\n", {}),
        ("amp,phase\n0,0\n-20,-1.5707963268\n", {"magnitude": "dB", "phase_unit": "radians"}),
        ("1 0\n0.1 -90\n", {"phase_unit": "deg"}),
        ("weight\n1+0i\n0 - 0.1i\n", {}),
        ("(1+0j)\n(0-0.1j)\n", {}),
        (HFSS.format("1W", "10mW"), {}),
        (HFSS.format("1V", "100mV"), {}),
        (HFSS.format("1", "0.01"), {"magnitude": "power"}),
        (HFSS.format("1", "0.1"), {"magnitude": "voltage"}),
        ("beam,re,im\nsum,1,0\nsum,1,0\nAz,1,0\nAz,0,-0.1\n", {"beam": "az"}),
    ],
)
def test_forms_of_a_complex_beam(save, text, options):
    assert_allclose(read_excitations(save(text), **options), [1, -0.1j], atol=1e-10)


@pytest.mark.parametrize(
    "text",
    [
        "amplitude\n-1\n-0.5\n0.5\n1\n",
        "n,amplitude\n1,-1\n2,-0.5\n3,0.5\n4,1\n",
        "Amplitude\n-1\n-0,5\n0,5\n1\n",
        "# Bayliss weights\n-1\n-0.5\n0.5\n1\n",
        "-1, -0.5, 0.5, 1",
        "amplitude,phase\n1,180\n0.5,-180\n0.5,0\n1,360\n",
    ],
)
def test_forms_of_a_real_beam(save, text):
    values = read_excitations(save(text))
    assert values.dtype == float
    assert_allclose(values, [-1, -0.5, 0.5, 1])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (HFSS.format(1, 0.5), {}, "^magnitude: .*'power'.*'voltage'"),
        (HFSS.format("1W", "1W"), {"magnitude": "voltage"}, "^magnitude: .* not voltage"),
        (HFSS.format("1W", "1V"), {}, "mixes power and voltage"),
        (HFSS.format("1W", "-1W"), {}, "line 3: -1W cannot be power"),
        ("amplitude\n-12\n0\n-12\n", {}, "^magnitude: .* 'db' or 'linear'"),
        ("Attenuation in dB\n\namplitude\n12\n0\n", {}, "^magnitude: "),
        ("amplitude_db\n0\n9999\n", {}, "line 3: 9999 cannot be db"),
        ("amplitude,phase\n1,0\n1,3.14\n", {}, "^phase_unit: .* 'rad' or 'deg'"),
        ("amplitude,phase_rad\n1,1\n", {"phase_unit": "deg"}, "^phase_unit: "),
        ("1 0\n0.5 0.5\n", {}, "^phase_unit: .* two unnamed columns"),
        ("real,phase\n1,0\n", {}, "needs the columns"),
        ("amplitude\n0\n0\n", {}, "is all zero"),
        ("re,im,amplitude,phase_deg\n1,0,1,0\n1,0,0.5,0\n", {}, "line 3: .* different excitations"),
        ("beam,amp\na,1\nb,1\n", {}, "^beam: .* choose from a, b"),
        ("beam,amp\ndelta,1\nb,1\n", {"beam": "delt"}, "did you mean 'delta'"),
        ("beam,amp\na,1\na,1\nb,1\n", {"beam": "b"}, "truncated"),
        ("amp\n1\n", {"beam": "a"}, "^beam: "),
        ("amp\n1\n", {"sheet": "a"}, "^sheet: "),
    ],
)
def test_doubtful_tables_are_refused(save, text, options, message):
    with pytest.raises(InputError, match=message):
        read_excitations(save(text), **options)


def test_a_phase_under_an_unknown_name_is_flagged(save):
    with pytest.warns(DesignWarning, match="'Fase' is not read"):
        read_excitations(save("amplitude,Fase\n1,30\n1,60\n"))


def test_real_edit_sources_file(real_files):
    [value] = read_excitations(real_files / "source.csv", magnitude="power")
    assert_allclose([abs(value) ** 2, np.angle(value, deg=True)], [0.01246963268, -31.34040563])
