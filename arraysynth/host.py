"""What host-level solvers share: 64-bit kernels, seeds, a clock."""

import functools
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import jax
from jax.extend.core import get_opaque_trace_state
from threadpoolctl import ThreadpoolController

from arraysynth.errors import warn
from arraysynth.limits import positive

P = ParamSpec("P")
T = TypeVar("T")

MAX_SEED = 2**32 - 1
WIDE_VECTORS = {"xla_cpu_prefer_vector_width": 512}  # where the processor has them
QUICK_COMPILER = WIDE_VECTORS | {
    "xla_cpu_use_fusion_emitters": False,
    "xla_llvm_disable_expensive_passes": True,
    "xla_backend_optimization_level": 1,
}
THREADED_FROM = 5000  # elements
LEAST_BUCKET, BUCKETS_PER_OCTAVE = 16, ((128, 1), (4096, 2), (math.inf, 16))  # up to each size


def in_float64(function: Callable[P, T]) -> Callable[P, T]:
    """Run a host-level function with 64-bit JAX types, leaving the caller's setting alone.

    Under a caller's `jit`, `grad` or `vmap` it steps out of the trace, so its inputs must be plain.
    """

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.core.eval_context(), jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapper


def bucket(size: int) -> int:
    """The size to which a kernel's data are padded: the longer they are, the less is wasted."""
    steps = next(steps for most, steps in BUCKETS_PER_OCTAVE if size <= most)
    unit = max((1 << (size - 1).bit_length()) // (2 * steps), LEAST_BUCKET)
    return -(-size // unit) * unit


@functools.lru_cache(maxsize=64)
def key_of(seed: int) -> jax.Array:
    """Kept, since making one takes as long as grouping a short list."""
    with jax.core.eval_context():
        return jax.random.key(seed)


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def is_tracing() -> bool:
    """Whether the caller is under `jit`, `grad` or `vmap`."""
    now = get_opaque_trace_state()
    with jax.core.eval_context():
        return now != get_opaque_trace_state()


def _tuned_jit(cpu_options: dict[str, Any], function: Callable[P, T], **options: Any) -> Any:
    """JAX takes a compiler's options at the outermost `jit` alone, so under a caller's own tracing
    the plain kernel serves.
    """
    plain = jax.jit(function, **options)

    @functools.cache
    def outermost() -> Callable[P, T]:
        tuning = {key: value for key, value in cpu_options.items() if key in _known_options()}
        return jax.jit(function, compiler_options=tuning, **options)

    @functools.wraps(function)
    def kernel(*args: P.args, **kwargs: P.kwargs) -> T:
        return (plain if is_tracing() else outermost())(*args, **kwargs)

    return kernel


def quick_jit(function: Callable[P, T], **options: Any) -> Callable[P, T]:
    """`jax.jit` for a search, which is made of many small steps and is slow to compile.

    On a CPU, `QUICK_COMPILER` halves that time and runs no slower.
    """
    return _tuned_jit(QUICK_COMPILER, function, **options)


def wide_jit(function: Callable[P, T]) -> Callable[P, T]:
    """`jax.jit` for a kernel that is all arithmetic."""
    return _tuned_jit(WIDE_VECTORS, function)


@functools.cache
def _known_options() -> set[str]:
    """Those of `QUICK_COMPILER` that this version of XLA takes; on another device, none."""

    def takes(*keys: str) -> bool:
        try:
            jax.jit(abs, compiler_options={key: QUICK_COMPILER[key] for key in keys})(1)
        except jax.errors.JaxRuntimeError:
            return False
        return True

    if not on_cpu():
        return set()
    return set(QUICK_COMPILER if takes(*QUICK_COMPILER) else filter(takes, QUICK_COMPILER))


@functools.lru_cache(maxsize=1)
def _blas_libraries(with_scipy: bool) -> list[Any]:
    """SciPy brings a BLAS of its own, so they are looked for again once it is loaded."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def blas_threads_for(elements: int) -> Iterator[None]:
    """One BLAS thread for a small array: on a busy machine, more are ten times slower."""
    libraries = _blas_libraries("scipy.linalg" in sys.modules) if elements < THREADED_FROM else []
    # The controller's own `limit` takes as long as measuring a whole cut.
    threaded = [(each, count) for each in libraries if (count := each.num_threads or 1) > 1]
    for library, _ in threaded:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in threaded:
            library.set_num_threads(count)


Progress = Callable[[float, str], None]


class Budget:
    """The clock and the progress report of a long search."""

    def __init__(self, seconds: float | None = None, progress: Progress | None = None) -> None:
        allowed = math.inf if seconds is None else positive(seconds, "time_budget_s")
        self._deadline, self._progress = time.monotonic() + allowed, progress
        self._stopped = threading.Event()  # shared with every part

    def report(self, fraction: float, text: str) -> None:
        if self._progress is not None and not self._stopped.is_set():
            self._progress(fraction, text)

    def announce(self, fraction: float, text: str) -> None:
        """A step that may take long. Once time is up, what remains is done without a word."""
        if not self.spent():
            self.report(fraction, text)

    def spent(self) -> bool:
        return self._stopped.is_set() or time.monotonic() >= self._deadline

    def stop(self) -> None:
        self._stopped.set()

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """An interrupt leaves the block and spends the budget, so the best so far is kept."""
        try:
            yield
        except KeyboardInterrupt:
            self.stop()
            warn("the search was interrupted; this is the best design that it had found")

    def share_of_progress(self, index: int, count: int) -> "Budget":
        """For the `index`-th of `count` searches, which may take all the time that is left."""
        share = self.part(index, count)
        share._deadline = self._deadline
        return share

    def part(self, index: int, count: int) -> "Budget":
        """For the `index`-th of `count` searches: an equal share of the time that is left."""
        share = Budget(
            progress=lambda fraction, text: self.report((index + fraction) / count, text)
        )
        now = time.monotonic()
        share._deadline = now + (self._deadline - now) / (count - index)
        share._stopped = self._stopped
        return share
