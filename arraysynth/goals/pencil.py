"""A mask that asks for one peak and otherwise only for low levels, which makes it convex."""

from dataclasses import replace

import numpy as np

from arraysynth.arrays.directions import circle, from_uv
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.lattice import TOLERANCE
from arraysynth.goals.outline import HIDDEN, SIDES, Outline
from arraysynth.goals.samples import RING_LOBES
from arraysynth.goals.sketch import Sketch
from arraysynth.goals.target import Lowered, Target, Verdict
from arraysynth.masks import PEAK_DB, Mask, _Region
from arraysynth.model.coverage import Coverage, is_plain
from arraysynth.model.network import Network
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.cuts import decibels
from arraysynth.patterns.grid import (
    JUDGING_DENSITIES,
    VISIBLE,
    Grid,
    density_for,
    mask_bounds,
    mask_edges,
)
from arraysynth.tapers.discrete import ripple_parameter

EFFICIENCY = 0.5  # the floor, as a share of a plain taper's of the same width: 3 dB of gain
HALF_WAVE = 0.499  # from this spacing on, a line has no invisible space to be superdirective in
STEEPEST = 12.0  # Kaiser's beta for about -90 dB; no wider beam asks for more taper
ROOMY = 1.15  # times Chebyshev's first null: where an efficient beam of that level has its own
AT_THE_PEAK = 1 + 1e-4  # what a pinned beam's field may be, over that in its own direction
ABOVE_PEAK = 10 ** (PEAK_DB / 20)  # and any other beam's
NEAR_PEAK = np.array([0.025, 0.06, 0.09, 0.13, 0.2])  # lobes from there, where this is sampled
PEAK_RAYS = 16  # on which those samples lie, on a planar array
FINER = 5  # than the judge's grid, along the main lobe's edge and the horizon
RISEN = 10 ** (-0.05 / 20)  # a lobe this near its limit is sampled too, as the next to pass it


def plain_taper(array: Array, mask: Mask) -> np.ndarray:
    """Kaiser's taper along each axis, steered to the peak, as wide as the mask asks."""
    top, outline = peak_of(array, mask), outline_of(array, mask)
    places = (
        array.centred[:, :2] if array.axis is None else array.centred[:, :2] @ array.axis[:, None]
    )
    lengths = _lengths(places)
    null = 0.0 if outline is None else np.ptp(outline.allowed[0]) / 2
    nulls = np.minimum(null * lengths, _natural_null(mask, np.inf))
    betas = np.minimum(np.pi * np.sqrt(np.maximum(nulls**2 - 1, 0)), STEEPEST)
    across = np.minimum(abs(2 * (places - places.mean(0)) / lengths), 1)
    taper = (np.i0(betas * np.sqrt(1 - across**2)) / np.i0(betas)).prod(1)
    return taper * np.exp(-2j * np.pi * array.centred @ from_uv(top))


def peak_of(array: Array, mask: Mask | None) -> np.ndarray:
    """(u, v); on a line, as that line sees it."""
    assert mask is not None
    top = (mask if array.axis is None else mask._along(array.axis))._peak
    assert top is not None
    return top if array.axis is None else top[0] * array.axis


def outline_of(array: Array, mask: Mask) -> Outline | None:
    """Where the sidelobes begin, for any mask with one main lobe."""
    axis = array.axis
    if (skirt := (mask if axis is None else mask._along(axis))._skirt) is None:
        return None
    middle, half = skirt._middle_and_half()
    return Outline.disc(middle if axis is None else middle[0] * axis, half[0], axis)


def as_pencil(target: Target, start: Lobes) -> Target:
    """With its floor on efficiency, which is lower where the network's own `start` is."""
    array, mask, skirt = target.ideal.field.array, target.mask, _skirt(target)
    lowest, top = skirt.upper_db is None, from_uv(peak_of(array, mask)[None])
    ideal, own = (
        each.field.at(top)[0] / np.vdot(each.field.weights, each.field.weights).real
        for each in (target.ideal, start)
    )
    floored = not skirt.superdirective and not _is_open_line(array)
    return replace(
        target,
        lowest=lowest,
        pencil=Lowered.LEVEL if lowest else Lowered.EXCESS,
        min_efficiency=floored * EFFICIENCY * min(own / max(ideal, 1e-300), 1),
    )


def narrowed(target: Target) -> Target:
    """With edges that suit its level. An efficient beam would hide sidelobes inside wider ones."""
    outline, array = target.outline, target.ideal.field.array
    assert outline is not None
    assert target.mask is not None
    units = circle(np.radians(outline.azimuths))
    lengths = _lengths(array.centred[:, :2] @ units.T)
    top, null = peak_of(array, target.mask), _natural_null(target.mask, target.max_sll_db)
    aside = abs(units @ top - outline.allowed.mean(1)).max()
    edges = outline.allowed.mean(1, keepdims=True) + (null / lengths + aside)[:, None] * SIDES
    return replace(
        target, outline=replace(outline, drawn=edges).within(outline.allowed, grows=False)
    )


def is_pinned(target: Target, network: Network, coverage: Coverage) -> bool:
    """The lowest beam at broadside peaks just there, so that its bound gives nothing away.

    Any other may use the mask's `PEAK_DB`. A steered one gains by it, since its direction is not
    the middle of its width in u and v.
    """
    plain = is_plain(coverage) and not np.iscomplexobj(network.main)
    broadside = not peak_of(target.ideal.field.array, target.mask).any()
    return target.pencil is Lowered.LEVEL and plain and broadside


def add_pencil(sketch: Sketch, target: Target, grid: Grid, margin_db: float) -> None:
    """The peak, all that the mask bounds, and the rest of the main lobe, to be no higher."""
    view, outline, fine = sketch.view, target.outline, _judged(grid)
    assert outline is not None
    assert target.mask is not None
    top = peak_of(view.array, target.mask)
    sketch.peak(top[None])
    rays = circle(2 * np.pi * np.arange(PEAK_RAYS) / PEAK_RAYS)
    units = rays if grid.axis is None else SIDES[:, None] * grid.axis
    near = top + (NEAR_PEAK[:, None, None] * units * grid.step * grid.density).reshape(-1, 2)
    edges = [near, mask_edges(target.mask, fine)]
    if (outline.drawn != outline.allowed).any():
        edges.append(outline.ring(outline.drawn, int(RING_LOBES * fine.density)))
    own, shared = np.vstack(edges), np.vstack([grid.uv, fine.rim, *target.risen])
    shared = shared[view.fundamental(shared)]

    pinned = is_pinned(target, view.network, view.coverage)
    highest = AT_THE_PEAK if pinned else ABOVE_PEAK
    for scaled in (True, False):
        upper = _upper(target, own, scaled, margin_db, highest)
        sketch.sample(own[upper < np.inf], upper=upper[upper < np.inf], scaled=scaled)
        images = (view.unsteered(shared * flip) for flip in [1, *view.folds])
        upper = np.min([_upper(target, each, scaled, margin_db, highest) for each in images], 0)
        bounded = (upper < np.inf).any(0)
        sketch.cover(shared[bounded], None, upper=upper[:, bounded], scaled=scaled)


def corrected(target: Target, verdict: Verdict, level_db: float) -> Target:
    """For another solve, with samples where this design passes what t of `level_db` allowed."""
    risen, outline, outside = [], target.outline, 0.0
    assert outline is not None
    states = [(each.lobes, each.frequency, each.shift) for each in verdict.states]
    for lobes, frequency, shift in states or [(verdict.lobes, 1.0, np.zeros(2))]:
        field, grid = lobes.field, _judged(Grid.of(lobes.field.array, 1))
        ring = outline.ring(outline.drawn, int(RING_LOBES * grid.density) * FINER)
        curves = (ring + shift) / frequency, replace(grid, density=FINER * grid.density).rim
        uv = np.vstack([grid.summits(field), *(_tops_along(each, lobes) for each in curves)])
        top = (peak_of(field.array, target.mask)[None] + shift) / frequency
        places, powers = uv * frequency - shift, field.at(from_uv(uv))
        scaled, fixed = (_upper(target, places, each, 0.0, ABOVE_PEAK) for each in (True, False))
        upper = RISEN * np.minimum(scaled * 10 ** (level_db / 20), fixed)
        risen.append(uv[powers > upper**2 * field.at(from_uv(top))])
        outside = max(outside, powers[~outline.inside(places)].max(initial=0) / lobes.peak)
    # Drawing the edges again takes many cuts, and is needed only if a lobe hides within them.
    hides = verdict.plain_db > decibels(HIDDEN * outside)
    after = (target if hides else replace(target, outline=None)).redrawn(verdict, decibels(outside))
    return replace(after, outline=after.outline or outline, risen=(*target.risen, *risen))


def _lengths(places: np.ndarray) -> np.ndarray:
    """Of the even apertures that have the same spread as each column of `places`."""
    return np.maximum(np.sqrt(12) * places.std(0), TOLERANCE)


def _tops_along(curve: np.ndarray, lobes: Lobes) -> np.ndarray:
    curve = curve[np.hypot(*curve.T) <= VISIBLE]
    power = lobes.field.at(from_uv(curve)) if len(curve) else np.zeros(0)
    return curve[(power > np.roll(power, 1)) & (power >= np.roll(power, -1))]


def _upper(
    target: Target, uv: np.ndarray, scaled: bool, margin_db: float, highest: float
) -> np.ndarray:
    """The scaled or the fixed limits on the field, at places of the unsteered pattern."""
    mask, outline = target.mask, target.outline
    assert mask is not None
    assert outline is not None
    stated, skirt = mask_bounds(mask, uv, target.ideal.field.array.axis)[1], ~outline.inside(uv)
    if (sll_db := _skirt(target).upper_db) is not None:
        level = min(sll_db, target.max_sll_db)
        stated = np.where(skirt, np.minimum(stated, level), stated)
    stated = np.where(stated < 0, 10 ** ((stated - margin_db) / 20), np.inf)
    if target.pencil is Lowered.LEVEL:
        return (
            np.where(skirt, 1, np.inf)
            if scaled
            else np.where(skirt, stated, np.minimum(stated, highest))
        )
    if target.pencil is Lowered.EXCESS:
        return stated if scaled else np.where(stated < np.inf, np.inf, highest)
    return np.full_like(stated, np.inf) if scaled else np.minimum(stated, highest)


def _skirt(target: Target) -> _Region:
    skirt = None if target.mask is None else target.mask._skirt
    assert skirt is not None
    return skirt


def _judged(grid: Grid) -> Grid:
    return replace(grid, density=density_for(grid.axis, JUDGING_DENSITIES))


def _natural_null(mask: Mask, most_db: float) -> float:
    """In lobes from the peak, for the mask's level; infinite where it states none."""
    if mask._skirt is None or mask._skirt.upper_db is None:
        return np.inf
    return ROOMY * float(np.hypot(ripple_parameter(min(mask._skirt.upper_db, most_db)), 0.5))


def _is_open_line(array: Array) -> bool:
    if array.axis is None or array.element is not None or not array._flat:
        return False
    return bool(np.diff(np.sort(array.centred[:, :2] @ array.axis)).min(initial=1) >= HALF_WAVE)
