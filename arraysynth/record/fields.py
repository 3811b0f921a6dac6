"""What every design call returns."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Annotated, Any, TypeVar

from pydantic import Field, PlainValidator

from arraysynth.arrays.geometry import Array
from arraysynth.errors import suggest
from arraysynth.masks import Mask
from arraysynth.patterns.metrics import Metrics
from arraysynth.record.values import Complex, Integers, Reals, Record

# What the fixed feed's beam has too.
OF_MAIN = ("metrics", "coverage", "quantisation", "tolerance", "band_scan")
AnyDesign = TypeVar("AnyDesign", bound="DesignRecord")


@functools.cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("arraysynth", "jax", "numpy", "scipy")}


@dataclass(frozen=True, kw_only=True)
class Check:
    """One limit that was asked for, and what the design achieves; `beam` is None for all beams."""

    beam: str | None
    quantity: str
    limit: float
    value: float | None
    passed: bool

    def __str__(self) -> str:
        subject = "the design" if self.beam is None else f"beam '{self.beam}'"
        reached = "" if self.value is None else f", with {self.value:.4g}"
        verb = "keeps" if self.passed else "misses"
        return f"{subject} {verb} {self.quantity} = {self.limit:g}{reached}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Quantisation(Record):
    """The states of a beam's controls: one for each sub-array, or else for each element.

    Attributes:
        attenuator_states: the attenuation is `step_db` times these; None without `step_db`.
        phase_states: the phase is 360 / 2^`phase_bits` degrees times these; None without bits.
        off: indices of the controls that are switched off; their states mean nothing.
        ideal_sll_db: the beam's level before quantising.
        rounded_sll_db: its level with each control at its nearest state.
        delay_step: of the delays that scan it, in periods of the design's frequency.
    """

    step_db: float | None
    range_db: float | None
    phase_bits: int | None
    attenuator_states: Integers | None
    phase_states: Integers | None
    off: Integers
    ideal_sll_db: float | None
    rounded_sll_db: float | None
    delay_step: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Tolerance(Record):
    """A beam's sidelobes under random errors, with the arguments of `tolerance` that gave them.

    Attributes:
        levels_db: each trial's sidelobe level; -300 where a trial has no sidelobe.
        median_sll_db, p90_sll_db, p99_sll_db: what 50, 90 and 99 % of the trials stay under.
        floor_db: the mean power that the errors scatter into the sidelobes, against the peak.
        yield_fraction: the share of trials at or under `sll_db`.
        yield_interval: its 95 % confidence interval.
        p90_before_db: with `optimise`, the `p90_sll_db` of the earlier weights on the same trials.
    """

    amplitude_db: float
    phase_deg: float
    subarray_amplitude_db: float
    subarray_phase_deg: float
    failure_rate: float
    seed: int
    sll_db: float | None
    levels_db: Reals = field(repr=False)
    median_sll_db: float | None
    p90_sll_db: float | None
    p99_sll_db: float | None
    floor_db: float | None
    yield_fraction: float | None
    yield_interval: tuple[float, float] | None
    p90_before_db: float | None = None


@dataclass(frozen=True, kw_only=True)
class BandPoint:
    """A beam at one frequency and one scan angle; `scan_deg` is None for the beam as designed.

    Attributes:
        relative_frequency: over the design's frequency.
        sll_db: above zero where another lobe has outgrown the beam.
        pointing_deg: the signed theta, in the plane of scan, of the peak or of the notch.
        pointing_error_deg: the angle from there to where the beam is meant to point.
    """

    relative_frequency: float
    scan_deg: float | None
    sll_db: float | None
    hpbw_deg: float | None
    directivity_dbi: float | None
    pointing_deg: float | None
    pointing_error_deg: float | None


@dataclass(frozen=True, kw_only=True)
class BandScan:
    """A beam over a band and a scan range. In `points` the scan angle runs fastest.

    Attributes:
        steering: "element" or "subarray": where the phase shifters that scan the beam sit.
        plane_deg: the azimuth of the plane of scan.
    """

    steering: str
    plane_deg: float
    points: tuple[BandPoint, ...]

    @property
    def sll_db(self) -> float | None:
        """The worst point's sidelobe level."""
        return max((p.sll_db for p in self.points if p.sll_db is not None), default=None)


@dataclass(frozen=True, kw_only=True)
class CoveragePoint:
    """A beam scanned to (u, v) at one frequency, over the design's."""

    u: float
    v: float
    relative_frequency: float
    sll_db: float | None
    directivity_dbi: float | None


@dataclass(frozen=True, kw_only=True)
class Covered:
    """A beam's worst figures anywhere in a scan region and band.

    Attributes:
        theta_deg, phi_deg, relative_frequency: the scan and the frequency that give `sll_db`.
        widening: the most that a half-power width is over its reference's in the same state.
        points: an even survey of the region, from which the worst level was sought further.
        regular_points: the same for as many sub-arrays in regular blocks, weighted to match.
    """

    sll_db: float | None
    theta_deg: float
    phi_deg: float
    relative_frequency: float
    directivity_dbi: float | None
    hpbw_deg: float | None
    cross_hpbw_deg: float | None = None
    widening: float | None = None
    mask_excess_db: float | None = None
    max_active_reflection: float | None = None
    realised_gain_dbi: float | None = None
    points: tuple[CoveragePoint, ...] = field(default=(), repr=False)
    regular_points: tuple[CoveragePoint, ...] = field(default=(), repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Failure(Record):
    """A beam as it was set for the whole array: its `excitations`, and its metrics `before` the
    elements failed and once they have `failed`. The beam's own metrics are the recovered ones.
    """

    excitations: Complex = field(repr=False)
    before: Metrics
    failed: Metrics


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Beam(Record):
    """One beam. With sub-arrays, `excitations` is `main * polarity * weights[labels]`.

    Attributes:
        excitations: the wave incident on each port.
        labels: each element's sub-array, from 0; mirrored elements share one.
        polarity: the comparator's sign for each element: 1, -1, or 0 on a difference beam's axis.
        history: this beam's matching cost at each iteration of the search.
        main_width_deg: the full width outside which a shaping solver counted all as sidelobe.
        quantisation, tolerance, band_scan: what `quantise`, `tolerance` and `band_scan` found.
        control, max_drr: what its controls may do, at every stage.
        feed: all that is fixed in front of its controls, where that is more than `main * polarity`.
        divider: the values that every sub-array shares, where one was designed.
        coverage: its worst over the design's scan region and band.
        active_reflections: each port's, at its worst over the coverage; 0 where it is not driven.
        failure: how it fared before its weights were solved again for failed elements.
    """

    name: str
    excitations: Complex
    metrics: Metrics
    reference: Complex | None = None
    reference_metrics: Metrics | None = None
    labels: Integers | None = None
    weights: Complex | None = None
    polarity: Integers | None = None
    history: Reals | None = None
    mask: Mask | None = None
    main_width_deg: float | None = None
    quantisation: Quantisation | None = None
    tolerance: Tolerance | None = None
    band_scan: BandScan | None = None
    control: str = "both"
    max_drr: float | None = None
    feed: Complex | None = None
    divider: Complex | None = None
    coverage: Covered | None = None
    active_reflections: Reals | None = None
    failure: Failure | None = None

    def __repr__(self) -> str:
        level = self.metrics.sll_db
        return f"<Beam {self.name!r}, " + ("no sidelobes>" if level is None else f"{level:.2f} dB>")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DesignRecord(Record):
    """All that a design holds. docs/result.md describes every field."""

    array: Annotated[Array, PlainValidator(lambda array: array), Field(exclude=True)]
    goal: str
    method: str | None = None
    solver: str | None = None
    seed: int = 0
    cost: float | None = None
    lower_bound: float | None = None
    optimal: bool = False
    level_db: float | None = None
    level_bound_db: float | None = None
    evaluations: int | None = None
    crossings: int | None = None
    checks: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    spec: dict[str, Any] | None = None
    versions: dict[str, str] = field(default_factory=lambda: dict(_versions()))
    main_metrics: Metrics | None = None
    history: Reals | None = None
    main: Complex
    beams: tuple[Beam, ...]
    shared_controls: bool = False
    coverage: dict[str, Any] | None = None
    main_coverage: Covered | None = None
    main_quantisation: Quantisation | None = None
    main_tolerance: Tolerance | None = None
    main_band_scan: BandScan | None = None

    def __getitem__(self, name: str) -> Beam:
        """The beam of this name."""
        for beam in self.beams:
            if beam.name == name:
                return beam
        raise KeyError(f"no beam '{name}'; {suggest(str(name), [b.name for b in self.beams])}")

    @property
    def sll_db(self) -> float | None:
        """The worst beam's sidelobe level."""
        levels = (beam.metrics.sll_db for beam in self.beams)
        return max((level for level in levels if level is not None), default=None)

    def __repr__(self) -> str:
        cost = "" if self.cost is None else f", cost {self.cost:.6g}" + " (optimal)" * self.optimal
        return f"<Design of {len(self.array)} elements{cost}: {', '.join(map(repr, self.beams))}>"


def with_main(design: DesignRecord) -> list[Beam]:
    """The beams, after the fixed feed's own where it forms one."""
    if design.main_metrics is None:
        return list(design.beams)
    studies = {key: getattr(design, f"main_{key}") for key in OF_MAIN}
    return [Beam(name="main", excitations=design.main, **studies), *design.beams]


def with_beams(design: AnyDesign, beams: Sequence[Beam]) -> AnyDesign:
    """The reverse of `with_main`."""
    if design.main_metrics is None:
        return replace(design, beams=tuple(beams))
    studies = {f"main_{key}": getattr(beams[0], key) for key in OF_MAIN}
    return replace(design, beams=tuple(beams[1:]), **studies)
