"""A beam steered by phase shifters that are set at the design's frequency, seen at another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.directions import directions, from_uv
from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError, check_choice
from arraysynth.hardware.states import rounded_phases
from arraysynth.patterns import refine
from arraysynth.patterns.beam import Aim, Lobes
from arraysynth.patterns.cuts import decibels
from arraysynth.patterns.directivity import mean_power

MAX_POINTS = 2000
STEERINGS = ("auto", "element", "subarray")
FREQUENCY_RANGE = (0.1, 10.0)  # of the design's frequency
FIGURES = ("sll_db", "hpbw_deg", "directivity_dbi", "pointing_deg", "pointing_error_deg")


@dataclass(frozen=True)
class Sweep:
    """The arguments of a band scan."""

    relative_frequencies: list[float]
    scan_deg: list[float] | None
    plane_deg: float | None
    steering: str
    sll_db: float | None

    @classmethod
    def checked(
        cls,
        array: Array,
        has_subarrays: bool,
        *,
        frequencies_hz: ArrayLike | None,
        relative_frequencies: ArrayLike | None,
        scan_deg: ArrayLike | None,
        plane_deg: float | None,
        steering: str,
        sll_db: float | None,
    ) -> "Sweep":
        check_choice(steering, STEERINGS, "steering")
        if steering == "subarray" and not has_subarrays:
            raise InputError("'subarray' needs a design with sub-arrays", "steering")
        if plane_deg is not None and array.axis is not None:
            raise InputError("is for planar arrays; a linear one scans along itself", "plane_deg")
        if frequencies_hz is None and relative_frequencies is None and scan_deg is None:
            raise InputError(
                "is missing; give it, frequencies_hz or relative_frequencies", "scan_deg"
            )
        band = _band(array, frequencies_hz, relative_frequencies)
        angles = None if scan_deg is None else _numbers(scan_deg, "scan_deg", -90, 90)
        count = len(band) * len(angles or [0])
        limits.check_size(count, MAX_POINTS, "frequencies x scan angles", "scan_deg")
        return cls(
            band,
            angles,
            None if plane_deg is None else limits.number(plane_deg, "plane_deg", -360, 360),
            steering,
            None if sll_db is None else limits.level_db(sll_db, "sll_db"),
        )

    @property
    def points(self) -> list[tuple[float, float | None]]:
        angles: Sequence[float | None] = self.scan_deg or (None,)
        return list(product(self.relative_frequencies, angles))


def _band(array: Array, hertz: ArrayLike | None, relative: ArrayLike | None) -> list[float]:
    if hertz is None:
        return _numbers(
            1 if relative is None else relative, "relative_frequencies", *FREQUENCY_RANGE
        )
    if relative is not None:
        raise InputError("does not go with frequencies_hz; give only one", "relative_frequencies")
    if (own := array.frequency_hz) is None:
        reason = "needs the array's frequency_hz; give that, or relative_frequencies"
        raise InputError(reason, "frequencies_hz")
    ends = (own * end for end in FREQUENCY_RANGE)
    return [frequency / own for frequency in _numbers(hertz, "frequencies_hz", *ends)]


def _numbers(values: ArrayLike, key: str, least: float, most: float) -> list[float]:
    """One number or a list of them, checked."""
    given = np.atleast_1d(limits.finite_array(values, key))
    if given.ndim != 1 or not given.size:
        raise InputError("must be a number or a list of numbers", key)
    limits.check_size(given.size, MAX_POINTS, "values", key)
    return [limits.number(value, key, least, most) for value in given.tolist()]


def phase_centres(array: Array, groups: np.ndarray) -> np.ndarray:
    """For each element, the middle of those that share its phase shifter, (N, 3)."""
    index = np.unique(groups, return_inverse=True)[1]
    sums = np.stack([np.bincount(index, column) for column in array.centred.T], -1)
    return (sums / np.bincount(index)[:, None])[index]


@dataclass(frozen=True)
class Scanner:
    """One beam and the phase shifters that scan it.

    Attributes:
        home: the (u, v) at which the beam points as designed.
        centres: the place for which each element's phase shifter is set, (N, 3).
        plane_deg: the azimuth of the plane of scan.
    """

    nominal: Lobes
    home: np.ndarray
    centres: np.ndarray
    plane_deg: float
    phase_bits: int | None

    def figures(self, frequency: float, scan_deg: float | None) -> dict[str, float | None]:
        """`FIGURES` at a relative `frequency`; with no `scan_deg`, of the beam as designed."""
        target = from_uv(self.home) if scan_deg is None else directions(scan_deg, self.plane_deg)
        squinted = target[:2] / frequency
        expected = squinted / max(np.hypot(*squinted), 1)
        lobes = self._lobes(target, frequency, expected)
        if not lobes.peak > 0:
            return dict.fromkeys(FIGURES)
        cut, peak, level = lobes.cut, lobes.peak, lobes.sll_db
        place = lobes.peak_uv if cut.notch is None else cut.line.uv(cut.notch[0])
        width = cut.hpbw_deg
        if np.hypot(*(lobes.peak_uv - expected)) > self._reach / frequency:
            # The highest lobe is not the beam, and its sidelobes would flatter the design.
            place, peak = _summit_near(lobes, expected, self._reach / frequency / 2)
            level, width = -decibels(peak / lobes.peak), None
            place = expected if lobes.difference else place
        radiated, pointing = mean_power(lobes.field), from_uv(place)
        along = pointing @ directions(90, self.plane_deg)
        values = (
            level,
            width,
            decibels(peak / radiated) if radiated else None,
            float(np.degrees(np.arctan2(along, pointing[2]))),
            float(np.degrees(2 * np.arcsin(min(np.linalg.norm(pointing - target) / 2, 1)))),
        )
        return dict(zip(FIGURES, values, strict=True))

    def _lobes(self, target: np.ndarray, frequency: float, expected: np.ndarray) -> Lobes:
        field, aim = self.nominal.field, self.nominal.aim
        steering = np.exp(-2j * np.pi * self.centres @ (target - from_uv(self.home)))
        weights = field.weights * rounded_phases(steering, self.phase_bits)
        array = replace(field.array, positions=field.array.positions * frequency)
        plane = aim.plane_deg if self.nominal.difference or self.nominal.linear else self.plane_deg
        return Lobes(array, weights, Aim(aim.kind, (expected[0], expected[1]), plane))

    @cached_property
    def _reach(self) -> float:
        """How far in u or v the beam's peak can lie from where its axis is expected."""
        cuts = [cut for cut in (self.nominal.cut, self.nominal.cross_cut) if cut is not None]
        edges = (cut.half_power for cut in cuts)
        width = max(2.0 if low is None or high is None else high - low for low, high in edges)
        return width + float(np.hypot(*(self.nominal.peak_uv - self.home)))


def _summit_near(lobes: Lobes, start: np.ndarray, step: float) -> tuple[np.ndarray, float]:
    axis = lobes.field.array.axis
    basis = np.eye(2) if axis is None else axis[None]
    places, powers = refine.climb(
        lambda place: lobes.field.at(from_uv(place @ basis)),
        (basis @ start)[None],
        step,
        lambda place: place / np.maximum(np.linalg.norm(place, axis=-1, keepdims=True), 1),
        4000,
    )
    return places[0] @ basis, float(powers[0])
