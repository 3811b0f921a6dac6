"""The kernels lower for a GPU, with no call back to the host."""

import jax
import numpy as np
import pytest

import arraysynth as asy
from arraysynth.hardware.sampler import sampler
from arraysynth.hardware.survey import Survey
from arraysynth.hardware.trials import Errors, run_trials
from arraysynth.patterns.beam import Aim, Lobes

AIM = Aim("sum", (0.0, 0.0), 0.0)


def assert_lowers(kernel, *arguments):
    # Flat arguments, since an export records the types of its containers.
    leaves, tree = jax.tree.flatten(arguments)
    flat = jax.jit(lambda *leaves: kernel(*jax.tree.unflatten(tree, leaves)))
    exported = jax.export.export(flat, platforms=["cuda"])(*leaves)
    assert exported.platforms == ("cuda",)
    assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize(
    "array", [asy.linear_array(8), asy.linear_array(128), asy.rectangular_array((4, 4))]
)
def test_trials_lower_for_cuda(array):
    weights, labels = np.ones(len(array)), np.zeros(len(array), int)
    with jax.enable_x64(True):
        pattern, keys = (
            sampler(Survey(Lobes(array, weights, AIM))),
            jax.random.split(jax.random.key(0)),
        )
        assert_lowers(run_trials, pattern, weights, labels, Errors(), keys, np.arange(4))
