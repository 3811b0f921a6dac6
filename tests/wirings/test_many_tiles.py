"""Weights by gradient descent on a mesh, which large scanned wirings get."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from dense import centres_of, sidelobe_db

import arraysynth as asy
from arraysynth.goals.draw import Sampling, drawn
from arraysynth.solvers import meshed
from arraysynth.solvers.cone import solve_once

pytestmark = pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning")

WIDEBAND = asy.Coverage(
    cone_deg=30, relative_frequencies=[0.9, 1.1], phase_shifters="element", delays="subarray"
)
UNTABULATED = Sampling(32, 7, tabulated=False)


def tiled(array, reference, coverage, **network):
    labels = asy.layouts.tiles(array, "l-tromino")._first
    goal = asy.goals.sidelobes(reference)
    problem = asy.Problem(array, asy.Network(labels=labels, **network), goal, coverage)
    return drawn(problem, list(problem.goal.targets), UNTABULATED)


@pytest.mark.parametrize(
    ("element", "steer_deg", "coverage"),
    [
        (None, 0, WIDEBAND),
        (asy.CosineElement(), [10, 30], WIDEBAND),
        (asy.CosineElement(), 0, asy.Coverage(scan_deg=[5], phase_shifters="subarray")),
    ],
)
def test_a_mesh_gives_the_loss_of_the_whole_table(x64, element, steer_deg, coverage):
    array = replace(asy.rectangular_array((9, 8), (0.5, 0.55)), element=element)
    reference = asy.tapers.steer(array, asy.tapers.chebyshev(array, -25), steer_deg)
    problem = tiled(array, reference, coverage)
    on_mesh = meshed.Meshed.of(problem)
    assert on_mesh.meshes[0].shares.any()
    controls = problem.start() * np.random.default_rng(0).uniform(0.7, 1.3, (1, 24))
    for sharpness in (None, 16):
        loss = jax.jit(lambda each, at=sharpness: each.loss(controls, sharpness=at))
        assert float(loss(on_mesh)) == pytest.approx(float(loss(problem)), abs=1e-3)


def test_the_descent_ends_near_the_cone_solvers_bound(x64):
    array = asy.rectangular_array((12, 12))
    problem = tiled(array, asy.tapers.chebyshev(array, -35), WIDEBAND)
    bound, start = solve_once(problem).bound, problem.loss(problem.start())
    found = problem.loss(meshed.descend_on_mesh(problem).controls)
    assert start > bound + 1
    assert bound <= found < bound + 0.2


def test_a_width_that_costs_many_decibels_is_kept():
    array = asy.rectangular_array((16, 14))
    labels = np.arange(224) // 28 * 14 + np.arange(224) % 14
    coverage = asy.Coverage(scan_deg=[[10, 90]], phase_shifters="subarray")
    options = {"labels": labels, "coverage": coverage, "max_widening": 0.8}
    design = asy.match(array, asy.tapers.chebyshev(array, -25), goal="sidelobes", **options)
    assert design.beams[0].coverage.widening <= 0.8 + 1e-6
    assert design.solver == "conic"


def test_many_tiles_keep_their_limits_and_gain_on_the_match():
    array = asy.rectangular_array((18, 18))
    reference, labels = asy.tapers.chebyshev(array, -30), asy.layouts.tiles(array, "l-tromino")
    scans = [[8, 0], [8, 60]]
    options = {"labels": labels._first, "control": "amplitude", "max_drr": 8}
    options["max_widening"] = 0.97
    options["coverage"] = asy.Coverage(scan_deg=scans, phase_shifters="subarray")
    matched = asy.match(array, reference, **options)
    design = asy.match(array, reference, goal="sidelobes", **options)
    beam, places = design.beams[0], array.centred[:, :2]
    lags = centres_of(places, beam.labels) @ asy.directions(*np.transpose(scans))[:, :2].T
    dense = max(sidelobe_db(places, beam.excitations * np.exp(-2j * np.pi * a)) for a in lags.T)
    assert beam.coverage.sll_db == pytest.approx(dense, abs=0.1)
    assert dense < matched.beams[0].coverage.sll_db
    assert 0 < beam.weights.max() <= 8.000001 * beam.weights.min()
    assert beam.coverage.widening <= 0.97
    assert all(check.passed for check in design.checks)
    assert (design.solver, design.level_bound_db) == ("gradient", None)
