"""The keys of a spec, each with its meaning. The calls that take them check their values."""

from typing import Any

from arraysynth.arrays.coupling import RADIATES
from arraysynth.arrays.shapes import LATTICES
from arraysynth.arrays.symmetry import SYMMETRIES
from arraysynth.arrays.tabulated import POLARISATIONS
from arraysynth.design.grouping import GOALS
from arraysynth.files.excitations import MAGNITUDES
from arraysynth.files.frames import FRAMES
from arraysynth.files.headings import DEGREES
from arraysynth.files.pattern_angles import THETAS
from arraysynth.files.positions import LENGTHS
from arraysynth.files.turning import AXES
from arraysynth.layouts.shapes import NAMED
from arraysynth.model.coverage import PLACES
from arraysynth.model.network import CONTROLS
from arraysynth.patterns.beam import KINDS
from arraysynth.solvers.clustering.solve import METHODS
from arraysynth.spec.choices import MASKS, MODEL_NAMES, PAIRINGS, SHAPES, TAPERS
from arraysynth.spec.table import Table, Word, described

Numbers = float | list[float]
Tile = Word | list[list[int]]


# Those of a beam.
LIMITS = ("max_sll_db", "max_hpbw_deg", "min_directivity_dbi", "max_active_reflection")


class AzElTable(Table):
    azimuth_deg: float = described("Towards +x: u = sin(azimuth) cos(elevation).", 0.0)
    elevation_deg: float = described("Towards +y: v = sin(elevation).", 0.0)


class ElementTable(Table):
    model: Word | None = described("A pattern by formula, in place of a file.", choices=MODEL_NAMES)
    exponent: float | None = described("Of the cosine model's field; 1 by default.")
    axis: Word | None = described("Along which the dipole lies; y by default.", choices="xyz")
    length: float | None = described("Of the dipole, in wavelengths; 0.5 by default.")
    file: str | list[str] | None = described(
        "A pattern file, an index, or a file for each element, as a list or as port*.ffd."
    )
    frequency_hz: float | None = described(
        "Picks one of the file's frequencies; by default the array's."
    )
    polarisation: Word | None = described(
        "The part of the field that counts.", choices=POLARISATIONS
    )
    phase_reference: Word | None = described(
        "Whether phases are referred to each element or to one origin.",
        choices=("element", "origin"),
    )
    boresight: Word | None = described(
        "The axis that the file's pattern faces. It is turned to broadside.",
        choices=(*AXES, *"xyz"),
    )
    theta: Word | None = described(
        "Whether the file's theta runs from the pole or from the horizon.", choices=THETAS
    )


class FromFile(Table):
    file: str | None = described("A table to read, relative to the spec.")
    sheet: str | None = described("Which sheet of a workbook holds the table.")
    variable: str | None = described("Which variable of a .mat or .npz file holds the table.")
    encoding: str | None = described("Of a text file, such as cp1252; guessed by default.")
    decimal: str | None = described(
        "The file's decimal mark, where it leaves that open.", choices=".,"
    )


class CouplingTable(Table):
    file: str | None = described("A Touchstone file of the S-parameters between the ports.")
    matrix: list[list[Numbers]] | None = described(
        "S itself, for every frequency: rows of numbers or of [re, im]."
    )
    radiates: Word | None = described(
        "Wires radiate their current; slots and patches their voltage.", choices=RADIATES
    )
    compensate: bool = described(
        "Makes each reference what is radiated, and not what is fed.", False
    )
    impedances_ohm: Numbers | None = described("The feed's, for all ports or for each.")
    pair_by: Word | None = described(
        "Pairs ports with elements by name (the default), or in the file's order.", choices=PAIRINGS
    )


class ArrayTable(FromFile):
    shape: Word | None = described(
        "A regular array, in place of a file or positions.", choices=SHAPES
    )
    elements: int | list[int] | None = described("A count, or [along x, along y].")
    spacing: Numbers | None = described("In wavelengths: one number, or [dx, dy]; 0.5 by default.")
    radius: float | None = described(
        "In wavelengths: of a circle, a cylinder or an arc. Else it makes tapers circular."
    )
    lattice: Word | None = described("How the rows lie; rectangular by default.", choices=LATTICES)
    positions: list[Numbers] | None = described(
        "In wavelengths: x, [x, y] or [x, y, z] for each element."
    )
    unit: Word | None = described(
        "Of the file's positions, where it states none; else metres.", hints=LENGTHS
    )
    frame: Word | None = described(
        "How the file's axes relate to broadside, which is +z.", choices=FRAMES
    )
    port: int | str | None = described("Which one, where a file has several at each position.")
    frequency_hz: float | None = described(
        "The design's frequency. It turns metres into wavelengths."
    )
    element: str | list[str] | ElementTable | None = described(
        "The elements' pattern: a model, a file, a file for each, or a table.", hints=MODEL_NAMES
    )
    normals: list[Numbers] | None = described(
        "Each element's boresight [x, y, z], or one for all; +z by default."
    )
    coupling: CouplingTable | None = described("The S-parameters between the ports.")
    failed: list[int | str] | None = described("Elements that are fed nothing, from 0 or by name.")


class ExcitationTable(FromFile):
    taper: Word | None = described(
        "A taper by formula, in place of values or a file.", choices=TAPERS
    )
    sll_db: float | None = described("The taper's sidelobe level, with either sign.")
    nbar: int | None = described("Sets how many near sidelobes the taper holds at that level.")
    xi: float | None = described(
        "How fast a modified Zolotarev taper's far sidelobes fall; 3 by default."
    )
    plane: Word | None = described(
        "The axis across which a difference taper changes sign; x by default.", choices="xy"
    )
    values: list[Numbers] | None = described("One for each element: a number, or [re, im].")
    file_beam: str | None = described("Which beam, where the file holds several.")
    pair_by: Word | None = described(
        "Pairs rows with elements by name (the default), or in the file's order.", choices=PAIRINGS
    )
    magnitude: Word | None = described(
        "What the file's magnitudes are, where it does not say.", choices=MAGNITUDES
    )
    phase_unit: Word | None = described(
        "Of the file's phases, where it does not say.", hints=DEGREES
    )
    steer_deg: Numbers | AzElTable | None = described(
        "Where the beam points: a signed theta, [theta, phi], or a table."
    )

    @property
    def steering(self) -> Any:
        """As the calls take it."""
        return self.steer_deg.model_dump() if isinstance(self.steer_deg, Table) else self.steer_deg


class NullTable(Table):
    angles_deg: list[float] = described("The sector, [from, to].", ...)
    level_db: float = described("The most that the pattern may be there, against its peak.", ...)


class RegionTable(Table):
    angles_deg: list[float] | None = described("A sector, [from, to], in place of u.")
    u: list[float] | None = described("The box's [from, to] in u = sin(theta) cos(phi).")
    v: list[float] | None = described("The box's [from, to] in v = sin(theta) sin(phi).")
    upper_db: float | None = described("The most that the pattern may be there, against its peak.")
    lower_db: float | None = described("The least that the pattern may be there, against its peak.")
    round: bool = described("Takes the ellipse in the box.", False)
    outside: bool = described("Takes all but the sector, box or ellipse.", False)


class MaskTable(FromFile):
    shape: Word | None = described("The main lobe's form.", choices=MASKS)
    width_deg: float | None = described("A pencil's full width, outside which all is sidelobe.")
    angles_deg: list[float] | None = described("A flat-top or cosecant sector, [from, to].")
    transition_deg: float | None = described("From each end of the sector to the sidelobes.")
    ripple_db: float | None = described("Over the sector, peak to trough; 1 by default.")
    sll_db: float | None = described(
        "The most that sidelobes may be. Without it a pencil's are as low as possible."
    )
    superdirective: bool | None = described("Lifts a pencil's floor on efficiency.")
    nulls: list[NullTable] = described("Sectors to keep quiet.", [])
    regions: list[RegionTable] = described("More bounds, each over a sector or a u-v box.", [])
    control: Word = described("What each element's control can set.", "both", choices=CONTROLS)
    max_drr: float | None = described("A limit on the largest amplitude over the smallest.")
    restarts: int | None = described(
        "Runs after the first; by default up to 30, and fewer on a large array."
    )
    strict: bool = described(
        "With false, the nearest pattern is taken where the mask is not met.", True
    )


class BeamTable(ExcitationTable):
    name: str | None = described("In results and figures; beam1, beam2 and so on by default.")
    kind: Word | None = described(
        "By default it is read from the taper or the pattern.", choices=KINDS
    )
    mask: MaskTable | None = described(
        "Bounds on the pattern, in place of a taper, values or a file."
    )
    max_sll_db: float | None = described("A limit on the sidelobe level, over the whole coverage.")
    max_hpbw_deg: float | None = described(
        "A limit on the half-power width, over the whole coverage."
    )
    min_directivity_dbi: float | None = described(
        "A limit on the directivity, over the whole coverage."
    )
    max_active_reflection: float | None = described(
        "A limit on any port's active reflection. It needs a coupling."
    )


class OverlapTable(Table):
    step: int | list[int] = described(
        "Elements from one sub-array to the next; a pair on a rectangle.", ...
    )
    span: int | list[int] = described(
        "Elements that each sub-array feeds; a pair on a rectangle.", ...
    )


class SubarraysTable(Table):
    count: int | None = described("Weights for each beam, after symmetry is folded.")
    labels: list[int] | str | None = described(
        "A given wiring: each element's sub-array from 0, or a file with that column."
    )
    symmetry: Word = described("Mirror images are wired and set alike.", "none", choices=SYMMETRIES)
    layout: Word = described(
        "One wiring for all beams, or one for each.", "shared", choices=("shared", "separate")
    )
    contiguous: bool = described("Each sub-array is one piece of neighbours.", False)
    min_size: int | None = described("The fewest elements in a sub-array, on one side of a mirror.")
    max_size: int | None = described("The most elements in a sub-array, on one side of a mirror.")
    tiles: Tile | list[Tile] | None = described(
        "A tile's name, its cells such as [[0, 0], [0, 1]], or a list of tiles.", choices=NAMED
    )
    turns: bool = described("Whether a tile may be turned by right angles.", True)
    flips: bool = described("Whether a tile may be mirrored.", True)
    divider: bool = described("Designs one divider for tiles that all lie one way.", False)
    overlap: OverlapTable | None = described("Sub-arrays that overlap, and share one divider.")
    control: Word = described("What each sub-array's control can set.", "both", choices=CONTROLS)
    max_drr: float | None = described("A limit on the largest amplitude over the smallest.")
    goal: Word = described(
        "Match the references, lower the sidelobes, meet the masks, or an installed goal.",
        "match",
        hints=GOALS,
    )
    max_widening: float = described(
        "For sidelobes: a limit on the beam's width over its reference's.", 1.05
    )
    minimise: Word | None = described(
        "For a planar difference beam: its worst cut's ratio, or its level.",
        choices=("level", "ratio"),
    )
    method: Word = described(
        "The search for the wiring; an installed one serves too.", "auto", hints=METHODS
    )
    effort: float = described("Scales the length of the searches that prove nothing.", 1.0)
    time_budget_s: float | None = described(
        "Ends the search early, after these seconds; the result then depends on the machine."
    )
    reference_sll_db: list[float] | None = described(
        "Levels that replace the tapers' sll_db in turn; the best is kept."
    )
    target_sll_db: float | None = described("Stops that iteration once it is met, and is a limit.")


class SubaperturesTable(Table):
    count: int | list[int] | None = described("Equal parts along x, or [along x, along y].")
    sizes: list[int] | None = described("The parts' lengths in order, in place of count.")
    ranges: list[list[int]] | None = described(
        "Each part's [first, last] element, from 0. They may overlap."
    )
    control: Word = described(
        "What each element's control can set.", "amplitude", choices=("amplitude", "phase")
    )
    max_drr: float | None = described("A limit on the largest amplitude over the smallest.")
    max_hpbw_deg: Numbers | None = described(
        "A limit on the half-power width: for all, or a list with the whole first."
    )
    main_width_deg: Numbers | None = described(
        "All outside this full width is sidelobe: for all, or for each beam."
    )
    steer_deg: float | list[Numbers] | None = described(
        "Where the beams point: one angle for all, or one for each."
    )
    method: Word = described(
        "The lowest worst sidelobe, or lm, least squares aimed at sll_db.",
        "auto",
        choices=("auto", "lm"),
    )
    sll_db: float = described("What lm aims at.", -25.0)
    restarts: int | None = described("Runs of lm after the first; up to 30 by default.")
    points: int | None = described(
        "Equal steps in angle for lm; by default more on a longer array."
    )
    time_budget_s: float | None = described(
        "Ends the search early, after these seconds; the result then depends on the machine."
    )


class ThinningTable(Table):
    count: int = described("The elements that are fed.", ...)
    symmetry: Word = described("Mirror images are wired and set alike.", "none", choices=SYMMETRIES)
    max_widening: float = described(
        "A limit on the beam's width over the filled, uniform array's.", 1.2
    )
    nulls: list[NullTable] = described("Sectors to keep quiet.", [])
    regions: list[RegionTable] = described(
        "More upper bounds, each over a sector or a u-v box.", []
    )
    max_sll_db: float | None = described("A limit on the sidelobe level.")
    effort: float = described("Scales the length of the searches that prove nothing.", 1.0)
    time_budget_s: float | None = described(
        "Ends the search early, after these seconds; the result then depends on the machine."
    )


class CoverageTable(Table):
    cone_deg: float | None = described("All scans within this angle of broadside.")
    azimuth_deg: list[float] | None = described("A sector of scans, [from, to].")
    elevation_deg: list[float] | None = described("A sector of scans, [from, to].")
    scan_deg: float | list[Numbers | AzElTable] | None = described(
        "A list of scans, each a signed theta, [theta, phi], or a table."
    )
    relative_frequencies: Numbers | None = described(
        "The band's ends, over the design's frequency."
    )
    frequencies_hz: Numbers | None = described("The band's ends, in place of relative_frequencies.")
    phase_shifters: Word | None = described(
        "Where they sit. A scan needs these or delays.", choices=PLACES
    )
    delays: Word = described("Where true time delays sit.", "none", choices=("none", *PLACES))


class QuantiseTable(Table):
    step_db: float | None = described(
        "The attenuators' step. Without it amplitudes stay continuous."
    )
    range_db: float | None = described("The largest attenuation.")
    phase_bits: int | None = described(
        "Of the phase shifters, 1 to 16. Without it phases stay continuous."
    )
    delay_step: float | None = described(
        "Of the coverage's delays, in periods of the design's frequency."
    )
    feed_step_db: float | None = described("The amplitude step of the fixed feed.")
    feed_phase_bits: int | None = described("The phase bits of the fixed feed.")
    search: bool = described("With false, each control is rounded to its nearest state.", True)
    seed: int | None = described("Of its random numbers; by default the design's.")


class ToleranceTable(Table):
    amplitude_db: float = described("The standard deviation of each element's gain.", 0.0)
    phase_deg: float = described("The standard deviation of each element's phase.", 0.0)
    subarray_amplitude_db: float = described(
        "The standard deviation of each sub-array's gain.", 0.0
    )
    subarray_phase_deg: float = described("The standard deviation of each sub-array's phase.", 0.0)
    failure_rate: float = described("The chance that an element radiates nothing.", 0.0)
    trials: int = described("How many times the design is built with errors.", 1000)
    sll_db: float | None = described("The level against which the yield is counted.")
    min_yield: float | None = described("A limit on each beam's yield, from 0 to 1.")
    optimise: bool = described("First chooses the weights again for these errors.", False)
    seed: int | None = described("Of its random numbers; by default the design's.")


class BandScanTable(Table):
    frequencies_hz: Numbers | None = described(
        "At which to measure, in place of relative_frequencies."
    )
    relative_frequencies: Numbers | None = described(
        "At which to measure, over the design's frequency."
    )
    scan_deg: Numbers | None = described("Signed thetas to which each beam is pointed.")
    plane_deg: float | None = described(
        "The azimuth of the scan on a planar array; by default each beam's own."
    )
    steering: Word = described("Where the phase shifters sit.", "auto", choices=("auto", *PLACES))
    sll_db: float | None = described("A limit on the sidelobes at every point.")


class ExportTable(Table):
    figures: list[Word] = described(
        "The formats in which each figure is written.", ["png"], choices=("png", "pdf", "svg")
    )
    report: bool = described("Writes report.html.", True)
    matrix: list[Word] = described(
        "Formats for the matrix of sub-arrays by elements.", [], choices=("mat", "npz")
    )
    hfss: Word | None = described(
        "Writes an Edit Sources file for each beam, with these magnitudes.",
        choices=("power", "voltage"),
    )
    ports: list[str] | None = described(
        "HFSS's name for each element's source; by default the array's names."
    )
    cst: bool = described("Writes a CST array file for each beam. It needs frequency_hz.", False)
    wiring: bool = described(
        "Writes wiring.csv: a row for each line from a channel to an element.", False
    )
    scan_deg: list[Numbers | AzElTable] | None = described(
        "Scans for which settings.csv has each channel's gain, phase and delay."
    )


class Spec(Table):
    seed: int = described("Of every random search.", 0)
    title: str | None = described("Of the report.")
    array: ArrayTable = described("The elements. Give one of shape, file and positions.", ...)
    main: ExcitationTable | None = described(
        "The fixed feed of each element, in front of sub-arrays or of each mask's controls."
    )
    beams: list[BeamTable] | None = described(
        "What each beam is to be: a taper, values, a file or a mask."
    )
    subarrays: SubarraysTable | None = described(
        "How elements share controls. Without it each has its own."
    )
    subapertures: SubaperturesTable | None = described(
        "One taper for an aperture and its parts, in place of beams."
    )
    thinning: ThinningTable | None = described("Chooses which elements to feed, in place of beams.")
    coverage: CoverageTable | None = described(
        "The scans and the band in which the beams must hold."
    )
    quantise: QuantiseTable | None = described(
        "Sets the design to the states of real attenuators and phase shifters."
    )
    tolerance: ToleranceTable | None = described("Builds the design many times with random errors.")
    band_scan: BandScanTable | None = described(
        "Measures the finished design over frequencies and scan angles."
    )
    export: ExportTable | None = described("Which files are written.")
