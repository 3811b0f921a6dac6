"""A file that is cut, shuffled or corrupted gives a result or an InputError, and nothing else."""

import io
import json
from contextlib import suppress
from functools import partial

import numpy as np
import openpyxl
import pytest
from far_fields import cst, cut, ffd, ffe, ffs, msi, nec, report, table
from scipy.io import savemat

from arraysynth import InputError
from arraysynth.files import read_array, read_element, read_excitations, read_mask
from arraysynth.files.inspection import inspect
from arraysynth.spec.reading import read_spec

pytestmark = pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning")

TRIALS = 40
WORDS = [
    "",
    "-",
    "nan",
    "1e999",
    "1e59",
    "0",
    "-1",
    "999999999",
    '"',
    "'",
    "é",
    "\0",
    "#",
    "[",
    "=",
]
COARSE = np.arange(0, 181, 45), np.arange(0, 361, 90)
PORTS = {f"P:{n}": {"file_name": f"{n}.ffd", "location": ["0", str(n // 2), "0"]} for n in range(4)}

element = partial(read_element, frequency_hz=3e9)
array = partial(read_array, frequency_hz=3e9)


def saved(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def workbook(stream):
    book = openpyxl.Workbook()
    for row in (["x", "y"], [0, 1], [0.5, 1]):
        book.active.append(row)
    book.save(stream)


SAMPLES = {
    "a.ffd": (element, ffd(*COARSE)),
    "a.ffs": (element, ffs()),
    "a.ffe": (
        element,
        ffe().replace("#No. of T", "#Origin: (0, 1, 0)\n#U-Vector: (0, 0, 1)\n#No. of T"),
    ),
    "a.cut": (element, cut(2)),
    "nec.out": (element, nec(*COARSE)),
    "a.msi": (element, msi(30)),
    "cst.txt": (element, cst("Dir.", "", np.square)),
    "report.csv": (element, report()),
    "sky.csv": (element, table("el,az,dB", COARSE[0] - 90, COARSE[1], lambda t, p: -abs(t) / 9)),
    "traces.csv": (
        element,
        table("Angle,Gain Phi='0deg',Gain Phi='90deg'", COARSE[0] - 90, [1], np.hypot),
    ),
    "cut.csv": (element, "Azimuth,Gain (dB)\n-90,-9\n-45,-3\n0,0\n45,-3\n90,-9\n"),
    "index.txt": (
        partial(array, port=1),
        "Source Name File Name X Y Z\nP:1 a 0 0 0\nP:2 b 0 0 0\n",
    ),
    "metadata.json": (partial(array, port=1), json.dumps({"element_pattern": PORTS}, indent=1)),
    "places.csv": (
        array,
        "name;ant_x (mm);y (mm);z (mm);on\na;0,5;1;1;1\nb;50;1;9;0\nc;7;80;3;1\n",
    ),
    "pads.cfg": (
        partial(array, frame="plane"),
        "# coordsys=LOC\n0 0 0 6 A\n0 5 1 6 B\n5 0 1 6 C\n",
    ),
    "sources.csv": (
        read_excitations,
        "Source,Magnitude,Phase,Terminated\nA,1W,9deg,no\nB,2W,0,yes\n",
    ),
    "losses.csv": (read_excitations, "Element,Attenuation,Phase\n-,dB,deg\n1,3,10\n2,0,50\n"),
    "mask.csv": (read_mask, "angle,upper,lower\n-90,-30,\n-9,-20,\n-9,0,-3\n9,0,-3\n9,-20,\n"),
    "a.xlsx": (array, saved(workbook)),
    "a.npz": (array, saved(lambda stream: np.savez(stream, x=[0.0, 1], y=[1.0, 2]))),
    "a.npy": (array, saved(lambda stream: np.save(stream, np.eye(2)))),
    "a.mat": (array, saved(lambda stream: savemat(stream, {"x": [0.0, 1], "y": [1.0, 2]}))),
    "spec.toml": (
        read_spec,
        "```toml\n[array]\nshape\xa0= \u201clinear\u201d # a\nelements = 4\n```\n",
    ),
}


def damaged(data, rng):
    lines = data.splitlines(keepends=True)
    # Most of the structure is at the top, and so is most of the damage.
    at = (
        min(int(rng.exponential(8)), len(lines) - 1)
        if rng.random() < 0.7
        else rng.integers(len(lines))
    )
    match rng.integers(6):
        case 0:
            return data[: rng.integers(len(data))]
        case 1:
            lines[at : at + 9] = [lines[at + k] for k in rng.permutation(len(lines[at : at + 9]))]
        case 2:
            lines[at : at + 1] = [lines[at]] * rng.choice([0, 2])
        case 3:
            line = bytearray(lines[at])
            line[rng.integers(len(line))] = rng.integers(256)
            lines[at] = bytes(line)
        case _:
            mark = next((mark for mark in (b";", b",", b"\t") if mark in lines[at]), b" ")
            cells = lines[at].rstrip().split(mark)
            cells[rng.integers(len(cells))] = WORDS[rng.integers(len(WORDS))].encode()
            lines[at] = mark.join(cells) + b"\n"
    return b"".join(lines)


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_result_or_an_input_error(save, name):
    reader, content = SAMPLES[name]
    data = (path := save(content, name)).read_bytes()
    reader(path)
    rng, refused = np.random.default_rng(0), 0
    for trial in range(TRIALS):
        save(damaged(data, rng), name)
        try:
            reader(path)
        except InputError:
            refused += 1
        if trial % 4 == 0:
            with suppress(InputError):
                inspect([path], None, {})
    assert refused > 0
