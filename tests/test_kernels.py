"""The JAX rules: kernels lower for a GPU, are traced sparingly, and the import changes nothing."""

import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest

import arraysynth as asy
from arraysynth.hardware.states import Steps, nearest
from arraysynth.layouts.states import States
from arraysynth.pytrees import in_single
from arraysynth.solvers import meshed, tabu
from arraysynth.solvers.anneal import first_chains
from arraysynth.solvers.anneal.rows import Rows
from arraysynth.solvers.borders import borders_for_sidelobes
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
from arraysynth.solvers.lm import descent, residual


def problem(beams=1, parts=1, size=12, **options):
    points, mass = np.ones((beams, parts, size)), np.ones((beams, size))
    return Ratios(
        points, mass, np.zeros(beams), np.int32(3), np.array([1, size], np.int32), 4, **options
    )


def kernels():
    key, steps, ones = jax.random.key(0), np.int32(5), np.ones
    block = residual.Block(ones((2, 2, 9, 4)), np.zeros((2, 4), int), *ones((3, 2, 9)))
    shaping = residual.Shaping((block,), np.zeros(4), ones(4), "polar")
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
        "lm": (descent.restart, shaping, descent.no_runs(ones(4)), key, steps),
    }


@pytest.mark.parametrize("name", kernels())
def test_each_kernel_lowers_for_cuda(x64, name):
    """The export also refuses any host callback."""
    kernel, *arguments = kernels()[name]
    exported = jax.export.export(kernel, platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)


def tabu_round(problem, key):
    chains, numbers = first_chains(problem, problem.layouts, 2), np.arange(2)
    rows, steps = Rows.of(problem, 1), np.int32(5)
    return tabu.advance(rows, problem.layouts, chains, numbers, key, 0, steps, tabu.ON_A_LINE)


def solvers():
    array, key = asy.linear_array(8), jax.random.key(0)
    taper = np.hamming(8)

    def stated(goal, **options):
        return asy.Problem(array, asy.Network(subarrays=2), goal, **options)

    lowest = stated(asy.goals.sidelobes(taper), layouts=asy.layouts.connected(array))
    own = stated(lambda pattern: pattern.level_db(asy.directions(40)))
    setting = nearest(taper, Steps(1, 20, 4))
    steps = asy.solvers.Anneal(States.about(setting, array, np.arange(8), tied=False))
    single = asy.Problem(array, asy.Network(), asy.goals.sidelobes(taper * (1 + 0j)))
    face, coverage = (
        asy.rectangular_array((4, 4)),
        asy.Coverage(cone_deg=9, phase_shifters="subarray"),
    )
    scanned = asy.Problem(face, asy.Network(subarrays=4), asy.goals.sidelobes(), coverage)
    return {
        "cluster": (asy.solvers.Cluster("kcpm"), stated(asy.goals.match(taper)), key),
        "anneal, fitted weights": (asy.solvers.Anneal(), lowest, key),
        "anneal, a goal of one's own": (asy.solvers.Anneal(), own, key),
        "anneal, states": (steps, single.replace(network=single.network.replace(real=False)), key),
        "cone": (asy.solvers.Cone(), lowest, key),
        "gradient": (asy.solvers.Gradient(), own, key),
        "least squares": (asy.solvers.LevenbergMarquardt(1), lowest, key),
        "borders": (borders_for_sidelobes, lowest, key),
        "tabu": (tabu_round, in_single(stated(asy.goals.sidelobes(taper))), key),
        "descent on a mesh": (meshed._descended, in_single(meshed.Meshed.of(scanned))),
    }


@pytest.mark.parametrize("name", solvers())
def test_each_solver_lowers_for_cuda_with_no_call_back_to_the_host(x64, name):
    solver, *arguments = solvers()[name]
    leaves, tree = jax.tree.flatten(arguments)  # an export records the types of its containers
    flat = jax.jit(lambda *leaves: jax.tree.leaves(solver(*jax.tree.unflatten(tree, leaves))))
    exported = jax.export.export(flat, platforms=["cuda"])(*leaves)
    assert exported.platforms == ("cuda",)
    assert "callback" not in exported.mlir_module()


def test_every_product_that_forms_a_field_asks_for_full_precision():
    """A GPU's default keeps ten bits, which lifts a -41 dB pattern to -33 dB."""
    points, weights, line = np.ones((4, 3)), np.ones(4), np.ones(5)
    problem = solvers()["cone"][1]
    for function, *arguments in (
        (asy.array_factor, points, weights, points),
        (asy.uv_pattern, points, weights, line, line),
        (asy.lattice_pattern, line, line, np.ones((5, 5)), line, line),
        (asy.smooth.mask_residual, points, weights, points, -9.0, 0.0),
        (asy.smooth.directivity_dbi, points, weights),
        (asy.Problem.loss, problem, np.ones(2)),
    ):
        lines = jax.jit(function).lower(*arguments).as_text().splitlines()
        products = [line for line in lines if "dot_general" in line]
        assert products
        assert all("HIGHEST" in line for line in products)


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


@pytest.mark.parametrize("method", ["exact", "cpm"])
def test_other_counts_seeds_and_arrays_of_about_one_size_compile_nothing(method, compilations):
    for seed, size in enumerate((43, 37, 61)):
        compilations.clear()
        array = asy.linear_array(size)
        counts = range(3 + seed, 37, 10) if seed else [36]
        asy.tradeoff(
            array, asy.tapers.taylor(array, -25), subarrays=counts, method=method, seed=seed
        )
        assert not seed or not compilations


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
