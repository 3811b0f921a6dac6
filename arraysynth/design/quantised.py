"""A design in the discrete states of its attenuators, phase shifters and delays."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from arraysynth.arrays.ports import working
from arraysynth.design import feed, own, sizes
from arraysynth.design.asked import asked_of, reassessed
from arraysynth.design.beams import remeasured
from arraysynth.design.checks import BAND, YIELD, warn_of_dropped
from arraysynth.design.result import Design
from arraysynth.design.studies import checked_seed, recorded
from arraysynth.errors import InputError, warn
from arraysynth.hardware.states import (
    Setting,
    Steps,
    attenuation_db,
    checked_steps,
    nearest,
    rounded_phases,
)
from arraysynth.model.network import Network, unsteered
from arraysynth.patterns.beam import Lobes
from arraysynth.pytrees import real_if_possible
from arraysynth.record.fields import Beam, Quantisation
from arraysynth.record.networks import control_groups, coverage_of, settable
from arraysynth.solvers.states import best_setting

EVEN_FEED = 1e-9  # the spread of amplitudes within which a feed holds phases alone


def quantise(
    design: Design,
    *,
    step_db: float | None = None,
    range_db: float | None = None,
    phase_bits: int | None = None,
    delay_step: float | None = None,
    feed_step_db: float | None = None,
    feed_phase_bits: int | None = None,
    search: bool = True,
    seed: int | None = None,
) -> Design:
    """Set each control, a sub-array's weight or else an element's, to a state of the hardware.

    The excitations, metrics and checks returned are the quantised ones; the states are in each
    beam's `quantisation`. What is not given stays continuous.

    Args:
        step_db, range_db: the attenuators' step, and their largest attenuation.
        delay_step: of the coverage's delays, in periods of the design's frequency.
        feed_step_db, feed_phase_bits: of the fixed feed in front of sub-arrays, which is set first.
        search: look for states that keep the design's limits and mask, and then for lower
            sidelobes than rounding gives, at rounding's width and pointing.
        seed: the design's own when None.

    >>> import arraysynth as asy
    >>> array = asy.linear_array(8)
    >>> design = asy.evaluate(array, asy.tapers.chebyshev(array, -30))
    >>> quantise(design, step_db=1, search=False).beams[0].quantisation.attenuator_states.tolist()
    [12, 6, 2, 0, 0, 2, 6, 12]
    """
    seed = checked_seed(design, seed)
    stated: dict[str, Any] = {"step_db": step_db, "range_db": range_db, "phase_bits": phase_bits}
    stated |= {"delay_step": delay_step, "feed_step_db": feed_step_db}
    stated |= {"feed_phase_bits": feed_phase_bits}
    delays = (design.coverage or {}).get("delays", "none")
    steps, of_feed = checked_steps(stated, design.beams[0].weights is not None, delays)
    if any(beam.quantisation for beam in design.beams):
        raise InputError("is quantised already; start from the design as it was made", "design")
    if search:
        sizes.check_quantising(design.array)
    warn_of_dropped(design, (YIELD, BAND), "quantising")
    if of_feed is not None:
        if design.beams[0].divider is not None:
            warn("the divider stays continuous: the feed's steps apply to the main feed alone")
        alone = feed.as_design(design)
        (made,), _ = _quantised(alone, alone.beams, of_feed, seed if search else None)
        design = feed.behind(design, _by_element(made))
    main, beams = design.main, []
    for group in control_groups(design):
        if not group[0].excitations.any():
            beams += group
            continue
        built, values = _quantised(design, group, steps, seed if search else None)
        beams, main = beams + built, values if design.shared_controls else main
    after = reassessed(replace(design, main=main, beams=tuple(beams)))
    plain = {key: np.asarray(value).item() for key, value in stated.items()}
    return recorded(after, "quantise", **plain, search=bool(search), seed=seed)


def _quantised(
    design: Design, beams: Sequence[Beam], steps: Steps, seed: int | None
) -> tuple[list[Beam], np.ndarray]:
    """Beams that share their controls, and those controls' values. With no seed, plain rounding."""
    first, (network, (ideal,)) = beams[0], settable(design, beams)
    by_element = first.weights is None
    own_phases = first.control == "amplitude" and first.feed is not None and by_element
    steered = design.shared_controls or (
        own_phases and np.ptp(np.abs(network.beam_feed[0, working(design.array) > 0])) < EVEN_FEED
    )
    if steered:  # by phase shifters of the same bits
        feeds = [rounded_phases(each, steps.phase_bits) for each in network.beam_feed]
        network = network.replace(beam_feed=np.array(feeds))
    if clipped := steps.count_past_range(ideal):
        warn(
            f"beam '{first.name}' needs {attenuation_db(ideal).max():.1f} dB of attenuation: "
            f"{clipped} of {len(ideal)} controls stop at range_db = {steps.range_db:g}"
        )
    rounded = setting = nearest(ideal, steps.within(first.max_drr))
    if seed is not None:
        setting = _searched(design, beams, network, ideal, rounded, seed)
    setting = setting.normalised()
    values = _gain(first, network, ideal, setting) * setting.values
    made, listed = [], network.labels if by_element else slice(None)
    for beam, fixed, excitations, plain in zip(
        beams,
        network.beam_feed,
        *(unsteered(network, v[None]) for v in (values, rounded.values)),
        strict=True,
    ):
        excitations = real_if_possible(excitations)
        controls = values[listed] * (fixed != 0) if by_element else values
        controls = excitations if steered else controls
        record = Quantisation(
            **asdict(steps),
            attenuator_states=None if steps.step_db is None else setting.states[0][listed],
            phase_states=steps.phase_states(controls),
            off=np.flatnonzero(controls == 0),
            ideal_sll_db=beam.metrics.sll_db,
            rounded_sll_db=Lobes(design.array, plain, beam.metrics._aim).sll_db,
        )
        weights = None if by_element else values
        fixed = real_if_possible(fixed) if steered else beam.feed
        changed = replace(
            beam, excitations=excitations, weights=weights, quantisation=record, feed=fixed
        )
        made.append(remeasured(design.array, changed))
    return made, values


def _searched(
    design: Design,
    beams: Sequence[Beam],
    network: Network,
    ideal: np.ndarray,
    rounded: Setting,
    seed: int,
) -> Setting:
    """For the user's own function where the design still holds one, and else for low sidelobes."""
    asked, function = [asked_of(design, beam) for beam in beams], None
    if made := own.made_by([design.goal]).get(beams[0].name):
        function = own.function_for(made, [beam.name for beam in beams], np.abs(ideal).max())
        lowest = any(target.lowest for target in made[0].goal.targets)
        levels = {
            c.beam: {c.quantity: c.limit} for c in design.checks if c.quantity == "max_sll_db"
        }
        asked = [
            each._replace(lowest=lowest, limits=each.limits | levels.get(beam.name, {}))
            for each, beam in zip(asked, beams, strict=True)
        ]
    coverage = coverage_of(design, beams[0], rounded.steps)
    return best_setting(design.array, network, coverage, asked, ideal, rounded, seed, function)


def _by_element(beam: Beam) -> Beam:
    """With states for each element, where mirrored ones were searched as one."""
    record = beam.quantisation
    assert record is not None
    steps, losses = Steps(None, None, record.phase_bits), record.attenuator_states
    record = replace(
        record,
        attenuator_states=None if losses is None else losses[beam.labels],
        phase_states=steps.phase_states(beam.excitations),
        off=np.flatnonzero(beam.excitations == 0),
    )
    return replace(beam, quantisation=record)


def _gain(beam: Beam, network: Network, ideal: np.ndarray, setting: Setting) -> float:
    """It is free. A matched beam takes the one nearest its reference, for a fair cost."""
    if beam.reference is None:
        return float(np.abs(ideal).max())
    built = np.abs(unsteered(network, setting.values[None])[0])
    return float(np.abs(beam.excitations) @ built / (built @ built))
