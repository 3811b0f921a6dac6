"""The solver on plain arrays, against Clarabel and linear programmes."""

import jax
import numpy as np
import pytest
from cone import programmes
from scipy.optimize import linprog

from arraysynth.model.solution import Status
from arraysynth.solvers.cone import maps
from arraysynth.solvers.cone.backend import in_numpy
from arraysynth.solvers.cone.kernel import lowest_level
from arraysynth.solvers.cone.programme import Programme

WITHIN = 10 ** (0.02 / 20)
SILENT = 1e-7


def solved(programme, start):
    with in_numpy():
        return lowest_level(programme, start)


def assert_agrees(programme, found, best):
    if best is None:
        assert (found.status, found.bound) == (Status.INFEASIBLE, np.inf)
        return
    level, breach = programmes.measured(programme, found.x)
    assert found.status == Status.CONVERGED
    assert breach < 1e-6
    assert found.level == pytest.approx(level, rel=1e-8, abs=1e-12)
    assert level <= max(WITHIN * best, SILENT)
    assert found.bound <= best * (1 + 1e-6)  # Clarabel keeps its rows no better
    assert level <= max(WITHIN * found.bound, SILENT)


@pytest.mark.parametrize(
    ("parts", "peaks", "ranged"), [(2, 1, False), (1, 3, True), (2, 3, False), (2, 1, True)]
)
def test_fifty_random_programmes_end_as_clarabel_has_them(parts, peaks, ranged):
    levels = []
    for seed in range(50):
        programme, start = programmes.drawn(seed, parts, peaks, ranged)
        found = solved(programme, start)
        try:
            levels.append(programmes.judged(programme, start))
        except ArithmeticError:  # too near the edge for Clarabel: nothing false may be claimed
            assert found.status != Status.CONVERGED or (
                programmes.measured(programme, found.x)[1] < 1e-6
            )
            continue
        assert_agrees(programme, found, levels[-1])
    assert len(levels) >= 49
    assert 5 <= levels.count(None) <= 25


@pytest.mark.parametrize("seed", [66, 74, 146])
def test_superdirective_weights_are_found_and_their_weak_bound_is_true(seed):
    programme, start = programmes.drawn(seed, 2, 1, False)
    found, best = solved(programme, start), programmes.judged(programme, start)
    assert best > 10
    assert found.status in (Status.STALLED, Status.CONVERGED)
    assert found.bound <= best <= WITHIN * found.level


def cosines(seed, samples):
    """A real pattern, whose lowest level is a linear programme."""
    places = np.sort(np.random.default_rng(seed).uniform(0.2, 5, 8))
    fields = np.cos(2 * np.pi * np.outer(np.linspace(0.15, 1, samples), places))
    level = -np.ones((samples, 1))
    limits = np.block([[fields, level], [-fields, level]])
    cost, peak = np.eye(9)[8], [[1] * 8 + [0]]
    best = linprog(cost, limits, np.zeros(2 * samples), peak, [1], bounds=(None, None)).fun
    rows = programmes.rows(maps.Table(fields.T[:, None]), 1, True, 0)
    return Programme(np.ones((1, 8)), (rows,)), best


@pytest.mark.parametrize("samples", [400, 4000], ids=["all rows", "exchanged"])
@pytest.mark.parametrize("seed", range(5))
def test_the_level_and_its_bound_agree_with_a_linear_programme(seed, samples):
    programme, best = cosines(seed, samples)
    assert (programme.magnitudes[0].values.capacity < samples) == (samples == 4000)
    found = solved(programme, np.ones(8))
    assert best / 1.0003 <= found.bound <= best * (1 + 1e-6)
    assert best <= found.level + 1e-7 <= 1.0003 * best


@pytest.mark.parametrize("seed", range(16))
def test_exchanging_rows_changes_no_answer(seed, monkeypatch):
    """With room for 40 of the 120 rows, fixed ones among them, and three peaks."""
    monkeypatch.setattr(maps, "capacity_for", lambda shape: min(shape[2], 40))
    programme, start = programmes.drawn(seed, 1, 3, True)
    assert_agrees(programme, solved(programme, start), programmes.judged(programme, start))


def test_a_start_that_faces_away_or_is_zero_does_no_harm():
    programme, best = cosines(0, 400)
    for start in (-np.ones(8), np.zeros(8)):
        assert solved(programme, start).level == pytest.approx(best, rel=3e-4)


def test_a_batch_in_float32_is_sane(compiled):
    drawn = [programmes.drawn(seed, 1, 3, True) for seed in range(16)]
    batch = jax.tree.map(lambda *each: np.stack(each), *drawn)
    found = jax.device_get(compiled(jax.vmap(lowest_level))(*batch))
    assert found.x.dtype == found.level.dtype == np.float32
    for k, (programme, start) in enumerate(drawn):
        if (best := programmes.judged(programme, start)) is None:
            by_a_hair = found.status[k] == Status.STALLED and 0 < found.breach[k] < 1e-3
            assert found.status[k] == Status.INFEASIBLE or by_a_hair
            continue
        level, breach = programmes.measured(programme, found.x[k])
        assert found.status[k] != Status.INFEASIBLE
        assert breach < 1e-4
        assert found.bound[k] <= best * (1 + 1e-4)
        assert level <= max(WITHIN * best, 1e-4)
