"""The samples that span a whole pattern: its sidelobes, the cuts of a sidelobe ratio, a mask."""

from collections.abc import Callable

import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.goals.form import tops
from arraysynth.goals.outline import SIDES, Outline
from arraysynth.goals.sketch import Sketch
from arraysynth.goals.target import Target
from arraysynth.goals.view import IN_BOTH, View
from arraysynth.patterns.beam import RATIO_REACH_DEG, Lobes
from arraysynth.patterns.grid import Grid, mask_bounds, mask_edges

RING_LOBES = 12  # about as many lobes as would fit round a main lobe's edge
EVERY_CUT = 8  # of a sparse ratio's cuts, each eighth is sampled whole
CUT_GAP = 3.5  # and the others where cuts stand further apart than a lobe over this
SUMMIT_BONUS = 1.5  # a lobe's summit tells more than another sample of a higher lobe's flank
Bounder = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # places to lower, upper fields


def add_sidelobes(
    sketch: Sketch, target: Target, grid: Grid, thin: bool, points: int | None
) -> None:
    """All outside the drawn outline, and that outline itself."""
    outline, level = target.outline, 10 ** ((target.sll_db or 0) / 20)
    assert outline is not None

    def bounds(uv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(uv.shape[:-1]), np.where(outline.inside(uv), np.inf, level)

    uv = None
    if points is not None and grid.axis is not None:
        uv = np.sin(np.linspace(-np.pi / 2, np.pi / 2, points))[:, None] * grid.axis
    _cover(sketch, target, grid, bounds, thin, uv, scaled=True)
    ring = outline.ring(outline.drawn, int(RING_LOBES * grid.density))
    weight = (1 + len(sketch.view.folds)) ** -0.5  # it goes all round, while the grid is folded
    sketch.sample(ring, upper=_as_seen(sketch.view, ring, level), scaled=True, weight=weight)
    if target.form is not None and not target.form.wander and outline.by_cuts:
        _add_skirts(sketch, target.ideal, outline, 0, 0, grid)


def add_ratio_cuts(sketch: Sketch, target: Target, at: Lobes, grid: Grid, sparse: bool) -> None:
    """Each cut through a planar difference beam, against that cut's own two lobes."""
    outline, view = target.outline, sketch.view
    assert outline is not None
    for index, azimuth in enumerate(outline.azimuths):
        line, start = outline.line(index), sparse * _needed_from(target.ideal, azimuth)
        if start >= 1:
            continue
        peak = sketch.peak(tops(outline.cut(at, index))) if index else 0
        middle, count = outline.origin @ line.unit, int((1 - start) / grid.step) + 3
        for side, edge in zip(SIDES, outline.drawn[index], strict=True):
            if side > 0 or not _is_halved(view, outline):
                first = max(side * edge, side * middle + start)
                places = side * np.linspace(min(first, line.reach), line.reach, count)
                upper = 1.0 if first < line.reach else np.inf
                sketch.sample(line.uv(places), upper=upper, scaled=True, peak=peak)
        if not start:
            _add_skirts(sketch, target.ideal, outline, index, peak, grid)


def add_mask(sketch: Sketch, target: Target, grid: Grid, thin: bool, margin_db: float) -> None:
    """Weighted so that a violation counts by its size in dB, in a null as on the top."""
    mask, outline, eased = target.mask, target.outline, target.max_mask_excess_db
    assert mask is not None
    skirt_db = None if mask._skirt is None or outline is None else mask._skirt.upper_db

    def bounds(uv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = mask_bounds(mask, uv, grid.axis)
        if outline is not None and skirt_db is not None:
            skirt = ~outline.inside(uv) & np.isinf(lower)
            upper = np.where(skirt, np.minimum(upper, min(skirt_db, target.max_sll_db)), upper)
        inset = np.minimum(margin_db, margin_db / 2 * np.minimum(upper - lower, 1e3)) - eased
        return 10 ** ((lower + inset) / 20), np.where(
            upper < 0, 10 ** ((upper - inset) / 20), np.inf
        )

    _cover(sketch, target, grid, bounds, thin, None, weighted=True)
    edges = mask_edges(mask, grid)
    if outline is not None and skirt_db is not None:
        edges = np.vstack([edges, outline.ring(outline.drawn, int(RING_LOBES * grid.density))])
    lower, upper = bounds(edges)
    sketch.sample(edges, lower=lower, upper=upper, weight=_weight(upper))


def _cover(
    sketch: Sketch,
    target: Target,
    grid: Grid,
    bounds: Bounder,
    thin: bool,
    uv: np.ndarray | None,
    scaled: bool = False,
    weighted: bool = False,
) -> None:
    """The grid, or `uv`, and the horizon. Each place takes the strictest of its images' bounds."""
    view = sketch.view
    uv = np.vstack([grid.uv if uv is None else uv, view.horizon(grid.rim)])
    kept = view.fundamental(uv)
    lower, upper = _strictest(view, bounds, uv[kept])
    if (repeats := ((images := view.wrapped(uv[kept])) != uv[kept]).any(1)).any():
        needed = ~repeats | (upper < _strictest(view, bounds, images)[1]).any(0)
        kept[kept.copy()], lower, upper = needed, lower[:, needed], upper[:, needed]
    merit = _merit(view, target, grid, uv, kept, lower, upper) if thin else None
    weight = _weight(upper) if weighted else 1.0
    sketch.cover(uv[kept], merit, lower=lower, upper=upper, scaled=scaled, weight=weight)


def _strictest(view: View, bounds: Bounder, uv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = np.zeros(()), np.array(np.inf)
    for flip in [1, *view.folds]:
        low, high = bounds(view.unsteered(uv * flip))
        with np.errstate(divide="ignore"):
            sight = view.sight(uv * flip)
            lower, upper = np.maximum(lower, low * (sight > 0)), np.minimum(upper, high / sight)
    return lower, upper


def _merit(
    view: View, target: Target, grid: Grid, uv: np.ndarray, kept: np.ndarray, *bounds: np.ndarray
) -> np.ndarray:
    """How near each sample has come to its bounds, in any design so far."""
    lower, upper = bounds
    merit = np.zeros(upper.shape)
    for verdict in target.seen or [target.judge(target.at)]:
        for row, field in enumerate(view.sampled_fields(verdict.lobes, verdict.states)):
            if view.shifted:
                power = np.abs(field.factor(from_uv(uv))) ** 2
            else:
                power = np.append(grid.power(field), field.at(from_uv(uv[len(grid.uv) :])))
            size = np.sqrt(power / power.max())
            summits = (size >= np.roll(size, 1)) & (size >= np.roll(size, -1))
            near = (size * SUMMIT_BONUS**summits)[kept] / upper[row]
            near = near / max(near.max(), 1e-30) + lower[row] / (size[kept] + 1e-30)
            merit[row] = np.maximum(merit[row], near)
    return merit


def _weight(upper: np.ndarray) -> np.ndarray:
    return 1 / np.sqrt(np.minimum(upper, 1))


def _as_seen(view: View, uv: np.ndarray, upper: float) -> np.ndarray | float:
    with np.errstate(divide="ignore"):
        return upper / view.sight(uv) if view.shifted else upper


def _add_skirts(
    sketch: Sketch, ideal: Lobes, outline: Outline, index: int, peak: int, grid: Grid
) -> None:
    """Inside the edges, a field that has turned against the main lobe's is past a null."""
    cut, count = outline.cut(ideal, index), int(grid.density) + 1
    for side, edge, null in zip(SIDES, outline.drawn[index], cut.nulls, strict=True):
        if null is None or (side < 0 and _is_halved(sketch.view, outline)):
            continue
        flank = null - side * min(abs(null - cut.centre) / 2, 1 / ideal.field.diameter)
        places = np.linspace(flank, np.clip(edge, -1, 1), count, endpoint=False)
        upper = 1.0 if abs(edge) < cut.line.reach else np.inf
        uv, flanks = (cut.line.uv(s)[:, None] for s in (places, np.full(count, flank)))
        sketch.probe(uv, [-1.0], flanks, upper=upper, scaled=True, peak=peak)


def _needed_from(ideal: Lobes, azimuth: float) -> float:
    """Cuts crowd together near the axis: how far out this one adds to its neighbours."""
    offset = round(abs(azimuth - ideal.aim.plane_deg))
    if offset % EVERY_CUT == 0 or offset > RATIO_REACH_DEG - 2:
        return 0.0
    gap_without_it = np.radians(2 * (offset & -offset))
    return float(1 / (CUT_GAP * ideal.field.diameter * gap_without_it))


def _is_halved(view: View, outline: Outline) -> bool:
    """Half of a cut is enough where the pattern is its own image through broadside."""
    return np.hypot(*outline.origin) < 1e-6 and any((flip == IN_BOTH).all() for flip in view.folds)
