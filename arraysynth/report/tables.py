"""The numbers of the report, as rows of plain text."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import tomli_w

from arraysynth.record.fields import DesignRecord, with_main
from arraysynth.report.numerals import number
from arraysynth.report.verdict import Limit, missed_first
from arraysynth.report.words import cautions

MOST_VALUES = 24  # of one list in the spec
PLAIN_LIST = re.compile(r"\[\n((?: +[^\s{\[\]].*,\n)+) *\]")  # as tomli_w writes it, an item a line
PIECE_ROWS = 32  # of a long table, whose pieces stand side by side

METRICS = {
    "sll_db": ("Sidelobe level (dB)", ".2f"),
    "slr_max_db": ("Worst sidelobe ratio (dB)", ".2f"),
    "mask_excess_db": ("Step outside the mask (dB)", ".2f"),
    "hpbw_deg": ("Half-power width (deg)", "#.4g"),
    "first_null_deg": ("First null (deg)", "#.4g"),
    "directivity_dbi": ("Directivity, whole sphere (dBi)", ".2f"),
    "realised_gain_dbi": ("Realised gain (dBi)", ".2f"),
    "max_active_reflection": ("Active reflection", ".3f"),
    "peak_theta_deg": ("Peak θ (deg)", ".2f"),
    "taper_efficiency": ("Taper efficiency", ".3f"),
    "drr": ("Dynamic range (ratio)", ".2f"),
    "slope_per_deg": ("Boresight slope (1/deg)", "#.3g"),
    "null_depth_db": ("Null depth (dB)", ".1f"),
    "cost": ("Matching cost", ".4g"),
}


@dataclass(frozen=True)
class Row:
    """`look` is a class of the style sheet, and `key` the name that the row has in result.json."""

    cells: list[str]
    look: str = ""
    key: str = ""


@dataclass(frozen=True)
class Table:
    """The first `words` columns hold text, and the others numbers.

    Attributes:
        by_beam: each row is one beam's.
        listing: the last column is a long list, which comes last so that it crowds out nothing.
        partial: only its first rows are here.
    """

    headings: list[str]
    rows: list[Row]
    words: int = 1
    caption: str = ""
    note: str = ""
    by_beam: bool = False
    listing: bool = False
    partial: bool = False

    def upright(self) -> "Table":
        """A few beams with many figures each become columns, to fit a phone and a sheet."""
        if not self.by_beam or len(self.rows) >= len(self.headings):
            return self
        first, *rest = zip(self.headings, *(row.cells for row in self.rows), strict=True)
        rows = [Row(list(cells)) for cells in rest]
        return replace(self, headings=["", *first[1:]], rows=rows, by_beam=False)

    def pieces(self) -> list["Table"]:
        """Of about equal length, without the note."""
        length = -(-len(self.rows) // -(-len(self.rows) // PIECE_ROWS)) if self.rows else 1
        starts = range(0, len(self.rows), length)
        return [replace(self, rows=self.rows[k : k + length], note="") for k in starts]


def checks(design: DesignRecord) -> Table:
    rows = []
    for check in missed_first(design):
        limit, beam = Limit.of(check), "all" if check.beam is None else check.beam
        cells = ["met" if check.passed else "missed", beam, limit.what]
        look = "" if check.passed else "missed"
        rows.append(Row([*cells, limit.asked, limit.reached, limit.margin], look, check.quantity))
    return Table(["", "Beam", "Quantity", "Limit", "Reached", "Margin"], rows, words=3)


def metrics(design: DesignRecord) -> Table:
    measured = []
    for beam in with_main(design):
        measured.append((beam.name, beam.metrics, ""))
        if beam.reference_metrics is not None:
            measured.append(("reference", beam.reference_metrics, "reference"))
    keys = [key for key in METRICS if any(getattr(m, key) is not None for _, m, _ in measured)]
    rows = [
        Row([name, *(number(getattr(found, key), METRICS[key][1]) for key in keys)], look)
        for name, found, look in measured
    ]
    headings = ["Beam", *(METRICS[key][0] for key in keys)]
    return Table(headings, rows, note=" ".join(cautions(design)), by_beam=True)


def spec_text(design: DesignRecord) -> str:
    """The spec as TOML, or the call's options where there was no spec."""
    text = tomli_w.dumps(_abridged(design.options if design.spec is None else design.spec))
    return PLAIN_LIST.sub(_on_one_line, text)


def _on_one_line(found: re.Match[str]) -> str:
    return "[" + " ".join(map(str.strip, found[1].split("\n"))).rstrip(", ") + "]"


def _abridged(value: Any) -> Any:
    """Without None, which TOML lacks, and with long lists cut short."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _abridged(item) for key, item in value.items() if item is not None}
    if not isinstance(value, list | tuple):
        return value if isinstance(value, str | int | float) else str(value)
    if len(value) > MOST_VALUES and not isinstance(value[0], dict):
        value = [*value[:4], f"… and {len(value) - 4:,} more; see result.json"]
    return [_abridged(item) for item in value]
