"""Reports with a column for each trace, such as "GainTotal - Freq='10GHz' Phi='90deg'"."""

import re
from dataclasses import replace

import numpy as np

from arraysynth.errors import warn
from arraysynth.files.facts import record
from arraysynth.files.headings import MAX_HEADING, Heading
from arraysynth.files.numerals import is_number, parse
from arraysynth.files.table import Column, Table
from arraysynth.files.vocabularies import ANGLES, PATTERNS

SETTING = re.compile(r"([^\W\d_]+\w*)\s*=\s*(?:'([^']*)'|([-+.\d]+\s*(?:deg\w*|rad|°|[kMG]?Hz)?))")
LOOSE_ANGLE = re.compile(r"(?i)(?<![a-z])(phi|theta)[ _]?(-?\d+(?:\.\d+)?(?:deg|°)?)")
LOOSE_FREQUENCY = re.compile(r"(?<![\d.,])(\d+(?:\.\d+)? ?[kMG]Hz)")
PLANE = re.compile(r"(?i)\b([eh])[- _]?plane\b")
PLANES = {"e": "phi=0", "h": "phi=90"}
SWEPT = (*ANGLES, "frequency")

Settings = tuple[tuple[str, str], ...]


def stacked(table: Table) -> Table:
    """The same samples with a row each, and a column for each variable that the headings set."""
    shared: list[Column] = []
    traces: dict[Settings, list[Column]] = {}
    for column in table.columns:
        settings, heading = _split(column.heading.text)
        if settings:
            traces.setdefault(settings, []).append(Column(heading, column.cells))
            record(f"column '{column.heading.text}'", "a trace")
        else:
            shared.append(column)
    if not traces:
        return table
    if any(PLANE.search(column.heading.text) for column in table.columns):
        warn(f"{table.path}: its E-plane is taken as phi = 0, and its H-plane as phi = 90 degrees")
    blocks = [shared + _set(table, settings) + columns for settings, columns in traces.items()]
    if len({tuple((c.heading.role, c.heading.unit) for c in block) for block in blocks}) > 1:
        raise table.error("its traces hold different quantities; export the same for each")
    columns = [
        Column(parts[0].heading, np.concatenate([part.cells for part in parts]))
        for parts in zip(*blocks, strict=True)
    ]
    lines = None if table.lines is None else np.tile(table.lines, len(blocks))
    return replace(table, columns=columns, lines=lines)


def _split(text: str) -> tuple[Settings, Heading]:
    """What a heading sets, and the quantity that is left of it."""
    text = PLANE.sub(lambda plane: PLANES[plane[1].lower()], text[: 10 * MAX_HEADING])
    if "=" not in text:
        text = LOOSE_FREQUENCY.sub(r" freq=\1 ", LOOSE_ANGLE.sub(r" \1=\2 ", text))
    settings = tuple((name, quoted or bare) for name, quoted, bare in SETTING.findall(text))
    rest = re.sub(r"(?i)\bat\b|[@&]|\(\W*\)", " ", SETTING.sub(" ", text)).strip(" -,")
    return settings, PATTERNS.parse(rest)


def _set(table: Table, settings: Settings) -> list[Column]:
    """A constant column for each angle and for the frequency. Other variables are not read."""
    columns = []
    for name, value in settings:
        if (heading := PATTERNS.parse(name)).role in SWEPT and not heading.qualifier:
            if not is_number(value := value.strip()):
                raise table.error(f"a heading sets {name} to '{value}', which is not a number")
            number, unit = parse(value, ".")
            cells = np.full(len(table), f"{number.real:.12e}{unit or heading.unit}", object)
            columns.append(Column(replace(heading, unit=""), cells))
    return columns
