"""The solver is written once, against `xp`: that is JAX, or NumPy inside `in_numpy()`.

Compiling it takes seconds, which a design that solves a few dozen times never earns back.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import cho_solve

from arraysynth.host import blas_threads_for


def _while_loop(goes_on: Callable, advance: Callable, state: Any) -> Any:
    while goes_on(state):
        state = advance(state)
    return state


def _scan(advance: Callable, state: Any, inputs: Any, length: int | None = None) -> tuple:
    outputs = []
    for k in range(length or len(jax.tree.leaves(inputs)[0])):
        state, output = advance(state, jax.tree.map(lambda each: each[k], inputs))  # noqa: B023
        outputs.append(output)
    return state, jax.tree.map(lambda *each: np.stack(each), *outputs)


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    from scipy.linalg import lapack

    root, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    return root * np.nan if failed else root


def _cho_solve(root: np.ndarray, right: np.ndarray) -> np.ndarray:
    from scipy.linalg import blas

    return blas.dtrsv(root, blas.dtrsv(root, right, lower=True), lower=True, trans=True)


def _highest(values: np.ndarray, count: int) -> np.ndarray:
    found = np.argpartition(-values, count)[:count]
    return found[np.argsort(-values[found])]


def _extended(values: np.ndarray, *spare: int) -> np.ndarray:
    """As `np.pad`, whose generality would cost more than a small step's arithmetic."""
    longer = np.zeros([a + b for a, b in zip(values.shape, spare, strict=True)], values.dtype)
    longer[tuple(map(slice, values.shape))] = values
    return longer


def _segment_sum(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    from scipy.sparse import csc_array

    if values.ndim == 1:
        return np.bincount(groups, values, count)
    size = len(groups)
    return csc_array((np.ones(size), groups, np.arange(size + 1)), (count, size)) @ values


_JAX = SimpleNamespace(
    module=jnp,
    while_loop=lax.while_loop,
    scan=lax.scan,
    map=lax.map,
    choose=lambda flag, *both: jax.tree.map(lambda a, b: jnp.where(flag, a, b), *both),
    cholesky=lambda matrix: lax.linalg.cholesky(matrix, symmetrize_input=False),
    cho_solve=lambda root, right: cho_solve((root, True), right),
    extended=lambda values, *spare: jnp.pad(values, [(0, each) for each in spare]),
    segment_sum=jax.ops.segment_sum,
    highest=lambda values, count: lax.top_k(values.astype(jnp.float32), count)[1],  # float64 sorts
    complex=lax.complex,
    constant=lax.stop_gradient,
    stored=lax.optimization_barrier,  # else a row's factors are worked out again for each unknown
)
_NUMPY = SimpleNamespace(
    module=np,
    while_loop=_while_loop,
    scan=_scan,
    map=lambda function, batch: _scan(lambda _, each: (None, function(each)), None, batch)[1],
    choose=lambda flag, chosen, other: chosen if flag else other,
    cholesky=_cholesky,
    cho_solve=_cho_solve,
    extended=_extended,
    segment_sum=_segment_sum,
    highest=_highest,
    complex=lambda real, imaginary: real + 1j * imaginary,
    constant=lambda values: values,
    stored=lambda values: values,
)
_current = ContextVar("cone_backend", default=_JAX)


class _Backend:
    def __getattribute__(self, name: str) -> Any:
        now = _current.get()
        return getattr(now, name, None) or getattr(now.module, name)


xp: Any = _Backend()


@contextlib.contextmanager
def in_numpy(elements: int = 0) -> Iterator[None]:
    """Infinities and NaNs are the solver's to handle, as they are under JAX."""
    import scipy.linalg  # noqa: F401  (first, so that its threads are limited too)

    token = _current.set(_NUMPY)
    try:
        with np.errstate(all="ignore"), blas_threads_for(elements):
            yield
    finally:
        _current.reset(token)
