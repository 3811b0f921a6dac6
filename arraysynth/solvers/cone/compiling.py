"""A jit for a kernel of many small steps, whose first call would otherwise be mostly compiling."""

import functools
from collections.abc import Callable
from typing import Any

import jax

from arraysynth.pytrees import is_traced

# XLA's older emitter compiles the cone solver in half the time, and its code is as quick.
OPTIONS = {"xla_cpu_use_fusion_emitters": False}


@functools.cache
def _options() -> dict[str, Any] | None:
    """None for an XLA that no longer knows them."""
    try:
        jax.jit(abs).lower(1.0).compile(OPTIONS)
    except jax.errors.JaxRuntimeError:
        return None
    return OPTIONS


@jax.jit
def _probe() -> int:
    return 0


def jit_briefly(function: Callable[..., Any]) -> Callable[..., Any]:
    """Only the outermost jit may choose options, so under a caller's own this is a plain one."""
    inner = jax.jit(function)
    outermost = functools.cache(lambda: jax.jit(function, compiler_options=_options()))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return (inner if is_traced(arguments, _probe()) else outermost())(*arguments)

    return call
