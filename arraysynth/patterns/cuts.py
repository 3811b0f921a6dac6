"""The lobes along one cut: a straight line across the visible u-v disc."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.limits import check_directions
from arraysynth.patterns import refine
from arraysynth.patterns.field import Field

MAIN_LOBE_DIP = 10**-0.6  # a minimum ends the main lobe only below this share of the peak
EQUAL_PEAKS = 1 - 1e-6  # grating lobes this close in power are a tie
NOTHING = 1e-24  # of the peak power: rounding noise
CANDIDATES = 12  # lobes refined when looking for the highest
NEARLY_AS_HIGH = 0.97  # of the highest lobe's estimated field: a lower one cannot overtake it
PEAK_SHRINK, NULL_SHRINK = 4000, 2e5  # peaks and nulls are found to a step over these

Span = tuple[float | None, float | None]


@dataclass(frozen=True)
class Line:
    """(u, v) = foot + s * unit. Through broadside, s is sin(theta)."""

    foot: np.ndarray
    unit: np.ndarray

    @classmethod
    def through(cls, point: np.ndarray, azimuth_deg: float) -> "Line":
        angle = math.radians(azimuth_deg)
        unit = np.array([math.cos(angle), math.sin(angle)])
        return cls(point - (point @ unit) * unit, unit)

    @cached_property
    def reach(self) -> float:
        """The s of the horizon."""
        return float(np.sqrt(max(1 - self.foot @ self.foot, 1e-12)))

    def uv(self, s: np.ndarray | float) -> np.ndarray:
        return self.foot + np.asarray(s)[..., None] * self.unit

    def between_deg(self, first: float | None, second: float | None) -> float | None:
        """The angle between two points of the cut."""
        if first is None or second is None:
            return None
        one, other = from_uv(self.uv(np.array([first, second])))
        return math.degrees(2 * math.asin(min(math.dist(one, other) / 2, 1)))


class Cut:
    """The main lobe and sidelobes of `field` along `line`. Places are values of s.

    The main lobe runs from the peak to the first minimum on each side that is more than 6 dB
    down. A `difference` beam's takes in a neighbouring lobe too. Of equal peaks, the
    one nearest `near` is the main one.
    """

    def __init__(
        self,
        field: Field,
        line: Line,
        difference: bool = False,
        near: float = 0.0,
        density: int = 16,
    ) -> None:
        self.field, self.line = field, line
        half = max(int(density * field.diameter * line.reach), 32 * density)
        check_directions(16 * half, field.diameter)
        self.s = np.linspace(-line.reach, line.reach, 2 * half + 1)
        self.power, self._near = field.trace(line.foot, line.unit, self.s)
        self.power[self.power < NOTHING * self.power.max()] = 0
        self._climbed: dict[tuple, tuple[int, float, float]] = {}
        self._find_summits(near)
        self._top, self.peak_s, self.peak = self._highest(self._summits, near)
        self._dips = self._find_dips()
        self._lobe = self._bounds(self._top)
        self._partner = self._find_partner(near) if difference else None

    def at(self, s: np.ndarray) -> np.ndarray:
        return self.field.at(from_uv(self.line.uv(s)))

    @cached_property
    def sidelobe(self) -> tuple[float, float] | None:
        """Place and power of the highest sidelobe."""
        low, high = self._main
        outside = self._summits[(self._summits < low) | (self._summits > high)]
        return self._highest(outside, 0.0)[1:] if outside.size else None

    def highest_outside(self, low: float, high: float) -> float:
        """The highest power at or beyond two edges, each of which may lie past the horizon."""
        edges = np.array([low, high])
        places = self.s[self._summits]
        beyond = self._summits[(places < low) | (places > high)]
        seen = edges[np.abs(edges) < self.line.reach]
        at_edges = self._near(np.searchsorted(self.s, seen))(seen[:, None]).max(initial=0)
        return max(float(at_edges), self._highest(beyond, 0.0)[2] if beyond.size else 0)

    @property
    def sll_db(self) -> float | None:
        return None if self.sidelobe is None else decibels(self.sidelobe[1] / self.peak)

    @cached_property
    def nulls(self) -> Span:
        """Where the main lobe ends; None on a side where it reaches the horizon."""
        ends = np.array(self._main)
        places = self._bottoms[0]
        closed = (ends[:, None] == self._dips).any(1) | (self.power[ends] <= 1e-12 * self.peak)
        return (float(places[0]) if closed[0] else None, float(places[1]) if closed[1] else None)

    @cached_property
    def half_power(self) -> Span:
        """Where the highest lobe is 3 dB down; None on a side where it never is."""
        below = np.flatnonzero(self.power < self.peak / 2)
        sides = [below[below < self._top][-1:], below[below > self._top][:1]]
        outer = np.concatenate(sides)
        inner = outer + np.sign(self._top - outer)
        found = iter(
            refine.crossings(self._near(inner), self.s[inner], self.s[outer], self.peak / 2)
        )
        low, high = (float(next(found)) if side.size else None for side in sides)
        return low, high

    @property
    def hpbw_deg(self) -> float | None:
        low, high = self.half_power
        if (low is None) == (high is None):
            return self.line.between_deg(low, high)
        # An endfire beam runs over the horizon, to its own mirror image behind the array.
        inward = -(high or 0) if low is None else low
        end = from_uv(self.line.uv(np.array([low if high is None else high])))
        front, back = self.field.at(np.vstack([end, end * [1, 1, -1]]))
        mirrored = inward > 0 and np.isclose(back, front, atol=0)
        return float(2 * np.degrees(np.arcsin(end[0, 2]))) if mirrored else None

    def shoulder(self, floor: float) -> float | None:
        """The power of the highest shoulder on the main lobe's skirt above `floor`, if it has one.

        A clean skirt falls ever faster in dB. A shoulder is a sidelobe that has merged with it.
        """
        shoulders = [0.0]
        for skirt in (
            self.power[self._lobe[0] : self._top][::-1],
            self.power[self._top : self._lobe[1]],
        ):
            skirt = skirt[(skirt < self.peak / 2) & (skirt > floor)]
            fall = -np.diff(np.log(skirt))
            shoulders += skirt[1:][fall < 0.5 * fall[:1]][:1].tolist()
        return max(shoulders) or None

    @cached_property
    def partner(self) -> tuple[float, float] | None:
        """Place and power of a difference beam's other lobe."""
        return None if self._partner is None else self._highest(np.array([self._partner]), 0.0)[1:]

    @cached_property
    def notch(self) -> tuple[float, float] | None:
        """Place and power of the null between a difference beam's lobes."""
        if self._partner is None:
            return None
        places, powers = self._bottoms
        return float(places[-1]), float(powers[-1])

    @property
    def centre(self) -> float:
        """The beam's axis: its notch, or else midway between its half-power points."""
        if self.notch is not None:
            return self.notch[0]
        low, high = self.half_power
        return self.peak_s if low is None or high is None else (low + high) / 2

    @cached_property
    def _main(self) -> tuple[int, int]:
        other = self._lobe if self._partner is None else self._bounds(self._partner)
        return min(self._lobe[0], other[0]), max(self._lobe[1], other[1])

    def _find_summits(self, near: float) -> None:
        # A rise into the horizon is a summit too; reflecting the ends makes it an ordinary one.
        size = np.sqrt(np.concatenate([self.power[1:2], self.power, self.power[-2:-1]]))
        before, at, after = size[:-2], size[1:-1], size[2:]
        rising = np.flatnonzero((at > before * (1 + 1e-13)) & (at >= after * (1 - 1e-13)))
        self._summits = rising if rising.size else np.argsort(np.abs(self.s - near))[:1]
        self._height = at.copy()
        self._height[rising] += refine.summit_estimate(
            np.minimum(before[rising], at[rising]),
            at[rising],
            np.minimum(after[rising], at[rising]),
        )

    def _find_dips(self) -> np.ndarray:
        before, at, after = self.power[:-2], self.power[1:-1], self.power[2:]
        lowest = (at <= before) & (at <= after) & ((at < before) | (at < after))
        return 1 + np.flatnonzero(lowest & (at < MAIN_LOBE_DIP * self.peak))

    def _bounds(self, summit: int) -> tuple[int, int]:
        fence = np.concatenate([[0], self._dips, [len(self.s) - 1]])
        after = np.searchsorted(self._dips, summit) + 1
        return int(fence[after - 1]), int(fence[after])

    def _find_partner(self, near: float) -> int | None:
        summits = self._summits
        beside = [summits[summits < self._lobe[0]][-1:], summits[summits > self._lobe[1]][:1]]
        ends = self.s[list(self._lobe)]
        # The known axis decides, where it is near.
        across = np.abs(ends - near) < 0.1 * (ends[1] - ends[0])
        options = np.concatenate([beside[across.argmax()]] if across.any() else beside)
        return int(options[self._height[options].argmax()]) if options.size else None

    def _highest(self, summits: np.ndarray, near: float) -> tuple[int, float, float]:
        height = self._height[summits]
        close = summits[height >= NEARLY_AS_HIGH * height.max()]
        nearest = close[np.abs(self.s[close] - near).argmin()]
        tallest = close[np.argsort(-self._height[close])[:CANDIDATES]]
        chosen = np.array(sorted({*tallest.tolist(), nearest}))
        if (key := (near, *chosen.tolist())) not in self._climbed:
            self._climbed[key] = self._climbed_highest(chosen, near)
        return self._climbed[key]

    def _climbed_highest(self, chosen: np.ndarray, near: float) -> tuple[int, float, float]:
        places, powers = self._climb(self._near(chosen), chosen, PEAK_SHRINK)
        # The small shift settles a symmetric pair in favour of the positive side.
        away = np.abs(places - near - 1e-3 * (self.s[1] - self.s[0]))
        best = np.where(powers >= EQUAL_PEAKS * powers.max(), away, np.inf).argmin()
        return int(chosen[best]), float(places[best]), float(powers[best])

    @cached_property
    def _bottoms(self) -> tuple[np.ndarray, np.ndarray]:
        """Places and powers of the main lobe's two ends, and then of any notch."""
        notch = [] if self._partner is None else [self._lobe[int(self._partner > self._top)]]
        dips = np.array([*self._main, *notch])
        power = self._near(dips)
        places, depths = self._climb(lambda s: -power(s), dips, NULL_SHRINK)
        return places, -depths

    def _climb(
        self, function: refine.Function, start: np.ndarray, shrink: float
    ) -> tuple[np.ndarray, np.ndarray]:
        reach, step = self.line.reach, self.s[1] - self.s[0]
        places, values = refine.climb(
            lambda s: function(s[..., 0]),
            self.s[start, None],
            step,
            lambda s: np.minimum(np.maximum(s, -reach), reach),
            shrink,
        )
        return places[:, 0], values


def decibels(ratio: float) -> float:
    """Of a power ratio, with a floor of -300 dB."""
    return 10 * math.log10(max(ratio, 1e-30))
