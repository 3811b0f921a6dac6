"""Curved faces, turned elements and patterns over a band, against sums written out."""

import tomllib

import jax
import numpy as np
import pytest
from coupled import THETA, sidelobe_db
from far_fields import PHI, ffd
from far_fields import THETA as FILE_THETA

import arraysynth as asy
from arraysynth.arrays.geometry import at_frequency
from arraysynth.patterns.field import Field

RNG = np.random.default_rng(1)
TOWARDS = asy.directions(RNG.uniform(0, 180, 50), RNG.uniform(0, 360, 50))


def cosine_fields(array, towards):
    return np.maximum(towards @ array.normals.T, 0) * np.exp(
        2j * np.pi * towards @ array.positions.T
    )


def test_a_cylinder_is_focused_and_faces_outward():
    table = {"shape": "cylindrical", "elements": [12, 4], "radius": 3.0, "element": "cosine"}
    design = asy.run({"array": table, "beams": [{"taper": "taylor", "sll_db": -25}]})
    array, beam = design.array, design.beams[0]
    np.testing.assert_allclose(3 * array.normals, array.positions * [1, 0, 1], atol=1e-12)
    cut = cosine_fields(array, asy.directions(THETA)) @ beam.excitations
    assert THETA[abs(cut).argmax()] == 0
    assert abs(cut).max() == pytest.approx(array.normals[:, 2] @ abs(beam.excitations))
    np.testing.assert_allclose(
        asy.pattern_db(array, beam.excitations, THETA),
        20 * np.log10(abs(cut / abs(cut).max())),
        atol=1e-6,
    )
    assert not design.warnings


def test_the_faulty_cylinder_with_its_normals(real_files):
    spec = tomllib.loads((real_files.parent / "faults/limits/cylinder.toml").read_text())
    (warning,) = asy.run(spec).warnings
    assert "normals" in warning
    spec["array"]["normals"] = [[x, 0, z] for x, _, z in spec["array"]["positions"]]
    assert asy.run(spec).sll_db == pytest.approx(-23.5, abs=0.05)


def test_elements_that_face_away_are_off():
    ring = asy.arc_array(24, radius=12 / (2 * np.pi), element=asy.CosineElement())
    weights = asy.tapers.steer(ring, np.ones(24), 40)
    np.testing.assert_array_equal(weights != 0, ring.normals @ asy.directions(40) > 0)
    assert asy.measure(ring, weights).peak_theta_deg == pytest.approx(40, abs=0.5)
    with pytest.warns(asy.DesignWarning, match="not focused"):
        asy.evaluate(ring, np.ones(24))
    with pytest.raises(asy.InputError, match="cannot focus"):
        asy.thin(ring, 20)
    with pytest.raises(asy.InputError, match=r"radius: 12 wavelengths of elements need 1\.9099"):
        asy.arc_array(24, radius=1.5)


def test_a_mask_is_met_on_an_arc():
    array = asy.arc_array(20, radius=5, element=asy.CosineElement())
    weights = (
        asy.shape(array, asy.masks.pencil(width_deg=22, sll_db=-32, steer_deg=15))
        .beams[0]
        .excitations
    )
    assert sidelobe_db(cosine_fields(array, asy.directions(THETA)) @ weights) <= -31.99


def test_turned_dipoles_add_as_vectors(tmp_path):
    """A short dipole along x, from the model and from a file."""
    (tmp_path / "x.ffd").write_text(ffd(moment=(1, 0, 0), place=(0, 0, 0)))
    table = asy.files.read_element(tmp_path / "x.ffd", frequency_hz=3e9)
    for element in (asy.DipoleElement("x", 1e-3), table):
        array, weights = asy.arc_array(5, radius=1, element=element), np.arange(1, 6) * 1j
        wires = np.cross([0, 1, 0], array.normals)
        moment = (np.exp(2j * np.pi * TOWARDS @ array.positions.T) * weights) @ wires
        wanted = (np.abs(np.cross(moment, TOWARDS)) ** 2).sum(1)
        np.testing.assert_allclose(Field(array, weights).at(TOWARDS), wanted, atol=0.02)


def test_a_function_of_the_pattern_sees_the_normals():
    array, weights = (
        asy.arc_array(6, radius=2, element=asy.CosineElement()),
        RNG.normal(size=6) + 1j,
    )
    problem = asy.Problem(array, asy.Network(), lambda pattern: pattern.level_db(TOWARDS))
    found = jax.jit(lambda p, d: p.pattern(weights).field(d))(problem, TOWARDS)
    np.testing.assert_allclose(
        abs(found.ravel()), abs(cosine_fields(array, TOWARDS) @ weights), atol=1e-4
    )


def test_the_3gpp_element_has_the_standards_figures():
    half = np.radians(32.5)
    towards = np.array(
        [[np.sin(half), 0, np.cos(half)], [0, np.sin(half), np.cos(half)], [0, 0, -1]]
    )
    levels = 20 * np.log10(asy.ThreeGppElement().field(towards).ravel())
    np.testing.assert_allclose(levels, [-3, -3, -30])


@pytest.mark.parametrize(
    ("shape", "size"), [(asy.rectangular_array, (5, 4)), (asy.circular_array, 2)]
)
def test_an_equilateral_lattice_has_six_equal_neighbours(shape, size):
    points = shape(size, 0.6, lattice="equilateral").positions
    gaps = np.sort(np.linalg.norm(points[:, None] - points, axis=-1), 1)[:, 1:7]
    assert gaps.min() == pytest.approx(0.6)
    assert np.isclose(gaps, 0.6).all(1).any()


@pytest.mark.parametrize(
    "names", ["nx,ny,nz", "Normal X,Normal Y,Normal Z", "x_normal,y_normal,z_normal"]
)
def test_a_positions_file_holds_normals(tmp_path, names):
    (tmp_path / "a.csv").write_text(f"x,y,z,{names}\n0,0,0,0,0,2\n1,0,-0.5,3,0,4\n")
    array = asy.files.read_array(tmp_path / "a.csv", unit="wavelengths")
    np.testing.assert_allclose(array.normals, [[0, 0, 1], [0.6, 0, 0.8]])
    np.testing.assert_allclose(array.positions[1], [1, 0, -0.5])


@pytest.mark.parametrize(
    ("normals", "cause"), [([[0, 0, 1]] * 2, "each of 3"), ([0, 0, 0], "no direction")]
)
def test_bad_normals_are_refused(normals, cause):
    with pytest.raises(asy.InputError, match=cause):
        asy.linear_array(3, normals=normals)


def test_a_pattern_follows_the_frequency(tmp_path):
    def block(hertz, exponent, phase):
        field = np.abs(np.cos(np.radians(FILE_THETA))) ** exponent * np.exp(1j * phase)
        rows = (f"{v.real} {v.imag} 0 0\n" for v in field.repeat(len(PHI)))
        return f"Frequency {hertz}\n" + "".join(rows)

    text = "0 180 19\n0 360 25\nFrequencies 2\n" + block(1e9, 1, 0) + block(2e9, 3, 2)
    (tmp_path / "a.ffd").write_text(text)
    array = asy.Array([0.0], element=asy.files.read_element(tmp_path / "a.ffd", frequency_hz=1e9))
    for relative, wanted in ((1, 0.5), (1.5, (0.5 + 0.125) / 2), (2, 0.125)):
        power = Field(at_frequency(array, relative), np.ones(1)).at(asy.directions(60))
        assert power == pytest.approx(wanted**2)
    with pytest.warns(asy.DesignWarning, match="the nearest one is used"):
        at_frequency(array, 0.5)
    asy.evaluate(array, [1]).save(tmp_path)
    assert asy.load(tmp_path).array.element == array.element
