"""Make the design that a spec describes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.arrays.geometry import Array
from arraysynth.design.beams import plain_beam
from arraysynth.design.record import Beam, Check, Design, requirement
from arraysynth.design.shaped import shape
from arraysynth.design.subapertures import subapertures
from arraysynth.design.subarrays import match
from arraysynth.design.tradeoff import match_levels
from arraysynth.errors import DesignWarning, InputError, blame
from arraysynth.host import MAX_SEED, Progress
from arraysynth.spec import inputs
from arraysynth.spec.hardware import apply_hardware, check_hardware
from arraysynth.spec.schema import BeamTable, Spec, SubaperturesTable, SubarraysTable


def build(spec: Spec, folder: Path, progress: Progress | None = None) -> Design:
    """Paths are relative to `folder`. Design warnings are kept in the result, not issued."""
    limits.whole_number(spec.seed, "seed", 0, MAX_SEED)
    limits.check_size(len(spec.beams or ()), limits.MAX_BEAMS, "beams", "beams")
    with _collected_warnings() as said:
        with blame("array"):
            array = inputs.build_array(spec.array, folder)
        check_hardware(spec, array)
        with blame("", positions="array", element="array.element"):
            if spec.subapertures is not None:
                design = _subapertures(spec.subapertures, array, spec.seed, progress)
            elif spec.subarrays is not None:
                design = _subarrays(spec, spec.subarrays, array, folder, progress)
            else:
                beams = tuple(_references(spec, array, folder, progress))
                design = Design(
                    array=array,
                    goal="evaluate",
                    seed=spec.seed,
                    main=np.ones(len(array)),
                    beams=beams,
                )
        # Quantising heeds these limits, and checks them again on what it makes.
        checks = design.checks + tuple(_requirements(spec, design))
        design = apply_hardware(spec, replace(design, checks=checks))
    return replace(design, spec=_resolved(spec, folder), warnings=tuple(dict.fromkeys(said)))


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    said: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", DesignWarning)
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], *rest: Any, **named: Any) -> None:
            if issubclass(category, DesignWarning):
                said.append(str(message))
            else:
                show(message, category, *rest, **named)

        warnings.showwarning = collect
        yield said


@contextmanager
def _about(key: str) -> Iterator[None]:
    """Errors and warnings alike say which table they are about."""
    with _collected_warnings() as said, blame(key, positions="array", element="array.element"):
        yield
    for message in said:
        warnings.warn(f"{key}: {message}", DesignWarning, stacklevel=2)


def _references(
    spec: Spec, array: Array, folder: Path, progress: Progress | None, sll_db: float | None = None
) -> list[Beam]:
    """`sll_db` replaces the level of every taper."""
    beams: list[Beam] = []
    for index, table in enumerate(spec.beams or ()):
        with _about(f"beams[{index}]"):
            name = f"beam{index + 1}" if table.name is None else table.name
            if not name.strip() or name in (beam.name for beam in beams):
                raise InputError(f"each beam needs a name of its own, not {name!r}", "name")
            if table.mask is not None:
                beams.append(_shaped(spec, table, name, array, progress))
                continue
            if sll_db is not None and table.taper is not None:
                table = table.model_copy(update={"sll_db": sll_db})
            weights = inputs.build_excitations(table, array, folder)
            beams.append(plain_beam(array, name, weights, _kind(table), table.steer_deg))
    return beams


def _kind(table: BeamTable) -> str | None:
    if table.kind is not None or table.taper is None:
        return table.kind
    return "difference" if inputs.is_difference(table.taper) else "sum"


def _shaped(
    spec: Spec, table: BeamTable, name: str, array: Array, progress: Progress | None
) -> Beam:
    assert table.mask is not None
    table.refuse(("taper", "values", "file", *inputs.TAPER_KEYS), "does not go with mask")
    symmetry = "none" if spec.subarrays is None else spec.subarrays.symmetry
    with blame("mask", mask="mask", symmetry="mask", steer_deg="steer_deg"):
        mask = inputs.build_mask(table.mask, table.steer_deg)
        options = table.mask.given("control", "max_drr", "restarts", "strict")
        return shape(
            array, {name: mask}, symmetry=symmetry, seed=spec.seed, progress=progress, **options
        ).beams[0]


def _subarrays(
    spec: Spec, table: SubarraysTable, array: Array, folder: Path, progress: Progress | None
) -> Design:
    with _about("main"):
        main = None if spec.main is None else inputs.build_excitations(spec.main, array, folder)
    options = table.model_dump(exclude={"count", "reference_sll_db", "target_sll_db"})
    options |= {"subarrays": table.count, "main": main, "seed": spec.seed, "progress": progress}
    keys = {key: f"subarrays.{key}" for key in SubarraysTable.model_fields}
    with blame("", subarrays="subarrays.count", **keys):
        if table.reference_sll_db is None:
            table.refuse(
                ("target_sll_db",), "needs reference_sll_db; a beam's max_sll_db sets a plain limit"
            )
            return match(array, _references(spec, array, folder, progress), **options)
        return match_levels(
            array,
            lambda level: _references(spec, array, folder, progress, level),
            reference_sll_db=table.reference_sll_db,
            target_sll_db=table.target_sll_db,
            **options,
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


def _resolved(spec: Spec, folder: Path) -> dict[str, Any]:
    """With its defaults filled in and its paths absolute, so that it runs again from anywhere."""

    def absolute(path: str | list[str]) -> str | list[str]:
        return str(folder / path) if isinstance(path, str) else [str(folder / p) for p in path]

    content = spec.model_dump(exclude_none=True)
    array, element = content["array"], content["array"].get("element")
    for table in (array, element, content.get("main"), *content.get("beams", ())):
        if isinstance(table, dict) and "file" in table:
            table["file"] = absolute(table["file"])
    if isinstance(element, str | list) and not inputs.is_model(element):
        array["element"] = absolute(element)
    return content
