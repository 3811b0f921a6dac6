"""Levenberg-Marquardt beside SciPy, and subapertures beside CVXPY."""

from functools import partial

import jax
import numpy as np
from threadpoolctl import threadpool_limits

import arraysynth as asy
from arraysynth.arrays.directions import BROADSIDE
from arraysynth.design import parts as subapertures
from arraysynth.design.subapertures import _problem
from arraysynth.goals.draw import drawn
from arraysynth.host import in_float64
from arraysynth.solvers.lm import shaping_of
from experiments.benchmarks.measure import Race

# Elements, parts, dynamic range, main-lobe widths and half-power widths of Guo et al.'s cases.
CASES = [
    (60, 3, 16.7, [4.6, 15, 13, 14], [2.11, 5.96, 5.35, 5.78]),
    (60, 5, 6.5, [4.0, 23, 22, 22, 23, 24], None),
    (90, 5, 12.9, [3.0, 16, 15, 15, 16, 16], None),
]
_, _, DRR, WIDTHS, HPBW = CASES[0]


def _members(count):
    return [np.arange(count), *np.split(np.arange(count), 3)]


@in_float64
def _squares():
    """The paper's first case as `subapertures` hands it to least squares."""
    array, network = asy.linear_array(60), asy.Network(control="amplitude", max_drr=DRR)
    problem = _problem(array, network, _members(60), [BROADSIDE] * 4, [None] * 4, WIDTHS, None)
    settings = subapertures.Squares(None, None, 0)
    problem, sampling = subapertures.as_squares(problem, -25, WIDTHS, settings)
    return jax.device_get(
        shaping_of(drawn(problem, list(problem.goal.targets), sampling), 0, "amplitude")
    )


def least_squares(scale=1):
    """Ours is the whole design. A peer is handed our matrices, and makes as many starts."""
    array, widths = asy.linear_array(60 * scale), [width / scale for width in WIDTHS]
    options = {"method": "lm", "max_drr": DRR, "main_width_deg": widths}
    costs = []

    def ours():
        design = asy.subapertures(array, 3, **options)
        costs[:] = design.history
        return design

    def peer():
        """Each start runs to within 0.1 % of our cost, or until a step gains less than that."""
        starts = np.random.default_rng(0).uniform(0.3, 0.7, (len(costs), 60))
        with threadpool_limits(1):  # the faster, at this size
            return min(_scipy(problem, start, 1.001 * costs[-1]) for start in starts)

    def agree(design, cost):
        assert design.history[-1] <= 1.001 * cost

    work = f"`lm` subapertures, N = {60 * scale}, S = 3, the whole design"
    if scale > 1:
        return Race(work, ours, rounds=0)
    problem = _squares()
    name = "SciPy `least_squares`, `trf`, analytic Jacobian"
    return Race(work, ours, {name: peer}, agree, rounds=3)


def _scipy(problem, start, goal):
    from scipy.optimize import least_squares

    beams = [
        (response[0] + 1j * response[1], index, upper)
        for block in problem.blocks
        for response, index, upper in zip(block.response, block.index, block.upper, strict=True)
    ]

    def misses(x):
        levels = [
            (np.abs(fields @ x[index]) / x[index].sum(), upper) for fields, index, upper in beams
        ]
        return np.concatenate([np.maximum(level - upper, 0) for level, upper in levels])

    def jacobian(x):
        rows = []
        for fields, index, upper in beams:
            field, peak = fields @ x[index], x[index].sum()
            size = np.abs(field)[:, None]
            slopes = (field.conj()[:, None] * fields).real / np.maximum(size, 1e-300) - size / peak
            rows.append(np.zeros((len(upper), len(x))))
            rows[-1][:, index] = slopes / peak * (size / peak > upper[:, None])
        return np.concatenate(rows)

    def stop(intermediate_result):
        if 2 * intermediate_result.cost <= goal:
            raise StopIteration

    found = least_squares(misses, start, jacobian, (1 / DRR, 1), ftol=1e-3, callback=stop)
    return 2 * found.cost


def lowest_sidelobes():
    array, options = asy.linear_array(60), {"max_drr": DRR, "max_hpbw_deg": HPBW}

    edges = []

    def ours():
        design = asy.subapertures(array, 3, **options)
        edges[:] = [beam.main_width_deg for beam in design.beams]
        return design

    def agree(design, level_db):
        np.testing.assert_allclose(design.level_db, level_db, atol=0.05)

    peers = {"CVXPY with Clarabel, by bisection, at our final edges": lambda: _cvxpy(array, edges)}
    return Race("subapertures, N = 60, S = 3, the whole design", ours, peers, agree, rounds=3)


def _cvxpy(array, edges):
    """On 16 samples to a lobe, which is the fewest that hold 0.05 dB."""
    import cvxpy as cp

    x, least, level = cp.Variable(len(array)), cp.Variable(), cp.Parameter(nonneg=True)
    limits = [x >= least, x <= DRR * least, cp.sum(x) == x.size]
    for own, edge, width in zip(_members(len(array)), edges, HPBW, strict=True):
        first, half = np.sin(np.radians([edge, width]) / 2)
        u = np.append(half, np.linspace(first, 1, 8 * len(own)))
        fields = np.exp(2j * np.pi * np.outer(u, array.positions[own, 0]))
        shares = cp.hstack([0.5**0.5, level * np.ones(len(u) - 1)])
        sizes = cp.vstack([fields.real @ x[own], fields.imag @ x[own]])
        limits.append(cp.SOC(shares * cp.sum(x[own]), sizes))
    problem, low, high = cp.Problem(cp.Minimize(0), limits), -30.0, -10.0
    while high - low > 0.05:
        middle = (low + high) / 2
        level.value = 10 ** (middle / 20)
        problem.solve(solver=cp.CLARABEL)
        low, high = (low, middle) if problem.status.startswith("optimal") else (middle, high)
    return (low + high) / 2


def large_subapertures():
    options = {"max_drr": DRR, "max_hpbw_deg": [width / 10 for width in HPBW]}
    ours = partial(asy.subapertures, asy.linear_array(600), 3, **options)
    return Race("subapertures, N = 600, S = 3, the whole design", ours, target="30 s", rounds=0)


def full_paper_run(count, parts, max_drr, widths, _):
    options = {"max_drr": max_drr, "main_width_deg": widths, "points": 361, "restarts": 200}
    work = f"`lm`, N = {count}, S = {parts}, the paper's mask, grid and 200 restarts"
    return Race(
        work,
        lambda: asy.subapertures(asy.linear_array(count), parts, method="lm", **options),
        rounds=1,
    )


RACES = {"lm": least_squares, "conic": lowest_sidelobes}
SIZES = {
    "lm-10": partial(least_squares, 10),
    "conic-10": large_subapertures,
    **{f"restarts-{k + 1}": partial(full_paper_run, *case) for k, case in enumerate(CASES)},
}
