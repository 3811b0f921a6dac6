"""u-v patterns beside phased-array-modeling."""

from dataclasses import replace

import jax
import numpy as np

import arraysynth as asy
from experiments.benchmarks.measure import Race

RNG = np.random.default_rng(0)


def _in_float64(function, *arguments):
    def call():
        with jax.enable_x64(True):
            return np.asarray(function(*arguments))

    return call


def _agree(ours, theirs):
    np.testing.assert_allclose(ours, theirs, atol=1e-9 * np.abs(theirs).max())


def scattered(count=1024):
    positions, u = RNG.uniform(-8, 8, (count, 2)), np.linspace(-1, 1, 181)
    weights = RNG.normal(size=count) + 1j * RNG.normal(size=count)
    grid = np.meshgrid(u, u, indexing="ij")

    def peer():
        from phased_array import array_factor_uv

        return array_factor_uv(*grid, *positions.T, weights, 2 * np.pi)

    ours = _in_float64(asy.uv_pattern, positions, weights, u, u)
    work = f"u-v pattern, {count:,} scattered elements, 181 x 181"
    return Race(work, ours, {"phased-array-modeling `array_factor_uv`": peer}, _agree, "200")


def lattice(side=32, samples=256):
    weights = RNG.normal(size=(side, side)) + 1j * RNG.normal(size=(side, side))
    # The peer's true grid: it uses the opposite sign, and counts positions from the middle cell.
    x, u = 0.5 * (np.arange(side) - side // 2), -2 * np.fft.fftshift(np.fft.fftfreq(samples))

    def peer():
        from phased_array import array_factor_fft

        return array_factor_fft(weights, 0.5, 0.5, samples, samples)[2]

    ours = _in_float64(asy.lattice_pattern, x, x, weights, u, u)
    work = f"u-v pattern, {side} x {side} lattice, {samples} x {samples}"
    return Race(work, ours, {"phased-array-modeling `array_factor_fft`": peer}, _agree, "2")


RACES = {"uv": scattered, "lattice": lattice}
SIZES = {
    "uv-10": lambda: replace(scattered(10240), peers={}),
    "lattice-10": lambda: replace(lattice(101, 810), peers={}),
}
