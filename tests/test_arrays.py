import numpy as np
import pytest

import arraysynth as asy
from arraysynth.arrays.symmetry import fold


def test_a_linear_array_is_centred_and_ascending():
    assert asy.linear_array(4, 0.6).positions.ravel() == pytest.approx(
        [-0.9, 0, 0, -0.3, 0, 0, 0.3, 0, 0, 0.9, 0, 0]
    )


def test_a_rectangle_reshapes_to_nx_by_ny():
    grid = asy.rectangular_array((3, 2), (0.5, 0.7)).positions.reshape(3, 2, 3)
    assert grid[:, 0, 0] == pytest.approx([-0.5, 0, 0.5])
    assert grid[0, :, 1] == pytest.approx([-0.35, 0.35])


@pytest.mark.parametrize(("radius", "count"), [(5, 316), (4.85, 300)])
def test_circular_arrays_hold_the_papers_counts(radius, count):
    array = asy.circular_array(radius)
    assert len(array) == count
    assert np.abs(array.positions[:, :2]).min() == 0.25


def test_a_triangular_lattice_has_six_nearest_neighbours_and_quadrants():
    array = asy.circular_array(2, (0.6, 0.6 * np.sqrt(0.75)), lattice="triangular")
    assert np.isclose(np.linalg.norm(array.positions, axis=1), 0.6).sum() == 6
    assert set(np.bincount(fold(array, "quadrant").orbit)) == {1, 2, 4}


def test_mirrors_are_found_in_any_order_and_about_any_middle():
    x = np.array([7.0, 3.0, 5.0, 6.5, 3.5])
    assert fold(asy.Array(x), "mirror").orbit.tolist() == [2, 2, 0, 1, 1]
    assert fold(asy.Array(np.stack([0 * x, x], 1)), "mirror").orbit.tolist() == [2, 2, 0, 1, 1]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: asy.Array([0, 1, np.nan]), "NaN at index 2"),
        (lambda: asy.Array([[0, 0], [1, np.inf]]), "infinity at index 1, 1"),
        (lambda: asy.Array([0, 1, 0]), "elements 0 and 2 .* coincident"),
        (lambda: asy.Array([[0, 0], [1]]), "unequal length"),
        (lambda: asy.linear_array(4, frequency_hz=5.8), "is it 5.8e9"),
        (
            lambda: asy.measure(asy.rectangular_array((2, 2), 9e3), [1] * 4),
            "unit and the frequency",
        ),
        (lambda: asy.linear_array(0), "at least 1"),
        (lambda: asy.linear_array(2.5), "whole number"),
        (lambda: asy.linear_array(4, -1), "spacing"),
        (lambda: asy.linear_array(10**12), "past the limit"),
        (lambda: asy.rectangular_array((10**5, 10**5)), "past the limit"),
        (lambda: asy.circular_array(1e7), "past the limit"),
        (lambda: asy.circular_array(0.1), "no element"),
        (lambda: fold(asy.Array([0, 1, 3]), "mirror"), "no mirror image"),
        (lambda: fold(asy.linear_array(4), "quadrant"), "no quadrants"),
    ],
)
def test_bad_geometry_is_refused_by_name(make, words):
    with pytest.raises(asy.InputError, match=words):
        make()


def test_an_upright_array_is_remarked():
    with pytest.warns(asy.DesignWarning, match="broadside is"):
        asy.Array([[0, 0, 0], [0.5, 0, 0], [0, 0, 0.5], [0.5, 0, 0.5]])
