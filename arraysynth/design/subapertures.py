"""One aperture whose whole and whose parts form beams at once."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError, check_choice
from arraysynth.host import MAX_SEED, Budget, Progress
from arraysynth.patterns.metrics import measure_aimed
from arraysynth.record.fields import Beam, Check, Design
from arraysynth.shaping import parts_conic, parts_lm
from arraysynth.shaping.parts import Part
from arraysynth.shaping.sidelobes import NO_SIDELOBE_DB

MAX_SHAPED_ELEMENTS = 2048

PerBeam = float | Sequence[float] | None


def subapertures(
    array: Array,
    parts: int | Sequence[Sequence[int]],
    *,
    control: str = "amplitude",
    max_drr: float | None = None,
    max_hpbw_deg: PerBeam = None,
    main_width_deg: PerBeam = None,
    steer_deg: PerBeam = None,
    method: str = "auto",
    sll_db: float = -25.0,
    restarts: int | None = None,
    points: int | None = None,
    seed: int = 0,
    time_budget_s: float | None = None,
    progress: Progress | None = None,
) -> Design:
    """Set a linear array's elements for low sidelobes from the whole and from each part.

    The design's beams are the whole aperture, then each part; its `main` is the shared settings.
    A per-beam argument is one number for all, or a list with the whole aperture first.

    Args:
        parts: a number of equal parts, or each part's element indices. They may overlap.
        control: set each element's "amplitude" or its "phase".
        max_drr: the largest amplitude over the smallest.
        max_hpbw_deg: limits on the half-power widths.
        main_width_deg: full widths outside which all is sidelobe, as is any lobe inside them.
        steer_deg: each beam's angle.
        method: "auto" for the lowest worst sidelobe, or "lm", the least-squares method of Guo
            et al., which aims at `sll_db` with `restarts`, on `points` angles if that is given.
    """
    check_choice(control, ("amplitude", "phase"), "control")
    check_choice(method, ("auto", "lm"), "method")
    if array.axis is None:
        raise InputError("subapertures are supported on linear arrays only", "array")
    limits.check_size(len(array), MAX_SHAPED_ELEMENTS, "elements for subapertures", "array")
    options = parts_lm.Options(
        control,
        None if max_drr is None else limits.number(max_drr, "max_drr", 1),
        None if restarts is None else limits.whole_number(restarts, "restarts", 0, 10**6),
        None if points is None else limits.whole_number(points, "points", 16, 10**6),
        limits.whole_number(seed, "seed", 0, MAX_SEED),
    )
    level, budget = limits.level_db(sll_db, "sll_db"), Budget(time_budget_s, progress)
    members = [np.arange(len(array)), *_members(array, parts)]
    columns = zip(
        members,
        _per_beam(0.0 if steer_deg is None else steer_deg, len(members), "steer_deg", -89, 89),
        _per_beam(max_hpbw_deg, len(members), "max_hpbw_deg", 1e-6, 180),
        _per_beam(main_width_deg, len(members), "main_width_deg", 1e-6, 180),
        strict=True,
    )
    beams = [Part(f"part{k}" if k else "whole", array, *column) for k, column in enumerate(columns)]

    if control == "amplitude" and (conflict := parts_conic.blame_limits(beams, options.max_drr)):
        raise conflict
    if method == "lm":
        found = parts_lm.aim_at(beams, level, options, budget)
    elif control == "phase":
        found = parts_lm.lowest_by_phase(beams, options, budget)
    else:
        found = parts_conic.lowest_sidelobes(beams, options.max_drr, budget)
    made = tuple(
        _beam(part, found.settings, width)
        for part, width in zip(beams, found.widths_deg, strict=True)
    )
    return Design(
        array=array,
        goal="subapertures",
        method=method,
        solver="lm" if found.bound_db is None else "conic",
        seed=options.seed,
        level_db=found.level_db if found.level_db > NO_SIDELOBE_DB else None,
        level_bound_db=None if found.bound_db is None else min(found.bound_db, found.level_db),
        evaluations=found.evaluations,
        history=np.array(found.history),
        checks=tuple(_checks(beams, made, options.max_drr)),
        options={"control": control, "max_drr": options.max_drr}
        | ({"sll_db": level} if method == "lm" else {}),
        main=found.settings,
        beams=made,
    )


def _members(array: Array, parts: int | Sequence[Sequence[int]]) -> list[np.ndarray]:
    if np.isscalar(parts):
        count = limits.whole_number(parts, "parts", most=limits.MAX_BEAMS - 1)
        members = np.array_split(np.argsort(array.positions[:, :2] @ array.axis), count)
    else:
        limits.check_size(len(parts), limits.MAX_BEAMS - 1, "parts", "parts")  # type: ignore[arg-type]
        members = [_indices(part, len(array)) for part in parts]  # type: ignore[union-attr]
    if not members or min(map(len, members)) < 2:
        raise InputError(f"every part needs at least two of the {len(array)} elements", "parts")
    return [np.sort(part) for part in members]


def _indices(part: Sequence[int], size: int) -> np.ndarray:
    if np.isscalar(part) or len(part) > size:
        raise InputError(f"a part is a list of at most {size} element indices", "parts")
    indices = np.array([limits.whole_number(index, "parts", 0) for index in part], int)
    if indices.max(initial=0) >= size:
        raise InputError(
            f"there is no element {indices.max()}: they count from 0 to {size - 1}", "parts"
        )
    return np.unique(indices)


def _per_beam(values: PerBeam, count: int, key: str, least: float, most: float) -> list[Any]:
    if values is None:
        return [None] * count
    if np.shape(values) not in ((), (count,)):
        raise InputError(
            f"needs {count} values, the whole aperture first, not {np.size(values)}", key
        )
    return [limits.number(value, key, least, most) for value in np.broadcast_to(values, count)]


def _beam(part: Part, settings: np.ndarray, width_deg: float) -> Beam:
    excitations = settings * part.feed
    metrics = measure_aimed(part.array, excitations, part.aim)
    return Beam(
        name=part.name, excitations=excitations, metrics=metrics, main_width_deg=float(width_deg)
    )


def _checks(parts: list[Part], beams: tuple[Beam, ...], max_drr: float | None) -> Iterator[Check]:
    if max_drr is not None and (drr := beams[0].metrics.drr) is not None:
        yield Check(
            beam=None,
            quantity="max_drr",
            limit=max_drr,
            value=drr,
            passed=drr <= max_drr * (1 + 1e-9),
        )
    for part, beam in zip(parts, beams, strict=True):
        if (limit := part.max_hpbw_deg) is not None:
            value = beam.metrics.hpbw_deg
            yield Check(
                beam=beam.name,
                quantity="max_hpbw_deg",
                limit=limit,
                value=value,
                passed=(value or np.inf) <= limit,
            )
