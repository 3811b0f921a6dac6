"""Groupings beside ckwrap and scikit-learn, and ways to batch a search."""

from dataclasses import replace
from functools import partial

import numpy as np

import arraysynth as asy
from experiments.benchmarks.measure import Race

RNG = np.random.default_rng(0)
QUICK = 0.01  # the effort at which the search is asked to match the peer


def exact(problems, size, count, target=""):
    feeds, references = RNG.uniform(0.3, 1, (problems, size)), RNG.normal(size=(problems, size))
    array, ratios, masses = asy.linear_array(size), references / feeds, feeds**2

    def ours():
        return asy.batch.match(array, references, main=feeds, subarrays=count).cost

    def peer():
        from ckwrap import ckmeans

        found = [ckmeans(x, count, weights=w) for x, w in zip(ratios, masses, strict=True)]
        return np.array([each.withinss.sum() for each in found]) / size

    work = f"{problems:,} exact grouping{'s' * (problems > 1)}, N = {size:,}, Q = {count}"
    agree = partial(np.testing.assert_allclose, rtol=1e-9)
    return Race(work, ours, {"ckwrap": peer}, agree, target)


def _steered(size):
    array = asy.linear_array(size)
    return array, asy.tapers.steer(array, asy.tapers.chebyshev(array, -30), 10)


def clustering(size=256, effort=QUICK):
    array, reference = _steered(size)

    def peer():
        from sklearn.cluster import KMeans

        points = np.stack([reference.real, reference.imag], 1)
        return KMeans(32, n_init=100, random_state=0).fit(points).inertia_ / size

    def ours(seed=0):
        return asy.batch.match(array, reference, subarrays=32, effort=effort, seed=seed).cost

    def agree(cost, theirs):
        # Not by a lucky seed: nine in ten must do as well.
        np.testing.assert_array_less([*cost, np.quantile(ours(range(50)), 0.9)], theirs)

    work = f"complex clustering, N = {size:,}, Q = 32, `effort={effort:g}`"
    return Race(work, ours, {"scikit-learn `KMeans`, 100 starts": peer}, agree, "10")


def seeds(chunk):
    array, reference = _steered(256)
    options = {"subarrays": 32, "method": "kmeans", "seed": range(512), "chunk": chunk}
    work = f"512 seeds of `kmeans`, N = 256, Q = 32, `chunk={chunk}`"
    return Race(work, lambda: asy.batch.match(array, reference, **options), rounds=3)


RACES = {
    "exact-batch": partial(exact, 4096, 50, 8, "15"),
    "exact-long": partial(exact, 1, 100_000, 16, "1"),
    "clustering": clustering,
}
SIZES = {
    "exact-batch-10": lambda: replace(exact(40960, 50, 8), peers={}),
    "exact-long-10": lambda: replace(exact(1, 1_000_000, 16), peers={}, rounds=3),
    "clustering-10": lambda: replace(clustering(2560), peers={}),
    "clustering-full": lambda: replace(clustering(effort=1), peers={}),
    **{f"chunk-{chunk}": partial(seeds, chunk) for chunk in (1, 16, 512)},
}
