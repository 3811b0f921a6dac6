"""What keeps a beam the beam that it is meant to be: its pointing, its notch, its shaped top."""

from dataclasses import dataclass

import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.cuts import Cut
from arraysynth.patterns.grid import Grid

# Shares of the peak field.
LEAN = 0.02  # of tilt across the top: it lets a beam move by about 1.5 % of its width
STRAY = 0.01  # a notch or a shaped top may always stray this far
IMBALANCE = (0.03, 0.115)  # of a difference beam's lobes: always allowed, and never passed (2 dB)
TOP_FROM = 0.1  # a shaped top is kept down to here
DEEP_NOTCH = 1e-6  # as good as a perfect null

SHAPED_FROM = 2.2  # half-power width times aperture; no pencil beam is so broad
TOP_DENSITY = 8
SLACK = 1.001  # so that the matching design itself keeps what is drawn from it
LEAST_BALANCE = 0.6  # of the reference's ratio of lobe powers, as measured: just past those 2 dB
ASTRIDE = np.array([-0.25, 0.25])  # of the half-power width, where a lean is read
# What a search among discrete states may add to the faults of plain rounding.
WANDER = 0.01  # of the half-power width
MORE_LEAN = LEAN / 3
NOTCH_RISE = 1.25**0.5  # 1 dB


@dataclass(frozen=True)
class Form:
    """How far a beam may stray from `ideal`, in shares of its peak field.

    Attributes:
        kept: places (u, v) at which the field stays within `stray` of the ideal one.
        wander: on the main cut and across it, how far the centre may truly move. Where this is
            given, it, the notch and the widths are checked on the measured beam.
        widths_deg: the widest that it may be there when unsteered.
    """

    ideal: Lobes
    kept: np.ndarray
    stray: float
    imbalance: float
    lean: tuple[float, ...] = (LEAN, LEAN)
    wander: tuple[float, ...] = ()
    widths_deg: tuple[float, ...] = (np.inf, np.inf)

    @classmethod
    def of_matching(cls, ideal: Lobes, matched: Lobes) -> "Form":
        """As near its reference as the matching design is."""
        kept = _kept_places(ideal)
        strays = np.abs(levels(matched, ideal, kept) - levels(ideal, ideal, kept))
        stray = float(np.clip(SLACK * strays.max(initial=0), STRAY, 1))
        return cls(
            ideal, kept, stray, float(np.clip(SLACK * _imbalance(matched, ideal), *IMBALANCE))
        )

    @classmethod
    def of_rounding(cls, ideal: Lobes, rounded: Lobes, widening: float) -> "Form":
        """A little further from the ideal beam than rounding leaves it."""
        kept = _kept_places(ideal) if ideal.difference else np.empty((0, 2))
        notch = max(NOTCH_RISE * levels(rounded, ideal, kept).max(initial=0), DEEP_NOTCH)
        stray = notch - levels(ideal, ideal, kept).max(initial=0)
        pairs = list(zip(principal_cuts(rounded), principal_cuts(ideal), strict=True))
        wander = tuple(abs(a.centre - b.centre) + WANDER * _width(b) for a, b in pairs)
        lean = tuple(abs(_lean(rounded, ideal, cut)) + MORE_LEAN for _, cut in pairs)
        widths = tuple(widening * (cut.hpbw_deg or np.inf) for cut, _ in pairs)
        imbalance = _imbalance(rounded, ideal) + IMBALANCE[0]
        return cls(ideal, kept, stray, imbalance, lean, wander, widths)

    def is_kept(self, lobes: Lobes) -> bool:
        if self.wander:
            cuts = zip(principal_cuts(lobes), principal_cuts(self.ideal), self.wander, strict=True)
            notch = levels(lobes, self.ideal, self.kept) - levels(self.ideal, self.ideal, self.kept)
            pointed = all(abs(own.centre - wanted.centre) <= most for own, wanted, most in cuts)
            widths = zip(principal_cuts(lobes), self.widths_deg, strict=True)
            narrow = all((cut.hpbw_deg or np.inf) <= most for cut, most in widths)
            return pointed and narrow and bool((notch <= self.stray).all())
        wanted, cut = self.ideal.cut, lobes.cut
        if not lobes.difference:
            return True
        if not (cut.partner and cut.notch and wanted.partner):
            return False
        balanced = cut.partner[1] / cut.peak > LEAST_BALANCE * wanted.partner[1] / wanted.peak
        return balanced and abs(cut.centre - wanted.centre) < abs(wanted.peak_s - wanted.centre) / 2


def principal_cuts(lobes: Lobes) -> list[Cut]:
    """The main cut and, on a planar array, the one across it."""
    return [cut for cut in (lobes.cut, lobes.cross_cut) if cut is not None]


def tops(cut: Cut) -> np.ndarray:
    """Places (u, v) of the peak, or of a difference beam's two."""
    return cut.line.uv(np.array([cut.peak_s] + ([cut.partner[0]] if cut.partner else [])))


def levels(lobes: Lobes, ideal: Lobes, uv: np.ndarray) -> np.ndarray:
    """A beam's field at `uv`, over that where the ideal one peaks."""
    sizes = np.sqrt(lobes.field.at(from_uv(np.vstack([uv, tops(ideal.cut)]))))
    return sizes[: len(uv)] / max(sizes[len(uv) :].mean(), 1e-300)


def flanks(ideal: Lobes, cut: Cut) -> tuple[np.ndarray, np.ndarray]:
    """Two places astride the top, and the shares that make the ideal beam's sum there zero."""
    uv = cut.line.uv(np.clip(cut.peak_s + _width(cut) * ASTRIDE, -1, 1))
    sizes = levels(ideal, ideal, uv)
    return uv, np.array([-1, 1]) * sizes[::-1] / sizes.mean()


def _lean(lobes: Lobes, ideal: Lobes, cut: Cut) -> float:
    uv, shares = flanks(ideal, cut)
    return float(shares @ levels(lobes, ideal, uv))


def _imbalance(lobes: Lobes, ideal: Lobes) -> float:
    return float(np.ptp(levels(lobes, ideal, tops(ideal.cut))) / 2)


def _width(cut: Cut) -> float:
    low, high = cut.half_power
    return 1.0 if low is None or high is None else high - low


def _kept_places(ideal: Lobes) -> np.ndarray:
    cut, array = ideal.cut, ideal.field.array
    if ideal.difference:
        return cut.line.uv(np.array([cut.centre]))
    if (
        None in cut.half_power
        or _width(cut) * (array.extent[:2] @ abs(cut.line.unit)) < SHAPED_FROM
    ):
        return np.empty((0, 2))
    grid, low, high = Grid.of(array, TOP_DENSITY), *(cut.nulls[0] or -1, cut.nulls[1] or 1)
    near = np.hypot(*(grid.uv - cut.line.uv((low + high) / 2)).T) < (high - low) / 2
    return grid.uv[near & (grid.power(ideal.field) > TOP_FROM**2 * ideal.peak)]
