"""The array factor as pure JAX functions: for `jit`, `grad` and `vmap`, in the inputs' dtype."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

BLOCK_ENTRIES = 2**21  # phasors held at once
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
    """
    points, drive, us, vs = (jnp.asarray(a) for a in (positions, weights, u, v))

    def part(points: Array, drive: Array) -> Array:
        return _by_real_products(_phasors(us, points[:, 0]) * drive, _phasors(points[:, 1], vs))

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


def _by_real_products(left: Array, right: Array) -> Array:
    """left @ right by Gauss's three real products, for which XLA has the faster CPU kernel."""
    # Stored, or each product would work out the phasors again.
    a, b, c, d = lax.optimization_barrier((left.real, left.imag, right.real, right.imag))
    first, second = product(a, c), product(b, d)
    return lax.complex(first - second, product(a + b, c + d) - first - second)
