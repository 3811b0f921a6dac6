"""The states and directions that one beam's samples must span, once symmetry is used up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.arrays.directions import BROADSIDE, from_uv
from arraysynth.arrays.geometry import Array, at_frequency, digest, remembered
from arraysynth.arrays.symmetry import VALUE_TOLERANCE, fold
from arraysynth.hardware.scan import Scanned
from arraysynth.model.coverage import Coverage, follows_wiring, is_plain, is_steered, scan_grid
from arraysynth.model.network import Network
from arraysynth.model.pattern import shifts
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.field import Field, element_gain, in_blocks, is_alike, response
from arraysynth.pytrees import is_traced

IN_U, IN_V, IN_BOTH = np.array([-1, 1]), np.array([1, -1]), np.array([-1, -1])
DENSE_SCANS = (48, 3)  # around and rings, over which a shifted pattern's reach and gain are taken
DENSE_BAND = 3
FEW = 1000  # places whose sight is not worth keeping
LEAN_PLACES = 5  # decimals of u and v; a peak is not found more finely


@dataclass(frozen=True)
class View:
    """A beam of `network` over `coverage`. Its unsteered pattern peaks at `top`, a place (u, v).

    Steering at every element only shifts a flat array's pattern. One state then stands for all,
    with samples beyond the horizon, each at the highest gain that any state gives it.
    """

    array: Array
    network: Network
    beam: int
    coverage: Coverage
    top: np.ndarray
    lopsided: bool  # what is asked of it is not symmetric

    @cached_property
    def shifted(self) -> bool:
        exact = self.coverage.phase_step is None and self.coverage.delay_step is None
        whole = exact and not follows_wiring(self.coverage) and self._is_plain_array
        return whole and not self.lopsided and not is_plain(self.coverage)

    @cached_property
    def states(self) -> Coverage:
        """Those that are sampled. A scan that is the mirror image of another is left out."""
        if self.shifted or is_plain(self.coverage):
            return Coverage()
        kept: list[np.ndarray] = []
        for scan in self.coverage.scans:
            images = [scan[:2] * flip for flip in self.flips * (not self.lopsided)]
            if not any(np.allclose(image, other[:2]) for image in images for other in kept):
                kept.append(scan)
        return self.coverage.replace(scans=np.array(kept))

    @property
    def count(self) -> int:
        return len(self.states.scans) * len(self.states.frequencies)

    @cached_property
    def flips(self) -> list[np.ndarray]:
        """The reflections in u and v that leave every unsteered design's pattern as it is."""
        if not self._is_plain_array:
            return []
        mirrors = {"none": [], "mirror": [IN_U], "quadrant": [IN_U, IN_V]}[self.network.symmetry]
        if self.array.axis is not None:
            mirrors = [IN_BOTH] * len(mirrors)
        mirrors = mirrors if self._is_mirrored else []
        group = {(1, 1)}
        for flip in mirrors + [IN_BOTH] * self._is_real:
            group |= {tuple(flip * each) for each in group}
        return [
            flip for flip in map(np.array, sorted(group - {(1, 1)})) if self._even_element(flip)
        ]

    @property
    def folds(self) -> list[np.ndarray]:
        """Those that hold in every sampled state, so that a part of the grid stands for all."""
        return self.flips if (self.states.scans == BROADSIDE).all() else []

    @property
    def one_phase(self) -> bool:
        through_middle = self.network.symmetry == (
            "quadrant" if self.array.axis is None else "mirror"
        )
        return (
            through_middle
            and self._is_mirrored
            and self._is_real
            and self._is_plain_array
            and bool(self.folds)
        )

    def fundamental(self, uv: np.ndarray) -> np.ndarray:
        """Whether places (M, 2) lie in the part of the plane that `folds` leave."""
        kept = np.ones(len(uv), bool)
        for flip in self.folds:
            kept &= (uv - uv * flip) @ [1, 1e-4] >= -1e-12
        return kept

    def placed(self, uv: np.ndarray) -> np.ndarray:
        """Places (M, 2) of the unsteered pattern, in each sampled state: (S, M, 2)."""
        frequency, shift = self._shifts
        return (uv + shift) / frequency

    def unsteered(self, uv: np.ndarray) -> np.ndarray:
        """The reverse."""
        frequency, shift = self._shifts
        return uv * frequency - shift

    @cached_property
    def _shifts(self) -> tuple[np.ndarray, np.ndarray]:
        return shifts(self.states)

    @cached_property
    def reach(self) -> float:
        frequency, shift = self._dense
        return float((frequency[:, 0] + np.linalg.norm(shift, axis=-1)).max())

    def horizon(self, units: np.ndarray) -> np.ndarray:
        """The furthest place that is ever seen along each of `units` (M, 2)."""
        frequency, shift = self._dense
        places = frequency * units - shift
        return places[(places * units).sum(-1).argmax(0), np.arange(len(units))]

    def sight(self, uv: np.ndarray) -> np.ndarray:
        """For places (..., 2): 1 where seen, and else 0; if `shifted`, the gain over `gain`'s."""
        if not self.shifted:
            return 1.0 * (np.linalg.norm(uv, axis=-1) <= 1 + 1e-12)
        flat, (frequency, shift) = uv.reshape(-1, 2), self._dense
        key = digest(flat, self.top, frequency, shift)
        find = self._ever_seen if self.array.element is None else self._highest_gain
        # Every solve draws the same large grid again.
        seen = remembered(self.array, key, lambda: find(flat)) if len(flat) > FEW else find(flat)
        return seen.reshape(uv.shape[:-1])

    def _highest_gain(self, uv: np.ndarray) -> np.ndarray:
        best, squares = np.zeros(len(uv)), (uv**2).sum(1)
        for frequency, shift in zip(self._dense[0].ravel(), self._dense[1][:, 0], strict=True):
            room = frequency**2 * (1 + 2e-12) - shift @ shift
            seen = np.flatnonzero(squares + uv @ (2 * shift) <= room)
            places = (np.vstack([uv[seen], self.top]) + shift) / frequency
            gains = self._magnitude(at_frequency(self.array, float(frequency)), places)
            best[seen] = np.maximum(best[seen], gains[:-1] / max(gains[-1], 1e-30))
        return best

    def wrapped(self, uv: np.ndarray) -> np.ndarray:
        """On a lattice, the places (M, 2) nearest broadside at which a shifted pattern repeats."""
        lattice = self.array._lattice
        if not self.shifted or lattice is None or self.array.axis is not None:
            return uv
        pitch = np.array([lines[1] - lines[0] for lines in (lattice.x, lattice.y)])
        return uv - np.round(uv * pitch) / pitch

    def _ever_seen(self, uv: np.ndarray) -> np.ndarray:
        frequency, shift = self._dense[0].ravel(), self._dense[1][:, 0]
        room = frequency**2 * (1 + 2e-12) - (shift**2).sum(1)

        def seen(places: np.ndarray) -> np.ndarray:
            return 1.0 * ((room - 2 * places @ shift.T).max(1) >= (places**2).sum(1))

        return in_blocks(seen, uv, len(shift)) if len(uv) else np.zeros(0)

    def gain(self, directions: np.ndarray) -> np.ndarray | None:
        """`Region.gain` for `directions` (1 or S, M, 3). A shifted view has it in its bounds."""
        if self.shifted or (self.array.element is None and is_alike(self.array)):
            return None
        arrays = self._arrays if len(directions) > 1 else self._arrays[:: len(self.states.scans)]
        rows = np.broadcast_to(directions, (len(arrays), *directions.shape[1:]))
        return np.array(list(map(_gain_in_blocks, arrays, rows)))

    def fields(self, weights: np.ndarray, uv: np.ndarray) -> np.ndarray:
        """What ideally steered `weights` radiate at their own places `uv` (M, 2): (S, M, P)."""
        if self.shifted:
            return (np.exp(2j * np.pi * uv @ self.array.centred[:, :2].T) @ weights)[None, :, None]
        if is_plain(self.coverage) and self.array.element is None and is_alike(self.array):
            return Field(self.array, weights).factor(from_uv(uv))[None, :, None]
        frequency, shift = self._shifts
        scans = np.tile(self.states.scans - BROADSIDE, (len(self.states.frequencies), 1))
        lags = scans * (1 if self.states.delays == "none" else frequency[:, 0])
        steered = weights * np.exp(-2j * np.pi * lags @ self.array.centred.T)
        places = from_uv((uv + shift) / frequency)
        return np.array(
            [response(a, d) @ w for a, d, w in zip(self._arrays, places, steered, strict=True)]
        )

    def sampled_fields(self, lobes: Lobes, states: tuple[Scanned, ...]) -> list[Field]:
        """Of a measured design, the pattern in each sampled state."""
        if self.shifted or not states:
            return [lobes.field] * self.count
        return [each.lobes.field for each in self._sampled(states)]

    def leans(self, lobes: Lobes, states: tuple[Scanned, ...]) -> np.ndarray:
        """How far a measured sum beam's peak lies from where it is steered, (S, 1, 2).

        The pattern of an element or a sub-array pulls a scanned beam towards broadside.
        """
        if self.shifted or not states or lobes.difference:
            return np.zeros((self.count, 1, 2))
        tops = [each.top[0] * each.frequency - each.shift for each in self._sampled(states)]
        return (np.array(tops)[:, None] - lobes.peak_uv).round(LEAN_PLACES)

    def _sampled(self, states: tuple[Scanned, ...]) -> list[Scanned]:
        def nearest(scan: np.ndarray, frequency: float) -> Scanned:
            gaps = [np.abs(s.scan - scan).sum() + abs(s.frequency - frequency) for s in states]
            return states[int(np.argmin(gaps))]

        return [nearest(scan, f) for f in self.states.frequencies for scan in self.states.scans]

    @property
    def _arrays(self) -> list[Array]:
        return [at_frequency(self.array, f) for f in self._shifts[0].ravel().tolist()]

    @cached_property
    def _dense(self) -> tuple[np.ndarray, np.ndarray]:
        if not self.shifted:
            return shifts(Coverage())
        coverage, band = self.coverage, self.coverage.frequencies
        scans = coverage.scans
        if coverage.scan_deg is None and is_steered(coverage):
            scans = np.vstack([scans, scan_grid(coverage, self.array, *DENSE_SCANS)])
        band = np.union1d(band, np.linspace(band.min(), band.max(), DENSE_BAND))
        return shifts(coverage.replace(scans=scans, frequencies=band))

    @property
    def _is_plain_array(self) -> bool:
        return self.array._flat and is_alike(self.array)

    @cached_property
    def _is_real(self) -> bool:
        network = self.network
        parts = (network.main, network.beam_feed[self.beam], network.divider)
        return network.real and not any(
            np.iscomplexobj(each) and (is_traced(each) or each.imag.any()) for each in parts
        )

    @cached_property
    def _is_mirrored(self) -> bool:
        """Whether the fixed feed is even or odd. A traced one is taken at its word."""
        feed = (
            self.network.main * self.network.beam_feed[self.beam]
            if not is_traced(self.network.main, self.network.beam_feed)
            else None
        )
        images = [image for image, _ in fold(self.array, self.network.symmetry).mirrors]
        return feed is None or all(
            min(abs(feed - s * feed[i]).max() for s in (1, -1)) <= VALUE_TOLERANCE * abs(feed).max()
            for i in images
        )

    def _even_element(self, flip: np.ndarray) -> bool:
        uv = np.random.default_rng(0).uniform(-0.7, 0.7, (16, 2))
        uv = uv if self.array.axis is None else uv[:, :1] * self.array.axis
        own, image = (self._magnitude(self.array, each) for each in (uv, uv * flip))
        return bool(np.allclose(own, image, rtol=1e-6, atol=0))

    @staticmethod
    def _magnitude(array: Array, uv: np.ndarray) -> np.ndarray:
        if array.element is None:
            return np.ones(len(uv))
        visible = uv / np.maximum(np.hypot(*uv.T), 1)[:, None]
        return element_gain(array, from_uv(visible))[:, 0, 0]


def _gain_in_blocks(array: Array, directions: np.ndarray) -> np.ndarray:
    return in_blocks(lambda some: element_gain(array, some), directions, 4 * len(array))
