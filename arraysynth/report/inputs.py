"""Positions, excitations, element patterns and masks, drawn as they were read."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arraysynth.arrays.coupling import Coupling
from arraysynth.arrays.directions import directions
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.tabulated import TabulatedElement
from arraysynth.files.inspection import Reading, pattern_power
from arraysynth.masks import Mask
from arraysynth.report.aperture import colour_bar
from arraysynth.report.style import DESIGN, LIMIT, new_figure, panels, whole_ticks

PANEL, ROOM_FOR_SCALE = (3.0, 2.2), 0.6  # inches
FLOOR_DB = -40
MAX_NAMED, MAX_CURVES = 32, 16
NAME_STYLE: dict[str, Any] = {
    "xytext": (2, 3),
    "textcoords": "offset points",
    "rotation": 45,
    "parse_math": False,
}


def plot_inputs(reading: Reading) -> Figure:
    """A row of two panels for each."""
    with new_figure() as figure:
        axes = panels(figure, 2 * len(reading.contents), PANEL, columns=2, right=ROOM_FOR_SCALE)
        for row, (title, content) in enumerate(reading.contents.items()):
            left, right = axes[2 * row : 2 * row + 2]
            if isinstance(content, Array):
                _positions(left, right, content, reading.length_unit)
            elif isinstance(content, TabulatedElement):
                _cuts(left, content)
                _sphere(right, content)
            elif isinstance(content, Coupling):
                _scattering(left, content)
                right.remove()
            elif isinstance(content, Mask):
                _mask(left, content)
                right.remove()
            else:
                _excitations(left, right, content)
            left.set_title(title, loc="left", parse_math=False)
    return figure


def _scattering(axes: Axes, coupling: Coupling) -> None:
    levels = 20 * np.log10(np.maximum(np.abs(coupling.matrix).max(0), 1e-15))
    shown = axes.imshow(levels, vmin=FLOOR_DB, vmax=0)
    axes.set(xlabel="From port", ylabel="To port")
    axes.grid(False)
    whole_ticks(axes.xaxis)
    whole_ticks(axes.yaxis)
    colour_bar(axes, shown, "Largest |S| (dB)")


def _positions(above: Axes, side: Axes, array: Array, unit: str) -> None:
    points, along = array.positions, int(array.extent[:2].argmax())
    size = float(np.clip(40 / np.sqrt(len(array)), 0.5, 4))
    for axes, (across, up) in ((above, (0, 1)), (side, (along, 2))):
        axes.plot(points[:, across], points[:, up], "o", markersize=size, rasterized=size < 1)
        axes.plot(*points[0, [across, up]], "o", color=LIMIT, label="first row")
        axes.set(xlabel=f"{'xyz'[across]}, {unit}", ylabel=f"{'xyz'[up]}, {unit}")
        axes.margins(0.12)
        axes.set_aspect("equal", adjustable="datalim")
    side.set_title("from the side; broadside is up", loc="left")
    side.legend()
    if len(array) <= MAX_NAMED:
        for name, place in zip(array.names or map(str, range(len(array))), points, strict=True):
            above.annotate(name[-12:], place[:2], fontsize=5, **NAME_STYLE)


def _excitations(sizes: Axes, phases: Axes, values: np.ndarray) -> None:
    sizes.plot(np.abs(values), "o")
    sizes.set(ylabel="amplitude", ylim=np.array([-0.05, 1.08]) * np.abs(values).max())
    phases.plot(np.where(values != 0, np.angle(values + 0j, deg=True), np.nan), "o")
    phases.set(ylabel="phase, degrees", ylim=(-195, 195), yticks=range(-180, 181, 90))
    for axes in (sizes, phases):
        axes.set(xlabel="element, from 0", xlim=sizes.get_xlim())
        whole_ticks(axes.xaxis)


def _cuts(axes: Axes, element: TabulatedElement) -> None:
    theta = np.linspace(-180, 180, 721)
    planes = (0.0, 90.0) if element.cut_deg is None else (element.cut_deg,)
    peak = (np.abs(element.samples) ** 2).sum(2).max()
    shown = slice(None, None, -(-element.count // MAX_CURVES))
    for phi, colour, style in zip(planes, (DESIGN, LIMIT), ("-", "--"), strict=False):
        power = (np.abs(element.field(directions(theta, phi))[..., shown]) ** 2).sum(1)
        levels = 10 * np.log10(np.maximum(power / peak, 1e-30))
        width = 1.1 if element.count == 1 else 0.5
        first, *_ = axes.plot(theta, levels, style, color=colour, linewidth=width)
        first.set_label(f"phi = {phi:g}")
    axes.set(xlabel="theta, degrees", xlim=(-180, 180), xticks=range(-180, 181, 90))
    axes.set(ylabel="dB against the peak", ylim=(FLOOR_DB, 2))
    axes.legend(loc="lower center")


def _sphere(axes: Axes, element: TabulatedElement) -> None:
    if element.cut_deg is not None:
        axes.remove()
        return
    levels = 10 * np.log10(pattern_power(element))
    phi = np.concatenate([element.phi_deg + turn for turn in (-360, 0, 360)])
    mesh = axes.pcolormesh(
        phi, element.theta_deg, np.tile(levels, 3), vmin=FLOOR_DB, vmax=0, rasterized=True
    )
    axes.set(xlabel="phi, degrees", xlim=(0, 360), xticks=range(0, 361, 90))
    axes.set(ylabel="theta, degrees", ylim=(180, 0), yticks=range(0, 181, 45))
    axes.set_title("total power, dB; broadside is at the top", loc="left")
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.04, 1)))


def _mask(axes: Axes, mask: Mask) -> None:
    theta = np.linspace(-90, 90, 1801)
    lower, upper = mask.bounds_db(np.sin(np.radians(theta)))
    foot = min(upper.min(), lower[np.isfinite(lower)].min(initial=0)) - 10
    axes.plot(theta, upper, color=LIMIT, label="upper bound")
    if np.isfinite(lower).any():
        axes.plot(theta, np.maximum(lower, 2 * foot), "--", color=DESIGN, label="lower bound")
    axes.set(xlabel="theta, degrees", xlim=(-90, 90), xticks=range(-90, 91, 30))
    axes.set(ylabel="dB against the peak", ylim=(foot, 2))
    axes.legend()
