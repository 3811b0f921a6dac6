"""The one judge of limits: each is held to what was measured on the finished design."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from arraysynth.arrays.ports import require_coupling
from arraysynth.errors import warn
from arraysynth.goals.target import MASK_TOLERANCE_DB
from arraysynth.model.network import control_mass
from arraysynth.record.fields import AnyDesign, Beam, Check, DesignRecord
from arraysynth.record.networks import network_of

MASK, YIELD, BAND = "mask_excess_db", "min_yield", "band_scan.sll_db"
RATIO = "max_slr_db"  # on the worst sidelobe ratio, which is of the unscanned beam
OF_WIRING = ("min_size", "max_size", "max_pieces", "max_odd_tiles")  # no later stage changes these
ROUNDING = 1e-6


def check(design: DesignRecord, beam: Beam, quantity: str, limit: float) -> Check:
    """`quantity` is "max_" or "min_" and a figure's name, or one of the names above."""
    value = _measured(design, beam, quantity)
    if value is None:  # a beam with no sidelobe at all keeps any level
        passed = quantity in ("max_sll_db", RATIO, BAND) and bool(beam.excitations.any())
    else:
        passed = keeps(quantity, limit, value)
    shared = design.shared_controls and quantity in ("max_drr", "max_phase_deg")
    name = None if shared else beam.name
    return Check(beam=name, quantity=quantity, limit=float(limit), value=value, passed=passed)


def keeps(quantity: str, limit: float, value: float) -> bool:
    slack = MASK_TOLERANCE_DB if quantity == MASK else ROUNDING
    return bool(value >= limit - slack if quantity.startswith("min") else value <= limit + slack)


def own_checks(design: DesignRecord, beam: Beam) -> Iterator[Check]:
    """Those that a beam carries with it: its mask, and what its controls may do."""
    if beam.mask is not None:
        yield check(design, beam, MASK, 0.0)
    if beam.control == "phase" or beam.max_drr is not None:
        yield check(design, beam, "max_drr", 1.0 if beam.control == "phase" else beam.max_drr or 0)
    if beam.control == "amplitude":
        yield check(design, beam, "max_phase_deg", 0.0)


def rechecked(design: AnyDesign, dropped: tuple[str, ...] = ()) -> AnyDesign:
    """Every limit, held to the design's present beams."""

    def again(old: Check) -> Check:
        if old.quantity in OF_WIRING:
            return old
        return check(
            design,
            design.beams[0] if old.beam is None else design[old.beam],
            old.quantity,
            old.limit,
        )

    return replace(
        design, checks=tuple(again(c) for c in design.checks if c.quantity not in dropped)
    )


def warn_of_dropped(design: DesignRecord, studied: tuple[str, ...], stage: str) -> None:
    """A study's limit goes with its results, once a `stage` has changed the weights."""
    calls = {YIELD: "tolerance", BAND: "band_scan"}
    for quantity in studied:
        if any(each.quantity == quantity for each in design.checks):
            warn(f"{stage} drops the limit {quantity}; run {calls[quantity]} again afterwards")


def _measured(design: DesignRecord, beam: Beam, quantity: str) -> float | None:
    if quantity == YIELD:
        return beam.tolerance.yield_fraction if beam.tolerance else None
    if quantity == BAND:
        return beam.band_scan.sll_db if beam.band_scan else None
    if quantity == RATIO:
        return beam.metrics.slr_max_db
    if quantity in ("max_drr", "max_phase_deg"):
        return _of_controls(design, beam, quantity)
    if quantity == "max_active_reflection":
        require_coupling(design.array)
    if quantity == "max_widening":
        return _widening(beam)
    name = quantity if quantity in (MASK, "max_active_reflection") else quantity[4:]
    return getattr(beam.coverage or beam.metrics, name)


def _widening(beam: Beam) -> float | None:
    if beam.coverage is not None:
        return beam.coverage.widening
    own, wanted = beam.metrics, beam.reference_metrics
    if wanted is None or own.hpbw_deg is None or wanted.hpbw_deg is None:
        return None
    ratios = [own.hpbw_deg / wanted.hpbw_deg]
    if own.kind == "sum" and own.cross_hpbw_deg and wanted.cross_hpbw_deg:
        ratios.append(own.cross_hpbw_deg / wanted.cross_hpbw_deg)
    return max(ratios)


def _of_controls(design: DesignRecord, beam: Beam, quantity: str) -> float | None:
    """Of those that feed anything. One that is off has left every dynamic range."""
    network, controls = network_of(design, design.beams if design.shared_controls else [beam])
    used = controls[0, control_mass(network).sum(0) > 0]
    if quantity == "max_phase_deg":
        return float(
            np.abs(np.angle(used * used[np.abs(used).argmax()].conj() + 0.0, deg=True))
            .max()
            .round(9)
        )
    return float(np.abs(used).max() / np.abs(used).min()) if used.all() else None
