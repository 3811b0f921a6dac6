"""Groupings judged with their best weights, which a few Newton steps find after every move.

A move subtracts one point's field from one sub-array's pattern and adds it to another's.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from arraysynth.layouts.base import Wiring
from arraysynth.model.goal import FLOOR, PENALTY, worst_beam
from arraysynth.model.network import allowed, drive, fixed_feed, is_restricted
from arraysynth.model.problem import Problem
from arraysynth.model.region import Bounds, response
from arraysynth.patterns.factor import power
from arraysynth.pytrees import Tree, static

# Of the soft maximum, at each Newton step. Among many points a move is small, and needs fewer.
SHARPNESS, FINE_SHARPNESS, FINE_FROM = (8.0, 20.0, 50.0, 120.0, 250.0), (30.0, 80.0, 200.0), 48
GLANCE_SHARPNESS = 10.0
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
    peak: Any
    per_norm: Any  # what turns the excitations' norm into a share of its limit
    max_level: Any

    @property
    def scaled(self) -> Any:
        return ~self.fixed


class Rows(Tree):
    """The objective of a search over groupings.

    Attributes:
        table: `Fields` with leading axes (points, K, L), for each of a weight's L real parts.
        mass: (points, K) the squared feeds.
    """

    problem: Problem
    table: Fields
    mass: Any
    limits: Limits
    reach: int | None = static(None)
    entrants, chain_odds = 8, (1.0, 0.6, 0.35, 0.2)

    @classmethod
    def of(cls, problem: Problem, reach: int | None) -> "Rows":
        network = problem.network
        beams = [_beam_rows(problem, k) for k in range(len(problem.goal.regions))]
        table, limits = jax.tree.map(_padded_stack, *beams)
        mass = _by_point(problem, power(fixed_feed(network)[:, 0]).T)
        return cls(problem, jax.tree.map(lambda a: a.swapaxes(0, 1), table), mass, limits, reach)

    def begin(self, wiring: Wiring) -> Fields:
        """The sub-arrays' patterns, with leading axes (Q, K, L)."""
        members = jax.nn.one_hot(wiring.labels, wiring.controls.shape[1], dtype=self.mass.dtype)
        return jax.tree.map(lambda table: jnp.tensordot(members.T, table, 1), self.table)

    def follow(self, wiring: Wiring, moved: Wiring) -> Wiring:
        return moved

    def apply(self, patterns: Fields, wiring: Wiring, moved: Wiring) -> Fields:
        if self.reach is None:
            return self.begin(moved)
        points, count = changed(wiring.labels != moved.labels, self.reach), wiring.controls.shape[1]
        after, before = (jax.nn.one_hot(each.labels[points], count) for each in (moved, wiring))
        signs = (after - before).astype(self.mass.dtype)

        def updated(own: Array, table: Array) -> Array:
            shape = (count,) + (1,) * (own.ndim - 1)
            return own + sum(
                s.reshape(shape) * table[p] for s, p in zip(signs, points, strict=True)
            )

        return jax.tree.map(updated, patterns, self.table)

    def glance(self, patterns: Fields, wiring: Wiring, moved: Wiring) -> Array:
        """The harm that a move does at the present weights."""
        weights = self._parts(wiring.controls)
        if self.reach is None:
            fields = _weighted(weights, self.begin(moved))
        else:
            points = changed(wiring.labels != moved.labels, self.reach)
            change = weights[moved.labels[points]] - weights[wiring.labels[points]]
            extra = _summed(change, jax.tree.map(lambda table: table[points], self.table))
            fields = jax.tree.map(jnp.add, _weighted(weights, patterns), extra)
        ratios = jax.vmap(_ratios)(fields, self.limits)[0] * self.limits.scaled
        level = (
            jax.vmap(_ratios)(_weighted(weights, patterns), self.limits)[0] * self.limits.scaled
        ).max()
        return _soft_maximum(ratios.ravel() / level, GLANCE_SHARPNESS)

    def settle(self, patterns: Fields, wiring: Wiring) -> tuple[Fields, Wiring, Array, Array]:
        """With the weights fitted; then the score, twice: to walk by, and to keep the best by."""
        count, parts = wiring.controls.shape[1], self._parts(wiring.controls)
        members = jax.nn.one_hot(wiring.labels, count, dtype=self.mass.dtype)
        mass = jnp.repeat(self.mass.T @ members, parts.shape[-1], 1)
        by_beam = jax.tree.map(
            lambda a: a.swapaxes(0, 1).reshape(len(mass), -1, *a.shape[3:]), patterns
        )
        first = parts.swapaxes(0, 1).reshape(len(mass), -1)
        weights, levels = jax.vmap(self._fitted)(by_beam, first, mass, self.limits)
        score = worst_beam(levels)
        return patterns, wiring._replace(controls=self._whole(weights)), score, score

    def level_db(self, fields: Fields, beam: int) -> Array:
        limits = jax.tree.map(lambda each: each[beam], self.limits)
        return _level_db(_ratios(fields, limits)[0], 0.0, limits)

    def _parts(self, controls: Array) -> Array:
        """(Q, K, L)."""
        parts = [controls.real] if self.problem.network.real else [controls.real, controls.imag]
        return jnp.stack(parts, -1).swapaxes(0, 1)

    def _whole(self, weights: Array) -> Array:
        return (
            weights
            if self.problem.network.real
            else lax.complex(weights[..., ::2], weights[..., 1::2])
        )

    def _allowed(self, weights: Array) -> Array:
        controls = allowed(self.problem.network, self._whole(weights))
        if self.problem.network.real:
            return controls
        return jnp.stack([controls.real, controls.imag], -1).reshape(weights.shape)

    def _fitted(
        self, patterns: Fields, weights: Array, mass: Array, limits: Limits
    ) -> tuple[Array, Array]:
        """Newton's method on an ever sharper soft maximum, for one beam."""
        network, lengths = self.problem.network, jnp.array(STEP_LENGTHS, weights.dtype)

        def radiate(weights: Array) -> Fields:
            return jax.tree.map(lambda own: jnp.tensordot(weights, own, 1), patterns)

        def norm_share(weights: Array, fields: Fields) -> Array:
            return (
                limits.per_norm
                * jnp.sqrt(mass @ weights**2)
                / jnp.maximum(fields.peaks[0], LEAST_PEAK)
            )

        def step(weights: Array, sharpness: Array) -> tuple[Array, None]:
            fields = radiate(weights)
            ratios, sizes, peaks = _ratios(fields, limits)
            level = (ratios * limits.scaled).max(initial=FLOOR)
            norm = norm_share(weights, fields)
            odds = jax.nn.softmax(sharpness * _as_sidelobes(ratios, norm, level, limits))
            outward = (patterns.rows * (fields.rows * jnp.sign(ratios) / sizes)).sum(1)
            rows = (outward - ratios * _own_peaks(patterns.peaks, limits)) / peaks
            rows *= jnp.where(limits.scaled, 1 / level, PENALTY)
            pull = norm * (
                mass * weights / (mass @ weights**2) - patterns.peaks[:, 0] / fields.peaks[0]
            )
            gradient = rows @ odds[:-1] + PENALTY * odds[-1] * pull
            bend = (rows * odds[:-1]) @ rows.T + PENALTY**2 * odds[-1] * jnp.outer(pull, pull)
            curvature = sharpness * (bend - jnp.outer(gradient, gradient)) + steady / level**2
            move = jnp.nan_to_num(jnp.linalg.solve(self._stiffened(curvature, weights), -gradient))
            tried = weights + lengths[:, None] * move
            if is_restricted(network):
                tried = self._allowed(tried)
                reached = jax.vmap(radiate)(tried)
            else:
                along = radiate(move)
                reached = jax.vmap(lambda x: jax.tree.map(lambda a, b: a + x * b, fields, along))(
                    lengths
                )

            def outcome(weights: Array, fields: Fields) -> Array:
                shares = _ratios(fields, limits)[0], norm_share(weights, fields)
                return _soft_maximum(_as_sidelobes(*shares, level, limits), sharpness)

            return tried[jnp.nanargmin(jax.vmap(outcome)(tried, reached))], None

        # The sidelobes' mean power stands in for the curvature of the magnitudes themselves.
        spread = patterns.rows * (limits.scaled / _ratios(radiate(weights), limits)[2])
        steady = jnp.einsum("acm,bcm->ab", spread, spread) / len(limits.scaled)
        schedule = SHARPNESS if len(self.mass) < FINE_FROM else FINE_SHARPNESS
        weights = lax.scan(step, weights, jnp.array(schedule, weights.dtype))[0]
        fields = radiate(weights)
        level = _level_db(_ratios(fields, limits)[0], norm_share(weights, fields), limits)
        return weights / jnp.maximum(fields.peaks[0], LEAST_PEAK), level

    def _stiffened(self, curvature: Array, weights: Array) -> Array:
        size, eye = jnp.trace(curvature), jnp.eye(len(weights), dtype=weights.dtype)
        if self.problem.network.control == "phase":
            pairs = jnp.arange(len(weights)) // 2
            radial = jnp.outer(weights, weights) * (pairs[:, None] == pairs)
            curvature += STIFF * size * radial / (weights**2).max()
        return curvature + eye * (RIDGE * size + FLOOR**2)


def changed(differs: Array, most: int) -> Array:
    """Indices of the `most` entries that differ most."""
    if most == 1:
        return differs.argmax()[None]
    return lax.top_k(differs.astype(jnp.float32), min(most, len(differs)))[1]


def _padded_stack(*each: Array) -> Array:
    """A row of zeros, as which beams are padded to one length, breaks no limit."""
    shape = np.max([a.shape for a in each], 0)
    pads = ([(0, n - m) for n, m in zip(shape, a.shape, strict=True)] for a in each)
    return jnp.stack([jnp.pad(a, pad) if a.ndim else a for a, pad in zip(each, pads, strict=True)])


def _by_point(problem: Problem, values: Array) -> Array:
    return jax.ops.segment_sum(values, problem.network.orbit, len(problem.network.leaders))


def _beam_rows(problem: Problem, beam: int) -> tuple[Fields, Limits]:
    """With leading axes (points, L). Samples and probes of all states stand in one list."""
    network, region = problem.network, problem.goal.regions[beam]
    table, feeds = response(problem.array, region), drive(network, problem.array, region.coverage)
    states = feeds.shape[1]
    fields = jnp.repeat(table, states // len(table), 0) * feeds[beam][:, None]
    fields = _by_point(problem, jnp.moveaxis(fields, -1, 0))
    fields = fields[:, None] if network.real else jnp.stack([fields, 1j * fields], 1)
    peaks, probes = region.peaks.read(fields), region.probes.read(fields)
    parts = (
        fields.real + fields.imag if region.one_phase else jnp.append(fields.real, fields.imag, -1)
    )
    probes = jnp.pad(probes[..., None], [(0, 0)] * 4 + [(0, parts.shape[-1] - 1)])
    bounds: Bounds = jax.tree.map(
        lambda *a: jnp.concatenate(a, 1), region.bounds, region.probe_bounds
    )
    scale = jnp.abs(peaks).sum(0).max()
    rows = jnp.append(parts, probes, 3) / (scale * jnp.abs(bounds.upper)[..., None])
    one_sided = jnp.arange(bounds.upper.shape[1]) >= region.bounds.upper.shape[1]
    limits = Limits(
        ~bounds.scaled.ravel() & jnp.isfinite(bounds.upper).ravel(),
        jnp.tile(one_sided, states),
        jnp.sign(bounds.upper).ravel(),
        (bounds.peak + peaks.shape[-1] * jnp.arange(states)[:, None]).ravel(),
        1 / (scale * region.norm.upper[0, 0]),
        region.max_level,
    )
    lead = rows.shape[:2]
    return Fields(
        rows.reshape(*lead, -1, rows.shape[-1]).swapaxes(2, 3), peaks.reshape(*lead, -1) / scale
    ), limits


def _weighted(weights: Array, patterns: Fields) -> Fields:
    return jax.tree.map(lambda own: jnp.einsum("qkl,qkl...->k...", weights, own), patterns)


def _summed(weights: Array, patterns: Fields) -> Fields:
    """The same for a few patterns, as a sum that fuses with what uses it."""

    def total(own: Array) -> Array:
        return (weights.reshape(weights.shape + (1,) * (own.ndim - 3)) * own).sum((0, 2))

    return jax.tree.map(total, patterns)


def _own_peaks(peaks: Array, limits: Limits) -> Array:
    return peaks if peaks.shape[-1] == 1 else peaks[..., limits.peak]


def _ratios(fields: Fields, limits: Limits) -> tuple[Array, Array, Array]:
    """For one beam, each row's share of its limit, its magnitude, and its peak."""
    sizes = jnp.sqrt((fields.rows**2).sum(0) + 1e-20)
    peaks = jnp.maximum(_own_peaks(fields.peaks, limits), LEAST_PEAK)
    return jnp.where(limits.one_sided & (fields.rows[0] < 0), -sizes, sizes) / peaks, sizes, peaks


def _as_sidelobes(ratios: Array, norm: Array, level: Array, limits: Limits) -> Array:
    """Over the `level`. A fixed row counts as a sidelobe that stands there when at its limit."""
    rows = jnp.where(limits.scaled, ratios / level, 1 + PENALTY * (ratios - limits.sign))
    return jnp.append(rows, 1 + PENALTY * (norm - 1))


def _level_db(ratios: Array, norm: Array | float, limits: Limits) -> Array:
    """`model.goal.level_db`, on the rows."""
    level = (ratios * limits.scaled).max(initial=FLOOR)
    breach = jnp.where(limits.scaled, 0, ratios - limits.sign).max(initial=0)
    breach = jnp.maximum(breach, jnp.maximum(norm, level / limits.max_level) - 1)
    return 20 * jnp.log10(level * (1 + PENALTY * breach))


def _soft_maximum(values: Array, sharpness: Array | float) -> Array:
    return jax.nn.logsumexp(sharpness * values, -1) / sharpness
