import jax
import numpy as np
import oracles
import pytest

import arraysynth as asy
from arraysynth.arrays.directions import from_uv
from arraysynth.patterns import factor
from arraysynth.patterns.field import Field


def scattered(seed, count=40, height=0.0):
    rng = np.random.default_rng(seed)
    positions = rng.uniform(-3, 3, (count, 3)) * [1, 1, height]
    return positions, rng.normal(size=count) + 1j * rng.normal(size=count)


@pytest.mark.parametrize("count", [40, 3000])
def test_the_array_factor_is_the_plain_sum(x64, count):
    positions, weights = scattered(0, count, height=1)
    towards = asy.directions(*np.random.default_rng(1).uniform(-180, 180, (2, 30, 40)))
    wanted = oracles.field(100 * positions, weights, towards)
    assert (
        np.abs(asy.array_factor(100 * positions, weights, towards) - wanted).max() < 1e-10 * count
    )


@pytest.mark.parametrize(
    ("count", "v"),
    [
        (40, [-0.5, 0.1, 0.7]),
        (factor.BLOCK_ENTRIES // 20, [-0.5, 0.1, 0.7]),
        (9000, [0.7, 0.3, 0.2, -0.2]),
        (9000, [0.7, 0.3, 0.2 + 1e-9, -0.2]),
    ],
)
def test_a_uv_grid_is_the_plain_sum(x64, count, v):
    positions, weights = scattered(2, count)
    u, v = np.linspace(-0.7, 0.6, 41), np.array(v)
    towards = from_uv(np.stack(np.meshgrid(u, v, indexing="ij"), -1))
    wanted = oracles.field(positions, weights, towards)
    assert np.asarray(asy.uv_pattern(positions, weights, u, v)) == pytest.approx(wanted, abs=1e-9)


def test_one_direction_of_a_large_even_grid_has_its_own_slope(x64):
    (positions, weights), u = scattered(2, 1000), np.linspace(-0.6, 0.6, 41)
    slopes = jax.grad(lambda v: asy.uv_pattern(positions, weights, u, v)[3, 5].real)(u)
    wanted = oracles.field(positions, 2j * np.pi * positions[:, 1] * weights, from_uv(u[[3, 5]]))
    assert np.asarray(slopes) == pytest.approx(wanted.real * (np.arange(41) == 5))


def test_a_lattice_is_the_plain_sum(x64):
    array = asy.rectangular_array((5, 3), (0.5, 0.7))
    weights, (u, v) = scattered(3, 15)[1], np.random.default_rng(3).uniform(-0.7, 0.7, (2, 6))
    grid = array.positions.reshape(5, 3, 3)
    found = asy.lattice_pattern(grid[:, 0, 0], grid[0, :, 1], weights.reshape(5, 3), u, v)
    towards = from_uv(np.stack(np.meshgrid(u, v, indexing="ij"), -1))
    assert np.asarray(found) == pytest.approx(oracles.field(array.positions, weights, towards))


def test_single_precision_stays_single_and_batches():
    positions, weights = scattered(4)
    batch, towards = np.stack([weights, 2 * weights]), asy.directions(np.arange(50.0))
    found = jax.vmap(asy.array_factor, (None, 0, None))(positions, batch, towards)
    assert found.dtype == np.complex64
    assert np.asarray(found[1]) == pytest.approx(
        2 * oracles.field(positions, weights, towards), abs=1e-3
    )


@pytest.mark.parametrize("theta", [17.0, np.degrees(np.arcsin(0.25))], ids=["lobe", "null"])
def test_gradients_equal_finite_differences(x64, theta):
    start = np.column_stack([asy.linear_array(8).positions, np.ones(8), np.zeros(8)])

    def power(x):
        field = asy.array_factor(x[:, :3], x[:, 3] + 1j * x[:, 4], asy.directions(theta))
        return factor.power(field) + field.real

    for direction in np.random.default_rng(5).normal(size=(4, 8, 5)):
        found = (jax.grad(power)(start) * direction).sum()
        assert found == pytest.approx(oracles.slope(power, start, direction), rel=1e-6)


@pytest.mark.parametrize(
    "array",
    [
        asy.Array(scattered(6, 200, height=0.1)[0]),
        asy.Array(scattered(7, 12, height=1)[0]),
        asy.circular_array(3, lattice="triangular", element=asy.CosineElement(1.5)),
        asy.linear_array(6001, 0.4),
    ],
    ids=["uneven ground", "volume", "lattice", "long line"],
)
def test_every_fast_path_on_the_host_is_the_plain_sum(array):
    weights = scattered(8, len(array))[1]
    field, s = Field(array, weights), np.linspace(-0.8, 0.7, 37)
    foot, unit = np.array([-0.3, 0.4]) * 0.5, np.array([0.8, 0.6])

    def wanted(uv):
        gain = from_uv(uv)[..., 2] ** 3 if array.element else 1
        return np.abs(oracles.field(array.positions, weights, from_uv(uv))) ** 2 * gain

    close = {"rel": 1e-6, "abs": 1e-3 * len(array)}
    assert field.along(foot, unit, s) == pytest.approx(wanted(foot + s[:, None] * unit), rel=1e-6)
    grid = np.stack(np.meshgrid(s, s[15:20], indexing="ij"), -1)
    assert field.at(from_uv(grid)) == pytest.approx(wanted(grid), rel=1e-6)
    assert field.over(s, s[15:20]) == pytest.approx(wanted(grid), **close)


def test_a_cut_at_any_azimuth():
    array = asy.Array(scattered(9)[0])
    theta, power = oracles.cut(array, np.ones(40), phi_deg=37, samples=181)
    assert asy.pattern_db(array, np.ones(40), theta, 37) == pytest.approx(10 * np.log10(power))


@pytest.mark.parametrize("count", [2, 37, 400, 6001])
@pytest.mark.parametrize("density", [7, 16, 200])
def test_an_interpolated_cut_is_the_plain_sum_to_rounding(count, density):
    rng = np.random.default_rng(count)
    places = rng.uniform(-4, 4, (count, 2)) if count < 5000 else 0.004 * np.arange(count)
    array, weights = asy.Array(places), scattered(8, count)[1]
    field, foot, unit = Field(array, weights), np.array([-0.15, 0.2]), np.array([0.8, 0.6])
    s = np.linspace(-0.9, 0.9, max(int(1.8 * density * field.diameter), 101))
    some = np.append(rng.integers(len(s), size=20), [0, len(s) - 1])
    between = s[some, None] + (s[1] - s[0]) * np.linspace(-1.1, 1.1, 5)
    power, near = field.trace(foot, unit, s)
    for found, at in ((power[some], s[some]), (near(some)(between), between)):
        wanted = oracles.field(array.positions, weights, from_uv(foot + at[..., None] * unit))
        assert np.sqrt(found) == pytest.approx(np.abs(wanted), abs=1e-11 * np.abs(weights).sum())


def test_a_lattices_radiated_power_is_that_of_the_same_elements_off_it():
    grid = asy.rectangular_array((5, 4)).positions
    weights, element = scattered(3, 20)[1], asy.DipoleElement()
    shaken = grid + np.random.default_rng(0).uniform(-1e-7, 1e-7, grid.shape) * [1, 1, 0]
    on, off = (asy.measure(asy.Array(p, element=element), weights) for p in (grid, shaken))
    assert on.directivity_dbi == pytest.approx(off.directivity_dbi, abs=1e-4)


@pytest.mark.parametrize("shape", [(8, 7), (9, 6), (1, 40), (41, 1)])
@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, -1), (-1, 0), (0, 0)])
@pytest.mark.parametrize("unit", [0, 1j])
def test_a_lattice_of_any_parity_is_the_plain_sum(shape, signs, unit):
    array, rng = asy.rectangular_array(shape, (0.5, 0.7)), np.random.default_rng(5)
    weights = rng.normal(size=shape) + unit * rng.normal(size=shape)
    for axis, sign in enumerate(signs):
        weights = weights + sign * (shape[axis] > 1) * np.flip(weights, axis)
    weights.flat[3] += 1e-9  # a flaw in the symmetry, which must not be taken for rounding
    u, v = np.linspace(-0.7, 0.6, 9), np.linspace(-0.5, 0.7, 8)
    towards = from_uv(np.stack(np.meshgrid(u, v, indexing="ij"), -1))
    for own in (weights.ravel(), np.round(weights.ravel(), 3)):
        field, wanted = Field(array, own), oracles.field(array.centred, own, towards)
        assert field.factor(towards.reshape(-1, 3)) == pytest.approx(wanted.ravel(), abs=1e-11)
        assert np.sqrt(field.over(u, v)) == pytest.approx(abs(wanted), abs=1e-11)
