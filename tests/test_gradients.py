import jax
import jax.numpy as jnp
import numpy as np
import optax
import oracles
import pytest

import arraysynth as asy
from arraysynth import smooth
from arraysynth.solvers.lm.residual import Block, Shaping, normal_equations, real_form, residual

pytestmark = pytest.mark.usefixtures("x64")

ARRAY = asy.linear_array(12)
TAPER = np.kaiser(12, 2.5)
THETA = np.linspace(-90, 90, 241)
TOWARDS = asy.directions(THETA)
SIDELOBES = asy.directions(np.linspace(16, 90, 400))


def assert_gradient(function, x, rel=1e-5, step=1e-6):
    gradient = jax.jit(jax.grad(function))(x)
    for direction in np.random.default_rng(0).normal(size=(3, *np.shape(x))):
        wanted = oracles.slope(jax.jit(function), x, direction, step)
        assert abs(wanted) > 1e-7
        assert (gradient * direction).sum() == pytest.approx(wanted, rel=rel)


@pytest.mark.parametrize("element", [None, asy.CosineElement(2)])
def test_smooth_figures_are_the_measured_ones(element):
    metrics = asy.measure(asy.linear_array(12, element=element), TAPER)
    level = smooth.sidelobe_db(ARRAY.positions, TAPER, SIDELOBES, sharpness=200, element=element)
    assert level == pytest.approx(metrics.sll_db, abs=0.03)
    assert smooth.beamwidth_deg(ARRAY.positions, TAPER, element=element) == pytest.approx(
        metrics.hpbw_deg, rel=1e-4
    )


def test_smooth_directivity_is_the_measured_one():
    array = asy.Array(np.random.default_rng(1).uniform(-2, 2, (12, 2)))
    weights = asy.tapers.steer(array, TAPER, (20, 50))
    found = smooth.directivity_dbi(array.positions, weights, asy.directions(20, 50))
    assert found == pytest.approx(asy.measure(array, weights).directivity_dbi, abs=1e-6)


@pytest.mark.parametrize(
    "figure",
    [
        lambda p, w: smooth.sidelobe_db(p, w, SIDELOBES),
        smooth.beamwidth_deg,
        smooth.directivity_dbi,
    ],
    ids=["sidelobes", "width", "directivity"],
)
def test_gradients_in_positions_and_weights(figure):
    start = np.column_stack([ARRAY.positions * 1.013, TAPER, 0.1 * np.arange(12)])
    assert_gradient(lambda x: figure(x[:, :3], x[:, 3] * jnp.exp(1j * x[:, 4])), start, rel=1e-4)


def test_gradients_are_finite_at_exact_nulls_and_without_a_width():
    pair, nulls = asy.linear_array(2).positions, asy.directions([90, -90])
    for figure in (
        lambda w: smooth.sidelobe_db(pair, w, nulls),
        lambda w: smooth.beamwidth_deg(pair / 10, w),
        lambda w: (smooth.mask_residual(pair, w, asy.directions([0, 90]), -20.0, 0.0) ** 2).sum(),
    ):
        assert np.isfinite(jax.grad(figure)(np.ones(2))).all()


@pytest.mark.parametrize("form", ["amplitude", "phase", "polar", "cartesian"])
def test_the_block_jacobian_equals_finite_differences(form):
    rng = np.random.default_rng(2)
    fields = np.exp(2j * np.pi * TOWARDS @ ARRAY.positions.T)[:, None] * rng.normal(
        size=(241, 2, 1)
    )
    bounds = (
        np.where(abs(THETA) < 5, 0.9, 0),
        np.where(abs(THETA) > 20, 0.1, 1),
        rng.uniform(1, 2, 241),
    )
    parts = (np.arange(12), np.arange(7), np.arange(5, 12))
    blocks = []
    for part in parts:
        response = real_form(fields[None, ..., part].swapaxes(1, 2), form != "amplitude")
        index = part if form == "amplitude" else np.append(part, part + 12)
        blocks.append(Block(response, index[None], *(each[None] for each in bounds)))
    problem = Shaping.within(tuple(blocks), 12, form, None)
    x = rng.uniform(0.3, 1, len(problem.low))
    jacobian = np.stack(
        [oracles.slope(lambda y: residual(problem, y), x, e, 1e-7) for e in np.eye(len(x))], 1
    )
    curvature, slope = jax.jit(normal_equations)(problem, x)
    assert np.asarray(curvature) == pytest.approx(jacobian.T @ jacobian, abs=1e-5)
    assert np.asarray(slope) == pytest.approx(
        jacobian.T @ np.asarray(residual(problem, x)), abs=1e-5
    )


@pytest.mark.parametrize("max_drr", [None, 1.5], ids=["free", "on bounds"])
def test_implicit_gradients_through_lm_equal_finite_differences(max_drr):
    def outcome(x):
        positions = ARRAY.positions.astype(float) + jnp.outer(x[:12], np.eye(3)[0])
        upper = jnp.where(abs(THETA) > 11, -30 + x[12], 0)
        drr = None if max_drr is None else max_drr + x[13]
        weights = smooth.fit_mask(positions, np.ones(12), TOWARDS, -np.inf, upper, max_drr=drr)
        return weights @ np.cos(np.arange(12.0))

    assert_gradient(outcome, np.random.default_rng(3).normal(size=14) * 0.02, rel=2e-3, step=1e-5)


def test_gradients_through_the_matching_weights():
    labels, reference = np.arange(12) % 3, np.cos(np.arange(12)) + 0.5j
    fitted = np.linalg.lstsq(TAPER[:, None] * (labels[:, None] == np.arange(3)), reference)[0]
    assert np.asarray(asy.matching_weights(TAPER, reference, labels, 3)) == pytest.approx(fitted)
    assert_gradient(
        lambda feed: jnp.abs(asy.matching_weights(feed, reference, labels, 3)).sum(), TAPER
    )


@pytest.mark.parametrize("optimizer", [optax.adam(0.02), optax.lbfgs()], ids=["adam", "lbfgs"])
def test_minimize_keeps_bounds_on_any_pytree(optimizer):
    def loss(p, target):
        return ((p["a"] - target) ** 2).sum() + jnp.abs(p["b"] - (1 + 2j)) ** 2

    start, bounds = (
        {"a": np.zeros(3), "b": 0j},
        ({"a": -1, "b": None}, {"a": np.array([5, 5, 1.0]), "b": None}),
    )
    found = asy.minimize(
        loss, start, optimizer, bounds=bounds, args=(np.array([-3, 0.5, 2]),), steps=1500
    )
    assert found.parameters["a"] == pytest.approx([-1, 0.5, 1], abs=1e-4)
    assert found.parameters["b"] == pytest.approx(1 + 2j, abs=1e-4)
    assert found.loss == found.history.min() == pytest.approx(5)


def test_a_loss_still_works_in_single_precision_after_it_was_minimised():
    scale = np.arange(3.0)

    def loss(x):
        return (x * scale).sum()

    with jax.enable_x64(False):
        asy.minimize(loss, np.ones(3), optax.sgd(0.1), steps=2)
        assert loss(jnp.ones(3)) == 3


def test_minimize_says_when_a_loss_is_not_finite():
    with pytest.raises(asy.InputError, match="loss: is nan at the start"):
        asy.minimize(jnp.log, -1.0, optax.sgd(1.0))
    with pytest.warns(asy.DesignWarning, match="stopped being finite"):
        assert asy.minimize(jnp.sqrt, 1.0, optax.sgd(1.5), steps=5).parameters == 0.25
