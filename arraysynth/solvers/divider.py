"""The divider that all sub-arrays share, designed in turns with their weights.

The excitations are linear in either while the other is held. So the divider is the controls of a
second network, in which the two have changed places, and the weights' own solvers set it.
"""

from collections.abc import Callable

import numpy as np

from arraysynth.goals.draw import FINAL, drawn
from arraysynth.host import Budget, in_float64
from arraysynth.model.network import Network, allowed, fixed_feed, subarray_centres, taps, unsteered
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution, Status
from arraysynth.solvers.cone import solve_once
from arraysynth.solvers.gradient import Gradient
from arraysynth.solvers.refine import Outcome, Trial, judged, starting_from

MATCHING_TURNS, MATCHED = 200, 1e-6  # at most; and the share of the cost that is worth another
TURNS, WORTH_DB = 20, 0.02  # the same on the pattern, at an effort of 1
SOLVED_TO = 1e-12


def matched_divider(problem: Problem) -> Solution:
    """By alternating least squares."""
    network, wanted, cost = problem.network, problem.goal.template, np.inf
    for _ in range(MATCHING_TURNS):
        feeds = fixed_feed(network)
        rows = [_least_squares(network, feeds[[k]], wanted[k]) for k in range(len(wanted))]
        controls = allowed(network, np.array(rows))
        before, cost = cost, float((abs(unsteered(network, controls) - wanted) ** 2).sum())
        if cost >= before * (1 - MATCHED):
            break
        other = _swapped(problem, network, controls)
        values = _least_squares(other, fixed_feed(other), wanted.ravel())
        network, controls = _with_divider(network, controls, values)
    return Solution(network, controls, cost)


@in_float64
def best_divider(
    problem: Problem,
    start: Trial,
    polish: Callable[[Problem, Trial], Trial],
    effort: float,
    budget: Budget,
) -> Outcome:
    """For the goal on the pattern, and never worse than `start`. `polish` sets the weights."""
    outcome, latest, turns = Outcome(start, [start.level_db]), start, max(round(TURNS * effort), 1)
    with budget.interruptible():
        for turn in range(turns):
            if budget.spent() or (solution := _divider_for(problem, latest)) is None:
                break
            before, latest = latest, polish(problem, judged(problem, solution))
            outcome.offer(latest)
            assert outcome.best is not None
            outcome.history.append(outcome.best.level_db)
            outcome.evaluations += 2
            budget.report((turn + 1) / turns, f"divider, {outcome.best.level_db:.2f} dB")
            if latest.breach >= before.breach and latest.level_db > before.level_db - WORTH_DB:
                break
    return outcome


def _divider_for(problem: Problem, trial: Trial) -> Solution | None:
    network, controls = trial.solution.network, trial.solution.controls
    about = starting_from(problem.replace(goal=problem.goal.replace(targets=trial.targets)), trial)
    other = about.replace(
        network=_swapped(problem, network, controls), initial=network.divider[None, :-1]
    )
    other = drawn(other, list(other.goal.targets), FINAL)
    goal = other.goal
    convex = not (goal.function or goal.matched or any(t.mask for t in goal.targets))
    found = solve_once(other) if convex else Gradient()(other)
    if found.status >= Status.INFEASIBLE:
        return None
    values = np.asarray(found.controls[0])
    gain = np.vdot(values, network.divider[:-1]) / np.vdot(
        values, values
    )  # a pattern leaves it free
    return Solution(*_with_divider(network, controls, gain * values), float(found.value))


def _swapped(problem: Problem, network: Network, controls: np.ndarray) -> Network:
    """One row of controls, the divider's values, behind each beam's own weights."""
    size = len(network.divider) - 1
    fed = network.outputs < size
    return network.replace(
        labels=np.where(fed, network.outputs, 0),
        subarrays=size,
        control="both",
        max_drr=None,
        outputs=np.where(fed, taps(network), network.subarrays),
        divider=np.pad(controls, ((0, 0), (0, 1))),
        centres=subarray_centres(network, problem.array),
        parts=(np.arange(len(problem.array)),) * len(controls),
    )


def _with_divider(
    network: Network, controls: np.ndarray, values: np.ndarray
) -> tuple[Network, np.ndarray]:
    """Scaled so that its largest value is 1."""
    values = values.real if network.real else values
    scale = np.abs(values).max() or 1.0
    return network.replace(divider=np.append(values / scale, 0)), controls * scale


def _least_squares(network: Network, feeds: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The one row of controls that, behind `feeds` (K, T, N), comes nearest to `wanted` (K N,)."""
    from scipy.sparse import csr_array  # slow to import
    from scipy.sparse.linalg import lsqr

    rows = np.arange(wanted.size).reshape(len(feeds), 1, -1)
    values, *places = (each.ravel() for each in np.broadcast_arrays(feeds, rows, taps(network)))
    matrix = csr_array(
        (values.astype(np.result_type(values, wanted)), places), (wanted.size, network.subarrays)
    )
    return lsqr(matrix, wanted, atol=SOLVED_TO, btol=SOLVED_TO)[0]
