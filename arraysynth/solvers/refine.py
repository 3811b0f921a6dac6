"""The host's loop round a solver: solve, measure, and draw the regions again.

A solver sees samples alone. So each answer is measured in full, and kept only if truly better.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from arraysynth.goals.draw import Sampling, drawn
from arraysynth.goals.target import KEPT, WIDTHS, Target, Verdict
from arraysynth.hardware.reflections import worst_by_port
from arraysynth.hardware.scan import Scanned, Scanner
from arraysynth.host import Budget, in_float64, key_of, quick_jit
from arraysynth.model.coverage import is_plain
from arraysynth.model.network import Network, gain_towards, one_beam, unsteered
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution, Status

Solver = Callable[[Problem, Any], Solution]
WORTH_DB = 0.01  # a smaller gain is not worth a change: with a grating lobe it could wreck a beam
UNSAMPLED_DB = 1.0  # a lobe this far over the solver's level rose where a thinned region is bare
SETTLED_DB = 0.005  # nor is one this small worth another solve
MENDING_ROUNDS = 6


@dataclass(frozen=True)
class Trial:
    """A solution as measured, and the `targets` to which it was held.

    `value` ranks it where the goal has terms that only a solver can reckon.
    """

    solution: Solution
    targets: tuple[Target, ...]
    verdicts: tuple[Verdict, ...]
    value: float | None = None

    @property
    def breach(self) -> float:
        return max((verdict.breach for verdict in self.verdicts), default=1.0)

    @property
    def level_db(self) -> float:
        return max(v.level_db for v in self.verdicts) if self.value is None else self.value

    def beats(self, other: "Trial | None") -> bool:
        """Limits first, then the worst beam, then the next."""
        if other is None or self.breach != other.breach:
            return other is None or self.breach < other.breach
        if self.value is not None and other.value is not None:
            return self.value < other.value
        levels = (sorted((v.rank_db for v in t.verdicts), reverse=True) for t in (self, other))
        for own, rival in zip(*levels, strict=True):
            if not rival - WORTH_DB <= own <= rival:
                return own < rival
        return False


@dataclass
class Outcome:
    """The best trial of a loop, and how the loop went.

    Attributes:
        history: the best level after each round; or least squares' own cost after each run.
        status: how the last solve ended, or `CUT_SHORT` where time ran out first.
        listed: how many wirings there are, where they were tried in turn.
    """

    best: Trial | None = None
    history: list[float] = field(default_factory=list)
    evaluations: int = 0
    status: Status = Status.CONVERGED
    listed: int | None = None
    tabu: bool = False

    @property
    def complete(self) -> bool:
        return self.listed == self.evaluations

    @property
    def solver(self) -> str:
        """The name of the search over wirings that ended so."""
        if self.listed is None:
            return "tabu search" if self.tabu else "annealing"
        return "enumeration" if self.complete else "partial enumeration"

    def offer(self, trial: Trial | None) -> None:
        if trial is not None and trial.beats(self.best):
            self.best = trial


def scanner_for(
    problem: Problem, network: Network, controls: np.ndarray, beam: int, lobes: Any
) -> Scanner:
    own = controls[min(beam, len(controls) - 1), None]
    return Scanner(one_beam(network, beam), own, problem.coverage, lobes, np.array(lobes.aim.axis))


@in_float64
def judged(problem: Problem, solution: Solution) -> Trial:
    solution, goal, verdicts = jax.device_get(solution), problem.goal, []
    network, controls = solution.network, solution.controls
    for k, (target, weights) in enumerate(
        zip(goal.targets, unsteered(network, controls), strict=False)
    ):
        lobes = target.lobes(weights)
        states: tuple[Scanned, ...] = ()
        if weights.any() and not is_plain(problem.coverage):
            states = tuple(scanner_for(problem, network, controls, k, lobes).designed_states())
        verdicts.append(target.judge(lobes, states))
        if np.isfinite(limit := target.max_active_reflection):
            own = one_beam(network, k), controls[min(k, len(controls) - 1), None]
            worst = worst_by_port(lobes.field.array, *own, problem.coverage).max()
            verdicts[-1].breaches["reflection"] = worst / limit
    value = None
    if goal.function is not None or goal.matched:
        value = float(_loss(problem.replace(network=network), controls))
    return Trial(solution, goal.targets, tuple(verdicts), value)


_loss = quick_jit(Problem.loss)


def starting_from(problem: Problem, trial: Trial) -> Problem:
    """With that design as its start, about which its conditions will be made linear."""
    pairs = zip(problem.goal.targets, trial.verdicts, strict=True)
    targets = tuple(replace(t, at=v.lobes, seen=(*t.seen, v)) for t, v in pairs)
    goal, solution = problem.goal.replace(targets=targets), trial.solution
    return problem.replace(goal=goal, network=solution.network, initial=solution.controls)


@in_float64
def refine(
    problem: Problem, solver: Solver, sampling: Sampling, rounds: int, seed: int, budget: Budget
) -> Outcome:
    """Solve up to `rounds` times, until the targets learn nothing more from the answers.

    While the widths are not yet kept, it goes on for `MENDING_ROUNDS` more.
    """
    outcome, targets, before = Outcome(), list(problem.goal.targets), np.inf
    for index in range(rounds + MENDING_ROUNDS):
        if index >= rounds and not _is_too_wide(outcome.best):
            break
        problem, key = drawn(problem, targets, sampling), key_of(seed)
        paced = getattr(solver, "_paced", None)
        solution = jax.device_get(paced(problem, key, budget) if paced else solver(problem, key))
        outcome.status = Status(int(solution.status))
        outcome.evaluations += int(solution.evaluations) if paced else 1
        if outcome.status >= Status.INFEASIBLE:
            break
        trial = judged(problem, _at_the_references_gain(problem, solution))
        outcome.offer(trial)
        assert outcome.best is not None
        if paced:  # its restarts are spent; what follows only corrects
            outcome.history += [] if index else solution.history.tolist()
            solver = solver._for_corrections()  # type: ignore[attr-defined]
        else:
            outcome.history.append(outcome.best.level_db)
            budget.report(min((index + 1) / rounds, 1), f"solving, {outcome.best.level_db:.2f} dB")
        if trial.breach == np.inf:
            break
        targets, move = _learnt(trial, exact=not paced)
        if move == 0 or (move > 0 and before - trial.level_db < SETTLED_DB):
            break
        if budget.spent():
            outcome.status = Status.CUT_SHORT
            break
        before = trial.level_db if move > 0 else np.inf
        problem = problem.replace(initial=trial.solution.controls)
    return outcome


def _at_the_references_gain(problem: Problem, solution: Solution) -> Solution:
    if problem.goal.references is None:
        return solution
    gain = gain_towards(solution.network, solution.controls, problem.goal.references)
    return solution.replace(controls=solution.controls * gain)


def _learnt(trial: Trial, exact: bool) -> tuple[list[Target], int]:
    """The targets for another solve, and `Target.changes_from` for them all.

    An `exact` solver's value is the level on its samples.
    """
    targets, value = trial.targets, float(trial.solution.value)
    after = [t.redrawn(v, value) for t, v in zip(targets, trial.verdicts, strict=True)]
    moves = [new.changes_from(old) for new, old in zip(after, targets, strict=True)]
    if exact and all(t.lowest for t in targets) and trial.level_db > value + UNSAMPLED_DB:
        return after, -1
    if min(moves) >= 0:
        return after, max(moves)
    # While one edge backs off the others wait, or the blame would be unclear.
    rows = zip(after, moves, targets, strict=True)
    return [t if move < 0 else t.with_outline_of(old) for t, move, old in rows], -1


def _is_too_wide(trial: Trial | None) -> bool:
    verdicts = trial.verdicts if trial else ()
    return any(each.breaches.get(key, 0) > KEPT for each in verdicts for key in WIDTHS)


def only_beam(problem: Problem, beam: int) -> Problem:
    """One beam of several that share a wiring and no control."""
    goal, own = problem.goal, slice(beam, beam + 1)
    rows = {
        key: getattr(goal, key) for key in ("references", "template", "tops", "targets", "regions")
    }
    goal = goal.replace(**{key: None if each is None else each[own] for key, each in rows.items()})
    initial = None if problem.initial is None else problem.initial[own]
    top_gain = problem.top_gain[own] if np.ndim(problem.top_gain) else problem.top_gain
    network = one_beam(problem.network, beam)
    return problem.replace(network=network, goal=goal, initial=initial, top_gain=top_gain)


def of_beam(trial: Trial, beam: int) -> Trial:
    solution, own = trial.solution, slice(beam, beam + 1)
    solution = solution.replace(
        network=one_beam(solution.network, beam), controls=solution.controls[own]
    )
    return Trial(solution, trial.targets[own], trial.verdicts[own])


def joined(network: Network, trials: list[Trial]) -> Trial:
    """The reverse of `of_beam`."""
    solutions = [trial.solution for trial in trials]
    solution = Solution(
        network,
        np.concatenate([each.controls for each in solutions]),
        max(each.value for each in solutions),
        max(each.bound for each in solutions),
    )
    return Trial(
        solution, sum((t.targets for t in trials), ()), sum((t.verdicts for t in trials), ())
    )
