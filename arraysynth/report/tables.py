"""The numbers of the report, as rows of plain text."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli_w

from arraysynth.record.fields import DesignRecord, with_main
from arraysynth.report.labels import signed

MOST_VALUES = 24  # of one list in the spec
ABSENT = "\N{EN DASH}"

METRICS = {
    "sll_db": ("Sidelobe level (dB)", ".2f"),
    "slr_max_db": ("Worst sidelobe ratio (dB)", ".2f"),
    "mask_excess_db": ("Over the mask (dB)", ".2f"),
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
    """`look` is a class of the style sheet."""

    cells: list[str]
    look: str = ""


@dataclass(frozen=True)
class Table:
    """The first `words` columns hold text, and the others numbers."""

    headings: list[str]
    rows: list[Row]
    words: int = 1
    caption: str = ""
    note: str = ""


def number(value: float | None, form: str) -> str:
    return ABSENT if value is None else signed(value, form)


def verdict(design: DesignRecord) -> tuple[str, str]:
    """A class of the style sheet, and a sentence."""
    total, missed = len(design.checks), sum(not check.passed for check in design.checks)
    if not total:
        return "unset", "No limit was set, so there is nothing to pass or fail."
    if missed:
        return "failed", f"Fails: {missed} of {total} limit{'s' * (total > 1)} missed."
    return "passed", "Passes: " + (
        "its one limit is met." if total == 1 else f"all {total} limits are met."
    )


def checks(design: DesignRecord) -> Table:
    rows = [
        Row(
            [
                "met" if check.passed else "missed",
                "all beams" if check.beam is None else check.beam,
                check.quantity,
                number(check.limit, "g"),
                number(check.value, ".5g"),
            ],
            "" if check.passed else "missed",
        )
        for check in design.checks
    ]
    return Table(["Verdict", "Beam", "Quantity", "Limit", "Achieved"], rows, words=3)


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
    return Table(["Beam", *(METRICS[key][0] for key in keys)], rows)


def distance_to_bound(design: DesignRecord) -> Iterator[str]:
    if (cost := design.cost) is not None:
        text, bound = f"The matching cost is {cost:.6g}", design.lower_bound
        if design.optimal:
            yield f"{text}, proven optimal: no grouping does better."
        elif bound is None:
            yield f"{text}; " + (
                "no bound is known." if design.goal == "match" else "it was not the goal."
            )
        else:
            gain = f", so at most {100 * (1 - bound / cost):.3g} % is left to gain" if cost else ""
            yield f"{text}. No grouping is below {bound:.6g}{gain}."
    if (level := design.level_db) is not None:
        text = f"The worst level is {signed(level, '.2f')} dB"
        if (bound := design.level_bound_db) is None:
            yield f"{text}; no bound is known."
        else:
            yield (
                f"{text}. No design with these main-lobe edges is below {signed(bound, '.2f')} dB, "
                f"so at most {signed(level - bound, '.2f')} dB is left to gain with them."
            )


def spec_text(design: DesignRecord) -> str:
    """The spec as TOML, or the call's options where there was no spec."""
    return tomli_w.dumps(_abridged(design.options if design.spec is None else design.spec))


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
