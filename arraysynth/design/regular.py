"""The regular wiring against which a designed one is shown: equal blocks, matched to the beam."""

from dataclasses import replace

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.hardware.scan import Scanner
from arraysynth.model.coverage import follows_wiring
from arraysynth.model.network import nearest_controls, unsteered
from arraysynth.patterns.beam import Lobes
from arraysynth.record.channels import channel_count
from arraysynth.record.fields import Beam, DesignRecord


def regular_scanner(design: DesignRecord, beam: Beam, scanner: Scanner) -> Scanner | None:
    """With about as many channels. None where the wiring has no part in the scanning."""
    if beam.reference is None or beam.weights is None or not follows_wiring(scanner.steering):
        return None
    labels = blocks(design.array, round(len(design.array) / channel_count(design, beam)))
    if labels is None:
        return None
    network = scanner.network.replace(
        labels=labels,
        subarrays=int(labels.max()) + 1,
        symmetry="none",
        beam_feed=(design.main * (1 if beam.polarity is None else beam.polarity))[None],
        **dict.fromkeys(("divider", "outputs", "centres")),
    )
    controls = nearest_controls(network, beam.reference[None])
    lobes = Lobes(design.array, unsteered(network, controls)[0], scanner.nominal.aim)
    if not lobes.field.weights.any():
        return None
    return replace(scanner, network=network, controls=controls, nominal=lobes)


def blocks(array: Array, size: int) -> np.ndarray | None:
    """Runs of `size` on a line; on a lattice, the squarest blocks of that size, upright."""
    if array.axis is not None:
        return np.argsort(np.argsort(array.centred[:, :2] @ array.axis)) // size
    if array._lattice is None:
        return None
    across = max(each for each in range(1, int(size**0.5) + 1) if size % each == 0)
    i, j = array._lattice.cells
    stagger = 2 if not np.ptp((i + j) % 2) else 1  # a triangular lattice fills every other cell
    cells = np.stack([i // (stagger * across), j // (size // across)], 1)
    return np.unique(cells, axis=0, return_inverse=True)[1].ravel()
