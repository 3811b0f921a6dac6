"""Make the design that a spec describes."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from arraysynth import limits
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.symmetry import fold
from arraysynth.design import sizes
from arraysynth.design.assess import merged
from arraysynth.design.checks import MASK, check
from arraysynth.design.covering import warn_if_only_matched
from arraysynth.design.given import evaluate
from arraysynth.design.result import Design
from arraysynth.design.subapertures import subapertures
from arraysynth.design.subarrays import match
from arraysynth.design.thinned import thin
from arraysynth.design.tradeoff import match_levels
from arraysynth.errors import InputError, blame, warn
from arraysynth.files.labels import read_labels
from arraysynth.goals.terms import limits_by_beam
from arraysynth.host import MAX_SEED, Progress
from arraysynth.solvers.clustering.solve import check_sizes
from arraysynth.spec import inputs
from arraysynth.spec.hardware import apply_hardware, check_hardware
from arraysynth.spec.memo import Memo
from arraysynth.spec.paths import resolved
from arraysynth.spec.remarks import collected_warnings
from arraysynth.spec.schema import (
    LIMITS,
    MaskTable,
    Spec,
    SubaperturesTable,
    SubarraysTable,
    ThinningTable,
)
from arraysynth.spec.sources import Sources

COVERAGE_KEYS = {
    key: f"coverage.{key}" for key in ("phase_shifters", "delays", "relative_frequencies")
}


def build(
    spec: Spec, folder: Path, progress: Progress | None = None, memo: Memo | None = None
) -> Design:
    """Paths are relative to `folder`. Design warnings are kept in the result, not issued."""
    limits.whole_number(spec.seed, "seed", 0, MAX_SEED)
    limits.check_size(len(spec.beams or ()), limits.MAX_BEAMS, "beams", "beams")
    sources = Sources(spec, folder, progress, memo or Memo())
    with collected_warnings() as said:
        _check_beams(spec)
        _check_sizes(spec, sources.array, folder)
        check_hardware(spec, sources.array)
        with blame(
            "",
            positions="array",
            element="array.element",
            coupling="array.coupling",
            **COVERAGE_KEYS,
        ):
            if spec.subapertures is not None:
                design = _subapertures(spec.subapertures, sources)
            elif spec.thinning is not None:
                design = _thinning(spec.thinning, sources)
            elif spec.subarrays is not None:
                design = _subarrays(spec.subarrays, sources)
                warn_if_only_matched(design)
            else:
                design = _every_element(sources)
        design = _without_loose_masks(spec, apply_hardware(spec, design))
    return replace(design, spec=resolved(spec, folder), warnings=tuple(dict.fromkeys(said)))


def _check_beams(spec: Spec) -> None:
    for index, beam in enumerate(spec.beams or ()):
        with blame(f"beams[{index}]"):
            limits_by_beam(1, *(getattr(beam, key) for key in LIMITS))
        if spec.main is not None and spec.subarrays is None and beam.mask is None:
            raise InputError(
                "feeds sub-arrays or masks, so it needs a [subarrays] table, or a mask for "
                f"beams[{index}]",
                "main",
            )


def _check_sizes(spec: Spec, array: Array, folder: Path) -> None:
    """Before any work: measuring the references of a huge array alone takes minutes."""
    beams = spec.beams or ()
    if (table := spec.subarrays) is not None:
        if table.goal != "match":
            difference = any((b.kind or inputs.kind_of(b.taper)) == "difference" for b in beams)
            ratio = (
                difference
                and table.goal == "sidelobes"
                and table.minimise != "level"
                and not spec.coverage
            )
            sizes.check_search(array, "subarrays.goal", ratio)
        with blame("subarrays", subarrays="subarrays.count"):
            together = len(beams) if table.layout == "shared" else 1
            points = fold(array, table.symmetry).size
            clustered = not table.given("labels", "tiles", "overlap") and (
                array.axis is not None or not table.contiguous
            )
            if table.count is not None and clustered and table.count <= points:
                searched = together > 1 or table.method not in ("auto", "exact")
                check_sizes(points, table.count, together, table.contiguous, searched)
    for index, beam in enumerate(beams):
        if beam.mask is not None:
            with blame(f"beams[{index}].mask"):
                mask = inputs.build_mask(beam.mask, beam.steering, folder)
            sizes.check_mask(
                array,
                mask,
                beam.mask.control,
                table.symmetry if table else "none",
                f"beams[{index}].mask",
            )


def _every_element(sources: Sources) -> Design:
    design = evaluate(sources.array, sources.references(), coverage=sources.coverage)
    stated = [
        check(design, beam, key, -abs(limit) if key == "max_sll_db" else limit)
        for table, beam in zip(sources.spec.beams or (), design.beams, strict=True)
        for key, limit in table.given(*LIMITS).items()
    ]
    if sources.shaped:
        levels = merged(sources.shaped)
        design = replace(
            design, main=levels.main, level_db=levels.level_db, level_bound_db=levels.level_bound_db
        )
    return replace(design, seed=sources.spec.seed, checks=design.checks + tuple(stated))


def _subarrays(table: SubarraysTable, sources: Sources) -> Design:
    options = table.model_dump(exclude={"count", "reference_sll_db", "target_sll_db"})
    options |= {"subarrays": table.count, "seed": sources.spec.seed, "progress": sources.stage(-1)}
    options |= {key: [getattr(beam, key) for beam in sources.spec.beams or ()] for key in LIMITS}
    options |= {"coverage": sources.coverage}
    if isinstance(table.labels, str):
        with blame("subarrays.labels"):
            options["labels"] = read_labels(sources.folder / table.labels, sources.array)
    keys = {key: f"subarrays.{key}" for key in SubarraysTable.model_fields}
    keys |= {f"overlap.{key}": f"subarrays.overlap.{key}" for key in ("step", "span")}
    keys |= {key: f"beams.{key}" for key in LIMITS}
    with blame("", subarrays="subarrays.count", **keys):
        if table.reference_sll_db is None:
            table.refuse(("target_sll_db",), "needs reference_sll_db; or set a beam's max_sll_db")
            return match(sources.array, sources.references(), main=sources.main, **options)
        levels = table.given("reference_sll_db", "target_sll_db")
        return match_levels(
            sources.array, sources.references, main=sources.main, **levels, **options
        )


def _subapertures(table: SubaperturesTable, sources: Sources) -> Design:
    options = table.model_dump(exclude={"count", "sizes", "ranges"}, exclude_none=True)
    options |= {
        "seed": sources.spec.seed,
        "progress": sources.progress,
        "coverage": sources.coverage,
    }
    source = next(iter(table.given("ranges", "sizes")), "count")
    with blame("subapertures", parts=f"subapertures.{source}", array="array", **COVERAGE_KEYS):
        return subapertures(sources.array, _parts(table, len(sources.array)), **options)


def _thinning(table: ThinningTable, sources: Sources) -> Design:
    options, coverage = table.model_dump(exclude={"nulls", "regions"}), sources.coverage
    with blame("thinning", array="array", **COVERAGE_KEYS):
        if table.nulls or table.regions:
            limited = MaskTable(nulls=table.nulls, regions=table.regions)
            options["nulls"] = inputs.build_mask(limited, None, sources.folder)
        seed, progress = sources.spec.seed, sources.progress
        return thin(sources.array, coverage=coverage, seed=seed, progress=progress, **options)


def _parts(table: SubaperturesTable, elements: int) -> int | list[int] | list[range]:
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


def _without_loose_masks(spec: Spec, design: Design) -> Design:
    """A mask that is not strict is no limit; but a miss is never silent."""
    pairs = zip(spec.beams or (), design.beams, strict=False)
    loose = {beam.name for table, beam in pairs if table.mask and not table.mask.strict}
    missed = [c for c in design.checks if c.quantity == MASK and c.beam in loose and not c.passed]
    for each in missed:
        warn(f"beam '{each.beam}' ends {each.value:.2f} dB outside its mask")
    return replace(design, checks=tuple(each for each in design.checks if each not in missed))
