"""Beams synthesised for masks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.symmetry import fold
from arraysynth.design.beams import named, plain_beam
from arraysynth.errors import InfeasibleError, InputError, check_choice
from arraysynth.host import MAX_SEED, Budget, Progress
from arraysynth.masks import Mask
from arraysynth.record.fields import Beam, Check, Design
from arraysynth.shaping.synthesis import Controls, mask_centre, synthesise

CONTROLS = ("both", "amplitude", "phase")
MASK_TOLERANCE_DB = 0.01


def mask_check(beam: Beam) -> Check:
    excess = beam.metrics.mask_excess_db
    passed = excess is not None and excess <= MASK_TOLERANCE_DB
    return Check(beam=beam.name, quantity="mask_excess_db", limit=0.0, value=excess, passed=passed)


def shape(
    array: Array,
    masks: Mask | Sequence[Mask] | Mapping[str, Mask],
    *,
    control: str = "both",
    main: ArrayLike | None = None,
    symmetry: str = "none",
    max_drr: float | None = None,
    restarts: int | None = None,
    strict: bool = True,
    seed: int = 0,
    time_budget_s: float | None = None,
    progress: Progress | None = None,
) -> Design:
    """Find excitations for each mask, by Levenberg-Marquardt. The beams can be `match`ed next.

    Args:
        control: set each element's "amplitude", its "phase", or "both".
        main: a fixed feed that the settings multiply. By default it is uniform and, under
            amplitude control, steered to the middle of the mask.
        symmetry: mirrored elements share a setting.
        max_drr: the largest setting's amplitude over the smallest's.
        restarts: runs after the first while the mask is not met; by default some seconds' worth.
        strict: raise `InfeasibleError` for a mask that is not met, rather than return the
            nearest pattern found.
    """
    check_choice(control, CONTROLS, "control")
    seed = limits.whole_number(seed, "seed", 0, MAX_SEED)
    max_drr = None if max_drr is None else limits.number(max_drr, "max_drr", 1)
    restarts = None if restarts is None else limits.whole_number(restarts, "restarts", 0, 10**6)
    feed = (
        np.ones(len(array)) if main is None else limits.excitation_vector(main, len(array), "main")
    )
    wanted = named([masks] if isinstance(masks, Mask) else masks, "masks")
    labels, budget = fold(array, symmetry).orbit, Budget(time_budget_s, progress)
    beams, runs = [], []
    for index, (name, mask) in enumerate(wanted.items()):
        if not isinstance(mask, Mask):
            raise InputError("must be made by the functions of arraysynth.masks", "masks")
        steer = control == "amplitude" and main is None and symmetry == "none"
        own = (
            np.exp(-2j * np.pi * array.centred[:, :2] @ mask_centre(array, mask)[0])
            if steer
            else feed
        )
        found, excess = synthesise(
            array,
            mask,
            Controls(own, labels),
            control=control,
            max_drr=max_drr,
            restarts=restarts,
            seed=seed,
            budget=budget.part(index, len(wanted)),
        )
        if strict and excess > MASK_TOLERANCE_DB:
            raise InfeasibleError(
                f"beam '{name}' misses its mask by {excess:.2f} dB; ease the mask, add elements, "
                "or set strict to false to take the nearest pattern"
            )
        beam = plain_beam(
            array, name, limits.excitation_vector(own * found.values[labels], len(array), "main")
        )
        beams.append(replace(beam, mask=mask, metrics=replace(beam.metrics, mask_excess_db=excess)))
        runs.append(found)
    return Design(
        array=array,
        goal="mask",
        method="lm",
        solver="lm",
        seed=seed,
        evaluations=sum(run.evaluations for run in runs),
        history=np.array(max(runs, key=lambda run: run.history[-1]).history),
        checks=tuple(map(mask_check, beams)),
        options={
            "control": control,
            "symmetry": symmetry,
            "max_drr": max_drr,
            "restarts": restarts,
        },
        main=feed,
        beams=tuple(beams),
    )
