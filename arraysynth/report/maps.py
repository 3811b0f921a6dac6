"""Patterns over the u-v plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from arraysynth.arrays.geometry import Array
from arraysynth.patterns.field import Field
from arraysynth.record.fields import DesignRecord, with_main
from arraysynth.report import labels, style
from arraysynth.report.aperture import colour_bar, map_panels
from arraysynth.report.beams import centre_uv, floor_db, near_reach, relative_db
from arraysynth.report.bounds import Bounds

PIXELS = 301  # each way, about what a panel shows
PER_LOBE = 3  # samples each way, with which no lobe reads more than about 2 dB low
CROWDED = 40  # wavelengths across, from which a close view is added
MOST_SAMPLES = 7 * PIXELS
MOST_PRODUCTS = 2e10  # elements times directions, off a lattice


@dataclass(frozen=True)
class Map:
    """A pattern within `reach` of `centre`.

    Each pixel is the highest of `pooled` x `pooled` samples, so that no lobe is lost.
    """

    field: Field
    centre: np.ndarray
    reach: float
    pooled: int = 1

    @classmethod
    def whole(cls, field: Field) -> "Map":
        return cls(field, np.zeros(2), 1.0, _pooled(field.array))

    @cached_property
    def uv(self) -> np.ndarray:
        """The pixels' middles, (2, PIXELS)."""
        return self._middles(PIXELS)

    @cached_property
    def power(self) -> np.ndarray:
        samples = self.field.over(*self._middles(self.pooled * PIXELS))
        rows = samples.reshape(PIXELS, self.pooled, -1).max(1)
        return np.maximum.reduce([rows[:, k :: self.pooled] for k in range(self.pooled)])

    def draw(
        self, axes: Axes, floor: float, bounds: Bounds | None, peak: float | None = None
    ) -> None:
        """In dB against the power `peak`, or else against the highest pixel."""
        level = relative_db(self.power, peak or self.power.max())
        level[np.hypot.outer(*self.uv) > 1] = np.nan
        if self.pooled > 1:  # a large array's far lobes lie well under its highest
            floor = float(np.clip(np.nanmedian(level) - 10, -180, floor))
        across, up = self.centre[:, None] + [-self.reach, self.reach]
        shown = axes.imshow(
            level.T, origin="lower", extent=(*across, *up), vmin=floor, vmax=0, aspect="auto"
        )
        axes.add_artist(Circle((0, 0), 1, fill=False, lw=0.6))
        axes.grid(False)
        axes.locator_params(nbins=4)
        axes.set(xlabel="u = sin θ cos φ", ylabel="v = sin θ sin φ", xlim=across, ylim=up)
        colour_bar(axes, shown, "Power (dB)")
        if not self.field.weights.any():
            shown.set_visible(False)
            labels.say_silent(axes)
        elif bounds is not None:
            if self.pooled == 1:  # a pooled pixel has no one place
                bounds.mark_breaches(axes, self.uv[0], self.uv[1], level)
            bounds.draw_on_map(axes)

    def _middles(self, count: int) -> np.ndarray:
        fence = np.linspace(-self.reach, self.reach, count + 1)
        return self.centre[:, None] + (fence[1:] + fence[:-1]) / 2


def is_affordable(array: Array) -> bool:
    """Whether a map of the whole half-space is."""
    samples = _pooled(array) * PIXELS
    products = 0 if array._lattice else len(array) * samples**2
    return array.extent.max() <= CROWDED or (samples <= MOST_SAMPLES and products <= MOST_PRODUCTS)


def draw(figure: Figure, design: DesignRecord) -> None:
    array, beams = design.array, with_main(design)
    width = float(array.extent.max())
    whole, close = bool(is_affordable(array)), width > CROWDED
    masked = any(beam.mask is not None for beam in beams)
    panels, floor = iter(map_panels(figure, len(beams) * (whole + close), masked)), floor_db(beams)
    for beam in beams:
        field, views = Field(array, beam.excitations), {}
        bounds = None if beam.mask is None else Bounds(beam.mask, None)
        if whole:
            views["lobe peaks" * (_pooled(array) > 1)] = Map.whole(field)
        if close:
            reach = near_reach(beam.metrics, width)
            views["near the beam"] = Map(field, centre_uv(beam.metrics), reach)
        for note, view in views.items():
            view.draw(axes := next(panels), floor, bounds)
            labels.title(axes, beam.name, note)
    style.top_legend(figure)


def _pooled(array: Array) -> int:
    return int(2 * PER_LOBE * array.extent.max() / PIXELS) + 1
