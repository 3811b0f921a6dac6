"""A whole search on the host: anneal in stages, and solve for the best wirings' weights."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import jax
import numpy as np

from arraysynth.errors import warn
from arraysynth.goals.draw import FINAL, SEARCH, Sampling, drawn
from arraysynth.host import Budget, in_float64
from arraysynth.layouts.base import Wiring
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution
from arraysynth.solvers.anneal import ROUNDS, Anneal, Plan, advance, first_chains, in_single
from arraysynth.solvers.anneal.walk import Chain
from arraysynth.solvers.cone import solve_once
from arraysynth.solvers.gradient import Gradient
from arraysynth.solvers.refine import (
    Outcome,
    Trial,
    joined,
    judged,
    of_beam,
    only_beam,
    refine,
    starting_from,
)

STAGES = 4  # between which the regions are drawn again, about the best design so far
FINALISTS = {True: 4, False: 2}  # wirings of a stage that are measured: on a line, on a plane
POLISH_ROUNDS = 6
Polish = Callable[[Problem, Trial], Trial]


def as_found(problem: Problem, start: Trial) -> Trial:
    return start


@in_float64
def best_weights(problem: Problem, start: Trial) -> Trial:
    """For the wiring of `start`, and never worse than it."""
    problem = starting_from(problem, start)
    if problem.goal.function is not None or problem.goal.matched:
        if not problem.goal.regions and problem.goal.function is None:
            return start  # a match's weights are its means already
        trial = judged(problem, Gradient()(drawn(problem, list(problem.goal.targets), SEARCH)))
        return trial if trial.beats(start) else start
    found = []
    for beam in range(len(start.verdicts)):
        outcome = refine(only_beam(problem, beam), solve_once, FINAL, POLISH_ROUNDS, 0, Budget())
        solved, own = outcome.best, of_beam(start, beam)
        found.append(solved if solved is not None and solved.beats(own) else own)
    return joined(problem.network, found)


@in_float64
def search(
    problem: Problem,
    start: Trial,
    anneal: Anneal,
    seed: int,
    budget: Budget,
    polish: Polish = best_weights,
    sampling: Sampling = SEARCH,
) -> Outcome:
    """Never worse than `start`. An interrupt ends it with the best so far."""
    outcome, chains, key = Outcome(start, [start.level_db]), None, jax.random.key(seed)
    own = anneal._layouts(problem).weights == "own"
    done = {_identity(start.solution, own)}
    for stage in range(STAGES):
        assert outcome.best is not None
        about = _about(problem, outcome.best)
        about = drawn(about, list(about.goal.targets), sampling)
        plan, single = anneal._plan(about), in_single(about)
        chains = first_chains(single, plan.chains) if chains is None else chains
        chains = chains._replace(score=np.full_like(chains.score, np.inf))
        try:
            for index, chains in _rounds(anneal, single, plan, chains, key, stage):  # noqa: B020
                outcome.evaluations += plan.steps * plan.chains
                text = f"searching, {chains.score.min():.2f} dB; time_budget_s caps this"
                budget.report((index + 1) / ROUNDS, text)
                if budget.spent():
                    break
        except KeyboardInterrupt:
            budget.stop()
            warn("the search was interrupted; this is the best design that it had found")
        last = stage == STAGES - 1 or budget.spent()
        if last or plan.steady or polish is as_found:
            fresh = (
                each
                for each in _solutions(about, chains, anneal)
                if _identity(each, own) not in done
            )
            for solution, _ in zip(
                fresh, range(FINALISTS[problem.array.axis is not None]), strict=False
            ):
                done.add(_identity(solution, own))
                outcome.offer(polish(problem, judged(problem, solution)))
                if budget.spent():
                    break
            outcome.history.append(outcome.best.level_db)
        if last:
            break
    return outcome


def _about(problem: Problem, best: Trial) -> Problem:
    """With what the best design so far has taught its targets."""
    learnt = [
        replace(t, narrowing=own.narrowing)
        for t, own in zip(best.targets, problem.goal.targets, strict=True)
    ]
    return starting_from(problem.replace(goal=problem.goal.replace(targets=tuple(learnt))), best)


def _rounds(
    anneal: Anneal, problem: Problem, plan: Plan, chains: Chain, key: jax.Array, stage: int
) -> Iterator[tuple[int, Chain]]:
    objective, layouts = anneal._objective(problem, plan), in_single(anneal._layouts(problem))
    for index in range(stage * ROUNDS // STAGES, (stage + 1) * ROUNDS // STAGES):
        arguments = chains, key, np.int32(index), np.int32(plan.steps), plan.steady
        chains = jax.device_get(advance(objective, layouts, *arguments))
        yield index, chains


def _solutions(problem: Problem, chains: Chain, anneal: Anneal) -> Iterator[Solution]:
    """The chains' best designs, best first, in double precision."""
    layouts = anneal._layouts(problem)
    for index in np.argsort(chains.score):
        if np.isfinite(chains.score[index]):
            wiring = Wiring(chains.best.labels[index].astype(int), chains.best.controls[index])
            yield Solution(*layouts._design(problem, wiring), float(chains.score[index]))


def _identity(solution: Solution, with_controls: bool) -> bytes:
    """The same for every numbering of one wiring."""
    first, inverse = np.unique(solution.network.labels, return_index=True, return_inverse=True)[1:]
    return first[inverse].tobytes() + solution.controls.tobytes() * with_controls
