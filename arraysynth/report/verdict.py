"""Whether a design passes, in words: its limits, and its distance from the best."""

from collections.abc import Iterator
from dataclasses import dataclass

from arraysynth.record.fields import Check, DesignRecord
from arraysynth.report.numerals import ABSENT, signed

# A check's quantity: what it measures, the unit, and the digits that matter.
QUANTITIES = {
    "max_sll_db": ("Sidelobe level", " dB", ".2f"),
    "max_slr_db": ("Worst sidelobe ratio", " dB", ".2f"),
    "band_scan.sll_db": ("Sidelobe level over band and scan", " dB", ".2f"),
    "mask_excess_db": ("Pattern against the mask", " dB", ".2f"),
    "max_hpbw_deg": ("Half-power width", "°", ".3f"),
    "max_cross_hpbw_deg": ("Half-power width across the main cut", "°", ".3f"),
    "max_widening": ("Beam width over the reference's", "", ".3f"),
    "min_directivity_dbi": ("Directivity", " dBi", ".2f"),
    "max_active_reflection": ("Active reflection", "", ".3f"),
    "max_drr": ("Largest amplitude over smallest", "", ".3f"),
    "max_phase_deg": ("Phase between controls", "°", ".1f"),
    "min_yield": ("Yield", "", ".3f"),
    "min_size": ("Elements in the smallest sub-array", "", ".0f"),
    "max_size": ("Elements in the largest sub-array", "", ".0f"),
    "max_pieces": ("Separate pieces in a sub-array", "", ".0f"),
    "max_odd_tiles": ("Sub-arrays of another shape than the tiles", "", ".0f"),
}


@dataclass(frozen=True)
class Limit:
    """A check in words. `margin` is negative where the limit is missed."""

    what: str
    asked: str
    reached: str
    margin: str

    @classmethod
    def of(cls, check: Check) -> "Limit":
        what, unit, form = QUANTITIES.get(check.quantity, (check.quantity, "", ".5g"))
        least = check.quantity.startswith("min")
        asked = f"at {'least' if least else 'most'} {signed(check.limit)}{unit}"
        if check.value is None:
            return cls(what, asked, "none" if check.passed else "not measurable", ABSENT)
        margin = check.value - check.limit if least else check.limit - check.value
        if not check.passed and signed(margin, form) == signed(0, form):
            form = ".7g"  # or a near miss would read as met
        reached = signed(check.value, form) + unit
        if check.quantity == "mask_excess_db":
            asked, side = "to be inside", "inside" if check.passed else "outside"
            reached = f"{signed(abs(check.value), form)}{unit} {side}"
        return cls(what, asked, reached, signed(margin, form) + unit)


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


def missed_first(design: DesignRecord) -> list[Check]:
    return sorted(design.checks, key=lambda check: check.passed)


def distance_to_bound(design: DesignRecord) -> Iterator[str]:
    # Under another goal the match was only a start, and its cost says nothing of the design.
    if (cost := design.cost) is not None and design.goal == "match":
        text, bound = f"The matching cost is {cost:.6g}", design.lower_bound
        if design.optimal:
            yield f"{text}, proven optimal: no grouping does better."
        elif bound is None:
            yield f"{text}; no bound is known."
        else:
            gain = f", so at most {100 * (1 - bound / cost):.3g} % is left to gain" if cost else ""
            yield f"{text}. No grouping is below {bound:.6g}{gain}."
    if (level := design.level_db) is not None:
        where = " over the coverage" * bool(design.coverage)
        text = f"The worst level{where} is {signed(level, '.2f')} dB"
        if (bound := design.level_bound_db) is None:
            yield f"{text}; no bound is known."
        else:
            yield (
                f"{text}. No design with these main-lobe edges is below {signed(bound, '.2f')} dB, "
                f"so at most {signed(level - bound, '.2f')} dB is left to gain with them."
            )
