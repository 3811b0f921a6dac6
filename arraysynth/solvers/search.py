"""A whole search on the host: anneal in stages, and solve for the best wirings' weights."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import jax
import numpy as np

from arraysynth.goals.draw import FINAL, SEARCH, Sampling, drawn
from arraysynth.host import Budget, in_float64, quick_jit
from arraysynth.layouts.base import Layouts, Wiring
from arraysynth.model.coverage import follows_wiring, is_plain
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
ROUGH, ROUGH_ROUNDS, ROUGH_DB = Sampling(32, 7), 3, 0.03  # where solves are costly
MOST_LISTED, LISTED_FINALISTS = 20_000, 8  # wirings that are all tried; and then measured
# Where weights are not fitted a search cannot hide lobes between samples, so few will do; but it
# needs them all, since a move may raise any lobe.
UNFITTED = Sampling(8, 3.5, sparse_cuts=True, tabulated=False)
SCANNED = Sampling(8, 4)  # a scan brings many more lobes into view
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
    # Sub-arrays that are steered as one give each state a whole plane of samples of its own.
    costly = problem.array.axis is None and follows_wiring(problem.coverage)
    solver = partial(solve_once, tolerance_db=ROUGH_DB) if costly else solve_once
    sampling, rounds = (ROUGH, ROUGH_ROUNDS) if costly else (FINAL, POLISH_ROUNDS)
    if costly and problem.array._lattice is not None and problem.network.labels.ndim == 1:
        sampling = replace(sampling, tabulated=False)  # the cone solver then holds no table
    found = []
    for beam in range(len(start.verdicts)):
        outcome = refine(only_beam(problem, beam), solver, sampling, rounds, 0, Budget())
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
    sampling: Sampling | None = None,
) -> Outcome:
    """Never worse than `start`. An interrupt ends it with the best so far."""
    outcome, chains, key = Outcome(start, [start.level_db]), None, jax.random.key(seed)
    layouts, finalists = anneal._layouts(problem), FINALISTS[problem.array.axis is not None]
    sampling = sampling or _sampling(problem, layouts)
    done = {_identity(start.solution, layouts)} if layouts.weights != "mean" else set()

    def offer(
        about: Problem, wirings: Wiring, scores: np.ndarray, measured: int, polished: int
    ) -> None:
        fresh = (
            s
            for s in _solutions(about, layouts, wirings, scores)
            if _identity(s, layouts) not in done
        )
        trials = []
        for solution in islice(fresh, measured):
            done.add(_identity(solution, layouts))
            trials.append(judged(problem, solution))
        for trial in sorted(trials, key=lambda each: each.level_db)[:polished]:
            outcome.offer(trial)
            with budget.interruptible():
                outcome.offer(polish(problem, trial))
            if budget.spent():
                break
        assert outcome.best is not None
        outcome.history.append(outcome.best.level_db)

    if (every := layouts._every(MOST_LISTED)) is not None:
        about = _about(problem, start, SEARCH)
        outcome.complete, outcome.evaluations = True, len(every)
        offer(about, *_scored(about, anneal, every), LISTED_FINALISTS, LISTED_FINALISTS)
        return outcome
    for stage in range(STAGES):
        assert outcome.best is not None
        about = _about(problem, outcome.best, sampling)
        plan, single = anneal._plan(about), in_single(about)
        chains = first_chains(single, layouts, plan.chains) if chains is None else chains
        with budget.interruptible():
            for index, chains in _rounds(anneal, single, plan, chains, key, stage):  # noqa: B020
                outcome.evaluations += plan.steps * plan.chains
                text = f"searching, {chains.score.min():.2f} dB; time_budget_s caps this"
                budget.report((index + 1) / ROUNDS, text)
                if budget.spent():
                    break
        last = stage == STAGES - 1 or budget.spent()
        if last or plan.steady or polish is as_found:
            offer(
                about,
                chains.best,
                chains.score,
                finalists,
                1 if layouts.weights == "mean" else finalists,
            )
        if last:
            break
    return outcome


def _sampling(problem: Problem, layouts: Layouts) -> Sampling:
    if layouts.weights != "fitted" or follows_wiring(problem.coverage):
        return UNFITTED if problem.goal.function is None else SEARCH
    return SEARCH if is_plain(problem.coverage) else SCANNED


def _about(problem: Problem, best: Trial, sampling: Sampling) -> Problem:
    """Drawn with what the best design so far has taught its targets."""
    learnt = [
        replace(t, narrowing=own.narrowing)
        for t, own in zip(best.targets, problem.goal.targets, strict=True)
    ]
    about = starting_from(problem.replace(goal=problem.goal.replace(targets=tuple(learnt))), best)
    return drawn(about, list(about.goal.targets), sampling)


def _rounds(
    anneal: Anneal, problem: Problem, plan: Plan, chains: Chain, key: jax.Array, stage: int
) -> Iterator[tuple[int, Chain]]:
    """XLA runs a loop on one core, so chains that share nothing get a thread each."""
    objective, layouts = anneal._objective(problem, plan), in_single(anneal._layouts(problem))
    threads = 1 if plan.steady else plan.chains
    chains = chains._replace(score=np.full_like(chains.score, np.inf))  # the samples are new

    @in_float64
    def advanced(chains: Chain, index: int, steps: int, thread: int) -> Chain:
        own = jax.tree.map(lambda each: np.split(each, threads)[thread], chains)
        own_key = jax.random.fold_in(key, thread) if thread else key
        counts = np.int32(index), np.int32(steps)
        return jax.device_get(advance(objective, layouts, own, own_key, *counts, plan.steady))

    if threads > 1:
        advanced(chains, 0, 1, 0)  # or each thread would compile it
    with ThreadPoolExecutor(threads) as pool:
        for index in range(stage * ROUNDS // STAGES, (stage + 1) * ROUNDS // STAGES):
            parts = pool.map(partial(advanced, chains, index, plan.steps), range(threads))
            chains = jax.tree.map(lambda *each: np.concatenate(each), *parts)
            yield index, chains


def _scored(problem: Problem, anneal: Anneal, every: np.ndarray) -> tuple[Wiring, np.ndarray]:
    """Each of these labels with its mean weights, and its loss."""
    objective = anneal._objective(problem, anneal._plan(problem))
    return jax.device_get(_losses(objective, every))


@quick_jit
def _losses(objective: Any, every: Any) -> tuple[Wiring, jax.Array]:
    return jax.lax.map(objective.loss, every)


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
    return first[inverse].tobytes() + solution.controls.tobytes() * (layouts.weights == "own")
