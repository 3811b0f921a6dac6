import jax
import numpy as np
import pytest
from dense import is_one_piece, pieces_of
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

import arraysynth as asy

pytestmark = pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning")

SQUARE = asy.rectangular_array((8, 6))
SLOTTED = asy.Array(np.delete(SQUARE.positions, [18, 19, 20, 21, 22], 0))
TRIANGULAR = asy.circular_array(2.2, lattice="triangular")


def walked(array, count, steps=300, **sizes):
    """The labels of a first wiring, and after each of many moves."""
    layouts = asy.layouts.connected(array, **sizes)
    goal = asy.goals.match(np.cos(array.centred[:, 0]))
    problem = asy.Problem(array, asy.Network(subarrays=count), goal, layouts=layouts)

    def step(wiring, key):
        return layouts.move(problem, wiring, key), wiring.labels

    first = asy.layouts.Wiring(problem.network.labels, problem.start())
    walk = np.array(jax.lax.scan(step, first, jax.random.split(jax.random.key(1), steps))[1])
    walk = np.unique(walk, axis=0)
    assert len(walk) > steps / 10
    return walk


@pytest.mark.parametrize(
    ("array", "reach", "count", "least", "most"),
    [
        (SLOTTED, 0.51, 5, None, None),
        (SQUARE, 0.51, 12, 4, 4),
        (TRIANGULAR, 0.57, 7, 6, 11),
    ],
)
def test_every_move_keeps_sub_arrays_whole_and_within_their_sizes(array, reach, count, least, most):
    for labels in walked(array, count, min_size=least, max_size=most):
        for q in range(count):
            assert (least or 1) <= (labels == q).sum() <= (most or len(array))
            assert is_one_piece(array.positions[labels == q], reach)


def test_scattered_sub_arrays_are_joined_by_edges_of_the_triangulation():
    places = np.random.default_rng(3).uniform(0, 5, (60, 2))
    joined = np.zeros((60, 60), bool)
    for corners in Delaunay(places).simplices:
        joined[np.ix_(corners, corners)] = True
    for labels in walked(asy.Array(places), 6, min_size=10, max_size=10):
        assert np.bincount(labels).tolist() == [10] * 6
        assert connected_components(joined & (labels == labels[:, None]))[0] == 6


def test_one_wiring_serves_both_difference_beams():
    array = asy.circular_array(2.5)
    beams = [asy.tapers.bayliss(array, -25, nbar=4, plane=plane) for plane in "xy"]
    options = {"main": asy.tapers.taylor(array, -30, nbar=4), "subarrays": 4, "effort": 0.05}
    options |= {"symmetry": "quadrant", "contiguous": True, "min_size": 3}
    matched = asy.match(array, beams, **options)
    lowest = asy.match(array, beams, goal="sidelobes", minimise="level", **options)
    for design in (matched, lowest):
        assert np.array_equal(*(beam.labels for beam in design.beams))
        assert all(len(each) >= 3 and is_one_piece(each, 0.51) for each in pieces_of(design))
        assert all(check.passed for check in design.checks)
    assert lowest.sll_db < matched.sll_db - 0.5


def test_a_trade_off_leaves_out_the_counts_that_break_the_sizes():
    array = asy.rectangular_array((4, 4))
    options = {"contiguous": True, "max_size": 6, "effort": 0.1}
    study = asy.tradeoff(array, asy.tapers.chebyshev(array, -20), subarrays=[2, 3], **options)
    assert list(study.designs) == [3]
    assert all(len(each) <= 6 and is_one_piece(each, 0.51) for each in pieces_of(study.designs[3]))


def test_a_given_wiring_is_held_to_one_piece():
    array = asy.rectangular_array((2, 2))
    design = asy.match(array, np.ones(4), contiguous=True, labels=[0, 1, 1, 0])
    assert [(c.quantity, c.value, c.passed) for c in design.checks] == [("max_pieces", 2, False)]


def test_what_cannot_be_wired_is_refused():
    panels = asy.Array(np.delete(SQUARE.positions, range(18, 24), 0))
    with pytest.raises(asy.InfeasibleError, match="2 pieces that do not touch"):
        asy.match(panels, np.ones(42), subarrays=1, contiguous=True)
    tee = asy.Array([[0, 0], [0.5, 0], [1, 0], [0.5, 0.5]])
    with pytest.raises(asy.InfeasibleError, match="widen min_size and max_size"):
        asy.match(tee, np.ones(4), subarrays=2, contiguous=True, min_size=2)
