"""Subapertures by Levenberg-Marquardt: the paper's method, and the only one for phase control."""

from dataclasses import dataclass, replace

import numpy as np

from arraysynth.errors import InfeasibleError
from arraysynth.host import Budget
from arraysynth.shaping.conic import HALF_POWER
from arraysynth.shaping.fitting import Target, default_restarts, fit, shaping_problem
from arraysynth.shaping.parts import Part, Solution
from arraysynth.shaping.residual import Shaping

DENSITY = 6  # samples to a lobe of the whole aperture
EDGE_MARGIN = 1.12  # beyond a Chebyshev pattern's first null, where no edge is given
WIDTH_WEIGHT = 20.0  # of a half-power point beside a sidelobe sample
CORRECTIONS = 8
PHASE_AIMS_DB = (-14, -15.5, -17, -19, -22)


@dataclass(frozen=True)
class Options:
    control: str
    max_drr: float | None
    restarts: int | None
    points: int | None
    seed: int


def aim_at(parts: list[Part], sll_db: float, options: Options, budget: Budget) -> Solution:
    """Fit a flat mask at `sll_db`, then correct for what a mask cannot say.

    A width that ends too wide is asked for narrower, and an edge that hides a sidelobe is drawn
    in to the first null.
    """
    widths = np.array(
        [p.main_width_deg or EDGE_MARGIN * p.natural_width_deg(sll_db) for p in parts]
    )
    asked = np.array([part.max_hpbw_deg or np.nan for part in parts]) * 0.999
    settings = _start(len(parts[0].array), options)
    history: list[float] = []
    best, evaluations = None, 0
    for correction in range(CORRECTIONS):
        problem = problem_for(parts, sll_db, widths, asked, options)
        restarts = default_restarts(problem) if options.restarts is None else options.restarts
        found = fit(
            problem, settings, min(restarts, 1) if correction else restarts, options.seed, budget
        )
        settings, history, evaluations = (
            found.values,
            history or found.history,
            evaluations + found.evaluations,
        )
        cuts = [part.cut(settings) for part in parts]
        level = max(map(Part.level_db, parts, cuts))
        wide = [not part.keeps_width(cut) for part, cut in zip(parts, cuts, strict=True)]
        if not any(wide) and (best is None or level < best.level_db):
            best = Solution(settings, level, widths.copy(), history, 0)
        corrected = any(wide)
        for k, (part, cut) in enumerate(zip(parts, cuts, strict=True)):
            if wide[k]:
                asked[k] *= max(0.999 * (part.max_hpbw_deg or 0) / (cut.hpbw_deg or np.inf), 0.9)
            low, high = part.edges(widths[k])
            if cut.sidelobe and low < cut.sidelobe[0] < high and (cut.sll_db or 0) > sll_db:
                widths[k] = min(part.width_holding(*cut.nulls), 0.95 * widths[k])
                corrected = True
        if not corrected:
            break
    if best is None:
        part, cut = parts[wide.index(True)], cuts[wide.index(True)]
        raise InfeasibleError(
            f"beam '{part.name}' cannot be held to max_hpbw_deg = {part.max_hpbw_deg:g} by "
            f"{options.control} control: the narrowest found is {cut.hpbw_deg or 180:.4g} degrees"
        )
    return replace(best, evaluations=evaluations)


def lowest_by_phase(parts: list[Part], options: Options, budget: Budget) -> Solution:
    """Least squares does best on a mask that can nearly be met, so lower it until it does worse."""
    best: Solution | None = None
    for index, sll_db in enumerate(PHASE_AIMS_DB):
        try:
            found = aim_at(parts, sll_db, options, budget.part(index, len(PHASE_AIMS_DB)))
        except InfeasibleError:
            if best is None:
                raise
            break
        if best is not None and found.level_db >= best.level_db:
            break
        best = found
    assert best is not None
    return best


def _start(size: int, options: Options) -> np.ndarray:
    """Uniform. Equal phases are a stationary point, so phases start slightly stirred."""
    if options.control == "amplitude":
        return np.ones(size)
    return np.exp(0.2j * np.random.default_rng(options.seed).standard_normal(size))


def problem_for(
    parts: list[Part], sll_db: float, widths_deg: np.ndarray, hpbw_deg: np.ndarray, options: Options
) -> Shaping:
    """One grid serves every beam, as in the paper. A NaN in `hpbw_deg` sets no limit."""
    if options.points is None:
        grid = np.linspace(-1, 1, 2 * int(DENSITY * max(parts[0].length, 15)) + 1)
    else:
        grid = np.sin(np.linspace(-np.pi / 2, np.pi / 2, options.points))
    targets = []
    for part, width, hpbw in zip(parts, widths_deg, hpbw_deg, strict=True):
        low, high = edges = part.edges(width)
        half = part.span(hpbw) if hpbw > 0 else np.full(2, part.centre)
        s = np.concatenate([grid, edges, np.clip(half, -1, 1), [part.centre]])
        upper = np.where(
            ((s <= low) & (low > -1)) | ((s >= high) & (high < 1)), 10 ** (sll_db / 20), 1.0
        )
        lower, weight = np.zeros(len(s)), np.ones(len(s))
        upper[-3:-1], weight[-3:-1] = HALF_POWER if hpbw > 0 else 1, WIDTH_WEIGHT
        if options.control == "phase":  # or the beam could slide off its angle
            lower[-1], weight[-1] = 0.998, WIDTH_WEIGHT
        targets.append(Target(part.respond(s), part.elements, lower, upper, weight))
    return shaping_problem(targets, len(parts[0].array), options.control, options.max_drr)
