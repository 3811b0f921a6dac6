"""Minimise any JAX function with any optax optimiser, within bounds."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from arraysynth.errors import InputError, warn
from arraysynth.host import in_float64
from arraysynth.limits import whole_number
from arraysynth.pytrees import select


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Minimum:
    """The best `parameters` on the way, their `loss`, and the loss at the start and each step."""

    parameters: Any
    loss: Any
    history: Any


@in_float64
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
    first = jax.tree.map(
        lambda leaf: np.asarray(leaf, complex if np.iscomplexobj(leaf) else float), start
    )
    low, high = (None, None) if bounds is None else bounds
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
    kernel = jax.jit(
        functools.partial(descend, loss, optimizer, whole_number(steps, "steps", most=10**8))
    )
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
        return jax.tree.map(
            lambda leaf: np.full(leaf.shape, default if value is None else value, float), branch
        )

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
