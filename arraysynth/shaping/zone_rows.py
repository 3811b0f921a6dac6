"""A zone's sidelobes and limits as rows that are linear in the weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.limits import MAX_MATRIX_ENTRIES, check_size
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.cuts import Cut
from arraysynth.patterns.field import response
from arraysynth.shaping import zone_samples
from arraysynth.shaping.conic import HALF_POWER, Rows, aligned
from arraysynth.shaping.residual import real_form
from arraysynth.shaping.sampling import uv_grid
from arraysynth.shaping.synthesis import Controls
from arraysynth.shaping.zone import Zone

SHAPED_FROM = 2.2  # half-power width times aperture; no pencil beam is so broad
LEAN = 0.02  # of the peak: it lets a beam move by about 1.5 % of its width
MAX_DRIVE = 2.0  # the strongest element over the reference's, for the same peak
NOTCH = 0.01  # a null or a shaped top may always stray this share of the peak


@dataclass(frozen=True)
class Sampler:
    """`matched` are the matching design's excitations, which set how well a shape must be kept."""

    zone: Zone
    controls: Controls
    complex_weights: bool
    matched: np.ndarray
    density: float

    def rows(self, at: Lobes, thinned: bool = False, narrowing: float = 1.0) -> Rows:
        """Linearised about the beam `at`; a sum beam about its reference, lest it wander."""
        zone = self.zone
        at = at if at.difference and at.cut.partner and at.cut.hpbw_deg else zone.reference
        if zone.by_cuts:
            starts = {
                angle: thinned * zone_samples.needed_from(zone, angle) for angle in zone.edges
            }
            places = {
                a: zone_samples.along_cut(zone, a, self.density, s)
                for a, s in starts.items()
                if s < 1
            }
            tops = {azimuth: _tops(zone.cut(at, azimuth)) for azimuth in places}
        else:
            starts, places = {}, {0.0: zone_samples.over_disc(zone, self.density)}
            tops = {0.0: at.peak_uv[None]}
        entries = 10 * sum(map(len, places.values())) * self.controls.count
        check_size(entries, MAX_MATRIX_ENTRIES, "directions x elements to shape", "goal")
        peaks = {azimuth: self._magnitudes(at, uv, uv).mean(0) for azimuth, uv in tops.items()}
        parts = [Rows.of(self._fields(uv), peaks[azimuth]) for azimuth, uv in places.items()]
        parts += [
            self._undershoot(azimuth, peaks[azimuth]) for azimuth, s in starts.items() if not s
        ]
        peak, top = next(iter(peaks.values())), next(iter(tops.values()))
        for cut, limit in zone.width_limits(at):
            parts.append(Rows.of(self._width(at, cut, narrowing * limit), peak, HALF_POWER))
            if self.complex_weights and not at.difference:
                parts.append(Rows.of(self._lean(cut), peak, LEAN))
        if len(top) == 2:
            parts.append(self._balance(at, peak, top))
        return Rows.joined(parts + self._shape(peak, top) + self._restraint(peak))

    def _fields(self, uv: np.ndarray) -> np.ndarray:
        return real_form(self.controls.respond(self.zone.array, from_uv(uv)), self.complex_weights)

    def _present(self, excitations: np.ndarray, uv: np.ndarray) -> np.ndarray:
        fields = response(self.zone.array, from_uv(uv)) @ excitations[:, None]
        return real_form(fields, complex_drive=False)[..., 0]

    def _magnitudes(self, at: Lobes, uv: np.ndarray, phase_uv: np.ndarray) -> np.ndarray:
        """The fields at `uv`, resolved along the field that `at` has at `phase_uv`."""
        return aligned(self._fields(uv), self._present(at.field.weights, phase_uv))

    @cached_property
    def _components(self) -> int:
        return self._fields(np.zeros((1, 2))).shape[1]

    def _as_fields(self, rows: np.ndarray) -> np.ndarray:
        return np.pad(rows[:, None], ((0, 0), (0, self._components - 1), (0, 0)))

    def _undershoot(self, azimuth: float, peak: np.ndarray) -> Rows:
        """Inside the edges, a field that has turned against the main lobe's is past a null."""
        places, flanks = zone_samples.on_skirts(self.zone, azimuth, self.density)
        against = -self._magnitudes(self.zone.reference, places, flanks)
        return Rows.of(self._as_fields(against), peak, one_sided=True)

    def _width(self, at: Lobes, cut: Cut, limit_deg: float) -> np.ndarray:
        """Fields that are at most half power if the lobe is no wider than the limit."""
        ends = np.array(cut.half_power, float)
        angles = np.arcsin(ends / cut.line.reach)
        angles = angles.mean() + (angles - angles.mean()) * limit_deg / (cut.hpbw_deg or limit_deg)
        places = cut.line.reach * np.sin(np.clip(angles, -np.pi / 2, np.pi / 2))
        if not at.difference:
            return self._fields(cut.line.uv(places))
        # A difference lobe may shift, so only the sum of its two ends' movements is limited.
        slopes = np.ptp(np.sqrt(cut.at(ends[:, None] + [-1e-6, 1e-6])), axis=1)
        shares = slopes[::-1] / slopes.sum()
        lobes = (cut.line.uv(pair) for pair in (places, 2 * cut.centre - places))
        return self._as_fields(np.array([shares @ self._magnitudes(at, uv, uv) for uv in lobes]))

    def _balance(self, at: Lobes, peak: np.ndarray, top: np.ndarray) -> Rows:
        """A difference beam's lobes stay as even as matching left them, up to 2 dB apart."""
        first, second = np.linalg.norm(self._present(self.matched, top), axis=1)
        limit = np.clip(1.001 * abs(first - second) / (first + second + 1e-300), 0.03, 0.115)
        return Rows.of(
            self._as_fields(np.diff(self._magnitudes(at, top, top), axis=0) / 2), peak, limit
        )

    def _restraint(self, peak: np.ndarray) -> list[Rows]:
        """Below half-wave spacing, huge opposed weights give sidelobes that none can build."""
        array, wanted, count = self.zone.array, self.zone.reference, self.controls.count
        if len(array) < 1.15 * np.prod(2 * array.extent[:2] + 1):
            return []
        heights = np.linalg.norm(self._present(wanted.field.weights, wanted.peak_uv[None]))
        strongest = np.zeros(count)
        np.maximum.at(strongest, self.controls.labels, np.abs(self.controls.feed))
        own = np.diag(strongest * heights / np.abs(wanted.field.weights).max())[:, None]
        own = np.pad(own + 0j, ((0, 0), (0, self._components // 2 - 1), (0, 0)))
        return [Rows.of(real_form(own, self.complex_weights), peak, MAX_DRIVE)]

    def _lean(self, cut: Cut) -> np.ndarray:
        """How much more the beam slopes across its top than the reference does."""
        reference, (low, high) = self.zone.reference, np.array(cut.half_power, float)
        uv = cut.line.uv(cut.peak_s + (high - low) * np.array([-0.25, 0.25]))
        sizes = np.linalg.norm(self._present(reference.field.weights, uv), axis=1)
        shares = np.array([-1, 1]) * sizes[::-1] / sizes.mean()
        return self._as_fields((shares @ self._magnitudes(reference, uv, uv))[None])

    def _shape(self, peak: np.ndarray, top: np.ndarray) -> list[Rows]:
        """A notch, or a shaped top, stays as near its reference as the matching design's was."""
        if not len(uv := self._kept_places()):
            return []
        reference = self.zone.reference.field.weights
        at_top = self._present(reference, top)
        shape = self._present(reference, uv) / np.linalg.norm(at_top, axis=1).mean()
        height = aligned(self._present(self.matched, top)[..., None], at_top).mean()
        stray = np.linalg.norm(
            self._present(self.matched, uv) / max(height, 1e-100) - shape, axis=1
        )
        limit = float(np.clip(1.001 * stray.max(), NOTCH, 1))
        return [Rows.of(self._fields(uv) - shape[..., None] * peak, peak, limit)]

    def _kept_places(self) -> np.ndarray:
        wanted, array = self.zone.reference, self.zone.array
        line, (low, high) = wanted.cut.line, wanted.cut.half_power
        if wanted.difference:
            return line.uv(np.array([wanted.cut.centre]))
        aperture = array.extent[:2] @ np.abs(line.unit)
        if low is None or high is None or (high - low) * aperture < SHAPED_FROM:
            return np.empty((0, 2))
        uv = uv_grid(array, min(self.density, 8))
        return uv[self.zone.inside(uv) & (wanted.field.at(from_uv(uv)) > wanted.peak / 100)]


def _tops(cut: Cut) -> np.ndarray:
    return cut.line.uv(np.array([cut.peak_s] + ([cut.partner[0]] if cut.partner else [])))
