"""Each beam's own pattern in the state that gives it its highest sidelobe."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arraysynth.arrays.directions import from_uv
from arraysynth.hardware.scan import Scanned
from arraysynth.patterns import refine
from arraysynth.patterns.cuts import Line
from arraysynth.record.fields import Beam, DesignRecord, with_main
from arraysynth.report import labels, maps, style
from arraysynth.report.aperture import BAR_ROOM
from arraysynth.report.beams import floor_db, near_reach, relative_db
from arraysynth.report.bounds import Bounds
from arraysynth.report.numerals import signed
from arraysynth.report.states import WorstState, worst_state

MAP, CUT_WIDTH, ALONE = (2.4, 2.4), 3.1, 2.6  # inches; the last is the height of a single cut
SAMPLES_TO_A_LOBE, FEWEST_SAMPLES = 16, 1501
CANDIDATES = 24  # of a map's summits, climbed to find the highest sidelobe
SHRINK = 100  # of a pixel, to which its place is found
SAME_LEVEL_DB = 0.1  # between that sidelobe as it was measured and as it is drawn
RING = {"ms": 8, "mfc": "none", "mec": style.LIMIT, "mew": 1.3, "clip_on": False, "zorder": 4}


def applies(design: DesignRecord) -> bool:
    return any(map(worst_state, with_main(design)))


def draw(figure: Figure, design: DesignRecord) -> None:
    shown = [(beam, worst) for beam in with_main(design) if (worst := worst_state(beam))]
    planar, count = design.array.axis is None, len(shown)
    rows = 1 + any(beam.mask is not None for beam, _ in shown) * planar
    if planar:
        widths = [(MAP[0], BAR_ROOM), (CUT_WIDTH, style.RIGHT)]
        panels = iter(style.panel_rows(figure, count, widths, MAP[1], legend_rows=rows))
    else:
        size = (style.WIDE[0], ALONE) if count == 1 else style.WIDE
        panels = iter(style.panels(figure, count, size, columns=1, legend_rows=rows))
    floor = floor_db([beam for beam, _ in shown])
    for beam, worst in shown:
        view = _View(design, beam, worst, floor)
        if planar:
            view.draw_planar(next(panels), next(panels))
        else:
            view.draw_linear(next(panels))
    style.top_legend(figure, columns=4)


class _View:
    def __init__(self, design: DesignRecord, beam: Beam, worst: WorstState, floor: float) -> None:
        self.design, self.beam, self.worst, self.floor = design, beam, worst, floor
        self.state: Scanned = worst.scanned(design, beam)
        self.field, (self.top_uv, self.top) = self.state.lobes.field, self.state.top
        moved = self.state.frequency, self.state.shift
        self.bounds = None if beam.mask is None else Bounds(beam.mask, design.array.axis, *moved)
        self.note = f"sidelobes {signed(worst.sll_db, '.1f')} dB"

    def draw_linear(self, axes: Axes) -> None:
        cut = self.state.lobes.cut
        s = self._samples(cut.line)
        self._draw_cut(axes, cut.line.uv(s), np.degrees(np.arcsin(s)), cut.line, s)
        if self.state.outgrown or cut.sidelobe is not None:
            place = cut.peak_s if self.state.outgrown or not cut.sidelobe else cut.sidelobe[0]
            self._ring(axes, np.degrees(np.arcsin(place)), self.worst.sll_db)
        axes.set(xlabel="θ (deg)", xlim=(-90, 90), xticks=range(-90, 91, 30))
        labels.title(axes, self.beam.name, f"{self.worst.place(self.design)}: {self.note}")

    def draw_planar(self, map_axes: Axes, cut_axes: Axes) -> None:
        view = maps.Map.whole(self.field)
        if not maps.is_affordable(self.field.array):
            reach = near_reach(self.beam.metrics, self.field.diameter)
            view = maps.Map(self.field, self.top_uv, reach)
        view.draw(map_axes, self.floor, self.bounds, self.top)
        labels.title(map_axes, self.beam.name, self.worst.place(self.design))
        lobe = self._highest_sidelobe(view)
        way = np.array([1, 0]) if lobe is None else lobe - self.top_uv
        way = way * np.copysign(1, way[0])  # so that the cut runs from left to right, as on the map
        line = Line.through(self.top_uv, np.degrees(np.arctan2(way[1], way[0])))
        s = self._samples(line)
        uv = line.uv(s)
        map_axes.plot(*uv[[0, -1]].T, color="white", lw=0.7, dashes=(4, 3))
        angles = self._from_the_beam_deg(uv, line)
        self._draw_cut(cut_axes, uv, angles, line, s)
        if lobe is not None:
            self._ring(map_axes, *lobe)
            self._ring(cut_axes, self._from_the_beam_deg(lobe[None], line)[0], self.worst.sll_db)
        cut_axes.set(xlabel="Angle from the beam, on the dashed line (deg)", xlim=angles[[0, -1]])
        cut_axes.locator_params(axis="x", steps=[1, 3, 6, 10])
        labels.title(cut_axes, "", self.note)

    def _samples(self, line: Line) -> np.ndarray:
        count = max(int(2 * SAMPLES_TO_A_LOBE * self.field.diameter), FEWEST_SAMPLES)
        return line.reach * np.linspace(-1, 1, count)

    def _draw_cut(
        self, axes: Axes, uv: np.ndarray, x: np.ndarray, line: Line, s: np.ndarray
    ) -> None:
        level = relative_db(self.field.along(line.foot, line.unit, s), self.top)
        axes.plot(x, level, color=style.DESIGN, label="worst state", zorder=3)
        if self.bounds is not None:
            self.bounds.draw_on_cut(axes, x, uv, self.floor)
        quantity = "band_scan.sll_db" if self.worst.swept else "max_sll_db"
        for check in self.design.checks:
            if (check.beam, check.quantity) == (self.beam.name, quantity):
                axes.axhline(check.limit, color=style.LIMIT, lw=0.9, label="limit")
        axes.set(ylabel="Power (dB)", ylim=(self.floor, max(self.worst.sll_db, 0) + 2))

    def _ring(self, axes: Axes, x: float, y: float) -> None:
        axes.plot(x, y, "o", label="highest sidelobe", **RING)  # type: ignore[arg-type]

    def _from_the_beam_deg(self, uv: np.ndarray, line: Line) -> np.ndarray:
        chords = np.linalg.norm(from_uv(uv) - from_uv(self.top_uv), axis=-1)
        side = np.sign((uv - self.top_uv) @ line.unit)
        return side * np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))

    def _highest_sidelobe(self, view: maps.Map) -> np.ndarray | None:
        """Its (u, v). The record has its level, and every summit above that is the beam's own."""
        most = self.top * 10 ** ((self.worst.sll_db + SAME_LEVEL_DB) / 10)
        padded, power = np.pad(view.power, 1), view.power
        around = [padded[i : i + len(power), j : j + len(power)] for i, j in np.ndindex(3, 3)]
        i, j = np.nonzero((power >= np.maximum.reduce(around)) & (power > 0) & (power <= most))
        best = np.argsort(-power[i, j])[:CANDIDATES]
        if not best.size:
            return None
        places, powers = refine.climb(
            lambda uv: self.field.at(from_uv(uv)),
            np.stack([view.uv[0, i[best]], view.uv[1, j[best]]], -1),
            view.uv[0, 1] - view.uv[0, 0],
            lambda uv: uv / np.maximum(np.linalg.norm(uv, axis=-1, keepdims=True), 1),
            SHRINK,
        )
        errors = np.abs(relative_db(powers, self.top) - self.worst.sll_db)
        return places[errors.argmin()] if errors.min() <= SAME_LEVEL_DB else None
