"""Any wiring judged on any goal, with the sampled field brought up to date after every move."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.layouts.base import Wiring
from arraysynth.model.coverage import follows_wiring
from arraysynth.model.goal import PENALTY, level_db, worst_beam
from arraysynth.model.network import (
    Network,
    allowed,
    drive,
    excite,
    nearest_controls,
    subarray_centres,
    taps,
    unsteered,
)
from arraysynth.model.problem import Problem, norms, other_terms
from arraysynth.pytrees import Tree, static
from arraysynth.solvers.anneal.radiators import Radiator
from arraysynth.solvers.anneal.rows import changed

SHARPNESS = 16  # the norm of the sidelobes by which the search walks: it credits a partial gain
KEEPING_PENALTY = 1000.0  # a walk may cross a limit, but the design that it keeps must not
STEP_LENGTHS = (0.0, 0.003, 0.012, 0.05, 0.2)  # of a descent, as shares of the controls' own norm
MIRRORED = {"none": 1, "mirror": 2, "quadrant": 4}  # elements to a point, at most


class Sampled(Tree):
    """The objective of a search whose controls come with each move, or follow the reference.

    Attributes:
        reach: the most points that a move changes; None to compute each field afresh.
        descents: gradient steps on the controls after each move.
        penalty: on a mask's breach while walking, where that is not the goal's own.
    """

    problem: Problem
    radiators: tuple[Radiator, ...]
    own: bool = static(False)
    reach: int | None = static(None)
    descents: int = static(0)
    penalty: Any = None
    entrants, chain_odds, burst = 1, (1.0,), None

    @classmethod
    def of(cls, problem: Problem, own: bool, reach: int | None, descents: int) -> "Sampled":
        radiators = tuple(Radiator.of(problem.array, region) for region in problem.goal.regions)
        return cls(problem, radiators, own, reach, descents)

    def about(self, wiring: Wiring) -> "Sampled":
        return self

    def begin(self, wiring: Wiring) -> tuple:
        """For each beam, the real and imaginary parts of its field, (S, 2, M P)."""
        return tuple(map(Radiator.field, self.radiators, self._excitations(wiring)))

    def follow(self, wiring: Wiring, moved: Wiring) -> Wiring:
        if self.own or self.descents:
            return moved
        controls = nearest_controls(self._network(moved), self.problem.goal.template)
        return moved._replace(controls=controls.astype(moved.controls.dtype))

    def apply(self, fields: tuple, wiring: Wiring, moved: Wiring) -> tuple:
        if self.reach is None or not fields:
            return self.begin(moved)
        most = self.reach * MIRRORED[self.problem.network.symmetry]
        elements = changed(jnp.abs(self._marks(moved) - self._marks(wiring)).sum(0), most)
        before, after = (self._excitations(each, elements) for each in (wiring, moved))
        return tuple(
            own + radiator.part(elements, new - old)
            for own, radiator, old, new in zip(fields, self.radiators, before, after, strict=True)
        )

    def settle(self, fields: tuple, wiring: Wiring) -> tuple[tuple, Wiring, Array, Array]:
        """After any descents; then a score to walk by, and one to keep the best by."""
        if self.descents:
            wiring = lax.fori_loop(0, self.descents, lambda _, now: self._descended(now), wiring)
            fields = self.begin(wiring)
        smooth = self._score(fields, wiring, SHARPNESS)
        return fields, wiring, smooth, self._score(fields, wiring, None) if self.own else smooth

    def slopes(self, fields: tuple, wiring: Wiring) -> Array:
        """How the score changes with a real control of each point's own, (points,)."""
        problem, network = self.problem, self.problem.network
        pulls = jax.grad(self._score)(fields, wiring, SHARPNESS)
        feeds = [
            drive(network, problem.array, region.coverage)[beam, :, 0]
            for beam, region in enumerate(problem.goal.regions)
        ]

        def fields_of(controls: Array) -> tuple:
            excitations = (feed * controls[network.orbit] for feed in feeds)
            return tuple(map(Radiator.field, self.radiators, excitations))

        return jax.vjp(fields_of, jnp.zeros(len(network.leaders), jnp.float32))[1](pulls)[0]

    def loss(self, labels: Array) -> tuple[Wiring, Array]:
        """The points' labels with their mean weights, and the score of that, unsoftened."""
        wiring = Wiring(labels, self.problem.start())
        wiring = self.follow(wiring, wiring)
        return wiring, self._score(self.begin(wiring), wiring, None)

    def _network(self, wiring: Wiring) -> Network:
        network = self.problem.network
        return (
            network
            if network.labels.ndim > 1
            else network.replace(labels=wiring.labels[network.orbit])
        )

    def _excitations(self, wiring: Wiring, elements: Any = ...) -> list[Array]:
        network, array = self._network(wiring), self.problem.array
        return [
            excite(network, wiring.controls, array, region.coverage, elements)[beam]
            for beam, region in enumerate(self.problem.goal.regions)
        ]

    def _marks(self, wiring: Wiring) -> Array:
        """Rows (..., N) of all that decides each element's excitation."""
        network = self._network(wiring)
        marks = wiring.controls[:, taps(network)].reshape(-1, len(self.problem.array))
        if not follows_wiring(self.problem.coverage):
            return marks
        return jnp.append(marks, subarray_centres(network, self.problem.array)[0].T, 0)

    def _score(self, fields: tuple, wiring: Wiring, sharpness: int | None) -> Array:
        problem, network = self.problem, self._network(wiring)
        total = other_terms(problem, network, wiring.controls)
        if not fields:  # temperatures are in dB, and a matching cost alone is not
            return total if problem.goal.function else 10 * jnp.log10(total + 1e-30)
        sizes, levels = norms(unsteered(network, wiring.controls)), []
        for own, region, size in zip(fields, problem.goal.regions, sizes, strict=True):
            sampled = lax.complex(own[:, 0], own[:, 1]).reshape(*region.bounds.upper.shape, -1)
            penalty = PENALTY if sharpness else KEEPING_PENALTY
            if sharpness and self.penalty is not None and region.lower is not None:
                penalty = self.penalty
            levels.append(level_db(region, sampled, size[None], sharpness, penalty))
        return total + worst_beam(jnp.stack(levels))

    def _descended(self, wiring: Wiring) -> Wiring:
        def score(controls: Array) -> Array:
            trial = wiring._replace(controls=controls)
            return self._score(self.begin(trial), trial, SHARPNESS)

        slope = jnp.nan_to_num(jax.grad(score)(wiring.controls).conj())
        step = slope * norms(wiring.controls) / (norms(slope) + 1e-20)
        lengths = jnp.array(STEP_LENGTHS, step.real.dtype)[:, None, None]
        tried = allowed(self.problem.network, wiring.controls - lengths * step)
        return wiring._replace(controls=tried[jnp.nanargmin(jax.vmap(score)(tried))])
