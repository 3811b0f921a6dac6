"""Levenberg-Marquardt beside SciPy and optimistix, and the conic solver beside CVXPY.

These rows call the solvers themselves, below the public API, so that every side gets the same
matrices and nobody's time holds set-up or metrics.
"""

from dataclasses import replace
from functools import cache, partial

import jax
import numpy as np

import arraysynth as asy
from arraysynth.host import in_float64
from arraysynth.shaping import conic, lm, parts_conic, parts_lm
from arraysynth.shaping.parts import Part
from arraysynth.shaping.residual import residual
from experiments.benchmarks.measure import Race

# Elements, parts, dynamic range, main-lobe widths and half-power widths of Guo et al.'s cases.
CASES = [
    (60, 3, 16.7, [4.6, 15, 13, 14], [2.11, 5.96, 5.35, 5.78]),
    (60, 5, 6.5, [4.0, 23, 22, 22, 23, 24], None),
    (90, 5, 12.9, [3.0, 16, 15, 15, 16, 16], None),
]
_, _, DRR, WIDTHS, HPBW = CASES[0]


def _parts(scale):
    array = asy.linear_array(60 * scale)
    members = [np.arange(len(array)), *np.split(np.arange(len(array)), 3)]
    return [
        Part("", array, own, 0.0, width / scale, None)
        for own, width in zip(members, HPBW, strict=True)
    ]


def least_squares(scale=1):
    options = parts_lm.Options("amplitude", DRR, 0, 361 * scale, 0)
    problem = parts_lm.problem_for(
        _parts(scale), -25, np.array(WIDTHS) / scale, np.full(4, np.nan), options
    )
    start, on_device = np.ones(60 * scale), in_float64(jax.device_put)(problem)

    @in_float64
    def ours(tolerance=1e-3):
        return float(lm.descend(on_device, start, tolerance).cost)

    @cache
    def goal():
        """Everyone runs to within 0.1 % of the least cost."""
        return 1.001 * ours(1e-9)

    def agree(*costs):
        np.testing.assert_array_less(costs, goal())

    on_host = jax.device_get(problem)
    peers = {
        f"SciPy `least_squares`, `{method}`, analytic Jacobian": partial(
            _scipy, on_host, start, method, goal
        )
        for method in ("trf", "dogbox")
    }
    peers["optimistix `LevenbergMarquardt`"] = in_float64(lambda: float(_optimistix()(on_device)))
    return Race(
        f"LM, N = {60 * scale}, S = 3, one start", ours, peers, agree, "20", 5 if scale == 1 else 1
    )


def _scipy(problem, start, method, goal):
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
        if 2 * intermediate_result.cost <= goal():
            raise StopIteration

    # The same uniform pattern, from the middle of the box: at its corner `dogbox` stalls.
    found = least_squares(misses, start / 2, jacobian, (1 / DRR, 1), method, callback=stop)
    return 2 * found.cost


@cache
def _optimistix():
    import optimistix

    def misses(y, problem):
        # It takes no bounds, so the amplitudes are a sigmoid of its unknowns.
        return residual(problem, problem.low + (1 - problem.low) * jax.nn.sigmoid(y))

    @jax.jit
    def solve(problem):
        solver = optimistix.LevenbergMarquardt(1e-4, 1e-4)
        found = optimistix.least_squares(
            misses, solver, 0 * problem.low, problem, max_steps=500, throw=False
        )
        return (misses(found.value, problem) ** 2).sum()

    return solve


def lowest_sidelobes(scale=1):
    start = np.ones(60 * scale)
    rows = parts_conic.rows_for(_parts(scale), np.array(WIDTHS) / scale, start)

    def ours():
        return 20 * np.log10(conic.lowest_level(rows, start, DRR).level)

    peers = {"CVXPY with Clarabel, by bisection": partial(_cvxpy, rows)}
    agree = partial(np.testing.assert_allclose, atol=0.05)
    work = f"lowest subaperture sidelobes, N = {60 * scale}, fixed edges"
    return Race(work, ours, peers, agree, "10", 5 if scale == 1 else 0)


def _cvxpy(rows):
    """On a third of our samples, 16 to a lobe, which is the fewest that hold 0.05 dB."""
    import cvxpy as cp

    x, least, level = cp.Variable(rows.fields.shape[2]), cp.Variable(), cp.Parameter(nonneg=True)
    first = np.diff(rows.group, prepend=-1) > 0
    kept = first | (rows.limit > 0) | (np.arange(len(first)) % 3 == 0)
    fields, limit, peaks = rows.fields[kept], rows.limit[kept], rows.peaks[rows.group[kept]] @ x
    sizes = cp.vstack([fields[:, 0] @ x, fields[:, 1] @ x])
    allowed = cp.multiply(limit, peaks) + level * cp.multiply(limit == 0, peaks)
    limits = [cp.SOC(allowed, sizes), x >= least, x <= DRR * least, cp.sum(x) == x.size]
    problem, low, high = cp.Ratios(cp.Minimize(0), limits), -30.0, -10.0
    while high - low > 0.05:
        middle = (low + high) / 2
        level.value = 10 ** (middle / 20)
        problem.solve(solver=cp.CLARABEL)
        low, high = (low, middle) if problem.status.startswith("optimal") else (middle, high)
    return (low + high) / 2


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
    "lm-10": lambda: replace(least_squares(10), peers={}),
    "conic-10": lambda: replace(lowest_sidelobes(10), peers={}),
    **{f"restarts-{k + 1}": partial(full_paper_run, *case) for k, case in enumerate(CASES)},
}
