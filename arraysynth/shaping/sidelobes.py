"""The lowest sidelobes of beams that share a grouping: search, then solve for the weights."""

from dataclasses import dataclass, replace

import jax
import numpy as np

from arraysynth.errors import warn
from arraysynth.host import Budget, in_float64
from arraysynth.patterns.beam import Lobes
from arraysynth.shaping import regroup
from arraysynth.shaping.candidates import Candidate, Weighted
from arraysynth.shaping.chains import Chains, canonical
from arraysynth.shaping.conic import lowest_level
from arraysynth.shaping.synthesis import Controls
from arraysynth.shaping.zone import Zone
from arraysynth.shaping.zone_rows import Sampler
from arraysynth.solvers.clustering.folded import Folded
from arraysynth.solvers.clustering.ratios import Ratios

STAGES = 4
# Samples to a lobe while searching and for the final weights; groupings whose weights are solved.
LINEAR, PLANAR = (8, 32, 4), (6, 12, 2)
NEIGHBOURS = 48
NO_SIDELOBE_DB = -200


@dataclass(frozen=True)
class Outcome:
    best: Candidate
    history: list[float]
    evaluations: int


class SidelobeSearch:
    def __init__(
        self,
        folded: Folded,
        problem: Ratios,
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
        if self._nothing_to_do():
            return Outcome(start, [start.level_db], 1)
        moments = self._parts(self.folded.weights(self.orbit) * mass).swapaxes(1, 2)
        samples = self._samples(start, self.fine)
        labels, history, sweeps = jax.device_get(
            regroup.borders_for_sidelobes(
                self.problem, samples, moments, start.labels.astype(np.int32)
            )
        )
        best = self._better(start, self.with_mean_weights(labels))
        return Outcome(
            best, history[: sweeps + 1].tolist(), 1 + 2 * int(self.problem.count - 1) * int(sweeps)
        )

    def anneal(self, effort: float, seed: int, budget: Budget) -> Outcome:
        """Never worse than the matching design, nor than its grouping with the best weights."""
        if self._nothing_to_do():
            return Outcome(self.start, [self.start.level_db], 1)
        best = self._better(self.start, self.with_best_weights(self.start))
        history = [self.start.level_db, best.level_db]
        if not 1 < self.problem.count < self.problem.size:
            return Outcome(best, history, 1)
        weights = self._parts(np.array([beam.weights for beam in best.beams]))
        chains, solved = Chains(self.problem, best.labels, weights, seed), {canonical(best.labels)}
        for stage in range(STAGES):
            # Each stage samples about the best design so far, with the edges as they now stand.
            samples = self._samples(best, self.coarse, thinned=True)
            text = f"moving elements, {best.level_db:.2f} dB; time_budget_s caps this"
            pool = chains.run(samples, effort, budget.part(stage, STAGES), text)
            fresh = [entry for entry in pool if canonical(entry[0]) not in solved]
            for labels, parts in fresh[: self.finalists]:
                solved.add(canonical(labels))
                beams = [self._scaled(k, labels, each) for k, each in enumerate(parts)]
                best = self._better(best, self.with_best_weights(Candidate(labels, beams)))
                if budget.spent():
                    break
            history.append(best.level_db)
            if budget.spent():
                break
        return Outcome(best, history, chains.trials)

    def _nothing_to_do(self) -> bool:
        if any(zone.reference.cut.hpbw_deg is None for zone in self.zones):
            warn("the matching design is kept: a reference has no half-power width to hold it to")
            return True
        return self.start.keeps_limits and self.start.level_db < NO_SIDELOBE_DB

    def _better(self, best: Candidate, trial: Candidate) -> Candidate:
        """Nor may the true sidelobes end above those of a matching design that keeps the limits."""
        regress = self.start.keeps_limits and trial.plain_db > self.start.plain_db
        return trial if trial.beats(best) and not regress else best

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
        if not lobes.field.weights.any() or not zone.keeps_form(lobes):
            return Weighted(weights, zone.reference, 0.0, 0.0, np.inf)
        return Weighted(
            weights, lobes, zone.level_db(lobes), zone.plain_db(lobes), zone.overshoot(lobes)
        )

    def _scaled(self, k: int, labels: np.ndarray, parts: np.ndarray) -> Weighted:
        """A pattern does not fix the weights' common gain; take the one nearest the reference."""
        weights = self._whole(parts)
        excitations = self.folded.feeds[k] * weights[labels[self.orbit]]
        power = max(np.vdot(excitations, excitations).real, 1e-300)
        gain = np.vdot(excitations, self.folded.references[k]) / power
        return self._measured(k, labels, weights * (gain if self.complex else gain.real))

    def _solved(self, k: int, labels: np.ndarray, start: Weighted) -> Weighted:
        """The conic solver's weights. A width is linearised, so solve again about each answer."""
        sampler = self._sampler(k, labels[self.orbit], self.fine)
        zone = sampler.zone
        best, now, narrowing = start, start, 1 - 1e-4
        for _ in range(6):
            rows = sampler.rows(now.lobes, narrowing=narrowing)
            found = lowest_level(rows, self._parts(now.weights).T.ravel())
            if found is None:
                break
            before, now = now, self._scaled(k, labels, found.x.reshape(-1, len(now.weights)).T)
            best = now if now.beats(best) else best
            if now.overshoot == np.inf:
                break
            if zone.redraw(now.lobes):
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


def _compact(table: np.ndarray, all_tables: list[np.ndarray]) -> np.ndarray:
    """A symmetric real beam's field is all real or all imaginary: then one component will do."""

    def silent(each: np.ndarray) -> np.ndarray:
        return np.abs(each[:, :, :-1]).max((0, 1)) < 1e-9

    if not all((~silent(each)).sum(0).max() <= 1 for each in all_tables):
        return table
    return np.stack([table[:, :, :-1].sum(2), table[:, :, -1]], 2)
