"""The JAX rules: kernels lower for a GPU, are traced sparingly, and the import changes nothing."""

import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest

import arraysynth as asy
from arraysynth.shaping import lm, regroup, residual
from arraysynth.solvers.clustering import (
    border,
    contiguous,
    exact,
    exhaustive,
    kcpm,
    kmeans,
    search,
)
from arraysynth.solvers.clustering.ratios import Ratios


def problem(beams=1, parts=1, size=12, **options):
    points, mass = np.ones((beams, parts, size)), np.ones((beams, size))
    return Ratios(
        points, mass, np.zeros(beams), np.int32(3), np.array([1, size], np.int32), 4, **options
    )


def kernels():
    key, steps, ones = jax.random.key(0), np.int32(5), np.ones
    block = residual.Block(ones((2, 2, 9, 4)), np.zeros((2, 4), int), *ones((3, 2, 9)))
    shaping = residual.Shaping((block,), np.zeros(4), ones(4), "polar")
    samples = regroup.Samples(ones((12, 1, 1, 2, 9)), np.zeros((1, 9)), np.zeros((12, 3), np.int32))
    labels = np.zeros((2, 12), np.int32)
    chains = regroup.Chain(labels, ones((2, 1, 4, 1)), ones(2), ones(2))
    line = problem(contiguous=True)
    return {
        "array_factor": (asy.array_factor, ones((4, 3)), ones(4), ones((5, 3))),
        "uv_pattern": (asy.uv_pattern, ones((4, 3)), ones(4), ones(5), ones(6)),
        "lattice_pattern": (asy.lattice_pattern, ones(2), ones(3), ones((2, 3)), ones(5), ones(6)),
        "exact": (exact.exact, problem(), key),
        "exact, long": (exact.exact, problem(size=5000), key),
        "exact, contiguous": (exact.exact, line, key),
        "exhaustive": (exhaustive.exhaustive, problem(2), key),
        "cpm": (border.cpm, problem(), key),
        "bem": (border.bem, problem(1, 2), key),
        "kcpm": (kcpm.kcpm, problem(2), key),
        "kmeans": (kmeans.kmeans, problem(1, 2), key),
        "search": (search.search, problem(2, 2), key, steps),
        "search, contiguous": (
            contiguous.search_contiguous,
            problem(2, contiguous=True),
            key,
            steps,
        ),
        "residual": (residual.residual, shaping, ones(4)),
        "lm": (lm.restart, shaping, lm.no_runs(ones(4)), key, steps),
        "anneal": (regroup.anneal, problem(), samples, chains, ones(2), key, steps),
        "bem, sidelobes": (
            regroup.borders_for_sidelobes,
            line,
            samples,
            ones((1, 1, 12)),
            labels[0],
        ),
    }


@pytest.mark.parametrize("name", kernels())
def test_each_kernel_lowers_for_cuda(x64, name):
    """The export also refuses any host callback."""
    kernel, *arguments = kernels()[name]
    exported = jax.export.export(kernel, platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)


@pytest.mark.parametrize("name", kernels())
def test_new_values_do_not_trace_a_kernel_again(x64, name):
    kernel, *arguments = kernels()[name]
    other = [
        replace(each, count=np.int32(2), mass=2 * each.mass) if isinstance(each, Ratios) else each
        for each in arguments
    ]
    other = jax.tree.map(
        lambda leaf: leaf + 1 if isinstance(leaf, np.ndarray | np.integer) else leaf, other
    )
    assert kernel.trace(*arguments).jaxpr is kernel.trace(*other).jaxpr


@pytest.mark.parametrize(("method", "kernel"), [("exact", exact.exact), ("cpm", border.cpm)])
def test_a_trade_off_over_counts_and_seeds_compiles_once(method, kernel):
    array, before = asy.linear_array(43), kernel._cache_size()
    for seed, level in enumerate((-25, -30)):
        asy.tradeoff(
            array,
            asy.tapers.taylor(array, level),
            subarrays=range(2, 41, 6),
            method=method,
            seed=seed,
        )
    assert kernel._cache_size() == before + 1


IMPORT = """
import sys, jax
before = dict(jax.config.values)
import arraysynth as asy
assert {key: jax.config.values[key] for key in before} == before
assert not {"matplotlib", "distributed", "scipy.signal", "optax"} & set(sys.modules)
design = asy.match(asy.linear_array(6), [1, 2, 4, 4, 2, 1], subarrays=2)
assert design.beams[0].weights.dtype == "float64" and not jax.config.jax_enable_x64
"""


def test_importing_and_solving_change_no_setting_and_load_no_plotting():
    assert subprocess.run([sys.executable, "-c", IMPORT], check=False).returncode == 0
