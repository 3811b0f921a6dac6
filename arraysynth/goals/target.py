"""All that is asked of one beam, how a design fares against it, and what that teaches a search."""

import operator
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.goals.form import Form, principal_cuts
from arraysynth.goals.outline import Outline
from arraysynth.hardware.scan import Scanned
from arraysynth.masks import Mask
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.cuts import decibels
from arraysynth.patterns.directivity import mean_power
from arraysynth.patterns.grid import mask_excess_db

MASK_TOLERANCE_DB = 0.01
FIRST_NARROWING = 1 - 1e-5  # a solver meets a width only to its own tolerance
MOST_NARROWING = 0.7  # in one round
LINEARISED_TO = 1.003  # a difference beam's width that is further out needs no margin, but a new go
NO_SIDELOBE_DB = -200
AS_HIGH_AS_THE_BEAM_DB = -0.5
KEPT = 1 + 1e-9  # the ratio to its limit up to which a figure keeps it
WIDTHS = ("width", "widening")  # among a verdict's breaches


class Lowered(Enum):
    """What is made low for a pencil mask; the rest of the mask then holds as it is."""

    LEVEL = "its sidelobes"
    EXCESS = "its step outside the mask"
    NORM = "its excitations' norm, for the highest efficiency"


@dataclass(frozen=True)
class Verdict:
    """A measured design against its target.

    Attributes:
        lobes: the unsteered beam.
        states: the beam in each state designed for; none without a coverage.
        level_db: counts all beyond the allowed edges; `plain_db` counts true sidelobes only.
        rank_db: `level_db`, or higher where a sidelobe has merged with the main lobe's skirt.
        breaches: by each stated limit's name, the ratio by which it is passed: at most 1 where it
            is kept. A beam that has lost its "form" breaks that infinitely.
    """

    lobes: Lobes
    states: tuple[Scanned, ...]
    level_db: float
    plain_db: float
    rank_db: float
    breaches: dict[str, float]

    @property
    def breach(self) -> float:
        worst = max(self.breaches.values(), default=1.0)
        return 1.0 if worst <= KEPT else worst


@dataclass(frozen=True)
class Target:
    """One beam's limits, and what has been learnt about them from the designs so far.

    Attributes:
        ideal: the beam as it is meant to be: its reference, or else a plain one to start from.
        at: the design about which conditions are made linear.
        outline: where its sidelobes begin.
        lowest: they are to be as low as can be; least squares aims them at `sll_db`.
        pointed: its peak must stay where the ideal one has it, though no `form` says so.
        mask: that which solvers aim at. `carried` is the beam's own, aimed at or not.
        pencil: set where that mask is convex, and is drawn so.
        risen: further directions to sample, where lobes have risen between the others.
        max_widening: on its half-power widths, against those of `ideal` in the same state.
        max_hpbw_deg: on the main cut's, and across it.
        max_mask_excess_db: how far outside the `mask` it may be.
        min_efficiency: a floor on its taper efficiency, as a share of `ideal`'s.
        narrowing: the share of each width that solvers are asked for.
        missed: a solve has left it too wide.
        seen: earlier designs, whose high lobes stay sampled where not every direction can be.
    """

    ideal: Lobes
    at: Lobes
    outline: Outline | None = None
    lowest: bool = False
    sll_db: float | None = None
    form: Form | None = None
    pointed: bool = False
    mask: Mask | None = None
    carried: Mask | None = None
    pencil: Lowered | None = None
    risen: tuple[np.ndarray, ...] = ()
    max_widening: float = np.inf
    max_hpbw_deg: tuple[float, float] = (np.inf, np.inf)
    max_sll_db: float = np.inf
    max_mask_excess_db: float = 0.0
    min_directivity_dbi: float = -np.inf
    max_active_reflection: float = np.inf
    min_efficiency: float = 0.0
    narrowing: float = FIRST_NARROWING
    missed: bool = False
    seen: tuple[Verdict, ...] = ()
    _ideal_states: dict = field(default_factory=dict, repr=False)

    @property
    def is_sampled(self) -> bool:
        return self.lowest or self.mask is not None

    def lobes(self, excitations: np.ndarray) -> Lobes:
        return Lobes(self.ideal.field.array, excitations, self.ideal.aim)

    def widths_deg(self, ideal: Lobes) -> list[float]:
        """The widest that the main cut may be, and the one across a planar sum beam."""
        cuts = principal_cuts(ideal)[: 1 if ideal.difference else 2]
        pairs = zip(cuts, self.max_hpbw_deg, strict=False)
        if np.isinf(self.max_widening):
            return [most for _, most in pairs]
        return [min(most, self.max_widening * (cut.hpbw_deg or np.inf)) for cut, most in pairs]

    def judge(self, lobes: Lobes, states: tuple[Scanned, ...] = ()) -> Verdict:
        """By `patterns` alone, which knows nothing of any solver's samples."""
        if not lobes.field.weights.any() or not self._keeps_form(lobes):
            return Verdict(self.at, (), 0.0, 0.0, 0.0, {"form": np.inf})
        plain, level = self._levels_db(lobes, states)
        rank = max(level, self.outline.shoulder_db(lobes, level)) if self.outline else level
        return Verdict(lobes, states, level, plain, rank, self._breaches(lobes, states))

    def redrawn(self, verdict: Verdict, level_db: float) -> "Target":
        """For another solve, after one that left the sampled sidelobes at `level_db`."""
        outline, over = self.outline, max(verdict.breaches[key] for key in WIDTHS)
        if outline is not None:
            skirt = self.mask._skirt if self.mask and not self.lowest else None
            aim = self.sll_db if skirt is None else skirt.upper_db
            outline = outline.redrawn(verdict.lobes, level_db if aim is None else aim)
        if verdict.lobes.difference and over > LINEARISED_TO and not verdict.states:
            over = 1.0
        learnt = replace(self, at=verdict.lobes, outline=outline, seen=(*self.seen, verdict))
        if over <= 1:
            return learnt
        narrowing = self.narrowing * max(FIRST_NARROWING / over, MOST_NARROWING)
        return replace(learnt, narrowing=narrowing, missed=True)

    def changes_from(self, before: "Target") -> int:
        """-1 where the last answer will not do, 1 where another solve may gain, and else 0."""
        moved = self.outline.moved_from(before.outline) if self.outline and before.outline else 0
        verdict = self.seen[-1]
        missed = (
            max(verdict.breaches.get(key, 0) for key in (*WIDTHS, "directivity", "reflection")) > 1
        )
        if moved < 0 or missed:
            return -1
        # A difference beam's width, directivity and reflections are made linear about each answer.
        linear = np.isfinite([self.min_directivity_dbi, self.max_active_reflection]).any()
        return int(bool(moved) or self.ideal.difference or linear)

    def with_outline_of(self, other: "Target") -> "Target":
        return replace(self, outline=other.outline)

    def _keeps_form(self, lobes: Lobes) -> bool:
        if self.form is None:
            return True
        inside = lobes.difference or not self.outline or self.outline.inside(lobes.peak_uv)
        return bool(inside) and self.form.is_kept(lobes)

    def _levels_db(self, lobes: Lobes, states: tuple[Scanned, ...]) -> tuple[float, float]:
        outline = self.outline
        if outline is None or not self.lowest:
            return (level := _or_none(lobes.sll_db)), level
        if not states:
            return outline.plain_db(lobes), outline.level_db(lobes)
        plain, ring = max(_or_none(each.sll_db) for each in states), outline.ring(outline.allowed)
        return plain, max(plain, *(_on_ring_db(each, ring) for each in states))

    def _breaches(self, lobes: Lobes, states: tuple[Scanned, ...]) -> dict[str, float]:
        beams = [each.lobes for each in states if not each.outgrown] or [lobes]
        ideals = [self.ideal_in(each) for each in states if not each.outgrown] or [self.ideal]
        widths = np.max(list(map(self._over_widths, beams, ideals)), 0)
        breaches = {"width": widths[0], "widening": widths[1]}
        if np.isfinite(self.max_sll_db):
            level = max(_or_none(each.sll_db) for each in states or [lobes])
            breaches["level"] = 10 ** ((level - self.max_sll_db) / 20)
        if np.isfinite(self.min_directivity_dbi):
            least = min(map(directivity_dbi, beams))
            breaches["directivity"] = 10 ** ((self.min_directivity_dbi - least) / 20)
        if self.mask is not None:
            excess = worst_mask_excess_db(lobes, states, self.mask)
            breaches["mask"] = 10 ** ((excess - self.max_mask_excess_db - MASK_TOLERANCE_DB) / 20)
        return breaches

    def ideal_in(self, state: Scanned) -> Lobes:
        key = (*state.scan, state.frequency, state.lobes.aim.plane_deg)
        if key not in self._ideal_states:
            self._ideal_states[key] = state.by_delays(self.ideal)
        return self._ideal_states[key]

    def _over_widths(self, lobes: Lobes, ideal: Lobes) -> tuple[float, float]:
        """Against `max_hpbw_deg`, and against `max_widening`."""
        if np.isinf([self.max_widening, *self.max_hpbw_deg]).all():
            return 0.0, 0.0
        own = [cut.hpbw_deg or 180 for cut in principal_cuts(lobes)][: 1 if ideal.difference else 2]
        limits = self.max_hpbw_deg, replace(self, max_hpbw_deg=(np.inf, np.inf)).widths_deg(ideal)
        wide, widened = (max(map(operator.truediv, own, each)) for each in limits)
        return wide, widened


def directivity_dbi(lobes: Lobes) -> float:
    """Infinite where the element pattern cannot give it: there is then nothing to aim at."""
    radiated = mean_power(lobes.field)
    return decibels(lobes.peak / radiated) if radiated else np.inf


def worst_mask_excess_db(lobes: Lobes, states: tuple[Scanned, ...], mask: Mask) -> float:
    scanned = (mask_excess_db(each.lobes, mask, each.frequency, each.shift) for each in states)
    return max(scanned) if states else mask_excess_db(lobes, mask)


def _on_ring_db(state: Scanned, ring: np.ndarray) -> float:
    uv = (ring + state.shift) / state.frequency
    power = state.lobes.field.at(from_uv(uv[np.hypot(*uv.T) <= 1])).max(initial=0)
    return decibels(power / max(state.top[1], 1e-300))


def _or_none(level_db: float | None) -> float:
    return decibels(0) if level_db is None else level_db
