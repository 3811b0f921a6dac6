"""The simulators' own far-field formats: HFSS .ffd, CST .ffs and FEKO .ffe."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arraysynth.arrays.geometry import SPEED_OF_LIGHT
from arraysynth.files.facts import record
from arraysynth.files.lines import Lines, complex_pairs
from arraysynth.files.samples import Samples, choose_frequency
from arraysynth.files.text import FilePath

FEKO_COLUMNS = ["theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"]
FEKO_COUNTS = ("frequency", "no. of theta samples", "no. of phi samples")
FEKO_VECTORS = ("origin", "uvector", "vvector")
SQUARE = 1e-3  # the cosine between two axes, which files round


class FekoBlock(NamedTuple):
    frequency_hz: float
    rows: range
    width: int
    axes: np.ndarray
    origin: list[float] | None


def _axes(lines: Lines, first: list[float], second: list[float]) -> np.ndarray:
    """Three right-handed unit vectors, a row each, from the first two."""
    one, two = (np.divide(axis, np.linalg.norm(axis) or 1) for axis in (first, second))
    if abs(np.linalg.norm(three := np.cross(one, two)) - 1) > SQUARE:
        raise lines.error("its axes are not at right angles")
    three /= np.linalg.norm(three)
    return np.stack([one, np.cross(three, one), three])


def _placed(samples: Samples, axes: np.ndarray, origin: list[float] | None, hz: float) -> Samples:
    """With the axes and the origin, in metres, that the file states."""
    x, _, z = (axes.round(4) + 0).tolist()
    record("frame", f"x along {x}, z along {z}, origin at {origin or [0, 0, 0]} m")
    place = None if origin is None else np.multiply(origin, hz / SPEED_OF_LIGHT)
    return replace(samples, axes=axes, origin=place, frequency_hz=hz)


def read_ffd(text: str, path: FilePath, frequency_hz: float | None) -> Samples:
    lines = Lines(text, path, ("#", "//"))
    axes = []
    for _ in ("theta", "phi"):
        start, stop, count = lines.row(3)
        axes.append((start, stop, lines.count(count)))
    size = axes[0][2] * axes[1][2]
    held, blocks = [], []
    if lines.peek().startswith("freq"):
        several = lines.peek().startswith("frequencies")
        for _ in range(lines.count(lines.labelled("Frequencies")) if several else 1):
            held.append(lines.labelled("Frequency"))
            blocks.append(lines.take(size))
    chosen = choose_frequency(held, frequency_hz, path) if held else 0
    fields = complex_pairs(lines.block(blocks[chosen] if held else lines.take(size), 4))
    lines.finish()
    theta, phi = np.meshgrid(*(np.linspace(*axis) for axis in axes), indexing="ij")
    return Samples(theta.ravel(), phi.ravel(), fields, frequency_hz=held[chosen] if held else None)


def read_ffs(text: str, path: FilePath, frequency_hz: float | None) -> Samples:
    lines = Lines(text, path, ("//",))
    lines.row(1)  # the version
    if lines.texts[lines.take()[0]].lower() != "farfield":
        raise lines.error("its data type is not 'Farfield'")
    count = lines.count(lines.row(1)[0])
    origin = lines.row(3)
    axes = _axes(lines, lines.row(3), lines.row(3))[[1, 2, 0]]  # z comes first, then x
    held = lines.block(lines.take(4 * count), 1)[3::4, 0].tolist()
    blocks = []
    for _ in held:
        phis, thetas = map(lines.count, lines.row(2))
        blocks.append(lines.take(phis * thetas))
    chosen = choose_frequency(held, frequency_hz, path)
    values = lines.block(blocks[chosen], 6)
    lines.finish()
    samples = Samples(values[:, 1], values[:, 0], complex_pairs(values[:, 2:]))
    return _placed(samples, axes, origin, held[chosen])


def read_ffe(text: str, path: FilePath, frequency_hz: float | None) -> Samples:
    lines = Lines(text, path, ("##", "**"))
    blocks = [_feko_block(lines)]
    while lines.peek():
        blocks.append(_feko_block(lines))
    block = blocks[choose_frequency([each.frequency_hz for each in blocks], frequency_hz, path)]
    values = lines.block(block.rows, block.width)
    samples = Samples(values[:, 0], values[:, 1], complex_pairs(values[:, 2:6]))
    return _placed(samples, block.axes, block.origin, block.frequency_hz)


def _feko_block(lines: Lines) -> FekoBlock:
    """Step over one block."""
    stated: dict[str, float] = {}
    vectors: dict[str, list[float]] = {}
    names: list[str] = []
    while (line := lines.peek()).startswith("#"):
        key, _, value = (part.strip() for part in line[1:].partition(":"))
        if key in FEKO_COUNTS:
            stated[key] = lines.labelled(rf"#\s*{key}")
            continue
        lines.take()
        if (vector := re.sub(r"\W", "", key)) in FEKO_VECTORS:
            vectors[vector] = lines.values(lines.at - 1, 3, value.strip("()"))
        if key == "coordinate system" and value != "spherical":
            raise lines.error(f"its coordinates are {value}; export spherical ones")
        if key.startswith('"') and not names:
            names = re.findall(r'"([^"]*)"', line.replace(" ", ""))
    if missing := [label for label in FEKO_COUNTS if label not in stated]:
        where = min(lines.at, len(lines.texts) - 1)
        raise lines.error(f"expected a block that states '#{missing[0]}'", where)
    if [name.replace("'", "") for name in names[:6]] != FEKO_COLUMNS:
        raise lines.error(f"its columns must start with {', '.join(FEKO_COLUMNS)}")
    axes = _axes(lines, vectors.get("uvector", [1, 0, 0]), vectors.get("vvector", [0, 1, 0]))
    frequency, thetas, phis = (stated[label] for label in FEKO_COUNTS)
    rows = lines.take(lines.count(thetas) * lines.count(phis))
    return FekoBlock(frequency, rows, len(names), axes, vectors.get("origin"))
