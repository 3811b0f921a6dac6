"""What each control is set to: a table for each beam."""

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.record.channels import feeding
from arraysynth.record.fields import Beam, DesignRecord, with_main
from arraysynth.report.tables import ABSENT, Row, Table, number

MOST_ROWS = 128  # of one table
MOST_RUNS = 16  # of neighbours, in one sub-array's members


def tables(design: DesignRecord) -> list[Table]:
    return [
        _by_element(design.array, beam) if beam.weights is None else _by_subarray(design, beam)
        for beam in with_main(design)
    ]


def _by_subarray(design: DesignRecord, beam: Beam) -> Table:
    assert beam.weights is not None
    rows, lines = [], feeding(design, beam)
    for label, weight in enumerate(beam.weights[:MOST_ROWS]):
        members = np.flatnonzero((lines == label).any(0))
        cells = [str(label), _runs(members), f"{len(members):,}"]
        rows.append(Row([*cells, *_setting(beam, label, weight)]))
    note = _rest(len(beam.weights), "sub-arrays")
    for sign, verb in ((-1, "inverts"), (0, "leaves out")):
        if beam.polarity is not None and (found := np.flatnonzero(beam.polarity == sign)).size:
            note += f" The comparator {verb} element{'s' * (found.size > 1)} {_runs(found)}."
    headings = ["Sub-array", "Members", "Elements", *_setting_headings(beam)]
    return Table(headings, rows, 2, beam.name, note.strip())


def _by_element(array: Array, beam: Beam) -> Table:
    live = np.flatnonzero(beam.excitations)
    axes = "xyz"[: 1 + max(np.flatnonzero(array.extent), default=0)]
    rows = []
    for n in live[:MOST_ROWS]:
        name = f"{n} ({array.names[n]})" if array.names else str(n)
        place = (number(value, ".3f") for value in array.positions[n, : len(axes)])
        rows.append(Row([name, *place, *_setting(beam, n, beam.excitations[n])]))
    note = _rest(len(live), "elements")
    if len(live) < len(array):
        note += " Elements that are off are left out."
    headings = ["Element", *(f"{axis} (wavelengths)" for axis in axes), *_setting_headings(beam)]
    return Table(headings, rows, 1, beam.name, note.strip())


def _states(beam: Beam) -> dict[str, np.ndarray]:
    if (found := beam.quantisation) is None:
        return {}
    states = {"Attenuator state": found.attenuator_states, "Phase state": found.phase_states}
    return {heading: values for heading, values in states.items() if values is not None}


def _setting_headings(beam: Beam) -> list[str]:
    return ["Gain (dB)", "Phase (deg)", *_states(beam)]


def _setting(beam: Beam, control: int, weight: complex) -> list[str]:
    states = [str(values[control]) for values in _states(beam).values()]
    if not weight:
        return ["off", *[ABSENT] * (1 + len(states))]
    phase = float(np.angle(weight + 0j, deg=True))
    return [number(20 * np.log10(abs(weight)), ".2f"), number(phase, ".1f"), *states]


def _rest(count: int, what: str) -> str:
    text = f"The first {MOST_ROWS} of {count:,} {what}; excitations.csv has them all."
    return text if count > MOST_ROWS else ""


def _runs(members: np.ndarray) -> str:
    """Ascending indices as ranges."""
    starts = np.flatnonzero(np.diff(members, prepend=-2) > 1)
    ends = np.append(starts, len(members))[1:] - 1
    parts = [
        str(first) if first == last else f"{first}\N{EN DASH}{last}"
        for first, last in zip(members[starts[:MOST_RUNS]], members[ends], strict=False)
    ]
    return ", ".join(parts) + ", … (see excitations.csv)" * (len(starts) > MOST_RUNS)
