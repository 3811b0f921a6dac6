"""A goal of the user's own, which a design keeps for its later stages while it is in memory."""

from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np

from arraysynth.model.pattern import Pattern
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution

Made = tuple[Problem, Solution]


class OwnGoal(str):
    """A goal's name, with the problem and solution behind each beam. It is stored as the name."""

    made: dict[str, Made]

    def __reduce__(self) -> tuple:
        return str, (str(self),)


def named(name: str, made: dict[str, Made]) -> str:
    if not made:
        return name
    goal = OwnGoal(name)
    goal.made = made
    return goal


def made_by(goals: Iterable[str]) -> dict[str, Made]:
    return {beam: made for goal in goals for beam, made in getattr(goal, "made", {}).items()}


def function_for(made: Made, beams: list[str], gain: float) -> Callable[[Pattern], Any]:
    """The user's function, of some beams' pattern over `gain`. The others stay as they were."""
    problem, solution = made
    rows = np.array([list(problem.goal.names).index(name) for name in beams])
    function = problem.goal.function
    whole = problem.replace(network=solution.network).pattern(solution.controls)
    assert function is not None

    def of_these(pattern: Pattern) -> Any:
        waves = gain * pattern.excitations + 0j
        waves = jnp.asarray(whole.excitations, waves.dtype).at[rows].set(waves)
        return jnp.max(function(whole.replace(excitations=waves))).astype(waves.real.dtype)

    return of_these
