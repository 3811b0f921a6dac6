"""The array factor as pure JAX functions: for `jit`, `grad` and `vmap`, in the inputs' dtype."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

BLOCK_ENTRIES = 2**21  # phasors held at once
PAIRED_ULPS = 8  # by which `linspace` may miss its own mirror image
PAIRED_FROM = 10**6  # elements x directions, from which a second form is worth compiling
VECTOR = 8  # numbers; a product is quicker on whole vectors
# A GPU's default float32 product keeps ten bits, which fills nulls and spoils long phases.
product = partial(jnp.matmul, precision="highest")

# Taylor series of cos(pi t) and sin(pi t) / t in t^2, highest power first: exact to rounding
# for |t| <= 1/2.
_COSINE = [(-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(11)][::-1]
_SINE = [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11)][::-1]


def phasor(turns: Any) -> tuple[Any, Any]:
    """Cosine and sine of 2 pi `turns`.

    XLA's own float64 sine is a scalar library call on CPUs, and would take most of a pattern's
    time. This is a polynomial, which vectorises, for half the angle, which is then doubled.
    """
    if isinstance(turns, np.ndarray):
        return np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)
    rest = turns - lax.round(turns, lax.RoundingMethod.TO_NEAREST_EVEN)
    square = rest * rest
    cosine, sine = jnp.zeros_like(rest), jnp.zeros_like(rest)
    for even, odd in zip(_COSINE, _SINE, strict=True):
        cosine, sine = cosine * square + even, sine * square + odd
    sine = sine * rest
    return (cosine - sine) * (cosine + sine), 2 * sine * cosine


def power(field: Any) -> Any:
    """|field|^2, with a finite gradient at nulls."""
    return field.real**2 + field.imag**2


@jax.jit
def array_factor(positions: ArrayLike, weights: ArrayLike, directions: ArrayLike) -> Array:
    """sum(weights * exp(+j 2 pi positions . direction)).

    Args:
        positions: (N, 3), wavelengths.
        weights: (N,), real or complex.
        directions: (..., 3) unit vectors, as `directions()` gives.

    Returns:
        The complex field, shape (...).
    """
    points, drive, towards = jnp.asarray(positions), jnp.asarray(weights), jnp.asarray(directions)

    def one(direction: Array) -> Array:
        cosine, sine = phasor(product(points, 1.0 * direction))
        return product(cosine, drive) + 1j * product(sine, drive)

    flat = towards.reshape(-1, towards.shape[-1])
    block = max(BLOCK_ENTRIES // len(points), 1)
    if len(flat) <= block:
        return jax.vmap(one)(flat).reshape(towards.shape[:-1])
    return lax.map(jax.checkpoint(one), flat, batch_size=block).reshape(towards.shape[:-1])


@jax.jit
def uv_pattern(positions: ArrayLike, weights: ArrayLike, u: ArrayLike, v: ArrayLike) -> Array:
    """The array factor of a planar array on the grid u x v, shape (len(u), len(v)).

    It is a product of per-axis exponentials, summed over blocks of elements, so memory never
    holds elements times directions. `positions` is (N, 2) or (N, 3); z is taken as zero.
    It is quickest where u and v each have equal steps.
    """
    points, drive, us, vs = (jnp.asarray(a) for a in (positions, weights, u, v))
    real = jnp.result_type(points, us, vs, float)
    part = partial(_on_grid, us.astype(real), vs.astype(real))
    blocks = -(-len(points) * max(len(us), len(vs)) // BLOCK_ENTRIES)
    if blocks <= 1:
        return part(points, drive)
    spare = -len(points) % blocks
    points = jnp.pad(points, ((0, spare), (0, 0))).reshape(blocks, -1, points.shape[1])
    drive = jnp.pad(drive, (0, spare)).reshape(blocks, -1)
    shape = jax.eval_shape(part, points[0], drive[0])
    return lax.fori_loop(
        0, blocks, lambda i, total: total + part(points[i], drive[i]), jnp.zeros_like(shape)
    )


@jax.jit
def lattice_pattern(
    x: ArrayLike, y: ArrayLike, weights: ArrayLike, u: ArrayLike, v: ArrayLike
) -> Array:
    """`uv_pattern` for elements at every (x[i], y[j]), with `weights` of shape (len(x), len(y))."""
    xs, ys, drive, us, vs = (jnp.asarray(a) for a in (x, y, weights, u, v))
    return product(product(_phasors(us, xs), drive), _phasors(vs, ys).T)


def _phasors(cosines: Array, coordinates: Array) -> Array:
    return lax.complex(*phasor(jnp.outer(1.0 * cosines, coordinates)))


@jax.custom_jvp
def _on_grid(u: Array, v: Array, points: Array, drive: Array) -> Array:
    if len(u) * len(v) * len(points) < PAIRED_FROM:
        return _by_axes(u, v, points, drive)
    return lax.cond(_is_paired(u) & _is_paired(v), _by_quadrants, _by_axes, u, v, points, drive)


@partial(_on_grid.defjvp, symbolic_zeros=True)
def _plain_slopes(values: tuple, tangents: tuple) -> tuple[Array, Array]:
    """A direction moves without its partner, so slopes are those of the plain form."""
    moving = {k: each for k, each in enumerate(tangents) if not isinstance(each, SymbolicZero)}

    def plain(own: dict[int, Array]) -> Array:
        return _by_axes(*(own.get(k, value) for k, value in enumerate(values)))

    return jax.jvp(plain, ({k: values[k] for k in moving},), (moving,))


def _is_paired(cosines: Array) -> Array:
    """Whether they lie in pairs about their middle."""
    rounding = PAIRED_ULPS * jnp.finfo(cosines.dtype).eps * jnp.abs(cosines).max()
    return jnp.ptp(cosines + cosines[::-1]) <= rounding


def _by_axes(u: Array, v: Array, points: Array, drive: Array) -> Array:
    """By Gauss's three real products, for which XLA has the faster CPU kernel."""
    left, right = _phasors(u, points[:, 0]) * drive, _phasors(points[:, 1], v)
    # Stored, or each product would work out the phasors again.
    a, b, c, d = lax.optimization_barrier((left.real, left.imag, right.real, right.imag))
    first, second = product(a, c), product(b, d)
    return lax.complex(first - second, product(a + b, c + d) - first - second)


def _by_quadrants(u: Array, v: Array, points: Array, drive: Array) -> Array:
    """Directions that pair up share their cosines and sines, so a quarter of the grid serves."""
    middle_u, middle_v = (u[0] + u[-1]) / 2, (v[0] + v[-1]) / 2
    drive = drive * lax.complex(*phasor(middle_u * points[:, 0] + middle_v * points[:, 1]))
    outward_u, outward_v = u[len(u) // 2 :] - middle_u, v[len(v) // 2 :] - middle_v
    outward_v = jnp.pad(outward_v, (0, -len(outward_v) % VECTOR))
    left = jnp.concatenate(phasor(jnp.outer(outward_u, points[:, 0])))
    right = jnp.concatenate(phasor(jnp.outer(points[:, 1], outward_v)), 1)
    left, right, *parts = lax.optimization_barrier((left, right, drive.real, drive.imag))
    sums = tuple(product(left * part, right) for part in parts)
    return lax.complex(*_unfolded(_unfolded(sums, len(v), 1), len(u), 0))


def _unfolded(sums: tuple[Array, ...], count: int, axis: int) -> tuple[Array, ...]:
    """All `count` directions along an axis, from the sums of cosines and then of sines.

    Both are real and imaginary parts, since XLA does not vectorise complex numbers.
    """
    (even_real, odd_real), (even_imag, odd_imag) = (jnp.split(part, 2, axis) for part in sums)

    def both_ways(even: Array, odd: Array) -> Array:
        lower = lax.slice_in_dim(even - odd, count % 2, -(-count // 2), axis=axis)
        upper = lax.slice_in_dim(even + odd, 0, -(-count // 2), axis=axis)
        return jnp.concatenate([jnp.flip(lower, axis), upper], axis)

    return lax.optimization_barrier(
        (both_ways(even_real, -odd_imag), both_ways(even_imag, odd_real))
    )
