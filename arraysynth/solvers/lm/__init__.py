"""Least squares on a goal's violations: the method of Guo et al., for any wiring and hardware."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from arraysynth.errors import InputError, warn
from arraysynth.host import Budget, quick_jit
from arraysynth.limits import whole_number
from arraysynth.model.network import Network, control_shape
from arraysynth.model.problem import Problem, control_fields
from arraysynth.model.solution import Solution, Status
from arraysynth.solvers.lm import descent
from arraysynth.solvers.lm.residual import Block, Shaping, linear_parts, real_form

RESTART_WORK = 4e8  # products that the default restarts may take: some seconds' worth
MOST_RESTARTS = 30


@dataclass(frozen=True)
class LevenbergMarquardt:
    """The controls of a given wiring that break a goal's bounds least, in the sum of squares.

    The solution's `history` is that sum after each run.

    Attributes:
        restarts: runs from perturbed starts while the bounds are not met; by default up to 30.
    """

    restarts: int | None = None

    def __post_init__(self) -> None:
        if self.restarts is not None:
            whole_number(self.restarts, "restarts", 0)

    @partial(quick_jit, static_argnums=0)
    def __call__(self, problem: Problem, key: Array) -> Solution:
        fits, histories = [], []
        for shaping, state in _begun(problem):

            def run(
                state: descent.Restarts, until: Array, shaping: Shaping = shaping
            ) -> tuple[descent.Restarts, Array]:
                state = descent.restart(shaping, state, key, until)
                return state, state.best.cost

            state, costs = lax.scan(
                run, state, 1 + jnp.arange(self._runs(shaping), dtype=jnp.int32)
            )
            fits.append(state.best)
            histories.append(costs)
        return _solution(problem, fits).replace(history=histories[0] if len(fits) == 1 else None)

    def _paced(self, problem: Problem, key: Array, budget: Budget) -> Solution:
        """The same for one row of controls on the host, which may stop it between runs."""
        ((shaping, state),) = _begun(problem)
        runs, history = self._runs(shaping), []
        for run in range(runs):
            state = descent.restart(shaping, state, key, np.int32(run + 1))
            history.append(float(state.best.cost))
            budget.report((run + 1) / runs, f"Levenberg-Marquardt, cost {history[-1]:.4g}")
            if history[-1] < descent.MET or budget.spent():
                break
        if state.best.status == Status.CUT_SHORT and self.restarts == 0:
            warn(
                f"Levenberg-Marquardt was still gaining after {descent.MAX_STEPS} steps; "
                "allow restarts"
            )
        fit = jax.device_get(state.best)
        controls = to_controls(shaping.form, fit.x)[None]
        # Its level is the aim itself: what lies above that is a violation.
        return Solution(
            problem.network, controls, 0.0, -np.inf, 0, np.array(history), fit.evaluations
        )

    def _for_corrections(self) -> "LevenbergMarquardt":
        """For a start that is nearly right already."""
        return LevenbergMarquardt(0 if self.restarts == 0 else 1)

    def _runs(self, shaping: Shaping) -> int:
        if self.restarts is not None:
            return 1 + self.restarts
        work = sum(block.response.size * block.response.shape[-1] for block in shaping.blocks)
        return 1 + int(np.clip(RESTART_WORK / work, 1, MOST_RESTARTS))


def form_of(network: Network) -> str:
    """Real and imaginary parts suit the solver better, but cannot keep a dynamic range."""
    if network.control != "both":
        return network.control
    return "cartesian" if network.max_drr is None else "polar"


def shaping_of(problem: Problem, row: int, form: str) -> Shaping:
    """The beams that this row of controls drives."""
    network = problem.network
    by_shape: dict[tuple[int, ...], list[Block]] = {}
    if not problem.goal.regions or problem.goal.function or problem.goal.matched:
        raise InputError("least squares needs a goal of masks or sidelobes alone", "method")
    count = control_shape(network)[1]
    for beam in [row] if network.parts is None else range(len(network.parts)):
        region = problem.goal.regions[beam]
        index = jnp.arange(count) if network.parts is None else network.parts[beam]
        fields = control_fields(problem, beam, index).swapaxes(1, 2)
        index = index if form == "amplitude" else jnp.append(index, index + count)
        upper = jnp.minimum(region.bounds.upper, 1)
        block = Block(
            real_form(fields, form != "amplitude"),
            jnp.broadcast_to(index, (len(fields), len(index))),
            jnp.zeros_like(upper) if region.lower is None else region.lower,
            upper,
            region.weight,
        )
        by_shape.setdefault(block.response.shape, []).append(block)
    blocks = (
        jax.tree.map(lambda *each: jnp.concatenate(each), *same) for same in by_shape.values()
    )
    return Shaping.within(tuple(blocks), count, form, network.max_drr)


def to_parameters(form: str, controls: Array) -> Array:
    controls = controls / jnp.abs(controls).max()
    size, phase = jnp.abs(controls), jnp.angle(controls)
    parts = {"amplitude": [size], "phase": [phase], "polar": [size, phase]}
    return jnp.concatenate(parts.get(form, [controls.real, controls.imag]))


def to_controls(form: str, x: Array) -> Array:
    """At a peak of 1."""
    values = linear_parts(form, x)
    values = (
        values
        if form == "amplitude"
        else values[: len(values) // 2] + 1j * values[len(values) // 2 :]
    )
    return values / abs(values).max()


@quick_jit
def _begun(problem: Problem) -> list[tuple[Shaping, descent.Restarts]]:
    form = form_of(problem.network)
    return [
        (shaping_of(problem, row, form), descent.no_runs(to_parameters(form, start)))
        for row, start in enumerate(problem.start())
    ]


def _solution(problem: Problem, fits: list[descent.Fit]) -> Solution:
    controls = jnp.stack([to_controls(form_of(problem.network), fit.x) for fit in fits])
    return problem.solution(controls).replace(
        status=jnp.stack([fit.status for fit in fits]).max(),
        evaluations=sum(fit.evaluations for fit in fits),
    )
