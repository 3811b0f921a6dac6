"""The named figures, which designs have them, and the overview."""

from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.figure import Figure

from arraysynth.errors import InputError
from arraysynth.record.fields import DesignRecord
from arraysynth.report import (
    antennas,
    convergence,
    coverage,
    excitations,
    grouping,
    hardware,
    layout,
    maps,
    patterns,
    ratios,
    style,
    worst,
)
from arraysynth.report.aperture import BAR_ROOM, Aperture
from arraysynth.report.beams import floor_db, is_complex

OVERVIEW_BEAMS = 4


@dataclass(frozen=True)
class Kind:
    """`section` is its place on the page: a part of the template, or a table's caption."""

    draw: Callable[[Figure, DesignRecord], None]
    applies: Callable[[DesignRecord], bool]
    section: str
    caption: str


def _is_planar(design: DesignRecord) -> bool:
    return design.array.axis is None


# In the order of the page.
KINDS = {
    "grouping": Kind(
        grouping.draw,
        grouping.applies,
        "wiring",
        "The wiring. Elements, sub-arrays and channels count from 0.",
    ),
    "layout": Kind(layout.draw, layout.applies, "wiring", "The elements, and which are fed."),
    "worst": Kind(
        worst.draw,
        worst.applies,
        "worst",
        "Each beam at the scan and frequency of its highest sidelobe, against its own peak there.",
    ),
    "coverage": Kind(
        coverage.draw,
        coverage.applies,
        "Coverage",
        "The worst beam at each scan of the region and band, and any regular wiring beside it.",
    ),
    "band-scan": Kind(
        hardware.draw_band_scan,
        lambda design: any(beam.band_scan is not None for beam in design.beams),
        "Band and scan",
        "Each beam across the band and the scan range; f0 is the design's frequency.",
    ),
    "tolerance": Kind(
        hardware.draw_tolerance,
        lambda design: any(beam.tolerance is not None for beam in design.beams),
        "Random errors",
        "The share of trials with random errors that stay at or under each sidelobe level.",
    ),
    "failures": Kind(
        antennas.draw_failures,
        lambda design: any(beam.failure is not None for beam in design.beams),
        "Failed elements",
        "Each beam before its elements failed, after that, and with the design's own weights.",
    ),
    "patterns": Kind(
        patterns.draw,
        lambda _: True,
        "beams",
        "The main cut of each beam; each curve peaks at 0 dB.",
    ),
    "uv": Kind(maps.draw, _is_planar, "beams", "Each beam over the front half-space."),
    "sidelobe-ratio": Kind(
        ratios.draw, _is_planar, "beams", "The sidelobe level of each cut, against its own peak."
    ),
    "reflections": Kind(
        antennas.draw_reflections,
        lambda design: any(beam.active_reflections is not None for beam in design.beams),
        "beams",
        "The wave that comes back out of each driven port, over the one that goes in.",
    ),
    "excitations": Kind(
        excitations.draw, lambda _: True, "settings", "What each element is fed, unscanned."
    ),
    "clusters": Kind(
        grouping.draw_clusters,
        grouping.has_clusters,
        "search",
        "The weight that each element would need, and the one that its sub-array gives it.",
    ),
    "convergence": Kind(
        convergence.draw, convergence.applies, "search", "What the search reached."
    ),
}


def figure_names(design: DesignRecord) -> list[str]:
    """The figures that this design has."""
    return [name for name, kind in KINDS.items() if kind.applies(design)]


def plot(design: DesignRecord, figure: str | None = None) -> Figure:
    """The named figure, or with None an overview. `figure_names` lists the names."""
    if figure is not None and figure not in (names := figure_names(design)):
        raise InputError(
            f"this design has no figure {figure!r}; it has {', '.join(names)}", "figure"
        )
    return make(design, figure, pyplot=True)


def make(design: DesignRecord, name: str | None, *, pyplot: bool = False) -> Figure:
    with style.new_figure(pyplot=pyplot) as figure:
        (_draw_overview if name is None else KINDS[name].draw)(figure, design)
    return figure


def _draw_overview(figure: Figure, design: DesignRecord) -> None:
    """A row for each of the first beams: its cut, its amplitudes and its grouping."""
    beams, aperture = list(design.beams[:OVERVIEW_BEAMS]), Aperture(design.array)
    columns = 2 + all(beam.labels is not None for beam in beams)
    size, right = (style.SQUARE, BAR_ROOM) if _is_planar(design) else (style.HALF, style.RIGHT)
    axes = iter(
        style.panels(
            figure, len(beams) * columns, size, columns=columns, right=right, legend_rows=1
        )
    )
    for beam in beams:
        patterns.MainCut(design.array, beam).draw(next(axes), floor_db(beams))
        excitations.draw_amplitude(next(axes), aperture, beam, signed=not is_complex(beam))
        if columns == 3 and beam.labels is not None:
            grouping.draw_grouping(next(axes), design, aperture, beam.labels, beam.name)
    style.top_legend(figure)
    if len(beams) < len(design.beams):
        note = f"first {len(beams)} of {len(design.beams)} beams"
        figure.text(0.995, 0.995, note, ha="right", va="top", color=style.GREY)
