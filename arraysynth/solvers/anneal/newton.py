"""The best weights for one beam's sub-array patterns, by a few Newton steps on a soft maximum."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.model.goal import FLOOR, PENALTY
from arraysynth.model.network import Network, allowed, is_restricted

# Of the soft maximum, at each Newton step. Among many points a move is small, and needs fewer.
SHARPNESS, FINE_SHARPNESS, FINE_FROM = (8.0, 20.0, 50.0, 120.0, 250.0), (30.0, 80.0, 200.0), 48
WALK_SHARPNESS = 30.0  # a walk gets credit for lowering a lobe that is not yet the highest
STEP_LENGTHS = (0.0, 0.08, 0.35, 1.0)
RIDGE = 1e-5  # of the curvature's trace: a common gain changes nothing, so it is singular
STIFF = 100.0  # of that trace, against a step that changes a phase shifter's amplitude
LEAST_PEAK = 1e-6


class Fields(NamedTuple):
    """What is linear in the weights: C components in R rows, and G peaks."""

    rows: Any  # (..., C, R), each over its limit
    peaks: Any  # (..., G)


class Limits(NamedTuple):
    """One beam's rows; with a leading axis, those of all."""

    fixed: Any  # (R,)
    one_sided: Any
    sign: Any  # of a fixed row's limit
    peak: Any  # None where the peaks, after the first, are the rows' own in order
    per_norm: Any  # what turns the excitations' norm into a share of its limit
    max_level: Any

    @property
    def scaled(self) -> Any:
        return ~self.fixed


def schedule_for(points: int) -> tuple[float, ...]:
    return SHARPNESS if points < FINE_FROM else FINE_SHARPNESS


def as_controls(network: Network, weights: Array) -> Array:
    return weights if network.real else lax.complex(weights[..., ::2], weights[..., 1::2])


def _allowed(network: Network, weights: Array) -> Array:
    controls = allowed(network, as_controls(network, weights))
    if network.real:
        return controls
    return jnp.stack([controls.real, controls.imag], -1).reshape(weights.shape)


def fitted(
    network: Network,
    schedule: tuple[float, ...],
    patterns: Fields,
    weights: Array,
    mass: Array,
    limits: Limits,
) -> tuple[Array, tuple[Array, Array]]:
    """Newton's method on an ever sharper soft maximum, for one beam.

    With the weights come a level that feels all the high lobes, and the true one.
    """
    lengths = jnp.array(STEP_LENGTHS, weights.dtype)

    def radiate(weights: Array) -> Fields:
        return jax.tree.map(lambda own: jnp.tensordot(weights, own, 1), patterns)

    def norm_share(weights: Array, fields: Fields) -> Array:
        return (
            limits.per_norm * jnp.sqrt(mass @ weights**2) / jnp.maximum(fields.peaks[0], LEAST_PEAK)
        )

    def step(weights: Array, sharpness: Array) -> tuple[Array, None]:
        fields = radiate(weights)
        ratios, sizes, peaks = shares_of(fields, limits)
        level = (ratios * limits.scaled).max(initial=FLOOR)
        norm = norm_share(weights, fields)
        odds = jax.nn.softmax(sharpness * _as_sidelobes(ratios, norm, level, limits))
        outward = (patterns.rows * (fields.rows * jnp.sign(ratios) / sizes)).sum(1)
        rows = (outward - ratios * own_peaks(patterns.peaks, limits)) / peaks
        rows *= jnp.where(limits.scaled, 1 / level, PENALTY)
        pull = norm * (
            mass * weights / (mass @ weights**2) - patterns.peaks[:, 0] / fields.peaks[0]
        )
        gradient = rows @ odds[:-1] + PENALTY * odds[-1] * pull
        bend = (rows * odds[:-1]) @ rows.T + PENALTY**2 * odds[-1] * jnp.outer(pull, pull)
        curvature = sharpness * (bend - jnp.outer(gradient, gradient)) + steady / level**2
        move = jnp.nan_to_num(_solved(_stiffened(network, curvature, weights), -gradient))
        tried = weights + lengths[:, None] * move
        if is_restricted(network):
            tried = _allowed(network, tried)
            reached = jax.vmap(radiate)(tried)
        else:
            along = radiate(move)
            reached = jax.vmap(lambda x: jax.tree.map(lambda a, b: a + x * b, fields, along))(
                lengths
            )

        def outcome(weights: Array, fields: Fields) -> Array:
            shares = shares_of(fields, limits)[0], norm_share(weights, fields)
            return soft_maximum(_as_sidelobes(*shares, level, limits), sharpness)

        return tried[jnp.nanargmin(jax.vmap(outcome)(tried, reached))], None

    # The sidelobes' mean power stands in for the curvature of the magnitudes themselves.
    spread = patterns.rows * (limits.scaled / shares_of(radiate(weights), limits)[2])
    steady = jnp.einsum("acm,bcm->ab", spread, spread) / len(limits.scaled)
    weights = lax.scan(step, weights, jnp.array(schedule, weights.dtype))[0]
    fields = radiate(weights)
    ratios = shares_of(fields, limits)[0]
    level_db = rows_level_db(ratios, norm_share(weights, fields), limits)
    high = ratios * limits.scaled
    crowding = soft_maximum(high / high.max(initial=FLOOR), WALK_SHARPNESS)
    levels = level_db + 20 * jnp.log10(crowding), level_db
    return weights / jnp.maximum(fields.peaks[0], LEAST_PEAK), levels


def _stiffened(network: Network, curvature: Array, weights: Array) -> Array:
    size, eye = jnp.trace(curvature), jnp.eye(len(weights), dtype=weights.dtype)
    if network.control == "phase":
        pairs = jnp.arange(len(weights)) // 2
        radial = jnp.outer(weights, weights) * (pairs[:, None] == pairs)
        curvature += STIFF * size * radial / (weights**2).max()
    return curvature + eye * (RIDGE * size + FLOOR**2)


def _solved(matrix: Array, right: Array) -> Array:
    """Gauss-Jordan, for a positive definite matrix: at this size LAPACK's calls cost the most."""
    rows = jnp.arange(len(right))[:, None]

    def eliminate(k: Array, table: Array) -> Array:
        pivot = table[k] / table[k, k]
        return jnp.where(rows == k, pivot, table - table[:, k, None] * pivot)

    return lax.fori_loop(0, len(right), eliminate, jnp.append(matrix, right[:, None], 1))[:, -1]


def own_peaks(peaks: Array, limits: Limits) -> Array:
    if peaks.shape[-1] == 1:
        return peaks
    return peaks[..., 1:] if limits.peak is None else peaks[..., limits.peak]


def shares_of(fields: Fields, limits: Limits) -> tuple[Array, Array, Array]:
    """For one beam, each row's share of its limit, its magnitude, and its peak."""
    real = len(fields.rows) == 1
    sizes = jnp.abs(fields.rows[0]) + 1e-10 if real else jnp.sqrt((fields.rows**2).sum(0) + 1e-20)
    peaks = jnp.maximum(own_peaks(fields.peaks, limits), LEAST_PEAK)
    return jnp.where(limits.one_sided & (fields.rows[0] < 0), -sizes, sizes) / peaks, sizes, peaks


def _as_sidelobes(ratios: Array, norm: Array, level: Array, limits: Limits) -> Array:
    """Over the `level`. A fixed row counts as a sidelobe that stands there when at its limit."""
    rows = jnp.where(limits.scaled, ratios / level, 1 + PENALTY * (ratios - limits.sign))
    return jnp.append(rows, 1 + PENALTY * (norm - 1))


def rows_level_db(ratios: Array, norm: Array | float, limits: Limits) -> Array:
    """`model.goal.level_db`, on the rows."""
    level = (ratios * limits.scaled).max(initial=FLOOR)
    breach = jnp.where(limits.scaled, 0, ratios - limits.sign).max(initial=0)
    breach = jnp.maximum(breach, jnp.maximum(norm, level / limits.max_level) - 1)
    return 20 * jnp.log10(level * (1 + PENALTY * breach))


def soft_maximum(values: Array, sharpness: Array | float) -> Array:
    return jax.nn.logsumexp(sharpness * values, -1) / sharpness
