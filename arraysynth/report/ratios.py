"""A planar array's sidelobe ratio, against the azimuth of the cut."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arraysynth.arrays.geometry import Array
from arraysynth.patterns.beam import RATIO_REACH_DEG, Lobes
from arraysynth.patterns.metrics import Metrics
from arraysynth.record.fields import Beam, DesignRecord
from arraysynth.report import labels, style
from arraysynth.report.beams import centre_uv


def draw(figure: Figure, design: DesignRecord) -> None:
    count = len(design.beams)
    size = style.SINGLE if count == 1 else style.HALF
    axes = style.panels(figure, count, size, legend_rows=1)
    for panel, beam in zip(axes, design.beams, strict=True):
        _draw_ratio(panel, design.array, beam)
    style.top_legend(figure)


def _draw_ratio(axes: Axes, array: Array, beam: Beam) -> None:
    reach = RATIO_REACH_DEG if beam.metrics.kind == "difference" else 90
    # A cut of a large array takes a tenth of a second, and far longer off a lattice.
    work = len(array) * (1 if array._lattice else 10)
    step = 10 if work > 20_000 else 5 if work > 4000 else 2 if work > 1000 or reach == 90 else 1
    offsets = np.arange(-reach, reach + 1, step)
    azimuths = beam.metrics.plane_deg + offsets
    marker = "o" if step > 2 else ""
    if beam.excitations.any():
        ratios = _ratios_db(array, beam.excitations, beam.metrics, offsets)
        axes.plot(azimuths, ratios, marker=marker, color=style.DESIGN, label="design", zorder=3)
    else:
        labels.say_silent(axes)
    if beam.reference is not None and beam.reference_metrics is not None:
        ratios = _ratios_db(array, beam.reference, beam.reference_metrics, offsets)
        axes.plot(azimuths, ratios, color=style.GREY, lw=0.8, dashes=(3, 1.5), label="reference")
    low, high = axes.get_ylim() if np.isfinite(axes.dataLim.intervaly).all() else (-40, 0)
    axes.set(xlim=azimuths[[0, -1]], ylim=(low - 1, high + 1))
    axes.set(xlabel="Azimuth φ of the cut (deg)", ylabel="Sidelobe ratio (dB)")
    worst = beam.metrics.slr_max_db
    labels.title(
        axes, beam.name, "" if worst is None else f"worst {labels.signed(worst, '.1f')} dB"
    )


def _ratios_db(
    array: Array, weights: np.ndarray, metrics: Metrics, offsets: np.ndarray
) -> np.ndarray:
    """At `offsets`, symmetric about zero, from the main cut."""
    lobes = Lobes(array, weights, metrics._aim)
    lobes.origin = centre_uv(metrics)  # already measured: spare the search of the whole disc
    if not lobes.mirrored:
        return lobes.ratios_db(metrics.plane_deg + offsets)
    half = lobes.ratios_db(metrics.plane_deg + offsets[offsets >= 0])
    return np.concatenate([half[:0:-1], half])
