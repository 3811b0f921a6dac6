"""Small searches are padded to a few sizes, so that another array seldom needs another kernel."""

from typing import Any

import jax
import numpy as np

from arraysynth.host import bucket
from arraysynth.layouts.base import PADDING, Layouts, Wiring
from arraysynth.layouts.grouped import Free, Runs, point_ratios
from arraysynth.model.goal import Goal
from arraysynth.model.problem import Problem
from arraysynth.pytrees import in_single
from arraysynth.solvers.anneal.newton import Fields
from arraysynth.solvers.anneal.rows import FEWEST_ROWS, Rows
from arraysynth.solvers.anneal.walk import Chain

MOST_POINTS, MOST_ROWS = 128, 1024  # past these, padding would take longer than compiling


def padded(objective: Any, layouts: Layouts) -> Any:
    """Where it pays, and where the family's moves need nothing of a point but its ratios."""
    if not isinstance(objective, Rows) or type(layouts) not in (Free, Runs):
        return objective
    points, rows = len(objective.mass), objective.limits.fixed.shape[1]
    if points > MOST_POINTS or rows > MOST_ROWS:
        return objective
    points, rows, limits = bucket(points), bucket(max(rows, FEWEST_ROWS)), objective.limits
    by_row = ("fixed", "one_sided", "sign", "peak")
    table = Fields(_extended(objective.table.rows, rows), objective.table.peaks)
    table, mass = jax.tree.map(lambda a: _extended(a.T, points).T, (table, objective.mass))
    limits = limits._replace(**{key: _extended(getattr(limits, key), rows) for key in by_row})
    problem = _stand_in(objective.problem, points)
    return objective.replace(problem=problem, table=table, mass=mass, limits=limits)


def resized(chains: Chain, points: int) -> Chain:
    """With labels for so many points: padding is added, or taken off."""

    def fitted(wiring: Wiring) -> Wiring:
        return wiring._replace(labels=_extended(wiring.labels[:, :points], points, PADDING))

    return chains._replace(wiring=fitted(chains.wiring), best=fitted(chains.best))


def _stand_in(problem: Problem, points: int) -> Problem:
    """One with the same ratios and hardware, and no size but that of its `points`."""
    ratios = _extended(point_ratios(problem), points)
    network = problem.network.replace(
        main=np.ones(points),
        beam_feed=np.ones(ratios.shape),
        leaders=np.arange(points),
        symmetry="none",
        **dict.fromkeys(("labels", "orbit", "piece", "divider", "outputs", "centres")),
    )
    nothing: Any = None
    return in_single(Problem(nothing, network, Goal().replace(template=ratios), nothing))


def _extended(values: np.ndarray, length: int, value: int = 0) -> np.ndarray:
    """Along the last axis."""
    spare = [(0, 0)] * (values.ndim - 1) + [(0, length - values.shape[-1])]
    return np.pad(values, spare, constant_values=value)
