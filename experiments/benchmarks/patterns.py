"""u-v patterns beside separable NumPy and phased-array-modeling."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np

import arraysynth as asy
from experiments.benchmarks.measure import Race, warm

RNG = np.random.default_rng(0)
PEAK_SIDE = 2048


def _in_float64(function, *arguments):
    def call():
        with jax.enable_x64(True):
            return np.asarray(function(*arguments))

    return call


def _agree(ours, theirs):
    np.testing.assert_allclose(ours, theirs, atol=1e-9 * np.abs(theirs).max())


def _phasors(cosines, places):
    return np.exp(2j * np.pi * np.outer(cosines, places))


def _share_of_peak(operations, seconds):
    """The peak is the faster of NumPy's and the device's large matrix product."""
    square = RNG.normal(size=(PEAK_SIDE, PEAK_SIDE))
    with jax.enable_x64(True):
        held, multiply = jax.device_put(square), jax.jit(jax.numpy.matmul)
        products = (lambda: square @ square), (lambda: multiply(held, held).block_until_ready())
        peak = 2 * PEAK_SIDE**3 / min(min(warm(each, 1.0)) for each in products)
    return f"{operations / seconds / peak:.0%} of {peak / 1e9:.0f} GFLOP/s"


def scattered(count=1024):
    positions, u = RNG.uniform(-8, 8, (count, 2)), np.linspace(-1, 1, 181)
    weights = RNG.normal(size=count) + 1j * RNG.normal(size=count)
    grid = np.meshgrid(u, u, indexing="ij")

    def peer():
        from phased_array import array_factor_uv

        return array_factor_uv(*grid, *positions.T, weights, 2 * np.pi)

    ours = _in_float64(asy.uv_pattern, positions, weights, u, u)
    work = f"u-v pattern, {count:,} scattered elements, 181 x 181"
    x, y = positions.T
    peers = {
        "separable NumPy": lambda: (_phasors(u, x) * weights) @ _phasors(u, y).T,
        "phased-array-modeling `array_factor_uv`": peer,
    }
    share = partial(_share_of_peak, 4 * count * len(u) ** 2)  # two real products
    return Race(work, ours, peers, _agree, "4", remark=share)


def lattice(side=32, samples=256):
    weights = RNG.normal(size=(side, side)) + 1j * RNG.normal(size=(side, side))
    # The peer's true grid: it uses the opposite sign, and counts positions from the middle cell.
    x, u = 0.5 * (np.arange(side) - side // 2), -2 * np.fft.fftshift(np.fft.fftfreq(samples))

    def peer():
        from phased_array import array_factor_fft

        return array_factor_fft(weights, 0.5, 0.5, samples, samples)[2]

    ours = _in_float64(asy.lattice_pattern, x, x, weights, u, u)
    work = f"u-v pattern, {side} x {side} lattice, {samples} x {samples}"
    peers = {
        "separable NumPy": lambda: _phasors(u, x) @ weights @ _phasors(u, x).T,
        "phased-array-modeling `array_factor_fft`": peer,
    }
    return Race(work, ours, peers, _agree)


RACES = {"uv": scattered, "lattice": lattice}
SIZES = {
    "uv-10": lambda: replace(scattered(10240), peers={}, target=""),
    "lattice-10": lambda: replace(lattice(101, 810), peers={}, target=""),
}
