"""What every design call returns."""

import functools
from dataclasses import dataclass, field
from importlib.metadata import version
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, PlainValidator

from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError, suggest
from arraysynth.masks import Mask
from arraysynth.patterns.metrics import Metrics
from arraysynth.record import storage
from arraysynth.record.values import Complex, Integers, Reals, Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    """

    step_db: float | None
    range_db: float | None
    phase_bits: int | None
    attenuator_states: Integers | None
    phase_states: Integers | None
    off: Integers
    ideal_sll_db: float | None
    rounded_sll_db: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Tolerance(Record):
    """A beam's sidelobes under random errors, with the arguments of `tolerance` that gave them.

    Attributes:
        levels_db: each trial's sidelobe level; -300 where a trial has no sidelobe.
        median_sll_db, p90_sll_db, p99_sll_db: what 50, 90 and 99 % of the trials stay under.
        floor_db: the mean power that the errors scatter into the sidelobes, against the peak.
        yield_fraction: the share of trials at or under `sll_db`.
        yield_interval: its 95 % confidence interval.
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


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Beam(Record):
    """One beam. With sub-arrays, `excitations` is `main * polarity * weights[labels]`.

    Attributes:
        excitations: what each element radiates.
        labels: each element's sub-array, from 0; mirrored elements share one.
        polarity: the comparator's sign for each element: 1, -1, or 0 on a difference beam's axis.
        history: this beam's matching cost at each iteration of the search.
        main_width_deg: the full width outside which a shaping solver counted all as sidelobe.
        quantisation, tolerance, band_scan: what `quantise`, `tolerance` and `band_scan` found.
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

    def __repr__(self) -> str:
        level = self.metrics.sll_db
        return f"<Beam {self.name!r}, " + ("no sidelobes>" if level is None else f"{level:.2f} dB>")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Design(Record):
    """A feed network and the beams that it forms. docs/result.md describes every field."""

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

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .json file, or result.json in a folder, atomically. `load` reads it back."""
        storage.write(self, self.array, path)

    def plot(self, figure: str | None = None) -> "Figure":
        """An overview, or the named figure, such as "patterns", "grouping" or "convergence"."""
        from arraysynth import report

        return report.plot(self, figure)

    def _repr_html_(self) -> str:
        from arraysynth import report

        return report.notebook_html(self)


def requirement(beam: Beam, quantity: str, limit: float) -> Check:
    """Hold a metric to a limit; `quantity` is the metric's name after "max_" or "min_"."""
    value = getattr(beam.metrics, quantity[4:])
    if value is None:
        passed = quantity == "max_sll_db" and bool(beam.excitations.any())  # no sidelobe at all
    else:
        passed = value <= limit + 1e-6 if quantity.startswith("max") else value >= limit - 1e-6
    return Check(beam=beam.name, quantity=quantity, limit=limit, value=value, passed=passed)


def load(path: str | PathLike[str]) -> Design:
    """Read a design from its .json file, or from the folder that holds its result.json."""
    design = storage.read(Design, path)
    for beam in design.beams:
        if len(beam.excitations) != len(design.array):
            raise InputError(f"{path}: beam '{beam.name}' does not have one value per element")
    return design
