"""Where a beam's main lobe ends and its sidelobes begin: one rule for every solver."""

from dataclasses import dataclass, replace

import numpy as np

from arraysynth.arrays.directions import circle, cone_disc, from_uv
from arraysynth.patterns.beam import RATIO_DENSITY, RATIO_REACH_DEG, Lobes
from arraysynth.patterns.cuts import Cut, Line, decibels

RAY_STEP_DEG = 5  # between the cuts on which a planar main lobe's edge is found
OPEN = 4.0  # an edge that no scan brings into view
FIRST_WIDENING = 1.2  # more room at the start would only be filled with sidelobes
HIDDEN = 10**0.005  # a lobe inside the edges that is 0.05 dB above all outside them
SHOULDER = 10**0.1  # a shoulder more than 1 dB above the sidelobes is one of them in all but name
BACK_OFF = 0.9  # of an edge that hides a sidelobe, where no safer place is known
SETTLED = 0.002  # of the main lobe's width
CLOSED_IN = 2.5 * SETTLED  # between a safe edge and one that hid a sidelobe
SIDES = np.array([-1, 1])


@dataclass(frozen=True)
class Outline:
    """A main lobe's two ends on each of several cuts, as places s along them, (cuts, 2).

    Attributes:
        origin: the (u, v) through which the cuts pass.
        by_cuts: each cut is held against its own peak, as on a line or for a sidelobe ratio.
        allowed: all beyond these counts as sidelobe, whatever the lobes are.
        drawn: from these on, solvers sample the sidelobes. They follow the designs.
        widest: how far out `drawn` may yet go.
        safe: the last `drawn` that hid no sidelobe.
        shoulders: a shoulder on the skirt counts as a hidden sidelobe; for beams with no reference.
        unsafe: the last `drawn` that hid one, where any has; else NaN.
    """

    origin: np.ndarray
    azimuths: np.ndarray
    by_cuts: bool
    allowed: np.ndarray
    drawn: np.ndarray
    widest: np.ndarray
    safe: np.ndarray | None = None
    shoulders: bool = False
    closes_in: bool = False
    unsafe: np.ndarray | None = None

    @classmethod
    def of(
        cls, lobes: Lobes, widening: float, ratio: bool = False, even: bool = False
    ) -> "Outline":
        """At `widening` times the first nulls. A `ratio` of `even` patterns needs one side."""
        azimuths = _azimuths(lobes, ratio, even)
        cuts = [lobes.cut_at(azimuth) for azimuth in azimuths]
        allowed, drawn = (
            np.array([_widened(cut, factor) for cut in cuts])
            for factor in (widening, min(widening, FIRST_WIDENING))
        )
        return cls(lobes.origin, azimuths, lobes.linear or ratio, allowed, drawn, allowed)

    @classmethod
    def disc(cls, middle: np.ndarray, radius: float, axis: np.ndarray | None) -> "Outline":
        """A circle in u-v, or on a linear array the span of that width."""
        azimuths = np.arange(0.0, 180, RAY_STEP_DEG)
        if axis is not None:
            azimuths = np.degrees(np.arctan2(axis[1:], axis[:1])).round(1)
        edges = (circle(np.radians(azimuths)) @ middle)[:, None] + radius * SIDES
        origin = middle if axis is None else np.zeros(2)
        return cls(origin, azimuths, axis is not None, edges, edges, edges)

    @classmethod
    def about(cls, lobes: Lobes, width_deg: float) -> "Outline":
        """A full width about a sum beam's axis."""
        return cls.disc(*cone_disc(np.array(lobes.aim.axis), width_deg), lobes.field.array.axis)

    def width_deg(self, axis: tuple[float, float]) -> float:
        """The least full width about a beam's axis (u, v) that holds the drawn edges."""
        ring = self.ring(self.drawn)
        ring = from_uv(ring / np.maximum(np.hypot(*ring.T), 1)[:, None])
        return 2 * float(np.degrees(np.arccos(np.minimum(ring @ from_uv(np.array(axis)), 1))).max())

    def within(self, allowed: np.ndarray | float, grows: bool = True) -> "Outline":
        """With other `allowed` edges, to which the drawn ones are cut back."""
        allowed = np.broadcast_to(allowed, self.drawn.shape)
        drawn = _inner(self.drawn, allowed)
        return replace(
            self, allowed=allowed, drawn=drawn, widest=allowed if grows else drawn, unsafe=None
        )

    def stretched(self, factor: float) -> "Outline":
        """With the drawn edges `factor` times as far from their middle."""
        middle = self.drawn.mean(1, keepdims=True)
        return replace(self, drawn=middle + factor * (self.drawn - middle))

    def line(self, index: int) -> Line:
        return Line.through(self.origin, self.azimuths[index])

    def cut(self, lobes: Lobes, index: int) -> Cut:
        return lobes.cut if lobes.linear else lobes.cut_at(self.azimuths[index], RATIO_DENSITY)

    def inside(self, uv: np.ndarray) -> np.ndarray:
        """Whether places (..., 2) lie within the drawn edges."""
        if len(self.azimuths) == 1:
            s, (low, high) = uv @ self.line(0).unit, self.drawn[0]
            return (s > low + 1e-12) & (s < high - 1e-12)
        u, v = np.moveaxis(uv - self.origin, -1, 0)
        return np.hypot(u, v) < self._radius(np.arctan2(v, u), self.drawn) * (1 - 1e-9)

    def ring(self, edges: np.ndarray, count: int = 360) -> np.ndarray:
        """Places (u, v) on `edges`: `count` all round, or a line's two."""
        if len(self.azimuths) == 1:
            return self.line(0).uv(edges[0])
        angles = 2 * np.pi * np.arange(count) / count
        return self.origin + self._radius(angles, edges)[:, None] * circle(angles)

    def plain_db(self, lobes: Lobes) -> float:
        """The highest true sidelobe; by cuts, the worst ratio."""
        cuts = (self.cut(lobes, index) for index in range(len(self.azimuths)))
        levels = [cut.sll_db for cut in cuts] if self.by_cuts else [lobes.sll_db]
        return max((level for level in levels if level is not None), default=decibels(0))

    def level_db(self, lobes: Lobes) -> float:
        """The same, where all beyond the allowed edges counts too."""
        return max(decibels(self._beyond(lobes, self.allowed)), self.plain_db(lobes))

    def shoulder_db(self, lobes: Lobes, level_db: float) -> float:
        """The level that the highest shoulder above `level_db` stands for."""
        floor = SHOULDER * 10 ** (level_db / 10) * lobes.peak
        indices = range(len(self.azimuths) * self.shoulders)
        shoulders = (self.cut(lobes, index).shoulder(floor) or 0 for index in indices)
        return decibels(max(shoulders, default=0) / SHOULDER / lobes.peak)

    def redrawn(self, lobes: Lobes, level_db: float) -> "Outline":
        """Each drawn edge out to this beam's first null, which leaves the beam feasible.

        An edge too far out lets a sidelobe above `level_db` hide inside it, whole or as a shoulder
        on the skirt. That edge backs off, and goes no further; or, if it `closes_in`, it
        halves its way to the place where that begins.
        """
        floor = max(10 ** (level_db / 10), self._beyond(lobes, self.drawn))
        can_grow = (self.widest != self.drawn).any()
        if not (can_grow or self.shoulders) and self.plain_db(lobes) <= decibels(HIDDEN * floor):
            return self
        cuts = [self.cut(lobes, index) for index in range(len(self.azimuths))]
        nulls = np.array([cut.nulls for cut in cuts], float)
        nulls = np.where(np.isnan(nulls), np.clip(OPEN * SIDES, *self.widest.T[..., None]), nulls)
        floors = [floor * (cut.peak if self.by_cuts else lobes.peak) for cut in cuts]
        hidden = np.array(list(map(self._hides, cuts, self.drawn, floors)))[:, None]
        if not hidden.any():
            unsafe = self.drawn * np.nan if self.unsafe is None else self.unsafe
            apart = np.abs(unsafe - self.drawn) > CLOSED_IN * _span(self.drawn)
            widest = np.where(apart, (self.drawn + unsafe) / 2, self.widest)
            drawn = _inner(np.maximum(self.drawn * SIDES, nulls * SIDES) * SIDES, widest)
            return replace(self, drawn=drawn, safe=self.drawn, widest=widest)
        back = _inner(self.stretched(BACK_OFF).drawn, nulls)
        if self.safe is not None:
            back = np.where(np.abs(self.safe - self.drawn) > SETTLED * _span(back), self.safe, back)
        widest = np.where(hidden, _inner((back + self.drawn) / 2, self.drawn), self.widest)
        unsafe = np.where(hidden, self.drawn, np.nan if self.unsafe is None else self.unsafe)
        drawn = _inner(self.drawn, widest)
        return replace(self, drawn=drawn, widest=widest, unsafe=unsafe if self.closes_in else None)

    def moved_from(self, other: "Outline") -> int:
        """1 where the drawn edges have moved out, -1 where any has moved in, else 0."""
        outward = (self.drawn - other.drawn) * SIDES / _span(other.drawn)
        return -1 if outward.min() < -SETTLED / 2 else int(outward.max() > SETTLED / 2)

    def _hides(self, cut: Cut, edges: np.ndarray, floor: float) -> bool:
        place, power = cut.sidelobe or (0, 0)
        if edges[0] < place < edges[1] and power > HIDDEN * floor:
            return True
        return self.shoulders and cut.shoulder(SHOULDER * floor) is not None

    def _beyond(self, lobes: Lobes, edges: np.ndarray) -> float:
        if self.by_cuts:
            cuts = (self.cut(lobes, index) for index in range(len(edges)))
            return max(c.highest_outside(*e) / c.peak for c, e in zip(cuts, edges, strict=True))
        ring = self.ring(edges)
        return lobes.field.at(from_uv(ring[np.hypot(*ring.T) <= 1])).max(initial=0) / lobes.peak

    def _radius(self, angles: np.ndarray, edges: np.ndarray) -> np.ndarray:
        known = np.radians(self.azimuths)
        reach = np.abs(edges.T - circle(known) @ self.origin)[::-1].ravel()
        return np.interp(angles, np.append(known, known + np.pi), reach, period=2 * np.pi)


def _azimuths(lobes: Lobes, ratio: bool, even: bool) -> np.ndarray:
    """The main cut first."""
    if not lobes.linear and not lobes.difference:
        return np.arange(0.0, 180, RAY_STEP_DEG)
    offsets = np.arange(0, 1 if lobes.linear else RATIO_REACH_DEG + 1, 1 if ratio else RAY_STEP_DEG)
    return lobes.aim.plane_deg + (offsets if ratio and even else np.append(offsets, -offsets[1:]))


def _widened(cut: Cut, widening: float) -> tuple[float, float]:
    """Open on a side with no null, or none that stays visible."""
    reach = cut.line.reach
    centre = np.arcsin(np.clip(cut.centre / reach, -1, 1))

    def edge(null: float | None, side: int) -> float:
        if null is None:
            return OPEN * side
        angle = centre + widening * (np.arcsin(null / reach) - centre)
        return float(reach * np.sin(angle)) if abs(angle) < np.pi / 2 else OPEN * side

    return edge(cut.nulls[0], -1), edge(cut.nulls[1], 1)


def _inner(edges: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.minimum(edges * SIDES, others * SIDES) * SIDES


def _span(edges: np.ndarray) -> np.ndarray:
    return np.maximum(np.ptp(edges, axis=1, keepdims=True), 1e-12)
