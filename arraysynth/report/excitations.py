"""What each element radiates: curves along a linear array, maps over a planar one."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arraysynth.arrays.geometry import Array
from arraysynth.record.fields import Beam, DesignRecord, with_main
from arraysynth.report import labels, style
from arraysynth.report.aperture import MOST_VECTOR_MARKS, Aperture, colour_bar, map_panels
from arraysynth.report.beams import is_complex

MOST_MARKED = 128  # elements that get a marker each


def draw(figure: Figure, design: DesignRecord) -> None:
    array, beams = design.array, with_main(design)
    phased = any(map(is_complex, beams))
    count = len(beams) * (1 + phased)
    left = 0.8 if phased and len(array) > MOST_MARKED else style.LEFT  # for thousands of turns
    if array.axis is None:
        axes = map_panels(figure, count)
    elif count <= 4 and (len(beams) == 1 or not phased):
        axes = style.panels(figure, count, style.WIDE, columns=1, left=left, legend_rows=1)
    else:
        axes = style.panels(figure, count, left=left, legend_rows=1)
    aperture, free = Aperture(array), iter(axes)
    for beam in beams:
        draw_amplitude(next(free), aperture, beam, signed=not phased)
        if phased:
            _draw_phase(next(free), aperture, beam)
    style.top_legend(figure)


def draw_amplitude(axes: Axes, aperture: Aperture, beam: Beam, signed: bool) -> None:
    """`signed` keeps the sign of real excitations, which then need no phase panel."""
    ours, wanted = (
        None if values is None else values.real if signed else np.abs(values)
        for values in (beam.excitations, beam.reference)
    )
    assert ours is not None
    labels.title(axes, beam.name)
    label = "Amplitude (linear)"
    if aperture.array.axis is not None:
        _draw_along(axes, aperture.array, ours, wanted, joined=True)
        axes.update_datalim([(0, 0)], updatex=False)
        axes.set_ylabel(label)
        return
    top = np.abs(ours).max() or 1.0
    cmap, bottom = ("RdBu_r", -top) if ours.min() < 0 else ("viridis", 0)
    shown = aperture.show(axes, ours, cmap=cmap, vmin=bottom, vmax=top)
    colour_bar(axes, shown, label)


def _draw_phase(axes: Axes, aperture: Aperture, beam: Beam) -> None:
    array, ours = aperture.array, _phase_deg(beam.excitations)
    wanted = None if beam.reference is None else _phase_deg(beam.reference)
    labels.title(axes, beam.name)
    turn = range(-180, 181, 90)
    if array.axis is None:
        shown = aperture.show(axes, ours, cmap="twilight", vmin=-180, vmax=180)
        colour_bar(axes, shown, "Phase (deg)", ticks=list(turn))
    elif len(array) <= MOST_MARKED:
        _draw_along(axes, array, ours, wanted, joined=False)
        axes.set(ylabel="Phase (deg)", ylim=(-200, 200), yticks=turn)
    else:
        # Wrapped, a long array's steering ramp would fill the panel.
        ramp = _unwrapped(array, ours if wanted is None else wanted)
        ours = np.nan_to_num(ramp) + (ours - np.nan_to_num(ramp) + 180) % 360 - 180
        _draw_along(axes, array, ours / 360, None if wanted is None else ramp / 360, joined=True)
        axes.set_ylabel("Unwrapped phase (turns)")


def _draw_along(
    axes: Axes, array: Array, ours: np.ndarray, wanted: np.ndarray | None, joined: bool
) -> None:
    places = _places(array)
    order = places.argsort()
    marked = len(array) <= MOST_MARKED
    common: dict[str, Any] = {"lw": 0.8, "rasterized": len(array) > MOST_VECTOR_MARKS}
    size = float(np.clip(55 * style.inches(axes)[0] / len(array), 1.8, 3.5))
    looks = ("o" if marked else "") + ("-" if joined else "")
    solid: dict[str, Any] = {"ms": size, "mew": 0, "zorder": 3, "color": style.DESIGN}
    axes.plot(places[order], ours[order], looks, label="design", **solid, **common)
    if wanted is not None:
        looks = ("o" if marked else "") + ("--" if joined else "")
        hollow: dict[str, Any] = {"mfc": "none", "mew": 0.6, "ms": 1.6 * size, "color": style.GREY}
        axes.plot(places[order], wanted[order], looks, label="reference", **hollow, **common)
    axes.locator_params(axis="x", nbins=int(1.7 * style.inches(axes)[0]))
    axes.set_xlabel("Position (wavelengths)")


def _places(array: Array) -> np.ndarray:
    assert array.axis is not None
    return array.positions[:, :2] @ array.axis


def _phase_deg(values: np.ndarray) -> np.ndarray:
    """NaN for an element that is off."""
    return np.where(values == 0, np.nan, np.angle(values + 0.0, deg=True))


def _unwrapped(array: Array, phase_deg: np.ndarray) -> np.ndarray:
    order = _places(array).argsort()
    order = order[~np.isnan(phase_deg[order])]
    result = phase_deg.copy()
    result[order] = np.unwrap(phase_deg[order], period=360)
    return result
