"""A design in the discrete states of its attenuators, phase shifters and delays."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from arraysynth.design import sizes
from arraysynth.design.beams import remeasured
from arraysynth.design.checks import BAND, YIELD, rechecked
from arraysynth.design.covering import covered
from arraysynth.design.networks import control_groups, coverage_of, network_of
from arraysynth.design.result import Design
from arraysynth.design.studies import checked_seed, recorded
from arraysynth.errors import InputError, warn
from arraysynth.goals.outline import Outline
from arraysynth.goals.pencil import outline_of
from arraysynth.hardware.states import Setting, Steps, attenuation_db, nearest, rounded_phases
from arraysynth.model.network import Network, unsteered
from arraysynth.patterns.beam import Lobes
from arraysynth.record.fields import Beam, Quantisation, with_beams, with_main
from arraysynth.solvers.states import Asked, best_setting


def quantise(
    design: Design,
    *,
    step_db: float | None = None,
    range_db: float | None = None,
    phase_bits: int | None = None,
    search: bool = True,
    seed: int | None = None,
) -> Design:
    """Set each control, a sub-array's weight or else an element's, to a state of the hardware.

    The excitations, metrics and checks returned are the quantised ones; the states are in each
    beam's `quantisation`. What is not given stays continuous.

    Args:
        step_db, range_db: the attenuators' step, and their largest attenuation.
        search: look for states that keep the design's limits and mask, and then for lower
            sidelobes than rounding gives, at rounding's width and pointing.
        seed: the design's own when None.

    >>> import arraysynth as asy
    >>> array = asy.linear_array(8)
    >>> design = asy.evaluate(array, asy.tapers.chebyshev(array, -30))
    >>> quantise(design, step_db=1, search=False).beams[0].quantisation.attenuator_states.tolist()
    [12, 6, 2, 0, 0, 2, 6, 12]
    """
    seed, steps = checked_seed(design, seed), Steps.checked(step_db, range_db, phase_bits)
    if any(beam.quantisation for beam in design.beams):
        raise InputError("is quantised already; start from the design as it was made", "design")
    if search:
        sizes.check_quantising(design.array)
    main, beams = design.main, []
    for group in control_groups(design):
        if not group[0].excitations.any():
            beams += group
            continue
        made, values = _quantised(design, group, steps, seed if search else None)
        beams, main = beams + made, values if design.shared_controls else main
    after = replace(design, main=main, beams=tuple(beams))
    after = with_beams(
        after, [replace(b, tolerance=None, band_scan=None) for b in with_main(after)]
    )
    return recorded(
        _reassessed(covered(after)),
        "quantise",
        step_db=steps.step_db,
        range_db=steps.range_db,
        phase_bits=steps.phase_bits,
        search=bool(search),
        seed=seed,
    )


def _quantised(
    design: Design, beams: Sequence[Beam], steps: Steps, seed: int | None
) -> tuple[list[Beam], np.ndarray]:
    """Beams that share their controls, and those controls' values. With no seed, plain rounding."""
    first, (network, (ideal,)) = beams[0], network_of(design, beams)
    own_phases = first.control == "amplitude" and first.feed is not None and not network.grouped
    steered = design.shared_controls or (own_phases and np.ptp(np.abs(network.beam_feed)) < 1e-9)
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
        coverage = coverage_of(design, first, steps)
        asked = [_asked(design, beam) for beam in beams]
        setting = best_setting(design.array, network, coverage, asked, ideal, rounded, seed)
    setting = setting.normalised()
    values = _gain(first, network, ideal, setting) * setting.values
    made = []
    for beam, feed, excitations, plain in zip(
        beams,
        network.beam_feed,
        *(unsteered(network, v[None]) for v in (values, rounded.values)),
        strict=True,
    ):
        excitations = excitations if excitations.imag.any() else excitations.real
        controls = excitations if steered else values
        record = Quantisation(
            **asdict(steps),
            attenuator_states=None if steps.step_db is None else setting.states[0],
            phase_states=steps.phase_states(controls),
            off=np.flatnonzero(controls == 0),
            ideal_sll_db=beam.metrics.sll_db,
            rounded_sll_db=Lobes(design.array, plain, beam.metrics._aim).sll_db,
        )
        weights = None if beam.weights is None else values
        feed = (feed if feed.imag.any() else feed.real) if steered else beam.feed
        changed = replace(
            beam, excitations=excitations, weights=weights, quantisation=record, feed=feed
        )
        made.append(remeasured(design.array, changed))
    return made, values


def _gain(beam: Beam, network: Network, ideal: np.ndarray, setting: Setting) -> float:
    """It is free. A matched beam takes the one nearest its reference, for a fair cost."""
    if beam.reference is None:
        return float(np.abs(ideal).max())
    built = np.abs(unsteered(network, setting.values[None])[0])
    return float(np.abs(beam.excitations) @ built / (built @ built))


def _asked(design: Design, beam: Beam) -> Asked:
    own = {c.quantity: c.limit for c in design.checks if c.beam == beam.name}
    widths = [own.get(key, np.inf) for key in ("max_hpbw_deg", "max_cross_hpbw_deg")]
    if (wanted := beam.reference_metrics) is not None and design.coverage is None:
        known = np.array([wanted.hpbw_deg or np.inf, wanted.cross_hpbw_deg or np.inf])
        widths = np.minimum(widths, own.get("max_widening", np.inf) * known).tolist()
    ideal = Lobes(design.array, beam.excitations, beam.metrics._aim)
    limits = {
        "max_hpbw_deg": tuple(widths),
        "min_directivity_dbi": own.get("min_directivity_dbi", -np.inf),
    }
    if design.coverage is not None and beam.coverage and beam.coverage.widening:
        limits["max_widening"] = own.get("max_widening", np.inf) / beam.coverage.widening
    return Asked(ideal, beam.mask, limits)


def _reassessed(design: Design) -> Design:
    """The design's own figures, for its present beams. Its bounds hold for any weights."""
    if design.level_db is not None:
        pencils = [beam for beam in design.beams if _is_open_pencil(design, beam)]
        levels = (_level_db(design, beam) for beam in pencils or design.beams)
        design = replace(design, level_db=max(levels))
    if design.cost is not None:
        cost = max(beam.metrics.cost or 0.0 for beam in design.beams)
        optimal = design.optimal and cost <= design.cost * (1 + 1e-10)
        design = replace(design, cost=design.cost if optimal else cost, optimal=optimal)
    return rechecked(design, dropped=(YIELD, BAND))


def _is_open_pencil(design: Design, beam: Beam) -> bool:
    """Whether the design's level is that outside this beam's mask."""
    skirt = None if beam.mask is None else beam.mask._skirt
    return design.goal != "sidelobes" and skirt is not None and skirt.upper_db is None


def _level_db(design: Design, beam: Beam) -> float:
    """As its solver counts it: all outside the main lobe's allowed edges is sidelobe too."""
    lobes = Lobes(design.array, beam.excitations, beam.metrics._aim)
    if beam.mask is not None and _is_open_pencil(design, beam):
        outline = outline_of(design.array, beam.mask)
        assert outline is not None
    elif beam.main_width_deg is not None:
        outline = Outline.about(lobes, beam.main_width_deg)
    else:
        ideal = np.ones(len(design.array)) if beam.reference is None else beam.reference
        ratio = lobes.difference and design.options.get("minimise") != "level"
        outline = Outline.of(
            Lobes(design.array, ideal, lobes.aim), design.options.get("max_widening", 1), ratio
        )
    level = outline.level_db(lobes)
    return level if beam.coverage is None else max(level, beam.coverage.sll_db or level)
