"""Every design carries its network, whoever made it. Here it is read back out of the record."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from arraysynth.arrays.ports import fed
from arraysynth.arrays.symmetry import fold
from arraysynth.hardware.scan import Scanner
from arraysynth.layouts.overlap import overlapped
from arraysynth.model.coverage import Coverage, on_array
from arraysynth.model.network import Network
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.grid import mask_centre
from arraysynth.record.fields import Beam, DesignRecord

STATED = (
    "cone_deg",
    "azimuth_deg",
    "elevation_deg",
    "scan_deg",
    "relative_frequencies",
    "frequencies_hz",
    "phase_shifters",
    "delays",
)


def network_of(design: DesignRecord, beams: Sequence[Beam]) -> tuple[Network, np.ndarray]:
    """Of beams that share one row of controls: their network, and that row."""
    first, size = beams[0], len(design.array)
    grouped = first.weights is not None
    folding = fold(design.array, design.options.get("symmetry", "none") if grouped else "none")
    feeds = np.array([_feed(design, beam) for beam in beams])
    controls: np.ndarray | None
    if design.shared_controls:
        controls = design.main
    else:
        controls = first.weights if grouped else without(first.excitations, feeds[0])
    assert controls is not None
    network = Network(
        main=np.ones(size), symmetry=folding.symmetry, control=first.control, max_drr=first.max_drr
    ).replace(
        labels=np.arange(size) if first.labels is None else first.labels,
        subarrays=len(controls),
        beam_feed=feeds,
        grouped=grouped,
        orbit=folding.orbit if grouped else np.arange(size),
        leaders=folding.leaders if grouped else np.arange(size),
        piece=folding.piece,
        parts=tuple(map(np.flatnonzero, feeds)) if design.shared_controls else None,
    )
    if grouped and first.labels is None:
        network = overlapped(
            network, design.array, **design.options["overlap"], divider=first.divider
        )
    return network, controls[None]


def without(excitations: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Divided by `factor`; zero where that is, since nothing reaches such an element."""
    return excitations / np.where(factor == 0, np.inf, factor)


def settable(design: DesignRecord, beams: Sequence[Beam]) -> tuple[Network, np.ndarray]:
    """As `network_of`, for a stage that sets the controls anew: mirrored elements stay alike."""
    network, controls = network_of(design, beams)
    symmetry = design.options.get("symmetry", "none")
    if network.grouped or symmetry == "none":
        return network, controls
    folding, driven = fold(design.array, symmetry), network.beam_feed[0] != 0
    shared = np.zeros((1, folding.size), controls.dtype)
    shared[0, folding.orbit[driven]] = controls[0, driven]
    return network.replace(
        symmetry=symmetry,
        grouped=True,
        labels=folding.orbit,
        subarrays=folding.size,
        orbit=folding.orbit,
        leaders=folding.leaders,
        piece=folding.piece,
    ), shared


def control_groups(design: DesignRecord) -> list[list[Beam]]:
    """The beams, in sets that share their controls."""
    return [list(design.beams)] if design.shared_controls else [[beam] for beam in design.beams]


def as_record(coverage: Coverage) -> dict[str, Any] | None:
    """As it was stated."""
    values = {key: getattr(coverage, key) for key in STATED}
    given = {key: _plain(value) for key, value in values.items() if value is not None}
    return None if given == {"delays": "none"} else given


def coverage_of(design: DesignRecord, beam: Beam, steps: Any = None) -> Coverage:
    """With the steering in the steps that the beam's own hardware has, or in `steps`."""
    coverage = on_array(Coverage(**design.coverage or {}), design.array)
    states = steps or design.beams[0].quantisation or beam.quantisation
    if states is None:
        return coverage
    step = None if states.phase_bits is None else 0.5**states.phase_bits
    return coverage.replace(phase_step=step, delay_step=states.delay_step)


def scanner_of(
    design: DesignRecord, beam: Beam, steering: Coverage, is_main: bool = False
) -> Scanner:
    """The fixed feed's own beam goes through the first beam's wiring, with every control at 1."""
    network, controls = network_of(design, [design.beams[0] if is_main else beam])
    if is_main:
        network, controls = (
            network.replace(beam_feed=fed(design.array, design.main)[None]),
            np.ones(controls.shape),
        )
    lobes = Lobes(design.array, beam.excitations, beam.metrics._aim)
    # A shaped beam's peak is one ripple among many.
    home = (
        np.array(lobes.aim.axis) if beam.mask is None else mask_centre(design.array, beam.mask)[0]
    )
    return Scanner(network, controls, steering, lobes, home)


def _feed(design: DesignRecord, beam: Beam) -> np.ndarray:
    if beam.feed is not None:
        return beam.feed
    return fed(design.array, design.main) if beam.polarity is None else design.main * beam.polarity


def _plain(value: Any) -> Any:
    """As JSON and TOML give it back."""
    if isinstance(value, str | dict):
        return value
    return [_plain(each) for each in value] if np.iterable(value) else float(value)
