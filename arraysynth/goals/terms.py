"""Each term of a goal, as a function that adds what it asks to one beam's target."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from arraysynth import limits as checked
from arraysynth.arrays.directions import from_uv
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.ports import repaired, require_coupling
from arraysynth.errors import InputError, check_choice
from arraysynth.goals.form import Form
from arraysynth.goals.outline import Outline
from arraysynth.goals.pencil import as_pencil, outline_of, plain_taper
from arraysynth.goals.target import FIRST_NARROWING, Target
from arraysynth.masks import Mask
from arraysynth.model.goal import Goal
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.grid import mask_centre, mask_top
from arraysynth.pytrees import is_traced, namespace
from arraysynth.record.fields import Beam

T = TypeVar("T")
References = Any
PerBeam = float | Sequence[float | None] | None
# Below half-wave spacing, huge opposed weights give sidelobes that none can build.
CROWDED = 1.15  # elements over those that a half-wave lattice would hold
CROWDED_EFFICIENCY = 1 / 3  # the least that is then allowed, as a share of the reference's
BETWEEN_SCANS = 0.998  # on a width, so that it holds between the scans that are measured
# Equal phases are a stationary point, so a start's are stirred: by so many radians, in a chirp
# that is fast enough to pass for noise.
STIR, SCRAMBLE = 0.05, 7.0
WINDOW = 0.7  # of a cosine's half period across the aperture, which damps a series' ripple


@dataclass(frozen=True)
class BeamContext:
    """What a term knows of its beam.

    Attributes:
        matched: the design that a search starts from.
        even: every design's pattern is its own image in its main cut.
        covered: it must hold over a scan or a band.
    """

    index: int
    count: int
    matched: Lobes
    even: bool
    covered: bool


def match(references: References) -> Goal:
    """The least matching cost: the worst beam's mean of |reference - excitation|^2."""
    return with_references(Goal(), references).replace(matched=True)


def sidelobes(
    references: References = None, *, max_widening: float = 1.05, minimise: str | None = None
) -> Goal:
    """The lowest sidelobes, in beams that keep the form of their references.

    Args:
        references: when None, those of the call that is given this goal, or else a uniform beam.
        max_widening: on each half-power width. All beyond this factor times the reference's first
            null counts as sidelobe.
        minimise: for a planar difference beam, its "level", or its worst cut's "ratio". The ratio
            is the default, unless there is a coverage.
    """
    if minimise is not None:
        check_choice(minimise, ("level", "ratio"), "minimise")
    term = partial(_lowest, checked.number(max_widening, "max_widening", 0.5, 10), minimise)
    goal = Goal().replace(terms=(term,))
    return goal if references is None else with_references(goal, references)


def mask(masks: Mask | Sequence[Mask] | Mapping[str, Mask] | None = None) -> Goal:
    """Each beam within its mask; with None, within those that its reference beams carry."""
    goal = Goal().replace(terms=(within_mask,))
    if masks is None:
        return goal
    wanted = named([masks] if isinstance(masks, Mask) else masks, "masks")
    if not all(isinstance(each, Mask) for each in wanted.values()):
        raise InputError("must be made by the functions of arraysynth.masks", "masks")
    return goal.replace(names=wanted)


def limits(
    *,
    max_sll_db: PerBeam = None,
    max_hpbw_deg: PerBeam = None,
    min_directivity_dbi: PerBeam = None,
    max_active_reflection: PerBeam = None,
) -> Goal:
    """Limits that searches aim at and that the design is checked on: one for all, or one a beam."""
    stated = max_sll_db, max_hpbw_deg, min_directivity_dbi, max_active_reflection
    return Goal().replace(terms=(partial(_limited, stated),))


def named(items: Sequence[T] | Mapping[str, T], key: str) -> dict[str, T]:
    """One or more items by name: a mapping's, a beam's own, or else beam1, beam2, ..."""
    checked.check_size(len(items), checked.MAX_BEAMS, "beams", key)
    if not len(items):
        raise InputError("at least one beam is needed", key)
    if isinstance(items, Mapping):
        return {str(name): item for name, item in items.items()}
    names = [
        item.name if isinstance(item, Beam) else f"beam{k + 1}" for k, item in enumerate(items)
    ]
    unique = [name if names.count(name) == 1 else f"{name}-{k + 1}" for k, name in enumerate(names)]
    return dict(zip(unique, items, strict=True))


def named_references(references: References, key: str) -> dict[str, Any]:
    if isinstance(references, Mapping):
        return named(references, key)
    if isinstance(references, Beam) or np.isscalar(references):
        return named([references], key)
    if getattr(references, "ndim", 0) == 1:
        return named([references], key)
    items = list(references)
    single = items and not isinstance(items[0], Beam) and np.ndim(items[0]) == 0
    return named([items] if single else items, key)


def with_references(goal: Goal, references: References) -> Goal:
    items = named_references(references, "references")
    rows = [each.excitations if isinstance(each, Beam) else each for each in items.values()]
    if not is_traced(rows):
        keys = (f"references['{name}']" for name in items)
        rows = [
            checked.excitation_vector(r, len(rows[0]), k) for r, k in zip(rows, keys, strict=True)
        ]
    names = {name: each if isinstance(each, Beam) else None for name, each in items.items()}
    return goal.replace(references=namespace(rows).stack(rows), names=names)


def per_beam(values: Any, count: int, key: str, least: float, most: float) -> list[Any]:
    """One number for all beams, or a list in which None leaves a beam free."""
    given = list(values) if np.iterable(values) else [values] * count
    if len(given) != count:
        raise InputError(f"needs {count} values, one for each beam, not {len(given)}", key)
    return [None if each is None else checked.number(each, key, least, most) for each in given]


def limits_by_beam(
    count: int, level: PerBeam, width: PerBeam, gain: PerBeam, reflection: PerBeam = None
) -> list[dict]:
    """For each beam, the arguments of `limits`."""
    columns = {
        "max_sll_db": per_beam(level, count, "max_sll_db", -np.inf, np.inf),
        "max_hpbw_deg": per_beam(width, count, "max_hpbw_deg", 1e-6, 360),
        "min_directivity_dbi": per_beam(gain, count, "min_directivity_dbi", -np.inf, np.inf),
        "max_active_reflection": per_beam(reflection, count, "max_active_reflection", 1e-3, 10),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def mask_guesses(array: Array, wanted: Mask, control: str) -> list[np.ndarray]:
    """The wanted pattern's Fourier series, and a curved phase front that spreads as far.

    A pencil beam needs only a plain taper.
    """
    if wanted._peak is not None and control != "phase":
        return [plain_taper(array, wanted)]
    (middle, half), (uv, lower) = mask_centre(array, wanted), mask_top(array, wanted)
    flat = array.centred[:, :2]
    across = flat / np.maximum(array.extent[:2], 1e-9)
    focus = np.exp(-2j * np.pi * array.centred @ from_uv(middle))
    curved = focus * np.exp(-2j * np.pi * (flat * across) @ half)
    if control == "phase" or not len(uv):
        return [curved * np.exp(1j * STIR * np.cos(SCRAMBLE * np.arange(len(array)) ** 2))]
    series = 10 ** (lower / 20) @ np.exp(-2j * np.pi * from_uv(uv) @ array.centred.T)
    window = np.cos(WINDOW * np.pi * across).prod(1)
    return [series * window] if control == "amplitude" else [series * window, curved * window]


def _lowest(widening: float, minimise: str | None, target: Target, context: BeamContext) -> Target:
    ideal, array = target.ideal, target.ideal.field.array
    widening = min(widening, target.max_widening)
    ratio = ideal.difference and not ideal.linear and minimise != "level"
    if ratio and context.covered and minimise == "ratio":
        raise InputError(
            'a ratio is of the unscanned beam; with a coverage use "level"', "minimise"
        )
    crowded = len(array) >= CROWDED * np.prod(2 * array.extent[:2] + 1)
    whole = Lobes(repaired(array), ideal.field.weights, ideal.aim) if array.failed else ideal
    return replace(
        target,
        outline=Outline.of(whole, widening, ratio and not context.covered, context.even),
        lowest=True,
        pencil=None,
        form=Form.of_matching(ideal, context.matched),
        max_widening=widening,
        min_efficiency=CROWDED_EFFICIENCY * crowded,
        narrowing=BETWEEN_SCANS if context.covered else FIRST_NARROWING,
    )


def within_mask(target: Target, context: BeamContext) -> Target:
    if target.carried is None:
        raise InputError(f"every beam needs a mask, and beam {context.index + 1} has none", "goal")
    alone = target.outline is None
    outline = outline_of(target.ideal.field.array, target.carried) if alone else target.outline
    masked = replace(target, mask=target.carried, outline=outline)
    return (
        as_pencil(masked, context.matched) if alone and target.carried._peak is not None else masked
    )


def _limited(stated: tuple[PerBeam, ...], target: Target, at: BeamContext) -> Target:
    level, width, gain, reflection = limits_by_beam(at.count, *stated)[at.index].values()
    if reflection is not None:
        require_coupling(target.ideal.field.array)
    return replace(
        target,
        max_active_reflection=min(target.max_active_reflection, reflection or np.inf),
        max_sll_db=min(target.max_sll_db, np.inf if level is None else -abs(level)),
        max_hpbw_deg=(min(target.max_hpbw_deg[0], width or np.inf), target.max_hpbw_deg[1]),
        min_directivity_dbi=max(target.min_directivity_dbi, -np.inf if gain is None else gain),
    )
