"""Write the input files of the example `simulator`, laid out as HFSS exports them.

    python experiments/dipole_row.py arraysynth/examples/simulator-export

The antenna is a row of thin half-wave dipoles along y, a quarter wave above a ground plane. Each
has its own reactance tuned out. The coupling is that of the induced-EMF method, with images.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.special import sici

HERTZ = 3.5e9
WAVELENGTH_M = 299_792_458 / HERTZ
LENGTH, HEIGHT = 0.5, 0.25  # wavelengths
X = 0.5 * (np.arange(8) - 3.5)
OWN_OHMS, PORT_OHMS = 73.13, 75  # a lone dipole's resistance, and the feed's
THETA_DEG, PHI_DEG = np.linspace(0, 90, 16), np.linspace(0, 360, 19)
PAIRS_IN_A_LINE = 4  # of a Touchstone file


def mutual_ohms(gap):
    """Between two half-wave dipoles side by side."""
    slant = np.hypot(gap, LENGTH)
    sines, cosines = sici(2 * np.pi * np.array([gap, slant + LENGTH, slant - LENGTH]))
    return 30 * np.tensordot([2, -1, -1], cosines - 1j * sines, 1)


def impedances():
    gaps, own = np.abs(np.subtract.outer(X, X)), np.eye(len(X), dtype=bool)
    direct = np.where(own, OWN_OHMS, mutual_ohms(gaps + own))
    ohms = direct - mutual_ohms(np.hypot(gaps, 2 * HEIGHT))
    return np.where(own, ohms.real, ohms)


def embedded_field(currents, origin):
    """r E in volts, as (theta, phi, polarisation), with its phase referred to x = `origin`."""
    theta, phi = np.meshgrid(np.radians(THETA_DEG), np.radians(PHI_DEG), indexing="ij")
    u, v = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
    dipole = 60 * np.cos(np.pi * LENGTH * v) / (1 - v**2)  # no sample lies along the wire
    ground = 2 * np.sin(2 * np.pi * HEIGHT * np.cos(theta))
    row = np.exp(2j * np.pi * u[..., None] * (X - origin)) @ currents
    along_wire = np.stack([np.cos(theta) * np.sin(phi), np.cos(phi)], -1)
    return (dipole * ground * row)[..., None] * along_wire


def numbers(values, digits):
    parts = np.column_stack([values.real, values.imag]).round(digits) + 0.0
    return " ".join(f"{part:g}" for part in parts.ravel())


def pattern_lines(field):
    yield from (f"{axis[0]:g} {axis[-1]:g} {len(axis)}" for axis in (THETA_DEG, PHI_DEG))
    yield from ("Frequencies 1", f"Frequency {HERTZ:g}")
    yield from (numbers(sample, 3) for sample in field.reshape(-1, 2))


def touchstone_lines(scattering, names):
    yield from (f"! Port[{port}] = {name}" for port, name in enumerate(names, 1))
    yield f"# Hz S RI R {PORT_OHMS}"
    for line, values in enumerate(scattering.reshape(-1, PAIRS_IN_A_LINE)):
        yield f"{HERTZ:g} " * (line == 0) + numbers(values, 5)


def export():
    """Each file's lines, by its name."""
    names = [f"D{port}:1" for port in range(1, len(X) + 1)]
    admittances = np.linalg.inv(impedances() + PORT_OHMS * np.eye(len(X)))
    scattering = np.eye(len(X)) - 2 * PORT_OHMS * admittances
    index, files = ["Source Name  File Name  X  Y  Z"], {}
    for port, (name, x) in enumerate(zip(names, X, strict=True)):
        currents = 2 * np.sqrt(PORT_OHMS) * admittances[:, port]  # for an incident wave of 1
        files[f"eep_{port + 1}.ffd"] = pattern_lines(embedded_field(currents, x))
        index.append(f"{name}  eep_{port + 1}  {x * WAVELENGTH_M:.7f}  0  0")
    return files | {"eep.txt": index, f"row.s{len(X)}p": touchstone_lines(scattering, names)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in export().items():
        (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
