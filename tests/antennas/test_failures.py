"""Failed elements, against a linear programme."""

import jax
import numpy as np
import pytest
from coupled import line_fields, sidelobe_db
from scipy.optimize import linprog

import arraysynth as asy

PAIRS = np.arange(64) // 2
SIDES = 32  # of the polygon round a magnitude: it is at most 0.04 dB too lenient


def lowest_level_db(array, wiring, edge_deg):
    edge = np.sin(np.radians(edge_deg))
    sines = np.linspace(edge, 1, 330)
    fields = line_fields(array, np.degrees(np.arcsin(np.append(sines, -sines)))) @ wiring
    # A symmetric mask has an optimum with real weights, and so half the polygon will do.
    turned = (
        fields[: len(sines)] * np.exp(2j * np.pi * np.arange(SIDES) / SIDES)[:, None, None]
    ).real
    rows = np.pad(turned.reshape(-1, wiring.shape[1]), ((0, 0), (0, 1)), constant_values=-1)
    cost, peak = np.eye(rows.shape[1])[-1], np.append(wiring.sum(0), 0)[None]
    return 20 * np.log10(linprog(cost, rows, np.zeros(len(rows)), peak, [1], (None, None)).fun)


@pytest.mark.parametrize("failed", [[5, 22, 41], [0, 30, 31]])
def test_pairs_are_solved_again_to_the_convex_optimum(failed):
    design = asy.run(
        {
            "array": {"shape": "linear", "elements": 64, "failed": failed},
            "beams": [{"mask": {"shape": "pencil", "width_deg": 6}}],
            "subarrays": {"labels": PAIRS.tolist(), "goal": "mask"},
        }
    )
    beam, working = design.beams[0], ~np.isin(np.arange(64), failed)
    best = lowest_level_db(design.array, np.eye(32)[PAIRS] * working[:, None], 3)
    assert design.level_db == pytest.approx(best, abs=0.1)
    np.testing.assert_allclose(beam.excitations, beam.weights[PAIRS] * working)
    fields, before = line_fields(design.array), beam.failure.excitations
    stages = (beam.failure.before, before), (beam.failure.failed, before * working)
    for metrics, weights in (*stages, (beam.metrics, beam.excitations)):
        assert metrics.sll_db == pytest.approx(sidelobe_db(fields @ weights), abs=0.02)
    assert beam.failure.before.sll_db < design.sll_db < beam.failure.failed.sll_db


@pytest.mark.parametrize("goal", ["match", "sidelobes"])
def test_the_wiring_is_that_of_the_whole_array(goal):
    whole, broken = asy.linear_array(20), asy.linear_array(20, failed=[6])
    options = {"subarrays": 4, "symmetry": "mirror", "goal": goal, "effort": 0.02}
    taper = asy.tapers.chebyshev(whole, -28)
    before, after = (asy.match(array, [taper], **options).beams[0] for array in (whole, broken))
    np.testing.assert_array_equal(after.labels, before.labels)
    assert after.failure.before.sll_db == pytest.approx(before.metrics.sll_db)
    assert after.excitations[6] == 0
    if goal == "sidelobes":
        wiring = np.eye(4)[after.labels] * (np.arange(20) != 6)[:, None]
        best = lowest_level_db(broken, wiring, 1.05 * before.reference_metrics.first_null_deg)
        assert after.metrics.sll_db == pytest.approx(best, abs=0.1)


def test_a_divider_is_not_built_again():
    whole, broken = asy.linear_array(24), asy.linear_array(24, failed=[9])
    taper, overlap = asy.tapers.chebyshev(whole, -28), {"step": 4, "span": 8}
    before, after = (asy.match(a, [taper], overlap=overlap).beams[0] for a in (whole, broken))
    np.testing.assert_array_equal(after.divider, before.divider)
    table = np.array([np.roll(np.pad(after.divider, (0, 16)), 4 * q) for q in range(5)]).T
    table[9] = 0
    np.testing.assert_allclose(
        after.excitations, table @ np.linalg.lstsq(table, taper)[0], atol=1e-8
    )


def test_a_failed_element_stays_off_through_every_stage():
    array = asy.Array(0.5 * np.arange(16), names=[f"P{k + 1}" for k in range(16)], failed=["p4"])
    design = asy.shape(array, asy.masks.pencil(width_deg=24), max_drr=5)
    built = asy.tolerance(asy.quantise(design, step_db=0.5, search=False), trials=2)
    assert np.flatnonzero(built.beams[0].excitations == 0).tolist() == [3]
    assert all(check.passed for check in built.checks if check.quantity == "max_drr")
    assert built.beams[0].tolerance.median_sll_db == pytest.approx(built.sll_db, abs=0.1)
    assert asy.measure(array, np.ones(16)).directivity_dbi == pytest.approx(10 * np.log10(15))


def test_traced_code_tells_one_failure_from_another():
    far = asy.directions(np.linspace(20, 90, 50))
    level = jax.jit(lambda array: asy.smooth.sidelobe_db(array, np.hamming(16), far))
    arrays = [asy.linear_array(16, failed=[each]) for each in (0, 7)]
    assert level(arrays[0]) < level(arrays[1]) - 10
    with pytest.raises(asy.InputError, match="failed elements"):
        asy.batch.match(arrays[0], np.hamming(16), subarrays=2)


@pytest.mark.parametrize(
    ("failed", "cause"),
    [([4], "from 0 to 3"), ([-1], "at least 0"), (["a"], "no names"), (range(4), "every element")],
)
def test_a_bad_list_is_refused(failed, cause):
    with pytest.raises(asy.InputError, match=cause):
        asy.linear_array(4, failed=failed)
