"""A whole search on the host: walk in stages, and solve for the best wirings' weights."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any

import jax
import numpy as np

from arraysynth.goals.draw import SEARCH, Sampling, drawn
from arraysynth.host import Budget, in_float64, key_of, on_cpu, quick_jit
from arraysynth.layouts.base import Layouts, Wiring
from arraysynth.model.coverage import follows_wiring, is_plain
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution
from arraysynth.pytrees import in_single
from arraysynth.solvers import tabu
from arraysynth.solvers.anneal import (
    ROUNDS,
    STEADY_CHAINS,
    Anneal,
    Plan,
    advance,
    agree,
    first_chains,
    regrouped,
)
from arraysynth.solvers.anneal.padding import padded, resized
from arraysynth.solvers.anneal.walk import Chain
from arraysynth.solvers.refine import (
    Outcome,
    Trial,
    judged,
    starting_from,
)
from arraysynth.solvers.weights import Polish, as_found, best_weights

STAGES = 4  # between which the regions are drawn again, about the best design so far
FINALISTS_ON_A_LINE, FINALISTS_ON_A_PLANE = 4, 2  # wirings of a stage that are measured
ROAMING_STEPS = 5  # to a point in each round
CPU_LANES = 2  # on every machine, so that a seed gives one design
CONTENDING_DB = 0.3  # a finalist that is further behind the first seldom overtakes it
MOST_LISTED, LISTED_FINALISTS = 20_000, 8  # wirings that are all tried; and then measured
LISTED_AT_ONCE = 256  # so that one kernel serves lists of any length
# Where weights are not fitted a search cannot hide lobes between samples, so few will do; but it
# needs them all, since a move may raise any lobe.
UNFITTED = Sampling(8, 3.5, sparse_cuts=True, tabulated=False)
SCANNED = Sampling(8, 4)  # a scan brings many more lobes into view


@in_float64
def search(
    problem: Problem,
    start: Trial,
    anneal: Anneal,
    seed: int,
    budget: Budget,
    polish: Polish = best_weights,
    sampling: Sampling | None = None,
) -> Outcome:
    """Never worse than `start`. An interrupt ends it with the best so far."""
    layouts = anneal._layouts(problem)
    finals = Finals(problem, layouts, polish, budget, Outcome(start, [start.level_db]))
    every = layouts._every(problem, MOST_LISTED)
    with budget.interruptible():
        if every is None or not _tried_all(finals, anneal, every):
            _walk(finals, anneal, seed, sampling or _sampling(problem, layouts))
    return finals.outcome


@dataclass
class Finals:
    """Where the wirings that a search ranks best are measured in full, and polished once."""

    problem: Problem
    layouts: Layouts
    polish: Polish
    budget: Budget
    outcome: Outcome
    done: set[bytes] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.layouts._weights != "mean":  # else the start's weights are yet to be solved for
            self.done.add(_identity(self.best.solution, self.layouts))

    @property
    def best(self) -> Trial:
        assert self.outcome.best is not None
        return self.outcome.best

    def hold(
        self, solutions: Iterator[Solution], measured: int, polished: int, within_db: float = np.inf
    ) -> bool:
        """Among the first few `solutions` that are new. Gives whether one is the new best."""
        before = self.best
        fresh = (s for s in solutions if _identity(s, self.layouts) not in self.done)
        trials = [judged(self.problem, solution) for solution in islice(fresh, measured)]
        trials.sort(key=lambda each: each.level_db)
        leading = min((each.level_db for each in trials if each.breach == 1), default=np.inf)
        for trial in trials[:polished]:
            if trial.level_db > leading + within_db:
                break
            self.done.add(_identity(trial.solution, self.layouts))
            self.outcome.offer(trial)
            with self.budget.interruptible():
                self.outcome.offer(self.polish(self.problem, trial))
            if self.budget.spent():
                break
        self.outcome.history.append(self.best.level_db)
        return self.best is not before


def _tried_all(finals: Finals, anneal: Anneal, every: np.ndarray) -> bool:
    """False where a wiring cannot be ranked without descents on its weights.

    Fitted weights lean on the main lobe's drawn edges, so all are tried again as those move.
    """
    outcome, budget = finals.outcome, finals.budget
    for _ in range(STAGES):
        about = _about(finals.problem, finals.best, SEARCH)
        if (plan := anneal._plan(about)).descents:
            return False
        outcome.listed = len(every)
        objective = anneal._objective(about, plan)
        if (scored := _scored(objective, every, budget)) is None:
            break
        outcome.evaluations = max(outcome.evaluations, len(scored[1]))
        solutions = _solutions(about, finals.layouts, *scored)
        gained = finals.hold(solutions, LISTED_FINALISTS, LISTED_FINALISTS)
        if not (gained and plan.fitted) or budget.spent():
            break
    return True


def _walk(finals: Finals, anneal: Anneal, seed: int, sampling: Sampling) -> None:
    """It ends early where, on samples drawn afresh, chains agree on nothing better."""
    problem, layouts, budget = finals.problem, finals.layouts, finals.budget
    chains, key, drawn_about = None, key_of(seed), None
    for stage in range(STAGES):
        if drawn_about is not finals.best:
            about, drawn_about = _about(problem, finals.best, sampling), finals.best
        plan = tabu.plan_for(about, layouts, anneal._plan(about), anneal.effort)
        single, finals.outcome.tabu = in_single(about), bool(plan.tabu)
        if chains is None or len(chains.score) != plan.chains:
            chains = first_chains(single, layouts, plan.chains)
        # With fewer steps, chains would agree only because none has left its start.
        roams = plan.steady and plan.steps >= ROAMING_STEPS * len(problem.network.leaders)
        with budget.interruptible():
            for index, chains in _rounds(anneal, single, plan, chains, key, stage):  # noqa: B020
                finals.outcome.evaluations += plan.steps * plan.chains
                text = f"searching, {chains.score.min():.2f} dB; time_budget_s caps this"
                budget.report((index + 1) / ROUNDS, text)
                if budget.spent() or (roams and agree(chains)):
                    break
        last = stage == STAGES - 1 or budget.spent()
        if last or finals.polish is as_found or _redraws(about, plan, stage):
            budget.announce((stage + 1) / STAGES, "solving for the best wirings' weights")
            gained = _held(finals, _solutions(about, layouts, chains.best, chains.score), last)
            if last or (stage and roams and agree(chains) and not gained):
                return


def _redraws(problem: Problem, plan: Plan, stage: int) -> bool:
    """Whether to solve after a stage that is not the last, and draw about the answer."""
    if not plan.tabu or problem.array.axis is not None:
        return plan.steady or bool(plan.tabu)
    # A plane's solves cost as much as a stage. Halfway will do, unless its edges may yet move out.
    outlines = (target.outline for target in problem.goal.targets)
    return stage % 2 == 1 or any(each and (each.drawn != each.widest).any() for each in outlines)


def _held(finals: Finals, solutions: Iterator[Solution], last: bool) -> bool:
    linear = finals.problem.array.axis is not None
    measured = FINALISTS_ON_A_LINE if linear else FINALISTS_ON_A_PLANE
    # A plane's solves are costly, and before the end they only serve to redraw it.
    several = finals.layouts._weights != "mean" and (last or linear)
    return finals.hold(solutions, measured, measured if several else 1, CONTENDING_DB)


def _sampling(problem: Problem, layouts: Layouts) -> Sampling:
    if layouts._weights != "fitted" or follows_wiring(problem.coverage):
        return UNFITTED if problem.goal.function is None else SEARCH
    return SEARCH if is_plain(problem.coverage) else SCANNED


def _about(problem: Problem, best: Trial, sampling: Sampling) -> Problem:
    """Drawn with what the best design so far has taught its targets."""
    learnt = [
        replace(t, narrowing=own.narrowing, missed=False)
        for t, own in zip(best.targets, problem.goal.targets, strict=True)
    ]
    about = starting_from(problem.replace(goal=problem.goal.replace(targets=tuple(learnt))), best)
    return drawn(about, list(about.goal.targets), sampling)


def _rounds(
    anneal: Anneal, problem: Problem, plan: Plan, chains: Chain, key: jax.Array, stage: int
) -> Iterator[tuple[int, Chain]]:
    """On a GPU all chains are one batch. A CPU runs a loop on one core, so they are split."""
    layouts, points = in_single(anneal._layouts(problem)), len(problem.network.leaders)
    objective = jax.device_put(padded(anneal._objective(problem, plan), layouts))
    chains = resized(chains, len(objective.problem.network.leaders))
    lanes = np.split(np.arange(plan.chains, dtype=np.int32), CPU_LANES if on_cpu() else 1)
    chains = chains._replace(score=np.full_like(chains.score, np.inf))  # the samples are new
    kernel = partial(advance, steady=plan.steady)
    kernel = partial(tabu.advance, style=plan.tabu) if plan.tabu else kernel

    @in_float64
    def advanced(chains: Chain, index: int, steps: int, numbers: np.ndarray) -> Chain:
        own = jax.tree.map(lambda each: each[numbers], chains)
        counts = np.int32(index), np.int32(steps)
        return jax.device_get(kernel(objective, layouts, own, numbers, key, *counts))

    advanced(chains, 0, 0, lanes[0])  # or each thread would compile it
    with ThreadPoolExecutor(len(lanes)) as pool:
        for index in range(stage * ROUNDS // STAGES, (stage + 1) * ROUNDS // STAGES):
            chains = _stacked(pool.map(partial(advanced, chains, index, plan.steps), lanes))
            chains = regrouped(chains) if plan.steady else chains
            yield index, resized(chains, points)


def _scored(objective: Any, every: np.ndarray, budget: Budget) -> tuple[Wiring, np.ndarray] | None:
    """Each of these labels with its weights, and its loss: as many as there is time for."""
    blocks = np.resize(every, (-(-len(every) // LISTED_AT_ONCE), LISTED_AT_ONCE, every.shape[1]))
    score = in_float64(lambda block: jax.device_get(_losses(objective, block)))
    found: list[Any] = []
    with budget.interruptible(), ThreadPoolExecutor(CPU_LANES) as pool:
        while len(found) < len(blocks) and not (found and budget.spent()):
            # The first goes alone, or each thread would compile the kernel.
            found += pool.map(score, blocks[len(found) :][: CPU_LANES if found else 1])
            budget.report(len(found) / len(blocks), f"trying all {len(every):,} wirings")
    return jax.tree.map(lambda each: each[: len(every)], _stacked(found)) if found else None


@quick_jit
def _losses(objective: Any, labels: Any) -> tuple[Wiring, jax.Array]:
    return jax.lax.map(objective.loss, labels, batch_size=STEADY_CHAINS)


def _stacked(parts: Iterable[Any]) -> Any:
    return jax.tree.map(lambda *each: np.concatenate(each), *parts)


def _solutions(
    problem: Problem, layouts: Layouts, wirings: Wiring, scores: np.ndarray
) -> Iterator[Solution]:
    """The designs, best first, in double precision."""
    for index in np.argsort(scores):
        if np.isfinite(scores[index]):
            wiring = Wiring(wirings.labels[index].astype(int), wirings.controls[index])
            yield Solution(*layouts._design(problem, wiring), float(scores[index]))


def _identity(solution: Solution, layouts: Layouts) -> bytes:
    """The same for every numbering of one wiring."""
    first, inverse = np.unique(solution.network.labels, return_index=True, return_inverse=True)[1:]
    return first[inverse].tobytes() + solution.controls.tobytes() * (layouts._weights == "own")
