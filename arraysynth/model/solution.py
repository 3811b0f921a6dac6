"""What every solver returns."""

from enum import IntEnum
from typing import Any, Self

import jax
import jax.numpy as jnp

from arraysynth.model.network import Network
from arraysynth.pytrees import Tree


class Status(IntEnum):
    """How a solver ended. `INFEASIBLE` is proven; `STALLED` is a numerical failure."""

    CONVERGED = 0
    CUT_SHORT = 1
    INFEASIBLE = 2
    STALLED = 3


class Solution(Tree):
    """A wiring and its settings. Under `vmap` every field gains the batch axis.

    Attributes:
        network: the problem's, with the `labels` that were chosen.
        controls: (beams, sub-arrays).
        value: the goal's loss: a matching cost, or a level in dB.
        bound: no design is lower, within the solver's own scope; minus infinity claims nothing.
        status: a `Status`.
        history: the objective as the solver went, or None. Entries that it did not reach are NaN.
        evaluations: the designs that it tried, or the steps that it took.
    """

    network: Network
    controls: Any
    value: Any
    bound: Any = -float("inf")
    status: Any = int(Status.CONVERGED)
    history: Any = None
    evaluations: Any = 1

    def best(self) -> Self:
        """Of a batch, the member with the lowest value."""
        if not jnp.ndim(self.value):
            return self
        values = jnp.where(self.status == Status.INFEASIBLE, jnp.inf, self.value)
        index = jnp.unravel_index(jnp.nan_to_num(values, nan=jnp.inf).argmin(), values.shape)
        return jax.tree.map(lambda leaf: leaf[index], self)
