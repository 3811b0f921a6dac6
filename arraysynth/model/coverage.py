"""The states in which a design must hold, and the hardware that steers it there."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.arrays.directions import (
    AZ_EL,
    BROADSIDE,
    circle,
    from_az_el,
    from_uv,
    steering_direction,
)
from arraysynth.arrays.geometry import Array, at_frequency
from arraysynth.errors import InputError, check_choice
from arraysynth.pytrees import STATIC, Tree, internal, on_host, static

PLACES = ("subarray", "element")
FREQUENCY_RANGE = (0.1, 10.0)  # of the design's frequency
MAX_STATES = 2000
SCAN_DECIMALS = 9  # of a direction cosine, to which two scans are one
RIM_SCANS = 12  # designed for on a cone's rim at first; the worst between them are added later
SECTOR_RIM_SCANS = 8  # in their place on a sector: its corners, and the middles of its sides


class Coverage(Tree):
    """Scan directions times frequencies. Beams are stated at broadside, and hold everywhere here.

    With no argument it is one state: unsteered, at the design's frequency.

    Attributes:
        cone_deg: all directions within this angle of broadside.
        azimuth_deg, elevation_deg: or a sector, each [from, to]; u = sin(az) cos(el), v = sin(el).
        scan_deg: or a list, each a signed theta, [theta, phi], or a dict of the last two keys.
        relative_frequencies, frequencies_hz: the band's ends; one of the two.
        phase_shifters: at each "element" or each "subarray". A scan needs this stated.
        delays: true time delays: "none", or at each "subarray" or "element".
    """

    _: KW_ONLY
    cone_deg: float | None = on_host(None)
    azimuth_deg: Any = on_host(None)
    elevation_deg: Any = on_host(None)
    scan_deg: Any = on_host(None)
    relative_frequencies: Any = on_host(None)
    frequencies_hz: Any = on_host(None)
    phase_shifters: str | None = static(None)
    delays: str = static("none")
    # The S = F x A states that solvers design for; the scan runs fastest.
    scans: Any = internal(BROADSIDE[None])  # (A, 3) unit vectors
    frequencies: Any = internal(np.ones(1))  # (F,) over the design's
    phase_step: float | None = internal(None, STATIC)  # of the phase shifters, in turns
    delay_step: float | None = internal(None, STATIC)  # in periods of the design's frequency

    def __post_init__(self) -> None:
        check_choice(self.delays, ("none", *PLACES), "delays")
        if self.phase_shifters is not None:
            check_choice(self.phase_shifters, PLACES, "phase_shifters")
        sector = self.azimuth_deg if self.elevation_deg is None else self.elevation_deg
        given = sum(each is not None for each in (self.cone_deg, sector, self.scan_deg))
        if given > 1:
            raise InputError("give a cone, a sector or a list of scans: only one", "scan_deg")
        if given and self.phase_shifters is None and self.delays == "none":
            reason = "is missing; a scan needs them at each 'element' or each 'subarray'"
            raise InputError(reason, "phase_shifters")
        if self.cone_deg is not None:
            limits.number(self.cone_deg, "cone_deg", 0, 90)
        sector_ends(self)


def sector_ends(coverage: Coverage) -> np.ndarray:
    """Azimuths, then elevations, (2, 2). One that is not given is zero."""
    ends = np.zeros((2, 2))
    for row, key in enumerate(AZ_EL):
        if (given := getattr(coverage, key)) is not None:
            if np.shape(given) != (2,):
                raise InputError(f"must be [from, to], not {given!r}", key)
            ends[row] = sorted(limits.number(each, key, -90, 90) for each in given)
    return ends


def on_array(coverage: Coverage, array: Array) -> Coverage:
    """With its states filled in: the rim of the scan region, at both ends of the band."""
    band = relative_band(array, coverage.frequencies_hz, coverage.relative_frequencies)
    if coverage.scan_deg is not None:
        given = coverage.scan_deg
        listed = given if np.iterable(given) and not isinstance(given, Mapping) else [given]
        scans = np.array([steering_direction(each, "scan_deg", array.axis) for each in listed])
    else:
        scans = scan_grid(coverage, array, RIM_SCANS)
        _check_along_line(coverage, array, scans)
    if not len(scans):
        raise InputError("holds no direction", "scan_deg")
    limits.check_size(2 * len(scans), MAX_STATES, "frequencies x scan angles", "scan_deg")
    for end in (min(band), max(band)) * (array.coupling is not None):
        at_frequency(array, end)  # a band beyond the coupling's is refused before any work
    return coverage.replace(scans=scans, frequencies=np.unique([min(band), max(band)]))


def _check_along_line(coverage: Coverage, array: Array, scans: np.ndarray) -> None:
    """A sector at right angles to a line would otherwise pass as no scan at all."""
    ends = sector_ends(coverage)
    if array.axis is not None and ends.any() and np.allclose(scans, BROADSIDE):
        key, other = AZ_EL if ends[0].any() else AZ_EL[::-1]
        raise InputError(f"lies across this linear array, which scans in {other} alone", key)


def scan_grid(coverage: Coverage, array: Array, around: int, rings: int = 1) -> np.ndarray:
    """Unit vectors in a cone or sector: its middle, and `rings` of `around` out to its rim."""
    steps = np.arange(1, rings + 1)[:, None, None] / rings
    unit = circle(2 * np.pi * np.arange(around) / around)
    if coverage.cone_deg is not None:
        uv = np.sin(np.radians(coverage.cone_deg)) * steps * unit
    else:
        count = SECTOR_RIM_SCANS * math.ceil(around / RIM_SCANS)
        unit = circle(2 * np.pi * np.arange(count) / count)
        ends, square = sector_ends(coverage), unit / np.abs(unit).max(1, keepdims=True)
        angles = ends.mean(1) + np.ptp(ends, axis=1) / 2 * steps * square
        uv = from_az_el(*angles.T).T[:2].transpose(1, 2, 0)
    middle = from_az_el(*sector_ends(coverage).mean(1))[:2]
    uv = np.vstack([middle, uv.reshape(-1, 2)])
    if array.axis is not None:  # a line steers along itself alone
        along = uv @ array.axis
        uv = np.linspace(along.min(), along.max(), 2 * rings + 1)[:, None] * array.axis
    return from_uv(
        uv[np.sort(np.unique(uv.round(SCAN_DECIMALS) + 0.0, axis=0, return_index=True)[1])]
    )


def relative_band(array: Array, hertz: Any, relative: Any) -> list[float]:
    """Frequencies over the design's, from whichever form was given."""
    if hertz is None:
        given = 1 if relative is None else relative
        return limits.numbers_in(given, "relative_frequencies", *FREQUENCY_RANGE, MAX_STATES)
    if relative is not None:
        raise InputError("does not go with frequencies_hz; give only one", "relative_frequencies")
    if (own := array.frequency_hz) is None:
        reason = "needs the array's frequency_hz; give that, or relative_frequencies"
        raise InputError(reason, "frequencies_hz")
    low, high = (own * end for end in FREQUENCY_RANGE)
    return [f / own for f in limits.numbers_in(hertz, "frequencies_hz", low, high, MAX_STATES)]


def is_steered(coverage: Coverage) -> bool:
    return coverage.phase_shifters is not None or coverage.delays != "none"


def follows_wiring(coverage: Coverage) -> bool:
    """Whether the steering depends on where each sub-array's middle lies."""
    return coverage.delays != "element" and "subarray" in (coverage.phase_shifters, coverage.delays)


def steering_turns(coverage: Coverage, places: Any, centres: Any) -> Any:
    """The phase lag (F, A, N) in turns that steers elements at `places` (N, 3) to each state.

    `centres` (N, 3) are the middles of their sub-arrays. A delay's lag grows with the frequency,
    and a phase shifter's does not.
    """
    delayed, shifted = steering_parts(coverage, places, centres)
    return coverage.frequencies[:, None, None] * delayed + shifted


def steering_parts(coverage: Coverage, places: Any, centres: Any) -> tuple[Any, Any]:
    """The delays' lag and the phase shifters', each (A, N) in turns at the design's frequency."""
    # A copy: JAX ties an array that it has met as a constant to that trace's precision.
    offsets = coverage.scans - BROADSIDE.astype(coverage.scans.dtype)
    own, shared = ((offsets[:, None] * each).sum(-1) for each in (places, centres))
    delayed = {"none": 0 * own, "subarray": shared, "element": own}[coverage.delays]
    delayed = _in_steps(delayed, coverage.delay_step)
    # A sub-array's phase shifter cannot make up for what each element's delay has rounded off.
    coarser = coverage.phase_shifters == "subarray" and coverage.delays == "element"
    if coverage.phase_shifters is None or coarser:
        return delayed, 0 * own
    wanted = own if coverage.phase_shifters == "element" else shared
    return delayed, _in_steps(wanted - delayed, coverage.phase_step)


def _in_steps(turns: Any, step: float | None) -> Any:
    return turns if step is None else step * (turns / step).round()


def in_state(coverage: Coverage, scan: np.ndarray, frequency: float) -> Coverage:
    """The same steering hardware, in one state."""
    return coverage.replace(scans=scan[None], frequencies=np.array([frequency]))


def is_plain(coverage: Coverage) -> bool:
    """Whether its one state is the design as it stands."""
    return bool((coverage.frequencies == 1).all() and (coverage.scans == BROADSIDE).all())
