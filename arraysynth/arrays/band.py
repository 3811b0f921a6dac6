"""A sampled element pattern at several frequencies."""

from typing import NamedTuple

import numpy as np

from arraysynth.arrays.coupling import SAME_FREQUENCY
from arraysynth.errors import warn


class Band(NamedTuple):
    """Ascending `frequencies` (F,) over the design's, and `samples` (F, theta, phi, parts, N)."""

    frequencies: np.ndarray
    samples: np.ndarray

    def at(self, relative: float) -> np.ndarray:
        """On a straight line between the two neighbours; beyond the ends, the last one."""
        low, high = self.frequencies[[0, -1]]
        if not low * (1 - SAME_FREQUENCY) <= relative <= high * (1 + SAME_FREQUENCY):
            warn(
                f"the element pattern is known from {low:.4g} to {high:.4g} times the design's "
                "frequency; beyond that, the nearest one is used"
            )
        place = float(np.interp(relative, self.frequencies, np.arange(len(self.frequencies))))
        index = min(int(place), len(self.frequencies) - 2)
        below, above, share = self.samples[index], self.samples[index + 1], place - index
        # A feed line turns the whole pattern's phase, and a chord across that would shrink it.
        turn = np.angle(np.vdot(below, above))
        return ((1 - share) * below + share * above * np.exp(-1j * turn)) * np.exp(
            1j * share * turn
        )
