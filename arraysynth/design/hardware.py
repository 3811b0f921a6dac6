"""A design as it will be built: in discrete states, with random errors, over a band and a scan."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.symmetry import fold
from arraysynth.design.beams import remeasured
from arraysynth.design.shaped import mask_check
from arraysynth.errors import InputError, warn
from arraysynth.hardware.scan import Scanner, Sweep, phase_centres
from arraysynth.hardware.search import Search, Target
from arraysynth.hardware.states import Steps, attenuation_db, rounded_phases
from arraysynth.hardware.trials import Errors, Study
from arraysynth.host import MAX_SEED
from arraysynth.patterns.beam import Lobes
from arraysynth.record.fields import (
    BandPoint,
    BandScan,
    Beam,
    Check,
    Design,
    Quantisation,
    Tolerance,
    requirement,
)
from arraysynth.shaping.parts import Part
from arraysynth.shaping.synthesis import mask_centre
from arraysynth.shaping.zone import Zone

YIELD, BAND = "min_yield", "band_scan.sll_db"


def quantise(
    design: Design,
    *,
    step_db: float | None = None,
    range_db: float | None = None,
    phase_bits: int | None = None,
    search: bool = True,
    seed: int | None = None,
) -> Design:
    """Set each control, a sub-array's weight or else an element's, to a state of the hardware.

    The excitations, metrics and checks returned are the quantised ones; the states are in each
    beam's `quantisation`. What is not given stays continuous.

    Args:
        step_db, range_db: the attenuators' step, and their largest attenuation.
        search: look for lower sidelobes than rounding gives, at rounding's width and pointing.
        seed: the design's own when None.

    >>> import arraysynth as asy
    >>> array = asy.linear_array(8)
    >>> design = asy.evaluate(array, asy.tapers.chebyshev(array, -30))
    >>> quantise(design, step_db=1, search=False).beams[0].quantisation.attenuator_states.tolist()
    [12, 6, 2, 0, 0, 2, 6, 12]
    """
    seed, steps = _seed(design, seed), Steps.checked(step_db, range_db, phase_bits)
    if any(beam.quantisation for beam in design.beams):
        raise InputError("is quantised already; start from the design as it was made", "design")
    main = design.main
    beams: list[Beam] = []
    if design.goal == "subapertures":
        beams, main = _quantised(design, design.beams, steps, search, seed)
    else:
        for beam in design.beams:
            live = beam.excitations.any()
            beams += _quantised(design, [beam], steps, search, seed)[0] if live else [beam]
    made = _reassessed(replace(design, main=main, beams=tuple(beams)))
    return _recorded(made, "quantise", **asdict(steps), search=bool(search), seed=seed)


def tolerance(
    design: Design,
    *,
    amplitude_db: float = 0.0,
    phase_deg: float = 0.0,
    subarray_amplitude_db: float = 0.0,
    subarray_phase_deg: float = 0.0,
    failure_rate: float = 0.0,
    trials: int = 1000,
    sll_db: float | None = None,
    min_yield: float | None = None,
    seed: int | None = None,
) -> Design:
    """Build the design `trials` times with random errors; see each beam's `tolerance`.

    Args:
        amplitude_db, phase_deg: standard deviations of each element's Gaussian errors.
        subarray_amplitude_db, subarray_phase_deg: the same for each sub-array's weight. Mirrored
            halves have one weight, and so one error.
        failure_rate: the chance that an element radiates nothing.
        sll_db: the level against which the yield is counted.
        min_yield: a limit on each beam's yield, from 0 to 1.
        seed: the design's own when None.
    """
    seed = _seed(design, seed)
    errors = Errors(
        amplitude_db, phase_deg, subarray_amplitude_db, subarray_phase_deg, failure_rate
    )
    study = Study.checked(errors, trials, sll_db, min_yield, design.beams[0].labels is not None)
    given: dict[str, Any] = study.errors._asdict() | {"sll_db": study.sll_db, "seed": seed}
    beams, checks = [], [check for check in design.checks if check.quantity != YIELD]
    for index, beam in enumerate(design.beams):
        found = None
        if beam.excitations.any():
            labels = np.zeros(len(design.array), int) if beam.labels is None else beam.labels
            found = Tolerance(**given, **study.figures(_lobes(design, beam), labels, seed, index))
        beams.append(replace(beam, tolerance=found))
        if study.min_yield is not None:
            checks.append(
                _check(beam, YIELD, study.min_yield, found.yield_fraction if found else None)
            )
    made = replace(design, beams=tuple(beams), checks=tuple(checks))
    return _recorded(made, "tolerance", **given, trials=study.trials, min_yield=study.min_yield)


def band_scan(
    design: Design,
    *,
    frequencies_hz: ArrayLike | None = None,
    relative_frequencies: ArrayLike | None = None,
    scan_deg: ArrayLike | None = None,
    plane_deg: float | None = None,
    steering: str = "auto",
    sll_db: float | None = None,
) -> Design:
    """Measure each beam at every frequency and scan angle; see each beam's `band_scan`.

    The settings are held as phases, of the design's `phase_bits` if it is quantised.

    Args:
        frequencies_hz, relative_frequencies: one of them; the design's frequency when neither.
        scan_deg: signed thetas to which each beam is pointed; where it points now when None.
        plane_deg: the azimuth of the scan on a planar array; by default each beam's own plane.
        steering: a phase shifter for each "element", or only for each "subarray". "auto" is the
            latter where complex sub-array weights behind a uniform feed already steer the beam.
        sll_db: a limit on the sidelobes at every point.
    """
    _require_design(design)
    sweep = Sweep.checked(
        design.array,
        design.beams[0].labels is not None,
        frequencies_hz=frequencies_hz,
        relative_frequencies=relative_frequencies,
        scan_deg=scan_deg,
        plane_deg=plane_deg,
        steering=steering,
        sll_db=sll_db,
    )
    beams, checks = [], [check for check in design.checks if check.quantity != BAND]
    for beam in design.beams:
        found = _scanned(design, beam, sweep) if beam.excitations.any() else None
        beams.append(replace(beam, band_scan=found))
        if sweep.sll_db is not None:
            checks.append(_check(beam, BAND, sweep.sll_db, found.sll_db if found else None))
    made = replace(design, beams=tuple(beams), checks=tuple(checks))
    return _recorded(made, "band_scan", **asdict(sweep))


def _require_design(design: Design) -> None:
    if not isinstance(design, Design):
        raise InputError("must be a Design, such as evaluate(array, excitations)", "design")


def _seed(design: Design, seed: int | None) -> int:
    _require_design(design)
    return limits.whole_number(design.seed if seed is None else seed, "seed", 0, MAX_SEED)


def _lobes(design: Design, beam: Beam) -> Lobes:
    return Lobes(design.array, beam.excitations, beam.metrics._aim)


def _check(beam: Beam, quantity: str, limit: float, value: float | None) -> Check:
    if value is None:
        passed = quantity == BAND and bool(beam.excitations.any())  # no sidelobe at all
    else:
        passed = value >= limit if quantity == YIELD else value <= limit + 1e-6
    return Check(beam=beam.name, quantity=quantity, limit=limit, value=value, passed=passed)


def _recorded(design: Design, table: str, **arguments: Any) -> Design:
    """A design that came from a spec keeps one that makes it again."""
    if design.spec is None:
        return design
    stale = ("tolerance", "band_scan") if table == "quantise" else ()
    spec = {key: value for key, value in design.spec.items() if key not in stale}
    given = {key: value for key, value in arguments.items() if value is not None}
    return replace(design, spec=spec | {table: given})


def _quantised(
    design: Design, beams: Sequence[Beam], steps: Steps, search: bool, seed: int
) -> tuple[list[Beam], np.ndarray]:
    """Beams that share their controls, and those controls' values."""
    first, shared = beams[0], design.goal == "subapertures"
    labels = np.arange(len(design.array)) if first.labels is None else first.labels
    if shared:
        ideal = design.main
        feeds = [rounded_phases(_ratio(b.excitations, ideal), steps.phase_bits) for b in beams]
    else:
        ideal = _ratio(first.excitations, design.main) if first.weights is None else first.weights
        feeds = [design.main * (1 if first.polarity is None else first.polarity)]
    if clipped := steps.count_past_range(ideal):
        warn(
            f"beam '{first.name}' needs {attenuation_db(ideal).max():.1f} dB of attenuation: "
            f"{clipped} of {len(ideal)} controls stop at range_db = {steps.range_db:g}"
        )
    targets = [_target(design, beam, feed) for beam, feed in zip(beams, feeds, strict=True)]
    usable = steps.within(design.options.get("max_drr"))
    problem = Search(design.array, targets, labels, ideal, usable)
    setting = (problem.best(seed) if search else problem.rounded).setting.normalised()
    # The gain is free. A matched beam takes the one nearest its reference, for a fair cost.
    sizes, built = np.abs(first.excitations), np.abs(feeds[0] * setting.values[labels])
    gain = np.abs(ideal).max() if first.reference is None else sizes @ built / (built @ built)
    values, made = gain * setting.values, []
    for beam, feed, rounded in zip(beams, feeds, problem.rounded.beams, strict=True):
        excitations = feed * values[labels]
        controls = excitations if shared else values
        record = Quantisation(
            **asdict(steps),
            attenuator_states=None if steps.step_db is None else setting.states[0],
            phase_states=steps.phase_states(controls),
            off=np.flatnonzero(controls == 0),
            ideal_sll_db=beam.metrics.sll_db,
            rounded_sll_db=rounded.sll_db,
        )
        weights = None if beam.weights is None else values
        changed = replace(beam, excitations=excitations, weights=weights, quantisation=record)
        made.append(remeasured(design.array, replace(changed, tolerance=None, band_scan=None)))
    return made, values


def _ratio(excitations: np.ndarray, feed: np.ndarray) -> np.ndarray:
    return excitations / np.where(feed == 0, np.inf, feed)


def _target(design: Design, beam: Beam, feed: np.ndarray) -> Target:
    own = {check.quantity: check.limit for check in design.checks if check.beam == beam.name}
    reference = (beam.reference_metrics and beam.reference_metrics.hpbw_deg) or np.inf
    widest = min(own.get("max_hpbw_deg", np.inf), own.get("max_widening", np.inf) * reference)
    least = own.get("min_directivity_dbi")
    return Target(feed, beam.excitations, beam.metrics._aim, beam.mask, widest, least)


def _reassessed(design: Design) -> Design:
    """The design's own figures, for its present beams. Its bounds hold for any weights."""
    kept = (check for check in design.checks if check.quantity not in (YIELD, BAND))
    checks = tuple(_rechecked(design, check) for check in kept)
    if design.level_db is not None:
        design = replace(design, level_db=max(_level_db(design, beam) for beam in design.beams))
    if design.cost is not None:
        cost = max(beam.metrics.cost or 0.0 for beam in design.beams)
        optimal = design.optimal and cost <= design.cost * (1 + 1e-10)
        design = replace(design, cost=design.cost if optimal else cost, optimal=optimal)
    return replace(design, checks=checks)


def _rechecked(design: Design, check: Check) -> Check:
    beam = design.beams[0] if check.beam is None else design[check.beam]
    if check.quantity == "mask_excess_db":
        return mask_check(beam)
    if check.quantity != "max_widening":
        return replace(requirement(beam, check.quantity, check.limit), beam=check.beam)
    width = beam.metrics.hpbw_deg
    reference = beam.reference_metrics and beam.reference_metrics.hpbw_deg
    value = width / reference if width and reference else None
    return replace(check, value=value, passed=value is not None and value <= check.limit + 1e-6)


def _level_db(design: Design, beam: Beam) -> float:
    """As its solver counts it: all outside the main lobe's allowed edges is sidelobe too."""
    array, lobes, drive = design.array, _lobes(design, beam), beam.excitations
    if beam.reference is not None:
        wanted = Lobes(array, beam.reference, lobes.aim)
        zone = Zone(wanted, design.options["max_widening"], drive)
        return zone.level_db(lobes)
    steer_deg = float(np.degrees(np.arcsin(np.array(lobes.aim.axis) @ lobes.cut.line.unit)))
    part = Part(beam.name, array, np.flatnonzero(drive), steer_deg, None, beam.main_width_deg)
    return part.level_db(lobes.cut)


def _scanned(design: Design, beam: Beam, sweep: Sweep) -> BandScan:
    array, lobes, steering = design.array, _lobes(design, beam), sweep.steering
    if steering == "auto":
        phased = beam.weights is not None and np.iscomplexobj(beam.weights)
        steering = "subarray" if phased and (design.main == design.main[0]).all() else "element"
    groups = np.arange(len(array))
    if steering == "subarray":
        # Mirrored halves need opposite phases, so each has its own phase shifter.
        groups = np.asarray(beam.labels)
        for _, side in fold(array, design.options["symmetry"]).mirrors:
            groups = 3 * groups + side
    # A shaped beam's peak is one ripple among many.
    home = np.array(lobes.aim.axis) if beam.mask is None else mask_centre(array, beam.mask)[0]
    plane = lobes.aim.plane_deg if sweep.plane_deg is None else sweep.plane_deg
    bits = None if beam.quantisation is None else beam.quantisation.phase_bits
    scanner = Scanner(lobes, home, phase_centres(array, groups), plane, bits)
    points = tuple(
        BandPoint(relative_frequency=frequency, scan_deg=angle, **scanner.figures(frequency, angle))
        for frequency, angle in sweep.points
    )
    return BandScan(steering=steering, plane_deg=plane, points=points)
