"""What comes back out of each port, in every state of a scan region and a band."""

from typing import NamedTuple

import numpy as np

from arraysynth.arrays.coupling import active_reflections
from arraysynth.arrays.geometry import Array
from arraysynth.model.coverage import Coverage, is_steered, scan_grid
from arraysynth.model.network import Network, excite

# A port's reflection ripples as fast as the pattern, but only its near neighbours count for much.
SCANS_ON_A_LINE, SCANS_ON_A_PLANE = (12, 45), (48, 10)  # around and rings
BAND_STEPS = 5
MOST_OWN_FREQUENCIES = 16  # of the coupling's, between which S is straight


class PortStates(NamedTuple):
    """Incident `waves` (F, A, N) at F frequencies and A scans, and `scattering` (F, N, N)."""

    waves: np.ndarray
    scattering: np.ndarray

    def reflections(self) -> np.ndarray:
        """(F, A, N)."""
        return np.array(list(map(active_reflections, self.scattering, self.waves)))


def in_states(array: Array, network: Network, controls: np.ndarray, states: Coverage) -> PortStates:
    """For one beam."""
    assert array.coupling is not None
    waves, own = excite(network, controls, array, states)[0], array.frequency_hz
    matrices = [array.coupling.at(own and own * each) for each in states.frequencies.tolist()]
    return PortStates(waves.reshape(len(matrices), -1, len(array)), np.array(matrices))


def over_coverage(
    array: Array, network: Network, controls: np.ndarray, coverage: Coverage
) -> PortStates:
    """At far more states than a pattern could be measured in, since these cost so little."""
    assert array.coupling is not None
    scans, low, high = coverage.scans, coverage.frequencies.min(), coverage.frequencies.max()
    if coverage.scan_deg is None and is_steered(coverage):
        density = SCANS_ON_A_PLANE if array.axis is None else SCANS_ON_A_LINE
        scans = np.vstack([scans, scan_grid(coverage, array, *density)])
    band = np.linspace(low, high, BAND_STEPS)
    if array.coupling.frequencies_hz is not None:
        own = array.coupling.frequencies_hz / array.frequency_hz
        own = own[(own > low) & (own < high)]
        band = np.append(band, own[:: len(own) // MOST_OWN_FREQUENCIES + 1])
    states = coverage.replace(scans=scans, frequencies=np.unique(band))
    return in_states(array, network, controls, states)


def worst_by_port(
    array: Array, network: Network, controls: np.ndarray, coverage: Coverage
) -> np.ndarray:
    """Each port's largest active reflection, (N,)."""
    return over_coverage(array, network, controls, coverage).reflections().max((0, 1))
