"""The lowest sidelobes of beams that share a grouping: search, then solve for the weights."""

from dataclasses import dataclass, replace

import jax
import numpy as np

from arraysynth.host import Budget, in_float64
from arraysynth.matching.folded import Folded
from arraysynth.matching.problem import Problem
from arraysynth.patterns.beam import Lobes
from arraysynth.shaping import regroup
from arraysynth.shaping.chains import Chains, canonical
from arraysynth.shaping.conic import lowest_level
from arraysynth.shaping.synthesis import Controls
from arraysynth.shaping.zone import Zone
from arraysynth.shaping.zone_rows import Sampler

STAGES = 4
# Samples to a lobe while searching and for the final weights; groupings whose weights are solved.
LINEAR, PLANAR = (8, 32, 4), (6, 12, 2)
NEIGHBOURS = 48


@dataclass(frozen=True)
class Weighted:
    """One beam's weights, as measured. `overshoot` is its worst width over its limit."""

    weights: np.ndarray
    lobes: Lobes
    level_db: float
    overshoot: float

    @property
    def rank(self) -> tuple[float, float]:
        return max(self.overshoot, 1), self.level_db


@dataclass(frozen=True)
class Candidate:
    labels: np.ndarray  # one for each orbit
    beams: list[Weighted]

    @property
    def level_db(self) -> float:
        return max(beam.level_db for beam in self.beams)

    @property
    def rank(self) -> tuple[float, ...]:
        """Limits first, then the worst beam, then the next."""
        levels = sorted((beam.level_db for beam in self.beams), reverse=True)
        return max(beam.rank[0] for beam in self.beams), *levels


@dataclass(frozen=True)
class Outcome:
    best: Candidate
    history: list[float]
    evaluations: int


class SidelobeSearch:
    def __init__(
        self,
        folded: Folded,
        problem: Problem,
        labels: np.ndarray,
        references: list[Lobes],
        widening: float,
    ) -> None:
        """`labels`, one for each orbit, are those of the matching design."""
        self.folded, self.problem, self.orbit = folded, problem, folded.folding.orbit
        self.complex = np.iscomplexobj(folded.feeds) or np.iscomplexobj(folded.references)
        self.coarse, self.fine, self.finalists = LINEAR if references[0].linear else PLANAR
        draws = np.random.default_rng(0).uniform(0.5, 1, (problem.size, 2))
        probes = folded.feeds * self._whole(draws)[self.orbit]
        self.zones = [Zone(lobes, widening, p) for lobes, p in zip(references, probes, strict=True)]
        self.start = self.with_mean_weights(labels)

    def with_mean_weights(self, labels: np.ndarray) -> Candidate:
        weights = self.folded.weights(labels[self.orbit])
        return Candidate(
            labels, [self._measured(k, labels, each) for k, each in enumerate(weights)]
        )

    def with_best_weights(self, start: Candidate) -> Candidate:
        return replace(
            start, beams=[self._solved(k, start.labels, beam) for k, beam in enumerate(start.beams)]
        )

    @in_float64
    def move_borders(self) -> Outcome:
        start, mass = self.start, self.problem.mass
        moments = self._parts(self.folded.weights(self.orbit) * mass).swapaxes(1, 2)
        samples = self._samples(start, self.fine)
        labels, history, sweeps = jax.device_get(
            regroup.borders_for_sidelobes(
                self.problem, samples, moments, start.labels.astype(np.int32)
            )
        )
        best = min(start, self.with_mean_weights(labels), key=lambda each: each.rank)
        return Outcome(
            best, history[: sweeps + 1].tolist(), 1 + 2 * int(self.problem.count - 1) * int(sweeps)
        )

    def anneal(self, effort: float, seed: int, budget: Budget) -> Outcome:
        """Never worse than the matching design, nor than its grouping with the best weights."""
        best = self.with_best_weights(self.start)
        history, trials = [self.start.level_db, best.level_db], 1
        if not 1 < self.problem.count < self.problem.size:
            return Outcome(best, history, trials)
        chains = Chains(
            self.problem, best.labels, self._parts(np.array([b.weights for b in best.beams])), seed
        )
        solved = {canonical(best.labels)}
        for stage in range(STAGES):
            # Each stage samples about the best design so far, with the edges drawn in so far.
            samples = self._samples(best, self.coarse, thinned=True)
            pool = chains.run(
                samples,
                effort,
                budget.part(stage, STAGES),
                f"moving elements, {best.level_db:.2f} dB",
            )
            fresh = [entry for entry in pool if canonical(entry[0]) not in solved]
            for index, (labels, parts) in enumerate(fresh[: self.finalists]):
                if index and budget.spent():
                    break
                solved.add(canonical(labels))
                beams = [
                    self._measured(k, labels, self._whole(each)) for k, each in enumerate(parts)
                ]
                best = min(
                    best,
                    self.with_best_weights(Candidate(labels, beams)),
                    key=lambda each: each.rank,
                )
            history.append(best.level_db)
            if budget.spent():
                break
        return Outcome(best, history, chains.trials)

    def _samples(self, at: Candidate, density: float, thinned: bool = False) -> regroup.Samples:
        size, tables, limits = self.problem.size, [], []
        for k, beam in enumerate(at.beams):
            rows = self._sampler(k, self.orbit, density).rows(beam.lobes, thinned)
            table = (
                np.concatenate([rows.fields, rows.peaks[rows.group, None]], 1)
                / np.abs(rows.peaks).sum(1).max()
            )
            tables.append(table.reshape(*table.shape[:2], -1, size).transpose(3, 2, 1, 0))
            limits.append(rows.limit - rows.one_sided)
        # Beams are padded to one length by repeating samples.
        length = max(len(limit) for limit in limits)
        table = np.stack(
            [_compact(each[..., np.arange(length) % each.shape[-1]], tables) for each in tables], 1
        )
        return regroup.Samples(
            table, np.stack([np.resize(limit, length) for limit in limits]), self._neighbours()
        )

    def _sampler(self, k: int, labels: np.ndarray, density: float) -> Sampler:
        controls, matched = (
            Controls(self.folded.feeds[k], labels),
            self.start.beams[k].lobes.field.weights,
        )
        return Sampler(self.zones[k], controls, self.complex, matched, density)

    def _neighbours(self) -> np.ndarray:
        """By ratio: the nearest few, then ever sparser, out to the farthest."""
        points = self.problem.points.reshape(-1, self.problem.size).T
        ranks = np.unique(np.geomspace(1, len(points), NEIGHBOURS).astype(int)) - 1
        return np.array(
            [np.argsort(((points - point) ** 2).sum(1))[ranks] for point in points], np.int32
        )

    def _parts(self, weights: np.ndarray) -> np.ndarray:
        return np.stack([weights.real, weights.imag] if self.complex else [weights.real], -1)

    def _whole(self, parts: np.ndarray) -> np.ndarray:
        return parts[..., 0] + 1j * parts[..., 1] if self.complex else parts[..., 0]

    def _measured(self, k: int, labels: np.ndarray, weights: np.ndarray) -> Weighted:
        zone = self.zones[k]
        lobes = zone.lobes(self.folded.feeds[k] * weights[labels[self.orbit]])
        if not lobes.field.weights.any():
            return Weighted(weights, zone.reference, 0.0, np.inf)
        return Weighted(weights, lobes, zone.level_db(lobes), zone.overshoot(lobes))

    def _solved(self, k: int, labels: np.ndarray, start: Weighted) -> Weighted:
        """The conic solver's weights. A width is linearised, so solve again about each answer."""
        sampler = self._sampler(k, labels[self.orbit], self.fine)
        zone, controls = sampler.zone, sampler.controls
        best, now, narrowing = start, start, 1 - 1e-4
        for _ in range(6):
            rows = sampler.rows(now.lobes, narrowing=narrowing)
            found = lowest_level(rows, self._parts(now.weights).T.ravel())
            if found is None:
                break
            weights = self._whole(found.x.reshape(-1, controls.count).T)
            before, now = (
                now,
                self._measured(k, labels, _scaled_to(self.folded.references[k], controls, weights)),
            )
            best = min(best, now, key=lambda each: each.rank)
            if zone.draw_in(now.lobes):
                continue
            if now.overshoot <= 1 and (
                not zone.reference.difference or now.level_db > before.level_db - 0.01
            ):
                break
            narrowing /= (
                max(now.overshoot, 1)
                if now.overshoot < 1.003 or not zone.reference.difference
                else 1
            )
        return best


def _scaled_to(reference: np.ndarray, controls: Controls, weights: np.ndarray) -> np.ndarray:
    """A pattern does not fix the weights' common gain; take the one nearest the reference."""
    excitations = controls.feed * weights[controls.labels]
    gain = np.vdot(excitations, reference) / np.vdot(excitations, excitations)
    return weights * (gain if np.iscomplexobj(weights) else gain.real)


def _compact(table: np.ndarray, all_tables: list[np.ndarray]) -> np.ndarray:
    """A symmetric real beam's field is all real or all imaginary: then one component will do."""

    def silent(each: np.ndarray) -> np.ndarray:
        return np.abs(each[:, :, :-1]).max((0, 1)) < 1e-9

    if not all((~silent(each)).sum(0).max() <= 1 for each in all_tables):
        return table
    return np.stack([table[:, :, :-1].sum(2), table[:, :, -1]], 2)
