"""What each control is set to: a table for each beam, and for each divider."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.record.channels import channels_of, feeding
from arraysynth.record.fields import Beam, DesignRecord, with_main
from arraysynth.record.networks import network_of
from arraysynth.report.beams import fed_elements
from arraysynth.report.numerals import ABSENT, counted, number
from arraysynth.report.tables import Row, Table

SETTING = ("Gain (dB)", "Phase (deg)")
MOST_ROWS = 128  # of one table
MOST_RUNS = 16  # of neighbours, in one sub-array's members


def tables(design: DesignRecord) -> list[Table]:
    array, first = design.array, design.beams[0]
    if design.goal == "thinning":
        return [_on_and_off(design)]
    if design.shared_controls:
        return [_by_element(array, replace(first, name="All beams"), design.main)]
    found = [_by_element(array, b, b.excitations) for b in with_main(design)[: -len(design.beams)]]
    for beam in design.beams:
        if beam.weights is None:
            found.append(_by_element(array, beam, network_of(design, [beam])[1][0]))
        else:
            found.append(_by_subarray(design, beam))
    return found + [_divider(b.name, b.divider) for b in design.beams if b.divider is not None]


def rules(design: DesignRecord) -> Iterator[str]:
    """How to read the tables."""
    yield "Everything counts from 0."
    if any(beam.weights is not None for beam in design.beams):
        yield "A sub-array's gain and phase apply on top of each member's own feed."
    elif design.main_metrics is not None:
        yield "A beam's gain and phase apply on top of the fixed feed."
    if design.shared_controls:
        yield "The phases that steer each part come on top; excitations.csv has them."
    if any(beam.quantisation for beam in design.beams):
        yield "An attenuator state counts steps down from a gain that all a beam's controls share."
    if design.coverage and {"element", "subarray"} & set(map(str, design.coverage.values())):
        yield "For the settings at each scan, list the scans as scan_deg under [export]."


def _by_subarray(design: DesignRecord, beam: Beam) -> Table:
    assert beam.weights is not None
    rows, lines = [], feeding(design, beam)
    channels = None if beam.labels is None else channels_of(design, beam.labels)
    if channels is not None and np.array_equal(channels, lines[0]):
        channels = None  # each sub-array is the channel of its own number
    for label, weight in enumerate(beam.weights[:MOST_ROWS]):
        members = np.flatnonzero((lines == label).any(0))
        own = [] if channels is None else [_runs(np.unique(channels[members]))]
        setting = _setting(weight, _states(beam), label)
        rows.append(Row([str(label), *own, *setting, f"{len(members):,}", _runs(members)]))
    note = _rest(len(beam.weights), "sub-arrays")
    for sign, verb in ((-1, "inverts"), (0, "leaves out")):
        if beam.polarity is not None and (found := np.flatnonzero(beam.polarity == sign)).size:
            note += f" The comparator {verb} element{'s' * (found.size > 1)} {_runs(found)}."
    words = [
        "Sub-array",
        *["Channels"] * (channels is not None),
    ]
    headings = [*words, *SETTING, *_states(beam), "Count", "Elements"]
    caption = f"{beam.name}: {counted(len(beam.weights), 'sub-array')}"
    return Table(headings, rows, len(words), caption, note.strip(), listing=True)


def _by_element(array: Array, beam: Beam, controls: np.ndarray) -> Table:
    live = np.flatnonzero(controls)
    axes = "xyz"[: 1 + max(np.flatnonzero(array.extent), default=0)]
    rows = []
    for n in live[:MOST_ROWS]:
        name = f"{n} ({array.names[n]})" if array.names else str(n)
        place = (number(value, ".3f") for value in array.positions[n, : len(axes)])
        rows.append(Row([name, *place, *_setting(controls[n], _states(beam), n)]))
    note = _rest(len(live), "elements")
    if len(live) < len(array):
        note += " Elements that are off are left out."
    headings = ["Element", *(f"{axis} (λ)" for axis in axes), *SETTING, *_states(beam)]
    caption = f"{beam.name}: {counted(len(live), 'element')}"
    return Table(headings, rows, 1, caption, note.strip(), partial=len(live) > MOST_ROWS)


def _divider(name: str, values: np.ndarray) -> Table:
    rows = [Row([str(k), *_setting(value, {}, k)]) for k, value in enumerate(values[:MOST_ROWS])]
    note = _rest(len(values), "outputs", "result.json")
    return Table(["Output", *SETTING], rows, 1, f"{name}: the divider of every sub-array", note)


def _on_and_off(design: DesignRecord) -> Table:
    fed = fed_elements(design)
    rows = [
        Row([state, f"{chosen.sum():,}", _runs(np.flatnonzero(chosen), MOST_ROWS)])
        for state, chosen in (("on", fed), ("off", ~fed))
    ]
    return Table(["State", "Count", "Elements"], rows, 1, design.beams[0].name, listing=True)


def _states(beam: Beam) -> dict[str, np.ndarray]:
    if (found := beam.quantisation) is None:
        return {}
    states = {"Attenuator state": found.attenuator_states, "Phase state": found.phase_states}
    return {heading: values for heading, values in states.items() if values is not None}


def _setting(weight: complex, stated: dict[str, np.ndarray], control: int) -> list[str]:
    states = [str(values[control]) for values in stated.values()]
    if not weight:
        return ["off", *[ABSENT] * (1 + len(states))]
    phase = float(np.angle(weight + 0j, deg=True))
    return [number(20 * np.log10(abs(weight)), ".2f"), number(phase, ".1f"), *states]


def _rest(count: int, what: str, file: str = "excitations.csv") -> str:
    text = f"Only the first {MOST_ROWS} of {count:,} {what}; {file} has them all."
    return text if count > MOST_ROWS else ""


def _runs(members: np.ndarray, most: int = MOST_RUNS) -> str:
    """Ascending indices as ranges."""
    starts = np.flatnonzero(np.diff(members, prepend=-2) > 1)
    ends = np.append(starts, len(members))[1:] - 1
    parts = [
        str(first) if first == last else f"{first}\N{EN DASH}{last}"
        for first, last in zip(members[starts[:most]], members[ends], strict=False)
    ]
    return ", ".join(parts) + ", … (see excitations.csv)" * (len(starts) > most)
