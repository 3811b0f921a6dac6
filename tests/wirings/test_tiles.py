import jax
import numpy as np
import pytest
from dense import cell_set, images, pieces_of, sidelobe_db
from scipy.signal.windows import chebwin

import arraysynth as asy

pytestmark = pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning", "ignore:This window")

DOMINO, SINGLE = [[0, 0], [0, 1]], [[0, 0]]
COLUMN = [[0, 0], [0, 1], [0, 2]]
CELLS = {
    "domino": DOMINO,
    "l-tromino": [[0, 0], [1, 0], [1, 1]],
    "l-tetromino": [[0, 0], [1, 0], [2, 0], [2, 1]],
    "l-octomino": [[x, y] for x, length in enumerate([3, 3, 1, 1]) for y in range(length)],
}


def without(array, *elements):
    return asy.Array(np.delete(array.positions, elements, 0))


def allowed(shapes):
    return set().union(*(images(CELLS[s] if isinstance(s, str) else s) for s in shapes))


@pytest.mark.parametrize(
    ("shape", "sides", "count"),
    [
        ("domino", (4, 4), 36),
        ("domino", (6, 6), 6728),
        ("domino", (5, 8), 14_824),
        ("domino", (8, 8), 12_988_816),
        ("l-tromino", (4, 6), 18),
        ("l-tromino", (6, 6), 162),
        ("l-tromino", (6, 9), 4312),
        ("l-tetromino", (4, 4), 10),
        ("l-tetromino", (4, 8), 182),
        ("l-tetromino", (6, 8), 4340),
    ],
)
def test_the_counts_are_the_published_ones(shape, sides, count):
    """OEIS A004003, A351322 and A084480."""
    assert asy.layouts.tiles(asy.rectangular_array(sides), shape).count_tilings() == count


@pytest.mark.parametrize(
    ("array", "shape", "reason"),
    [
        (asy.rectangular_array((3, 3)), "l-tromino", "complete search.*would work"),
        (asy.rectangular_array((6, 6)), "l-tetromino", "one column in 2.*6 x 4 or 6 x 8"),
        (asy.rectangular_array((62, 62)), "l-tetromino", "cannot add up"),
        (asy.rectangular_array((5, 5)), "domino", "leave 1 of its 25.*single elements"),
        (without(asy.rectangular_array((8, 8)), 0, 63), "domino", "diagonal"),
        (without(asy.rectangular_array((4, 4)), 1, 4), "domino", "column 0, row 0"),
    ],
)
def test_a_refusal_gives_its_reason_and_a_remedy(array, shape, reason):
    with pytest.raises(asy.InfeasibleError, match=reason):
        asy.layouts.tiles(array, shape)
    assert asy.layouts.tiles(array, [shape, SINGLE]).reach


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"tiles": "dominoes"}, "tiles"),
        ({"tiles": []}, "tiles"),
        ({"tiles": [[0, 0], [1, 1]]}, "tiles"),
        ({"tiles": [[0, 0], [0, 0]]}, "tiles"),
        ({"tiles": [[0, 0], [0, 0.5]]}, "tiles"),
        ({"tiles": "domino", "max_size": 2}, "max_size"),
        ({"tiles": "domino", "divider": True}, "divider"),
        ({"tiles": "domino", "symmetry": "quadrant"}, "symmetry"),
        ({"subarrays": 3, "turns": False}, "turns"),
    ],
)
def test_bad_input_names_its_key(options, key):
    with pytest.raises(asy.InputError) as caught:
        asy.match(asy.rectangular_array((4, 3)), np.ones(12), **options)
    assert caught.value.key == key


@pytest.mark.parametrize(
    ("array", "shapes", "count"),
    [
        (asy.circular_array(3), ["domino"], None),
        (without(asy.rectangular_array((8, 8)), 27), ["l-tromino"], None),
        (without(asy.rectangular_array((10, 10)), 44, 45, 54, 55), ["l-tetromino"], None),
        (asy.rectangular_array((8, 12)), ["l-octomino"], None),
        (asy.rectangular_array((7, 7)), ["domino", COLUMN], 20),
    ],
)
def test_every_move_leaves_a_tiling(array, shapes, count):
    layouts = asy.layouts.tiles(array, shapes, subarrays=count)
    problem = asy.Problem(array, asy.Network(), asy.goals.match(np.ones(len(array))), None, layouts)

    def step(wiring, key):
        return (moved := layouts.move(problem, wiring, key)), moved.labels

    first = asy.layouts.Wiring(problem.network.labels, problem.start())
    walk = np.array(jax.lax.scan(step, first, jax.random.split(jax.random.key(0), 150))[1])
    tiles = count or first.labels.max() + 1
    seen = {cell_set(array.positions[row == q, :2]) for row in walk for q in range(tiles)}
    assert seen <= allowed(shapes)
    assert (walk[1:] != walk[:-1]).sum(1).max() <= layouts.reach
    assert len(np.unique(walk, axis=0)) > 30


def test_the_best_of_all_tilings_of_8_by_5():
    array = asy.rectangular_array((8, 5))
    taper, places = np.outer(chebwin(8, 20), chebwin(5, 20)).ravel(), array.centred
    every = asy.layouts.tiles(array, "domino")._every(None, 20_000)
    means = np.array([np.bincount(row, taper)[row] / 2 for row in every])
    assert len(np.unique(every, axis=0)) == 14_824
    uv = np.mgrid[-1:1:41j, 0:1:21j].reshape(2, -1)
    outside = (np.hypot(*uv) <= 1) & ((abs(uv[0]) > 0.35) | (uv[1] > 0.55))  # the main lobe
    rough = abs(means @ np.exp(2j * np.pi * places[:, :2] @ uv[:, outside])).max(1).argsort()
    assert min(sidelobe_db(places, each) for each in means[rough[:40]]) == pytest.approx(
        -18.89, abs=0.01
    )

    matched = asy.match(array, taper, tiles="domino")
    assert matched.optimal
    assert matched.cost == pytest.approx(((means - taper) ** 2).mean(1).min())
    lowest = asy.match(array, taper, tiles="domino", goal="sidelobes")
    assert (lowest.solver, lowest.evaluations) == ("enumeration", 14_824)
    assert sidelobe_db(places, lowest.beams[0].excitations) <= -18.89


def test_a_searched_mixture_is_mirrored_and_of_its_shapes():
    array, shapes = asy.circular_array(4), ["l-tromino", DOMINO]
    taper = asy.tapers.taylor(array, -30, nbar=4)
    design = asy.match(array, taper, tiles=shapes, symmetry="mirror", effort=0.05)
    tiles = pieces_of(design)
    assert set(map(cell_set, tiles)) <= allowed(shapes)
    sizes = [len(tile) for tile in tiles]
    assert design.options["tile_shapes"].get("l-tromino") == 2 * sizes.count(3)
    assert design.options["tile_shapes"].get("tile2", 0) == 2 * sizes.count(2)
    assert [(c.quantity, c.passed) for c in design.checks] == [("max_odd_tiles", True)]


def test_a_given_wiring_is_held_to_the_tiles():
    design = asy.match(
        asy.rectangular_array((2, 2)), np.ones(4), tiles="domino", labels=[0, 1, 1, 0]
    )
    assert [(c.quantity, c.value, c.passed) for c in design.checks] == [("max_odd_tiles", 2, False)]


def test_one_divider_for_all_columns_is_the_best_of_rank_one():
    array, options = asy.rectangular_array((4, 9)), {"tiles": COLUMN, "turns": False}
    wanted = asy.tapers.steer(array, asy.tapers.chebyshev(array, -25), [8, 90])
    design = asy.match(array, wanted, divider=True, **options)
    beam, values = design.beams[0], np.linalg.svd(wanted.reshape(12, 3), compute_uv=False)
    assert design.cost == pytest.approx((values[1:] ** 2).sum() / 36, rel=1e-4)
    assert np.allclose(beam.excitations, beam.weights[beam.labels] * np.tile(beam.divider, 12))
    plain, divided = (
        asy.match(array, wanted, goal="sidelobes", divider=each, effort=0.1, **options)
        for each in (False, True)
    )
    assert divided.sll_db < plain.sll_db - 1
