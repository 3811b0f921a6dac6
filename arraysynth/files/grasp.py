"""TICRA GRASP's spherical cuts: a line of text, a line of seven numbers, and the samples."""

import re
from dataclasses import dataclass

import numpy as np

from arraysynth.files.facts import record
from arraysynth.files.lines import Lines, complex_pairs
from arraysynth.files.polarisations import spherical_parts
from arraysynth.files.samples import Samples
from arraysynth.files.text import FilePath

COMPONENTS = {1: ("theta", "phi"), 2: ("rhcp", "lhcp"), 3: ("co", "cross")}  # by ICOMP
ELLIPSE_AXES, TOTAL = 4, 9  # values of ICOMP that give a magnitude only
POLAR, CONICAL = 1, 2  # by ICUT
FAR_FIELD = 0.01  # the largest radial part, against the peak
SHORTEST = 13  # letters in a header of seven numbers; a shorter number is a title
NUMBERS = re.compile(r"[-+.,;\d\seEdD]+")


@dataclass(frozen=True)
class Cut:
    theta: np.ndarray
    phi: np.ndarray
    fields: np.ndarray
    components: int


def read_cut(text: str, path: FilePath, _frequency_hz: float | None) -> Samples:
    lines = Lines(text, path, ("#",))
    cuts: dict[bytes, Cut] = {}
    while _find_cut(lines) or not cuts:
        header = lines.at
        cut = _cut(lines)
        if cuts.setdefault(cut.theta.tobytes() + cut.phi.tobytes(), cut) is not cut:
            raise lines.error("repeats a cut, as for several frequencies; export one", header)
        if cut.components != next(iter(cuts.values())).components:
            raise lines.error("has other field components than the first cut", header)
    theta, phi, fields = (
        np.concatenate([getattr(cut, part) for cut in cuts.values()])
        for part in ("theta", "phi", "fields")
    )
    if pair := COMPONENTS.get(cut.components):
        record("components", " and ".join(pair))
        return Samples(theta, phi, spherical_parts(pair, fields, theta, phi))
    sizes = fields[:, :1] if cut.components == TOTAL else fields
    return Samples(theta, phi, np.linalg.norm(sizes, axis=1, keepdims=True), phased=False)


def _find_cut(lines: Lines) -> bool:
    """Step over a cut's title, which may be blank; False at the end of the file."""
    titled = False
    while lines.peek() and not (NUMBERS.fullmatch(lines.peek()) and len(lines.peek()) >= SHORTEST):
        lines.take()
        titled = True
    if titled and not lines.peek():
        raise lines.error("is truncated, or is not a GRASP cut file: no cut follows this line")
    return bool(lines.peek())


def _cut(lines: Lines) -> Cut:
    start, step, count, fixed, components, kind, width = lines.row(7)
    if components not in (*COMPONENTS, ELLIPSE_AXES, TOTAL):
        raise lines.error(f"its ICOMP is {components:g}; export linear or circular components")
    if kind not in (POLAR, CONICAL) or width not in (2, 3):
        raise lines.error("is not the header of a spherical cut: ICUT is 1 or 2, NCOMP 2 or 3")
    fields = complex_pairs(lines.block(lines.take(lines.count(count)), 2 * int(width)))
    if np.abs(fields[:, 2:]).max(initial=0) > FAR_FIELD * np.abs(fields).max():
        raise lines.error("holds a near field; export the far field")
    swept, held = start + step * np.arange(len(fields)), np.full(len(fields), fixed)
    theta, phi = (swept, held) if kind == POLAR else (held, swept)
    return Cut(theta, phi, fields[:, :2], int(components))
