import numpy as np
import oracles
import pytest

import arraysynth as asy
from arraysynth import masks

LINE = asy.linear_array(40)
SECTOR = masks.flat_top((-15, 15), transition_deg=7, sll_db=-25, ripple_db=0.5)


def levels(design, phi_deg=0):
    theta, power = oracles.cut(design.array, design.beams[0].excitations, phi_deg, samples=7201)
    return theta, 10 * np.log10(power + 1e-30)


def test_a_flat_top_with_a_null_at_negative_angles():
    theta, level = levels(asy.shape(LINE, SECTOR & masks.null((-50, -40), level_db=-45)))
    assert level[np.abs(theta) <= 15].min() >= -0.5
    assert level[np.abs(theta) >= 22].max() <= -25
    assert (
        level[(theta >= -50) & (theta <= -40)].max()
        <= -45
        < level[(theta >= 40) & (theta <= 50)].max()
    )


@pytest.mark.parametrize("side", [1, -1])
def test_a_cosecant_squared_beam(side):
    mask = masks.cosecant_squared((8 * side, 40 * side), transition_deg=6, sll_db=-25)
    theta, level = levels(asy.shape(LINE, mask))
    inside = (side * theta >= 8) & (side * theta <= 40)
    ripple = level[inside] - 20 * np.log10(
        np.sin(np.radians(8)) / np.abs(np.sin(np.radians(theta[inside])))
    )
    assert -1.01 <= ripple.min() <= ripple.max() <= 0.01
    assert level[(side * theta <= 2) | (side * theta >= 46)].max() <= -25


@pytest.mark.parametrize(
    ("control", "sll_db"), [("amplitude", -24), ("phase", -14.5), ("both", -24)]
)
def test_each_control_keeps_to_itself_and_to_the_dynamic_range(control, sll_db):
    array = asy.linear_array(40, element=asy.CosineElement())
    design = asy.shape(
        array, masks.pencil(9, sll_db=sll_db, steer_deg=-20), control=control, max_drr=3
    )
    theta, level = levels(design)
    assert level[np.abs(theta + 20) >= 4.5].max() <= sll_db
    size = np.abs(design.beams[0].excitations)
    assert size.max() / size.min() <= (1 if control == "phase" else 3) + 1e-9


def test_a_planar_mask_with_a_uv_region():
    quiet = masks.region(u=(-0.7, -0.5), v=(0.1, 0.3), upper_db=-40)
    design = asy.shape(asy.rectangular_array((8, 8)), masks.pencil(40, sll_db=-18) & quiet)
    u, v = np.meshgrid(np.linspace(-0.7, -0.5, 30), np.linspace(0.1, 0.3, 30))
    weights = design.beams[0].excitations
    inside = oracles.field(design.array.positions, weights, np.stack([u, v, 0 * u], -1))
    assert np.abs(inside).max() <= 0.0102 * abs(weights.sum())
    assert design.sll_db <= -18


def test_a_mask_that_cannot_be_met_says_by_how_much():
    mask = masks.pencil(3, sll_db=-40)
    with pytest.raises(asy.InfeasibleError, match="beam 'narrow' misses its mask by"):
        asy.shape(LINE, {"narrow": mask}, restarts=0)
    design = asy.shape(LINE, mask, restarts=0, strict=False)
    theta, level = levels(design)
    assert design.beams[0].metrics.mask_excess_db == pytest.approx(
        level[np.abs(theta) >= 1.5].max() + 40, abs=0.3
    )
    assert not design.checks[0].passed


def test_sub_array_weights_fitted_to_the_mask_beat_matched_ones():
    beams = asy.shape(LINE, SECTOR, symmetry="mirror").beams
    options = {"subarrays": 8, "symmetry": "mirror"}
    matched, fitted = (
        asy.match(LINE, beams, goal=goal, **options).beams[0] for goal in ("match", "mask")
    )
    assert fitted.labels.tolist() == matched.labels.tolist()
    assert fitted.metrics.mask_excess_db < matched.metrics.mask_excess_db - 0.1


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: masks.null((-50, 140), level_db=-40), "angles_deg"),
        (lambda: masks.cosecant_squared((-5, 30), transition_deg=5, sll_db=-20), "one side"),
        (lambda: masks.region(u=(0, 1), upper_db=-30, lower_db=-3), "lower_db"),
        (
            lambda: asy.shape(LINE, SECTOR & masks.null((0, 5), level_db=-30)),
            "lower bound lies above",
        ),
        (lambda: asy.match(LINE, np.ones(40), subarrays=2, goal="mask"), "has none"),
    ],
)
def test_bad_masks_are_refused(make, words):
    with pytest.raises(asy.InputError, match=words):
        make()
