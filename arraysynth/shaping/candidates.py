"""Groupings with weights, as measured, and which of two is the better."""

from dataclasses import dataclass

import numpy as np

from arraysynth.patterns.beam import Lobes

WORTH_DB = 0.01  # a smaller gain is not worth a change: with a grating lobe it could wreck a beam


@dataclass(frozen=True)
class Weighted:
    """One beam's weights.

    Attributes:
        level_db: counts all beyond the edges; `plain_db` counts true sidelobes only.
        overshoot: the worst width over its limit; infinite for a beam that has lost its form.
    """

    weights: np.ndarray
    lobes: Lobes
    level_db: float
    plain_db: float
    overshoot: float

    def beats(self, other: "Weighted") -> bool:
        return _beats([self], [other])


@dataclass(frozen=True)
class Candidate:
    labels: np.ndarray  # one for each orbit
    beams: list[Weighted]

    @property
    def level_db(self) -> float:
        return max(beam.level_db for beam in self.beams)

    @property
    def plain_db(self) -> float:
        return max(beam.plain_db for beam in self.beams)

    @property
    def keeps_limits(self) -> bool:
        return all(beam.overshoot <= 1 + 1e-9 for beam in self.beams)

    def beats(self, other: "Candidate") -> bool:
        return _beats(self.beams, other.beams)


def _beats(ours: list[Weighted], theirs: list[Weighted]) -> bool:
    """Limits first, then the worst beam, then the next."""
    over, other = (max(1, *(beam.overshoot for beam in side)) for side in (ours, theirs))
    if over != other:
        return over < other
    levels = (sorted((beam.level_db for beam in side), reverse=True) for side in (ours, theirs))
    for own, rival in zip(*levels, strict=True):
        if not rival - WORTH_DB <= own <= rival:
            return own < rival
    return False
