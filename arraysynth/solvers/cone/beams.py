"""The programme of the beams that share one row of controls, and those controls' best values."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jax import Array

from arraysynth.model.goal import FLOOR, PENALTY
from arraysynth.model.network import Network, allowed
from arraysynth.model.region import Bounds
from arraysynth.model.solution import Status
from arraysynth.patterns.factor import power
from arraysynth.solvers.cone.algebra import added
from arraysynth.solvers.cone.backend import xp
from arraysynth.solvers.cone.fields import Fields
from arraysynth.solvers.cone.interior import leeway
from arraysynth.solvers.cone.kernel import Optimum
from arraysynth.solvers.cone.maps import Map, Pool, Table
from arraysynth.solvers.cone.programme import Programme, Range, Rows
from arraysynth.solvers.cone.structure import Basis

# Phases alone are moved in rounds, each by at most this many radians. Amplitudes may meanwhile
# spread by half its square, so the last rounds are short enough for that to be of no account.
PHASE_STEPS = (0.4, 0.4, 0.3, 0.3, 0.2, 0.2, 0.1, 0.1, 0.05, 0.02, 0.005, 0.0003)
RANGE_ROUNDS = 4  # complex controls within a range turn a little further in each

Solve = Callable[[Programme, Array], Optimum]


class Settings(NamedTuple):
    """One row of controls, with its level and bound in dB. A breach raises the level."""

    controls: Array
    level_db: Array
    bound_db: Array
    status: Array
    steps: Array


def programme_of(beams: Sequence[Fields]) -> Programme:
    peaks: list[Array] = []
    samples, norms, probes = [], [], []
    for fields in beams:
        region, states = fields.region, len(fields.drive)
        each = region.peaks.index.shape[1]
        first = sum(map(len, peaks)) + each * xp.arange(states)[:, None]
        tops, signed = fields.read(region.peaks, region.probes)
        peaks.append(tops.T)
        samples.append(_rows(fields.pool(), region.bounds, first, each))
        if fields.structure.floored:
            norms.append(_rows(fields.norms(), region.norm, first, each))
        if signed.size:
            probes.append(_rows(Table(signed[:, None]), region.probe_bounds, first, each))
    return Programme(xp.concatenate(peaks), (*samples, *norms), tuple(probes))


def _rows(values: Map | Pool, bounds: Bounds, first: Array, peaks: int) -> Rows:
    """`first` (S, 1) is each state's first peak, of its `peaks`."""
    peak = first + xp.minimum(bounds.peak, peaks - 1)
    shape = len(first), values.shape[2] // len(first)
    columns = bounds.upper, bounds.scaled, peak
    return Rows(values, *(xp.broadcast_to(each, shape).ravel() for each in columns))


def best_settings(
    beams: Sequence[Fields], network: Network, start: Array, solve: Solve
) -> Settings:
    programme = programme_of(beams)
    basis = beams[0].basis
    start = _facing(beams[0], start, network)
    mass = added(each.mass()[0] for each in beams)

    def solved(about: Array, ratio: Array | None) -> Settings:
        held = None if ratio is None else Range(_bearings(network, about) * (mass > 0), ratio)
        x = xp.constant(basis.unknowns(about))
        found = solve(programme._replace(controls=held), x)
        controls = _scaled_like(basis.controls(found.x), start, mass)
        level, breach = found.level, found.breach
        if ratio is not None:
            controls = allowed(network, controls, mass)
        if network.control == "phase":
            level, breach = programme.measure(basis.unknowns(controls))
        raised = 1 + PENALTY * xp.where(breach > 2 * leeway(x), breach, 0)
        level_db = 20 * xp.log10(xp.maximum(level, FLOOR) * raised)
        return Settings(controls, level_db, 20 * xp.log10(found.bound), found.status, found.steps)

    spread = xp.inf if network.max_drr is None else network.max_drr
    if network.control == "both" and network.max_drr is None:
        return solved(start, None)
    if network.control == "amplitude":
        return solved(start, xp.asarray(spread, mass.dtype))
    if network.control == "phase":
        ratios = np.ones(1) if network.real else 1 / np.cos(PHASE_STEPS)
    else:
        ratios = xp.full(1 if network.real else RANGE_ROUNDS, spread)

    def again(about: Array, ratio: Array) -> tuple[Array, Settings]:
        found = solved(about, ratio)
        return found.controls, found

    rounds = xp.scan(again, start, xp.asarray(ratios, mass.dtype))[1]
    best = Settings(*(each[xp.nan_to_num(rounds.level_db, nan=xp.inf).argmin()] for each in rounds))
    # Only a convex part of what the hardware allows was searched, so nothing is proved.
    status = xp.choose(best.status == Status.INFEASIBLE, xp.int32(Status.STALLED), best.status)
    nothing = xp.full_like(best.bound_db, -xp.inf)
    return best._replace(bound_db=nothing, status=status, steps=rounds.steps.sum(dtype=xp.int32))


def _facing(fields: Fields, controls: Array, network: Network) -> Array:
    """Turned, or for real controls signed, to make the most of the first peak."""
    if network.control == "amplitude":
        return controls
    plain = fields.replace(basis=Basis.plain(len(controls), network.real))
    height = xp.vdot(controls, plain.basis.controls(plain.read(fields.region.peaks)[0][:, 0]))
    return xp.constant(controls * xp.where(height == 0, 1, xp.sign(height)))


def _bearings(network: Network, controls: Array) -> Array:
    turned = (controls != 0) & (network.control != "amplitude")
    unit = xp.constant(xp.where(turned, xp.sign(controls), 1))
    return xp.stack([unit.real, unit.imag][: 1 if network.real else 2])


def _scaled_like(controls: Array, start: Array, mass: Array) -> Array:
    """With the start's total power. A control that feeds nothing keeps its value."""
    wanted, total = mass @ power(start), mass @ power(controls)
    return xp.where(mass > 0, controls * xp.sqrt(xp.where(wanted > 0, wanted, 1) / total), start)
