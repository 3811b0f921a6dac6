"""The subaperture problem: one linear array whose whole and whose parts each form a beam."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.arrays.geometry import Array
from arraysynth.limits import MAX_MATRIX_ENTRIES, check_size
from arraysynth.patterns.beam import Aim, Lobes
from arraysynth.patterns.cuts import Cut, decibels
from arraysynth.patterns.field import response
from arraysynth.tapers.discrete import ripple_parameter


@dataclass(frozen=True)
class Part:
    """One beam, with its limits. Places are s = sin(theta); widths are full widths in degrees."""

    name: str
    array: Array
    elements: np.ndarray
    steer_deg: float
    max_hpbw_deg: float | None
    main_width_deg: float | None

    @property
    def axis(self) -> np.ndarray:
        assert self.array.axis is not None
        return self.array.axis

    @property
    def centre(self) -> float:
        return float(np.sin(np.radians(self.steer_deg)))

    @property
    def aim(self) -> Aim:
        u, v = self.centre * self.axis + 0.0
        return Aim("sum", (float(u), float(v)), float(np.degrees(np.arctan2(*self.axis[::-1]))))

    @cached_property
    def feed(self) -> np.ndarray:
        """The steering phases, and zero outside the part."""
        feed = np.zeros(len(self.array), complex if self.steer_deg else float)
        turns = self.array.positions[self.elements, :2] @ self.axis * self.centre
        feed[self.elements] = np.exp(-2j * np.pi * turns) if self.steer_deg else 1
        return feed

    @cached_property
    def length(self) -> float:
        """In wavelengths, half a spacing beyond each end element."""
        count = len(self.elements)
        return (
            float(np.ptp(self.array.positions[self.elements, :2] @ self.axis)) * count / (count - 1)
        )

    def respond(self, s: np.ndarray) -> np.ndarray:
        """The field (M, P, n) per unit setting of the part's own n elements."""
        check_size(
            4 * len(s) * len(self.array), MAX_MATRIX_ENTRIES, "directions x elements", "array"
        )
        return (response(self.array, from_uv(s[:, None] * self.axis)) * self.feed)[
            ..., self.elements
        ]

    def span(self, width_deg: float, centre: float | None = None) -> np.ndarray:
        """The two places, evenly about the centre in s, that are `width_deg` apart."""
        middle, half = self.centre if centre is None else centre, np.radians(width_deg) / 2
        return middle + np.array([-1, 1]) * np.sin(half) * np.sqrt(
            max(1 - (middle / np.cos(half)) ** 2, 0)
        )

    def edges(self, width_deg: float) -> np.ndarray:
        """The two places, evenly about the centre in angle, that are `width_deg` apart."""
        return np.sin(
            np.radians(np.clip(self.steer_deg + np.array([-0.5, 0.5]) * width_deg, -90, 90))
        )

    def natural_width_deg(self, sll_db: float) -> float:
        """Between the first nulls of a Chebyshev pattern of this length and level."""
        reach = np.hypot(ripple_parameter(sll_db), 0.5) / self.length
        return self.width_holding(self.centre - reach, self.centre + reach)

    def width_holding(self, low: float | None, high: float | None) -> float:
        """The least full width about the steering angle that holds both places."""
        ends = np.clip([-1 if low is None else low, 1 if high is None else high], -1, 1)
        return 2 * float(np.abs(np.degrees(np.arcsin(ends)) - self.steer_deg).max())

    def cut(self, settings: np.ndarray) -> Cut:
        return Lobes(self.array, settings * self.feed, self.aim).cut

    def level_db(self, cut: Cut) -> float:
        """The sidelobe level, where all outside the width that the user gave counts too."""
        levels = [-300.0 if cut.sll_db is None else cut.sll_db]
        if self.main_width_deg is not None:
            levels.append(
                decibels(cut.highest_outside(*self.edges(self.main_width_deg)) / cut.peak)
            )
        return max(levels)

    def keeps_width(self, cut: Cut) -> bool:
        return self.max_hpbw_deg is None or (cut.hpbw_deg or np.inf) <= self.max_hpbw_deg


@dataclass(frozen=True)
class Solution:
    """Each element's setting, the worst level, and the main-lobe widths that the solver used."""

    settings: np.ndarray
    level_db: float
    widths_deg: np.ndarray
    history: list[float]
    evaluations: int
    bound_db: float | None = None
