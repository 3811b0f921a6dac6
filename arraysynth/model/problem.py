"""An array, a network, a goal and a coverage: all that a solver is given."""

from typing import Any

import jax.numpy as jnp

from arraysynth.arrays.geometry import Array
from arraysynth.model.coverage import Coverage
from arraysynth.model.goal import Goal, level_db, worst_beam
from arraysynth.model.network import (
    Network,
    control_shape,
    drive,
    excite,
    nearest_controls,
    taps,
    unsteered,
)
from arraysynth.model.pattern import Pattern, beam_axes
from arraysynth.model.region import radiated, response
from arraysynth.model.solution import Solution
from arraysynth.patterns.factor import power
from arraysynth.pytrees import STATIC, Tree, group_sums, internal


class Problem(Tree):
    """Every method here is traceable. `labels` are (N,), and the network's own when None.

    Beam k is sampled by `goal.regions[k]`, where the goal has regions at all.
    """

    array: Array
    network: Network
    goal: Goal
    coverage: Coverage
    layouts: Any = None
    initial: Any = internal()  # controls to go on from, in place of the goal's template
    top_gain: Any = internal(1.0)  # the element's field where each beam peaks in each state
    mixing: Any = internal()  # these two as in `Pattern`
    radiators: tuple = internal((), STATIC)

    def start(self, labels: Any = None) -> Any:
        """Controls (beams, sub-arrays) to start from: the nearest to the goal's references."""
        if labels is None and self.initial is not None:
            return self.initial
        return nearest_controls(self._wired(labels), self.goal.template)

    def pattern(self, controls: Any, labels: Any = None) -> Pattern:
        """What these controls radiate, in every beam and state."""
        network, coverage = self._wired(labels), self.coverage
        excitations = excite(network, self._shaped(controls), self.array, coverage)
        return Pattern().replace(
            array=self.array,
            excitations=excitations,
            axes=beam_axes(self.goal.tops, coverage),
            frequencies=jnp.repeat(coverage.frequencies, len(coverage.scans)),
            top_gain=self.top_gain,
            mixing=self.mixing,
            radiators=self.radiators,
        )

    def loss(self, controls: Any, labels: Any = None, *, sharpness: int | None = None) -> Any:
        """The goal's terms, added: a matching cost, a level in dB, and one's own functions.

        Args:
            sharpness: such as 32, for a level that is that power's norm of the sidelobes.
                Gradient descent does better on it than on their true maximum.
        """
        network, controls = self._wired(labels), self._shaped(controls)
        levels = []
        for beam, region in enumerate(self.goal.regions):
            excitations = excite(network, controls, self.array, region.coverage)[beam]
            fields = radiated(response(self.array, region), excitations)
            levels.append(level_db(region, fields, norms(excitations), sharpness))
        total = other_terms(self, network, controls)
        return total + worst_beam(jnp.stack(levels)) if levels else total

    def solution(self, controls: Any, labels: Any = None) -> Solution:
        """What a search of one's own returns."""
        return Solution(self._wired(labels), self._shaped(controls), self.loss(controls, labels))

    def _wired(self, labels: Any) -> Network:
        return self.network if labels is None else self.network.replace(labels=labels)

    def _shaped(self, controls: Any) -> Any:
        return jnp.asarray(controls).reshape(control_shape(self.network))


def norms(excitations: Any) -> Any:
    return jnp.sqrt(power(excitations).sum(-1, keepdims=True))


def other_terms(problem: Problem, network: Network, controls: Any) -> Any:
    """The goal's terms that have no region."""
    goal = problem.goal
    total: Any = 0.0
    if goal.matched:
        total += power(goal.references - unsteered(network, controls)).mean(-1).max()
    if goal.function is not None:
        total += jnp.max(goal.function(problem.pattern(controls, network.labels)))
    return total


def control_fields(problem: Problem, beam: int, controls: Any) -> Any:
    """A beam's field at its samples per unit of each of these `controls`, (S, M, P, controls)."""
    network, region = problem.network, problem.goal.regions[beam]
    table, feeds = response(problem.array, region), drive(network, problem.array, region.coverage)
    if not network.grouped:  # the controls are the elements, or their mirrored sets
        sums = jnp.repeat(table, len(feeds[beam]) // len(table), 0) * feeds[beam][:, None]
        if network.symmetry != "none":
            sums = group_sums(sums, network.labels, control_shape(network)[1])
        return sums[..., controls]
    wiring = taps(network) == controls[:, None, None]
    return jnp.moveaxis(radiated(table, (feeds[beam] * wiring[:, None]).sum(2)), 0, -1)
