"""Minimise any JAX function with any optax optimiser, within bounds."""

import functools
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from arraysynth.errors import InputError, warn
from arraysynth.host import in_float64, is_tracing, quick_jit
from arraysynth.limits import whole_number
from arraysynth.model.network import allowed
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution
from arraysynth.pytrees import namespace, select

FIRST_RATE = 0.02  # of the largest control, in one step of the default optimiser
SHARPNESS = 64  # at which a norm of the sidelobes is nearly their maximum, and still smooth


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Minimum:
    """The best `parameters` on the way, their `loss`, and the loss at the start and each step."""

    parameters: Any
    loss: Any
    history: Any


def minimize(
    loss: Callable[..., Array],
    start: Any,
    optimizer: Any,
    *,
    bounds: tuple[Any, Any] | None = None,
    args: tuple[Any, ...] = (),
    steps: int = 500,
) -> Minimum:
    """Minimise `loss(parameters, *args)` in one jitted loop, in double precision.

    Under `jit`, `grad` or `vmap` it checks nothing, and keeps the precision of `start`.

    Args:
        start: the parameters: an array, real or complex, or any pytree of arrays.
        optimizer: such as `optax.adam(0.01)` or `optax.lbfgs()`.
        bounds: (low, high), each a number, None, or a pytree like `start`. Every step is
            projected back between them.

    >>> import optax
    >>> found = minimize(lambda x: ((x - 3) ** 2).sum(), np.zeros(2), optax.sgd(0.1), bounds=(0, 2))
    >>> found.parameters.tolist()
    [2.0, 2.0]
    """
    run = functools.partial(descend, loss, optimizer, whole_number(steps, "steps", most=10**8))
    low, high = (None, None) if bounds is None else bounds
    if not is_tracing():
        return _checked(run, start, low, high, args)
    first = jax.tree.map(lambda leaf: 1.0 * jnp.asarray(leaf), start)
    return run(first, (_like(first, low, -np.inf), _like(first, high, np.inf)), args)


@in_float64
def _checked(run: Callable[..., Minimum], start: Any, low: Any, high: Any, args: tuple) -> Minimum:
    first = jax.tree.map(
        lambda leaf: np.asarray(leaf, complex if np.iscomplexobj(leaf) else float), start
    )
    box = (_like(first, low, -np.inf), _like(first, high, np.inf))
    for leaf, least, most in zip(*map(jax.tree.leaves, (first, *box)), strict=True):
        if np.any(least > most):
            raise InputError("a lower bound lies above its upper bound", "bounds")
        if np.iscomplexobj(leaf) and np.isfinite([least, most]).any():
            raise InputError(
                "a complex parameter has no order; use amplitudes and phases", "bounds"
            )
    # A kept trace would pin the NumPy arrays that `loss` closes over to float64, and the caller's
    # own next call of it would then fail. So this jitted function lives for one call only.
    kernel = jax.jit(functools.partial(run))
    found = jax.device_get(kernel(first, box, args))
    del kernel
    if not np.isfinite(found.history[0]):
        raise InputError(f"is {found.history[0]} at the start", "loss")
    if not np.isfinite(found.history).all():
        warn(
            f"the loss stopped being finite at step {np.isfinite(found.history).argmin()}; "
            "lower the learning rate"
        )
    return Minimum(found.parameters, float(found.loss), found.history)


def _like(tree: Any, bound: Any, default: float) -> Any:
    """A bound for every entry, from one for the whole tree or for its branches."""

    def spread(value: Any, branch: Any) -> Any:
        xp, edge = namespace(value, branch), default if value is None else value
        return jax.tree.map(lambda leaf: xp.full(leaf.shape, edge, leaf.real.dtype), branch)

    try:
        return jax.tree.map(spread, bound, tree, is_leaf=lambda value: value is None)
    except ValueError:
        raise InputError(
            "must each be a number, or have the structure and shapes of start", "bounds"
        ) from None


def descend(
    loss: Callable[..., Array],
    optimizer: Any,
    steps: int,
    start: Any,
    box: tuple[Any, Any],
    args: tuple[Any, ...],
) -> Minimum:
    import optax  # only this needs it

    def project(parameters: Any) -> Any:
        return jax.tree.map(
            lambda x, low, high: x if jnp.iscomplexobj(x) else jnp.clip(x, low, high),
            parameters,
            *box,
        )

    def value_of(parameters: Any) -> Array:
        return loss(parameters, *args)

    def downhill(slope: Array, x: Array, low: Array, high: Array) -> Array:
        """JAX's complex gradient is the conjugate of the slope; one into a bound is dropped."""
        if jnp.iscomplexobj(x):
            return jnp.conj(slope)
        return jnp.where(((x <= low) & (slope > 0)) | ((x >= high) & (slope < 0)), 0, slope)

    def step(carry: tuple, _: None) -> tuple[tuple, Array]:
        parameters, state, best = carry
        value, slopes = jax.value_and_grad(value_of)(parameters)
        slopes = jax.tree.map(downhill, slopes, parameters, *box)
        # A line search must see the same projection as the step that follows it.
        extra = {"value": value, "grad": slopes, "value_fn": lambda trial: value_of(project(trial))}
        updates, state = solver.update(slopes, state, parameters, **extra)
        best = select(value < best[1], (parameters, value), best)
        return (project(optax.apply_updates(parameters, updates)), state, best), value

    solver, first = optax.with_extra_args_support(optimizer), project(start)
    nothing = (first, jnp.full_like(jax.eval_shape(value_of, first), jnp.inf))
    (_, _, best), history = lax.scan(step, (first, solver.init(first), nothing), length=steps + 1)
    return Minimum(best[0], best[1], history)


@dataclass(frozen=True)
class Gradient:
    """The controls of a given wiring for any goal, by gradient descent within the hardware.

    Attributes:
        optimizer: of optax; by default Adam, at a rate that falls to zero.
    """

    optimizer: Any = None
    _: KW_ONLY
    steps: int = 1000

    def __post_init__(self) -> None:
        whole_number(self.steps, "steps")

    @functools.partial(quick_jit, static_argnums=0)
    def __call__(self, problem: Problem, key: Array | None = None) -> Solution:
        return lowered(problem, self.optimizer or adam(FIRST_RATE, self.steps), self.steps)


def adam(first_rate: float, steps: int) -> Any:
    """At a rate that falls to zero."""
    import optax

    return optax.adam(optax.cosine_decay_schedule(first_rate, steps))


def lowered(problem: Problem, optimizer: Any, steps: int, sharpness: int = SHARPNESS) -> Solution:
    """The optimiser moves the controls as shares of the largest at the start."""
    start = problem.start()
    scale = jnp.abs(start).max()

    def loss(shares: Array) -> Array:
        return problem.loss(allowed(problem.network, scale * shares), sharpness=sharpness)

    found = descend(loss, optimizer, steps, start / scale, (-jnp.inf, jnp.inf), ())
    solution = problem.solution(allowed(problem.network, scale * found.parameters))
    return solution.replace(history=found.history, evaluations=steps)
