"""Sub-array weights that undo the coupling as far as a wiring can."""

import numpy as np

from arraysynth.arrays import ports
from arraysynth.model.network import allowed, control_shape, fixed_feed, is_restricted, taps
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution

PROJECTED_STEPS = 300  # coupling is mild, so each step gains a good share of what is left


def compensated(problem: Problem, solution: Solution) -> Solution:
    """With the controls whose radiated amplitudes, not whose waves, are nearest the references."""
    network, array, rows = solution.network, problem.array, []
    wiring = taps(network) == np.arange(control_shape(network)[1])[:, None, None]
    beams = zip(fixed_feed(network), problem.goal.references, solution.controls, strict=True)
    for feed, reference, controls in beams:
        table, wanted = (
            ports.as_stated(array, (feed * wiring).sum(1)),
            ports.as_stated(array, reference),
        )
        if not is_restricted(network):
            rows.append(np.linalg.lstsq(table.T, wanted)[0])
            continue
        gram, moment = table.conj() @ table.T, table.conj() @ wanted
        mass = np.abs(gram).sum(1) + 1e-300  # bounds the curvature, so no step raises the error
        for _ in range(PROJECTED_STEPS):
            controls = allowed(network, controls + (moment - gram @ controls) / mass, mass)
        rows.append(controls)
    return solution.replace(controls=np.array(rows))
