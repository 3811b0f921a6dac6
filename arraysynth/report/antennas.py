"""Figures of real antennas: what each port reflects, and what failed elements do."""

import numpy as np
from matplotlib.figure import Figure

from arraysynth.arrays.ports import fed, repaired
from arraysynth.patterns.cuts import Line
from arraysynth.patterns.field import Field
from arraysynth.record.fields import DesignRecord
from arraysynth.report import labels, style
from arraysynth.report.beams import centre_uv, floor_db, relative_db

SAMPLES_TO_A_LOBE, FEWEST_SAMPLES = 16, 721


def draw_reflections(figure: Figure, design: DesignRecord) -> None:
    shown = [
        (b.name, b.active_reflections) for b in design.beams if b.active_reflections is not None
    ]
    limits = {c.beam: c.limit for c in design.checks if c.quantity == "max_active_reflection"}
    size = style.SINGLE if len(shown) == 1 else style.HALF
    for axes, (name, sizes) in zip(style.panels(figure, len(shown), size), shown, strict=True):
        driven = np.flatnonzero(sizes)
        axes.plot(
            driven, sizes[driven], "o", ms=np.clip(200 / len(sizes), 1, 4), color=style.DESIGN
        )
        if name in limits:
            axes.axhline(limits[name], color=style.LIMIT, lw=0.9)
        highest = max(sizes.max(), limits.get(name, 0), 0.1)
        axes.set(xlabel="Port", ylabel="Active reflection", ylim=(0, 1.1 * highest))
        style.whole_ticks(axes.xaxis)
        labels.title(axes, name, "worst over the coverage" * (design.coverage is not None))


def draw_failures(figure: Figure, design: DesignRecord) -> None:
    shown, array = [(b, b.failure) for b in design.beams if b.failure], design.array
    size = style.SINGLE if len(shown) == 1 else style.HALF
    panels = style.panels(figure, len(shown), size, legend_rows=1)
    for axes, (beam, failure) in zip(panels, shown, strict=True):
        through = centre_uv(beam.metrics) * (array.axis is None)
        line, now = Line.through(through, beam.metrics.plane_deg), Field(array, beam.excitations)
        count = max(int(2 * SAMPLES_TO_A_LOBE * now.diameter), FEWEST_SAMPLES)
        s = line.reach * np.linspace(-1, 1, count)
        curves = {
            "before": (Field(repaired(array), failure.excitations), style.GREY),
            "failed": (Field(array, fed(array, failure.excitations)), style.LIMIT),
            "recovered": (now, style.DESIGN),
        }
        for name, (field, colour) in curves.items():
            power = field.along(line.foot, line.unit, s)
            angles = np.degrees(np.arcsin(s / line.reach))
            axes.plot(angles, relative_db(power, power.max()), color=colour, lw=0.8, label=name)
        axes.set(xlabel="Angle along the main cut (deg)", ylabel="Level (dB)")
        axes.set(xlim=(-90, 90), ylim=(floor_db([beam]), 3))
        labels.title(axes, beam.name, f"{len(array.failed)} of {len(array)} failed")
    style.top_legend(figure)
