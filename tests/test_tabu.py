import jax
import numpy as np
import oracles
import pytest
from dense import is_one_piece, pieces_of

import arraysynth as asy
from arraysynth.layouts.base import Wiring
from arraysynth.solvers import search, tabu
from arraysynth.solvers.anneal.rows import Rows

pytestmark = pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning")


def monopulse(size, count, **options):
    array = asy.linear_array(size)
    feed, delta = asy.tapers.chebyshev(array, -25), asy.tapers.zolotarev(array, -30)
    return asy.match(
        array, delta, main=feed, subarrays=count, symmetry="mirror", goal="sidelobes", **options
    )


@pytest.mark.parametrize(("steer_deg", "count", "order"), [(0, 4, 16), (2, 8, 4)])
def test_each_moves_harm_is_a_norm_of_its_sidelobes(x64, monkeypatch, steer_deg, count, order):
    monkeypatch.setattr(tabu, "PENALTY", 0)
    array = asy.linear_array(48)
    reference = asy.tapers.steer(array, asy.tapers.taylor(array, -28), steer_deg)
    problem = asy.Problem(array, asy.Network(subarrays=count), asy.goals.sidelobes(reference))
    region, wiring = problem.goal.regions[0], Wiring(problem.network.labels, problem.start())
    lobes = region.directions[0, (region.bounds.scaled & np.isfinite(region.bounds.upper))[0]]

    def harm(point, target):
        weights = wiring.controls[0, np.where(np.arange(48) == point, target, wiring.labels)]
        peak = oracles.field(array.positions, weights, asy.directions(steer_deg))
        return np.linalg.norm(oracles.field(array.positions, weights, lobes) / peak, order)

    @jax.jit
    def weighed(rows, wiring):
        targets = tabu._offers(wiring, np.arange(count) != wiring.labels[:, None])[0]
        return targets, tabu._harms(rows, rows.begin(wiring), wiring, targets, order, 16)

    targets, found = jax.device_get(weighed(Rows.of(problem, 1), wiring))
    assert (targets != wiring.labels[:, None]).all()
    wanted = np.array([[harm(point, each) for each in row] for point, row in enumerate(targets)])
    assert wanted.max() > 1.08 * wanted.min()
    # A move shifts the peak by up to a per cent, and that is followed to first order alone.
    assert found / found.mean() == pytest.approx(wanted / wanted.mean(), rel=0.01)


def test_it_finds_what_trying_every_grouping_finds(monkeypatch):
    best = monopulse(18, 3)
    monkeypatch.setattr(search, "MOST_LISTED", 0)
    monkeypatch.setattr(tabu, "TABU_FROM", 0)
    found = monopulse(18, 3)
    assert (best.solver, found.solver) == ("enumeration", "tabu search")
    assert found.level_db == pytest.approx(best.level_db, abs=0.05)


def test_on_a_long_line_it_beats_annealing_and_the_next_array_compiles_nothing(
    monkeypatch, compilations
):
    found = monopulse(120, 6)
    beam = found.beams[0]
    assert oracles.lobes(found.array, beam.excitations, True)[0] <= found.level_db + 0.02
    assert set(beam.labels) == set(range(6))
    compilations.clear()
    assert monopulse(104, 6, effort=0.1).solver == found.solver == "tabu search"
    assert not compilations
    monkeypatch.setattr(tabu, "TABU_FROM", np.inf)
    annealed = monopulse(120, 6, effort=0.3)
    assert annealed.evaluations > found.evaluations
    assert found.level_db < annealed.level_db


@pytest.mark.parametrize("contiguous", [False, True])
def test_annealing_another_short_line_compiles_nothing(compilations, monkeypatch, contiguous):
    monkeypatch.setattr(search, "MOST_LISTED", 0)
    for size in (22, 30, 26):
        compilations.clear()
        labels = monopulse(size, 4, contiguous=contiguous, effort=0.1).beams[0].labels
        assert set(labels) == set(range(4))
        assert not contiguous or np.count_nonzero(np.diff(labels)) == 6
        assert size == 22 or not compilations


def test_connected_sub_arrays_stay_in_one_piece():
    array = asy.rectangular_array((7, 7))
    reference = asy.tapers.chebyshev(array, -25)
    options = {"subarrays": 7, "contiguous": True, "effort": 0.2}
    found = asy.match(array, reference, goal="sidelobes", **options)
    assert found.solver == "tabu search"
    assert found.level_db < found.history[0] - 1
    assert [is_one_piece(each, 0.51) for each in pieces_of(found)] == [True] * 7
