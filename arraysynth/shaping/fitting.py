"""Set up Levenberg-Marquardt on the host, and run its restarts against the clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import numpy as np

from arraysynth.errors import warn
from arraysynth.host import Budget, in_float64
from arraysynth.model.solution import Status
from arraysynth.shaping import lm
from arraysynth.shaping.residual import Block, Shaping, real_form


@dataclass(frozen=True)
class Target:
    """One beam: its complex `response` (M, P, n) to the controls `index`, and its mask (M,)."""

    response: np.ndarray
    index: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    weight: np.ndarray


def form_for(control: str, max_drr: float | None) -> str:
    """Real and imaginary parts suit the solver better, but cannot keep a dynamic range."""
    return control if control != "both" else "cartesian" if max_drr is None else "polar"


@in_float64
def shaping_problem(
    targets: Sequence[Target], controls: int, form: str, max_drr: float | None
) -> Shaping:
    by_shape: dict[tuple[int, ...], list[Block]] = {}
    for target in targets:
        response = real_form(target.response, form != "amplitude").transpose(1, 0, 2)
        index = (
            target.index
            if form == "amplitude"
            else np.append(target.index, target.index + controls)
        )
        block = Block(response, index, target.lower, target.upper, target.weight)
        by_shape.setdefault(response.shape, []).append(block)
    blocks = tuple(
        jax.tree.map(lambda *parts: np.stack(parts), *same) for same in by_shape.values()
    )
    return Shaping.within(blocks, controls, form, max_drr)


def to_parameters(form: str, values: np.ndarray) -> np.ndarray:
    values = values / np.abs(values).max()
    size, phase = np.abs(values), np.angle(values)
    parts = {"amplitude": [size], "phase": [phase], "polar": [size, phase]}
    return np.concatenate(parts.get(form, [values.real, values.imag]))


def to_values(form: str, x: np.ndarray) -> np.ndarray:
    """The controls' complex settings, at a peak of 1."""
    if form in ("amplitude", "phase"):
        return x / x.max() if form == "amplitude" else np.exp(1j * x)
    first, second = np.split(x, 2)
    values = first * np.exp(1j * second) if form == "polar" else first + 1j * second
    return values / np.abs(values).max()


@dataclass(frozen=True)
class Fitted:
    values: np.ndarray
    history: list[float]  # the best cost after each run
    evaluations: int


@in_float64
def fit(problem: Shaping, start: np.ndarray, restarts: int, seed: int, budget: Budget) -> Fitted:
    """A run from the complex settings `start`, then up to `restarts` more."""
    problem, key = jax.device_put(problem), jax.random.key(seed)
    state, history = lm.no_runs(jax.device_put(to_parameters(problem.form, start))), []
    for run in range(restarts + 1):
        state = lm.restart(problem, state, key, np.int32(run + 1))
        history.append(float(state.best.cost))
        budget.report((run + 1) / (restarts + 1), f"Levenberg-Marquardt, cost {history[-1]:.4g}")
        if history[-1] < lm.MET or budget.spent():
            break
    if state.best.status == Status.CUT_SHORT and restarts == 0:
        warn(f"Levenberg-Marquardt was still gaining after {lm.MAX_STEPS} steps; allow restarts")
    return Fitted(
        to_values(problem.form, np.asarray(state.best.x)), history, int(state.best.evaluations)
    )


def default_restarts(problem: Shaping) -> int:
    """Some seconds' worth, and the same on every machine."""
    work = sum(block.response.size * block.response.shape[-1] for block in problem.blocks)
    return int(np.clip(4e8 / work, 1, 30))
