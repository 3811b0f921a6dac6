"""The annealing chains on the host: their temperatures, their restarts, and what they found."""

from dataclasses import replace

import jax
import numpy as np

from arraysynth.host import Budget
from arraysynth.shaping import regroup
from arraysynth.solvers.clustering.ratios import Ratios

CHAINS, ROUNDS = 16, 4
RATES = np.geomspace(0.01, 0.25, CHAINS, dtype=np.float32)  # of accepting a worse design
STAGE_WORK = 7e9  # a few seconds


class Chains:
    """They run in single precision, which is ample for ranking groupings."""

    def __init__(self, problem: Ratios, labels: np.ndarray, weights: np.ndarray, seed: int) -> None:
        """`weights` is (K, count, L)."""
        self.count, self.key, self.trials = int(problem.count), jax.random.key(seed), 0
        slots = min(self.count + self.count % 2, problem.size)  # spare slots cost cubic time here
        self.problem = jax.tree.map(_single, replace(problem, slots=slots))
        weights = weights / np.maximum(np.abs(weights).max((1, 2), keepdims=True), 1e-100)
        first = regroup.Chain(
            labels.astype(np.int32),
            np.pad(weights, ((0, 0), (0, slots - self.count), (0, 0))),
            np.zeros(()),
            np.full((), 0.1),
        )
        self.state = jax.tree.map(lambda each: np.repeat(_single(each)[None], CHAINS, 0), first)

    def run(
        self, samples: regroup.Samples, effort: float, budget: Budget, text: str
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Distinct groupings with their weights, best first."""
        unknowns = self.state.weights[0, 0].size
        work = samples.table[0].size * (regroup.ENTRANTS + self.problem.slots * unknowns)
        work *= len(regroup.schedule_for(self.problem.size))
        steps = int(
            np.clip(effort * np.clip(STAGE_WORK / (work * CHAINS * ROUNDS), 2, 250), 1, 1e7)
        )
        samples = jax.device_put(jax.tree.map(_single, samples))
        pool: dict[bytes, tuple[float, np.ndarray, np.ndarray]] = {}
        for done in range(ROUNDS):
            self.key, key = jax.random.split(self.key)
            last, best = jax.device_get(
                regroup.anneal(self.problem, samples, self.state, RATES, key, np.int32(steps))
            )
            self.state, self.trials = _carried_on(last, best), self.trials + steps * CHAINS
            for labels, weights, score, _ in zip(*best, strict=True):
                if not np.isfinite(weights).all():
                    continue
                pool.setdefault(
                    canonical(labels),
                    (float(score), labels.astype(int), weights[:, : self.count].astype(float)),
                )
            budget.report((done + 1) / ROUNDS, text)
            if budget.spent():
                break
        return [entry[1:] for entry in sorted(pool.values(), key=lambda entry: entry[0])]


def _carried_on(last: regroup.Chain, best: regroup.Chain) -> regroup.Chain:
    """The coolest chains go on from the best groupings so far, the rest from where they are."""
    leaders = np.argsort(best.score)[np.arange(CHAINS // 2) // 2]
    state = jax.tree.map(lambda a, b: np.concatenate([a[leaders], b[len(leaders) :]]), best, last)
    return state._replace(temperature=last.temperature)


def canonical(labels: np.ndarray) -> bytes:
    """The same for every numbering of one grouping."""
    return np.unique(labels, return_index=True)[1][labels].tobytes()


def _single(values: np.ndarray) -> np.ndarray:
    values = np.asarray(values)
    return np.clip(values, -1e30, 1e30).astype(np.float32) if values.dtype.kind == "f" else values
