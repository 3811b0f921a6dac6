"""The lowest sidelobe level for fixed main-lobe edges: a quasi-convex problem, with its bound."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from arraysynth.errors import warn
from arraysynth.host import Budget

TOLERANCE = 10 ** (0.02 / 20)  # between the level and its bound
SLACK = 1 + 1e-6  # on a fixed limit; the conic solver is no more exact
MAX_SOLVES = 60
HALF_POWER = 0.5**0.5
# Clarabel's settings. The rows are scaled already, so the first is quick and mostly exact; it must
# be exact to count. The others are for few rows, which leave x loose and can trip the solver.
ATTEMPTS: list[dict[str, Any]] = [
    {"equilibrate_enable": False, "iterative_refinement_enable": False},
    *({"static_regularization_constant": each} for each in (1e-8, 1e-7, 1e-6)),
]


@dataclass(frozen=True)
class Rows:
    """Samples of fields that are linear in real parameters x, each against a peak that is too.

    The ratio at sample m is |fields[m] @ x| / (peaks[group[m]] @ x). Where `limit` is zero it is
    a sidelobe, to be made low; elsewhere it must stay within the limit. Where `one_sided`, there
    is one component, and it counts only when positive. Neighbouring rows should be neighbouring
    directions.
    """

    fields: np.ndarray  # (M, components, n)
    peaks: np.ndarray  # (G, n)
    group: np.ndarray
    limit: np.ndarray
    one_sided: np.ndarray

    @classmethod
    def of(
        cls,
        fields: np.ndarray,
        peak: np.ndarray,
        limit: np.ndarray | float = 0.0,
        one_sided: bool = False,
    ) -> "Rows":
        """Samples that share one peak, (n,)."""
        count = len(fields)
        return cls(
            fields,
            peak[None],
            np.zeros(count, int),
            np.zeros(count) + limit,
            np.full(count, one_sided),
        )

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        offsets = np.cumsum([0] + [len(part.peaks) for part in parts])
        return cls(
            np.concatenate([part.fields for part in parts]),
            np.concatenate([part.peaks for part in parts]),
            np.concatenate(
                [part.group + offset for part, offset in zip(parts, offsets, strict=False)]
            ),
            np.concatenate([part.limit for part in parts]),
            np.concatenate([part.one_sided for part in parts]),
        )

    def ratios(self, x: np.ndarray) -> np.ndarray:
        fields = (self.fields.reshape(-1, len(x)) @ x).reshape(self.fields.shape[:2])
        sizes = np.linalg.norm(fields, axis=1) * ~(self.one_sided & (fields[:, 0] < 0))
        return sizes / np.maximum(self.peaks @ x, 1e-100)[self.group]

    def level(self, x: np.ndarray) -> float:
        return float(self.ratios(x)[self.limit == 0].max(initial=1e-15))


def aligned(fields: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Rows (M, n) that give each field's magnitude, as long as it points as `present` (M, C) does.

    They never give more than the magnitude, so a ratio against such a peak errs on the safe side.
    """
    unit = present / np.maximum(np.linalg.norm(present, axis=1, keepdims=True), 1e-300)
    return np.einsum("mc,mcn->mn", unit, fields)


@dataclass(frozen=True)
class Optimum:
    """No x that keeps the limits has a level below `bound`."""

    x: np.ndarray
    level: float
    bound: float


def lowest_level(
    rows: Rows, start: np.ndarray, max_drr: float | None = None, budget: Budget | None = None
) -> Optimum | None:
    """The best x, or None if none keeps the limits. With `max_drr`, x is positive and within it.

    Dinkelbach's iteration asks how far below a trial level all sidelobes can be pushed, and takes
    the answer as the next trial. Only the tops of lobes enter the conic programme; others are
    added when they rise. A trial that proves out of reach is the bound.
    """
    sidelobe = rows.limit == 0
    ratios = rows.ratios(start)
    active = _tops(ratios / np.where(sidelobe, 1, rows.limit)) | (
        ~sidelobe & ((~sidelobe).sum() < 200)
    )
    active = _highest(active & sidelobe, ratios, 4 * len(start) + 20) | (active & ~sidelobe)
    x, trial, bound = start, min(rows.level(start), 1.0), 0.0
    best: tuple[float, np.ndarray] | None = None
    for _ in range(MAX_SOLVES):
        if (solved := _push_down(rows, active, trial, x, max_drr)) is None:
            break
        x, margin = solved
        bound = max(bound, trial) if margin > 0 else bound
        ratios = rows.ratios(x)
        level = float(ratios[sidelobe].max(initial=1e-15))
        if np.all(ratios[~sidelobe] <= SLACK * rows.limit[~sidelobe]) and (
            best is None or level < best[0]
        ):
            best = (level, x)
        if best and (best[0] <= max(TOLERANCE * bound, 1e-7) or (budget and budget.spent())):
            break
        reached = float(ratios[active & sidelobe].max(initial=1e-9))
        excess = ratios / np.where(sidelobe, reached, SLACK * rows.limit)
        active |= _highest(_tops(excess) & (excess > 1), excess, 2 * len(x) + 20)
        trial = max(min(reached, best[0] if best else np.inf) / TOLERANCE**0.6, bound)
    return None if best is None else Optimum(best[1], best[0], bound)


def _tops(values: np.ndarray) -> np.ndarray:
    padded = np.pad(values, 1)
    return (values > 0) & (values >= padded[:-2]) & (values >= padded[2:])


def _highest(chosen: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    kept = np.flatnonzero(chosen)
    return np.isin(np.arange(len(values)), kept[np.argsort(-values[kept])[:count]])


def _push_down(
    rows: Rows, active: np.ndarray, trial: float, before: np.ndarray, max_drr: float | None
) -> tuple[np.ndarray, float] | None:
    """Minimise s with |field| <= trial * peak + s * (peak before) at the active sidelobes.

    Returns x and a lower bound on s. The unknowns are x, s and x's least entry.
    """
    import clarabel
    from scipy import sparse  # slow to import, and only shaping needs it

    size = len(before)
    fields, group, limit = rows.fields[active], rows.group[active], rows.limit[active]
    heights = np.abs(rows.peaks @ before)
    heights = np.maximum(heights / max(heights.max(), 1e-300), 1e-6)
    cones = np.zeros((len(fields), 1 + fields.shape[1], size + 2))
    cones[:, 0, :size] = np.where(limit > 0, limit, trial)[:, None] * rows.peaks[group]
    sided = rows.one_sided[active]
    cones[~sided, 1:, :size] = fields[~sided]
    cones[sided, 0, :size] -= fields[sided, 0]
    cones /= (heights[group] * np.where(limit > 0, limit, trial))[:, None, None]
    cones[:, 0, size] = limit == 0
    scale = np.append(rows.peaks[0] / heights[0], [0, 0])
    reach = np.abs(scale).sum()  # so that x is of order one
    cones[..., :size] /= reach
    linear = _linear_limits(size, max_drr)
    matrix = sparse.csc_matrix(np.vstack([scale / reach, -linear, -cones.reshape(-1, size + 2)]))
    right = np.zeros(matrix.shape[0])
    right[:2] = 1
    kinds = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(linear))]
    kinds += [clarabel.SecondOrderConeT(cones.shape[1])] * len(cones)
    objective, quadratic = np.eye(size + 2)[size], sparse.csc_matrix((size + 2, size + 2))
    if (found := _solve(quadratic, objective, matrix, right, kinds)) is None:
        return None
    x = np.array(found.x[:size])
    if max_drr is not None:
        x = np.maximum(x, x.max() / max_drr)
    # An inexact dual point still bounds s, less what its residual can be worth.
    doubt = np.abs(matrix.T @ np.array(found.z) + objective) @ (1 + 2 * np.abs(found.x))
    return x, found.obj_val_dual - doubt - 1e-7


def _solve(*programme: Any) -> Any:
    """Clarabel's solution, or None where there is none."""
    import clarabel

    for attempt in ATTEMPTS:
        settings = clarabel.DefaultSettings()
        for name, value in {"verbose": False, "max_threads": 1, **attempt}.items():
            setattr(settings, name, value)
        found = clarabel.DefaultSolver(*programme, settings).solve()
        status = str(found.status)
        if attempt is not ATTEMPTS[0]:
            status = status.removeprefix("Almost")
        if status in ("Solved", "PrimalInfeasible"):
            return found if status == "Solved" else None
    warn(f"the conic solver stopped with {found.status}, so the sidelobes may not be the lowest")
    return None


def _linear_limits(size: int, max_drr: float | None) -> np.ndarray:
    """Rows that must be non-negative: first s + 1, then the dynamic range."""
    floor = np.eye(size + 2)[size : size + 1]
    if max_drr is None:
        return floor
    each, least = np.eye(size, size + 2), np.eye(size + 2)[size + 1]
    return np.vstack([floor, each - least, least - each / max_drr])
