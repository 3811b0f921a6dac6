"""Find a beam in a pattern: its kind, where it points, and the cuts on which it is measured."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError, check_choice
from arraysynth.patterns.cuts import Cut, Line, decibels
from arraysynth.patterns.disc import Disc
from arraysynth.patterns.field import Field

KINDS = ("sum", "difference")
RATIO_REACH_DEG = 80  # nearer the null plane a difference beam's cuts vanish
CUT_DENSITY, RATIO_DENSITY = 16, 8  # samples to a lobe on a main cut, and on the many of a ratio
UV_DECIMALS = 6  # to which an axis is known
AT_BROADSIDE = 0.05  # of a lobe: a beam that is nearer has no plane of steering
# Two lobes are a difference beam's if, beside their one dip:
PATH_SAMPLES = 33  # on which the dips between them are counted
LEAST_OPPOSED = 3  # the aperture's halves differ by so many times their sum
LEAST_ALIGNED = 0.5  # that difference is this share of all the amplitudes
WIDEST_PAIR = 0.75  # their gap times the aperture's spread; grating lobes lie further apart
WEAKEST_PARTNER = 0.4  # of the peak's power
# Scattered directions, all visible, at which a pattern is compared with its image.
PROBES, PROBE_REACH, SAME_POWER = 16, 0.7, 1e-7


@dataclass(frozen=True)
class Aim:
    """What a beam is meant to be. It settles ties, and holds when a design strays from it.

    Attributes:
        axis: (u, v) of a sum beam's peak or of a difference beam's notch.
        plane_deg: azimuth of the main cut: the difference plane, or the plane of steering.
    """

    kind: str
    axis: tuple[float, float]
    plane_deg: float


def find_aim(
    array: Array, weights: np.ndarray, kind: str | None = None, near: np.ndarray | None = None
) -> Aim:
    """Read the aim from the excitations, where `kind` and a rough axis `near` do not give it.

    A difference beam is two neighbouring lobes, within 3 dB of each other, of opposite phase.
    """
    if kind is not None:
        check_choice(kind, KINDS, "kind")
    field = Field(array, weights)
    if kind == "sum" and near is not None and array.axis is None:
        return Aim(kind, _pair(near), _steering_plane_deg(field, near))
    if array.element is not None and not field.embedded:
        field = Field(replace(array, element=None), weights)
    near = np.zeros(2) if near is None else near[:2]
    if array.axis is not None:
        plane = _azimuth_deg(array.axis)
        cut = Cut(field, Line.through(np.zeros(2), plane), True, near @ array.axis)
        peak = cut.line.uv(cut.peak_s)
        tall = cut.partner is not None and (kind == "difference" or cut.partner[1] > cut.peak / 2)
        other = cut.line.uv(cut.partner[0]) if tall and cut.partner else None
    else:
        disc = Disc(field, near)
        peak, other = disc.peak_uv, disc.neighbour()
        plane = _steering_plane_deg(field, peak)
    if kind is None and np.hypot(*(peak - near)) < 10**-UV_DECIMALS:
        kind = "sum"
    if kind != "sum" and other is not None and (kind or _is_pair(field, peak, other)):
        return Aim("difference", _pair((peak + other) / 2), _azimuth_deg(peak - other))
    if kind == "difference":
        raise InputError("the pattern has no pair of lobes, so it is no difference beam", "kind")
    return Aim("sum", _pair(peak), plane)


def _is_pair(field: Field, peak: np.ndarray, other: np.ndarray) -> bool:
    """Grating lobes are twins too, but lie a whole period apart: the aperture's worth of lobes."""
    gap = float(np.hypot(*(peak - other)))
    unit = (peak - other) / gap
    places = field.array.centred[:, :2] @ unit
    share = np.abs(field.amplitudes) / np.abs(field.amplitudes).sum()
    places = places - share @ places
    spread = np.sqrt(share @ places**2)
    path = field.along(other, unit, np.linspace(0, gap, PATH_SAMPLES))
    one_dip = np.count_nonzero((path[1:-1] < path[:-2]) & (path[1:-1] <= path[2:])) == 1
    # Turn each element's share to the midpoint: the two halves then cancel in a difference beam.
    turned = field.amplitudes * np.exp(
        2j * np.pi * field.array.centred @ from_uv((peak + other) / 2)
    )
    high, low = turned[places > 0].sum(), turned[places < 0].sum()
    least = max(LEAST_OPPOSED * abs(high + low), LEAST_ALIGNED * np.abs(turned).sum())
    close, balanced = gap * spread < WIDEST_PAIR, path[0] > WEAKEST_PARTNER * path[-1]
    return bool(one_dip and abs(high - low) > least and close and balanced)


def _steering_plane_deg(field: Field, peak: np.ndarray) -> float:
    """Along x for a beam at broadside."""
    lobes_away = np.hypot(*peak[:2]) * (field.diameter + 1)
    return _azimuth_deg(peak) if lobes_away > AT_BROADSIDE else 0.0


def _azimuth_deg(uv: np.ndarray) -> float:
    """Of a line, so in (-90, 90]; rounded, so that a principal plane is exactly one."""
    return 90 - (90 - round(float(np.degrees(np.arctan2(uv[1], uv[0]))), 1)) % 180


def _pair(uv: np.ndarray) -> tuple[float, float]:
    return round(float(uv[0]), UV_DECIMALS) + 0.0, round(float(uv[1]), UV_DECIMALS) + 0.0


class Lobes:
    """The measured structure of one beam. Each part is computed when first asked for."""

    def __init__(self, array: Array, weights: np.ndarray, aim: Aim) -> None:
        self.field, self.aim = Field(array, weights), aim
        self.difference = aim.kind == "difference"
        self.linear = array.axis is not None
        self._cuts: dict[tuple[float, int], Cut] = {}

    @cached_property
    def disc(self) -> Disc:
        return Disc(self.field, np.array(self.aim.axis))

    @cached_property
    def origin(self) -> np.ndarray:
        """The (u, v) through which cuts pass."""
        if self.linear:
            return np.zeros(2)
        return np.array(self.aim.axis) if self.difference else self.disc.peak_uv

    def cut_at(self, azimuth_deg: float, density: int = CUT_DENSITY) -> Cut:
        if (azimuth_deg, density) not in self._cuts:
            line = Line.through(self.origin, azimuth_deg)
            near = (np.array(self.aim.axis) if self.linear else self.origin) @ line.unit
            self._cuts[azimuth_deg, density] = Cut(self.field, line, self.difference, near, density)
        return self._cuts[azimuth_deg, density]

    @cached_property
    def cut(self) -> Cut:
        return self.cut_at(self.aim.plane_deg)

    @cached_property
    def cross_cut(self) -> Cut | None:
        """At right angles to the main cut, through the peak; a linear array has none."""
        if self.linear:
            return None
        line = Line.through(self.disc.peak_uv, self.aim.plane_deg + 90)
        return Cut(self.field, line, near=self.disc.peak_uv @ line.unit)

    @property
    def peak(self) -> float:
        return self.cut.peak if self.linear else self.disc.peak

    @property
    def peak_uv(self) -> np.ndarray:
        return self.cut.line.uv(self.cut.peak_s) if self.linear else self.disc.peak_uv

    @cached_property
    def sll_db(self) -> float | None:
        if self.linear:
            return self.cut.sll_db
        lobes = [self.disc.peak_uv]
        if self.difference and self.cut.partner is not None:
            lobes += list(self.cut.line.uv(np.array([self.cut.peak_s, self.cut.partner[0]])))
        level = self.disc.sidelobe(lobes)
        return None if level is None else decibels(level / self.peak)

    def ratios_db(self, azimuths_deg: np.ndarray) -> np.ndarray:
        """Each cut's sidelobe level against its own peak; NaN where a cut has no sidelobe."""
        levels = [self.cut_at(azimuth, RATIO_DENSITY).sll_db for azimuth in azimuths_deg]
        return np.array(levels, float)

    @cached_property
    def plane_ratios_db(self) -> np.ndarray:
        """At 0, 1, ..., 80 degrees from the difference plane, the worse of the two sides."""
        offsets = np.arange(RATIO_REACH_DEG + 1)
        ratios = self.ratios_db(self.aim.plane_deg + offsets)
        if self.mirrored:
            return ratios
        return np.fmax(ratios, self.ratios_db(self.aim.plane_deg - offsets))

    @cached_property
    def mirrored(self) -> bool:
        """Whether the pattern is its own image in the main cut, judged at scattered probes."""
        line = Line.through(self.origin, self.aim.plane_deg)
        if np.hypot(*line.foot) > 10**-UV_DECIMALS:
            return False
        along, across = np.random.default_rng(0).uniform(-PROBE_REACH, PROBE_REACH, (2, PROBES))
        normal = across[:, None] * [-line.unit[1], line.unit[0]]
        one, other = (
            self.field.at(from_uv(along[:, None] * line.unit + n)) for n in (normal, -normal)
        )
        return bool(np.allclose(one, other, rtol=SAME_POWER, atol=0))
