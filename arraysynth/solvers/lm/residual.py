"""The masks' violations as one residual over all beams, and its Jacobian by blocks."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.patterns.factor import product
from arraysynth.pytrees import namespace

TIED_DIGITS = 0.6  # the share of their digits in which samples must agree to be one peak


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Block:
    """B beams of one size, each driven by its own n of the drive values.

    Attributes:
        response: (B, C, M, n) the C real components of the field at M samples, per unit drive.
        index: (B, n) which drive values those are.
        lower, upper: (B, M) the mask, as field magnitudes for a peak of 1.
        weight: (B, M) on each violation.
    """

    response: Any
    index: Any
    lower: Any
    upper: Any
    weight: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Shaping:
    """Beams that share parameters, which stay between `low` and `high`.

    `form` says what the parameters are: "amplitude"; "phase", in radians; "polar", amplitudes
    then phases; or "cartesian", real parts then imaginary ones.
    """

    blocks: tuple[Block, ...]
    low: Any
    high: Any
    form: str = field(metadata={"static": True})

    @classmethod
    def within(cls, blocks: tuple[Block, ...], controls: int, form: str, max_drr: Any) -> "Shaping":
        """A pattern ignores a common gain, so a dynamic range is a box on the amplitudes."""
        ones = jnp.ones(controls, blocks[0].response.dtype)
        amplitude = jnp.stack([ones * 0 if max_drr is None else ones / max_drr, ones])
        unbounded = jnp.stack([-jnp.inf * ones, jnp.inf * ones])
        parts = {"amplitude": [amplitude], "phase": [unbounded], "polar": [amplitude, unbounded]}
        low, high = jnp.concatenate(parts.get(form, [unbounded, unbounded]), 1)
        return cls(blocks, low, high, form)


def linear_parts(form: str, x: Array) -> Array:
    """The real numbers in which the field is linear: amplitudes, or real then imaginary parts."""
    if form in ("amplitude", "cartesian"):
        return x
    xp = namespace(x)
    size, phase = xp.split(x, 2) if form == "polar" else (1.0, x)
    return xp.concatenate([size * xp.cos(phase), size * xp.sin(phase)])


def real_form(response: Any, complex_drive: bool) -> Any:
    """(B, P, M, n) complex as (B, 2 P, M, n) real; or with 2 n, for real then imaginary drives."""
    if complex_drive:
        response = jnp.concatenate([response, 1j * response], -1)
    return jnp.concatenate([response.real, response.imag], 1)


def _magnitude(components: Array) -> Array:
    # The floor keeps the gradient finite at a null.
    return jnp.sqrt((components**2).sum(0) + jnp.finfo(components.dtype).tiny ** 0.5)


def _peak(fields: Array, shares: Array) -> Array:
    return (_magnitude(fields) * shares).sum()


def _violation(here: Array, peak: Array, lower: Array, upper: Array, weight: Array) -> Array:
    level = _magnitude(here) / peak
    return weight * jnp.where(
        level > upper, level - upper, jnp.where(level < lower, level - lower, 0)
    )


def _fields(beam: Block, values: Array) -> tuple[Array, Array]:
    """The fields (C, M), and each sample's share in the peak. Tied samples share it evenly."""
    fields = product(beam.response, values[beam.index])
    return fields, top_shares((fields**2).sum(0))


def top_shares(values: Array) -> Array:
    """Even shares for those that tie for the largest, so that rounding picks no side of a kink."""
    values = lax.stop_gradient(values)
    tied = values >= values.max() * (1 - jnp.finfo(values.dtype).eps ** TIED_DIGITS)
    return tied / tied.sum(dtype=values.dtype)


@jax.jit
def residual(problem: Shaping, x: Array) -> Array:
    """Each sample's step above its upper bound, or below its lower one, for all beams in a row."""
    values = linear_parts(problem.form, x)

    def one(beam: Block) -> Array:
        fields, top = _fields(beam, values)
        return _violation(fields, _peak(fields, top), beam.lower, beam.upper, beam.weight)

    return jnp.concatenate([jax.vmap(one)(block).ravel() for block in problem.blocks])


def normal_equations(problem: Shaping, x: Array) -> tuple[Array, Array]:
    """J^T J and J^T r, without ever forming the whole Jacobian.

    A violation depends on the field at its own sample and at the peak. Autodiff gives those two
    slopes, normalisation included, and the fields are linear in the beam's own drive values.
    """
    values = linear_parts(problem.form, x)
    slopes = jax.vmap(jax.value_and_grad(_violation, (0, 1)), (1, None, 0, 0, 0), (0, (1, 0)))

    def one(beam: Block) -> tuple[Array, Array]:
        fields, top = _fields(beam, values)
        height, pull = jax.value_and_grad(_peak)(fields, top)
        misses, (here, peak) = slopes(fields, height, beam.lower, beam.upper, beam.weight)
        jacobian = peak[:, None] * jnp.tensordot(pull, beam.response, 2)
        jacobian += sum(a[:, None] * row for a, row in zip(here, beam.response, strict=True))
        return jacobian.T @ jacobian, misses @ jacobian

    curvature, slope = jnp.zeros((len(values),) * 2, x.dtype), jnp.zeros_like(values)
    for block in problem.blocks:
        products, sums = lax.map(one, block)  # a batched product is the slower kernel
        curvature = curvature.at[block.index[:, :, None], block.index[:, None]].add(products)
        slope = slope.at[block.index].add(sums)
    if problem.form in ("amplitude", "cartesian"):
        return curvature, slope
    chain = jax.jacfwd(linear_parts, 1)(problem.form, x)
    return chain.T @ curvature @ chain, slope @ chain
