"""What a finished design asks of each beam, for a later stage that changes its weights."""

from dataclasses import replace

import numpy as np

from arraysynth.arrays.ports import repaired
from arraysynth.design.checks import BAND, YIELD, rechecked
from arraysynth.design.covering import covered
from arraysynth.design.result import Design
from arraysynth.goals.outline import Outline
from arraysynth.goals.pencil import outline_of
from arraysynth.patterns.beam import Lobes
from arraysynth.record.fields import Beam, with_beams, with_main
from arraysynth.solvers.states import Asked

SAME_COST = 1 + 1e-10  # a cost within this factor has risen by rounding alone


def asked_of(design: Design, beam: Beam) -> Asked:
    own = {c.quantity: c.limit for c in design.checks if c.beam == beam.name}
    widths = [own.get(key, np.inf) for key in ("max_hpbw_deg", "max_cross_hpbw_deg")]
    if (wanted := beam.reference_metrics) is not None and design.coverage is None:
        known = np.array([wanted.hpbw_deg or np.inf, wanted.cross_hpbw_deg or np.inf])
        widths = np.minimum(widths, own.get("max_widening", np.inf) * known).tolist()
    ideal = Lobes(design.array, beam.excitations, beam.metrics._aim)
    limits = {
        "max_hpbw_deg": tuple(widths),
        "min_directivity_dbi": own.get("min_directivity_dbi", -np.inf),
        "max_active_reflection": own.get("max_active_reflection", np.inf),
    }
    if design.coverage is not None and beam.coverage and beam.coverage.widening:
        limits["max_widening"] = own.get("max_widening", np.inf) / beam.coverage.widening
    outline = counted_outline(design, beam) if _is_open_pencil(design, beam) else None
    return Asked(ideal, beam.mask, limits, outline)


def _is_open_pencil(design: Design, beam: Beam) -> bool:
    """Whether the design's level is that outside this beam's mask."""
    skirt = None if beam.mask is None else beam.mask._skirt
    return design.goal != "sidelobes" and skirt is not None and skirt.upper_db is None


def counted_outline(design: Design, beam: Beam) -> Outline:
    """As its solver drew it: all outside the allowed edges counts as sidelobe."""
    lobes = Lobes(design.array, beam.excitations, beam.metrics._aim)
    if beam.main_width_deg is not None:
        return Outline.about(lobes, beam.main_width_deg)
    if beam.mask and design.goal != "sidelobes":
        return outline_of(design.array, beam.mask) or Outline.of(lobes, 1)
    ideal = np.ones(len(design.array)) if beam.reference is None else beam.reference
    ratio = lobes.difference and design.options.get("minimise") != "level"
    whole = Lobes(repaired(design.array), ideal, lobes.aim)
    return Outline.of(whole, design.options.get("max_widening", 1), ratio)


def reassessed(design: Design) -> Design:
    """The design's own figures, for its present beams. Its bounds hold for any weights."""
    fresh = [replace(beam, tolerance=None, band_scan=None) for beam in with_main(design)]
    design = covered(with_beams(design, fresh))
    if design.level_db is not None:
        pencils = [beam for beam in design.beams if _is_open_pencil(design, beam)]
        levels = (_level_db(design, beam) for beam in pencils or design.beams)
        design = replace(design, level_db=max(levels))
    if design.cost is not None:
        cost = max(beam.metrics.cost or 0.0 for beam in design.beams)
        optimal = design.optimal and cost <= design.cost * SAME_COST
        design = replace(design, cost=design.cost if optimal else cost, optimal=optimal)
    return rechecked(design, dropped=(YIELD, BAND))


def _level_db(design: Design, beam: Beam) -> float:
    lobes = Lobes(design.array, beam.excitations, beam.metrics._aim)
    level = counted_outline(design, beam).level_db(lobes)
    return level if beam.coverage is None else max(level, beam.coverage.sll_db or level)
