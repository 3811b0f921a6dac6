"""Small coupled arrays, and their patterns written out in full."""

import numpy as np
from scipy.special import sici

import arraysynth as asy

THETA = np.linspace(-90, 90, 7201)


def dipole_matrix(x, ohms=50.0):
    """S of resonant half-wave dipoles side by side at `x`, by the induced-EMF method."""
    gap = 2 * np.pi * np.abs(np.subtract.outer(x, x)) + np.eye(len(x))
    slant = np.hypot(gap, np.pi)
    (s0, c0), (s1, c1), (s2, c2) = (sici(u) for u in (gap, slant + np.pi, slant - np.pi))
    z = 30 * (2 * c0 - c1 - c2) - 30j * (2 * s0 - s1 - s2)
    np.fill_diagonal(z, 73.1)
    root = np.sqrt(ohms * np.ones(len(x)))
    z = z / np.outer(root, root)
    return np.linalg.solve(z + np.eye(len(x)), z - np.eye(len(x)))


def coupled_line(count, spacing=0.5, compensate=False, **more):
    x = spacing * (np.arange(count) - (count - 1) / 2)
    matrix = dipole_matrix(x)
    coupling = asy.Coupling(matrix, radiates="current", compensate=compensate)
    return asy.linear_array(count, spacing, coupling=coupling, **more), matrix


def line_fields(array, theta_deg=THETA):
    return np.exp(2j * np.pi * np.outer(np.sin(np.radians(theta_deg)), array.positions[:, 0]))


def sidelobe_db(field):
    size = np.abs(field)
    padded = np.pad(size, 1)
    tops = np.sort(size[(size > padded[:-2]) & (size >= padded[2:])])
    return 20 * np.log10(tops[-2] / tops[-1])


def touchstone(path, hertz, matrices, head="# Hz S RI R 50\n", tail=""):
    lines = []
    for frequency, matrix in zip(hertz, matrices, strict=True):
        rows = [" ".join(f"{v.real:.15g} {v.imag:.15g}" for v in row) for row in matrix]
        lines.append(f"{frequency:.12g} " + "\n".join(rows))
    path.write_text(head + "\n".join(lines) + "\n" + tail)
    return path
