"""From a beam's target to the region in which solvers see it."""

from dataclasses import dataclass, replace

import numpy as np

from arraysynth.goals import form
from arraysynth.goals.outline import SIDES, Outline
from arraysynth.goals.pencil import add_pencil
from arraysynth.goals.reflection import with_reflection
from arraysynth.goals.samples import add_mask, add_ratio_cuts, add_sidelobes
from arraysynth.goals.sketch import Sketch
from arraysynth.goals.target import Lowered, Target, directivity_dbi
from arraysynth.goals.view import View
from arraysynth.limits import MAX_MATRIX_ENTRIES, check_size
from arraysynth.model.problem import Problem
from arraysynth.model.region import Region
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.cuts import Cut
from arraysynth.patterns.field import is_alike
from arraysynth.patterns.grid import Grid, aperture

HALF_POWER = 0.5**0.5
LIMIT_WEIGHT = 20.0  # of a half-power point or the peak beside a sidelobe sample, in least squares
LEANING = 1.1  # on one end of a scanned beam, whose lean may change; the two ends' mean may not
ON_PEAK = 0.998  # the field that a pointed beam keeps where it should peak
DIRECTIVITY_MARGIN = 0.9995  # on the norm that stands in for it
SINGLE_PRECISION_NULL = 1e-4  # the deepest that a search in float32 can tell from nothing
FEWEST_SAMPLES = 256  # that a thinned region keeps in a state


@dataclass(frozen=True)
class Sampling:
    """How finely a goal is drawn.

    Attributes:
        linear, planar: samples to a lobe.
        entries: the most samples times elements. Past it, only the highest lobes are sampled.
        sparse_cuts: leave out the samples of a sidelobe ratio that nearly repeat others.
        squares: for least squares: every beam gets the whole aperture's grid, or `points` equal
            steps in angle, and levels are held against the highest sample.
        margin_db: how far inside a mask to aim, so that it holds between the samples too.
        tabulated: the solver holds every element's field at every sample, so `entries` applies.
    """

    linear: float
    planar: float
    entries: float = MAX_MATRIX_ENTRIES / 4
    sparse_cuts: bool = False
    squares: bool = False
    points: int | None = None
    margin_db: float = 0.0
    tabulated: bool = True


SEARCH = Sampling(8, 6, sparse_cuts=True)
FINAL = Sampling(64, 12)


def drawn(problem: Problem, targets: list[Target], sampling: Sampling) -> Problem:
    """The problem with these targets, one for each beam, sampled afresh."""
    sampled = any(target.is_sampled for target in targets)
    regions = [draw(t, problem, k, sampling) for k, t in enumerate(targets) if sampled]
    return problem.replace(
        goal=problem.goal.replace(targets=tuple(targets), regions=tuple(regions))
    )


def view_of(problem: Problem, beam: int, ideal: Lobes, lopsided: bool) -> View:
    top = np.array(ideal.aim.axis)
    return View(ideal.field.array, problem.network, beam, problem.coverage, top, lopsided)


def draw(target: Target, problem: Problem, beam: int, sampling: Sampling) -> Region:
    view = view_of(problem, beam, target.ideal, lopsided=target.mask is not None)
    region = _of_pattern(target, problem, view, sampling)
    if np.isinf(target.max_active_reflection):
        return region
    return with_reflection(region, target, problem, view, sampling.squares)


def _of_pattern(target: Target, problem: Problem, view: View, sampling: Sampling) -> Region:
    at = target.at if _is_whole(target.at) else target.ideal
    states = target.seen[-1].states if target.seen and target.lowest else ()
    sketch, grid = Sketch(view, at, states), _grid(target, view, sampling)
    if target.pencil is not None and not sampling.squares:
        return _pencil(sketch, target, at, grid, sampling.margin_db)
    held = target.form is not None and not at.difference
    sketch.peak(_top(target.ideal if held or target.pointed else at))
    rows = grid.count / (1 + len(view.folds)) * len(view.states.frequencies)
    most = None
    if not sampling.tabulated and is_alike(view.array):
        rows = 0
    if rows * len(view.array) > sampling.entries and not sampling.squares and not _is_ratio(target):
        most = max(int(sampling.entries / len(view.array) / view.count), FEWEST_SAMPLES)
        rows = most * view.count
    check_size(rows * len(view.array), MAX_MATRIX_ENTRIES, "directions x elements to shape", "goal")
    if _is_ratio(target):
        add_ratio_cuts(sketch, target, at, grid, sampling.sparse_cuts)
    elif target.lowest:
        add_sidelobes(sketch, target, grid, most is not None, sampling.points)
    if target.mask is not None:
        add_mask(sketch, target, grid, most is not None, sampling.margin_db)
    _add_widths(sketch, target, at, scanned=len(problem.coverage.scans) > 1)
    if target.form is not None:
        _add_form(sketch, target.form, at, complex_controls=not problem.network.real)
    if target.pointed and sampling.squares:
        sketch.sample(_top(target.ideal), lower=ON_PEAK, weight=LIMIT_WEIGHT)
    by_top = sampling.squares or target.mask is not None
    max_level = 10 ** ((target.max_sll_db - (target.sll_db or 0)) / 20)
    return sketch.region(_most_norm(target, view, at), max_level, by_top, most)


def _pencil(sketch: Sketch, target: Target, at: Lobes, grid: Grid, margin_db: float) -> Region:
    add_pencil(sketch, target, grid, margin_db)
    _add_widths(sketch, target, at, scanned=False)
    max_level = 10 ** (target.max_sll_db / 20) if target.pencil is Lowered.LEVEL else np.inf
    if target.pencil is not Lowered.NORM:
        return sketch.region(_most_norm(target, sketch.view, at), max_level, False, None)
    most = _most_norm(replace(target, min_efficiency=target.min_efficiency or 1), sketch.view, at)
    region = sketch.region(most, max_level, False, None)
    return region.replace(norm=region.norm.replace(scaled=~region.norm.scaled))


def _is_ratio(target: Target) -> bool:
    outline: Outline | None = target.outline
    return target.lowest and outline is not None and outline.by_cuts and not target.ideal.linear


def _is_whole(lobes: Lobes) -> bool:
    return None not in lobes.cut.half_power and (not lobes.difference or bool(lobes.cut.partner))


def _top(lobes: Lobes) -> np.ndarray:
    return form.tops(lobes.cut) if lobes.difference else lobes.peak_uv[None]


def _grid(target: Target, view: View, sampling: Sampling) -> Grid:
    array, parts = view.array, view.network.parts
    members = slice(None) if parts is None or sampling.squares else parts[view.beam]
    sizes = aperture(array.centred[members], array.axis) * view.states.frequencies.max()
    return Grid(
        sizes, array.axis, sampling.planar if array.axis is None else sampling.linear, view.reach
    )


def _add_widths(sketch: Sketch, target: Target, at: Lobes, scanned: bool) -> None:
    """The field is at most half power where the lobe may be no wider."""
    limits = target.widths_deg(target.ideal)
    if target.form is not None:
        limits = list(map(min, limits, target.form.widths_deg))
    if np.isinf(limits).all():
        return
    pairs = list(zip(form.principal_cuts(at), limits, strict=False))
    if scanned and len(pairs) == 2:
        # A scanned beam is measured in the plane of its scan, which may be any.
        for azimuth in at.aim.plane_deg + np.array([45, 135]):
            wanted = target.ideal.cut_at(azimuth).hpbw_deg or np.inf
            pairs.append((at.cut_at(azimuth), target.max_widening * wanted))
    for cut, limit in pairs:
        if np.isinf(limit) or None in cut.half_power:
            continue
        places = _span(cut, target.narrowing * limit)
        if not at.difference:
            # The mean is along the design's own phases, which a solver can turn to slip past it.
            leaning, ends = bool(sketch.leans.any()) and not target.missed, cut.line.uv(places)
            upper = HALF_POWER * LEANING**leaning
            sketch.sample(ends + sketch.leans, upper=upper, weight=LIMIT_WEIGHT)
            if leaning:
                sketch.probe(ends[None], [0.5, 0.5], upper=HALF_POWER)
            continue
        # A difference lobe may shift, so only the sum of its two ends' movements is limited.
        slopes = np.ptp(np.sqrt(cut.at(np.array(cut.half_power)[:, None] + 1e-6 * SIDES)), axis=1)
        lobes = cut.line.uv(np.array([places, 2 * cut.centre - places]))
        sketch.probe(lobes, slopes[::-1] / slopes.sum(), upper=HALF_POWER)


def _span(cut: Cut, width_deg: float) -> np.ndarray:
    """Two places, evenly about the middle of the cut's lobe, that are `width_deg` apart."""
    reach, middle = cut.line.reach, np.mean(np.array(cut.half_power, float))
    sine = min(np.sin(np.radians(min(width_deg, 180)) / 2) / reach, 1 - 1e-12)
    return middle + SIDES * sine * np.sqrt(max(reach**2 - middle**2 / (1 - sine**2), 0))


def _add_form(sketch: Sketch, wanted: form.Form, at: Lobes, complex_controls: bool) -> None:
    ideal, both_ways = wanted.ideal, SIDES[:, None]
    if at.difference and len(top := _top(at)) == 2:
        sketch.probe(np.array([top, top]), both_ways * SIDES / 2, upper=wanted.imbalance)
    for cut, lean in zip(form.principal_cuts(ideal), wanted.lean, strict=False):
        if complex_controls and not at.difference and None not in cut.half_power:
            uv, shares = form.flanks(ideal, cut)
            sketch.probe(np.array([uv, uv]), both_ways * shares, upper=lean)
    if len(wanted.kept):
        levels = form.levels(ideal, ideal, wanted.kept)
        sketch.sample(wanted.kept, upper=np.maximum(levels + wanted.stray, SINGLE_PRECISION_NULL))
        if not at.difference:
            least = np.where(levels > wanted.stray + form.STRAY, wanted.stray - levels, np.inf)
            sketch.probe(wanted.kept[:, None], [-1.0], upper=least)


def _most_norm(target: Target, view: View, at: Lobes) -> np.ndarray:
    """In each state, the most that the excitations' norm may be over the peak field.

    Directivity goes as the inverse square of that for designs much like `at`.
    """

    def own(lobes: Lobes) -> np.ndarray:
        peaks = np.linalg.norm(view.fields(lobes.field.weights, _top(lobes)), axis=-1).mean(-1)
        return np.linalg.norm(lobes.field.weights) / np.maximum(peaks, 1e-300)

    most = np.full(view.count, np.inf)
    if target.min_efficiency:
        most = own(target.ideal) / target.min_efficiency**0.5
    if np.isfinite(target.min_directivity_dbi):
        states = target.seen[-1].states if target.seen else ()
        least = min(map(directivity_dbi, [each.lobes for each in states] or [at]))
        spare = 10 ** ((least - target.min_directivity_dbi) / 20)
        most = np.minimum(most, DIRECTIVITY_MARGIN * spare * own(at))
    return most
