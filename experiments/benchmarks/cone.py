"""Pencil masks and batches of arrays on the cone solver, beside Clarabel and Moreau.

Ours are public calls, with refinement and metrics. A peer gets its matrices made, and solves once.
"""

from functools import cache, partial
from importlib.util import find_spec

import jax
import numpy as np
from scipy import sparse

import arraysynth as asy
from arraysynth.host import in_float64
from experiments.benchmarks.measure import Race

STEERED = asy.masks.pencil(32, steer_deg=18)
GEOMETRIES, ELEMENTS, SUBARRAYS = 256, 32, 8


def _conic(fields, peak, upper=None):
    """The least t with |fields @ w| <= t, or <= `upper` where that is finite, and a peak of 1."""
    fixed = np.zeros(len(fields), bool) if upper is None else np.isfinite(upper)
    columns, top = np.hstack([fields, 1j * fields]), np.append(peak, 1j * peak).real
    rows = np.zeros((len(fields), 3, len(top) + 1))
    rows[:, 0, -1], rows[:, 1, :-1], rows[:, 2, :-1] = -1.0 * ~fixed, columns.real, columns.imag
    right = np.zeros((len(fields), 3))
    right[fixed, 0] = 0 if upper is None else upper[fixed]
    return np.vstack([np.append(top, 0), rows.reshape(-1, len(top) + 1)]), np.append(1, right)


def _clarabel(matrix, right, method):
    import clarabel

    size, settings = matrix.shape[1], clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, method
    cones = [clarabel.ZeroConeT(1), *[clarabel.SecondOrderConeT(3)] * (len(right) // 3)]
    empty, cost = sparse.csc_matrix((size, size)), np.eye(size)[-1]
    found = clarabel.DefaultSolver(empty, cost, matrix, right, cones, settings).solve()
    return 20 * np.log10(found.x[-1])


def _phasors(positions, directions):
    return np.exp(2j * np.pi * directions @ positions.T)


def _of_region(positions, region, wiring=None):
    """The rows of one of our own regions."""
    upper, scaled = region.bounds.upper[0], region.bounds.scaled[0]
    fields = _phasors(positions, region.directions[0])
    fields, used = fields if wiring is None else fields @ wiring, np.isfinite(upper)
    peak = region.peaks.coefficients[0, 0, 0, 0] * fields[region.peaks.index[0, 0, 0]]
    return _conic(fields[used], peak, np.where(scaled, np.inf, upper)[used])


def on_the_lattice():
    array, line = asy.rectangular_array((12, 12)), np.linspace(-1, 1, 48)
    uv = np.stack(np.meshgrid(line, line), -1).reshape(-1, 2)
    skirt = asy.masks.pencil(32, sll_db=-1, steer_deg=18).bounds_db(*uv.T)[1] < 0
    uv, places = uv[skirt & (np.hypot(*uv.T) <= 1)], array.positions[:, :2]
    peak = _phasors(places, np.array([np.sin(np.radians(18)), 0]))
    matrix, right = _conic(_phasors(places, uv), peak)

    def agree(design, level_db):
        """So coarse a grid flatters Clarabel's level, so ours is held to its own bound."""
        assert level_db <= design.level_db <= min(design.level_bound_db + 0.2, -33.6)

    peers = {
        f"Clarabel, `{method}`, one solve on a 48 x 48 grid": partial(
            _clarabel, sparse.csc_matrix(matrix), right, method
        )
        for method in ("faer", "qdldl")
    }
    ours = partial(asy.shape, array, STEERED)
    return Race("lowest sidelobes, 12 x 12, steered", ours, peers, agree, "20", 2)


def off_the_lattice():
    from arraysynth.goals.draw import drawn
    from arraysynth.solvers.pencil import GRID

    places = asy.rectangular_array((12, 12)).positions[:, :2]
    array = asy.Array(places + np.random.default_rng(0).uniform(-0.05, 0.05, places.shape))
    problem = asy.Problem(array, asy.Network(), asy.goals.mask(STEERED))
    (region,) = drawn(problem, list(problem.goal.targets), GRID).goal.regions
    matrix, right = _of_region(array.centred, region)

    def agree(design, level_db):
        np.testing.assert_allclose(design.level_db, level_db, atol=0.2)

    peer = partial(_clarabel, sparse.csc_matrix(matrix), right, "faer")
    peers = {"Clarabel, `faer`, one solve on our first samples": peer}
    ours = partial(asy.shape, array, STEERED)
    return Race("lowest sidelobes, 144 scattered elements, steered", ours, peers, agree, "5", 2)


def geometries():
    labels, array = np.arange(ELEMENTS) // (ELEMENTS // SUBARRAYS), asy.linear_array(ELEMENTS)
    goal = asy.goals.mask(asy.masks.pencil(10))
    problem = asy.Problem(array, asy.Network(labels=labels), goal)
    jitter = np.random.default_rng(0).uniform(-0.1, 0.1, (GEOMETRIES, ELEMENTS))
    places = array.positions[:, 0] + jitter

    @jax.jit
    @jax.vmap
    def levels(x):
        return asy.solvers.Cone()(problem.replace(array=asy.Array(x))).value

    (region,), wiring = problem.goal.regions, np.eye(SUBARRAYS)[labels]
    each = [_of_region(asy.Array(x).centred, region, wiring) for x in places]
    packed = [(sparse.csc_matrix(matrix), right) for matrix, right in each]
    peers = {"Clarabel, `qdldl`, in a loop": lambda: [_clarabel(*one, "qdldl") for one in packed]}
    if find_spec("moreau"):
        peers["Moreau, as one batch"] = partial(_moreau, *map(np.array, zip(*each, strict=True)))
    work = f"{GEOMETRIES} lines of {ELEMENTS} elements and {SUBARRAYS} sub-arrays, under `vmap`"
    agree = partial(np.testing.assert_allclose, atol=0.02)
    return Race(work, in_float64(lambda: np.asarray(levels(places))), peers, agree, "5", 3)


@cache
def _moreau_solver(batch, pattern, shape):
    import moreau

    held = sparse.csr_array(np.frombuffer(pattern, bool).reshape(shape))
    cones = moreau.Cones(num_zero_cones=1, so_cone_dims=[3] * (shape[0] // 3))
    empty, settings = [0] * (shape[1] + 1), moreau.Settings(device="cpu", batch_size=batch)
    return moreau.CompiledSolver(
        shape[1], shape[0], empty, [], held.indptr, held.indices, cones=cones, settings=settings
    )


def _moreau(matrices, rights):
    held, (batch, _, size) = matrices.any(0), matrices.shape
    solver = _moreau_solver(batch, held.tobytes(), held.shape)
    solver.setup(np.zeros((batch, 0)), matrices[:, held])
    return 20 * np.log10(solver.solve(np.tile(np.eye(size)[-1], (batch, 1)), rights).x[:, -1])


def pencil(work, array, mask, **options):
    def ours():
        design = asy.shape(array, mask, **options)
        assert 0 <= design.level_db - design.level_bound_db <= 0.2

    return Race(f"lowest sidelobes, {work}", ours, rounds=0)


RACES = {"pencil": on_the_lattice, "pencil-scattered": off_the_lattice, "geometries": geometries}
SIZES = {
    "pencil-line": lambda: pencil("a line of 1,000", asy.linear_array(1000), asy.masks.pencil(0.3)),
    "pencil-32": lambda: pencil(
        "32 x 32, steered", asy.rectangular_array((32, 32)), asy.masks.pencil(12, steer_deg=18)
    ),
    "pencil-64": lambda: pencil(
        "64 x 64, quadrant symmetry",
        asy.rectangular_array((64, 64)),
        asy.masks.pencil(6),
        symmetry="quadrant",
    ),
}
