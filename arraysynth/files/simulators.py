"""The simulators' own far-field formats: HFSS .ffd, CST .ffs and FEKO .ffe."""

import re

import numpy as np

from arraysynth import limits
from arraysynth.errors import InputError
from arraysynth.files.headings import HERTZ
from arraysynth.files.numerals import is_number, parse, tidy
from arraysynth.files.rows import check_text
from arraysynth.files.samples import Samples, choose_frequency
from arraysynth.files.text import FilePath, file_error

SEPARATORS = str.maketrans(",;", "  ")
FEKO_COLUMNS = ["theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"]


class Lines:
    """A cursor over the lines that are neither blank nor comments."""

    def __init__(self, text: str, path: FilePath, comments: tuple[str, ...]) -> None:
        check_text(text, path)
        lines = [line.strip() for line in tidy(text).split("\n")]
        skipped = (*comments, "```")
        kept = [i for i, line in enumerate(lines) if line and not line.startswith(skipped)]
        self.path = path
        self.texts = [lines[i] for i in kept]
        self.numbers = np.array(kept, int) + 1
        self.at = 0

    def error(self, cause: str, index: int | None = None) -> InputError:
        """An error at a line; by default the one last taken."""
        index = self.at - 1 if index is None else index
        return file_error(self.path, cause, int(self.numbers[index]) if self.texts else None)

    def peek(self) -> str:
        return self.texts[self.at].lower() if self.at < len(self.texts) else ""

    def take(self, count: int = 1) -> range:
        """Step over `count` lines. A header's promise is tested here, before any allocation."""
        if count > (left := len(self.texts) - self.at):
            raise self.error(f"is truncated: {count:,} more lines are due, and {left:,} follow", -1)
        self.at += count
        return range(self.at - count, self.at)

    def row(self, width: int) -> list[float]:
        return self.values(self.take()[0], width)

    def count(self, value: float) -> int:
        if value < 1 or value % 1:
            raise self.error(f"{value:g} is not a count")
        return int(value)

    def labelled(self, label: str) -> float:
        """The number on a line such as "Frequency 3.5e9"."""
        text = self.texts[self.take()[0]]
        match = re.fullmatch(rf"(?i){label}[\s:=,;]+(\d.*)", text.rstrip(",;"))
        value, unit = parse(match[1], ".") if match and is_number(match[1]) else (np.nan, "")
        if not np.isfinite(value) or unit not in ("", *HERTZ):
            raise self.error(f"expected '{label}' and a number, not '{text[:40]}'")
        return value.real * HERTZ.get(unit, 1)

    def values(self, index: int, width: int) -> list[float]:
        text = self.texts[index]
        # Commas separate, unless that gives too many numbers: then they are decimal marks.
        for words in (text.translate(SEPARATORS), text.replace(",", ".").replace(";", " ")):
            if len(cells := words.split()) == width and "_" not in text:
                try:
                    values = [float(cell) for cell in cells]
                except ValueError:
                    break
                try:
                    return limits.finite_array(values, "").tolist()
                except InputError as error:
                    raise self.error(error.reason, index) from None
        hint = "; it may be truncated" if index == len(self.texts) - 1 else ""
        raise self.error(f"expected {width} numbers, not '{text[:60]}'{hint}", index)

    def block(self, rows: range, width: int) -> np.ndarray:
        texts = self.texts[rows.start : rows.stop]
        try:
            values = np.loadtxt([text.replace(",", " ") for text in texts], comments=None, ndmin=2)
            if values.shape == (len(rows), width) and np.abs(values).max() <= limits.MAX_MAGNITUDE:
                return values
        except ValueError:
            pass
        return np.array([self.values(index, width) for index in rows])

    def finish(self) -> None:
        if self.at < len(self.texts):
            raise self.error("has more lines than its header promises", self.at)


def _fields(parts: np.ndarray) -> np.ndarray:
    return parts[:, 0:4:2] + 1j * parts[:, 1:4:2]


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
    rows = blocks[choose_frequency(held, frequency_hz, path)] if held else lines.take(size)
    fields = _fields(lines.block(rows, 4))
    lines.finish()
    theta, phi = np.meshgrid(*(np.linspace(*axis) for axis in axes), indexing="ij")
    return Samples(theta.ravel(), phi.ravel(), fields)


def read_ffs(text: str, path: FilePath, frequency_hz: float | None) -> Samples:
    lines = Lines(text, path, ("//",))
    lines.row(1)  # the version
    if lines.texts[lines.take()[0]].lower() != "farfield":
        raise lines.error("its data type is not 'Farfield'")
    count = lines.count(lines.row(1)[0])
    lines.row(3)  # the position, which only places the source in a model
    for axis in ([0, 0, 1], [1, 0, 0]):
        if not np.allclose(lines.row(3), axis, atol=1e-4):
            raise lines.error("its axes are rotated; export it in the array's own axes")
    held = lines.block(lines.take(4 * count), 1)[3::4, 0].tolist()
    blocks = []
    for _ in held:
        phis, thetas = map(lines.count, lines.row(2))
        blocks.append(lines.take(phis * thetas))
    values = lines.block(blocks[choose_frequency(held, frequency_hz, path)], 6)
    lines.finish()
    return Samples(values[:, 1], values[:, 0], _fields(values[:, 2:]))


def read_ffe(text: str, path: FilePath, frequency_hz: float | None) -> Samples:
    lines = Lines(text, path, ("##", "**"))
    blocks = [_feko_block(lines)]
    while lines.peek():
        blocks.append(_feko_block(lines))
    _, rows, width = blocks[choose_frequency([block[0] for block in blocks], frequency_hz, path)]
    values = lines.block(rows, width)
    return Samples(values[:, 0], values[:, 1], _fields(values[:, 2:]))


def _feko_block(lines: Lines) -> tuple[float, range, int]:
    """Step over one block: its frequency, its rows and their width."""
    stated: dict[str, float] = {}
    names: list[str] = []
    labels = ("frequency", "no. of theta samples", "no. of phi samples")
    while (line := lines.peek()).startswith("#"):
        key, _, value = (part.strip() for part in line[1:].partition(":"))
        if key in labels:
            stated[key] = lines.labelled(rf"#\s*{key}")
            continue
        lines.take()
        if key == "coordinate system" and value != "spherical":
            raise lines.error(f"its coordinates are {value}; export spherical ones")
        if key.startswith('"') and not names:
            names = re.findall(r'"([^"]*)"', line.replace(" ", ""))
    if missing := [label for label in labels if label not in stated]:
        where = min(lines.at, len(lines.texts) - 1)
        raise lines.error(f"expected a block that states '#{missing[0]}'", where)
    if [name.replace("'", "") for name in names[:6]] != FEKO_COLUMNS:
        raise lines.error(f"its columns must start with {', '.join(FEKO_COLUMNS)}")
    frequency, thetas, phis = (stated[label] for label in labels)
    return frequency, lines.take(lines.count(thetas) * lines.count(phis)), len(names)
