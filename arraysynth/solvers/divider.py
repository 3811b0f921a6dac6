"""The divider that all sub-arrays share, designed together with their weights."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from arraysynth.goals.draw import FINAL, drawn
from arraysynth.host import Budget, in_float64
from arraysynth.model.network import (
    Network,
    allowed,
    fixed_feed,
    live_taps,
    nearest_controls,
    subarray_centres,
    taps,
    unsteered,
)
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution, Status
from arraysynth.solvers.cone import solve_once
from arraysynth.solvers.gradient import Gradient
from arraysynth.solvers.refine import Outcome, Trial, judged, starting_from

MATCHING_TURNS, MATCHED = 200, 1e-6  # at most; and the share of the cost that is worth another
STEPS = 30  # on the pattern, at most, at an effort of 1
STEP_LENGTHS = (1.0, 0.5, 0.2, 0.05)
SOLVED_TO = 1e-12


def matched_divider(problem: Problem) -> Solution:
    """By least squares, for the weights and for the divider in turns."""
    network, wanted, cost = problem.network, problem.goal.template, np.inf
    feeds = (network.main * network.beam_feed)[:, None]
    for _ in range(MATCHING_TURNS):
        pairs = zip(fixed_feed(network), wanted, strict=True)
        rows = [_least_squares(feed[None], taps(network), own) for feed, own in pairs]
        controls = allowed(network, np.array(rows))
        before, cost = cost, float((abs(unsteered(network, controls) - wanted) ** 2).sum())
        if cost >= before * (1 - MATCHED) or problem.array.failed:  # then it is built already
            break
        behind = feeds * controls[:, taps(network)] * live_taps(network)
        values = _least_squares(behind, network.outputs * live_taps(network), wanted.ravel())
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
    """For the goal on the pattern, and never worse than `start`. `polish` sets the weights.

    Solving for each of the two in turn stalls: only the divider moves a grating lobe, and while
    that is the highest lobe no weights seem better than others. So each step moves both.
    """
    outcome, steps = Outcome(start, [start.level_db]), max(round(STEPS * effort), 1)
    # A divider that only matches at broadside may scan very badly, so an even one is the first.
    network = problem.network.replace(
        divider=np.append(np.ones(len(problem.network.divider) - 1), 0)
    )
    best = judged(problem, Solution(network, nearest_controls(network, problem.goal.template), 0.0))
    with budget.interruptible():
        for step in range(steps):
            trials = (judged(problem, each) for each in _towards_lower(problem, best))
            if (
                budget.spent()
                or (better := next((t for t in trials if t.beats(best)), None)) is None
            ):
                break
            outcome.offer(best := better)
            outcome.history.append(min(best.level_db, outcome.history[-1]))
            outcome.evaluations += 1
            budget.report((step + 1) / steps, f"designing the divider, {best.level_db:.2f} dB")
        outcome.offer(polish(problem, best))
    assert outcome.best is not None
    outcome.history.append(outcome.best.level_db)
    return outcome


def _towards_lower(problem: Problem, trial: Trial) -> Iterator[Solution]:
    """Ever shorter steps to the optimum of the network that is linear about this design."""
    network, controls = trial.solution.network, trial.solution.controls
    varied = np.arange(len(network.divider) - 1) != np.abs(network.divider).argmax()
    now = np.append(controls, np.zeros(varied.sum()))
    linear = _linearised(problem, network, controls, varied)
    about = starting_from(problem, trial).replace(network=linear, initial=now[None])
    goal = (about := drawn(about, list(about.goal.targets), FINAL)).goal
    convex = not (goal.function or goal.matched or any(each.mask for each in goal.targets))
    found = solve_once(about) if convex else Gradient()(about)
    if found.status == Status.INFEASIBLE or not np.isfinite(found.controls).all():
        return
    aim = np.asarray(found.controls[0])
    aim = aim * np.vdot(now, now) / np.vdot(now, aim)  # a pattern leaves its gain free
    for length in STEP_LENGTHS:
        weights, change = np.split(now + length * (aim - now), [controls.size])
        values = network.divider[:-1].astype(change.dtype)
        values[varied] += change
        weights = allowed(network, weights.reshape(controls.shape))
        yield Solution(*_with_divider(network, weights, values), float(found.value))


def _linearised(
    problem: Problem, network: Network, controls: np.ndarray, varied: np.ndarray
) -> Network:
    """Its one row of controls is every beam's weights, and then a change to the divider.

    The weights act through the divider as it is, and the change through the weights as they are.
    One of the divider's values is not `varied`, since a common gain belongs to the weights.
    """
    (beams, count), size = controls.shape, len(network.divider)
    labels, outputs = taps(network), network.outputs
    changes = np.append(varied, False)[outputs]
    own_labels = [labels + beam * count for beam in range(beams)]
    own_outputs = [outputs + beam * size for beam in range(beams)]
    change_labels = changes * (controls.size + np.append(varied.cumsum() - 1, 0)[outputs])
    change_outputs = np.where(changes, beams * size + labels, size - 1)
    return network.replace(
        labels=np.vstack([*own_labels, change_labels]),
        outputs=np.vstack([*own_outputs, change_outputs]),
        divider=np.hstack([np.kron(np.eye(beams), network.divider), controls]),
        centres=np.tile(subarray_centres(network, problem.array), (beams + 1, 1, 1)),
        subarrays=controls.size + int(varied.sum()),
        control="both",
        max_drr=None,
        parts=(np.arange(len(problem.array)),) * beams,
    )


def _with_divider(
    network: Network, controls: np.ndarray, values: np.ndarray
) -> tuple[Network, np.ndarray]:
    """Scaled so that its largest value is 1."""
    values = values.real if network.real else values
    scale = values[np.abs(values).argmax()] if network.control == "both" else np.abs(values).max()
    return network.replace(divider=np.append(values / scale, 0)), controls * scale


def _least_squares(feeds: Any, unknowns: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The x for which `feeds` (K, T, N) times `x[unknowns]`, summed over T, is nearest `wanted`."""
    from scipy.sparse import csr_array  # slow to import
    from scipy.sparse.linalg import lsqr

    rows = np.arange(wanted.size).reshape(len(feeds), 1, -1)
    values, *places = (each.ravel() for each in np.broadcast_arrays(feeds, rows, unknowns))
    matrix = csr_array((values.astype(np.result_type(values, wanted)), tuple(places)))
    return lsqr(matrix, wanted, atol=SOLVED_TO, btol=SOLVED_TO)[0]
