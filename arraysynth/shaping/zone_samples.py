"""The directions (u, v) at which a zone's sidelobes are sampled, `density` to a lobe."""

import numpy as np

from arraysynth.arrays.directions import circle
from arraysynth.patterns.beam import RATIO_REACH_DEG
from arraysynth.patterns.cuts import Line
from arraysynth.shaping.sampling import uv_grid
from arraysynth.shaping.zone import Zone


def needed_from(zone: Zone, azimuth: float) -> float:
    """Cuts crowd together near the axis: how far out this one adds to its neighbours."""
    offset = round(abs(azimuth - zone.reference.aim.plane_deg))
    if offset % 8 == 0 or offset > RATIO_REACH_DEG - 2:
        return 0.0
    gap_without_it = np.radians(2 * (offset & -offset))
    return float(1 / (3.5 * zone.reference.field.diameter * gap_without_it))


def along_cut(zone: Zone, azimuth: float, density: float, start: float) -> np.ndarray:
    """Beyond the drawn edges, and at least `start` from the axis."""
    line = zone.line(azimuth)
    middle = zone.reference.origin @ line.unit

    def lengths(edges: tuple[float, float]) -> np.ndarray:
        inner = np.array([-edges[0], edges[1]])
        return line.reach - (
            np.maximum(inner, [start - middle, start + middle]) if start else inner
        )

    # Counted from the first edges, so that moving them compiles nothing anew.
    counts = _per_unit(zone, density) * np.maximum(lengths(zone.first_drawn[azimuth]), 0) + 3
    spans = lengths(zone.drawn[azimuth])
    sides = [
        np.linspace(side * (line.reach - span), side * line.reach, int(count))[::side]
        for side, span, count in zip((-1, 1), spans, counts, strict=True)
        if span > 0 and (side > 0 or not _halved(zone, line))
    ]
    return line.uv(np.concatenate([[], *sides]))


def on_skirts(zone: Zone, azimuth: float, density: float) -> tuple[np.ndarray, np.ndarray]:
    """From the main lobe's flanks out to the edges, and for each the flank's own point."""
    cut = zone.cut(zone.reference, azimuth)
    places, flanks = [np.empty(0)], [np.empty(0)]
    for side, edge, null in zip((-1, 1), zone.first_drawn[azimuth], cut.nulls, strict=True):
        if null is None or abs(edge) >= cut.line.reach or (side < 0 and _halved(zone, cut.line)):
            continue
        flank = null - side * min(abs(null - cut.centre) / 2, 1 / zone.reference.field.diameter)
        places.append(np.linspace(flank, edge, int(density) + 1, endpoint=False))
        flanks.append(np.full(len(places[-1]), flank))
    return cut.line.uv(np.concatenate(places)), cut.line.uv(np.concatenate(flanks))


def over_disc(zone: Zone, density: float) -> np.ndarray:
    """Outside a planar sum beam's drawn edge, in the part of the disc that symmetry leaves."""
    rim = circle(np.arange(0, 2 * np.pi, 1 / _per_unit(zone, density)))
    ring = zone.ring(zone.drawn)[:: max(int(16 / density), 1)]
    uv = np.concatenate([uv_grid(zone.array, density), ring, rim])
    even_u, even_v, even_both = zone.flips
    halves = np.array([even_u or (even_both and not even_v), even_v])
    return uv[~zone.inside(uv) & ((uv >= -1e-9) | ~halves).all(1)]


def _per_unit(zone: Zone, density: float) -> float:
    return density * max(zone.reference.field.diameter, 4)


def _halved(zone: Zone, line: Line) -> bool:
    """Half of a cut is enough where the pattern is its own image through broadside."""
    return zone.flips[2] and np.hypot(*line.foot) < 1e-6
