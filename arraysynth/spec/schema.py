"""The keys of a spec. docs/spec.md describes each; the calls that take them check their values."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from arraysynth.errors import InputError
from arraysynth.files.text import read_text
from arraysynth.spec.pasted import parse_toml
from arraysynth.spec.table import Table, Word, parse

Numbers = float | list[float]
Tile = Word | list[list[int]]
SpecSource = str | PathLike[str] | Mapping[str, Any]


# Those of a beam.
LIMITS = ("max_sll_db", "max_hpbw_deg", "min_directivity_dbi", "max_active_reflection")


class AzElTable(Table):
    azimuth_deg: float = 0.0
    elevation_deg: float = 0.0


class ElementTable(Table):
    model: Word | None = None
    exponent: float | None = None
    axis: Word | None = None
    length: float | None = None
    file: str | list[str] | None = None
    frequency_hz: float | None = None
    polarisation: Word | None = None
    phase_reference: Word | None = None
    boresight: Word | None = None
    theta: Word | None = None


class FromFile(Table):
    file: str | None = None
    sheet: str | None = None
    variable: str | None = None
    encoding: str | None = None
    decimal: str | None = None


class CouplingTable(Table):
    file: str | None = None
    matrix: list[list[Numbers]] | None = None
    radiates: Word | None = None
    compensate: bool = False
    impedances_ohm: Numbers | None = None
    pair_by: Word | None = None


class ArrayTable(FromFile):
    shape: Word | None = None
    elements: int | list[int] | None = None
    spacing: Numbers | None = None
    radius: float | None = None
    lattice: Word | None = None
    positions: list[Numbers] | None = None
    unit: Word | None = None
    frame: Word | None = None
    port: int | str | None = None
    frequency_hz: float | None = None
    element: str | list[str] | ElementTable | None = None
    normals: list[Numbers] | None = None
    coupling: CouplingTable | None = None
    failed: list[int | str] | None = None


class ExcitationTable(FromFile):
    taper: Word | None = None
    sll_db: float | None = None
    nbar: int | None = None
    xi: float | None = None
    plane: Word | None = None
    values: list[Numbers] | None = None
    file_beam: str | None = None
    pair_by: Word | None = None
    magnitude: Word | None = None
    phase_unit: Word | None = None
    steer_deg: Numbers | AzElTable | None = None

    @property
    def steering(self) -> Any:
        """As the calls take it."""
        return self.steer_deg.model_dump() if isinstance(self.steer_deg, Table) else self.steer_deg


class NullTable(Table):
    angles_deg: list[float]
    level_db: float


class RegionTable(Table):
    angles_deg: list[float] | None = None
    u: list[float] | None = None
    v: list[float] | None = None
    upper_db: float | None = None
    lower_db: float | None = None
    round: bool = False
    outside: bool = False


class MaskTable(FromFile):
    shape: Word | None = None
    width_deg: float | None = None
    angles_deg: list[float] | None = None
    transition_deg: float | None = None
    ripple_db: float | None = None
    sll_db: float | None = None
    superdirective: bool | None = None
    nulls: list[NullTable] = []
    regions: list[RegionTable] = []
    control: Word = "both"
    max_drr: float | None = None
    restarts: int | None = None
    strict: bool = True


class BeamTable(ExcitationTable):
    name: str | None = None
    kind: Word | None = None
    mask: MaskTable | None = None
    max_sll_db: float | None = None
    max_hpbw_deg: float | None = None
    min_directivity_dbi: float | None = None
    max_active_reflection: float | None = None


class OverlapTable(Table):
    step: int | list[int]
    span: int | list[int]


class SubarraysTable(Table):
    count: int | None = None
    labels: list[int] | str | None = None
    symmetry: Word = "none"
    layout: Word = "shared"
    contiguous: bool = False
    min_size: int | None = None
    max_size: int | None = None
    tiles: Tile | list[Tile] | None = None
    turns: bool = True
    flips: bool = True
    divider: bool = False
    overlap: OverlapTable | None = None
    control: Word = "both"
    max_drr: float | None = None
    goal: Word = "match"
    max_widening: float = 1.05
    minimise: Word | None = None
    method: Word = "auto"
    effort: float = 1.0
    time_budget_s: float | None = None
    reference_sll_db: list[float] | None = None
    target_sll_db: float | None = None


class SubaperturesTable(Table):
    count: int | list[int] | None = None
    sizes: list[int] | None = None
    ranges: list[list[int]] | None = None
    control: Word = "amplitude"
    max_drr: float | None = None
    max_hpbw_deg: Numbers | None = None
    main_width_deg: Numbers | None = None
    steer_deg: float | list[Numbers] | None = None
    method: Word = "auto"
    sll_db: float = -25.0
    restarts: int | None = None
    points: int | None = None
    time_budget_s: float | None = None


class ThinningTable(Table):
    count: int
    symmetry: Word = "none"
    max_widening: float = 1.2
    nulls: list[NullTable] = []
    regions: list[RegionTable] = []
    max_sll_db: float | None = None
    effort: float = 1.0
    time_budget_s: float | None = None


class CoverageTable(Table):
    cone_deg: float | None = None
    azimuth_deg: list[float] | None = None
    elevation_deg: list[float] | None = None
    scan_deg: float | list[Numbers | AzElTable] | None = None
    relative_frequencies: Numbers | None = None
    frequencies_hz: Numbers | None = None
    phase_shifters: Word | None = None
    delays: Word = "none"


class QuantiseTable(Table):
    step_db: float | None = None
    range_db: float | None = None
    phase_bits: int | None = None
    delay_step: float | None = None
    feed_step_db: float | None = None
    feed_phase_bits: int | None = None
    search: bool = True
    seed: int | None = None


class ToleranceTable(Table):
    amplitude_db: float = 0.0
    phase_deg: float = 0.0
    subarray_amplitude_db: float = 0.0
    subarray_phase_deg: float = 0.0
    failure_rate: float = 0.0
    trials: int = 1000
    sll_db: float | None = None
    min_yield: float | None = None
    optimise: bool = False
    seed: int | None = None


class BandScanTable(Table):
    frequencies_hz: Numbers | None = None
    relative_frequencies: Numbers | None = None
    scan_deg: Numbers | None = None
    plane_deg: float | None = None
    steering: Word = "auto"
    sll_db: float | None = None


class ExportTable(Table):
    figures: list[Word] = ["png"]
    report: bool = True
    matrix: list[Word] = []
    hfss: Word | None = None
    ports: list[str] | None = None
    cst: bool = False
    wiring: bool = False
    scan_deg: list[Numbers | AzElTable] | None = None


class Spec(Table):
    seed: int = 0
    title: str | None = None
    array: ArrayTable
    main: ExcitationTable | None = None
    beams: list[BeamTable] | None = None
    subarrays: SubarraysTable | None = None
    subapertures: SubaperturesTable | None = None
    thinning: ThinningTable | None = None
    coverage: CoverageTable | None = None
    quantise: QuantiseTable | None = None
    tolerance: ToleranceTable | None = None
    band_scan: BandScanTable | None = None
    export: ExportTable | None = None


def read_spec(source: SpecSource) -> tuple[dict[str, Any], Path]:
    """A spec's content, unchecked, and the folder to which its paths are relative."""
    if isinstance(source, Mapping):
        return dict(source), Path.cwd()
    return parse_toml(read_text(source), source), Path(source).absolute().parent


def parse_spec(content: dict[str, Any]) -> Spec:
    spec = parse(Spec, content)
    if spec.thinning is not None:
        spec.refuse(("main", "beams", "subarrays", "subapertures"), "does not go with [thinning]")
    elif spec.subapertures is not None:
        spec.refuse(("main", "beams", "subarrays"), "does not go with [subapertures]")
    elif not spec.beams:
        raise InputError("is missing; give one or more [[beams]], or [subapertures]", "beams")
    elif spec.subarrays is None:
        spec.refuse(("main",), "feeds sub-arrays, so it needs a [subarrays] table")
    return spec
