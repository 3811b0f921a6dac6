"""A published search from many random starts, beside `auto` on the same problem."""

from dataclasses import dataclass

import numpy as np

import arraysynth as asy

SEEDS = range(100)


@dataclass(frozen=True)
class Study:
    """The `costs` of every seed, the run of the `median` seed, and the design of `auto`."""

    costs: np.ndarray
    median: asy.Design
    auto: asy.Design

    @property
    def designs(self):
        return {f"{self.median.method}, median seed": self.median, "auto": self.auto}

    def cells(self):
        reached = np.count_nonzero(self.costs <= self.auto.cost * (1 + 1e-9))
        return {
            "method": self.median.method,
            "best": f"{self.costs.min():.4g}",
            "median": f"{self.median.cost:.4g}",
            "worst": f"{self.costs.max():.4g}",
            "seeds that reach auto": f"{reached} of {len(self.costs)}",
            "auto": f"{self.auto.cost:.4g}",
            "lower bound": "optimal" if self.auto.optimal else f"{self.auto.lower_bound:.4g}",
        }


def study(array, references, method, **options):
    """`references` is a dict of beams, and `options` are those of `arraysynth.match`."""
    stacked = np.array([list(references.values())])
    costs = asy.batch.match(array, stacked, method=method, seed=SEEDS, **options).cost
    seed = SEEDS[np.argsort(costs, kind="stable")[len(costs) // 2]]
    return Study(
        costs,
        asy.match(array, references, method=method, seed=seed, **options),
        asy.match(array, references, **options),
    )
