"""What a design is built of: its channels, and the parts behind them."""

import numpy as np

from arraysynth.arrays.symmetry import fold
from arraysynth.layouts.overlap import overlapped
from arraysynth.model.network import PIECES, Network, live_taps
from arraysynth.record.fields import Beam, DesignRecord, with_main


def channels_of(design: DesignRecord, labels: np.ndarray) -> np.ndarray:
    """Each element's channel, from 0. Each mirrored piece of a sub-array is one of its own."""
    piece = fold(design.array, design.options.get("symmetry", "none")).piece
    return np.unique(labels * PIECES + piece, return_inverse=True)[1]


def feeding(design: DesignRecord, beam: Beam) -> np.ndarray:
    """The sub-arrays that feed each element, (T, N); -1 fills the rows of one that has fewer."""
    if beam.labels is not None:
        return beam.labels[None]
    network = overlapped(Network(), design.array, **design.options["overlap"])
    return np.where(live_taps(network), network.labels, -1)


def channel_count(design: DesignRecord, beam: Beam) -> int:
    if beam.labels is not None:
        return int(channels_of(design, beam.labels).max()) + 1
    return _built_elements(design, [beam]) if beam.weights is None else len(beam.weights)


def parts_count(design: DesignRecord) -> dict[str, int]:
    """Channels are counted once for each wiring, and what sets them once for each beam."""
    beams, steering = design.beams[: 1 if design.shared_controls else None], design.coverage or {}
    elements = _built_elements(design, with_main(design))
    wirings = {None if b.labels is None else b.labels.tobytes(): b for b in beams}
    counts = [channel_count(design, beam) for beam in beams]
    channels = sum(channel_count(design, beam) for beam in wirings.values())
    at = {"element": elements, "subarray": channels}
    phased = sum(n for n, beam in zip(counts, beams, strict=True) if _sets_phases(beam))
    shifters = at.get(steering.get("phase_shifters", ""), 0)
    # A channel's own phase shifter, where there is one, serves the first beam's weight too.
    own = "element" if beams[0].weights is None else "subarray"
    spared = counts[0] * (steering.get("phase_shifters") == own and _sets_phases(beams[0]))
    return {
        "elements": elements,
        "channels": channels,
        "amplifiers": sum(n for n, beam in zip(counts, beams, strict=True) if _sets_gains(beam)),
        "phase shifters": shifters + phased - spared,
        "delays": at.get(steering.get("delays", ""), 0),
    } | {f"{name} tiles": n for name, n in design.options.get("tile_shapes", {}).items()}


def _built_elements(design: DesignRecord, beams: list[Beam]) -> int:
    """Those that any of `beams` feeds, and those that have failed since."""
    fed = np.flatnonzero(np.any([beam.excitations for beam in beams], 0))
    return len(np.union1d(fed, design.array.failed))


def _settings(beam: Beam) -> np.ndarray:
    return beam.excitations if beam.weights is None else beam.weights


def _sets_gains(beam: Beam) -> bool:
    return beam.control != "phase"


def _sets_phases(beam: Beam) -> bool:
    return beam.control != "amplitude" and bool(_settings(beam).imag.any())
