"""Far fields in tables with a header: HFSS reports, CST's ASCII export, and plain ones."""

import numpy as np

from arraysynth.files.excitations import MAX_DB, phasors
from arraysynth.files.headings import DEGREES, HERTZ, VOLTS, Vocabulary, spellings, words_of
from arraysynth.files.samples import Samples, choose_frequency
from arraysynth.files.sources import read_table
from arraysynth.files.table import Column, Table, factors_of
from arraysynth.files.text import FilePath

POWERS = "gain realizedgain realisedgain dir directivity grlz power"
LEVELS = {"db": 1, "linear": 1} | VOLTS


def _forms(functions: str, quantities: str) -> str:
    """Every function of every quantity, written before it or after."""
    pairs = [(f, q) for f in functions.split() for q in quantities.split()]
    return " ".join(f"{function}{quantity} {quantity}{function}" for function, quantity in pairs)


def _roles() -> dict[str, str]:
    """Roles are a measure and a part: "real theta", "power total" and so on."""
    roles = {"theta": "theta θ", "phi": "phi φ", "frequency": "freq frequency"}
    for part in ("theta", "phi", "total"):
        fields = f"e{part} re{part}" + (" e field v" if part == "total" else f" {part}")
        powers = _forms(part, POWERS) + (f" {POWERS}" if part == "total" else "")
        roles |= {
            f"real {part}": _forms("re real", fields),
            f"imaginary {part}": _forms("im imag imaginary", fields),
            f"size {part}": f"e{part} re{part} "
            + _forms("abs mag magnitude amp amplitude", fields),
            f"size {part}:db": _forms("db db20 db20normalize", fields.removesuffix(f" {part}")),
            f"power {part}": f"{powers} {_forms('abs mag', powers)}",
            f"power {part}:db": _forms("db db10 db10normalize", powers),
            f"phase {part}": _forms("phase ang angle arg", fields),
            f"phase {part}:deg": _forms("angdeg cangdeg", fields),
            f"phase {part}:rad": _forms("angrad cangrad", fields),
        }
    bare = {
        "real total": "re real",
        "imaginary total": "im imag imaginary",
        "size total": "amplitude magnitude mag field",
        "size total:db": "db dbi",
        "phase total": "phase",
    }
    return spellings(roles) | spellings(bare)


PATTERNS = Vocabulary(_roles(), ("theta",), "theta, phi and the field or the gain")


def read_pattern_table(path: FilePath, frequency_hz: float | None, polarisation: str) -> Samples:
    table = read_table(path, PATTERNS)
    if any("='" in column.heading.text for column in table.columns):
        raise table.error("has a column for each trace; export the report as a data table")
    if not table.find("theta") or not table.find("phi"):
        raise table.error(f"needs a header with {PATTERNS.wanted}")
    if column := table.find("frequency"):
        frequencies = table.scaled(column, HERTZ)
        held = np.unique(frequencies).tolist()
        table = table.rows(frequencies == held[choose_frequency(held, frequency_hz, path)])
    theta, phi = (table.scaled(table.find_all(role)[0], DEGREES) for role in ("theta", "phi"))
    return Samples(theta, phi, *_fields(table, polarisation))


def _fields(table: Table, polarisation: str) -> tuple[np.ndarray, bool]:
    """The fields, shape (rows, components), and whether they have phases."""
    parts = [found for part in ("theta", "phi") if (found := _part(table, part))]
    if len(parts) == 2:
        fields = np.stack([values for values, _ in parts], 1)
        if all(phased for _, phased in parts):
            return fields, True
        if polarisation in ("theta", "phi"):
            return np.abs(fields), False
        # The total is smooth where its parts pass through zero.
        return np.linalg.norm(fields, axis=1, keepdims=True), False
    if total := _part(table, "total"):
        return total[0][:, None], total[1]
    raise table.error("needs columns for both E-theta and E-phi, or for the total field or gain")


def _part(table: Table, part: str) -> tuple[np.ndarray, bool] | None:
    real, imaginary, size, power, phase = (
        table.find(f"{measure} {part}")
        for measure in ("real", "imaginary", "size", "power", "phase")
    )
    if imaginary and not real and size and words_of(size.heading.text)[0] == "re":
        real = size  # without its punctuation, Re(Theta) reads as HFSS's rETheta
    if real and imaginary:
        return table.scaled(real, VOLTS) + 1j * table.scaled(imaginary, VOLTS), True
    if not (column := size or power):
        return None
    # In CST's layout the third heading says whether Abs(Theta) is a field or a power.
    in_cst = column.heading.text.lower().replace(" ", "").startswith(f"abs({part}")
    is_power = column is power or (in_cst and bool(table.find("power total")))
    amplitudes = _amplitudes(table, column, is_power)
    # CST's Phase(Horiz) and the like belong to parts that are not read.
    if phase is None or (part == "total" and not phase.heading.understood):
        return amplitudes, False
    degrees = table.scaled(phase, DEGREES)
    if not phase.heading.unit and 0 < np.abs(degrees).max() < 2 * np.pi + 0.02:
        raise table.error(f"add [deg] or [rad] to the heading '{phase.heading.text}'")
    return amplitudes * phasors(degrees), True


def _amplitudes(table: Table, column: Column, is_power: bool) -> np.ndarray:
    values, units = table.quantities(column, LEVELS)
    in_db = units == "db"
    if (bad := np.where(in_db, values > MAX_DB, values < 0)).any():
        row, name = int(bad.argmax()), column.heading.text
        hint = "" if in_db[row] else "; if it is in dB, add [dB] to the heading"
        raise table.error(f"{values[row]:g} is out of range for '{name}'{hint}", row)
    linear = np.abs(values) * factors_of(units, LEVELS | {"": 1})
    return np.where(in_db, 10 ** (values * in_db / 20), np.sqrt(linear) if is_power else linear)
