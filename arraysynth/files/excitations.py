"""Read one beam's excitations from a table."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from arraysynth import limits
from arraysynth.arrays.geometry import Array, check_array
from arraysynth.errors import InputError, check_choice, warn
from arraysynth.files.headings import DEGREES, VOLTS, WATTS, unit_of, words_of
from arraysynth.files.numerals import MAX_DB, may_be_radians, phasors
from arraysynth.files.pairing import in_array_order
from arraysynth.files.sources import check_kind, read_table
from arraysynth.files.switches import switched_on
from arraysynth.files.table import Column, Table, factors_of
from arraysynth.files.text import FilePath, file_error
from arraysynth.files.variables import choose
from arraysynth.files.vocabularies import EXCITATIONS, SIZES

MAGNITUDES = ("linear", "db", "power", "voltage")
FACTORS = {"": 1, "linear": 1, "percent": 0.01, "db": 1, "dbw": 1, "dbm": 1} | VOLTS | WATTS
# What each unit measures, and so the values of `magnitude` that agree with it.
SCALES: dict[str, tuple[str, ...]] = {
    "db": ("db", "power", "voltage"),
    **dict.fromkeys(("dbm", "dbw"), ("db", "power")),
    **dict.fromkeys(("linear", "percent"), ("linear", "voltage", "power")),
    **dict.fromkeys(VOLTS, ("voltage", "linear")),
    **dict.fromkeys(WATTS, ("power",)),
}
AGREEMENT = 0.02  # of the peak: columns may be rounded to whole degrees or tenths of a dB


def read_excitations(
    path: FilePath,
    *,
    beam: str | None = None,
    magnitude: str | None = None,
    phase_unit: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    array: Array | None = None,
) -> np.ndarray:
    """One excitation per row of a text, .xlsx, .npy, .npz or .mat file; real where it can be.

    Args:
        beam: which one to read, where the file has several.
        magnitude: "linear", "db", "power" or "voltage", where the file does not say.
        phase_unit: "deg" or "rad", where the file does not say.
        sheet, variable, encoding, decimal: as for `read_array`.
        array: puts the rows in its order, by their names. Without it they keep the file's.
    """
    if array is not None:
        check_array(array)
    if magnitude is not None:
        check_choice(magnitude := str(magnitude).lower(), MAGNITUDES, "magnitude")
    if phase_unit is not None:
        check_choice(phase_unit := unit_of(str(phase_unit)), DEGREES, "phase_unit")
    table = read_table(
        path, EXCITATIONS, sheet=sheet, variable=variable, encoding=encoding, decimal=decimal
    )
    if not table.headed:
        table = _with_roles(table, polar=bool(magnitude or phase_unit))
    table = _one_beam(table, beam)
    limits.check_size(len(table), limits.MAX_ELEMENTS, f"elements in {path}")
    on = switched_on(table)
    driven, *others = _readings(table.rows(on), magnitude, phase_unit)
    values = np.zeros(len(table), complex)
    values[on] = driven
    try:
        values = limits.excitation_vector(values, len(values), "")
    except InputError as error:
        raise file_error(path, error.reason) from None
    for other in others:
        _check_agreement(table.rows(on), driven, other)
    return in_array_order(table, values, on, array)


def _with_roles(table: Table, polar: bool) -> Table:
    count = len(table.number_columns())
    if count > 2:
        raise table.error(f"has {count} columns and no header with {EXCITATIONS.wanted}", 0)
    if count == 2 and not polar:
        cause = (
            f"two unnamed columns may be {EXCITATIONS.wanted}; name them, or give the phase unit"
        )
        raise table.error(cause, 0, "phase_unit")
    return table.named("amplitude", "phase")


def _one_beam(table: Table, beam: str | None) -> Table:
    beams = table.labels("beam")
    if beams is None:
        return _columns_of_beam(table, beam)
    names = list(dict.fromkeys(beams))
    keep = np.array(beams, object) == choose(names, beam, table.path, "beam")
    if keep.sum() * len(names) != len(table):
        raise table.error("its beams differ in length; it may be truncated", len(table) - 1)
    return table.rows(keep)


def _columns_of_beam(table: Table, beam: str | None) -> Table:
    """Headings such as "Sum amplitude" and "Delta amplitude" put beams side by side."""
    headings = (column.heading for column in table.columns)
    owners = [(h.role, h.unit, h.qualifier) for h in headings if h.role in EXCITATIONS.needed]
    if len({owner[:2] for owner in owners}) == len(set(owners)):
        if beam is not None:
            raise table.error("has no column of beams", key="beam")
        return table
    names = list(dict.fromkeys(qualifier for *_, qualifier in owners if qualifier))
    others = set(names) - {choose(names, beam, table.path, "beam")}
    return replace(table, columns=[c for c in table.columns if c.heading.qualifier not in others])


def _readings(table: Table, magnitude: str | None, phase_unit: str | None) -> list[np.ndarray]:
    """The excitations by each set of columns that gives them, the most exact first."""
    real, imaginary = table.find("real"), table.find("imaginary")
    sizes, phase = _sizes(table), _phase(table)
    if real and imaginary:
        if magnitude in ("db", "power"):
            raise table.error(f"real and imaginary parts cannot be {magnitude}", key="magnitude")
        parts = [table.scaled(column, VOLTS | {"linear": 1}) for column in (real, imaginary)]
        readings = [parts[0] + 1j * parts[1]]
        sizes = sizes if phase else []
    elif sizes and not real and not imaginary:
        readings = [_polar(table, sizes.pop(0), magnitude, phase_unit)]
    elif phase and not real and not imaginary:
        table.warn_of_unread("amplitude")
        readings = [phasors(_degrees(table, phase, phase_unit))]
    else:
        raise table.error(f"needs the columns {EXCITATIONS.wanted}")
    for column in sizes:
        with suppress(InputError):  # a spare column that cannot be read contradicts nothing
            readings.append(_polar(table, column, None, phase_unit))
    return readings


def _sizes(table: Table) -> list[Column]:
    sizes = [column for role in SIZES for column in table.find_all(role)]
    settings = [c for c in sizes if c.heading.role != "gain" or "dbi" not in c.heading.text.lower()]
    if all(column.heading.role == "gain" for column in sizes):
        check_kind(table, EXCITATIONS)  # a pattern has a gain, too
    # A gain in dBi beside the settings is the element's own.
    sizes = settings if settings or table.find("real") else sizes
    return sorted(sizes, key=lambda c: (not c.heading.understood, "db" in c.heading.unit))


def _check_agreement(table: Table, values: np.ndarray, other: np.ndarray) -> None:
    """Someone who edits one column of an export must not get the unedited ones back."""
    first, second = (part / (np.abs(part).max() or 1) for part in (values, other))
    if (differs := np.abs(first - second) > AGREEMENT).any():
        cause = "its columns give different excitations; delete those that are out of date"
        raise table.error(cause, int(differs.argmax()))


def _phase(table: Table) -> Column | None:
    return table.find("phase") or table.find("angle")


def _polar(table: Table, size: Column, magnitude: str | None, phase_unit: str | None) -> np.ndarray:
    amplitudes = _amplitudes(table, size, magnitude)
    if phase := _phase(table):
        return amplitudes * phasors(_degrees(table, phase, phase_unit))
    table.warn_of_unread("phase")
    return amplitudes


def _attenuated(table: Table, column: Column, magnitude: str | None) -> np.ndarray:
    name = column.heading.text
    if magnitude not in (None, "db"):
        raise table.error(f"column '{name}' is in dB, not {magnitude}", key="magnitude")
    losses = table.scaled(column, {"db": 1})
    if (huge := np.abs(losses) > MAX_DB).any():
        raise table.error(f"{losses[huge][0]:g} cannot be db", int(huge.argmax()))
    if losses.min() < 0 and losses.max() <= 0:
        warn(f"{table.path}: column '{name}' is negative, and is taken as a loss all the same")
        losses = -losses
    return 10 ** (-losses / 20)


def _amplitudes(table: Table, column: Column, magnitude: str | None) -> np.ndarray:
    if column.heading.role == "attenuation":
        return _attenuated(table, column, magnitude)
    name = column.heading.text
    values, units = table.quantities(column, SCALES, allow_complex=True)
    scales = {SCALES[unit][0] for unit in np.unique(units) if unit}
    if len(scales) > 1:
        raise table.error(f"column '{name}' mixes {' and '.join(sorted(scales))} units")
    if scales and magnitude and magnitude not in SCALES[units[0]]:
        raise table.error(f"column '{name}' is in '{units[0]}', not {magnitude}", key="magnitude")
    scale = scales.pop() if scales else magnitude or _unstated_scale(table, column, values)
    if scale == "linear" and "power" in (column.heading.role, magnitude):
        scale = "power"
    values = values * factors_of(units, FACTORS)
    if scale in ("linear", "voltage"):
        return values
    bad = (values.imag != 0) | (values.real > MAX_DB if scale == "db" else values.real < 0)
    if bad.any():
        row = int(bad.argmax())
        raise table.error(f"{column.cells[row]} cannot be {scale}", row, "magnitude")
    if scale == "power":
        return np.sqrt(values.real)
    return 10 ** ((values.real - 30 * (units == "dbm")) / 20)


def _unstated_scale(table: Table, column: Column, values: np.ndarray) -> str:
    name = column.heading.text
    if table.labels("source") and words_of(name) == ["magnitude"]:
        cause = "bare HFSS magnitudes are 'power' (driven modal) or 'voltage' (driven terminal)"
        raise table.error(f"{cause}; say which", key="magnitude")
    negative = np.isrealobj(values) and values.min() < 0
    # A difference taper has negative amplitudes too, but as large positive ones, and no phases.
    like_db = negative and (2 * values.max() < -values.min() or _phase(table))
    if like_db or column.heading.role == "gain" or table.note(r"(?:\bin |[(\[]|\bunits?\W+)(db)\b"):
        raise table.error(f"column '{name}' may be 'db' or 'linear'; say which", key="magnitude")
    return "linear"


def _degrees(table: Table, column: Column, phase_unit: str | None) -> np.ndarray:
    name = column.heading.text
    values, units = table.quantities(column, DEGREES)
    if units[0] and phase_unit and (units != phase_unit).any():
        raise table.error(f"column '{name}' is not in {phase_unit}", key="phase_unit")
    in_cst_file = table.find("rotation")
    stated = units[0] or phase_unit or in_cst_file
    if not stated and (may_be_radians(values) or table.note(r"\b(rad|radians)\b")):
        raise table.error(f"column '{name}' may be in 'rad' or 'deg'; say which", key="phase_unit")
    return values * factors_of(units, DEGREES | {"": DEGREES[phase_unit or "deg"]})
