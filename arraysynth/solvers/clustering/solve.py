"""Choose the kernel for a problem and a method's name, run it, and say what is proven."""

import functools
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import jax
import numpy as np

from arraysynth.errors import InputError, check_choice
from arraysynth.host import quick_jit
from arraysynth.layouts.grouped import Free, Runs
from arraysynth.limits import MAX_MATRIX_ENTRIES, check_size, positive
from arraysynth.model.network import fixed_feed, nearest_controls, unsteered
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution
from arraysynth.patterns.factor import power
from arraysynth.pytrees import is_traced, namespace
from arraysynth.solvers.clustering.border import bem, cpm
from arraysynth.solvers.clustering.contiguous import contiguous_bound, search_contiguous
from arraysynth.solvers.clustering.exact import axis_optima, exact
from arraysynth.solvers.clustering.exhaustive import exhaustive, is_small
from arraysynth.solvers.clustering.folded import Folded, padded
from arraysynth.solvers.clustering.kcpm import kcpm
from arraysynth.solvers.clustering.kmeans import kmeans
from arraysynth.solvers.clustering.ratios import Grouping, Ratios
from arraysynth.solvers.clustering.search import search

MAX_CONTIGUOUS = 30_000  # points; the table grows with their square
SEARCH_WORK, DESCENTS, MOST_DESCENTS = 1e8, (24, 2000), 1e8  # at the default effort; at any
PUBLISHED = {"cpm": cpm, "pcpm": cpm, "kcpm": kcpm, "kmeans": kmeans, "bem": bem}
METHODS = ("auto", "exact", *PUBLISHED)
_quick = functools.cache(quick_jit)


@dataclass(frozen=True)
class Kernel:
    """A `run(ratios, key, *settings)`, and the name by which a result knows it."""

    name: str
    run: Callable[..., Grouping]
    settings: tuple[Any, ...] = ()


def choose(problem: Ratios, method: str, effort: float = 1.0) -> Kernel:
    check_choice(method, METHODS, "method")
    count = int(problem.count)
    one_list = problem.beams == 1 and (problem.contiguous or problem.is_real)
    searched = not one_list or method not in ("auto", "exact")
    check_sizes(problem.size, problem.slots, problem.beams, problem.contiguous, searched)
    if method in PUBLISHED:
        _check_published(problem, method, one_list)
        return Kernel(method, PUBLISHED[method])
    if one_list:
        return Kernel("exact", exact)
    if is_small(problem, count):
        return Kernel("exhaustive", exhaustive)
    if method == "exact":
        raise InputError(
            "'exact' needs one beam that is real or contiguous, or a problem small enough to "
            "enumerate; use 'auto', which also reports a bound, or layout 'separate'",
            "method",
        )
    kernel = search_contiguous if problem.contiguous else search
    return Kernel("search", kernel, (np.int32(_steps(problem, count, effort)),))


def check_sizes(points: int, count: int, beams: int, contiguous: bool, searched: bool) -> None:
    if contiguous:
        check_size(points, MAX_CONTIGUOUS, "elements to group contiguously", "contiguous")
    if contiguous or searched:
        what = "elements x sub-arrays x beams"
        check_size(points * count * beams, MAX_MATRIX_ENTRIES, what, "subarrays")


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
    return int(np.clip(effort * np.clip(SEARCH_WORK / work, *DESCENTS), 1, MOST_DESCENTS))


def bound_of(problem: Ratios) -> jax.Array:
    """For the published searches, which prove nothing themselves."""
    return contiguous_bound(problem) if problem.contiguous else axis_optima(problem)[0]


@dataclass(frozen=True)
class Cluster:
    """Matching as clustering: the grouping whose weights come closest to the goal's references.

    Attributes:
        method: "auto", "exact", or a published search: "cpm", "pcpm", "kcpm", "kmeans", "bem".
        effort: scales the length of the search that "auto" makes where nothing exact applies.
    """

    method: str = "auto"
    _: KW_ONLY
    effort: float = 1.0

    def __post_init__(self) -> None:
        check_choice(self.method, METHODS, "method")
        positive(self.effort, "effort")

    def __call__(self, problem: Problem, key: jax.Array) -> Solution:
        """The solution's `history` has a column for each beam."""
        return self._named(problem, key)[1]

    def _named(self, problem: Problem, key: jax.Array) -> tuple[str, Solution]:
        """With the name of the kernel that found it."""
        ratios = ratios_of(problem)
        kernel = choose(ratios, self.method, self.effort)
        ratios = padded(ratios)
        found = _quick(kernel.run)(ratios, key, *kernel.settings)
        bound = _quick(bound_of)(ratios) if self.method in PUBLISHED else found.lower_bound
        if not is_traced(found):
            found, bound = jax.device_get((found, bound))
        xp, network = namespace(found), problem.network
        network = network.replace(labels=found.labels[network.orbit])
        controls = nearest_controls(network, problem.goal.template)
        cost = power(problem.goal.template - unsteered(network, controls)).mean(-1).max()
        reached = xp.arange(len(found.history))[:, None] <= found.iterations
        history = xp.where(reached, found.history, np.nan)
        figures = cost, bound, found.status, history, found.evaluations
        return kernel.name, Solution(network, controls, *figures)


def ratios_of(problem: Problem) -> Ratios:
    network, layouts = problem.network, problem.layouts
    if not isinstance(layouts, Free | Runs):
        raise InputError("clustering chooses free groupings, or runs along a line", "method")
    feeds = fixed_feed(network)[:, 0]
    folded = Folded(network.orbit, len(network.leaders), feeds, problem.goal.template)
    assert network.subarrays is not None
    if isinstance(layouts, Free):
        return folded.problem(network.subarrays)
    return folded.problem(network.subarrays, True, layouts.sizes(folded.size))
