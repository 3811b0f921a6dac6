"""The worst state anywhere in a coverage: an even survey first, then a climb from its worst."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from arraysynth.arrays.directions import from_az_el, from_uv
from arraysynth.hardware.scan import Scanned, Scanner, state_key
from arraysynth.model.coverage import Coverage, is_steered, scan_grid, sector_ends
from arraysynth.patterns.cuts import decibels

AROUND, RINGS = 24, 2  # of the survey on a planar array
ALONG = 8  # scans to each side on a linear one
BAND_POINTS = 3
CLIMBS = 3  # from this many of the worst states
HALVINGS = 4  # of a climb's step, from half the survey's
WITHIN_DB = 1.0  # no state that is lower than this under the worst is climbed from
TIE_DECIMALS = 6  # of a dB, to which mirror images are equal; one climb serves them all


def level_db(state: Scanned) -> float:
    return decibels(0) if state.sll_db is None else state.sll_db


def survey(scanner: Scanner, known: Sequence[Scanned] = ()) -> list[Scanned]:
    coverage, array = scanner.steering, scanner.array
    scans = coverage.scans
    if _is_region(coverage):
        scans = scan_grid(coverage, array, AROUND, RINGS if array.axis is None else ALONG)
    band = np.unique(np.linspace(coverage.frequencies[0], coverage.frequencies[-1], BAND_POINTS))
    return replace(
        scanner, steering=coverage.replace(scans=scans, frequencies=band)
    ).designed_states(known)


def climbed(
    scanner: Scanner, states: list[Scanned], figure: Callable[[Scanned], float] = level_db
) -> list[Scanned]:
    """The highest `figure`, in dB, near each of the worst `states`; the worst of them first."""
    ranked = sorted(states, key=figure, reverse=True)
    starts = [each for each in ranked if figure(each) > figure(ranked[0]) - WITHIN_DB]
    distinct = {round(figure(each), TIE_DECIMALS): each for each in reversed(starts)}
    found = [_climb(scanner, distinct[level], figure) for level in sorted(distinct)[-CLIMBS:]]
    return sorted(found, key=figure, reverse=True)


def _is_region(coverage: Coverage) -> bool:
    return is_steered(coverage) and coverage.scan_deg is None and len(coverage.scans) > 1


def _climb(scanner: Scanner, best: Scanned, figure: Callable[[Scanned], float]) -> Scanned:
    coverage, axis = scanner.steering, scanner.array.axis
    moves = [np.array([0, 0, np.ptp(coverage.frequencies) / (2 * BAND_POINTS - 2)])]
    if _is_region(coverage):
        reach = np.ptp(coverage.scans[:, :2], axis=0).max() / 2
        units = np.eye(2) * np.pi / AROUND if axis is None else axis[None] / (2 * ALONG)
        moves += [np.append(reach * unit, 0) for unit in units]
    tried = {state_key(best.scan[:2], best.frequency)}
    for halving in range(HALVINGS):
        for move in (sign * each / 2**halving for each in moves for sign in (1, -1)):
            scan = (
                _within(coverage, best.scan[:2] + move[:2], axis) if move[:2].any() else best.scan
            )
            frequency = float(np.clip(best.frequency + move[2], *coverage.frequencies[[0, -1]]))
            if (place := state_key(scan[:2], frequency)) not in tried:
                tried.add(place)
                best = max(best, scanner.at(scan, frequency), key=figure)
    return best


def _within(coverage: Coverage, uv: np.ndarray, axis: np.ndarray | None) -> np.ndarray:
    """The scan in the region that is nearest to `uv`."""
    if axis is not None:
        along = coverage.scans[:, :2] @ axis
        return from_uv(np.clip(uv @ axis, along.min(), along.max()) * axis)
    if coverage.cone_deg is not None:
        return from_uv(uv / max(np.hypot(*uv) / np.sin(np.radians(coverage.cone_deg)), 1))
    u, v, w = from_uv(uv / max(np.hypot(*uv), 1))
    return from_az_el(
        *np.clip(np.degrees([np.arctan2(u, w), np.arcsin(v)]), *sector_ends(coverage).T)
    )
