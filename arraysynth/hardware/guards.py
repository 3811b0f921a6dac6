"""What a search for lower sidelobes must not spoil: width, pointing, notch and mask."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.masks import Mask
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.cuts import Cut, decibels
from arraysynth.patterns.directivity import mean_power
from arraysynth.shaping.sampling import mask_excess_db, sample_mask

# What is allowed beyond plain rounding.
WIDENING = 1.01
WANDER = 0.01  # of the half-power width
NOTCH_RISE = 1.25  # of the power on a difference beam's axis
DEEP_NOTCH = 1e-12  # of the peak power: as good as a perfect null
MASK_RISE_DB = 0.05

SHAPE_GUARDS, MASK_GUARDS = 8, 120


class Row(NamedTuple):
    """Bounds on the mean power towards two directions (2, 3), of which the first has `share`."""

    towards: np.ndarray
    lower: float
    upper: float
    share: float = 0.5


@dataclass(frozen=True)
class Guard:
    """One beam's bounds, drawn from its ideal pattern and from what rounding makes of it.

    Attributes:
        max_hpbw_deg: the design's own limit, which the search tries to keep or to regain.
        min_directivity_dbi: another, which the search keeps if rounding does.
    """

    ideal: Lobes
    rounded: Lobes
    mask: Mask | None
    max_hpbw_deg: float
    min_directivity_dbi: float | None

    def admits(self, lobes: Lobes) -> bool:
        for cut, rounded, ideal in self._cuts(lobes):
            if rounded.hpbw_deg and (cut.hpbw_deg or np.inf) > WIDENING * rounded.hpbw_deg:
                return False
            if abs(cut.centre - ideal.centre) > _wander(rounded, ideal):
                return False
        if self.too_wide(lobes) and not self.too_wide(self.rounded):
            return False
        if self._too_weak(lobes) and not self._too_weak(self.rounded):
            return False
        if lobes.difference and self._on_axis(lobes) > self._notch:
            return False
        return self.mask is None or self._excess_db(lobes) <= self._allowed_db + MASK_RISE_DB

    def too_wide(self, lobes: Lobes) -> bool:
        return (lobes.cut.hpbw_deg or np.inf) > self.max_hpbw_deg

    def rows(self, lobes: Lobes, regain: bool) -> list[Row]:
        """The bounds as the search sees them near `lobes`; always as many, to compile once.

        With `regain`, they ask for the design's own width even where `lobes` is past it.
        """
        rows: list[Row] = []
        for cut, rounded, ideal in self._cuts(lobes):
            widest = WIDENING * (rounded.hpbw_deg or np.inf)
            if cut is lobes.cut and (regain or not self.too_wide(lobes)):
                widest = min(widest, self.max_hpbw_deg)
            rows += _width_rows(cut, widest, ideal.centre, _wander(rounded, ideal))
        if lobes.difference:
            rows.append(Row(self._axis[[0, 0]], 0, 0.95 * self._notch))
        idle = Row(from_uv(lobes.peak_uv[None])[[0, 0]], 0.0, 1e6)
        rows += [idle] * (SHAPE_GUARDS - len(rows))
        return rows + self._mask_rows(lobes)

    def _too_weak(self, lobes: Lobes) -> bool:
        if self.min_directivity_dbi is None or not (radiated := mean_power(lobes.field)):
            return False
        return decibels(lobes.peak / radiated) < self.min_directivity_dbi

    def _cuts(self, lobes: Lobes) -> list[tuple[Cut, Cut, Cut]]:
        cuts = [(each.cut, each.cross_cut) for each in (lobes, self.rounded, self.ideal)]
        return [(a, b, c) for a, b, c in zip(*cuts, strict=True) if a and b and c]

    @cached_property
    def _axis(self) -> np.ndarray:
        return from_uv(self.ideal.cut.line.uv(np.array([self.ideal.cut.centre])))

    def _on_axis(self, lobes: Lobes) -> float:
        return float(lobes.field.at(self._axis)[0] / lobes.peak)

    @cached_property
    def _notch(self) -> float:
        return max(NOTCH_RISE * self._on_axis(self.rounded), DEEP_NOTCH)

    def _excess_db(self, lobes: Lobes) -> float:
        assert self.mask is not None
        return mask_excess_db(lobes.field.array, lobes.field.weights, self.mask)

    @cached_property
    def _allowed_db(self) -> float:
        """A mask that rounding meets stays met, with no rise at all."""
        excess = self._excess_db(self.rounded)
        return excess if excess > MASK_RISE_DB else max(excess, 0) - MASK_RISE_DB

    def _mask_rows(self, lobes: Lobes) -> list[Row]:
        """Where the pattern comes nearest to the mask: half for each of its two bounds."""
        if self.mask is None:
            return []
        towards, lower, upper = sample_mask(lobes.field.array, self.mask, 8 if lobes.linear else 4)
        upper = np.where(upper < 0, upper, 60)
        level = 10 * np.log10(lobes.field.at(towards) / lobes.peak + 1e-30)
        gaps = (level - lower, upper - level)
        near = np.concatenate([np.resize(np.argsort(gap), MASK_GUARDS // 2) for gap in gaps])
        low, high = (10 ** (db / 10) for db in (lower - self._allowed_db, upper + self._allowed_db))
        return [Row(towards[[i, i]], low[i], high[i]) for i in near]


def _wander(rounded: Cut, ideal: Cut) -> float:
    low, high = ideal.half_power
    width = 1.0 if low is None or high is None else high - low
    return abs(rounded.centre - ideal.centre) + WANDER * width


def _width_rows(cut: Cut, widest_deg: float, centre: float, wander: float) -> list[Row]:
    """The pattern must be under half power where the beam's edges may go no further."""
    if cut.hpbw_deg is None or not np.isfinite(widest_deg):
        return []
    edges, sides = np.array(cut.half_power), np.array([-1, 1])
    half = np.ptp(edges) / 2
    # A little short of the limit, since the rows know the peak only from samples.
    wide = edges.mean() + sides * half * 0.999 * widest_deg / cut.hpbw_deg
    if cut.notch is None:
        pairs = [wide, *np.repeat(centre + sides * (half + 0.8 * wander), 2).reshape(2, 2)]
    else:
        pairs = [wide, 2 * cut.centre - wide]
    # The steeper edge moves less for the same change in power, so it counts for less.
    slopes = np.abs(cut.at(edges + 1e-3 * half) - cut.at(edges - 1e-3 * half))
    reach, share = cut.line.reach, slopes[1] / slopes.sum()
    return [Row(from_uv(cut.line.uv(np.clip(s, -reach, reach))), 0, 0.5, share) for s in pairs]
