"""The searches against brute force. Few shapes are used, since each one compiles."""

import itertools

import jax
import numpy as np
import oracles
import pytest
from sklearn.cluster import KMeans

import arraysynth as asy
from arraysynth.arrays.symmetry import fold
from arraysynth.solvers.clustering import monotone, table
from arraysynth.solvers.clustering.contiguous import search_contiguous
from arraysynth.solvers.clustering.crossings import crossing_count
from arraysynth.solvers.clustering.exact import ascending
from arraysynth.solvers.clustering.folded import Folded, padded
from arraysynth.solvers.clustering.ratios import labels_from_cuts
from arraysynth.solvers.clustering.search import search
from arraysynth.solvers.clustering.solve import PUBLISHED

SIZE = 8
ARRAY = asy.linear_array(SIZE)
FEEDS = ("plain", "negative", "tiny", "zero", "tied")


def case(seed, beams=1, is_complex=False, size=SIZE):
    rng = np.random.default_rng(seed)
    feed, references = rng.uniform(0.2, 1, size), rng.normal(size=(beams, size))
    if is_complex:
        references = references + 1j * rng.normal(size=(beams, size))
    kind, some = FEEDS[seed % len(FEEDS)], rng.choice(size, 3, replace=False)
    if kind == "tied":
        references[:, some] = references[:, some[:1]] / feed[some[0]] * feed[some]
    feed[some] *= {"negative": -1, "tiny": [1e-7, -1e-13, 1e-20], "zero": 0}.get(kind, 1)
    return feed, references


def problem_of(feed, references, count, **options):
    folding = fold(asy.linear_array(len(feed)), "none")
    return Folded(
        folding.orbit, folding.size, np.broadcast_to(feed, references.shape), references
    ).problem(count, **options)


def check(design, feed, references, count):
    """What holds for every method's answer."""
    for beam in design.beams:
        assert sorted(set(beam.labels)) == list(range(count))
        assert beam.excitations == pytest.approx(feed * beam.weights[beam.labels])
    assert design.cost == pytest.approx(
        oracles.costs(feed, references, design.beams[0].labels)[0], rel=1e-9, abs=1e-25
    )


@pytest.mark.parametrize(
    ("beams", "is_complex", "contiguous"),
    [
        (1, False, False),
        (1, True, False),
        (3, False, False),
        (1, False, True),
        (1, True, True),
        (2, True, True),
    ],
)
def test_auto_equals_brute_force(beams, is_complex, contiguous):
    for seed, count in itertools.product(range(10), (1, 2, 3, 5, SIZE)):
        feed, references = case(seed, beams, is_complex)
        design = asy.match(ARRAY, references, main=feed, subarrays=count, contiguous=contiguous)
        check(design, feed, references, count)
        assert design.cost == pytest.approx(
            oracles.least_cost(feed, references, count, contiguous), rel=1e-9, abs=1e-20
        )
        assert design.optimal
        assert design.lower_bound == design.cost


@pytest.mark.parametrize(("beams", "is_complex"), [(1, False), (2, True)])
def test_size_limits_equal_brute_force(beams, is_complex):
    for seed, (least, most) in itertools.product(range(5), [(2, 8), (1, 3), (2, 3)]):
        feed, references = case(seed, beams, is_complex)
        options = {
            "main": feed,
            "subarrays": 3,
            "contiguous": True,
            "min_size": least,
            "max_size": most,
        }
        best = oracles.least_cost(feed, references, 3, True, (least, most))
        assert asy.match(ARRAY, references, **options).cost == pytest.approx(best)
        sizes = np.bincount(asy.match(ARRAY, references, method="bem", **options).beams[0].labels)
        assert least <= sizes.min() <= sizes.max() <= most


@pytest.mark.parametrize(
    ("method", "beams", "is_complex"),
    [
        ("cpm", 1, False),
        ("pcpm", 1, False),
        ("kcpm", 3, False),
        ("kmeans", 1, True),
        ("bem", 1, True),
    ],
)
def test_published_searches_descend_and_their_bounds_hold(method, beams, is_complex):
    for seed, count in itertools.product(range(10), (1, 3, SIZE)):
        feed, references = case(seed, beams, is_complex)
        design = asy.match(ARRAY, references, main=feed, subarrays=count, method=method, seed=seed)
        check(design, feed, references, count)
        best = oracles.least_cost(feed, references, count)
        assert design.lower_bound - 1e-12 <= best <= design.cost + 1e-12
        assert not design.optimal or design.cost == pytest.approx(best, abs=1e-12)
        history = np.max([beam.history for beam in design.beams], 0)
        assert np.all(np.diff(history) <= 1e-12)
        assert history[-1] == pytest.approx(design.cost, abs=1e-9)
        assert design.evaluations >= 1


def test_the_seed_decides_a_published_search():
    feed, references = case(0, 3)
    runs = [
        asy.match(ARRAY, references, main=feed, subarrays=3, method="kcpm", seed=seed)
        for seed in (0, 0, 1, 2, 3, 4)
    ]
    assert runs[0] == runs[1]
    assert len({run.cost for run in runs}) > 1


def test_kmeans_ends_at_a_fixed_point_and_cpm_where_no_border_helps():
    feed, references = case(5, 1, True)
    beam = asy.match(ARRAY, references, main=feed, subarrays=3, method="kmeans").beams[0]
    assert (
        np.abs((references[0] / feed)[:, None] - beam.weights).argmin(1).tolist()
        == beam.labels.tolist()
    )
    feed, references = case(5)
    design = asy.match(ARRAY, references, main=feed, subarrays=3, method="cpm")
    order = np.argsort(references[0] / feed)
    options = oracles.groupings(SIZE, 3, contiguous=True)
    beside = options[(options != design.beams[0].labels[order]).sum(1) == 1]
    assert oracles.costs(feed[order], references[:, order], beside).min() >= design.cost


@pytest.mark.parametrize(("kernel", "size"), [(search, 9), (search_contiguous, 16)])
def test_the_searches_find_what_brute_force_finds(x64, kernel, size):
    contiguous = kernel is search_contiguous
    for seed in range(15):
        feed, references = case(seed, 2, size=size)
        found = kernel(
            problem_of(feed, references, 4, contiguous=contiguous),
            jax.random.key(seed),
            np.int32(1000),
        )
        best = oracles.least_cost(feed, references, 4, contiguous)
        assert len(set(np.asarray(found.labels).tolist())) == 4
        assert float(found.costs.max()) == pytest.approx(best)
        assert found.lower_bound <= best + 1e-12


def test_the_fast_programme_equals_the_full_table(x64):
    size, fast, full = 700, jax.jit(monotone.best_cuts), jax.jit(table.best_cuts)
    for seed, count in itertools.product(range(10), (1, 2, 9, 16)):
        feed, references = case(seed, size=size)
        if seed >= 5:  # heavy tails, and clumps with exact ties
            references = references**3 if seed % 2 else np.round(references * 2) * feed
        order = np.argsort(references[0] / np.where(feed, feed, np.inf))
        feed, references = feed[order], references[:, order]
        problem = problem_of(feed, references, 16)
        problem = type(problem)(**vars(problem) | {"count": np.int32(count)})
        labels = np.array(
            [labels_from_cuts(cuts, size) for cuts in (fast(problem), full(problem, np.ones(1)))]
        )
        assert len(set(labels[0])) == count
        one, other = oracles.costs(feed, references, labels)
        assert one == pytest.approx(other, rel=1e-9, abs=1e-14)


def test_the_packed_sort_is_numpys_stable_one(x64):
    rng = np.random.default_rng(0)
    wide = rng.normal(size=300) * 10.0 ** rng.integers(-300, 300, 300)
    a_few_bits_apart = rng.choice([-1, 1], 300) * (1 + rng.integers(0, 40, 300) * 2.0**-52)
    values = rng.permutation([*wide, *a_few_bits_apart, *rng.normal(size=300), 0.0, -0.0, 0.0])
    assert np.array_equal(jax.jit(ascending)(values), np.argsort(values, kind="stable"))


def test_a_long_list_of_evenly_spread_values_splits_evenly():
    found = asy.batch.match(asy.linear_array(20000), np.linspace(1, 2, 20000), subarrays=[16, 5])
    assert [set(np.bincount(labels)) for labels in found.labels] == [{1250}, {4000}]


def test_complex_auto_is_never_above_scikit_learn_or_the_published_searches():
    array, rng = asy.linear_array(64), np.random.default_rng(0)
    x = array.positions[:, 0]
    for seed in range(6):
        shape = (
            asy.tapers.taylor(array, -rng.uniform(25, 35))
            if seed % 2
            else np.sinc(x * rng.uniform(0.2, 0.5))
        )
        reference, count = (
            asy.tapers.steer(array, shape, rng.uniform(3, 40)),
            int(rng.integers(9, 17)),
        )
        cost = asy.match(array, reference, subarrays=count, seed=seed).cost
        peer = KMeans(count, n_init=100, random_state=seed).fit(
            np.stack([reference.real, reference.imag], 1)
        )
        assert cost <= peer.inertia_ / 64 * (1 + 1e-9)
        quick = asy.match(array, reference, subarrays=count, seed=seed, effort=1e-9).cost
        assert (
            quick <= asy.match(array, reference, subarrays=count, seed=seed, method="kmeans").cost
        )


@pytest.mark.parametrize("size", [8, 9])
def test_mirror_symmetry_equals_brute_force_on_the_whole_array(size):
    array, rng = asy.linear_array(size), np.random.default_rng(size)
    side = np.sign(array.positions[:, 0])
    feed, even, odd = (
        v + s * v[::-1] for v, s in zip(rng.uniform(0.1, 1, (3, size)), (1, 1, -1), strict=True)
    )
    design = asy.match(array, [even, odd], main=feed, subarrays=3, symmetry="mirror")
    half = oracles.groupings((size + 1) // 2, 3)
    labels = np.hstack([half[:, ::-1], half[:, size % 2 :]])
    best = np.maximum(
        oracles.costs(feed, [even], labels), oracles.costs(feed * side, [odd], labels)
    )
    assert design.cost == pytest.approx(best.min())
    delta = design.beams[1]
    assert delta.labels.tolist() == delta.labels[::-1].tolist()
    assert delta.excitations == pytest.approx(feed * side * delta.weights[delta.labels])


def test_a_separate_layout_gives_each_beam_its_own_optimum():
    feed, references = case(0, 3)
    design = asy.match(ARRAY, references, main=feed, subarrays=3, layout="separate")
    best = [oracles.least_cost(feed, [reference], 3) for reference in references]
    assert [beam.metrics.cost for beam in design.beams] == pytest.approx(best)
    assert (design.cost, design.optimal) == (pytest.approx(max(best)), True)


def test_a_steered_feed_and_reference_are_still_exact():
    array = asy.linear_array(40)
    feed, reference = (
        asy.tapers.steer(array, asy.tapers.taylor(array, level), 20) for level in (-20, -30)
    )
    design = asy.match(array, 1j * reference, main=feed, subarrays=5, method="exact")
    assert design.cost == pytest.approx(
        asy.match(array, np.abs(reference), main=np.abs(feed), subarrays=5).cost
    )


def test_a_reference_that_cancels_gives_a_silent_beam_and_says_so():
    with pytest.warns(asy.DesignWarning, match="silent"):
        design = asy.match(ARRAY, asy.tapers.zolotarev(ARRAY, -25), subarrays=1)
    assert (design.sll_db, design.beams[0].excitations.any()) == (None, False)


@pytest.mark.parametrize("seed", range(4))
def test_the_crossing_count_is_the_least_over_all_combiner_orders(seed):
    labels = np.random.default_rng(seed).permutation(np.arange(14) % 5)
    orders = (np.array(order)[labels] for order in itertools.permutations(range(5)))
    assert crossing_count(labels) == min(np.triu(o[:, None] > o).sum() for o in orders)
    assert crossing_count(np.repeat(np.random.default_rng(seed).permutation(20), 3)) == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"subarrays": 0}, "subarrays: must be at least 1"),
        ({"subarrays": 5, "symmetry": "mirror"}, "only 4 elements once mirror"),
        (
            {"references": np.arange(8.0), "symmetry": "mirror"},
            "beam 'beam1' lacks mirror symmetry",
        ),
        ({"main": np.arange(8.0), "symmetry": "mirror"}, "main feed lacks mirror symmetry"),
        ({"references": np.zeros(8)}, "all zero"),
        ({"references": np.ones(7)}, "7 values, but the array has 8"),
        ({"references": []}, "at least one beam"),
        ({"references": np.ones((65, 8))}, "past the limit of 64"),
        ({"method": "kmean"}, "did you mean 'kmeans'"),
        ({"method": "cpm", "references": np.ones((2, 8))}, "kcpm"),
        ({"method": "kmeans", "contiguous": True}, "contiguous"),
        ({"min_size": 3, "max_size": 2}, "max_size: must be at least 3"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(asy.InputError, match=words):
        asy.match(**{"array": ARRAY, "references": np.ones(8), "subarrays": 2} | options)


def test_impossible_sizes_are_a_limit_that_cannot_be_met():
    with pytest.raises(asy.InfeasibleError, match="max_size = 3"):
        asy.match(ARRAY, np.ones(8), subarrays=2, contiguous=True, max_size=3)


@pytest.mark.parametrize(
    ("method", "beams", "is_complex"),
    [
        ("cpm", 1, False),
        ("kcpm", 3, False),
        ("kmeans", 1, True),
        ("bem", 1, True),
    ],
)
def test_padding_changes_no_published_search(x64, method, beams, is_complex):
    for seed in range(10):
        problem = problem_of(*case(seed, beams, is_complex), 2 + seed % 5)
        bare, more = (
            PUBLISHED[method](p, jax.random.key(seed)) for p in (problem, padded(problem))
        )
        assert more.labels[:SIZE].tolist() == bare.labels.tolist()
