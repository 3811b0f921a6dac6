"""The states of attenuators and phase shifters, as designs to search among."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from arraysynth.arrays.geometry import SAME_LINE, Array
from arraysynth.hardware.states import Setting
from arraysynth.layouts.base import Layouts, Wiring
from arraysynth.model.network import Network
from arraysynth.model.problem import Problem
from arraysynth.pytrees import namespace, static

COMPANY = 0.4  # the odds that a second control moves with the first
MIRRORED = 0.5  # and that each takes its image along
MOVED = 4  # controls at most: those two, and their images


class States(Layouts):
    """One row of controls in steps, each from `low` to `high` steps off where it `began`.

    Attributes:
        logs: what a step of the attenuator, and one of the phase, add to a control's logarithm.
        low, high: (2, controls).
        image: the control opposite each one through the array's middle, or itself. It takes the
            same attenuation and the opposite phase, which keeps a notch deep.
        mirrored: the odds of that.
    """

    began: Any
    logs: Any
    low: Any
    high: Any
    image: Any
    mirrored: Any
    largest: int = static()  # the most elements behind a control
    _weights = "own"
    _rates = (0.03, 0.001)  # rounding is near the best already, and heat only adds noise to it

    @property
    def reach(self) -> int:
        return MOVED * self.largest

    @classmethod
    def about(cls, setting: Setting, array: Array, labels: np.ndarray, tied: bool) -> "States":
        """With `tied`, no control moves without its image."""
        from scipy.spatial import KDTree  # slow to import

        gap, opposite = KDTree(array.centred).query(-array.centred)
        image = np.arange(len(setting.base))
        image[labels] = np.where(gap <= 2 * SAME_LINE, labels[..., opposite], labels)
        low, high = setting.low - setting.states, setting.high - setting.states
        largest = int(np.bincount(labels.ravel()).max())
        odds = np.float64(1 if tied else MIRRORED)
        return cls(setting.values + 0j, setting.steps.logs, low, high, image, odds, largest)

    def _design(self, problem: Problem, wiring: Wiring) -> tuple[Network, Any]:
        """Exactly on the states, from which single precision has let the controls drift."""
        controls = self.began * namespace(wiring).exp(
            self.logs @ self.steps_taken(wiring.controls[0])
        )
        return problem.network, controls[None]

    def steps_taken(self, controls: Any) -> Any:
        """(2, controls), counted from where they began."""
        xp, on = namespace(self, controls), self.began != 0
        change = xp.log(xp.where(on, controls / xp.where(on, self.began, 1), 1))
        sizes = xp.stack([self.logs[0].real, self.logs[1].imag])[:, None]
        return xp.round(xp.stack([change.real, change.imag]) / xp.where(sizes == 0, np.inf, sizes))

    def move(self, problem: Problem, wiring: Wiring, key: Any) -> Wiring:
        """One or two controls go one state up or down, alone or with their images."""
        draws = jax.random.uniform(key, (5, 2), jnp.float32)
        control = (draws[0] * len(self.image)).astype(jnp.int32)
        movable = (self.low < self.high).any(1)
        kind = jnp.where(movable.all(), draws[1] < 0.5, movable[1]).astype(jnp.int32)
        way = jnp.where(draws[2] < 0.5, 1, -1) * jnp.array([True, draws[3, 0] < COMPANY])
        image = self.image[control]
        back = way * (1 - 2 * kind) * ((draws[4, 0] < self.mirrored) & (image != control))
        control, kind, way = jnp.append(control, image), jnp.tile(kind, 2), jnp.append(way, back)
        same = control[:, None] == control
        near = self.replace(began=self.began[control])
        after = near.steps_taken(wiring.controls[0, control])[kind, jnp.arange(MOVED)]
        after += (same & (kind[:, None] == kind)) @ way
        fits = ((after >= self.low[kind, control]) & (after <= self.high[kind, control])).all()
        factors = jnp.exp(self.logs[kind] * way * fits)
        hit = jnp.arange(len(self.image)) == control[:, None]
        return wiring._replace(
            controls=wiring.controls * jnp.where(hit, factors[:, None], 1).prod(0)
        )
