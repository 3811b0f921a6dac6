"""A planar array's patterns away from the main cut: u-v maps and sidelobe ratios."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from arraysynth.arrays.geometry import Array
from arraysynth.patterns.beam import RATIO_REACH_DEG, Lobes
from arraysynth.patterns.field import Field
from arraysynth.patterns.metrics import Metrics
from arraysynth.record.fields import Beam, DesignRecord, with_main
from arraysynth.report import labels, style
from arraysynth.report.aperture import colour_bar, map_panels
from arraysynth.report.beams import centre_uv, floor_db, near_reach, relative_db

PIXELS = 301  # each way, about what a panel shows
PER_LOBE = 3  # samples each way, with which no lobe reads more than about 2 dB low
CROWDED = 40  # wavelengths across, from which a close view is added
MOST_SAMPLES = 7 * PIXELS
MOST_PRODUCTS = 2e10  # elements times directions, off a lattice


def draw_uv(figure: Figure, design: DesignRecord) -> None:
    array, beams = design.array, with_main(design)
    width = float(array.extent.max())
    pooled = int(2 * PER_LOBE * width / PIXELS) + 1
    samples = pooled * PIXELS
    products = 0 if array._lattice else len(array) * samples**2
    close = width > CROWDED
    whole = not close or (samples <= MOST_SAMPLES and products <= MOST_PRODUCTS)
    axes = iter(map_panels(figure, len(beams) * (whole + close)))
    floor = floor_db(beams)
    for beam in beams:
        field = Field(array, beam.excitations)
        if whole:
            note = "lobe peaks" if pooled > 1 else ""
            _draw_map(next(axes), field, np.zeros(2), 1.0, pooled, floor, (beam.name, note))
        if close:
            view = centre_uv(beam.metrics), near_reach(beam.metrics, width)
            _draw_map(next(axes), field, *view, 1, floor, (beam.name, "near the beam"))


def _draw_map(
    axes: Axes,
    field: Field,
    centre: np.ndarray,
    reach: float,
    pooled: int,
    floor: float,
    title: tuple[str, str],
) -> None:
    """Each pixel is the highest of `pooled` x `pooled` samples, so that no lobe is lost."""
    fence = np.linspace(-reach, reach, pooled * PIXELS + 1)
    u, v = centre[:, None] + (fence[1:] + fence[:-1]) / 2
    power = field.over(u, v).reshape(PIXELS, pooled, PIXELS, pooled).max((1, 3))
    level = relative_db(power, power.max())
    level[np.hypot.outer(u[pooled // 2 :: pooled], v[pooled // 2 :: pooled]) > 1] = np.nan
    if pooled > 1:  # a large array's far lobes lie well under its highest
        floor = float(np.clip(np.nanmedian(level) - 10, -180, floor))
    (left, right), (bottom, top) = centre[:, None] + [-reach, reach]
    extent = (left, right, bottom, top)
    shown = axes.imshow(level.T, origin="lower", extent=extent, vmin=floor, vmax=0, aspect="auto")
    axes.add_artist(Circle((0, 0), 1, fill=False, lw=0.6))
    axes.grid(False)
    axes.locator_params(nbins=4)
    axes.set(xlabel="u = sin θ cos φ", ylabel="v = sin θ sin φ")
    colour_bar(axes, shown, "Power (dB)")
    labels.title(axes, *title)
    if not field.weights.any():
        axes.images[0].set_visible(False)
        labels.say_silent(axes)


def draw_ratios(figure: Figure, design: DesignRecord) -> None:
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
