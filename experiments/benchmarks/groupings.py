"""Exact groupings beside ckwrap, and ways to batch a search."""

from dataclasses import replace
from functools import partial

import numpy as np

import arraysynth as asy
from experiments.benchmarks.measure import Race
from experiments.benchmarks.searches import steered_line

RNG = np.random.default_rng(0)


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


def seeds(chunk):
    array, reference = steered_line(256)
    options = {"subarrays": 32, "method": "kmeans", "seed": range(512), "chunk": chunk}
    work = f"512 seeds of `kmeans`, N = 256, Q = 32, `chunk={chunk}`"
    return Race(work, lambda: asy.batch.match(array, reference, **options), rounds=3)


RACES = {
    "exact-batch": partial(exact, 4096, 50, 8, "15"),
    "exact-long": partial(exact, 1, 100_000, 16, "1"),
}
SIZES = {
    "exact-batch-10": lambda: replace(exact(40960, 50, 8), peers={}),
    "exact-long-10": lambda: replace(exact(1, 1_000_000, 16), peers={}, rounds=3),
    **{f"chunk-{chunk}": partial(seeds, chunk) for chunk in (1, 512)},
}
