"""Radiated power: closed forms for isotropic elements, quadrature for the rest."""

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.errors import warn
from arraysynth.patterns.field import Field, in_blocks

MAX_QUADRATURE_WORK = 3e9  # phasors, each some tens of nanoseconds


def mean_power(field: Field) -> float | None:
    """Power averaged over the whole sphere; None where the element pattern cannot give it."""
    element = field.array.element
    if element is None:
        return _on_lattice(field) if field.array._lattice else _over_pairs(field)
    if element.cut_deg is not None:
        return None
    return _by_quadrature(field, element.step_deg)


def _over_pairs(field: Field) -> float:
    """sum over m, n of w[m] conj(w[n]) sinc(2 distance)."""
    points, weights = field.array.centred, field.amplitudes

    def coupled(rows: np.ndarray) -> np.ndarray:
        squared = sum(np.subtract.outer(rows[:, i], points[:, i]) ** 2 for i in range(3))
        coupling = np.sinc(2 * np.sqrt(squared))
        return coupling @ weights.real + 1j * (coupling @ weights.imag)

    return float(np.vdot(weights, in_blocks(coupled, points, len(points))).real)


def _on_lattice(field: Field) -> float:
    """The same sum by lags, from the weights' autocorrelation."""
    lattice = field.array._lattice
    assert lattice is not None
    grid = lattice.spread(field.amplitudes)
    shape = [2 * size for size in grid.shape]
    correlation = np.fft.ifft2(np.abs(np.fft.fft2(grid, shape)) ** 2).real
    lag_x, lag_y = (
        np.fft.fftfreq(size, 1 / size) * np.ptp(line) / max(len(line) - 1, 1)
        for size, line in zip(shape, (lattice.x, lattice.y), strict=True)
    )
    return float((correlation * np.sinc(2 * np.hypot(lag_x[:, None], lag_y))).sum())


def _by_quadrature(field: Field, step_deg: float) -> float | None:
    """Gauss-Legendre in theta on each half-space, since many elements end at the horizon."""
    band = 2 * np.pi * field.diameter
    phi_count = int(1.05 * band + 360 / step_deg + 16)
    theta_count = int(0.45 * band + 90 / step_deg + 16)
    if 2 * phi_count * theta_count * _cost(field.array) > MAX_QUADRATURE_WORK:
        warn("no directivity is given: the aperture is too wide to integrate its element pattern")
        return None
    from scipy.special import roots_legendre

    nodes, shares = roots_legendre(theta_count)
    theta = np.pi / 4 * np.concatenate([nodes + 1, nodes + 3])
    phi = 2 * np.pi * np.arange(phi_count) / phi_count

    def rings(theta: np.ndarray) -> np.ndarray:
        sine, cosine = np.sin(theta)[:, None], np.cos(theta)[:, None]
        towards = np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), cosine)
        return field.at(np.stack(towards, -1), total=True).mean(1)

    means = in_blocks(rings, theta, 8 * phi_count)
    return float(np.pi / 8 * (np.tile(shares, 2) * np.sin(theta)) @ means)


def _cost(array: Array) -> float:
    """Rough work per direction; a lattice needs products, not exponentials."""
    return len(array) / (
        100 if array._lattice and array._radiator and array._radiator.count == 1 else 1
    )
