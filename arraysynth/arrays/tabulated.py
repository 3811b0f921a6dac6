"""An element pattern known on a grid of theta and phi."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arraysynth import limits
from arraysynth.arrays.band import Band
from arraysynth.arrays.directions import spherical_units
from arraysynth.arrays.elements import Element
from arraysynth.errors import InputError, check_choice

POLARISATIONS = ("total", "theta", "phi", "x", "y", "rhcp", "lhcp")
SAME_ANGLE = 1e-3  # degrees; files round them
MAX_THETA_STEP, MAX_PHI_STEP = 45, 90
FINE_PHI_STEP = 5  # degrees at which a cubic follows cos(phi) to one part in a million
OFF_CUT = 0.01  # direction cosine beyond which a direction has left a single cut
MISSING_SECTOR = 1.5  # a gap in phi that is so many times the next widest was cut out
WRAPPED = 16  # samples past each end of a turn; an end's effect falls by 3.7 with each
BLOCK_ENTRIES = 2**16  # directions times elements at a time: temporaries stay in the cache


@dataclass(frozen=True, eq=False)
class TabulatedElement(Element):
    """A sampled far field, interpolated as complex numbers by bicubic splines.

    Attributes:
        theta_deg: ascending, from 0 to 90 or more. Past its end the field is zero.
        phi_deg: ascending within [0, 360) and all round; or a and a + 180, for a single cut.
        samples: shape (theta, phi, components, count). The components are E-theta and E-phi,
            or one scalar field of unknown polarisation.
        polarisation: the part that `field` gives; x and y are by Ludwig's third definition.
        band: the samples at other frequencies, where they are known.
    """

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    samples: np.ndarray
    polarisation: str = "total"
    band: Band | None = None

    def __post_init__(self) -> None:
        check_choice(self.polarisation, POLARISATIONS, "polarisation")
        for key, kind in (("theta_deg", float), ("phi_deg", float), ("samples", complex)):
            values = limits.finite_array(getattr(self, key), key).astype(kind, copy=False)
            values.flags.writeable = False
            object.__setattr__(self, key, values)
        grid = self.theta_deg.shape + self.phi_deg.shape
        if len(grid) != 2 or self.samples.shape[:-1] not in ((*grid, 1), (*grid, 2)):
            raise InputError("must have the shape (theta, phi, 1 or 2, count)", "samples")
        if not self.samples.any():
            raise InputError("the field is zero everywhere")
        if self.samples.shape[2] == 1 and self.polarisation != "total":
            raise InputError("holds only the total field, not its parts", "polarisation")
        self._check_theta()
        self._check_phi()

    def _check_theta(self) -> None:
        theta, steps = self.theta_deg, np.diff(self.theta_deg)
        if (steps <= 0).any() or theta[0] < 0 or theta[-1] > 180:
            raise InputError("must ascend within 0 to 180", "theta_deg")
        if not steps.size or theta[0] > steps[0] / 2 + SAME_ANGLE or self._reach_deg < 90:
            cause = f"covers theta from {theta[0]:g} to {theta[-1]:g} degrees only"
            raise InputError(f"{cause}; export it from 0 to 90 or 180")
        if steps.max() > MAX_THETA_STEP + SAME_ANGLE:
            raise InputError(f"steps of {steps.max():g} degrees in theta are too coarse")

    def _check_phi(self) -> None:
        phi = self.phi_deg
        gaps = np.diff(phi, append=phi[0] + 360)
        if (gaps <= 0).any() or phi[0] < 0 or phi[-1] >= 360:
            raise InputError("must ascend within 0 to 360, without 360", "phi_deg")
        widest = gaps.max()
        lopsided = len(phi) < 4 or widest > MISSING_SECTOR * np.sort(gaps)[-2]
        if self.cut_deg is None and (lopsided or widest > MAX_PHI_STEP + SAME_ANGLE):
            start = phi[gaps.argmax()]
            raise InputError(
                f"has no samples between phi = {start:g} and {start + widest:g} degrees, and may "
                "be truncated; export all of phi, or one cut with theta from -90 to 90"
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, TabulatedElement):
            return NotImplemented
        mine, theirs = self.to_arrays(), other.to_arrays()
        return mine.keys() == theirs.keys() and all(
            np.array_equal(mine[k], theirs[k]) for k in mine
        )

    def __hash__(self) -> int:
        return hash((self.samples.shape, self.polarisation))

    def __repr__(self) -> str:
        size = f"{len(self.theta_deg)} x {len(self.phi_deg)} samples"
        return f"<TabulatedElement: {self.count} of {size}, {self.polarisation}>"

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Plain arrays for `np.savez`, from which `from_arrays` makes an equal element."""
        band = {} if self.band is None else self.band._asdict()
        return {f"band_{key}": values for key, values in band.items()} | {
            "theta_deg": self.theta_deg,
            "phi_deg": self.phi_deg,
            "samples": self.samples,
            "polarisation": np.array(self.polarisation),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "TabulatedElement":
        try:
            grid = arrays["theta_deg"], arrays["phi_deg"], arrays["samples"]
            parts = (arrays[f"band_{key}"] for key in Band._fields)
            band = Band(*parts) if "band_samples" in arrays else None
            return cls(*grid, str(arrays["polarisation"]), band)
        except KeyError as error:
            raise InputError(f"the element pattern lacks {error}") from None

    @property
    def count(self) -> int:
        return self.samples.shape[3]

    @cached_property
    def cut_deg(self) -> float | None:
        phi = self.phi_deg
        return float(phi[0]) if len(phi) == 2 and abs(np.ptp(phi) - 180) < SAME_ANGLE else None

    @cached_property
    def step_deg(self) -> float:
        finest = min(np.median(np.diff(axis)) for axis in (self.theta_deg, self.phi_deg))
        return float(min(finest, FINE_PHI_STEP))

    @cached_property
    def _reach_deg(self) -> float:
        """Where the field ends. Grids of cell centres stop just short of 90 or 180."""
        last, step = self.theta_deg[-1] + SAME_ANGLE, self.theta_deg[-1] - self.theta_deg[-2]
        if last + step >= 180:
            return 180.0
        return 90.0 if 90 - step / 2 <= last <= 90 + 2 * SAME_ANGLE else float(self.theta_deg[-1])

    def field(self, directions: np.ndarray, total: bool = False) -> np.ndarray:
        whole = total or self.polarisation == "total"
        shape = (len(directions), self.samples.shape[2] if whole else 1, self.count)
        result = np.empty(shape, complex)
        step = max(BLOCK_ENTRIES // self.count, 1)
        for start in range(0, len(directions), step):
            theta, phi = self._angles(np.asarray(directions[start : start + step], float))
            parts = self._interpolate(theta, phi)
            parts[theta > self._reach_deg + 1e-9] = 0
            result[start : start + step] = parts if whole else self._polarised(parts, phi)
        return result

    def _at_frequency(self, relative: float) -> "TabulatedElement":
        if self.band is None:
            return self
        band = self.band._replace(frequencies=self.band.frequencies / relative)
        return replace(self, samples=self.band.at(relative), band=band)

    def _vector(self, directions: np.ndarray) -> np.ndarray | None:
        if self.samples.shape[2] == 1:
            return None
        return (self.field(directions, total=True) * spherical_units(directions)).sum(1)

    def _components(self, vectors: np.ndarray, directions: np.ndarray, total: bool) -> np.ndarray:
        parts = super()._components(vectors, directions, total)
        if total or self.polarisation == "total":
            return parts
        return self._polarised(parts, np.degrees(np.arctan2(directions[:, 1], directions[:, 0])))

    def _angles(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y, z = directions.T
        theta = np.degrees(np.arctan2(np.sqrt(x * x + y * y), z))
        if self.cut_deg is None:
            phi = np.degrees(np.arctan2(y, x))
            return theta, phi + 360 * (phi < self.phi_deg[0]) + 360 * (phi + 360 < self.phi_deg[0])
        cosine, sine = np.cos(np.radians(self.cut_deg)), np.sin(np.radians(self.cut_deg))
        if (np.abs(y * cosine - x * sine) > OFF_CUT).any():
            cause = f"holds only the cut at phi = {self.cut_deg:g} degrees"
            raise InputError(f"{cause}; export the pattern over all phi", "element")
        return theta, self.cut_deg + 180 * (x * cosine + y * sine < 0)

    def _interpolate(self, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
        values = self._spline(np.stack([theta, phi], 1))
        return values.view(complex).reshape(len(theta), *self.samples.shape[2:])

    @cached_property
    def _spline(self) -> Callable[[np.ndarray], np.ndarray]:
        from scipy.interpolate import NdBSpline, make_interp_spline

        phi, samples = self.phi_deg, self.samples
        if self.cut_deg is None:
            phi, samples = _closed(*_refined(phi, samples))
        parts = np.ascontiguousarray(samples).reshape(*samples.shape[:2], -1).view(float)
        around = make_interp_spline(phi, parts, k=min(3, len(phi) - 1), axis=1)
        down = make_interp_spline(self.theta_deg, around.c, min(3, len(parts) - 1), axis=1)
        return NdBSpline((down.t, around.t), down.c, (down.k, around.k))

    def _polarised(self, parts: np.ndarray, phi_deg: np.ndarray) -> np.ndarray:
        e_theta, e_phi = parts[:, :1], parts[:, 1:]
        if self.polarisation in ("theta", "phi"):
            return e_theta if self.polarisation == "theta" else e_phi
        phi = np.radians(phi_deg)[:, None, None]
        cosine, sine = np.cos(phi), np.sin(phi)
        x, y = e_theta * cosine - e_phi * sine, e_theta * sine + e_phi * cosine
        if self.polarisation in ("x", "y"):
            return x if self.polarisation == "x" else y
        # With exp(+j omega t), as in HFSS, CST and FEKO, x - j y turns to the right.
        return (x + (1j if self.polarisation == "rhcp" else -1j) * y) / np.sqrt(2)


def _refined(phi: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fill in coarse, even steps by a Fourier series.

    At a pole E-theta and E-phi go as cos(phi) and sin(phi). A cubic through few samples misses
    that, and the field there would depend on the side from which it is approached.
    """
    count = len(phi)
    factor = int(np.ceil(360 / count / FINE_PHI_STEP))
    if factor == 1 or np.abs(np.diff(phi) - 360 / count).max() > SAME_ANGLE:
        return phi, samples
    limits.check_size(2 * factor * samples.size, limits.MAX_MATRIX_ENTRIES, "pattern values")
    fine = 360 * np.arange(count * factor) / (count * factor)
    orders = np.arange(count // 2 + 1)
    shares = np.where((orders == 0) | (2 * orders == count), 1, 2) / count
    offsets = np.radians(fine[:, None] - fine[::factor])
    kernel = np.cos(offsets[..., None] * orders) @ shares
    return phi[0] + fine, np.moveaxis(np.tensordot(kernel, samples, (1, 1)), 0, 1)


def _closed(phi: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Repeat samples past both ends of the turn, until the spline's ends no longer tell."""
    turns, index = np.divmod(np.arange(-WRAPPED, len(phi) + WRAPPED + 1), len(phi))
    return phi[index] + 360 * turns, samples[:, index]
