"""Make the design that a spec describes."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from arraysynth import limits
from arraysynth.arrays.geometry import Array
from arraysynth.design.beams import evaluate
from arraysynth.design.shaped import mask_check
from arraysynth.design.subapertures import subapertures
from arraysynth.design.subarrays import match
from arraysynth.design.tradeoff import match_levels
from arraysynth.errors import InputError, blame, warn
from arraysynth.host import MAX_SEED, Progress
from arraysynth.record.fields import Check, Design, requirement
from arraysynth.spec.hardware import apply_hardware, check_hardware
from arraysynth.spec.memo import Memo
from arraysynth.spec.paths import resolved
from arraysynth.spec.remarks import collected_warnings
from arraysynth.spec.schema import Spec, SubaperturesTable, SubarraysTable
from arraysynth.spec.sources import Sources


def build(
    spec: Spec, folder: Path, progress: Progress | None = None, memo: Memo | None = None
) -> Design:
    """Paths are relative to `folder`. Design warnings are kept in the result, not issued."""
    limits.whole_number(spec.seed, "seed", 0, MAX_SEED)
    limits.check_size(len(spec.beams or ()), limits.MAX_BEAMS, "beams", "beams")
    sources = Sources(spec, folder, progress, memo or Memo())
    with collected_warnings() as said:
        check_hardware(spec, sources.array)
        with blame("", positions="array", element="array.element"):
            if spec.subapertures is not None:
                design = _subapertures(spec.subapertures, sources.array, spec.seed, progress)
            elif spec.subarrays is not None:
                design = _subarrays(spec.subarrays, sources)
            else:
                design = replace(evaluate(sources.array, sources.references()), seed=spec.seed)
        # Quantising heeds these limits, and checks them again on what it makes.
        checks = design.checks + tuple(_requirements(spec, design))
        design = apply_hardware(spec, replace(design, checks=checks))
        design = _with_masks_judged(spec, design)
    return replace(design, spec=resolved(spec, folder), warnings=tuple(dict.fromkeys(said)))


def _subarrays(table: SubarraysTable, sources: Sources) -> Design:
    options = table.model_dump(exclude={"count", "reference_sll_db", "target_sll_db"})
    options |= {"subarrays": table.count, "seed": sources.spec.seed, "progress": sources.progress}
    keys = {key: f"subarrays.{key}" for key in SubarraysTable.model_fields}
    with blame("", subarrays="subarrays.count", **keys):
        if table.reference_sll_db is None:
            table.refuse(("target_sll_db",), "needs reference_sll_db; or set a beam's max_sll_db")
            return match(
                sources.array, main=sources.main(), references=sources.references(), **options
            )
        levels = table.given("reference_sll_db", "target_sll_db")
        return match_levels(
            sources.array, sources.references, main=sources.main(), **levels, **options
        )


def _subapertures(
    table: SubaperturesTable, array: Array, seed: int, progress: Progress | None
) -> Design:
    options = table.model_dump(exclude={"count", "sizes", "ranges"}, exclude_none=True)
    source = next(iter(table.given("ranges", "sizes")), "count")
    with blame("subapertures", parts=f"subapertures.{source}", array="array"):
        return subapertures(
            array, _parts(table, len(array)), seed=seed, progress=progress, **options
        )


def _parts(table: SubaperturesTable, elements: int) -> int | list[range]:
    for key, numbers in (("ranges", chain(*table.ranges or [])), ("sizes", table.sizes or [])):
        for number in numbers:
            limits.whole_number(number, key, 0, elements)
    if table.ranges is not None:
        table.refuse(("sizes",), "does not go with ranges")
        if any(len(pair) != 2 for pair in table.ranges):
            raise InputError("each must be [first, last]", "ranges")
        parts = [range(first, last + 1) for first, last in table.ranges]
    elif table.sizes is not None:
        if sum(table.sizes) != elements:
            raise InputError(
                f"add up to {sum(table.sizes)}, not to the {elements} elements", "sizes"
            )
        parts = [
            range(end - size, end)
            for size, end in zip(table.sizes, np.cumsum(table.sizes), strict=True)
        ]
    else:
        return table.need("count", "give count, sizes or ranges")
    if table.count not in (None, len(parts)):
        raise InputError(f"is {table.count}, but {len(parts)} parts are listed", "count")
    return parts


def _requirements(spec: Spec, design: Design) -> Iterator[Check]:
    for table, beam in zip(spec.beams or (), design.beams, strict=False):
        for key, limit in table.given("max_sll_db", "max_hpbw_deg", "min_directivity_dbi").items():
            yield requirement(beam, key, -abs(limit) if key == "max_sll_db" else limit)


def _with_masks_judged(spec: Spec, design: Design) -> Design:
    """A mask that is only a reference, or not strict, is no limit; but a miss is never silent."""
    checks = list(design.checks)
    for table, beam in zip(spec.beams or (), design.beams, strict=False):
        if table.mask is None or (check := mask_check(beam)).passed:
            continue
        if check in checks and table.mask.strict is False:
            checks.remove(check)
        if check not in checks:
            warn(f"beam '{beam.name}' ends {check.value:.2f} dB outside its mask")
    return replace(design, checks=tuple(checks))
