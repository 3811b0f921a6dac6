"""Choose the kernel for a problem and a method's name, run it, and say what is proven."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from arraysynth.errors import InputError, check_choice, warn
from arraysynth.host import in_float64
from arraysynth.limits import MAX_MATRIX_ENTRIES, check_size
from arraysynth.model.solution import Status
from arraysynth.solvers.clustering.border import bem, cpm
from arraysynth.solvers.clustering.contiguous import contiguous_bound, search_contiguous
from arraysynth.solvers.clustering.exact import axis_optima, exact
from arraysynth.solvers.clustering.exhaustive import exhaustive, is_small
from arraysynth.solvers.clustering.kcpm import kcpm
from arraysynth.solvers.clustering.kmeans import kmeans
from arraysynth.solvers.clustering.ratios import Grouping, Ratios
from arraysynth.solvers.clustering.search import search

MAX_CONTIGUOUS = 30_000  # points; the table grows with their square
PUBLISHED = {"cpm": cpm, "pcpm": cpm, "kcpm": kcpm, "kmeans": kmeans, "bem": bem}
METHODS = ("auto", "exact", *PUBLISHED)


@dataclass(frozen=True)
class Solver:
    """A kernel(problem, key, *settings), and the name by which a result knows it."""

    name: str
    kernel: Callable[..., Grouping]
    settings: tuple[Any, ...] = ()


def choose(problem: Ratios, method: str, effort: float = 1.0) -> Solver:
    check_choice(method, METHODS, "method")
    count = int(problem.count)
    one_list = problem.beams == 1 and (problem.contiguous or problem.is_real)
    if problem.contiguous:
        check_size(problem.size, MAX_CONTIGUOUS, "elements to group contiguously", "contiguous")
    if problem.contiguous or not one_list or method not in ("auto", "exact"):
        entries = problem.size * problem.slots * problem.beams
        check_size(entries, MAX_MATRIX_ENTRIES, "elements x sub-arrays x beams", "subarrays")
    if method in PUBLISHED:
        _check_published(problem, method, one_list)
        return Solver(method, PUBLISHED[method])
    if one_list:
        return Solver("exact", exact)
    if is_small(problem, count):
        return Solver("exhaustive", exhaustive)
    if method == "exact":
        raise InputError(
            "'exact' needs one beam that is real or contiguous, or a problem small enough to "
            "enumerate; use 'auto', which also reports a bound, or layout 'separate'",
            "method",
        )
    kernel = search_contiguous if problem.contiguous else search
    return Solver("search", kernel, (np.int32(_steps(problem, count, effort)),))


def _check_published(problem: Ratios, method: str, one_list: bool) -> None:
    if problem.contiguous and method in ("kcpm", "kmeans"):
        raise InputError(
            f"'{method}' cannot keep sub-arrays contiguous; use 'bem' or 'auto'", "method"
        )
    if method in ("cpm", "pcpm") and not (one_list or problem.contiguous):
        remedy = "'kcpm' or layout 'separate'" if problem.is_real else "'kmeans' or 'bem'"
        raise InputError(
            f"'{method}' sorts the ratios of one real beam; use 'auto', {remedy}", "method"
        )


def _steps(problem: Ratios, count: int, effort: float) -> int:
    """Descents to make: a few seconds' worth at most, and the same on every machine."""
    work = problem.size * max(count, 8) * np.prod(problem.points.shape[-3:-1])
    return int(np.clip(effort * np.clip(1e8 / work, 24, 3000), 1, 1e8))


def bound_of(problem: Ratios) -> jax.Array:
    """For the published searches, which prove nothing themselves."""
    return contiguous_bound(problem) if problem.contiguous else axis_optima(problem)[0]


@in_float64
def solve(problem: Ratios, method: str, seed: int, effort: float = 1.0) -> tuple[str, Grouping]:
    """The solver's name, and its result in NumPy arrays, always with a bound."""
    solver = choose(problem, method, effort)
    found = jax.device_get(solver.kernel(problem, jax.random.key(seed), *solver.settings))
    if found.status == Status.CUT_SHORT:
        warn(f"'{solver.name}' reached its iteration limit; method 'auto' will do better")
    if method in PUBLISHED:
        found = replace(found, lower_bound=np.asarray(bound_of(problem)))
    return solver.name, replace(found, history=found.history[: found.iterations + 1])
