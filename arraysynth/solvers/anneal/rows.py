"""Groupings judged with their best weights, which a few Newton steps find after every move.

A move subtracts one point's field from one sub-array's pattern and adds it to another's.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from arraysynth.layouts.base import Wiring
from arraysynth.model.goal import worst_beam
from arraysynth.model.network import drive, fixed_feed, nearest_controls
from arraysynth.model.problem import Problem
from arraysynth.model.region import Bounds, response
from arraysynth.patterns.factor import power
from arraysynth.pytrees import Tree, namespace, static
from arraysynth.solvers.anneal.newton import (
    Fields,
    Limits,
    as_controls,
    fitted,
    rows_level_db,
    schedule_for,
    shares_of,
)

GLANCE_SHARPNESS, MOST_HARM = 10.0, 7.0  # a lobe that rose further would overflow
FEWEST_ROWS = 256  # a step on fewer is no quicker
BURST, NARROWING = 12, 8  # for so many trials, one row in so many is looked at
GUARDS = 4  # one in so many of those
FITS_FROM_MEANS = 2  # a walk's fit starts from a neighbour's best weights, and needs only one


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
    # Moves among which one is picked; the odds that a trial makes a first, second, ... move.
    entrants, chain_odds = 8, (1.0, 0.6, 0.35, 0.2)

    @classmethod
    def of(cls, problem: Problem, reach: int | None) -> "Rows":
        """In NumPy, unless the problem is JAX's."""
        network = problem.network
        beams = [_beam_rows(problem, k) for k in range(len(problem.goal.regions))]
        table, limits = jax.tree.map(_padded_stack, *beams)
        mass = _by_point(problem, power(fixed_feed(network)[:, 0]).T)
        return cls(problem, jax.tree.map(lambda a: a.swapaxes(0, 1), table), mass, limits, reach)

    @property
    def burst(self) -> int | None:
        rows = self.limits.fixed.shape[1]
        return BURST if kept_rows(rows) < rows else None

    def about(self, wiring: Wiring) -> "Rows":
        """With the rows alone that are near their limits: others seldom matter for a few moves.

        Some, evenly spread, stay as guards, so that the weights cannot run away.
        """
        if self.burst is None:
            return self
        limits, count = self.limits, kept_rows(self.limits.fixed.shape[1])
        ratios = self._shares(wiring)
        level = (ratios * limits.scaled).max(1, keepdims=True)
        few = limits.fixed.sum(1, keepdims=True) <= count // 2
        held = jnp.where(few, jnp.inf, 1 + ratios - limits.sign)
        merit = jnp.where(limits.fixed, held, ratios / level)
        guards = np.arange(merit.shape[1]) % (merit.shape[1] * GUARDS // count) == 0
        return self.only(lax.top_k(merit + guards, count)[1])

    def only(self, kept: Array) -> "Rows":
        """With those rows of each beam, (K, R)."""
        limits = self.limits

        def taken(values: Array, indices: Array = kept, axis: int = 0) -> Array:
            return jax.vmap(lambda own, rows: own[..., rows], (axis, 0), axis)(values, indices)

        peaks = self.table.peaks
        if peaks.shape[-1] > 1:  # spelt out now, since a look-up would keep loops from vectorising
            peaks = taken(peaks, jnp.pad(taken(limits.peak), ((0, 0), (1, 0))), 1)
        by_row = {name: taken(getattr(limits, name)) for name in ("fixed", "one_sided", "sign")}
        table = Fields(taken(self.table.rows, axis=1), peaks)
        return self.replace(table=table, limits=limits._replace(peak=None, **by_row))

    def checked(self, wiring: Wiring) -> Array:
        """Its score on all the rows, with its weights as they are."""
        ratios = self._shares(wiring)
        return worst_beam(jax.vmap(rows_level_db, (0, None, 0))(ratios, 0.0, self.limits))

    def _shares(self, wiring: Wiring) -> Array:
        fields = _weighted(self.parts(wiring.controls)[wiring.labels], self.table)
        return jax.vmap(shares_of)(fields, self.limits)[0]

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
        """What ranks moves by the harm that they do at the present weights."""
        weights, now = self.parts(wiring.controls), self.radiated(patterns, wiring)
        if self.reach is None:
            fields = _weighted(weights, self.begin(moved))
        else:
            points = changed(wiring.labels != moved.labels, self.reach)
            change = weights[moved.labels[points]] - weights[wiring.labels[points]]
            extra = _summed(change, jax.tree.map(lambda table: table[points], self.table))
            fields = jax.tree.map(jnp.add, now, extra)
        ratios = jax.vmap(shares_of)(fields, self.limits)[0] * self.limits.scaled
        level = (jax.vmap(shares_of)(now, self.limits)[0] * self.limits.scaled).max()
        return jnp.exp(GLANCE_SHARPNESS * jnp.minimum(ratios / level - 1, MOST_HARM)).sum()

    def radiated(self, patterns: Fields, wiring: Wiring) -> Fields:
        """Each beam's own rows and peaks, from its sub-arrays' patterns."""
        return _weighted(self.parts(wiring.controls), patterns)

    def settle(
        self, patterns: Fields, wiring: Wiring, schedule: tuple[float, ...] | None = None
    ) -> tuple[Fields, Wiring, Array, Array]:
        """With the weights fitted; then a score to walk by, and one to keep the best by."""
        count, parts = wiring.controls.shape[1], self.parts(wiring.controls)
        members = jax.nn.one_hot(wiring.labels, count, dtype=self.mass.dtype)
        mass = jnp.repeat(self.mass.T @ members, parts.shape[-1], 1)
        by_beam = jax.tree.map(
            lambda a: a.swapaxes(0, 1).reshape(len(mass), -1, *a.shape[3:]), patterns
        )
        first = parts.swapaxes(0, 1).reshape(len(mass), -1)
        weights, levels = jax.vmap(
            partial(fitted, self.problem.network, schedule or schedule_for(len(self.mass)))
        )(by_beam, first, mass, self.limits)
        wiring = wiring._replace(controls=as_controls(self.problem.network, weights))
        return patterns, wiring, worst_beam(levels[0]), worst_beam(levels[1])

    def loss(self, labels: Array) -> tuple[Wiring, Array]:
        """The points' labels with their best weights, and the score of that."""
        network = self.problem.network
        network = network.replace(labels=labels[network.orbit])
        wiring = Wiring(labels, nearest_controls(network, self.problem.goal.template))
        patterns = self.begin(wiring)

        def fit(_: Array, found: tuple[Wiring, Array]) -> tuple[Wiring, Array]:
            return self.settle(patterns, found[0])[1::2]

        first = wiring._replace(controls=wiring.controls.astype(self.problem.start().dtype))
        return lax.fori_loop(0, FITS_FROM_MEANS, fit, (first, jnp.zeros((), self.mass.dtype)))

    def level_db(self, fields: Fields, beam: int) -> Array:
        limits = jax.tree.map(lambda each: each[beam], self.limits)
        return rows_level_db(shares_of(fields, limits)[0], 0.0, limits)

    def parts(self, controls: Array) -> Array:
        """The weights' real parts, (Q, K, L)."""
        parts = [controls.real] if self.problem.network.real else [controls.real, controls.imag]
        return jnp.stack(parts, -1).swapaxes(0, 1)


def kept_rows(rows: int) -> int:
    kept = max(rows // NARROWING, FEWEST_ROWS)
    return kept if 2 * kept <= rows else rows


def changed(differs: Array, most: int) -> Array:
    """Indices of the `most` entries that differ most."""
    if most == 1:
        return differs.argmax()[None]
    return lax.top_k(differs.astype(jnp.float32), min(most, len(differs)))[1]


def _padded_stack(*each: Array) -> Array:
    """A row of zeros, as which beams are padded to one length, breaks no limit."""
    xp, shape = namespace(each), np.max([a.shape for a in each], 0)
    pads = ([(0, n - m) for n, m in zip(shape, a.shape, strict=True)] for a in each)
    return xp.stack([xp.pad(a, pad) if a.ndim else a for a, pad in zip(each, pads, strict=True)])


def _by_point(problem: Problem, values: Any) -> Any:
    orbit, points = problem.network.orbit, len(problem.network.leaders)
    if namespace(values, orbit) is jnp:
        return jax.ops.segment_sum(values, orbit, points)
    order = np.argsort(orbit, kind="stable")
    return np.add.reduceat(values[order], np.searchsorted(orbit[order], np.arange(points)))


def _beam_rows(problem: Problem, beam: int) -> tuple[Fields, Limits]:
    """With leading axes (points, L). Samples and probes of all states stand in one list."""
    network, region = problem.network, problem.goal.regions[beam]
    table, feeds = response(problem.array, region), drive(network, problem.array, region.coverage)
    xp, states = namespace(table, feeds), feeds.shape[1]
    fields = xp.repeat(table, states // len(table), 0) * feeds[beam][:, None]
    fields = _by_point(problem, xp.moveaxis(fields, -1, 0))
    fields = fields[:, None] if network.real else xp.stack([fields, 1j * fields], 1)
    peaks, probes = region.peaks.read(fields), region.probes.read(fields)
    parts = (
        fields.real + fields.imag if region.one_phase else xp.append(fields.real, fields.imag, -1)
    )
    probes = xp.pad(probes[..., None], [(0, 0)] * 4 + [(0, parts.shape[-1] - 1)])
    bounds: Bounds = jax.tree.map(
        lambda *a: xp.concatenate(a, 1), region.bounds, region.probe_bounds
    )
    scale = xp.abs(peaks).sum(0).max()
    rows = xp.append(parts, probes, 3) / (scale * xp.abs(bounds.upper)[..., None])
    one_sided = xp.arange(bounds.upper.shape[1]) >= region.bounds.upper.shape[1]
    limits = Limits(
        ~bounds.scaled.ravel() & xp.isfinite(bounds.upper).ravel(),
        xp.tile(one_sided, states),
        xp.sign(bounds.upper).ravel(),
        (bounds.peak + peaks.shape[-1] * xp.arange(states)[:, None]).ravel(),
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
