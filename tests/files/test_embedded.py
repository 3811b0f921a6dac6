"""A pattern for each element: their phase reference, their order, and a simulator's index."""

import json

import numpy as np
import pytest
from far_fields import PHI, PROBES, THETA, exact, ffd, grid, text
from numpy.testing import assert_allclose

import arraysynth as asy
from arraysynth import DesignWarning, InputError, directions
from arraysynth.arrays.geometry import SPEED_OF_LIGHT
from arraysynth.files import read_array, read_element

WAVELENGTH = SPEED_OF_LIGHT / 3e9
HERE = (0, 0, 0)


def moment(n):
    """Each element differs a little, as embedded ones do."""
    return (1, 0.1j * n, 0.05 * n)


def line(count, pitch=0.5):
    return np.outer(np.arange(count) - 1, [pitch, 0, 0])


def write(save, places, name="port{}.ffd", moment=moment):
    return [save(ffd(place=p, moment=moment(n)), name.format(n + 1)) for n, p in enumerate(places)]


def assert_own_fields(element, order, moment=moment):
    expected = np.stack([exact(*PROBES, moment(n), HERE) for n in order], -1)
    assert_allclose(element.field(directions(*PROBES)), expected, atol=2e-3)


def run(beam=None, **array):
    return asy.run({"array": array, "beams": [beam or {"taper": "uniform"}]})


@pytest.mark.parametrize("pitch", [0.15, 0.5, 3.3])
@pytest.mark.parametrize("count", [2, 5])
def test_the_phase_slope_tells_the_reference(save, count, pitch):
    places = line(count, pitch)
    options = {"frequency_hz": 3e9, "positions": places}
    with pytest.warns(DesignWarning, match="referred to the origin, and were moved"):
        assert_own_fields(read_element(write(save, places), **options), range(count))
    assert_own_fields(read_element(write(save, 0 * places), **options), range(count))


def test_a_stated_reference_wins_and_a_doubt_is_told(save):
    places = line(4)
    paths = write(save, places)
    as_written = read_element(paths, frequency_hz=3e9, positions=places, phase_reference="element")
    assert_allclose(
        as_written.samples[..., 3].ravel()[:2],
        exact(*np.zeros((2, 1)), moment(3))[0] / np.exp(0.2j * np.pi),
        atol=1e-6,
    )
    with pytest.warns(DesignWarning, match="give the positions"):
        assert read_element(paths, frequency_hz=3e9) == as_written
    with pytest.warns(DesignWarning, match="fit neither .* order"):
        read_element(paths[::-1], frequency_hz=3e9, positions=places)


@pytest.mark.parametrize("own_origins", [True, False])
def test_a_stated_origin_decides_where_the_patterns_are_unlike(save, own_origins):
    def crossed(n):
        return np.eye(3)[n]

    places, paths = line(2), []
    for n, place in enumerate(places):
        origin = ", ".join(map(str, place * WAVELENGTH * own_origins))
        head = f"#Frequency: 3e9\n#Origin: ({origin})\n#No. of Theta Samples: {len(THETA)}\n"
        head += f'#No. of Phi Samples: {len(PHI)}\n# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" '
        rows = text(grid(moment=crossed(n), place=HERE if own_origins else place))
        paths.append(save(f'{head}"Re(Ephi)" "Im(Ephi)"\n{rows}', f"{n}.ffe"))
    if own_origins:
        element = read_element(paths, positions=places)
    else:
        with pytest.warns(DesignWarning, match="referred to the origin, as stated"):
            element = read_element(paths, positions=places)
    assert_own_fields(element, range(2), crossed)


def test_a_spec_radiates_the_sum_of_patterns_referred_to_the_origin(save, tmp_path):
    places = asy.linear_array(4).positions
    write(save, places)
    design = run(shape="linear", elements=4, frequency_hz=3e9, element=f"{tmp_path}/port*.ffd")
    theta = np.arange(-80.0, 81, 10)
    total = sum(exact(theta, 0 * theta, moment(n), place) for n, place in enumerate(places))
    expected = 20 * np.log10(np.linalg.norm(total, axis=1))
    found = asy.pattern_db(design.array, np.ones(4), theta)
    assert_allclose(found - found.max(), expected - expected.max(), atol=0.05)
    assert "referred to the origin" in design.warnings[0]


def test_a_file_pattern_gives_natural_order_or_the_order_of_the_names(save, tmp_path):
    (tmp_path / "run[2]").mkdir()
    write(save, np.zeros((11, 3)), "run[2]/port{}.ffd")
    pattern = tmp_path / "run[2]" / "port*.ffd"
    assert_own_fields(read_element(pattern, frequency_hz=3e9), range(11))
    names = [f"Port{n}" for n in range(11, 0, -1)]
    assert_own_fields(read_element(pattern, frequency_hz=3e9, names=names), range(10, -1, -1))
    with pytest.warns(DesignWarning, match="matches one file"):
        read_element(pattern.with_name("port2*.ffd"), frequency_hz=3e9)
    with pytest.raises(InputError, match="matches no file"):
        read_element(tmp_path / "absent*.ffd")


@pytest.fixture(params=["index.txt", "metadata.json"])
def export(request, save):
    """Three positions with two ports each; port n radiates `moment(n)`."""
    write(save, np.zeros((6, 3)), "field_{}.ffd")
    rows = [
        (f"A[1,{n // 2 + 1}]P:{n % 2 + 1}", f"field_{n + 1}", 0.05 * (n // 2)) for n in range(6)
    ]
    if request.param.endswith(".txt"):
        lines = "".join(f"{name} {file} {x} -0.0 0.0\n" for name, file, x in rows)
        return save(f"Source Name File Name X Y Z\n{lines}", request.param)
    ports = {
        name: {"file_name": f"D:\\old\\{file}.ffd", "location": [str(x), "0", "0"]}
        for name, file, x in rows
    }
    return save(json.dumps({"variation": "1", "element_pattern": ports}), request.param)


@pytest.mark.parametrize(("port", "first"), [(1, 0), (2, 1), ("2", 1), ("p:1", 0)])
def test_an_export_brings_positions_names_and_patterns(export, port, first):
    array = read_array(export, frequency_hz=3e9, port=port)
    assert array.names == tuple(f"A[1,{n}]P:{first + 1}" for n in (1, 2, 3))
    assert_allclose(array.positions[:, 0] * WAVELENGTH, [0, 0.05, 0.1])
    assert_own_fields(array.element, range(first, 6, 2))
    assert run(file=str(export), frequency_hz=3e9, port=port).array == array


def test_a_port_must_be_chosen(export):
    for port in (None, 3, "Q"):
        with pytest.raises(InputError, match=r"^array.port: .* 3 positions with 2 ports each"):
            run(file=str(export), frequency_hz=3e9, port=port)


def test_an_exports_patterns_take_the_element_keys_and_yield_to_a_model(export):
    given = {"file": str(export), "frequency_hz": 3e9, "port": 1}
    assert run(**given, element={"polarisation": "x"}).array.element.polarisation == "x"
    assert run(**given, element="isotropic").array.element is None


def test_an_index_as_the_element_is_paired_by_name(export, save):
    positions = save("name,x (mm)\n" + "".join(f'"A[1,{n}]P:2",{50 * n}\n' for n in (3, 1, 2)))
    given = {"file": str(positions), "frequency_hz": 3e9, "element": str(export)}
    assert_own_fields(run(**given, port=2).array.element, [5, 1, 3])


def test_absent_pattern_files_are_never_passed_over(export, tmp_path):
    given = {"file": str(export), "frequency_hz": 3e9, "port": 1}
    (tmp_path / "field_3.ffd").unlink()
    with pytest.raises(InputError, match=r"field_3\.ffd: cannot be read"):
        run(**given)
    (tmp_path / "field_5.ffd").unlink()
    assert "not there, such as field_3.ffd" in run(**given).warnings[0]
    with pytest.warns(DesignWarning, match=r"not there, such as field_3\.ffd"):
        assert read_array(export, frequency_hz=3e9, port=1).element is None
    assert read_array(export, frequency_hz=3e9, port=1, element=asy.CosineElement()).element


def test_an_export_of_one_frequency_needs_no_other_key(save):
    for n in range(2):
        head, _, rest = ffd().partition("Frequencies 2")
        save(head + rest[rest.index("Frequency 3e9") :], f"e{n}.ffd")
    index = save("Source Name File Name X Y Z\nP1 e0 0 0 0\nP2 e1 0.05 0 0\n", "index.txt")
    array = run(file=str(index)).array
    assert (array.frequency_hz, array.element.count) == (3e9, 2)


@pytest.mark.parametrize("by_pattern", [True, False])
def test_a_sweep_watches_every_pattern_file(export, save, tmp_path, by_pattern):
    array = {"file": export.name, "port": 1}
    if by_pattern:
        array = {"shape": "linear", "elements": 6, "element": "field_*.ffd"}
    keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in array.items())
    spec = save(f'[array]\n{keys}frequency_hz = 3e9\n[[beams]]\ntaper = "uniform"', "spec.toml")
    assert asy.sweep(spec, {"seed": [1]}, tmp_path / "out").rows[0]["status"] == "ok"
    save(ffd(), "field_3.ffd")
    with pytest.raises(InputError, match="other input files"):
        asy.sweep(spec, {"seed": [1]}, tmp_path / "out")


def test_real_dipoles_referred_to_the_origin(real_files):
    folder = real_files / "dipoles"
    design = run(
        {"taper": "chebyshev", "sll_db": -35, "steer_deg": 20},
        file=str(folder / "positions.csv"),
        frequency_hz=SPEED_OF_LIGHT,
        element=str(folder / "port*.ffd"),
    )
    assert design.beams[0].metrics.sll_db == pytest.approx(-32.72, abs=0.05)


@pytest.mark.parametrize(("name", "count"), [("eep.txt", 10), ("pyaedt_antenna_metadata.json", 20)])
def test_real_indexes(real_files, name, count):
    with pytest.warns(asy.DesignWarning, match="pattern files that are not there"):
        array = read_array(real_files / name, frequency_hz=31e9, port=2)
    assert (len(array), array.names[1]) == (count, "A[1,2]1:2")
