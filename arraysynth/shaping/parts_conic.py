"""Subapertures under amplitude control: the lowest worst sidelobe, by a search over the edges."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from arraysynth.errors import InfeasibleError, warn
from arraysynth.host import Budget
from arraysynth.patterns.cuts import Cut, decibels
from arraysynth.shaping.conic import HALF_POWER, Rows, aligned, lowest_level
from arraysynth.shaping.parts import Part, Solution
from arraysynth.shaping.residual import real_form

DENSITY = 48  # samples to a lobe, between which it rises by 0.005 dB at most
UNLIMITED_DRR = 1000.0  # without some range, a part could fade to nothing and its ratio with it
MAX_ROUNDS = 30
STARTS_DB, SEVERAL_UP_TO = (-16, -19, -23), 200  # elements
LEDGE = 10**0.1  # a ledge more than 1 dB above the sidelobes is one of them in all but name
HIDDEN_DB = 0.05  # a true sidelobe this far above the solver's level lies inside its edges


def lowest_sidelobes(parts: list[Part], max_drr: float | None, budget: Budget) -> Solution:
    """The search over the edges depends on its path, so a small array gets several."""
    starts = STARTS_DB if len(parts[0].array) <= SEVERAL_UP_TO else STARTS_DB[:1]
    best: Solution | None = None
    history: list[float] = []
    for index, sll_db in enumerate(starts):
        for found in _widening(parts, sll_db, max_drr or UNLIMITED_DRR, budget):
            if found is not None and (best is None or found.level_db < best.level_db):
                best = found
            if best is not None:
                history.append(best.level_db)
                budget.report(index / len(starts), f"main-lobe edges, {best.level_db:.2f} dB")
                if budget.spent():
                    return replace(best, history=history, evaluations=len(history))
    if best is None:
        raise InfeasibleError("no amplitudes were found that keep max_hpbw_deg; allow wider beams")
    if best.level_db > -0.5:
        warn("a lobe stays as high as the beam; if it is a grating lobe, no amplitudes lower it")
    return replace(best, history=history, evaluations=len(history))


def _widening(
    parts: list[Part], sll_db: float, max_drr: float, budget: Budget
) -> Iterator[Solution | None]:
    """From the edges that suit `sll_db`, move each out to its first null while that gains.

    The last answer stays feasible, so the level falls. But an edge too far out lets a sidelobe
    hide inside it, whole or as a ledge on the skirt: then that edge backs off, and goes no
    further. Each round gives its answer, or None where that is no gain.
    """
    widest = np.array([part.main_width_deg or 360.0 for part in parts])
    widths = np.minimum([part.natural_width_deg(sll_db) for part in parts], widest)
    settings, cuts, best = np.ones(len(parts[0].array)), None, None
    for _ in range(MAX_ROUNDS):
        found = lowest_level(rows_for(parts, widths, settings, cuts), settings, max_drr, budget)
        if found is None:
            return
        tried, floor = found.x / found.x.max(), found.level**2
        measured = [part.cut(tried) for part in parts]
        levels = np.array(list(map(Part.level_db, parts, measured)))
        ledged = np.array([cut.shoulder(LEDGE * floor * cut.peak) is not None for cut in measured])
        hidden = ledged | (levels > decibels(floor) + HIDDEN_DB)
        gain = np.inf if best is None else 0 if ledged.any() else best.level_db - levels.max()
        if kept := gain > 0 and all(map(Part.keeps_width, parts, measured)):
            bound_db = decibels(found.bound**2) if found.bound else None
            best = Solution(tried, float(levels.max()), widths, [], 0, bound_db)
            settings, cuts = tried, measured
        yield best if kept and not (ledged.any() and sll_db != STARTS_DB[0]) else None
        if hidden.any():
            safe = 0.9 * widths if best is None or kept else np.minimum(best.widths_deg, widths)
            widest = np.where(hidden, (safe + widths) / 2, widest)
            moved = np.minimum(widths, widest)
        else:
            nulls = [part.width_holding(*c.nulls) for part, c in zip(parts, measured, strict=True)]
            moved = np.minimum(np.maximum(widths, nulls), widest)
        if np.allclose(moved, widths, rtol=2e-3) or (gain < 0.005 and not hidden.any()):
            return
        widths = moved


def rows_for(
    parts: list[Part], widths_deg: np.ndarray, settings: np.ndarray, cuts: list[Cut] | None = None
) -> Rows:
    """An element pattern pulls a peak off its steering angle; `cuts` say where it now stands."""
    return Rows.joined(
        [
            _rows(part, widths_deg[k], settings, cuts[k] if cuts else None)
            for k, part in enumerate(parts)
        ]
    )


def _rows(part: Part, width_deg: float, settings: np.ndarray, cut: Cut | None) -> Rows:
    low, high = part.edges(width_deg)
    density = DENSITY * max(part.length, 4) * min(1, 400 / len(part.array)) ** 0.5
    sides = [
        np.linspace(a, b, int(density * (b - a)) + 2) for a, b in ((-1, low), (high, 1)) if b > a
    ]
    peak, centre = (part.centre, None) if cut is None else (cut.peak_s, cut.centre)
    half = (
        np.empty(0)
        if part.max_hpbw_deg is None
        else part.span(part.max_hpbw_deg * (1 - 1e-5), centre)
    )
    s = np.concatenate([*sides, np.clip(half, -1, 1)])
    limit = np.append(np.zeros(len(s) - len(half)), np.full(len(half), HALF_POWER))
    if part.array.element is None and not part.steer_deg:  # real amplitudes: an even pattern
        s, limit = s[s >= 0], limit[s >= 0]
    own = real_form(part.respond(np.append(s, peak)), complex_drive=False)
    fields = np.zeros((*own.shape[:2], len(settings)))
    fields[..., part.elements] = own
    return Rows.of(fields[:-1], aligned(fields[-1:], fields[-1:] @ settings)[0], limit)


def blame_limits(parts: list[Part], max_drr: float | None) -> InfeasibleError | None:
    """The error for widths that no amplitudes give, naming the fewest beams that conflict."""
    ones = np.ones(len(parts[0].array))

    def feasible(some: list[Part]) -> bool:
        rows = rows_for(some, np.full(len(some), 360.0), ones)
        return lowest_level(rows, ones, max_drr or UNLIMITED_DRR) is not None

    conflict = [part for part in parts if part.max_hpbw_deg is not None]
    if not conflict or feasible(conflict):
        return None
    for part in reversed(conflict):
        others = [other for other in conflict if other is not part]
        if others and not feasible(others):
            conflict = others
    names = " together with ".join(
        f"beam '{p.name}' at max_hpbw_deg = {p.max_hpbw_deg:g}" for p in conflict
    )
    within = "" if max_drr is None else f" within max_drr = {max_drr:g}"
    return InfeasibleError(f"no amplitudes{within} can give {names}; allow a wider beam")
