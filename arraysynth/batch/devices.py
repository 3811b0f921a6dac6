"""Apply a JAX function to every member of a batch."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, PartitionSpec

from arraysynth.errors import InputError
from arraysynth.limits import whole_number

CHUNKS_PER_CALL = 256  # so that inputs and outputs too reach a device only a piece at a time


def map(
    function: Callable[..., Any],
    *batched: Any,
    shared: tuple[Any, ...] = (),
    chunk: int | None = None,
    dtype: Any = np.float64,
) -> Any:
    """Stack `function(*member, *shared)` over the leading axis of the `batched` arrays or pytrees.

    Each device takes an equal share, and works through it `chunk` members at a time under `vmap`.
    Results are NumPy arrays. Pass the same function object again to reuse its compilation.

    Args:
        chunk: by default 1 on a CPU, where a vectorised loop only waits for its slowest member,
            and 256 elsewhere.
        dtype: float64, or float32 for a GPU's sake. Inputs are cast to it.

    >>> map(lambda row, gain: gain * row.sum(), np.ones((3, 2)), shared=(10,)).tolist()
    [20.0, 20.0, 20.0]
    """
    return mapped(jax.jit, function, batched, shared, chunk, dtype)


def mapped(
    jit: Callable, function: Callable, batched: tuple, shared: tuple, chunk: int | None, dtype: Any
) -> Any:
    """`map`, compiled by `jit`."""
    real = checked_dtype(dtype)
    batched, shared = jax.tree.map(lambda leaf: _cast(leaf, real), (batched, shared))
    sizes = {len(leaf) if leaf.ndim else 0 for leaf in jax.tree.leaves(batched)}
    if len(sizes) != 1 or 0 in sizes:
        raise InputError(
            f"must share one leading axis that is not empty, not {sorted(sizes)}", "batched"
        )
    (size,), devices = sizes, jax.local_devices()
    if chunk is None:
        chunk = 1 if devices[0].platform == "cpu" else 256
    devices = devices[:size]
    chunk = min(whole_number(chunk, "chunk"), -(-size // len(devices)))
    unit = chunk * len(devices)
    # XLA runs one loop on one core, so a lone CPU device is given several pieces at once.
    lanes = _cores() if len(devices) == 1 and devices[0].platform == "cpu" else 1
    calls = lanes * -(-size // (unit * CHUNKS_PER_CALL * lanes))
    piece = -(-size // (unit * calls)) * unit
    kernel = _sharded(jit, function, chunk, tuple(devices))

    def solve(start: int) -> Any:
        # The last piece repeats its last member, so that one compilation serves.
        whole = start + piece <= size
        rows = (
            slice(start, start + piece)
            if whole
            else np.arange(start, start + piece).clip(max=size - 1)
        )
        with jax.enable_x64(real == np.float64):
            return jax.device_get(kernel(jax.tree.map(lambda leaf: leaf[rows], batched), shared))

    pool = ThreadPoolExecutor(lanes)
    try:
        results = list(pool.map(solve, range(0, size, piece)))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C waits for no further piece
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:size], *results)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checked_dtype(dtype: Any) -> np.dtype:
    if dtype not in (np.float32, np.float64, "float32", "float64"):
        raise InputError(f"must be float64 or float32, not {dtype!r}", "dtype")
    return np.dtype(dtype)


def _cast(leaf: Any, real: np.dtype) -> np.ndarray:
    values = np.asarray(leaf)
    kinds = {"f": real, "c": np.result_type(real, np.complex64)}
    return values.astype(kinds.get(values.dtype.kind, values.dtype), copy=False)


@functools.lru_cache(maxsize=64)
def _sharded(jit: Callable, function: Callable, chunk: int, devices: tuple) -> Callable[..., Any]:
    def share(members: tuple, shared: tuple) -> Any:
        return lax.map(
            lambda member: function(*member, *shared),
            members,
            batch_size=chunk if chunk > 1 else None,
        )

    split, mesh = PartitionSpec("batch"), Mesh(np.array(devices), ("batch",))
    return jit(
        jax.shard_map(
            share, mesh=mesh, in_specs=(split, PartitionSpec()), out_specs=split, check_vma=False
        )
    )
