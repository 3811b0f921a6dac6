"""MSI Planet patterns: the loss against the peak, round one horizontal and one vertical cut."""

import re

import numpy as np

from arraysynth.errors import warn
from arraysynth.files.facts import record
from arraysynth.files.headings import HERTZ
from arraysynth.files.lines import Lines
from arraysynth.files.samples import Samples
from arraysynth.files.text import FilePath, file_error

CUT = re.compile(r"(horizontal|vertical)(?:[\s,;]+(\d{1,6}))?[\s,;]*")
FREQUENCY = re.compile(r"frequency\W+(\d+(?:[.,]\d+)?)(?:\s*-\s*(\d+(?:[.,]\d+)?))?\s*([kmg]hz)?")
USUAL_COUNT = 360
SAME_BAND = 0.1  # relative; a maker's file serves the band about its stated frequency
MAX_STEP = 45  # degrees
MAX_LOSS_DB = 1000
FADE_FROM = 60  # degrees of elevation, past which the horizontal cut says less and less


def read_msi(text: str, path: FilePath, frequency_hz: float | None) -> Samples:
    """In the mast's axes: z is up, and the antenna faces +x."""
    lines = Lines(text, path, ("#",))
    cuts: dict[str, np.ndarray] = {}
    while line := lines.peek():
        lines.take()
        if cut := CUT.fullmatch(line):
            if cut[1] in cuts:
                raise lines.error(f"has a second {cut[1]} cut")
            cuts[cut[1]] = _cut(lines, int(cut[2] or USUAL_COUNT))
        elif band := FREQUENCY.match(line):
            _check_band(band, frequency_hz, path)
        elif cuts and line[0].isdigit():
            raise lines.error("has more lines than its header promises")
    if len(cuts) < 2:
        raise file_error(path, "needs a HORIZONTAL and a VERTICAL cut; it may be truncated")
    record("components", "a horizontal and a vertical cut; other directions are estimated")
    theta, phi = (axis.ravel() for axis in np.mgrid[0.0:181, -180.0:180])
    # Azimuth runs clockwise seen from above, and the vertical angle downwards from the horizon.
    loss = _loss_db(cuts["horizontal"], cuts["vertical"], -phi, theta - 90)
    return Samples(theta, phi, 10 ** (-loss[:, None] / 20), phased=False, boresight="+x")


def _cut(lines: Lines, count: int) -> np.ndarray:
    """Angles and losses, shape (2, count)."""
    angles, losses = lines.block(lines.take(lines.count(count)), 2).T
    gaps = np.diff(np.sort(angles), append=angles.min() + 360)
    if gaps.max() > MAX_STEP or gaps[:-1].min(initial=1) <= 0 or gaps[-1] < 0:
        raise lines.error("the angles of this cut do not go once round the circle")
    if np.abs(losses).max() > MAX_LOSS_DB:
        raise lines.error(f"this cut has a loss of {np.abs(losses).max():g} dB")
    # Some makers write gains, which are negative, in place of losses.
    return np.stack([angles, -losses if losses.mean() < 0 else losses])


def _check_band(band: re.Match[str], wanted: float | None, path: FilePath) -> None:
    ends = (band[1], band[2] or band[1])
    low, high = (float(end.replace(",", ".")) * HERTZ[band[3] or "mhz"] for end in ends)
    record("frequencies", f"{(low + high) / 2:.7g} Hz")
    if wanted and low and not low * (1 - SAME_BAND) <= wanted <= high * (1 + SAME_BAND):
        warn(f"{path} is for {(low + high) / 2:.4g} Hz, and is used at {wanted:.4g} Hz")


def _loss_db(
    horizontal: np.ndarray, vertical: np.ndarray, azimuth: np.ndarray, down: np.ndarray
) -> np.ndarray:
    """The sum of the two cuts' losses, as radio planning has it, made to agree with both cuts.

    Behind the antenna, the vertical cut's back half gradually takes over from its front half.
    """

    def along(cut: np.ndarray, angles: np.ndarray | float) -> np.ndarray:
        return np.interp(angles, cut[0], cut[1], period=360)

    behind = np.clip(np.abs(azimuth) / 90 - 1, 0, 1)
    upright = (1 - behind) * along(vertical, down) + behind * along(vertical, 180 - down)
    counted = (1 - behind) * along(horizontal, 0) + behind * along(horizontal, 180)
    share = np.minimum(np.cos(np.radians(down)) / np.cos(np.radians(FADE_FROM)), 1)
    loss = upright + share * (along(horizontal, azimuth) - counted)
    return np.minimum(loss, max(horizontal[1].max(), vertical[1].max()))
