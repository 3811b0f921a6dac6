"""The table of results: a design's figures, a row for each point, and the CSV file."""

import csv
import io
import itertools
import json
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from arraysynth.design.result import Design
from arraysynth.files.names import safe_cell
from arraysynth.patterns.metrics import Metrics
from arraysynth.sweeps.points import PENDING

Row = dict[str, Any]

OF_DESIGN = ("cost", "lower_bound", "optimal", "level_db", "level_bound_db")
WORST = {
    "sll_db": max,
    "hpbw_deg": max,
    "directivity_dbi": min,
    "first_null_deg": max,
    "taper_efficiency": min,
    "drr": max,
    "slr_max_db": max,
    "mask_excess_db": max,
}
OF_MAIN = ("sll_db", "hpbw_deg", "directivity_dbi")
AIM = ("kind", "plane_deg", "axis_u", "axis_v")
OF_BEAM = tuple(each.name for each in fields(Metrics) if each.name not in AIM)
OF_HARDWARE = {
    "coverage": ("sll_db", "hpbw_deg", "directivity_dbi", "widening", "max_active_reflection"),
    "quantisation": ("ideal_sll_db", "rounded_sll_db"),
    "tolerance": ("median_sll_db", "p90_sll_db", "p99_sll_db", "floor_db", "yield_fraction"),
    "band_scan": ("sll_db",),
}
ALWAYS = ("cost", "lower_bound", "optimal", "sll_db", "hpbw_deg", "directivity_dbi")
TEXTS = (str, list, dict)  # in the CSV file
NOTES = {"status": PENDING, "message": "", "warnings": "", "design": None}


def figures_of(design: Design) -> Row:
    """By column, without those that do not exist. No name can be that of a spec key."""
    figures = {name: getattr(design, name) for name in OF_DESIGN}
    for name, worst in WORST.items():
        # As in the checks, a figure is the coverage's wherever that has it.
        parts = (b.coverage if hasattr(b.coverage, name) else b.metrics for b in design.beams)
        values = (getattr(part, name) for part in parts)
        figures[name] = worst((value for value in values if value is not None), default=None)
    figures |= {f"main_{name}": getattr(design.main_metrics, name, None) for name in OF_MAIN}
    for beam in design.beams:
        figures |= {f"{name}[{beam.name}]": getattr(beam.metrics, name) for name in OF_BEAM}
        for part, names in OF_HARDWARE.items():
            study = getattr(beam, part)
            figures |= {f"{part}_{n}[{beam.name}]": getattr(study, n, None) for n in names}
    return {name: value for name, value in figures.items() if value is not None}


def rows_of(values: dict[str, list[Any]], entries: dict[int, Row]) -> list[Row]:
    """A row for every point, finished or not, each with every column."""
    blank = dict.fromkeys(_figure_columns(entries))
    rows = []
    for index, point in enumerate(itertools.product(*values.values())):
        entry = entries.get(index, {})
        notes = {name: entry.get(name, default) for name, default in NOTES.items()}
        rows.append(
            dict(zip(values, point, strict=True)) | blank | entry.get("figures", {}) | notes
        )
    return rows


def _figure_columns(entries: dict[int, Row]) -> Iterator[str]:
    """In an order that does not depend on which point finished first."""
    found = dict.fromkeys(n for i in sorted(entries) for n in entries[i].get("figures", ()))
    yield from (name for name in (*OF_DESIGN, *WORST) if name in ALWAYS or name in found)
    yield from sorted(found, key=lambda name: "[" in name)


def as_csv(rows: list[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(safe_cell, rows[0]))
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _cell(value: Any) -> Any:
    return safe_cell(as_text(value)) if isinstance(value, TEXTS) else value
