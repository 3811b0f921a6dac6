"""What a finished design's beams achieve over its whole coverage."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from arraysynth.design.regular import regular_scanner
from arraysynth.errors import warn
from arraysynth.goals.form import principal_cuts
from arraysynth.goals.target import worst_mask_excess_db
from arraysynth.hardware import worst
from arraysynth.hardware.reflections import worst_by_port
from arraysynth.hardware.scan import Scanned, Scanner
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.metrics import realised_gain_dbi
from arraysynth.record.fields import (
    AnyDesign,
    Beam,
    CoveragePoint,
    Covered,
    DesignRecord,
    with_beams,
    with_main,
)
from arraysynth.record.networks import coverage_of, network_of, scanner_of

NOTABLE_RISE_DB = 3.0  # of the sidelobes over a coverage; an element pattern alone may give as much


def covered(design: AnyDesign) -> AnyDesign:
    design = design if design.array.coupling is None else _with_reflections(design)
    if design.coverage is None:
        return design
    beams = with_main(design)
    for k, beam in enumerate(beams):
        if beam.excitations.any():
            is_main = k < len(beams) - len(design.beams)
            scanner = scanner_of(design, beam, coverage_of(design, beam), is_main)
            found, regular = _figures(scanner, beam), regular_scanner(design, beam, scanner)
            beside = () if regular is None else _points(worst.survey(regular))
            beams[k] = replace(beam, coverage=replace(found, regular_points=beside))
    return with_beams(design, beams)


def warn_if_only_matched(design: DesignRecord) -> None:
    """Matching measures a coverage, and does not design for it. Say so where that shows."""
    for beam in design.beams if design.goal == "match" else ():
        plain, level = beam.metrics.sll_db, (beam.coverage or beam.metrics).sll_db
        if plain is not None and level is not None and level > plain + NOTABLE_RISE_DB:
            warn(
                f"beam '{beam.name}' has sidelobes of {level:.1f} dB over the coverage, and "
                f'{plain:.1f} dB unscanned: goal "match" does not design for a coverage, and '
                'goal "sidelobes" does'
            )


def _with_reflections(design: AnyDesign) -> AnyDesign:
    def by_port(beam: Beam) -> np.ndarray:
        network, controls = network_of(design, [beam])
        return worst_by_port(design.array, network, controls, coverage_of(design, beam))

    beams = (replace(beam, active_reflections=by_port(beam)) for beam in design.beams)
    return replace(design, beams=tuple(beams))


def _port_figures(scanner: Scanner, states: list[Scanned]) -> dict[str, Any]:
    if scanner.array.coupling is None:
        return {}
    by_port = worst_by_port(scanner.array, scanner.network, scanner.controls, scanner.steering)
    gains = [realised_gain_dbi(each.lobes.field, each.directivity_dbi) for each in states]
    least = min((gain for gain in gains if gain is not None), default=None)
    return {"max_active_reflection": float(by_port.max()), "realised_gain_dbi": least}


def _figures(scanner: Scanner, beam: Beam) -> Covered:
    states = worst.survey(scanner)
    top, linear = worst.climbed(scanner, states)[0], scanner.array.axis is not None
    designed = [each for each in scanner.designed_states(states) if not each.outgrown]
    u, v = top.scan[:2].round(9) + 0.0
    points = _points(states)
    least = _most(-p.directivity_dbi for p in points if p.directivity_dbi is not None)
    return Covered(
        sll_db=top.sll_db,
        theta_deg=float(
            np.degrees(
                np.arcsin(top.scan[:2] @ scanner.array.axis if linear else min(np.hypot(u, v), 1))
            )
        ),
        phi_deg=scanner.nominal.aim.plane_deg if linear else float(np.degrees(np.arctan2(v, u))),
        relative_frequency=top.frequency,
        directivity_dbi=None if least is None else -least,
        hpbw_deg=_most(each.hpbw_deg for each in designed),
        cross_hpbw_deg=_most(cut.hpbw_deg for each in designed if (cut := each.lobes.cross_cut)),
        widening=None if beam.reference is None else _widening(scanner, beam, designed),
        mask_excess_db=worst_mask_excess_db(scanner.nominal, tuple(states), beam.mask)
        if beam.mask
        else None,
        points=points,
        **_port_figures(scanner, states),
    )


def _points(states: list[Scanned]) -> tuple[CoveragePoint, ...]:
    return tuple(
        CoveragePoint(
            u=float(s.scan[0]),
            v=float(s.scan[1]),
            relative_frequency=s.frequency,
            sll_db=s.sll_db,
            directivity_dbi=s.directivity_dbi,
        )
        for s in states
    )


def _widening(scanner: Scanner, beam: Beam, states: list[Scanned]) -> float | None:
    assert beam.reference is not None
    ideal, ratios = Lobes(scanner.array, beam.reference, scanner.nominal.aim), []
    for state in states:
        cuts = zip(principal_cuts(state.lobes), principal_cuts(state.by_delays(ideal)), strict=True)
        for own, wanted in list(cuts)[: 1 if ideal.difference else 2]:
            ratios.append(wanted.hpbw_deg and (own.hpbw_deg or 180) / wanted.hpbw_deg)
    return _most(ratios)


def _most(values: Iterable[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)
