"""What the builder needs: which element goes to which channel, and each channel's setting."""

from typing import Any

import numpy as np

from arraysynth.arrays.directions import BROADSIDE, steering_direction
from arraysynth.errors import InputError
from arraysynth.files.exports import FLOOR_DB
from arraysynth.model.coverage import Coverage, in_state, is_steered, steering_parts
from arraysynth.model.network import Network, fixed_feed, subarray_centres, taps
from arraysynth.record.channels import channels_of
from arraysynth.record.fields import Beam, DesignRecord
from arraysynth.record.networks import coverage_of, network_of

Row = dict[str, Any]


def wiring_rows(design: DesignRecord) -> list[Row]:
    """A row for each line from a channel to an element, with the fixed gain that lies on it."""
    rows, array = [], design.array
    for beam in design.beams:
        network = network_of(design, [beam])[0]
        feed, channels = fixed_feed(network)[0], _channels(design, beam, network)
        for n, t in zip(*np.nonzero(feed.T), strict=True):
            row = {
                "beam": beam.name,
                "element": int(n),
                "name": array.names[n] if array.names else "",
            }
            row |= dict(zip(("x_wl", "y_wl", "z_wl"), array.positions[n].tolist(), strict=True))
            row |= {"channel": int(channels[t, n]), "subarray": int(taps(network)[t, n])}
            rows.append(row | _polar(feed[t, n], "feed_"))
    return rows


def setting_rows(design: DesignRecord, scan_deg: Any = None) -> list[Row]:
    """A row for each channel; and for each element, where the hardware there steers too."""
    scan = BROADSIDE
    if scan_deg is not None:
        scan = steering_direction(scan_deg, "scan_deg", design.array.axis)
        if design.coverage is None or not is_steered(Coverage(**design.coverage)):
            reason = "needs a design whose coverage says where the phase shifters are"
            raise InputError(reason, "scan_deg")
    return [row for beam in design.beams for row in _beam_rows(design, beam, scan)]


def _beam_rows(design: DesignRecord, beam: Beam, scan: np.ndarray) -> list[Row]:
    (network, controls), array = network_of(design, [beam]), design.array
    state, channels = (
        in_state(coverage_of(design, beam), scan, 1.0),
        _channels(design, beam, network),
    )
    lines = np.flatnonzero(fixed_feed(network)[0])
    first = lines[np.unique(channels.ravel()[lines], return_index=True)[1]]
    places = np.tile(array.centred, (len(channels), 1))
    centres = subarray_centres(network, array).reshape(-1, 3)
    delays, shifts = (each[0] for each in steering_parts(state, places, centres))
    delays = delays - delays[lines].min()  # no line can be shorter than none
    own = "element" if not network.grouped else "subarray"
    rows = []
    for line in first:
        weight = controls[0, taps(network).ravel()[line]]
        row = {"beam": beam.name, "channel": int(channels.ravel()[line]), "element": None}
        turn = np.exp(-2j * np.pi * shifts[line] * (state.phase_shifters == own))
        rows.append(
            row | _polar(weight * turn) | _delay(design, delays[line] * (state.delays == own))
        )
    if network.grouped and "element" in (state.phase_shifters, state.delays):
        for n in range(len(array)):
            row = {"beam": beam.name, "channel": int(channels[0, n]), "element": n}
            turn = np.exp(-2j * np.pi * shifts[n] * (state.phase_shifters == "element"))
            rows.append(
                row | _polar(turn) | _delay(design, delays[n] * (state.delays == "element"))
            )
    return rows


def _channels(design: DesignRecord, beam: Beam, network: Network) -> np.ndarray:
    """Of each tap, (T, N)."""
    return taps(network) if beam.labels is None else channels_of(design, beam.labels)[None]


def _polar(value: complex, prefix: str = "") -> Row:
    gain = 20 * np.log10(abs(value)) if value else FLOOR_DB
    return {f"{prefix}gain_db": float(gain), f"{prefix}phase_deg": float(np.angle(value, deg=True))}


def _delay(design: DesignRecord, periods: float) -> Row:
    hertz = design.array.frequency_hz
    return {"delay_periods": float(periods) + 0.0} | (
        {"delay_s": float(periods) / hertz} if hertz else {}
    )
