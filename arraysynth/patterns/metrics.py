"""The figures of merit of one beam."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.arrays import ports
from arraysynth.arrays.coupling import accepted_share, active_reflections
from arraysynth.arrays.directions import directions, from_uv, steering_direction
from arraysynth.arrays.geometry import Array, digest, remembered
from arraysynth.errors import InputError
from arraysynth.limits import MAX_DIRECTIONS, check_size, excitation_vector, finite_array
from arraysynth.patterns.beam import Aim, Lobes, find_aim
from arraysynth.patterns.cuts import Line, decibels
from arraysynth.patterns.directivity import mean_power
from arraysynth.patterns.field import Field

KEPT_CUT = 20_000  # samples of a reference's cut, up to which it is kept for the next design


@dataclass(frozen=True, kw_only=True)
class Metrics:
    """What a beam achieves; None where a figure does not exist. See docs/conventions.md."""

    kind: str
    plane_deg: float
    axis_u: float
    axis_v: float
    sll_db: float | None = None
    hpbw_deg: float | None = None
    first_null_deg: float | None = None
    directivity_dbi: float | None = None
    taper_efficiency: float | None = None
    drr: float | None = None
    peak_theta_deg: float | None = None
    peak_phi_deg: float | None = None
    cross_hpbw_deg: float | None = None
    slope_per_deg: float | None = None
    null_depth_db: float | None = None
    slr_min_db: float | None = None
    slr_max_db: float | None = None
    slr_mean_db: float | None = None
    slr_variance: float | None = None
    cost: float | None = None
    field_error: float | None = None
    power_error: float | None = None
    mask_excess_db: float | None = None
    max_active_reflection: float | None = None
    realised_gain_dbi: float | None = None

    @classmethod
    def _of(cls, aim: Aim) -> "Metrics":
        return cls(kind=aim.kind, plane_deg=aim.plane_deg, axis_u=aim.axis[0], axis_v=aim.axis[1])

    @property
    def _aim(self) -> Aim:
        return Aim(self.kind, (self.axis_u, self.axis_v), self.plane_deg)


def measure(
    array: Array,
    excitations: ArrayLike,
    *,
    kind: str | None = None,
    steer_deg: ArrayLike | None = None,
) -> Metrics:
    """Measure the beam that `excitations` form on `array`.

    Args:
        kind: "sum" (flat-top and other shaped beams too) or "difference"; read from the
            pattern when None.
        steer_deg: where the beam is meant to point, which tells it from an equal grating lobe.

    >>> import arraysynth as asy
    >>> round(measure(asy.linear_array(200), [1] * 200).directivity_dbi, 2)
    23.01
    """
    weights = excitation_vector(excitations, len(array), "excitations")
    near = None if steer_deg is None else steering_direction(steer_deg, axis=array.axis)
    return measure_aimed(array, weights, find_aim(array, weights, kind, near))


def measure_aimed(array: Array, weights: np.ndarray, aim: Aim) -> Metrics:
    silent, weights = Metrics._of(aim), ports.fed(array, weights)
    if not weights.any():
        return silent
    lobes = Lobes(array, weights, aim)
    if not lobes.peak > 0:
        raise InputError("the beam radiates nothing into the front half-space", "element")
    cut, radiated = lobes.cut, mean_power(lobes.field)
    null = cut.nulls[0] if cut.nulls[1] is None else cut.nulls[1]
    sizes = np.abs(weights)
    sizes = sizes[sizes > 1e-12 * sizes.max()]
    theta, phi = _peak_angles(lobes)
    metrics = replace(
        silent,
        sll_db=lobes.sll_db,
        hpbw_deg=cut.hpbw_deg,
        first_null_deg=cut.line.between_deg(cut.centre, null),
        directivity_dbi=decibels(lobes.peak / radiated) if radiated and radiated > 0 else None,
        taper_efficiency=_taper_efficiency(lobes),
        drr=float(sizes.max() / sizes.min()),
        peak_theta_deg=theta,
        peak_phi_deg=phi,
        cross_hpbw_deg=None if lobes.cross_cut is None else lobes.cross_cut.hpbw_deg,
    )
    if array.coupling is not None:
        metrics = replace(
            metrics,
            max_active_reflection=float(active_reflections(ports.scattering(array), weights).max()),
            realised_gain_dbi=realised_gain_dbi(lobes.field, metrics.directivity_dbi),
        )
    return _with_difference_figures(metrics, lobes) if lobes.difference else metrics


def realised_gain_dbi(field: Field, directivity_dbi: float | None) -> float | None:
    """Less the power that comes back out of the ports; the antennas themselves are lossless."""
    if field.array.coupling is None or directivity_dbi is None:
        return None
    share = accepted_share(ports.scattering(field.array), ports.fed(field.array, field.weights))
    return directivity_dbi + decibels(share) if share > 0 else None


def _peak_angles(lobes: Lobes) -> tuple[float, float]:
    """Theta is signed on a linear array, whose phi is that of its axis."""
    if lobes.linear:
        return float(np.degrees(np.arcsin(np.clip(lobes.cut.peak_s, -1, 1)))), lobes.aim.plane_deg
    u, v = lobes.peak_uv.round(7) + 0.0
    return float(np.degrees(np.arcsin(min(np.hypot(u, v), 1)))), float(np.degrees(np.arctan2(v, u)))


def _taper_efficiency(lobes: Lobes) -> float:
    weights = lobes.field.amplitudes
    peak = abs(lobes.field.factor(from_uv(lobes.peak_uv[None]))[0])
    return float(peak**2 / (len(weights) * np.vdot(weights, weights).real))


def _with_difference_figures(metrics: Metrics, lobes: Lobes) -> Metrics:
    cut = lobes.cut
    if cut.notch is not None:
        place, floor = cut.notch
        # Near the notch the power is floor + (slope * angle)^2.
        sides = place + np.array([-1, 1]) * 1e-3 * abs(cut.peak_s - place)
        rise = max(float(cut.at(sides).mean()) - floor, 0) / lobes.peak
        angle = cut.line.between_deg(*sides)
        metrics = replace(
            metrics,
            slope_per_deg=float(2 * np.sqrt(rise) / angle) if angle else None,
            null_depth_db=max(decibels(floor / lobes.peak), -120.0),
        )
    if lobes.linear or not (ratios := lobes.plane_ratios_db[~np.isnan(lobes.plane_ratios_db)]).size:
        return metrics
    return replace(
        metrics,
        slr_min_db=float(ratios.min()),
        slr_max_db=float(ratios.max()),
        slr_mean_db=float(ratios.mean()),
        slr_variance=float(ratios.var()),
    )


def pattern_errors(
    array: Array, weights: np.ndarray, reference: np.ndarray, aim: Aim
) -> tuple[float, float]:
    """The papers' two pattern-matching errors along the main cut, each pattern at a peak of 1.

    The first integrates | |F| - |F_ref| | over the angle, the second | |F|^2 - |F_ref|^2 | over
    u; each is relative to the same integral of the reference.
    """
    line = Line.through(
        np.zeros(2) if array.axis is not None else np.array(aim.axis), aim.plane_deg
    )
    ours = Field(array, weights)
    middles, angles = _even_steps(2 * max(int(16 * ours.diameter), 1000))

    def cut_of(field: Field) -> np.ndarray:
        power = field.along(line.foot, line.unit, line.reach * middles)
        return power / max(power.max(), 1e-300)

    find, key = lambda: cut_of(Field(array, reference)), ("cut", digest(reference), aim)
    got, goal = cut_of(ours), remembered(array, key, find) if len(middles) <= KEPT_CUT else find()
    field_error = angles @ np.abs(np.sqrt(got) - np.sqrt(goal)) / (angles @ np.sqrt(goal))
    return float(field_error), float(np.abs(got - goal).sum() / goal.sum())


@functools.lru_cache(maxsize=1)
def _even_steps(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The middles of so many steps in u from horizon to horizon, and the angle that each spans."""
    fence = np.linspace(-1, 1, count + 1)
    return (fence[1:] + fence[:-1]) / 2, np.diff(np.arcsin(fence))


def pattern_db(
    array: Array, excitations: ArrayLike, theta_deg: ArrayLike, phi_deg: ArrayLike = 0.0
) -> np.ndarray:
    """The power pattern, element patterns included, in dB below its highest sample.

    The angles broadcast: a signed `theta_deg` and one `phi_deg` give a cut at that azimuth.
    """
    weights = excitation_vector(excitations, len(array), "excitations")
    theta, phi = finite_array(theta_deg, "theta_deg"), finite_array(phi_deg, "phi_deg")
    check_size(np.broadcast(theta, phi).size, MAX_DIRECTIONS, "directions", "theta_deg")
    power = Field(array, weights).at(directions(theta, phi))
    return 10 * np.log10(np.maximum(power / max(power.max(), 1e-300), 1e-30))


def sidelobe_ratio_db(
    array: Array, excitations: ArrayLike, azimuths_deg: ArrayLike, *, kind: str | None = None
) -> np.ndarray:
    """The sidelobe level of the cut through the beam at each azimuth, against the cut's own peak.

    A cut that has no sidelobe gives minus infinity.
    """
    if array.axis is not None:
        raise InputError("a sidelobe ratio needs a planar array; a linear one has one cut", "array")
    weights = excitation_vector(excitations, len(array), "excitations")
    azimuths = finite_array(azimuths_deg, "azimuths_deg")
    ratios = Lobes(array, weights, find_aim(array, weights, kind)).ratios_db(azimuths.ravel())
    return np.where(np.isnan(ratios), -np.inf, ratios).reshape(azimuths.shape)
