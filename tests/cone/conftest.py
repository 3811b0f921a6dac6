import functools

import jax
import pytest


@pytest.fixture
def compiled():
    """A jit that does not optimise: each of these kernels runs once, and compiles for seconds."""
    return functools.partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})
