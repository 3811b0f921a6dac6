import os
import subprocess
import sys

import numpy as np
import oracles
import pytest

import arraysynth as asy

ARRAY = asy.linear_array(8)
RNG = np.random.default_rng(0)
FEEDS, REAL = RNG.uniform(0.2, 1, (11, 8)), RNG.normal(size=(11, 8))


@pytest.mark.parametrize("beams", [1, 2])
def test_a_batch_equals_brute_force(beams):
    references, counts = np.random.default_rng(1).normal(size=(11, beams, 8)), np.arange(11) % 4 + 1
    found = asy.batch.match(ARRAY, references, main=FEEDS, subarrays=counts)
    best = [oracles.least_cost(*each) for each in zip(FEEDS, references, counts, strict=True)]
    assert found.cost == pytest.approx(best)
    assert found.optimal.all()
    made = FEEDS[:, None] * np.take_along_axis(found.weights, found.labels[:, None], -1)
    assert ((made - references) ** 2).mean(-1).max(-1) == pytest.approx(best)


def test_a_batch_is_right_for_tiny_zero_and_negative_feeds_and_tied_ratios():
    feeds = FEEDS * RNG.choice([1, 1, 1, -1, 0, 1e-9, -1e-20], FEEDS.shape)
    references = np.where(np.arange(8) < 2, feeds, REAL)
    counts = np.arange(11) % 8 + 1
    found = asy.batch.match(ARRAY, references, main=feeds, subarrays=counts)
    best = [
        oracles.least_cost(f, [r], q) for f, r, q in zip(feeds, references, counts, strict=True)
    ]
    assert found.cost == pytest.approx(best)
    assert [len(set(labels)) for labels in found.labels] == counts.tolist()


def test_a_batch_of_short_lists_equals_the_single_runs():
    array, references = asy.linear_array(50), np.random.default_rng(3).normal(size=(4, 50))
    singles = [asy.match(array, reference, subarrays=8).cost for reference in references]
    assert asy.batch.match(array, references, subarrays=8).cost == pytest.approx(singles)


def test_a_batch_of_seeds_is_the_single_runs_at_any_chunk_size():
    array = asy.linear_array(16)
    reference = asy.tapers.zolotarev(array, -25)
    options = {
        "main": asy.tapers.chebyshev(array, -25),
        "subarrays": 4,
        "symmetry": "mirror",
        "method": "cpm",
    }
    singles = [asy.match(array, reference, seed=seed, **options) for seed in range(7)]
    for chunk in (1, 3):
        found = asy.batch.match(array, reference, seed=range(7), chunk=chunk, **options)
        assert found.cost == pytest.approx([design.cost for design in singles])
        assert found.evaluations.tolist() == [design.evaluations for design in singles]
        assert found.lower_bound == pytest.approx([design.lower_bound for design in singles])


@pytest.mark.parametrize("size", [50, 3000])
def test_single_precision_finds_the_same_costs_despite_a_large_offset(size):
    array, references = (
        asy.linear_array(size),
        1e6 + np.random.default_rng(2).normal(size=(6, size)),
    )
    single, double = (
        asy.batch.match(array, references, subarrays=8, dtype=kind)
        for kind in (np.float32, np.float64)
    )
    assert single.cost == pytest.approx(double.cost, rel=1e-3)
    assert np.all(single.lower_bound <= double.cost)


DEVICES = """
import sys, jax, numpy as np
jax.config.update("jax_num_cpu_devices", 3)
import arraysynth as asy
given = np.load(sys.argv[1])
options = {"subarrays": 3, "method": "kmeans", "seed": range(11), "chunk": 2}
found = asy.batch.match(asy.linear_array(8), given, **options)
where = asy.batch.map(lambda row: jax.lax.axis_index("batch"), given)
np.savez(sys.argv[2], labels=found.labels, where=where)
"""


def test_results_do_not_depend_on_the_device_count(tmp_path):
    references = REAL + 1j * FEEDS
    np.save(tmp_path / "in.npy", references)
    subprocess.run(
        [sys.executable, "-c", DEVICES, tmp_path / "in.npy", tmp_path / "out.npz"],
        check=True,
        env=os.environ,
    )
    here = asy.batch.match(ARRAY, references, subarrays=3, method="kmeans", seed=range(11))
    with np.load(tmp_path / "out.npz") as there:
        assert set(there["where"].tolist()) == {0, 1, 2}
        assert there["labels"].tolist() == here.labels.tolist()


def test_map_batches_levenberg_marquardt_over_starts():
    theta = np.linspace(-90, 90, 91)
    shared = (ARRAY.positions, asy.directions(theta), np.where(abs(theta) > 24, -25.0, 0))

    def fit(start, positions, towards, upper):
        return asy.smooth.fit_mask(positions, start, towards, -np.inf, upper)

    for weights in asy.batch.map(fit, FEEDS[:5], shared=shared, chunk=2):
        assert asy.pattern_db(ARRAY, weights, theta)[abs(theta) > 24].max() <= -24.99


def test_a_batch_longer_than_one_call_keeps_its_order():
    assert asy.batch.map(lambda x: 2 * x, np.arange(1001.0)).tolist() == list(range(0, 2002, 2))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seed": [1, 2]}, "batch axes"),
        ({"references": REAL[:, :7]}, "shape"),
        ({"references": REAL * (np.arange(11) != 4)[:, None]}, r"all zero at index \[4\]"),
        ({"dtype": int}, "dtype"),
        ({"symmetry": "mirror"}, "lacks mirror"),
    ],
)
def test_bad_batches_are_refused(options, words):
    with pytest.raises(asy.InputError, match=words):
        asy.batch.match(**{"array": ARRAY, "references": REAL, "subarrays": 2} | options)
