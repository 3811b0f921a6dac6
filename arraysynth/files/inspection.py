"""Read a file of any kind, and say what was understood of it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from inspect import signature
from typing import Any

import numpy as np

from arraysynth.arrays.coupling import Coupling
from arraysynth.arrays.geometry import SPEED_OF_LIGHT, Array
from arraysynth.arrays.names import some
from arraysynth.arrays.tabulated import TabulatedElement
from arraysynth.errors import InputError, check_choice, suggest
from arraysynth.files.elements import read_element
from arraysynth.files.excitations import read_excitations
from arraysynth.files.facts import UNREAD, record, recording
from arraysynth.files.formats import identify, refusal
from arraysynth.files.frames import NO_UNIT, pitch
from arraysynth.files.mask_tables import read_mask
from arraysynth.files.paths import expand
from arraysynth.files.positions import read_array
from arraysynth.files.sources import read_table, table_kinds
from arraysynth.files.text import ChoiceError, FilePath, read_bytes
from arraysynth.files.touchstone import read_coupling
from arraysynth.files.vocabularies import POSITIONS
from arraysynth.masks import Mask

READERS: dict[str, Callable[..., Any]] = {
    "positions": read_array,
    "excitations": read_excitations,
    "pattern": read_element,
    "mask": read_mask,
    "coupling": read_coupling,
}
NOT_SETTINGS = ("path", "path_or_paths", "element", "array", "positions", "names", "more")
TABLE_OPTIONS = ("sheet", "variable", "encoding", "decimal")
NO_FREQUENCY = "must be given for a design"
NEAR_PEAK = 0.9999
FLOOR = 1e-30  # of power, in place of zero

Content = Array | np.ndarray | TabulatedElement | Mask | Coupling


@dataclass
class Reading:
    """Lines for the user, by label, and each thing that was read, by its title."""

    facts: dict[str, str] = field(default_factory=dict)
    length_unit: str = "wavelengths"  # or metres, for positions without a frequency
    contents: dict[str, Content] = field(default_factory=dict)

    def add(self, title: str, content: Content) -> None:
        self.contents[title] = content
        summary = _summary(content, self.length_unit)
        self.facts |= {f"{title}: {label}": text for label, text in summary.items()}
        if isinstance(content, Array) and isinstance(content.element, TabulatedElement):
            self.add("pattern", content.element)


def inspect(paths: Sequence[FilePath], kind: str | None, options: Mapping[str, Any]) -> Reading:
    """Several paths are the embedded patterns of one array. `options` are the readers' own."""
    files = [path for each in paths for path in expand(each)]
    if kind is not None:
        check_choice(kind, READERS, "kind")
    kinds = [kind] if kind else ["pattern"] if files[1:] else _kinds(files[0], options)
    taken = {kind: set(signature(READERS[kind]).parameters) - set(NOT_SETTINGS) for kind in kinds}
    known = sorted(set().union(*taken.values()))
    for key in options.keys() - known:
        raise InputError(f"does not apply to {' or '.join(kinds)}; {suggest(key, known)}", key)
    reading = Reading({"kind": ""})
    for each in kinds:
        own = {key: value for key, value in options.items() if key in taken[each]}
        with recording() as facts, warnings.catch_warnings():
            content = _read(READERS[each], files if files[1:] else files[0], own)
        # A column that one reader passes over may be another's.
        reading.facts = facts | reading.facts | {k: v for k, v in facts.items() if v != UNREAD}
        if facts.get("frequency_hz") == NO_FREQUENCY:
            reading.length_unit = "m"
        reading.add(each, content)
    if kinds[1:]:
        reading.facts["kind"] = f"a table of {' and '.join(kinds)}"
    return reading


def _kinds(path: FilePath, options: Mapping[str, Any]) -> list[str]:
    if known := identify(read_bytes(path), path):
        if known.kind not in READERS:
            raise refusal(path, known, "an input")
        return [known.kind]
    given = {key: options[key] for key in TABLE_OPTIONS if key in options}
    if kinds := table_kinds(path, **given):
        return kinds
    table = _read(lambda path, **more: read_table(path, POSITIONS, **more), path, given)
    polar = {"magnitude", "phase_unit"} & set(options)
    return ["excitations" if polar or len(table.number_columns()) == 1 else "positions"]


def _read(reader: Callable[..., Any], source: Any, options: dict[str, Any]) -> Any:
    """Where a design would have to choose, show the first choice and name the others."""
    try:
        return reader(source, **options)
    except InputError as error:
        if error.key in options or error.key is None:
            raise
        if isinstance(error, ChoiceError):
            choice = error.choices[0]
            choices = some(list(map(str, error.choices)))
            record(error.key, f"must be chosen, from {choices}; the first is shown")
        elif error.key == "frequency_hz" and reader is read_array:
            choice = SPEED_OF_LIGHT  # at which a wavelength is a metre
            record(error.key, NO_FREQUENCY)
            warnings.filterwarnings("ignore", f".*{NO_UNIT}")
        else:
            raise
        return _read(reader, source, options | {error.key: choice})


def _summary(content: Content, length_unit: str) -> dict[str, str]:
    if isinstance(content, Array):
        return _of_array(content, length_unit)
    if isinstance(content, TabulatedElement):
        return _of_pattern(content)
    if isinstance(content, Coupling):
        return _of_coupling(content)
    return _of_mask(content) if isinstance(content, Mask) else _of_excitations(content)


def _of_array(array: Array, unit: str) -> dict[str, str]:
    facts = {"elements": f"{len(array):,}"}
    facts["size"] = " x ".join(f"{size:.4g}" for size in array.extent.round(9)) + f" {unit}"
    if array.frequency_hz and unit != "m":
        facts["size"] += f", at {array.frequency_hz:.7g} Hz"
    if len(array) > 1:
        facts["pitch"] = f"{pitch(array.positions):.4g} {unit}"
    if array.normals is not None:
        facts["normals"] = (
            f"up to {np.degrees(np.arccos(array.normals[:, 2].min())):.1f} degrees from +z"
        )
    return facts | ({"names": some(array.names)} if array.names else {})


def _of_excitations(values: np.ndarray) -> dict[str, str]:
    sizes, phases = np.abs(values[values != 0]), np.angle(values[values != 0] + 0j, deg=True)
    span = 20 * np.log10(sizes.max() / sizes.min())
    return {
        "elements": f"{len(values):,}, of which {len(values) - len(sizes):,} are off",
        "amplitudes": f"{sizes.min():.4g} to {sizes.max():.4g}, a range of {span:.2f} dB",
        "phases": f"{phases.min():.1f} to {phases.max():.1f} degrees",
    }


def pattern_power(element: TabulatedElement) -> np.ndarray:
    """The mean power of its patterns against the peak, shape (theta, phi)."""
    power = (np.abs(element.samples) ** 2).sum((2, 3))
    return np.maximum(power / power.max(), FLOOR)


def _of_pattern(element: TabulatedElement) -> dict[str, str]:
    theta, phi, power = element.theta_deg, element.phi_deg, pattern_power(element)
    row, column = np.unravel_index((power > NEAR_PEAK).argmax(), power.shape)
    level = 10 * np.log10((np.abs(element.samples) ** 2).sum(2).max())
    around = f"{len(phi)} of phi" if element.cut_deg is None else f"the cut at phi = {phi[0]:g}"
    parts = "E-theta and E-phi" if element.samples.shape[2] == 2 else "a scalar"
    phases = "with phases" if np.angle(element.samples).any() else "of one phase"
    facts = {
        "grid": f"{len(theta)} of theta, from {theta[0]:g} to {theta[-1]:g} degrees, by {around}",
        "field": f"{parts}, {phases}",
        "peak": f"{level:.2f} dB over its unit, at theta = {theta[row]:g}, phi = {phi[column]:g}",
        "broadside": f"{10 * np.log10(power[0].max()):z.1f} dB against the peak",
    }
    if element.count > 1:
        return {"count": f"{element.count:,}, whose mean power follows"} | facts
    return facts


def _of_coupling(coupling: Coupling) -> dict[str, str]:
    sizes, held, ohms = np.abs(coupling.matrix), coupling.frequencies_hz, coupling.impedances_ohm
    own, ends = np.eye(sizes.shape[-1], dtype=bool), sorted({min(ohms), max(ohms)})
    facts = {
        "ports": f"{len(own):,}, against {' to '.join(f'{z:g}' for z in ends)} ohms",
        "frequencies": f"{len(held):,}, from {held[0]:.7g} to {held[-1]:.7g} Hz",
    }
    for label, part in (("reflection", own), ("between ports", ~own)):
        facts[label] = f"up to {10 * np.log10(sizes[:, part].max(initial=0) ** 2 + FLOOR):.1f} dB"
    return facts | ({"names": some(coupling.names)} if coupling.names else {})


def _of_mask(mask: Mask) -> dict[str, str]:
    angles = np.linspace(-90, 90, 1801)
    lower, upper = mask.bounds_db(np.sin(np.radians(angles)))
    facts = {}
    for side, levels, held in (("upper", upper, upper < 0), ("lower", lower, np.isfinite(lower))):
        edges = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2)
        sectors = ", ".join(f"{angles[a]:.1f} to {angles[b - 1]:.1f}" for a, b in edges)
        if sectors:
            span = f"{levels[held].min():.4g} to {levels[held].max():.4g} dB"
            facts[side] = f"{span}, over {sectors} degrees"
    return facts
