"""Each beam's main cut, over its reference and its mask."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arraysynth.arrays.geometry import Array
from arraysynth.patterns.cuts import Line
from arraysynth.patterns.field import Field
from arraysynth.record.fields import Beam, DesignRecord, with_main
from arraysynth.report import labels, style
from arraysynth.report.beams import centre_uv, floor_db, near_reach, relative_db
from arraysynth.report.bounds import Bounds

MOST_LOBES = 150  # beyond this they merge into a block of ink, so only their peaks are joined
ENVELOPE_POINTS = 300
MASK_POINTS = 2001


def draw(figure: Figure, design: DesignRecord) -> None:
    beams = with_main(design)
    cuts = [MainCut(design.array, beam) for beam in beams]
    close = any(cut.crowded for cut in cuts)
    stacked = len(beams) <= 4 and not close
    size = (style.WIDE[0], 2.8) if len(beams) == 1 else style.WIDE
    axes = iter(
        style.panels(
            figure,
            len(beams) * (1 + close),
            size if stacked else style.HALF,
            columns=1 if stacked else None,
            legend_rows=1,
        )
    )
    floor = floor_db(beams)
    for cut in cuts:
        cut.draw(next(axes), floor)
        if close:
            cut.draw_close(next(axes), floor)
    style.top_legend(figure)


class MainCut:
    """The cut on which a beam is measured. Places are s along it, drawn as arcsin(s)."""

    def __init__(self, array: Array, beam: Beam) -> None:
        self.array, self.beam = array, beam
        centre, plane = centre_uv(beam.metrics), beam.metrics.plane_deg
        self.line = Line.through(centre, plane)
        # A rounded azimuth misses broadside by a hair, and masks may hold on v = 0 alone.
        if array.axis is not None or np.hypot(*self.line.foot) * array.extent.max() < 0.05:
            self.line = Line.through(np.zeros(2), plane)
        self.centre = float(centre @ self.line.unit)
        live = array.centred[beam.excitations != 0] if beam.excitations.any() else array.centred
        self.width = max(float(np.ptp(live[:, :2] @ self.line.unit) + np.ptp(live[:, 2])), 1.0)
        self.lobes = 2 * self.width * self.line.reach
        self.crowded = self.lobes > MOST_LOBES

    def draw(self, axes: Axes, floor: float) -> None:
        """From horizon to horizon."""
        count = max(int(self.lobes * (8 if self.lobes > 2000 else 20)), 1500) | 1
        self._draw(axes, np.linspace(-1, 1, count) * self.line.reach, floor, self.crowded)
        axes.set_xlim(-90, 90)
        axes.set_xticks(range(-90, 91, 30))
        labels.title(axes, self.beam.name, self._note())

    def draw_close(self, axes: Axes, floor: float) -> None:
        """The main lobe and its neighbours."""
        reach = near_reach(self.beam.metrics, self.width)
        ends = np.clip(
            [self.centre - reach, self.centre + reach], -self.line.reach, self.line.reach
        )
        s = np.linspace(ends[0], ends[1], max(int(20 * reach * self.width), 1000) | 1)
        self._draw(axes, s, floor, envelope=False)
        axes.set_xlim(*_degrees(ends))
        axes.locator_params(axis="x", nbins=4)
        labels.title(axes, self.beam.name, "near the beam")

    def _draw(self, axes: Axes, s: np.ndarray, floor: float, envelope: bool) -> None:
        beam = self.beam
        lobes_per_inch = 0 if envelope else np.ptp(s) * self.width / style.inches(axes)[0]
        lw = 1.1 if lobes_per_inch < 12 else 0.65
        if beam.excitations.any():
            curve = self._curve(beam.excitations, s, envelope)
            axes.plot(*curve, color=style.DESIGN, lw=lw, label="design", zorder=3)
        else:
            labels.say_silent(axes)
        if beam.reference is not None:
            curve = self._curve(beam.reference, s, envelope)
            axes.plot(*curve, color=style.GREY, lw=0.75 * lw, dashes=(3, 1.5), label="reference")
        if envelope and axes.lines:  # a long array's far lobes lie well under its highest
            floor = float(
                np.clip(np.median(np.asarray(axes.lines[0].get_ydata())) - 15, -180, floor)
            )
        if beam.mask is not None:
            even = np.linspace(s[0], s[-1], MASK_POINTS)
            bounds = Bounds(beam.mask, self.array.axis)
            bounds.draw_on_cut(axes, _degrees(even), self.line.uv(even), floor)
        if beam.main_width_deg is not None:
            for side in (-0.5, 0.5):
                edge = _degrees(np.array(self.centre)) + side * beam.main_width_deg
                axes.axvline(float(edge), color="black", lw=0.8, ls=":", label="main-lobe edges")
        axes.set_ylim(floor, -0.04 * floor)
        axes.set_ylabel("Lobe peaks (dB)" if envelope else "Power (dB)")
        axes.set_xlabel(self._angle_label())

    def _curve(
        self, weights: np.ndarray, s: np.ndarray, envelope: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        power = Field(self.array, weights).along(self.line.foot, self.line.unit, s)
        if envelope:
            kept = _peaks(power, int(min(self.lobes / 2.2, ENVELOPE_POINTS)))
            s, power = s[kept], power[kept]
        return _degrees(s), relative_db(power, power.max())

    def _note(self) -> str:
        level, excess = self.beam.metrics.sll_db, self.beam.metrics.mask_excess_db
        if excess is not None:  # a shaped beam's own ripple may count as its sidelobe
            return f"{excess:.2f} dB over the mask" if round(excess, 2) > 0 else "within the mask"
        # A planar array's highest sidelobe may lie off this cut.
        what = "u-v sidelobes" if self.array.axis is None else "sidelobes"
        return "" if level is None else f"{what} {labels.signed(level, '.1f')} dB"

    def _angle_label(self) -> str:
        plane = self.beam.metrics.plane_deg
        if self.line.foot.any():
            return f"Angle off the plane φ = {labels.signed(plane + 90)}° (deg)"
        if self.array.axis is not None and not plane:
            return "θ (deg)"
        return f"θ at φ = {labels.signed(plane)}° (deg)"


def _peaks(power: np.ndarray, count: int) -> np.ndarray:
    """The index of the highest sample in each of `count` stretches."""
    fence = np.linspace(0, len(power), count + 1).astype(int)
    return fence[:-1] + [part.argmax() for part in np.split(power, fence[1:-1])]


def _degrees(s: np.ndarray) -> np.ndarray:
    return np.degrees(np.arcsin(np.clip(s, -1, 1)))
