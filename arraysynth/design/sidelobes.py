"""From a matching design to one that is shaped on its pattern: for sidelobes, or for its masks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from arraysynth.design.beams import remeasured
from arraysynth.design.shaped import mask_check
from arraysynth.errors import InfeasibleError, InputError, warn
from arraysynth.host import Budget
from arraysynth.patterns.beam import Lobes
from arraysynth.record.fields import Beam, Check, Design
from arraysynth.shaping.sidelobes import NO_SIDELOBE_DB, SidelobeSearch
from arraysynth.shaping.synthesis import Controls, synthesise
from arraysynth.solvers.clustering.folded import Folded


def lower_sidelobes(
    design: Design, folded: Folded, groups: list[list[int]], widening: float, budget: Budget
) -> Design:
    options, orbit = design.options, folded.folding.orbit
    published = design.method == "bem" and options["contiguous"]
    beams, outcomes = [], []
    for index, group in enumerate(groups):
        part, matched = folded.only(group), [design.beams[k] for k in group]
        problem = part.problem(
            options["subarrays"], options["contiguous"], (options["min_size"], options["max_size"])
        )
        assert matched[0].labels is not None
        labels = folded.folding.first(matched[0].labels)
        references = [
            Lobes(design.array, folded.references[k], design.beams[k].metrics._aim) for k in group
        ]
        search = SidelobeSearch(part, problem, labels, references, widening)
        if published:
            outcome = search.move_borders()
        else:
            outcome = search.anneal(options["effort"], design.seed, budget.part(index, len(groups)))
        for beam, found in zip(matched, outcome.best.beams, strict=True):
            if found.overshoot == np.inf:
                raise InfeasibleError(
                    f"beam '{beam.name}' cannot keep its reference's form within max_widening = "
                    f"{widening:g} with {options['subarrays']} sub-arrays; allow more"
                )
            if found.overshoot > 1 + 1e-9:
                raise InfeasibleError(
                    f"beam '{beam.name}' cannot be held to max_widening = {widening:g}: the "
                    f"narrowest found is {widening * found.overshoot:.3f} times its reference's "
                    "width; allow more, or more sub-arrays"
                )
            beams.append(_reweighted(design, beam, outcome.best.labels[orbit], found.weights))
        outcomes.append(outcome)
    level = max(outcome.best.level_db for outcome in outcomes)
    if level > -0.5:
        warn("a lobe stays as high as the beam; if it is a grating lobe, no weights can lower it")
    rounds = max(len(outcome.history) for outcome in outcomes)
    return replace(
        design,
        solver="bem" if published else "annealing",
        beams=tuple(beams),
        cost=max(beam.metrics.cost or 0.0 for beam in beams),
        level_db=level if level > NO_SIDELOBE_DB else None,
        history=np.max(
            [np.pad(o.history, (0, rounds - len(o.history)), "edge") for o in outcomes], 0
        ),
        evaluations=sum(outcome.evaluations for outcome in outcomes),
        options=options | {"max_widening": widening},
        checks=tuple(_width_checks(beams, widening)),
    )


def fit_masks(design: Design, budget: Budget) -> Design:
    """Keep the matching design's groupings, and set the weights for each beam's own mask."""
    beams = []
    for index, beam in enumerate(design.beams):
        if beam.mask is None or beam.labels is None:
            raise InputError(
                f"'mask' needs a mask for every beam, and '{beam.name}' has none", "goal"
            )
        found, excess = synthesise(
            design.array,
            beam.mask,
            Controls(design.main * beam.polarity, beam.labels),
            control="both",
            max_drr=None,
            restarts=None,
            seed=design.seed,
            budget=budget.part(index, len(design.beams)),
            start=beam.weights,
        )
        fitted = _reweighted(design, beam, beam.labels, found.values)
        beams.append(fitted if excess < (beam.metrics.mask_excess_db or 0) else beam)
    cost = max(beam.metrics.cost or 0.0 for beam in beams)
    return replace(design, beams=tuple(beams), cost=cost, checks=tuple(map(mask_check, beams)))


def _reweighted(design: Design, beam: Beam, labels: np.ndarray, weights: np.ndarray) -> Beam:
    weights = weights if weights.imag.any() else weights.real
    excitations = design.main * beam.polarity * weights[labels]
    return remeasured(
        design.array, replace(beam, labels=labels, weights=weights, excitations=excitations)
    )


def _width_checks(beams: list[Beam], widening: float) -> Iterator[Check]:
    for beam in beams:
        if beam.reference_metrics and beam.reference_metrics.hpbw_deg and beam.metrics.hpbw_deg:
            value = beam.metrics.hpbw_deg / beam.reference_metrics.hpbw_deg
            yield Check(
                beam=beam.name,
                quantity="max_widening",
                limit=widening,
                value=value,
                passed=value <= widening * (1 + 1e-9),
            )
