"""Where a sub-arrayed beam's sidelobes begin and how wide it may be, both set by its reference."""

from functools import cached_property

import numpy as np

from arraysynth.arrays.directions import circle, from_uv
from arraysynth.patterns.beam import RATIO_REACH_DEG, Lobes
from arraysynth.patterns.cuts import Cut, Line, decibels

RAYS = 36  # cuts on which a planar sum beam's first null is found
FLIPS = np.array([[-1, 1], [1, -1], [-1, -1]])

Edges = dict[float, tuple[float, float]]  # by azimuth, where the main lobe ends on that cut


class Zone:
    """One beam's limits, and a design's figures against them.

    `probe` is any excitation with no more symmetry than every design has. `edges` define the
    level; `drawn` are those from which sidelobes are sampled, which follow the designs.
    """

    def __init__(self, reference: Lobes, widening: float, probe: np.ndarray) -> None:
        self.reference, self.widening, self.array = reference, widening, reference.field.array
        self.probe = self.lobes(probe)
        self.by_cuts = reference.linear or reference.difference  # each against its own peak
        cuts = {azimuth: reference.cut_at(azimuth) for azimuth in self._azimuths()}
        self.edges = {azimuth: _widened(cut, widening) for azimuth, cut in cuts.items()}
        # Much room at the start would only be filled with sidelobes.
        self.first_drawn = {
            azimuth: _widened(cut, min(widening, 1.2)) for azimuth, cut in cuts.items()
        }
        self.drawn = dict(self.first_drawn)

    def lobes(self, excitations: np.ndarray) -> Lobes:
        return Lobes(self.array, excitations, self.reference.aim)

    def cut(self, lobes: Lobes, azimuth: float) -> Cut:
        return lobes.cut if lobes.linear else lobes.cut_at(azimuth, density=8)

    def line(self, azimuth: float) -> Line:
        return Line.through(self.reference.origin, azimuth)

    def width_limits(self, lobes: Lobes) -> list[tuple[Cut, float]]:
        """Cuts with the widest that each may be: the main cut, and across a planar sum beam."""
        pairs = [(lobes.cut, self.reference.cut)]
        if not self.by_cuts and lobes.cross_cut and self.reference.cross_cut:
            pairs.append((lobes.cross_cut, self.reference.cross_cut))
        return [(own, self.widening * cut.hpbw_deg) for own, cut in pairs if cut.hpbw_deg]

    def overshoot(self, lobes: Lobes) -> float:
        """The worst width over its limit; at most 1 where the limits are kept."""
        shares = [(cut.hpbw_deg or 180) / limit for cut, limit in self.width_limits(lobes)]
        return max(shares, default=0.0)

    def keeps_form(self, lobes: Lobes) -> bool:
        """Whether it is still its reference's beam: a peak inside that, or lobes about its null."""
        wanted, cut = self.reference.cut, lobes.cut
        if not lobes.difference:
            return bool(self.inside(lobes.peak_uv[None])[0])
        if not (cut.partner and cut.notch and wanted.partner):
            return False
        balanced = cut.partner[1] / cut.peak > 0.5 * wanted.partner[1] / wanted.peak
        return balanced and abs(cut.centre - wanted.centre) < abs(wanted.peak_s - wanted.centre) / 2

    def plain_db(self, lobes: Lobes) -> float:
        """The highest true sidelobe; for a planar difference beam, the worst ratio."""
        levels = (
            [self.cut(lobes, angle).sll_db for angle in self.edges]
            if self.by_cuts
            else [lobes.sll_db]
        )
        return max((level for level in levels if level is not None), default=decibels(0))

    def level_db(self, lobes: Lobes) -> float:
        """The same, where all beyond the edges counts too."""
        if self.by_cuts:
            beyond = self._beyond(lobes, self.edges)
        else:
            beyond = lobes.field.at(from_uv(self.ring(self.edges))).max(initial=0) / lobes.peak
        return max(decibels(beyond), self.plain_db(lobes))

    def redraw(self, lobes: Lobes) -> bool:
        """Move the sampled edges to this beam's nulls where that helps. Returns whether any moved.

        An edge with a sidelobe inside it moves in. One on the main lobe's skirt moves out, as far
        as the limit allows, which leaves this beam feasible.
        """
        before, allowed = dict(self.drawn), 1.01 * self._beyond(lobes, self.drawn)
        for azimuth, (low, high) in before.items():
            cut, (least, most) = self.cut(lobes, azimuth), self.edges[azimuth]
            place, power = cut.sidelobe or (0, 0)
            hidden = low < place < high and power > allowed * cut.peak
            if not hidden and (low, high) == (least, most):
                continue
            first = low if cut.nulls[0] is None else cut.nulls[0]
            last = high if cut.nulls[1] is None else cut.nulls[1]
            if hidden:
                self.drawn[azimuth] = (max(low, first), min(high, last))
            elif max(low - first, last - high) > 0.005 * (high - low):
                self.drawn[azimuth] = (max(least, min(low, first)), min(most, max(high, last)))
        return self.drawn != before

    def ring(self, edges: Edges) -> np.ndarray:
        """The visible part of a planar sum beam's edge, a point (u, v) for each degree."""
        angles = np.radians(np.arange(360))
        ring = self.reference.origin + self._radius(angles, edges)[:, None] * circle(angles)
        return ring[np.hypot(*ring.T) <= 1]

    def inside(self, uv: np.ndarray) -> np.ndarray:
        """Whether points lie within a sum beam's drawn edges."""
        if self.reference.linear:
            ((low, high),) = self.drawn.values()
            return np.abs(uv @ self.reference.cut.line.unit - (low + high) / 2) < (high - low) / 2
        u, v = (uv - self.reference.origin).T
        return np.hypot(u, v) < self._radius(np.arctan2(v, u), self.drawn) * (1 - 1e-9)

    @cached_property
    def flips(self) -> list[bool]:
        """Whether every design's pattern is even in u, in v, and in both at once."""
        uv = np.random.default_rng(0).uniform(-0.7, 0.7, (16, 2))

        def is_even(lobes: Lobes, flip: np.ndarray) -> bool:
            one, other = lobes.field.at(from_uv(np.stack([uv, uv * flip])))
            return bool(np.allclose(one, other, rtol=1e-6, atol=0))

        return [is_even(self.probe, flip) and is_even(self.reference, flip) for flip in FLIPS]

    def _azimuths(self) -> list[float]:
        """The main cut first."""
        if not self.by_cuts:
            return (np.arange(RAYS) * 180 / RAYS).tolist()
        offsets = np.arange(1 if self.reference.linear else RATIO_REACH_DEG + 1)
        if not self.reference.linear and not self.probe.mirrored:
            offsets = np.append(offsets, -offsets[1:])
        return (self.reference.aim.plane_deg + offsets).tolist()

    def _beyond(self, lobes: Lobes, edges: Edges) -> float:
        cuts = ((self.cut(lobes, azimuth), ends) for azimuth, ends in edges.items())
        return max(cut.highest_outside(*ends) / cut.peak for cut, ends in cuts)

    def _radius(self, angles: np.ndarray, edges: Edges) -> np.ndarray:
        middles = circle(np.radians(list(edges))) @ self.reference.origin
        reach = np.abs(np.array(list(edges.values())).T - middles)[::-1].ravel()
        return np.interp(angles, np.arange(2 * RAYS) * np.pi / RAYS, reach, period=2 * np.pi)


def _widened(cut: Cut, widening: float) -> tuple[float, float]:
    """Past the horizon on a side with no null, or none that stays visible."""
    reach = cut.line.reach
    centre = np.arcsin(np.clip(cut.centre / reach, -1, 1))

    def edge(null: float | None, side: int) -> float:
        if null is None:
            return 2.0 * side
        angle = centre + widening * (np.arcsin(null / reach) - centre)
        return float(reach * np.sin(angle)) if abs(angle) < np.pi / 2 else 2.0 * side

    return edge(cut.nulls[0], -1), edge(cut.nulls[1], 1)
