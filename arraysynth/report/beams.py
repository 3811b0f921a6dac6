"""What the figures and the tables need to know of a design's beams."""

from collections.abc import Iterable

import numpy as np

from arraysynth.patterns.metrics import Metrics
from arraysynth.record.fields import Beam, DesignRecord, with_main


def groupings(design: DesignRecord) -> list[tuple[np.ndarray, list[Beam]]]:
    """Each distinct set of labels, with the beams that share it."""
    found: dict[bytes, tuple[np.ndarray, list[Beam]]] = {}
    for beam in design.beams:
        if beam.labels is not None:
            found.setdefault(beam.labels.astype(int).tobytes(), (beam.labels, []))[1].append(beam)
    return list(found.values())


def fed_elements(design: DesignRecord) -> np.ndarray:
    """Whether any beam drives each element."""
    return np.any([beam.excitations != 0 for beam in with_main(design)], 0)


def part_of(beam: Beam) -> np.ndarray:
    """Whether each element belongs to a subaperture's beam."""
    return (beam.excitations if beam.feed is None else beam.feed) != 0


def worst_sll_db(beams: Iterable[Beam]) -> float | None:
    """Over their coverage, where they have one."""
    levels = ((beam.coverage or beam.metrics).sll_db for beam in beams)
    return max((level for level in levels if level is not None), default=None)


def is_shaped(beam: Beam) -> bool:
    """Whether its mask holds it up over a sector, where a ripple can count as a sidelobe."""
    regions = beam.mask.regions if beam.mask else ()
    return any(part.lower_db is not None and np.ptp(part.u) for part in regions)


def is_complex(beam: Beam) -> bool:
    return any(v is not None and v.imag.any() for v in (beam.excitations, beam.reference))


def centre_uv(metrics: Metrics) -> np.ndarray:
    """Where a beam's cuts cross: a sum beam's peak, or a difference beam's notch."""
    theta, phi = metrics.peak_theta_deg, metrics.peak_phi_deg
    if metrics.kind == "difference" or theta is None or phi is None:
        return np.array([metrics.axis_u, metrics.axis_v])
    return np.sin(np.radians(theta)) * np.array([np.cos(np.radians(phi)), np.sin(np.radians(phi))])


def near_reach(metrics: Metrics, diameter: float) -> float:
    """How far in u a close view reaches: over the main lobe and a dozen sidelobes."""
    return float(np.sin(np.radians(min(metrics.first_null_deg or 0.0, 90)))) + 12 / diameter


def relative_db(power: np.ndarray, peak: float) -> np.ndarray:
    return 10 * np.log10(np.maximum(power / (peak or 1.0), 1e-30))


def floor_db(beams: list[Beam]) -> float:
    """The foot of a level axis: well under every sidelobe level and every mask."""
    levels: list[float | None] = [-20.0]
    for beam in beams:
        levels += [m.sll_db for m in (beam.metrics, beam.reference_metrics) if m is not None]
        levels += [beam.failure.before.sll_db] if beam.failure else []
        levels += [part.upper_db for part in beam.mask.regions] if beam.mask else []
    lowest = min(level for level in levels if level is not None)
    return max(10.0 * round(lowest / 10 - 2), -180.0)
