"""A beam in any state of scan and frequency, as measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from arraysynth.arrays.directions import BROADSIDE, from_uv
from arraysynth.arrays.geometry import Array, at_frequency
from arraysynth.model.coverage import SCAN_DECIMALS, Coverage, in_state
from arraysynth.model.network import Network, excite
from arraysynth.patterns import refine
from arraysynth.patterns.beam import Aim, Lobes
from arraysynth.patterns.cuts import decibels
from arraysynth.patterns.directivity import mean_power

PEAK_FINENESS = 4000  # a peak is found to this share of the first step


def state_key(scan: np.ndarray, frequency: float) -> tuple[float, ...]:
    """Equal for states that differ only by rounding."""
    return (*scan.round(SCAN_DECIMALS), frequency)


@dataclass(frozen=True)
class Scanned:
    """A beam in one state. A place p of its unsteered pattern lies at `(p + shift) / frequency`.

    Attributes:
        expected: the (u, v) of its axis, squint included.
        reach: how far in u or v its peak can lie from there.
    """

    scan: np.ndarray
    frequency: float
    shift: np.ndarray
    lobes: Lobes
    expected: np.ndarray
    reach: float

    @cached_property
    def outgrown(self) -> bool:
        """Whether the highest lobe is not the beam. Its sidelobes would then flatter the design."""
        return bool(np.hypot(*(self.lobes.peak_uv - self.expected)) > self.reach)

    @cached_property
    def top(self) -> tuple[np.ndarray, float]:
        """The beam's own peak: its place and its power."""
        if not self.outgrown:
            return self.lobes.peak_uv, self.lobes.peak
        axis = self.lobes.field.array.axis
        basis = np.eye(2) if axis is None else axis[None]
        places, powers = refine.climb(
            lambda place: self.lobes.field.at(from_uv(place @ basis)),
            (basis @ self.expected)[None],
            self.reach / 2,
            lambda place: place / np.maximum(np.linalg.norm(place, axis=-1, keepdims=True), 1),
            PEAK_FINENESS,
        )
        return places[0] @ basis, float(powers[0])

    @property
    def sll_db(self) -> float | None:
        """Above zero where another lobe has outgrown the beam."""
        if not self.lobes.peak > 0:
            return 0.0
        return -decibels(self.top[1] / self.lobes.peak) if self.outgrown else self.lobes.sll_db

    @property
    def hpbw_deg(self) -> float | None:
        return None if self.outgrown else self.lobes.cut.hpbw_deg

    @cached_property
    def directivity_dbi(self) -> float | None:
        radiated = mean_power(self.lobes.field)
        return decibels(self.top[1] / radiated) if radiated else None

    def by_delays(self, ideal: Lobes) -> Lobes:
        """An unsteered beam as a delay at every element would steer it to this state."""
        array, aim = self.lobes.field.array, self.lobes.aim
        weights = ideal.field.weights * np.exp(
            -2j * np.pi * array.centred @ (self.scan - BROADSIDE)
        )
        u, v = np.array(ideal.aim.axis) / self.frequency + self.scan[:2]
        return Lobes(array, weights, Aim(aim.kind, (u, v), aim.plane_deg))

    @property
    def pointing(self) -> np.ndarray:
        """The unit vector to its peak, or to a difference beam's notch."""
        cut = self.lobes.cut
        if self.outgrown:
            return from_uv(self.expected if self.lobes.difference else self.top[0])
        return from_uv(self.top[0] if cut.notch is None else cut.line.uv(cut.notch[0]))


@dataclass(frozen=True)
class Scanner:
    """One beam's network and controls, and the `steering` hardware that scans it.

    Attributes:
        nominal: the beam as it is designed.
        home: the (u, v) at which that points.
    """

    network: Network
    controls: np.ndarray
    steering: Coverage
    nominal: Lobes
    home: np.ndarray

    @property
    def array(self) -> Array:
        return self.nominal.field.array

    def excitations(self, scan: np.ndarray, frequency: float = 1.0) -> np.ndarray:
        state = in_state(self.steering, scan, frequency)
        return excite(self.network, self.controls, self.array, state)[0, 0]

    def at(self, scan: np.ndarray, frequency: float, plane_deg: float | None = None) -> Scanned:
        """Steered as a broadside beam would be to `scan`. A planar sum beam's main cut lies at
        `plane_deg`, or else in the plane of the scan.
        """
        shift = scan[:2] * (1 if self.steering.delays == "none" else frequency)
        squinted = (self.home + shift) / frequency
        expected, aim = squinted / max(np.hypot(*squinted), 1), self.nominal.aim
        if self.nominal.difference or self.nominal.linear:
            plane_deg = aim.plane_deg
        elif plane_deg is None:
            plane_deg = float(np.degrees(np.arctan2(expected[1], expected[0])))
        lobes = Lobes(
            at_frequency(self.array, frequency),
            self.excitations(scan, frequency),
            Aim(aim.kind, (expected[0], expected[1]), plane_deg),
        )
        return Scanned(scan, frequency, shift, lobes, expected, self._reach / frequency)

    def towards(self, target: np.ndarray, frequency: float, plane_deg: float) -> Scanned:
        """Pointed at the unit vector `target`, wherever it pointed as designed."""
        return self.at(target - from_uv(self.home) + BROADSIDE, frequency, plane_deg)

    def designed_states(self, known: Sequence[Scanned] = ()) -> list[Scanned]:
        """Those that solvers see. What is `known` is not measured again."""
        found = {state_key(each.scan, each.frequency): each for each in known}
        states = product(self.steering.frequencies.tolist(), self.steering.scans)
        return [found.get(state_key(scan, f)) or self.at(scan, f) for f, scan in states]

    @cached_property
    def _reach(self) -> float:
        cuts = [cut for cut in (self.nominal.cut, self.nominal.cross_cut) if cut is not None]
        edges = (cut.half_power for cut in cuts)
        width = max(2.0 if low is None or high is None else high - low for low, high in edges)
        return width + float(np.hypot(*(self.nominal.peak_uv - self.home)))
