"""A design in plain sentences, for the page and the terminal alike."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from arraysynth.patterns.beam import RATIO_REACH_DEG
from arraysynth.record.channels import channel_count, channels_of, parts_count
from arraysynth.record.fields import Beam, DesignRecord, with_main
from arraysynth.report.beams import fed_elements, groupings, is_shaped
from arraysynth.report.numerals import counted, signed
from arraysynth.report.states import frequency_text, worst_state

GOALS = {
    "evaluate": "given excitations",
    "match": "sub-arrays matched to references",
    "sidelobes": "sub-arrays for the lowest sidelobes",
    "mask": "beams shaped to masks",
    "custom": "a goal of one's own",
    "subapertures": "one taper for an aperture and its parts",
    "thinning": "thinned for the lowest sidelobes",
}
CONTROLS = {"both": "gain and phase", "amplitude": "gain alone", "phase": "phase alone"}
PLACES = {"element": "element", "subarray": "channel"}


def heading(design: DesignRecord) -> list[str]:
    """The array, its frequency and the goal."""
    array = design.array
    shape = "curved" if array._deep else "planar" if array.axis is None else "linear"
    frequency = [frequency_text(design, 1)] if array.frequency_hz else []
    masked = design.goal == "evaluate" and any(beam.mask for beam in design.beams)
    goal = GOALS.get("mask" if masked else design.goal, design.goal)
    return [f"{len(array):,}-element {shape} array", *frequency, goal]


def wiring(design: DesignRecord) -> Iterator[str]:
    array, first = design.array, design.beams[0]
    if design.goal == "thinning":
        yield f"{fed_elements(design).sum():,} of {len(array):,} elements are fed, all alike."
    elif design.shared_controls:
        parts = counted(len(design.beams) - 1, "part")
        yield f"One set of controls, one for each element, serves the aperture and its {parts}."
    elif groupings(design):
        yield from _grouped(design)
    elif first.weights is not None:
        step, span = (_by(design.options["overlap"][key]) for key in ("step", "span"))
        count = counted(len(first.weights), "overlapped sub-array")
        yield f"The array has {count} of {span} elements, in steps of {step}."
    else:
        each = " for each beam" * (len(design.beams) > 1)
        yield f"Each element has a control of its own{each}."
    if first.divider is not None:
        yield f"Every sub-array has the same divider, with {counted(len(first.divider), 'output')}."
    if design.main_metrics is not None:
        yield "A fixed feed at each element forms the beam 'main'; the controls lie behind it."
    if array.failed:
        yield f"Nothing is fed to {counted(len(array.failed), 'failed element')}."
    if array.coupling is not None:
        yield "Every figure counts the coupling between the ports."


def _grouped(design: DesignRecord) -> Iterator[str]:
    found = groupings(design)
    sizes = np.concatenate([np.bincount(channels_of(design, labels)) for labels, _ in found])
    least, most = int(sizes.min()), int(sizes.max())
    size = f"{least:,} to " * (least < most) + counted(most, "element")
    counts = [channel_count(design, beams[0]) for _, beams in found]
    channels = f"{min(counts):,} to " * (min(counts) < max(counts))
    channels += f"{counted(max(counts), 'channel')} of {size}"
    if len(found) > 1:
        yield f"There are {len(found)} separate wirings, each with {channels}."
    elif len(design.beams) > 1:
        yield f"The {len(design.beams)} beams share {channels}."
    else:
        yield f"The array has {channels}."
    weights = max(int(labels.max()) + 1 for labels, _ in found)
    if weights < max(counts):
        yield f"Mirror images form one sub-array, so a beam has {counted(weights, 'weight')}."


def _by(value: Any) -> str:
    return " x ".join(map(str, np.atleast_1d(value)))


def parts(design: DesignRecord) -> str:
    """Those of which it needs any."""
    counts = parts_count(design).items()
    text = ", ".join(counted(count, name.removesuffix("s")) for name, count in counts if count)
    return re.sub(r"tile(\d+) (tiles?)", r"\2 of shape \1", text)  # those given as cells


def region(design: DesignRecord) -> str | None:
    """Where its coverage asks it to hold."""
    stated, found = design.coverage or {}, []
    if "cone_deg" in stated:
        found.append(f"a cone of {stated['cone_deg']:g}° about broadside")
    for name in ("azimuth", "elevation"):
        if ends := stated.get(f"{name}_deg"):
            found.append(f"{name} {signed(min(ends))}° to {signed(max(ends))}°")
    if (scans := stated.get("scan_deg")) is not None:
        found.append(counted(len(scans) if isinstance(scans, list) else 1, "listed scan"))
    band = {p.relative_frequency for b in design.beams if b.coverage for p in b.coverage.points}
    if band - {1}:
        ends = dict.fromkeys(frequency_text(design, end) for end in (min(band), max(band)))
        found.append(" to ".join(ends))
    return ", ".join(found) or None


def worst(design: DesignRecord) -> Iterator[tuple[str, str]]:
    """For each beam that is scanned or swept: its name, and its highest sidelobe and where."""
    for beam in with_main(design):
        if state := worst_state(beam):
            level, place = signed(state.sll_db, ".2f"), state.place(design)
            outgrown = "; another lobe has outgrown the beam" * (state.sll_db > 0)
            yield beam.name, f"sidelobes reach {level} dB ({place}){outgrown}"


def cautions(design: DesignRecord) -> Iterator[str]:
    """On figures of merit that are easily misread."""
    if any(beam.metrics.slr_max_db is not None for beam in design.beams):
        yield (
            f"The worst ratio is of cuts within {RATIO_REACH_DEG} deg of the difference plane, "
            "each against its own peak."
        )
    if any(map(is_shaped, design.beams)):
        yield "A shaped beam's own ripple can count as its sidelobe, so judge it by its mask."


def controls(design: DesignRecord) -> Iterator[str]:
    """What is set, and what scans the beams."""
    beam, stated = design.beams[0], design.coverage or {}
    if design.goal == "thinning":
        yield "Each element is on or off."
    elif len(kinds := {each.control for each in design.beams}) == 1:
        owner = "element" if beam.weights is None else "sub-array"
        yield f"The control of each {owner} can set {CONTROLS[kinds.pop()]}{_steps(beam)}."
    scanning = [
        f"a {device} at each {'element' if beam.weights is None else PLACES[stated[key]]}"
        for key, device in (("delays", "true time delay"), ("phase_shifters", "phase shifter"))
        if stated.get(key) in PLACES
    ]
    if scanning:
        yield f"Scanning is by {' and '.join(scanning)}, on top of those settings."


def _steps(beam: Beam) -> str:
    if (found := beam.quantisation) is None:
        return ""
    steps = [f"{found.step_db:g} dB steps"] if found.step_db else []
    steps += [f"{found.phase_bits}-bit phases"] if found.phase_bits else []
    return f", with {' and '.join(steps)}" if steps else ""
