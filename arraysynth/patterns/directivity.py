"""Radiated power: closed forms for isotropic elements, quadrature for the rest."""

import numpy as np

from arraysynth.arrays.geometry import remembered
from arraysynth.errors import warn
from arraysynth.host import blas_threads_for
from arraysynth.patterns.field import Field, in_blocks
from arraysynth.patterns.sums import separable

MAX_QUADRATURE_WORK = 3e9  # phasors, each some tens of nanoseconds
LATTICE_SPEED = 100  # products that take as long as one phasor


def mean_power(field: Field) -> float | None:
    """Power averaged over the whole sphere; None where the element pattern cannot give it."""
    array, element = field.array, field.array.element
    if element is not None and element.cut_deg is not None:
        return None
    if (
        element is not None
        and 2 * np.prod(_node_counts(field)) * _cost(field) > MAX_QUADRATURE_WORK
    ):
        warn("no directivity is given: the aperture is too wide to integrate its element pattern")
        return None
    if array._lattice is not None and not field.embedded:
        return _on_lattice(field)
    return _over_pairs(field) if element is None else _by_quadrature(field)


def _over_pairs(field: Field) -> float:
    """sum over m, n of w[m] conj(w[n]) sinc(2 distance)."""
    points, weights = field.array.centred, field.amplitudes

    def coupled(rows: np.ndarray) -> np.ndarray:
        squared = sum(np.subtract.outer(rows[:, i], points[:, i]) ** 2 for i in range(3))
        coupling = np.sinc(2 * np.sqrt(squared))
        return coupling @ weights.real + 1j * (coupling @ weights.imag)

    return float(np.vdot(weights, in_blocks(coupled, points, len(points))).real)


def _on_lattice(field: Field) -> float:
    """The same sum by lags: the weights' autocorrelation, times what is the same for all beams."""
    lattice = field.array._lattice
    assert lattice is not None
    grid = lattice.spread(field.amplitudes)
    shape = [2 * size if size > 1 else 1 for size in grid.shape]
    correlation = np.fft.ifft2(np.abs(np.fft.fft2(grid, shape)) ** 2)
    lags = [
        (np.arange(size) - size // 2) * np.ptp(line) / max(len(line) - 1, 1)
        for size, line in zip(shape, (lattice.x, lattice.y), strict=True)
    ]
    mutual = remembered(field.array, "mutual", lambda: np.fft.ifftshift(_mutual(field, *lags)))
    return float((correlation * mutual).sum().real)


def _mutual(field: Field, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The mean over the sphere of one element's field times another's, at each lag x by y."""
    if field.array.element is None:
        return np.sinc(2 * np.hypot(x[:, None], y))
    total = np.zeros((len(x), len(y)), complex)
    theta, shares, phi = _nodes(field)
    front = len(theta) // 2
    with blas_threads_for(len(field.array)):
        for angle, share in zip(theta[:front], shares[:front], strict=True):
            ring = _ring(angle, phi)
            gain = np.add(field.gain(ring, True), field.gain(ring * [1, 1, -1], True))
            total += separable(gain * share / len(phi), ring[:, 0], x, ring[:, 1], y)
    return total


def _by_quadrature(field: Field) -> float:
    theta, shares, phi = _nodes(field)

    def rings(theta: np.ndarray) -> np.ndarray:
        return field.at(_ring(theta[:, None], phi), total=True).mean(1)

    return float(shares @ in_blocks(rings, theta, 8 * len(phi)))


def _node_counts(field: Field) -> tuple[int, int]:
    """In theta on one half-space, and in phi."""
    assert field.array.element is not None
    band, step_deg = 2 * np.pi * field.diameter, field.array.element.step_deg
    return int(0.45 * band + 90 / step_deg + 16), int(1.05 * band + 360 / step_deg + 16)


def _nodes(field: Field) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Theta, each ring's share of the sphere, and phi.

    Gauss-Legendre on each half-space, since many elements end at the horizon.
    """
    from scipy.special import roots_legendre

    theta_count, phi_count = _node_counts(field)
    nodes, weights = roots_legendre(theta_count)
    theta = np.pi / 4 * np.concatenate([nodes + 1, nodes + 3])
    shares = np.pi / 8 * np.tile(weights, 2) * np.sin(theta)
    return theta, shares, 2 * np.pi * np.arange(phi_count) / phi_count


def _ring(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    sine, cosine = np.sin(theta), np.cos(theta)
    return np.stack(np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), cosine), -1)


def _cost(field: Field) -> float:
    """Rough work per direction; a lattice needs products, not exponentials."""
    quick = field.array._lattice is not None and not field.embedded
    return len(field.array) / (LATTICE_SPEED if quick else 1)
