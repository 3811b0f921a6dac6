"""What counts as sidelobe, and what must be kept, when a sub-arrayed beam is shaped for sidelobes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.arrays.geometry import Array
from arraysynth.limits import MAX_MATRIX_ENTRIES, check_size
from arraysynth.patterns.beam import RATIO_REACH_DEG, Lobes
from arraysynth.patterns.cuts import Cut, Line, decibels
from arraysynth.patterns.field import Field, response
from arraysynth.shaping.conic import Rows, aligned
from arraysynth.shaping.parts import HALF_POWER
from arraysynth.shaping.residual import real_form
from arraysynth.shaping.synthesis import Controls

SHAPED_FROM = 2.2  # half-power width times aperture; no pencil beam is so broad
RAYS = 36  # cuts on which a planar sum beam's first null is found
NOTCH = 0.01  # a difference beam's null stays this deep, or as deep as matching left it
FLIPS = np.array([[-1, 1], [1, -1], [-1, -1]])

Edges = dict[float, tuple[float, float]]  # by azimuth, where the main lobe ends on that cut


@dataclass(frozen=True)
class Zone:
    """One beam's limits, drawn from its reference.

    Attributes:
        matched: the matching design's excitations, which set how well a shape must be kept.
        probe: excitations with no more symmetry than every design has.
    """

    array: Array
    reference: Lobes
    widening: float
    complex_weights: bool
    matched: np.ndarray
    probe: np.ndarray

    @property
    def by_cuts(self) -> bool:
        """Whether each cut is held against its own peak."""
        return self.reference.linear or self.reference.difference

    def lobes(self, excitations: np.ndarray) -> Lobes:
        return Lobes(self.array, excitations, self.reference.aim)

    def widths_deg(self, lobes: Lobes) -> list[float | None]:
        """The half-power widths that are limited: in the main cut, and across a planar sum beam."""
        return [cut.hpbw_deg for cut in self._width_cuts(lobes)]

    def overshoot(self, lobes: Lobes) -> float:
        """The worst width over its limit; at most 1 where the limits are kept."""
        pairs = zip(self.widths_deg(lobes), self.widths_deg(self.reference), strict=True)
        return max(
            ((own or 180) / (self.widening * wanted) for own, wanted in pairs if wanted),
            default=0.0,
        )

    def level_db(self, lobes: Lobes) -> float:
        """The highest of the true sidelobes and of all beyond the edges, measured on the pattern."""
        if not self.by_cuts:
            edge = lobes.field.at(from_uv(self._ring(self._edges))).max(initial=0) / lobes.peak
            return max(decibels(edge), -300 if lobes.sll_db is None else lobes.sll_db)
        levels = [cut.sll_db for cut in self._cuts(lobes).values() if cut.sll_db is not None]
        return max([self._outside_db(lobes), *levels])

    def draw_in(self, lobes: Lobes) -> bool:
        """Where this beam hides its worst sidelobe inside an edge, sample from its own null on.

        A reference's first null can lie far out on a cut that has a shoulder, and an optimiser
        would fill the room. Returns whether any edge moved.
        """
        moved, allowed = False, 1.01 * 10 ** (self._outside_db(lobes) / 10)
        for azimuth, cut in self._cuts(lobes).items():
            low, high = self._drawn[azimuth]
            if (
                cut.sidelobe
                and low < cut.sidelobe[0] < high
                and cut.sidelobe[1] > allowed * cut.peak
            ):
                nulls = cut.nulls
                self._drawn[azimuth] = (
                    low if nulls[0] is None else max(low, nulls[0]),
                    high if nulls[1] is None else min(high, nulls[1]),
                )
                moved = True
        return moved

    def _cuts(self, lobes: Lobes) -> dict[float, Cut]:
        return {
            azimuth: lobes.cut_at(azimuth, 16 if lobes.linear else 8) for azimuth in self._edges
        }

    def _outside_db(self, lobes: Lobes) -> float:
        cuts = self._cuts(lobes).items()
        return decibels(
            max(cut.highest_outside(*self._edges[azimuth]) / cut.peak for azimuth, cut in cuts)
        )

    def rows(
        self,
        controls: Controls,
        at: Lobes,
        density: float,
        thinned: bool = False,
        narrowing: float = 1.0,
    ) -> Rows:
        """Sidelobe samples and limits for these controls, linearised about the beam `at`.

        A sum beam is held to its reference's peak, so that it cannot wander. Cuts crowd together
        near the axis; `thinned` leaves out the samples there that their neighbours make needless.
        """
        at = at if at.difference and at.cut.partner and at.cut.hpbw_deg else self.reference
        if self.by_cuts:
            starts = {azimuth: thinned * self._needed_from(azimuth) for azimuth in self._edges}
            azimuths = [azimuth for azimuth, start in starts.items() if start < 1]
            samples = [self._beyond(azimuth, density, starts[azimuth]) for azimuth in azimuths]
            tops = [self._tops(at, azimuth) for azimuth in azimuths]
        else:
            azimuths, samples, tops = (
                [],
                [self._beyond_ring(density)],
                [self.reference.peak_uv[None]],
            )
        entries = 10 * sum(map(len, samples)) * controls.count
        check_size(entries, MAX_MATRIX_ENTRIES, "directions x elements to shape", "goal")
        peaks = [self._magnitudes(controls, at, top).mean(0) for top in tops]
        parts = [
            Rows.of(self._fields(controls, uv), peak)
            for uv, peak in zip(samples, peaks, strict=True)
        ]
        for azimuth, peak in zip(azimuths, peaks, strict=False):
            if not starts[azimuth]:
                parts.append(
                    Rows.of(self._undershoot(controls, azimuth, density), peak, one_sided=True)
                )
        kept = self._widths(controls, at, narrowing) + self._shape(
            controls, peaks[0], tops[0], density
        )
        return Rows.joined(parts + [Rows.of(fields, peaks[0], limit) for fields, limit in kept])

    def _needed_from(self, azimuth: float) -> float:
        """How far out a cut must be sampled from, for cuts to stay well within a lobe of each other."""
        offset = round(abs(azimuth - self.reference.aim.plane_deg))
        if offset % 8 == 0 or offset > RATIO_REACH_DEG - 2:
            return 0.0
        gap_without_it = np.radians(2 * (offset & -offset))
        return float(1 / (3.5 * self.reference.field.diameter * gap_without_it))

    def _undershoot(self, controls: Controls, azimuth: float, density: float) -> np.ndarray:
        """Inside the edges, a field that has turned against the reference's is past a null."""
        cut, (low, high) = self._cuts(self.reference)[azimuth], self._edges[azimuth]
        places, inside = [np.empty(0)], [np.empty(0)]
        for edge, null in zip((low, high), cut.nulls, strict=True):
            if (
                null is not None
                and abs(edge) < cut.line.reach
                and not (edge < 0 and self._halved(cut.line))
            ):
                start = null - np.sign(null - cut.centre) * min(
                    abs(null - cut.centre) / 2, 1 / self.reference.field.diameter
                )
                places.append(np.linspace(start, edge, int(density) + 2)[:-1])
                inside.append(np.full(len(places[-1]), start))
        fields = self._fields(controls, cut.line.uv(np.concatenate(places)))
        return _single(
            -aligned(
                fields,
                self._present(self.reference.field.weights, cut.line.uv(np.concatenate(inside))),
            ),
            fields.shape[1],
        )

    def _halved(self, line: Line) -> bool:
        """Half of a cut is enough where the pattern is its own image through broadside."""
        return self._flips[2] and np.hypot(*line.foot) < 1e-6

    def _fields(self, controls: Controls, uv: np.ndarray) -> np.ndarray:
        return real_form(controls.respond(self.array, from_uv(uv)), self.complex_weights)

    def _present(self, excitations: np.ndarray, uv: np.ndarray) -> np.ndarray:
        return real_form(response(self.array, from_uv(uv)) @ excitations[:, None], False)[..., 0]

    def _magnitudes(self, controls: Controls, at: Lobes, uv: np.ndarray) -> np.ndarray:
        return aligned(self._fields(controls, uv), self._present(at.field.weights, uv))

    def _tops(self, at: Lobes, azimuth: float) -> np.ndarray:
        cut = at.cut_at(azimuth, 16 if at.linear else 8)
        return cut.line.uv(np.array([cut.peak_s] + ([cut.partner[0]] if cut.partner else [])))

    def _width_cuts(self, lobes: Lobes) -> list[Cut]:
        return [lobes.cut] + ([] if self.by_cuts or lobes.cross_cut is None else [lobes.cross_cut])

    def _widths(
        self, controls: Controls, at: Lobes, narrowing: float
    ) -> list[tuple[np.ndarray, float]]:
        kept = []
        for cut, wanted in zip(self._width_cuts(at), self.widths_deg(self.reference), strict=True):
            if wanted is None or cut.hpbw_deg is None:
                continue
            angles = np.arcsin(np.array(cut.half_power) / cut.line.reach)
            angles = (
                angles.mean()
                + (angles - angles.mean()) * narrowing * self.widening * wanted / cut.hpbw_deg
            )
            places = cut.line.reach * np.sin(np.clip(angles, -np.pi / 2, np.pi / 2))
            if not at.difference:
                kept.append((self._fields(controls, cut.line.uv(places)), HALF_POWER))
                continue
            # A difference lobe may shift, so only the sum of its two ends' movements is limited.
            slopes = np.abs(
                np.diff(np.sqrt(cut.at(np.array(cut.half_power)[:, None] + [-1e-6, 1e-6])))
            )[:, 0]
            shares = slopes[::-1] / slopes.sum()
            for ends in (places, 2 * cut.centre - places):
                fields = self._fields(controls, uv := cut.line.uv(ends))
                row = shares @ aligned(fields, self._present(at.field.weights, uv))
                kept.append((_single(row[None], fields.shape[1]), HALF_POWER))
        return kept

    def _shape(
        self, controls: Controls, peak: np.ndarray, top: np.ndarray, density: float
    ) -> list[tuple[np.ndarray, float]]:
        """A notch, or a shaped top, stays as near its reference as the matching design's was."""
        wanted, cut = self.reference, self.reference.cut
        low, high = cut.half_power
        if wanted.difference:
            uv = cut.line.uv(np.array([cut.centre]))
        elif (
            low is None
            or high is None
            or (high - low) * (self.array.extent[:2] @ np.abs(cut.line.unit)) < SHAPED_FROM
        ):
            return []
        else:
            uv = self._grid(min(density, 8))
            uv = uv[self._inside(uv) & (wanted.field.at(from_uv(uv)) > wanted.peak / 100)]
        at_top = self._present(wanted.field.weights, top)
        shape = self._present(wanted.field.weights, uv) / np.linalg.norm(at_top, axis=1).mean()
        height = aligned(self._present(self.matched, top)[..., None], at_top).mean()
        stray = np.linalg.norm(
            self._present(self.matched, uv) / max(height, 1e-100) - shape, axis=1
        ).max()
        return [
            (
                self._fields(controls, uv) - shape[..., None] * peak,
                float(np.clip(1.001 * stray, NOTCH, 1)),
            )
        ]

    def _azimuths(self) -> list[float]:
        """The main cut first."""
        offsets = np.arange(0, 1 if self.reference.linear else RATIO_REACH_DEG + 1)
        if not self._probe.mirrored:
            offsets = np.append(offsets, -offsets[1:])
        return (self.reference.aim.plane_deg + offsets).tolist()

    @cached_property
    def _probe(self) -> Lobes:
        return self.lobes(self.probe)

    @cached_property
    def _edges(self) -> Edges:
        azimuths = self._azimuths() if self.by_cuts else (np.arange(RAYS) * 180 / RAYS).tolist()
        return {azimuth: self._widened(self.reference.cut_at(azimuth)) for azimuth in azimuths}

    @cached_property
    def _drawn(self) -> Edges:
        """The edges from which sidelobes are sampled."""
        return dict(self._edges)

    def _widened(self, cut: Cut) -> tuple[float, float]:
        """Past the horizon on a side with no null, or none that stays visible."""
        reach, centre = cut.line.reach, np.arcsin(np.clip(cut.centre / cut.line.reach, -1, 1))
        edges = []
        for null, side in zip(cut.nulls, (-1, 1), strict=True):
            angle = (
                side * np.pi
                if null is None
                else centre + self.widening * (np.arcsin(null / reach) - centre)
            )
            edges.append(float(reach * np.sin(angle) if abs(angle) < np.pi / 2 else 2 * side))
        return edges[0], edges[1]

    def _line(self, azimuth: float) -> Line:
        return Line.through(self.reference.origin, azimuth)

    def _beyond(self, azimuth: float, density: float, start: float) -> np.ndarray:
        line, (low, high) = self._line(azimuth), self._drawn[azimuth]
        # As many samples wherever the edges are, so that drawing them in compiles nothing.
        first, last = self._edges[azimuth]
        lengths = line.reach - np.maximum(
            [-first, last], start - np.hypot(*self.reference.origin) if start else -1
        )
        counts = (density * max(self.reference.field.diameter, 4) * np.maximum(lengths, 0)).astype(
            int
        ) + 3
        middle = self.reference.origin @ line.unit
        low, high = (min(low, middle - start), max(high, middle + start)) if start else (low, high)
        spans = zip((-line.reach, high), (low, line.reach), counts, strict=True)
        s = np.concatenate([[], *(np.linspace(a, b, count) for a, b, count in spans if b > a)])
        return line.uv(s[s >= 0] if self._halved(line) else s)

    def _ring(self, edges: Edges) -> np.ndarray:
        """The visible part of a planar sum beam's edge."""
        angles = np.radians(np.arange(0, 360, 1.0))
        ring = self.reference.origin + self._radius(angles, edges)[:, None] * np.stack(
            [np.cos(angles), np.sin(angles)], -1
        )
        return ring[np.hypot(*ring.T) <= 1]

    def _radius(self, angles: np.ndarray, edges: Edges) -> np.ndarray:
        lines = [(self._line(azimuth), ends) for azimuth, ends in edges.items()]
        reach = [
            abs(ends[side] - self.reference.origin @ line.unit)
            for side in (1, 0)
            for line, ends in lines
        ]
        return np.interp(angles, np.arange(2 * RAYS) * np.pi / RAYS, reach, period=2 * np.pi)

    def _inside(self, uv: np.ndarray) -> np.ndarray:
        if self.reference.linear:
            low, high = self._edges[self.reference.aim.plane_deg]
            return np.abs(uv @ self.reference.cut.line.unit - (low + high) / 2) < (high - low) / 2
        away = uv - self.reference.origin
        return np.hypot(*away.T) < self._radius(np.arctan2(away[:, 1], away[:, 0]), self._drawn) * (
            1 - 1e-9
        )

    def _grid(self, density: float) -> np.ndarray:
        steps = [
            np.linspace(-1, 1, 2 * int(density * max(size, 4)) + 1)
            for size in self.array.extent[:2]
        ]
        if self.reference.linear:
            return self.reference.cut.line.uv(max(steps, key=len))
        check_size(
            100 * len(steps[0]) * len(steps[1]),
            MAX_MATRIX_ENTRIES,
            "directions x elements to shape",
            "goal",
        )
        uv = np.stack(np.meshgrid(*steps), -1).reshape(-1, 2)
        return uv[np.hypot(*uv.T) <= 1]

    def _beyond_ring(self, density: float) -> np.ndarray:
        angles = np.arange(0, 2 * np.pi, 1 / (density * max(self.reference.field.diameter, 4)))
        rim = np.stack([np.cos(angles), np.sin(angles)], -1)
        uv = np.concatenate(
            [self._grid(density), self._ring(self._drawn)[:: max(int(16 / density), 1)], rim]
        )
        wanted = ~self._inside(uv)
        if self._flips[0] or (self._flips[2] and not self._flips[1]):
            wanted &= uv[:, 0] >= -1e-9
        if self._flips[1]:
            wanted &= uv[:, 1] >= -1e-9
        return uv[wanted]

    @cached_property
    def _flips(self) -> list[bool]:
        """Whether every design's pattern is even in u, in v, and in both at once."""
        uv = np.random.default_rng(0).uniform(-0.7, 0.7, (16, 2))
        fields = [Field(self.array, self.probe), self.reference.field]
        return [
            all(
                np.allclose(f.at(from_uv(uv * flip)), f.at(from_uv(uv)), rtol=1e-6, atol=0)
                for f in fields
            )
            for flip in FLIPS
        ]


def _single(rows: np.ndarray, components: int) -> np.ndarray:
    """Rows (M, n) as fields whose other components are zero."""
    return np.pad(rows[:, None], ((0, 0), (0, components - 1), (0, 0)))
