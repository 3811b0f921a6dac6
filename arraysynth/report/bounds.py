"""A mask, drawn over a cut or over a u-v map."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle, Ellipse, Rectangle
from matplotlib.patheffects import withStroke

from arraysynth.goals.target import MASK_TOLERANCE_DB
from arraysynth.masks import Mask, _Region
from arraysynth.patterns.grid import mask_bounds
from arraysynth.report import style
from arraysynth.report.numerals import signed

MOST_LABELLED = 6  # regions of one map; a tabulated mask has one for each row
BREACH = "#ff1f5b"  # which no level of a map comes near
LABEL_REACH = 0.85  # of the way to a map's edge or the horizon: a label further out is cut off
LABEL_BOX = {"boxstyle": "round,pad=0.15", "facecolor": "white", "lw": 0, "alpha": 0.85}


@dataclass(frozen=True)
class Bounds:
    """A mask that moves with its beam: its place p lies at `(p + shift) / frequency`."""

    mask: Mask
    axis: np.ndarray | None
    frequency: float = 1.0
    shift: np.ndarray = field(default_factory=lambda: np.zeros(2))

    def at(self, uv: np.ndarray) -> tuple[np.ndarray, ...]:
        """The lower and the upper bound in dB, at places (..., 2)."""
        return mask_bounds(self.mask, uv * self.frequency - self.shift, self.axis)

    def draw_on_cut(self, axes: Axes, x: np.ndarray, uv: np.ndarray, floor: float) -> None:
        """Shade where the pattern may not go. The places `uv` are drawn at `x`."""
        lower, upper = self.at(uv)
        for bound, beyond, holds in ((upper, -floor, upper < 0), (lower, floor, lower > floor)):
            if holds.sum() > 1:  # a pencil's peak is one point, which no line shows
                level = np.where(holds, bound, np.nan)
                axes.fill_between(x, level, beyond, color=style.LIMIT, alpha=0.1, lw=0)
                axes.plot(x, level, color=style.LIMIT, lw=0.9, label="mask")
        if (skirt := self.mask._skirt) is not None and skirt.upper_db is None:
            # It has no level to draw: its sidelobes are to be as low as can be.
            outside = replace(self, mask=Mask((replace(skirt, upper_db=-1.0),))).at(uv)[1] < 0
            for edge in x[1:][np.diff(outside)]:
                axes.axvline(edge, color="black", lw=0.8, ls=":", label="main-lobe edges")

    def draw_on_map(self, axes: Axes) -> None:
        """Outline each region, and write its level on the side on which that holds."""
        for region in self.mask.regions:
            box = (np.array([region.u, region.v]) + self.shift[:, None]) / self.frequency
            _outline(axes, region, box)
            if len(self.mask.regions) <= MOST_LABELLED and np.ptp(box, axis=1).any():
                _write_level(axes, region, box)

    def mark_breaches(self, axes: Axes, u: np.ndarray, v: np.ndarray, level: np.ndarray) -> None:
        """Paint over the map `level`, on the grid u x v, wherever it lies outside the mask."""
        lower, upper = self.at(np.stack(np.meshgrid(u, v, indexing="ij"), -1))
        excess = np.maximum(lower - level, np.where(upper < 0, level - upper, -np.inf))
        if (outside := excess > MASK_TOLERANCE_DB).any():
            axes.imshow(
                np.where(outside, 1, np.nan).T,
                origin="lower",
                extent=axes.images[0].get_extent(),
                cmap=ListedColormap([BREACH]),
                interpolation="nearest",
                aspect="auto",
            )
            axes.plot([], [], "s", color=BREACH, label="outside the mask")


def _outline(axes: Axes, region: _Region, box: np.ndarray) -> None:
    size, raised = np.ptp(box, axis=1), region.lower_db is not None
    look: dict[str, Any] = {"color": "black", "lw": 0.8, "ls": "--" if raised else "-"}
    if not size.any():
        axes.plot(*box[:, 0], "k+", label="the mask's peak", scalex=False, scaley=False)
        return
    edge = Ellipse(box.mean(1), *size) if region.round else Rectangle(tuple(box[:, 0]), *size)
    edge.set(fill=False, path_effects=[withStroke(linewidth=1.8, foreground="white")], **look)
    axes.add_artist(edge)
    if axes.get_xlim() == (-1, 1):
        edge.set_clip_path(Circle((0, 0), 1, transform=axes.transData))
    if raised or region.upper_db is not None:
        axes.plot([], [], label="lower bound" if raised else "upper bound", **look)
    else:
        axes.plot([], [], label="main-lobe edges", **look)


def _write_level(axes: Axes, region: _Region, box: np.ndarray) -> None:
    if region.cosecant_u is not None or region.rise_db is not None:
        return  # no one level holds all over it
    levels = (("≥", region.lower_db), ("≤", region.upper_db))
    text = ", ".join(f"{sign} {signed(db, '.3g')}" for sign, db in levels if db is not None)
    view = np.array([axes.get_xlim(), axes.get_ylim()])
    middle, reach = view.mean(1), LABEL_REACH * np.ptp(view[0]) / 2
    if region.outside:  # above it, or else beside it
        places = [(box[0].mean(), box[1, 1]), (box[0, 1], middle[1]), (box[0, 0], middle[1])]
        sides = [("center", "bottom"), ("left", "center"), ("right", "center")]
    else:  # below it, which keeps the beam in sight; or else on it
        places = [(box[0].mean(), box[1, 0]), (box[0].mean(), middle[1] - reach / 2)]
        sides = [("center", "top"), ("center", "center")]
    for place, (across, up) in zip(places, sides, strict=True):
        if text and np.hypot(*(place - middle)) <= reach:
            nudge = {"left": (3, 0), "right": (-3, 0), "bottom": (0, 3), "top": (0, -3)}
            look: dict[str, Any] = {"ha": across, "va": up, "size": 6.5, "bbox": LABEL_BOX}
            offset = nudge.get(across) or nudge.get(up, (0, 0))
            axes.annotate(f"{text} dB", place, offset, textcoords="offset points", **look)
            return
