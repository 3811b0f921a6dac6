"""The radiation patterns in the printed output of NEC-2 and NEC-4."""

import re

import numpy as np

from arraysynth.files.lines import Lines
from arraysynth.files.numerals import phasors
from arraysynth.files.samples import Samples, choose_frequency
from arraysynth.files.text import FilePath, file_error

FREQUENCY = re.compile(r"frequency\s*[:=]\s*(\d+\.?\d*(?:e[-+]?\d\d?)?)\s*mhz")
TITLE = re.compile(r"[-\s]*radiation patterns[-\s]*")
ROW_START = re.compile(r"-?\d*[.,]\d")
SENSE = re.compile(r"(?i)linear|right|left")
# Theta, phi, three gains, axial ratio and tilt; then size and phase of E-theta and of E-phi.
WIDTH, SIZES, PHASES = 11, [7, 9], [8, 10]
HEADING_LINES = 6  # at most, with those that state a range


def read_nec(text: str, path: FilePath, frequency_hz: float | None) -> Samples:
    lines = Lines(SENSE.sub(" ", text), path, ())
    tables: dict[float | None, list[range]] = {}
    frequency = None
    while line := lines.peek():
        lines.take()
        if stated := FREQUENCY.match(line):
            frequency = float(stated[1]) * 1e6
        elif TITLE.fullmatch(line):
            tables.setdefault(frequency, []).append(_table(lines))
    if not tables:
        raise file_error(path, "is NEC output without a radiation pattern; add an RP card")
    held = [each for each in tables if each is not None]
    chosen = held[choose_frequency(held, frequency_hz, path)] if held else None
    values = np.concatenate([lines.block(rows, WIDTH) for rows in tables[chosen]])
    fields = values[:, SIZES] * phasors(values[:, PHASES])
    return Samples(values[:, 0], values[:, 1], fields, frequency_hz=chosen)


def _table(lines: Lines) -> range:
    title = lines.at
    while not ROW_START.match(lines.peek()):
        lines.take()
        if lines.at - title > HEADING_LINES:
            raise lines.error("has no rows under its radiation pattern's heading")
    first = lines.at
    while ROW_START.match(lines.peek()):
        lines.take()
    return range(first, lines.at)
