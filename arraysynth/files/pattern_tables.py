"""Far fields in tables with a header: HFSS reports, CST's ASCII export, and plain ones."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arraysynth.files import pattern_angles
from arraysynth.files.facts import record
from arraysynth.files.headings import DEGREES, HERTZ, VOLTS, WATTS, words_of
from arraysynth.files.numerals import MAX_DB, may_be_radians, phasors
from arraysynth.files.polarisations import PAIRS, VAGUE_PAIR, spherical_parts
from arraysynth.files.samples import Samples, choose_frequency
from arraysynth.files.sources import check_kind, read_table
from arraysynth.files.table import Column, Table, factors_of
from arraysynth.files.text import FilePath
from arraysynth.files.traces import stacked
from arraysynth.files.vocabularies import PARTS, PATTERNS

DECIBELS = ("db", "dbm", "dbw")
LEVELS = dict.fromkeys((*DECIBELS, "linear"), 1) | VOLTS | WATTS
MEASURES = ("real", "imaginary", "size", "power", "phase")


@dataclass(frozen=True)
class Request:
    """What the user said of a pattern. `plane_deg` is the plane for a cut that states none."""

    frequency_hz: float | None = None
    polarisation: str = "total"
    theta: str | None = None
    boresight: str | None = None
    plane_deg: float = 0.0


class Part(NamedTuple):
    values: np.ndarray
    phased: bool


def read_pattern_table(path: FilePath, request: Request) -> Samples:
    table = stacked(read_table(path, PATTERNS))
    if column := table.find("frequency"):
        frequencies = table.scaled(column, HERTZ)
        held = np.unique(frequencies).tolist()
        chosen = held[choose_frequency(held, request.frequency_hz, path)]
        table = table.rows(frequencies == chosen)
    angles = pattern_angles.read_angles(table)
    theta, phi = pattern_angles.sphere_angles(angles, request.theta)
    samples = _samples(table, theta, phi, request.polarisation)
    boresight = request.boresight or pattern_angles.likely_boresight(samples, set(angles), table)
    if boresight in (None, "+z") and not {"phi", "azimuth"} & set(angles):
        return pattern_angles.placed_cut(samples, table, request.plane_deg)
    return replace(samples, boresight=boresight)


def _samples(table: Table, theta: np.ndarray, phi: np.ndarray, wanted: str) -> Samples:
    """By the columns that say most: two parts with phases, the part asked for, the total."""
    held = [part for part in PARTS if any(_column(table, part, each) for each in MEASURES[:4])]
    pairs = [pair for pair in (*PAIRS, VAGUE_PAIR) if set(pair) <= set(held)]
    parts = {name: _part(table, name) for pair in pairs for name in pair}
    for pair in pairs:
        if all(parts[name].phased for name in pair):
            fields = np.stack([parts[name].values for name in pair], 1)
            return Samples(theta, phi, spherical_parts(pair, fields, theta, phi))
    if wanted in ("theta", "phi") and PAIRS[0] in pairs:
        sizes = np.abs(np.stack([parts[name].values for name in PAIRS[0]], 1))
        return Samples(theta, phi, sizes, phased=False)
    if pairs and (wanted == "total" or wanted not in held):
        # The total is smooth where its parts pass through zero.
        total = np.hypot(*(np.abs(parts[name].values) for name in pairs[0]))
        return Samples(theta, phi, total[:, None], phased=False)
    return _one_part(table, theta, phi, _best_part(table, held, wanted))


def _best_part(table: Table, held: list[str], wanted: str) -> str:
    if name := next((name for name in (wanted, "total") if name in held), None):
        return name
    if len(held) > 1:
        raise table.error(f"holds the parts {', '.join(held)}; choose one", key="polarisation")
    if not held:
        unread = (c for c in table.columns if c.heading.role.startswith(MEASURES[:4]))
        if column := next(unread, None):
            table.quantities(column, LEVELS)  # which names the unit at fault
        check_kind(table, PATTERNS)
        raise table.error("needs a column for the gain or the field, such as 'gain (dBi)'")
    return held[0]


def _one_part(table: Table, theta: np.ndarray, phi: np.ndarray, name: str) -> Samples:
    values, phased = _part(table, name)
    if name != "total":
        record("components", f"{name} alone; directivity leaves out any other")
    if name == "total" or not phased:
        return Samples(theta, phi, values[:, None], phased, name)
    pair = next(pair for pair in PAIRS if name in pair)
    fields = values[:, None] * (np.array(pair) == name)
    return Samples(theta, phi, spherical_parts(pair, fields, theta, phi), part=name)


def _column(table: Table, part: str, measure: str) -> Column | None:
    """CST's Phase(Azimu) and the like belong to parts that are not read."""
    column = table.find(f"{measure} {part}")
    return column if column and column.heading.understood else None


def _part(table: Table, part: str) -> Part:
    real, imaginary, size, power, phase = (_column(table, part, each) for each in MEASURES)
    if imaginary and not real and size and words_of(size.heading.text)[0] == "re":
        real = size  # without its punctuation, Re(Theta) reads as HFSS's rETheta
    if real and imaginary:
        values = table.scaled(real, VOLTS) + 1j * table.scaled(imaginary, VOLTS)
        return Part(np.abs(values), False) if part in VAGUE_PAIR else Part(values, True)
    if not (column := size or power):
        raise table.error(f"needs both the real and the imaginary part of the {part} field")
    # In CST's layout the third heading says whether Abs(Theta) is a field or a power.
    in_cst = part != "total" and column.heading.text.lower().replace(" ", "").startswith("abs(")
    is_field = column.heading.unit in VOLTS or "abs(e" in column.heading.text.lower()
    is_power = column is power or (in_cst and not is_field and bool(table.find("power total")))
    amplitudes = _amplitudes(table, column, is_power)
    if phase is None or part in VAGUE_PAIR:
        return Part(amplitudes, False)
    degrees = table.scaled(phase, DEGREES)
    if not phase.heading.unit and may_be_radians(degrees):
        raise table.error(f"add [deg] or [rad] to the heading '{phase.heading.text}'")
    return Part(amplitudes * phasors(degrees), True)


def _amplitudes(table: Table, column: Column, is_power: bool) -> np.ndarray:
    values, units = table.quantities(column, LEVELS)
    in_db = np.isin(units, DECIBELS)
    if (bad := np.where(in_db, values > MAX_DB, values < 0)).any():
        row, name = int(bad.argmax()), column.heading.text
        hint = "" if in_db[row] else "; if it is in dB, add [dB] to the heading"
        raise table.error(f"{values[row]:g} is out of range for '{name}'{hint}", row)
    linear = np.abs(values) * factors_of(units, LEVELS | {"": 1})
    linear = np.sqrt(linear) if is_power or units[0] in WATTS else linear
    return np.where(in_db, 10 ** (values * in_db / 20), linear)
