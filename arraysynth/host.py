"""The boundary between NumPy callers and jitted kernels."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax

P = ParamSpec("P")
T = TypeVar("T")

MAX_SEED = 2**32 - 1


def in_float64(function: Callable[P, T]) -> Callable[P, T]:
    """Run a host-level function with 64-bit JAX types, leaving the caller's setting alone.

    Never call such a function under `jit` or `grad`: switching there rounds the inputs.
    """

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapper
