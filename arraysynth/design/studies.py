"""Studies of a finished design: with random errors, and over a band and a scan."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.directions import directions, from_uv
from arraysynth.arrays.geometry import Array, at_frequency
from arraysynth.design.checks import BAND, YIELD, check
from arraysynth.design.result import Design
from arraysynth.design.yields import for_yield
from arraysynth.errors import InputError, check_choice, warn
from arraysynth.hardware.scan import Scanned
from arraysynth.hardware.trials import LEVEL_OF_NONE_DB, Errors, Study, check_work
from arraysynth.host import MAX_SEED
from arraysynth.model.coverage import MAX_STATES, PLACES, Coverage, in_state, relative_band
from arraysynth.model.network import drive, taps
from arraysynth.record.fields import BandPoint, BandScan, Beam, Tolerance, with_beams, with_main
from arraysynth.record.networks import coverage_of, scanner_of

CHOOSING_TRIALS = 500  # enough to rank two designs, since both meet the same errors
IN_PHASE = 1 - 1e-9  # of their powers' sum: the squares of values in one phase add up to this


@dataclass(frozen=True)
class BandSweep:
    """The arguments of a band scan."""

    relative_frequencies: list[float]
    scan_deg: list[float] | None
    plane_deg: float | None
    steering: str
    sll_db: float | None

    @classmethod
    def checked(
        cls,
        array: Array,
        has_subarrays: bool,
        *,
        frequencies_hz: ArrayLike | None,
        relative_frequencies: ArrayLike | None,
        scan_deg: ArrayLike | None,
        plane_deg: float | None,
        steering: str,
        sll_db: float | None,
    ) -> "BandSweep":
        check_choice(steering, ("auto", *PLACES), "steering")
        if steering == "subarray" and not has_subarrays:
            raise InputError("'subarray' needs a design with sub-arrays", "steering")
        if plane_deg is not None and array.axis is not None:
            raise InputError("is for planar arrays; a linear one scans along itself", "plane_deg")
        if frequencies_hz is None and relative_frequencies is None and scan_deg is None:
            raise InputError(
                "is missing; give it, frequencies_hz or relative_frequencies", "scan_deg"
            )
        band = relative_band(array, frequencies_hz, relative_frequencies)
        for each in band * (array.coupling is not None):
            at_frequency(array, each)  # refuses one beyond the coupling's
        angles = (
            None
            if scan_deg is None
            else limits.numbers_in(scan_deg, "scan_deg", -90, 90, MAX_STATES)
        )
        count = len(band) * len(angles or [0])
        limits.check_size(count, MAX_STATES, "frequencies x scan angles", "scan_deg")
        return cls(
            band,
            angles,
            None if plane_deg is None else limits.number(plane_deg, "plane_deg", -360, 360),
            steering,
            None if sll_db is None else limits.level_db(sll_db, "sll_db"),
        )

    @property
    def points(self) -> list[tuple[float, float | None]]:
        angles: Sequence[float | None] = self.scan_deg or (None,)
        return list(product(self.relative_frequencies, angles))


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
    optimise: bool = False,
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
        optimise: first choose the weights again, for the level that 90 % of the builds keep.
        seed: the design's own when None.
    """
    seed = checked_seed(design, seed)
    errors = Errors(
        amplitude_db, phase_deg, subarray_amplitude_db, subarray_phase_deg, failure_rate
    )
    study = Study.checked(errors, trials, sll_db, min_yield, design.beams[0].weights is not None)
    given: dict[str, Any] = study.errors._asdict() | {"sll_db": study.sll_db, "seed": seed}
    check_work(design.array, study.trials)
    plain = design
    if optimise:  # on trials of its own, so that those reported are fresh
        level = partial(_p90_db, study=replace(study, trials=CHOOSING_TRIALS), seed=seed ^ 1)
        design = for_yield(design, study.errors, level)
    beams = with_main(design)
    for index, beam in enumerate(beams, len(design.beams) - len(beams)):  # the main beam's is -1
        found = None
        if beam.excitations.any():
            found = Tolerance(**given, **_trials(design, beam, index, study, seed))
            if optimise and index >= 0:
                before = _p90_db(plain, plain.beams[index], study, seed)
                found = replace(found, p90_before_db=before)
        beams[index + len(beams) - len(design.beams)] = replace(beam, tolerance=found)
    made = _with_checks(design, beams, YIELD, study.min_yield)
    chosen = optimise or (design.spec or {}).get("tolerance", {}).get("optimise", False)
    given |= {"trials": study.trials, "min_yield": study.min_yield, "optimise": bool(chosen)}
    return recorded(made, "tolerance", **given)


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
        steering: a phase shifter for each "element", or only for each "subarray". "auto" is what
            the design's coverage states; or else the latter where sub-array weights hold phases.
        sll_db: a limit on the sidelobes at every point.
    """
    _require_design(design)
    sweep = BandSweep.checked(
        design.array,
        design.beams[0].weights is not None,
        frequencies_hz=frequencies_hz,
        relative_frequencies=relative_frequencies,
        scan_deg=scan_deg,
        plane_deg=plane_deg,
        steering=steering,
        sll_db=sll_db,
    )
    beams, shifters = with_main(design), _phase_shifters(design, sweep)
    for k, beam in enumerate(beams):
        is_main = k < len(beams) - len(design.beams)
        found = _scanned(design, beam, is_main, sweep, shifters) if beam.excitations.any() else None
        beams[k] = replace(beam, band_scan=found)
    return recorded(_with_checks(design, beams, BAND, sweep.sll_db), "band_scan", **asdict(sweep))


def _require_design(design: Design) -> None:
    if not isinstance(design, Design):
        raise InputError("must be a Design, such as evaluate(array, excitations)", "design")


def checked_seed(design: Design, seed: int | None) -> int:
    _require_design(design)
    return limits.whole_number(design.seed if seed is None else seed, "seed", 0, MAX_SEED)


def _with_checks(design: Design, beams: list[Beam], quantity: str, limit: float | None) -> Design:
    checks = [each for each in design.checks if each.quantity != quantity]
    checks += [check(design, beam, quantity, limit) for beam in beams if limit is not None]
    return replace(with_beams(design, beams), checks=tuple(checks))


def recorded(design: Design, table: str, **arguments: Any) -> Design:
    """A design that came from a spec keeps one that makes it again."""
    if design.spec is None:
        return design
    stale = {"tolerance", "band_scan"} if table == "quantise" else set()
    if design.spec.get("tolerance", {}).get("optimise"):  # it made the weights
        stale.discard("tolerance")
    spec = {key: value for key, value in design.spec.items() if key not in stale}
    given = {key: value for key, value in arguments.items() if value is not None}
    return replace(design, spec=spec | {table: given})


def _p90_db(design: Design, beam: Beam, study: Study, seed: int) -> float:
    index = [each.name for each in design.beams].index(beam.name)
    return _trials(design, beam, index, study, seed)["p90_sll_db"] or LEVEL_OF_NONE_DB


def _trials(design: Design, beam: Beam, index: int, study: Study, seed: int) -> dict[str, Any]:
    """Under a coverage, in the state that gives the beam its worst level."""
    scanner = scanner_of(design, beam, coverage_of(design, beam), is_main=index < 0)
    lobes, (network, controls), worst = (
        scanner.nominal,
        (scanner.network, scanner.controls),
        beam.coverage,
    )
    state = Coverage()
    if worst is not None:
        scan = directions(worst.theta_deg, worst.phi_deg)
        lobes, state = (
            scanner.at(scan, worst.relative_frequency).lobes,
            in_state(scanner.steering, scan, worst.relative_frequency),
        )
    shares = drive(network, design.array, state)[0, 0] * controls[0, taps(network)]
    if index < 0:  # the fixed feed has no weights to err
        study = replace(
            study, errors=study.errors._replace(subarray_amplitude_db=0.0, subarray_phase_deg=0.0)
        )
    return study.figures(lobes, shares, taps(network), seed, max(index, 0))


def _phase_shifters(design: Design, sweep: BandSweep) -> str:
    """Where they are is stated once, and is not assumed against what the design shows."""
    stated = (design.coverage or {}).get("phase_shifters")
    if sweep.steering != "auto" or stated is not None:
        if stated not in (None, sweep.steering) and sweep.steering != "auto":
            raise InputError(
                f"is '{sweep.steering}', but the coverage states '{stated}'", "steering"
            )
        return stated or sweep.steering
    if not any(beam.weights is not None and _holds_phases(beam.weights) for beam in design.beams):
        return "element"
    if not _holds_phases(design.main):
        return "subarray"
    if sweep.scan_deg is not None:
        warn(
            "both the fixed feed and the sub-arrays hold phases: the scan assumes a phase "
            "shifter at each element; set steering to say where they are"
        )
    return "element"


def _holds_phases(values: np.ndarray) -> bool:
    """More than signs and a common phase."""
    squares = values**2
    return bool(abs(squares.sum()) < IN_PHASE * np.abs(squares).sum())


def _scanned(
    design: Design, beam: Beam, is_main: bool, sweep: BandSweep, shifters: str
) -> BandScan:
    steering = coverage_of(design, beam).replace(phase_shifters=shifters)
    scanner = scanner_of(design, beam, steering, is_main)
    plane = scanner.nominal.aim.plane_deg if sweep.plane_deg is None else sweep.plane_deg
    points = []
    for frequency, angle in sweep.points:
        target = from_uv(scanner.home) if angle is None else directions(angle, plane)
        figures = _figures(scanner.towards(target, frequency, plane), target, plane)
        points.append(BandPoint(relative_frequency=frequency, scan_deg=angle, **figures))
    return BandScan(steering=shifters, plane_deg=plane, points=tuple(points))


def _figures(state: Scanned, target: np.ndarray, plane_deg: float) -> dict[str, Any]:
    names = ("sll_db", "hpbw_deg", "directivity_dbi", "pointing_deg", "pointing_error_deg")
    if not state.lobes.peak > 0:
        return dict.fromkeys(names)
    pointing = state.pointing
    theta = np.degrees(np.arctan2(pointing @ directions(90, plane_deg), pointing[2]))
    error = np.degrees(2 * np.arcsin(min(np.linalg.norm(pointing - target) / 2, 1)))
    values = state.sll_db, state.hpbw_deg, state.directivity_dbi, float(theta), float(error)
    return dict(zip(names, values, strict=True))
