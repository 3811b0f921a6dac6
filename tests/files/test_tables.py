"""What tables of positions and excitations say besides their numbers, and what they leave open."""

import numpy as np
import openpyxl
import pytest
from far_fields import cut, ffd, msi, text
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import arraysynth as asy
from arraysynth import DesignWarning, InputError
from arraysynth.arrays.geometry import SPEED_OF_LIGHT
from arraysynth.files import read_array, read_element, read_excitations, read_mask

PANEL = asy.rectangular_array((4, 3), (0.5, 0.6)).positions
NAMED = asy.Array([0, 1, 2], names=("P1", "P2", "P10"))


def read(path, **options):
    """At this frequency a wavelength is a metre."""
    return read_array(path, frequency_hz=SPEED_OF_LIGHT, **options)


def run(array, beam):
    return asy.run({"array": array, "beams": [beam]})


@pytest.mark.parametrize(
    "header",
    [
        "ITRF-X,ITRF-Y",
        "ant_x,ant_y",
        "X_local (m),Y_local (m)",
        "Element X Position [m],Element Y Position [m]",
        "PatchX,PatchY",
        "xc,yc",
        "X feed (m),Y feed (m)",
        "Station East,Station North",
    ],
)
def test_positions_with_prefixes_and_suffixes(save, header):
    path = save(f"x error,Normal X,{header}\n9,9,0.5,1.5\n")
    assert_allclose(read(path).positions, [[0.5, 1.5, 0]])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Element,Gain (dB),Phase (deg)\n1,0,0\n2,-20,-90\n", {}),
        ("Attenuation (dB),Phase\n0,0\n20,-90\n", {}),
        ("atten,phase\ndB,deg\n0,0\n20,-90\n", {}),
        ("power,phase\ndB,deg\n0,0\n-20,-90\n", {}),
        ("Tx Amplitude,Element Phase,Scan angle\n1,0,20\n0.1,-90,20\n", {}),
        ("GaindB,PhaseDeg\n0,0\n-20,-90\n", {}),
        ("amp_norm,phasedeg,Phase error\n1,0,5\n0.1,-90,5\n", {}),
        ("amplitude,phase,Gain (dBi)\n1,0,5\n0.1,-90,5\n", {}),
        ("amplitude,phase,Load real,Load imag\n1,0,50,0\n0.1,-90,50,0\n", {}),
        ("Sum amp,Sum phase,Delta amp,Delta phase\n1,0,1,0\n1,0,0.1,-90\n", {"beam": "Delta"}),
        ("P1 1 0\nP2 0.1 -90\n", {"phase_unit": "deg"}),
    ],
)
def test_excitations_as_people_head_them(save, content, options):
    assert_allclose(read_excitations(save(content), **options), [1, -0.1j], atol=1e-12)


def test_a_sheet_of_gains_beside_a_sheet_with_a_pattern(tmp_path):
    book = openpyxl.Workbook()
    for title, rows in {"a": [["theta", "gain"], [0, 1]], "b": [["Gain (dB)"], [0], [-20]]}.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert_allclose(read_excitations(tmp_path / "a.xlsx", sheet="b"), [1, 0.1])


def test_columns_that_may_mean_two_things_are_remarked(save):
    with pytest.warns(DesignWarning, match="'enabled' or 'failed'"):
        assert read_excitations(save("amp,status\n1,1\n2,0\n")).tolist() == [1, 2]
    with pytest.warns(DesignWarning, match="'Load Z' is not read"):
        assert read(save("x,y,Load Z\n1,2,50\n")).positions.tolist() == [[1, 2, 0]]


def test_a_column_of_polarisations_tells_ports_apart(save):
    path = save("name,x,pol\nA,0,H\nA,0,V\nB,1,V\nB,1,H\n")
    assert read(path, port="V").names == read(path, port=1).names == ("A", "B")
    with pytest.raises(InputError, match=r"^port: .*'A H', 'A V'"):
        read(path)


def test_a_header_counts_for_more_than_a_suffix(save):
    assert len(read(save("x,y\n0,1\n", "array.cst"))) == 1


def test_phases_alone(save):
    values = read_excitations(save("Element,Phase (deg)\n1,0\n2,90\n3,180\n"))
    assert_allclose(values, [1, 1j, -1], atol=1e-12)
    with pytest.warns(DesignWarning, match="no amplitude column, and its column 'Betrag'"):
        read_excitations(save("Betrag,Phase\n0.5,0\n1,90\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("gain,phase\n1,0\n2,90\n", "^magnitude: .* 'db' or 'linear'"),
        ("amplitude,attenuation\n1,0\n1,6\n", "line 3: .* different excitations"),
        ("Sum amp,Delta amp\n1,1\n", "^beam: .* sum, delta"),
        ("amp,enabled\n1,yes\n1,maybe\n", "line 3: 'maybe' .* not true or false"),
        ("amp,terminated\n1,true\n", "every element off"),
    ],
)
def test_doubtful_headings_are_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_excitations(save(content))


@pytest.mark.parametrize(
    "column",
    [
        "Terminated,false,true",
        "Terminated,off,on",
        "Failed,,x",
        "Terminated (50 ohm),no,yes",
        "Enabled?,Y,N",
        "Enabled,1,0",
        "Port active,WAHR,FALSCH",
        "On/Off,On,Off",
        "Status,OK,dead",
    ],
)
def test_a_column_that_switches_a_port_off(save, column):
    heading, on, off = column.split(",")
    sources = f"Source,Magnitude,Phase,{heading},State\nP1,1V,0deg,{on},12\nP2,,,{off},3\n"
    assert read_excitations(save(sources)).tolist() == [1, 0]
    with pytest.warns(DesignWarning, match="1 of 2 elements are switched off"):
        assert read(save(f"x,{heading}\n0.5,{on}\n1,{off}\n")).positions.tolist() == [[0.5, 0, 0]]


@pytest.mark.parametrize(
    "content",
    [
        "-7.5 2.5 0.0 P0\n-2.5 2.5 0.0 P1\n",
        "P0;-7,5;2,5\nP1;-2,5;2,5\n",
        "# coordsys=LOC\n-7.5 2.5 0.0 6.0 P0\n-2.5 2.5 0.0 6.0 P1\n",
        "name,x,y\nP0,-7.5,2.5,spare\nP1,-2.5,2.5\n",
        "name x y\nP0 -7.5 2.5 # moved by 2\nP1 -2.5 2.5\n",
    ],
)
def test_words_and_columns_without_a_heading(save, content):
    array = read(save(content))
    assert (array.positions.tolist(), array.names) == (
        [[-7.5, 2.5, 0], [-2.5, 2.5, 0]],
        ("P0", "P1"),
    )


@pytest.mark.parametrize("header", ["", "x,y,z\n", "x,y,z,,\n"])
def test_numbers_without_a_heading_are_remarked(save, header):
    with pytest.warns(DesignWarning, match="no head"):
        array = read(save(f"{header}-7.5,2.5,0,6,1\n-2.5,2.5,0,6,1\n"))
    assert array.positions.tolist() == [[-7.5, 2.5, 0], [-2.5, 2.5, 0]]


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n1,0.5,0.5\n2,1.5,0.5\n",
        "x,y\n1,042.5,250\n3,042.5,250\n",
        "x y\n5 7 mm\n9 7 mm\n",
        "name x y\nAnt 1 0.5 0\nAnt 3 1.5 0\n",
        "7 0.5 0.5 0\n8 1.5 0.5 0\n",
    ],
)
def test_cells_that_may_have_shifted_are_refused(save, content):
    with pytest.raises(InputError, match=r"cells, but the table has|row number"):
        read(save(content))


@pytest.mark.parametrize(
    "names",
    [
        ("P1", "P10", "P2"),
        ("p1:1", "p10:1", "p2:1"),
        ("P1_T1", "P10_T1", "P2_T1"),
        ("P01", "P10", "P 02"),
    ],
)
def test_names_pair_rows_across_files(save, names):
    path = save("Port,Amplitude\n{},1\n{},3\n{},2\nspare,0\n".format(*names))
    assert read_excitations(path, array=NAMED).tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("P1 P2 P3", "no row for the array's 'P10', and the array has no 'P3'"),
        ("P1 P2 P2", "names 'P2' more than once"),
        ("P1 P2 P10 P11", "line 5: drives 'P11'"),
    ],
)
def test_names_that_do_not_pair_are_refused(save, names, message):
    path = save("Port,Amplitude\n" + "".join(f"{name},1\n" for name in names.split()))
    with pytest.raises(InputError, match=message):
        read_excitations(path, array=NAMED)


def test_a_spec_pairs_by_name_unless_told_otherwise(save):
    taper = asy.tapers.chebyshev(asy.linear_array(12), sll_db=-30)
    rows = sorted(f"P{n + 1},{weight}\n" for n, weight in enumerate(taper))
    places = save("Port,x/λ\n" + "".join(f"P{n + 1},{n / 2}\n" for n in range(12)), "places.csv")
    array, beam = {"file": str(places)}, {"file": str(save("".join(["Port,weight\n", *rows])))}
    assert run(array, beam).beams[0].metrics.sll_db == pytest.approx(-30, abs=0.01)
    by_row = run(array, beam | {"pair_by": "row"})
    assert by_row.beams[0].excitations[1] == taper[9]
    assert "sorted as text" in by_row.warnings[0]
    save("".join(["Port,weight\n", *rows]).replace("P1", "Q1"))
    with pytest.raises(InputError, match=r"^beams\[0\].file: .*pair_by = 'row'"):
        run(array, beam)


def test_numbered_rows_are_put_in_order_once(save):
    path = save("element,x,amplitude\n2,1.0,2\n1,0.0,1\n3,2.0,3\n")
    assert read_excitations(path, array=asy.linear_array(3)).tolist() == [1, 2, 3]
    assert read_excitations(path, array=read(path)).tolist() == [2, 1, 3]


@pytest.mark.parametrize(("latitude", "longitude"), [(50, 10), (-27, 117), (0, -70)])
@pytest.mark.parametrize("relief", [0, 0.1])
def test_earth_centred_positions_become_east_north_and_up(save, latitude, longitude, relief):
    local = PANEL + [0, 0, relief] * np.cos(7 * np.arange(12.0))[:, None]
    local -= local.mean(0)
    up = asy.directions(90 - latitude, longitude)
    east = asy.directions(90, longitude + 90)
    squared = 6.69437999e-3  # the eccentricity of WGS 84
    site = 6378137 / np.sqrt(1 - squared * up[2] ** 2) * up * [1, 1, 1 - squared]
    points = site + local @ [east, np.cross(up, east), up]
    path = save("x,y,z\n" + "".join(",".join(map(str, row)) + "\n" for row in points))
    with pytest.warns(DesignWarning, match="Earth-centred"):
        assert_allclose(read(path).positions, local, atol=1e-6)
    assert_allclose(read(path, frame="earth").positions, local, atol=1e-6)
    assert_allclose(
        read_array(path, frequency_hz=1e6, unit="m", frame="local").positions * 299.792458, points
    )


def test_a_map_grid_is_not_taken_for_earth_centred(save):
    rows = "".join(f"{x + 500_000},{y + 6_350_000}\n" for x, y, _ in PANEL)
    with pytest.warns(DesignWarning, match="moved to its middle"):
        assert_allclose(read(save(f"x,y\n{rows}")).positions, PANEL, atol=1e-6)


def test_a_tilted_panel_is_remarked_and_can_be_laid_level(save):
    tilted = Rotation.from_rotvec([12, 16, 0], degrees=True).apply(PANEL.copy())
    path = save(f"x y z\n{text(tilted)}")
    with pytest.warns(DesignWarning, match="faces 20 degrees from broadside.* frame = 'plane'"):
        assert_allclose(read(path).positions, tilted)
    assert_allclose(read(path, frame="local").positions, tilted)
    assert_allclose(read(path, frame="plane").positions, PANEL, atol=1e-7)
    assert_allclose(read(save(f"y z x\n{text(PANEL)}"), frame="plane").positions, PANEL, atol=1e-7)
    with pytest.raises(InputError, match=r"^frame: .* one plane"):
        read(save(f"x y z\n{text(np.eye(4)[:, :3])}"), frame="plane")


def test_a_tilted_line_keeps_its_length(save):
    points = np.outer(np.arange(5), [0.4, 0, 0.3])
    level = read(save(f"x y z\n{text(points)}"), frame="plane")
    assert level.axis.tolist() == [1, 0]
    assert_allclose(pdist(level.positions), pdist(points))


@pytest.mark.parametrize(("step", "unit"), [(15, "mm"), (1.5, "cm"), (0.5, "wavelengths")])
def test_an_absurd_pitch_names_the_likely_unit(save, step, unit):
    path = save("x\n" + "".join(f"{step * n}\n" for n in range(8)))
    with pytest.warns(DesignWarning, match=f"unit = '{unit}'"):
        read_array(path, frequency_hz=10e9)
    read_array(path, frequency_hz=10e9, unit="m")


@pytest.mark.parametrize(
    ("name", "content", "own", "message"),
    [
        ("a.s4p", "! 4 ports\n1 0 0\n", None, "a Touchstone file, not .*array.coupling"),
        ("a.txt", "# GHz S MA R 50\n1 0.5 0\n", None, "a Touchstone file"),
        ("a.grd", "VERSION: TICRA\n++++\n", None, "a GRASP grid, .* export spherical cuts"),
        ("a.toml", "[array]\n", None, "a spec, .* arraysynth run"),
        ("a.ffd", ffd(), read_element, "an HFSS far field, .* array.element"),
        ("a.dat", cut(), read_element, "a GRASP cut file, .* array.element"),
        ("a.txt", msi(), read_element, "an MSI Planet pattern"),
        ("a.csv", "theta,phi,gain (dB)\n0,0,1\n", read_element, "a pattern table"),
        ("a.csv", "x,y\n0,1\n", read, "a table of positions, .* array.file"),
        ("a.csv", "amplitude,phase\n1,0\n", read_excitations, "a table of excitations"),
        ("a.csv", "angle,upper_db\n0,-1\n", read_mask, "a mask table"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_known_format_under_the_wrong_key_is_named(save, name, content, own, message):
    readers = {read, read_excitations, read_element} | (
        {read_mask} if "theta" not in content else set()
    )
    for reader in readers - {own}:
        with pytest.raises(InputError, match=message):
            reader(save(content, name, "utf-16"))
