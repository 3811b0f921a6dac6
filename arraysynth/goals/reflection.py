"""A limit on active reflection, as conditions that a solver can keep.

|S a| <= limit |a| at each port is not convex. It is with each wave's phase held at the present
design's, so it is drawn about that design, and again after every solve.
"""

from itertools import cycle

import jax
import numpy as np

from arraysynth.arrays.coupling import DRIVEN
from arraysynth.goals.form import tops
from arraysynth.goals.target import Target
from arraysynth.goals.view import View
from arraysynth.hardware.reflections import PortStates, in_states, over_coverage
from arraysynth.model.coverage import is_plain
from arraysynth.model.network import one_beam, unsteered
from arraysynth.model.problem import Problem
from arraysynth.model.region import Bounds, Probes, Region
from arraysynth.pytrees import share

POLYGON_SIDES = 12  # it stands in for a circle, with a corner at the present reflection
MARGIN = 0.995  # on the limit, for what the next design changes
# Every condition is a share of the beam's peak, so this much of each is counted against that.
PEAK_SHARE = 0.03
WEIGHT = 3.0  # in least squares, beside a mask's sample of the same level


def with_reflection(
    region: Region, target: Target, problem: Problem, view: View, squares: bool
) -> Region:
    """With two more samples for each port and state: its incident and its returned wave."""
    controls = problem.start()
    controls = controls[min(view.beam, len(controls) - 1), None]
    network, array = one_beam(problem.network, view.beam), view.array
    own, weights = in_states(array, network, controls, view.states), unsteered(network, controls)[0]
    incident = np.broadcast_to(np.eye(len(array)), (view.count, len(array), len(array)))
    returned = np.repeat(own.scattering, len(view.states.scans), 0)
    if not is_plain(problem.coverage):
        dense = over_coverage(array, network, controls, problem.coverage)
        worst = _between(dense, own, weights, target)
        incident, returned = (
            np.hstack(pair) for pair in zip((incident, returned), worst, strict=True)
        )
    top = tops(target.at.cut) if target.at.difference else target.at.peak_uv[None]
    peaks = np.linalg.norm(view.fields(weights, top), axis=-1).mean(-1, keepdims=True)
    # Scaled so that no wave is taken for the pattern's highest sample.
    scale = peaks / np.abs(weights).sum()
    rows = np.hstack([incident, returned]) * scale[..., None]
    waves = share(np.einsum("sjn,sn->sj", rows, own.waves.reshape(view.count, -1)), peaks)
    limit = MARGIN * target.max_active_reflection
    return _limited(region.replace(ports=rows + 0j), np.split(waves, 2, 1), limit, squares)


def _between(
    dense: PortStates, own: PortStates, weights: np.ndarray, target: Target
) -> tuple[np.ndarray, np.ndarray]:
    """A port's worst state seldom is one that is sampled. So each sampled state also carries, for
    every port, the worst state of one of the designs so far, as sums over its own waves.
    """
    sampled, ports = own.waves.reshape(-1, len(weights)), np.arange(len(weights))
    designs = [weights] + [verdict.lobes.field.weights for verdict in target.seen[-2::-1]]
    changed = (dense.waves * _ratio(each, weights) for each in designs[: len(sampled)])
    reflections = [dense._replace(waves=each).reflections() for each in changed]
    incident, returned = [], []
    for waves, found in zip(sampled, cycle(reflections)):
        frequency, scan = np.divmod(found.reshape(-1, len(ports)).argmax(0), found.shape[1])
        steering = _ratio(dense.waves[frequency, scan], waves)
        incident.append(np.diag(steering.diagonal()))
        returned.append(dense.scattering[frequency, ports] * steering)
    return np.array(incident), np.array(returned)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return share(top * bottom.conj(), np.abs(bottom) ** 2)


def _limited(region: Region, waves: list[np.ndarray], limit: float, squares: bool) -> Region:
    """`waves` are the present incident and returned ones, each (S, J), over the beam's peak."""
    incident, returned = waves
    size, first = np.abs(incident), region.bounds.upper.shape[1]
    driven, unused = size > DRIVEN * size.max(), np.full(size.shape, np.inf)
    most = np.where(driven, limit * size, np.inf)
    upper, lower = np.hstack([unused, unused]), np.hstack([0 * size, 0 * size])
    if squares:  # least squares reads no probes, so it holds each wave's size instead
        upper, lower = np.hstack([unused, most]), np.hstack([size, 0 * size])
    weight = WEIGHT / np.sqrt(np.minimum(np.hstack([most, most]), 1))
    normals = np.pi * (2 * np.arange(POLYGON_SIDES) + 1) / POLYGON_SIDES
    sides = np.exp(-1j * (np.angle(returned)[..., None] + normals))
    along = -(1 - PEAK_SHARE) * limit * np.exp(-1j * np.angle(incident))[..., None]
    pairs = np.stack(np.broadcast_arrays(along, sides / np.cos(np.pi / POLYGON_SIDES)), -1)
    coefficients = np.zeros(
        (len(size), pairs[0].size // 2, *region.peaks.coefficients.shape[2:]), complex
    )
    coefficients[..., 0] = pairs.reshape(len(size), -1, 2)
    samples = first + np.arange(2 * size.shape[1], dtype=np.int32).reshape(2, -1).T
    index, room = samples.repeat(POLYGON_SIDES, 0), PEAK_SHARE * most.repeat(POLYGON_SIDES, 1)
    probes = Probes(np.broadcast_to(index, coefficients.shape[:3]), coefficients)
    return region.replace(
        bounds=_joined(region.bounds, _fixed(upper)),
        lower=None if region.lower is None else np.hstack([region.lower, lower]),
        weight=np.hstack([region.weight, weight]),
        probes=_joined(region.probes, probes),
        probe_bounds=_joined(region.probe_bounds, _fixed(room)),
    )


def _fixed(upper: np.ndarray) -> Bounds:
    return Bounds(upper, np.zeros(upper.shape, bool), np.zeros(upper.shape, np.int32))


def _joined(one: Bounds | Probes, other: Bounds | Probes) -> Bounds | Probes:
    return jax.tree.map(lambda a, b: np.concatenate([a, b], 1), one, other)
