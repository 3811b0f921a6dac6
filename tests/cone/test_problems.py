"""`Cone` on the model's problems: every structure gives what a plain table gives."""

import jax
import numpy as np
import pytest

import arraysynth as asy
from arraysynth import goals, masks
from arraysynth.model.network import excite
from arraysynth.model.solution import Status
from arraysynth.solvers import Cone, cone
from arraysynth.solvers.cone import solve_once
from arraysynth.solvers.cone.structure import Structure, structures

LINE, SQUARE = asy.linear_array(70), asy.rectangular_array((8, 8))
NULL = masks.null((30, 34), level_db=-50)


def pencil(array, mask, coverage=None, **network):
    return asy.Problem(array, asy.Network(**network), goals.mask(mask), coverage)


def loss(problem, controls):
    """The model's own sum over a whole table, in NumPy."""
    levels = []
    for beam, region in enumerate(problem.goal.regions):
        excitations = excite(problem.network, controls, problem.array, region.coverage)[beam]
        frequencies = np.repeat(region.coverage.frequencies, len(region.coverage.scans))
        turns = frequencies[:, None, None] * region.directions @ problem.array.centred.T
        gain = 1 if region.gain is None else region.gain[..., 0, 0]
        gain = np.repeat(gain, len(turns) // len(gain), 0) if np.ndim(gain) else gain
        sizes = abs(gain * np.einsum("smn,sn->sm", np.exp(2j * np.pi * turns), excitations))
        ratios = sizes / np.take_along_axis(sizes, region.peaks.index[:, 0, :1], 1)
        ratios = ratios / region.bounds.upper
        assert (ratios * ~region.bounds.scaled).max() <= 1 + 1e-5
        levels.append(20 * np.log10((ratios * region.bounds.scaled).max()))
    return max(levels)


STRUCTURED = {
    "folded line": (lambda: pencil(LINE, masks.pencil(5, steer_deg=-20) & NULL), True, True),
    "odd line along y": (
        lambda: pencil(asy.Array(np.outer(np.arange(33) / 2, [0, 1])), masks.pencil(9)),
        True,
        True,
    ),
    "tapered feed": (
        lambda: pencil(
            SQUARE, masks.pencil(44, steer_deg=(15, 30)), main=np.exp(np.arange(64) * (0.01 + 1j))
        ),
        True,
        True,
    ),
    "mirror": (lambda: pencil(SQUARE, masks.pencil(44), symmetry="mirror"), True, True),
    "no centre": (
        lambda: pencil(asy.Array(SQUARE.positions[3:43]), masks.pencil(60, steer_deg=10)),
        False,
        True,
    ),
    "amplitudes": (
        lambda: pencil(LINE, masks.pencil(5), control="amplitude", max_drr=3),
        False,
        True,
    ),
    "triangular, with an element": (
        lambda: pencil(
            asy.circular_array(1.7, lattice="triangular", element=asy.CosineElement()),
            masks.pencil(50),
        ),
        True,
        True,
    ),
    "off the lattice": (
        lambda: pencil(asy.Array(np.sinh(np.linspace(-1, 1, 34)) * 8), masks.pencil(9)),
        True,
        False,
    ),
    "scanned sub-arrays": (
        lambda: pencil(
            asy.linear_array(64, element=asy.CosineElement()),
            masks.pencil(6),
            asy.Coverage(cone_deg=3, phase_shifters="subarray", relative_frequencies=[0.9, 1.1]),
            labels=np.arange(64) // 4,
        ),
        False,
        False,
    ),
}


@pytest.mark.parametrize("name", STRUCTURED)
def test_a_lattice_or_a_fold_changes_no_level(name, monkeypatch):
    make, folded, by_lags = STRUCTURED[name]
    problem = make()
    (known,) = structures(problem)
    assert (known.folded is not None, known.fed is not None) == (folded, by_lags)
    found = solve_once(problem)
    monkeypatch.setattr(cone, "structures", lambda _: [Structure()])
    plain = solve_once(problem)
    assert found.status == plain.status == Status.CONVERGED
    assert found.value == pytest.approx(loss(problem, found.controls), abs=0.002)
    assert found.value == pytest.approx(plain.value, abs=0.02)
    assert max(found.bound, plain.bound) <= min(found.value, plain.value)


def test_beams_with_controls_of_their_own_are_solved_apart():
    array, wanted = asy.linear_array(16), [masks.pencil(20), masks.pencil(24, steer_deg=10)]
    both = solve_once(pencil(array, wanted))
    for controls, mask in zip(both.controls, wanted, strict=True):
        alone = pencil(array, mask)
        assert loss(alone, controls[None]) == pytest.approx(solve_once(alone).value, abs=0.01)


@pytest.mark.parametrize(("control", "max_drr"), [("phase", None), ("both", 2)])
def test_hardware_that_is_not_convex_is_kept_and_claims_no_bound(control, max_drr):
    problem = pencil(asy.linear_array(24), masks.pencil(11), control=control, max_drr=max_drr)
    found = solve_once(problem)
    sizes = abs(found.controls)
    assert sizes.max() <= (max_drr or 1) * sizes.min() * (1 + 1e-9)
    assert found.value == pytest.approx(loss(problem, found.controls), abs=0.002)
    assert found.value < -15  # equal weights give -13.2
    assert found.bound == -np.inf


def test_a_null_on_the_main_lobe_is_proved_infeasible():
    mask = masks.pencil(20) & masks.null((2, 6), level_db=-60)
    found = solve_once(pencil(asy.linear_array(16), mask, control="amplitude"))
    assert (found.status, found.bound) == (Status.INFEASIBLE, np.inf)


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        (goals.mask(masks.flat_top((-9, 9), transition_deg=9, sll_db=-20)), "not convex"),
        (goals.match(np.ones(16)), "sidelobes and masks alone"),
    ],
)
def test_a_goal_that_is_not_convex_is_refused(goal, words):
    with pytest.raises(asy.InputError, match=words):
        Cone()(asy.Problem(asy.linear_array(16), asy.Network(), goal))


@pytest.mark.parametrize("name", ["folded line", "scanned sub-arrays"])
def test_it_lowers_for_cuda(x64, name):
    """The export also refuses any host callback."""
    problem = STRUCTURED[name][0]()
    exported = jax.export.export(jax.jit(lambda: Cone()(problem).value), platforms=["cuda"])()
    assert exported.platforms == ("cuda",)


def test_compiled_with_rows_exchanged_it_finds_what_numpy_finds(x64, compiled):
    problem = STRUCTURED["scanned sub-arrays"][0]()
    found = jax.device_get(compiled(lambda: Cone()(problem))())
    assert found.status == Status.CONVERGED
    assert found.value == pytest.approx(loss(problem, found.controls), abs=0.002)
    assert found.bound <= solve_once(problem).value <= found.value + 0.003


def test_gradients_in_the_positions_agree_with_central_differences(x64, compiled):
    """The first line is symmetric, so that its lobes tie in pairs. A null holds the others too."""
    mask, labels = masks.pencil(26) & masks.null((40, 44), level_db=-35), np.arange(12)
    problem, rng = pencil(asy.linear_array(12), mask, labels=labels), np.random.default_rng(0)
    even = problem.array.positions[:, 0]

    def figures(solve, problem, x):
        found = solve(problem.replace(array=asy.Array(x)))
        weights = abs(found.controls[0])
        return found.value, weights[3] / weights.sum()

    region = problem.goal.regions[0]
    unbounded = np.where(region.bounds.upper < 0.1, np.inf, region.bounds.upper)
    tied = region.replace(bounds=region.bounds.replace(upper=unbounded))
    free = problem.replace(goal=problem.goal.replace(regions=(tied,)))
    slopes = compiled(jax.jacrev(lambda x, each: figures(Cone(), each, x)))
    for each, x in ((free, even), (problem, even + rng.uniform(-0.05, 0.05, 12))):
        found = np.array(slopes(x, each))
        for step in 1e-4 * rng.standard_normal((2, 12)):
            high, low = (
                np.array(figures(lambda p: solve_once(p, None, 1e-7), each, x + side * step))
                for side in (1, -1)
            )
            assert found @ step == pytest.approx((high - low) / 2, rel=0.01)
