"""The compilation cache, as a notebook turns it on."""

import subprocess
import sys

import pytest

import arraysynth as asy

NOTEBOOK = """
import sys, jax, numpy as np
import arraysynth as asy
jax.jit(jax.numpy.sin)(1.0)  # JAX has compiled before it hears of the cache
asy.cache_compilations(sys.argv[1])
jax.monitoring.register_event_listener(lambda name, **_: print(name.rpartition("/")[2]))
asy.array_factor(np.eye(3), np.ones(3), np.eye(3))
"""


def test_a_second_process_compiles_nothing(tmp_path):
    command = [sys.executable, "-c", NOTEBOOK, str(tmp_path / "kernels")]
    first, second = (subprocess.check_output(command, text=True).split() for _ in range(2))
    assert (first.count("cache_misses"), first.count("cache_hits")) == (1, 0)
    assert (second.count("cache_misses"), second.count("cache_hits")) == (0, 1)


def test_a_folder_that_cannot_be_written_to_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(asy.InputError, match="taken is no folder"):
        asy.cache_compilations(tmp_path / "taken")
