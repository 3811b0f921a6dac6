"""States that give lower sidelobes than rounding: common offsets first, then single steps.

The kernel sees only samples of the pattern, so what it proposes is measured in full here, and
kept only if it is truly better.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import jax
import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.arrays.geometry import SAME_LINE, Array
from arraysynth.hardware.guards import Guard
from arraysynth.hardware.moves import PEAK_ROWS, Landscape, descend
from arraysynth.hardware.states import Setting, Steps, nearest
from arraysynth.hardware.survey import Survey
from arraysynth.host import in_float64
from arraysynth.limits import check_size
from arraysynth.masks import Mask
from arraysynth.patterns.beam import Aim, Lobes
from arraysynth.patterns.field import in_blocks, response

OFFSETS, OFFSETS_MEASURED = 24, 6
ROUNDS, STEPS = 8, 256
TABLE_ENTRIES = 2**22  # sidelobe rows times elements: sets the time that a step takes
SIDELOBE_ROWS = (256, 1536)
MAX_SEARCHED_ELEMENTS = 50_000  # the table then takes about half a gigabyte


@dataclass(frozen=True)
class Target:
    """One beam, which radiates `feed * settings[labels]`; `ideal` is what it should radiate."""

    feed: np.ndarray
    ideal: np.ndarray
    aim: Aim
    mask: Mask | None = None
    max_hpbw_deg: float = np.inf
    min_directivity_dbi: float | None = None


@dataclass(frozen=True)
class Trial:
    setting: Setting
    beams: list[Lobes]

    @cached_property
    def level_db(self) -> float:
        return max(-np.inf if beam.sll_db is None else beam.sll_db for beam in self.beams)


class Search:
    """Beams that share one set of controls, whose ideal values are `ideal`."""

    def __init__(
        self,
        array: Array,
        targets: Sequence[Target],
        labels: np.ndarray,
        ideal: np.ndarray,
        steps: Steps,
    ) -> None:
        self.array, self.targets, self.labels, self.ideal = array, targets, labels, ideal
        self.rounded = self._try(nearest(ideal, steps))
        self.guards = [
            Guard(
                Lobes(array, target.ideal, target.aim),
                lobes,
                target.mask,
                target.max_hpbw_deg,
                target.min_directivity_dbi,
            )
            for target, lobes in zip(targets, self.rounded.beams, strict=True)
        ]

    @in_float64
    def best(self, seed: int) -> Trial:
        what = "elements to search (set search to false to round them)"
        check_size(len(self.array), MAX_SEARCHED_ELEMENTS, what, "search")
        start = self.rounded.setting
        if self.rounded.level_db == -np.inf or (start.low == start.high).all():
            return self.rounded
        best, count = self._best_offset(seed), STEPS
        for index, key in enumerate(jax.random.split(jax.random.key(seed), ROUNDS)):
            if best.level_db == -np.inf:
                break
            setting = best.setting
            land = self._landscape(best, regain=index % 2 == 0)
            states = np.asarray(descend(land, setting.base, setting.states, count, key))
            if (states == setting.states).all():
                continue
            trial = self._try(replace(setting, states=states))
            if self._beats(trial, best):
                best = trial
            else:  # the walk went further than its samples could see
                count = max(count // 2, 16)
        return best

    def _try(self, setting: Setting) -> Trial:
        drive = setting.values[self.labels]
        return Trial(setting, [Lobes(self.array, t.feed * drive, t.aim) for t in self.targets])

    def _beats(self, trial: Trial, best: Trial) -> bool:
        def rank(one: Trial) -> tuple[int, float]:
            return sum(map(Guard.too_wide, self.guards, one.beams)), one.level_db

        return (
            trial.level_db < self.rounded.level_db - 1e-6
            and rank(trial) < rank(best)
            and all(map(Guard.admits, self.guards, trial.beams))
        )

    def _best_offset(self, seed: int) -> Trial:
        """A common gain or phase changes no pattern, but it changes every rounding error."""
        start, surveys = self.rounded.setting, [Survey(beam) for beam in self.rounded.beams]
        rng, movable = np.random.default_rng(seed), (start.low < start.high).any(1)
        even = (np.arange(OFFSETS) + 0.5) / OFFSETS - 0.5
        offsets = np.stack([even, rng.permutation(even)], -1) * movable
        settings = (nearest(self.ideal, start.steps, tuple(pair)) for pair in offsets)
        distinct = {setting.states.tobytes(): setting for setting in settings}

        def rough_level(setting: Setting) -> float:
            drive = setting.values[self.labels]
            pairs = zip(surveys, self.targets, strict=True)
            return max(survey.rough_level(target.feed * drive) for survey, target in pairs)

        trials = map(self._try, sorted(distinct.values(), key=rough_level)[:OFFSETS_MEASURED])
        return next((trial for trial in trials if self._beats(trial, self.rounded)), self.rounded)

    def _landscape(self, at: Trial, regain: bool) -> Landscape:
        tables, bounds = [], []
        for target, guard, lobes in zip(self.targets, self.guards, at.beams, strict=True):
            pairs, lower, upper, share = zip(*guard.rows(lobes, regain), strict=True)
            top, sidelobes = self._samples(Survey(lobes))
            table = self._respond(target.feed, np.concatenate([top, *pairs, sidelobes]))
            tables.append(table / np.abs(table).max())
            bounds.append((lower, upper, share))
        setting, table = at.setting, np.moveaxis(np.array(tables), -1, 0)
        parts = (table, *np.swapaxes(bounds, 0, 1), setting.steps.logs, setting.low, setting.high)
        return Landscape(*jax.device_put((*parts, self._images)))

    def _samples(self, survey: Survey) -> tuple[np.ndarray, np.ndarray]:
        """Directions about the peak, and at the sidelobes that are or may become the highest."""
        count = np.clip(TABLE_ENTRIES // (len(self.array) * len(self.targets)), *SIDELOBE_ROWS)
        count = min(count, survey.visible.sum())
        summits = survey.summits(survey.power)

        def highest(merit: np.ndarray, among: np.ndarray, count: int) -> np.ndarray:
            return survey.uv[among][np.resize(np.argsort(-merit[among])[:count], count)]

        top = highest(survey.power, survey.core & survey.visible, PEAK_ROWS - 1)
        # A lobe's summit tells more than another sample of a higher lobe's flank.
        among = survey.sidelobes | summits
        lobes = highest(
            survey.power * (1 + 3 * summits), among if among.any() else survey.visible, count
        )
        return from_uv(np.vstack([survey.lobes.peak_uv, top])), from_uv(lobes)

    def _respond(self, feed: np.ndarray, towards: np.ndarray) -> np.ndarray:
        """The field per unit setting, (M, polarisations, C)."""
        from scipy.sparse import csr_array  # slow to import

        size = len(self.array)
        network = csr_array((feed, (np.arange(size), self.labels)), (size, len(self.ideal)))

        def part(rows: np.ndarray) -> np.ndarray:
            fields = response(self.array, rows).reshape(-1, size) @ network
            return fields.reshape(len(rows), -1, len(self.ideal))

        return in_blocks(part, towards, size)

    @cached_property
    def _images(self) -> np.ndarray:
        from scipy.spatial import KDTree  # slow to import

        gap, opposite = KDTree(self.array.centred).query(-self.array.centred)
        images = np.arange(len(self.ideal))
        images[self.labels] = np.where(gap <= 2 * SAME_LINE, self.labels[opposite], self.labels)
        return images
