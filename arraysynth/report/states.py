"""The scan and the frequency at which a beam has its highest sidelobe, and the beam there."""

from dataclasses import dataclass

from arraysynth.arrays.directions import directions, from_uv
from arraysynth.hardware.scan import Scanned
from arraysynth.record.fields import Beam, DesignRecord
from arraysynth.record.networks import coverage_of, scanner_of
from arraysynth.report.numerals import signed


@dataclass(frozen=True)
class WorstState:
    """Of a beam's coverage or, with `swept`, of its band scan.

    Attributes:
        theta_deg: None where a band scan leaves the beam pointing as designed.
    """

    sll_db: float
    theta_deg: float | None
    phi_deg: float
    relative_frequency: float
    swept: bool

    def place(self, design: DesignRecord) -> str:
        """In words, such as "scan θ 15°, φ 90°, 1.1 f0"."""
        scan = "not scanned"
        if self.theta_deg is not None and round(self.theta_deg, 1):
            scan = f"scan θ {signed(round(self.theta_deg, 1))}°"
            scan += f", φ {signed(round(self.phi_deg, 1))}°" * (design.array.axis is None)
        if self.relative_frequency == 1 and not design.array.frequency_hz:
            return scan
        return f"{scan}, {frequency_text(design, self.relative_frequency)}"

    def scanned(self, design: DesignRecord, beam: Beam) -> Scanned:
        steering, is_main = coverage_of(design, beam), all(beam is not b for b in design.beams)
        if self.swept and beam.band_scan is not None:
            steering = steering.replace(phase_shifters=beam.band_scan.steering)
        scanner = scanner_of(design, beam, steering, is_main)
        if self.theta_deg is None:
            return scanner.towards(from_uv(scanner.home), self.relative_frequency, self.phi_deg)
        scan = directions(self.theta_deg, self.phi_deg)
        if self.swept:
            return scanner.towards(scan, self.relative_frequency, self.phi_deg)
        return scanner.at(scan, self.relative_frequency)


def frequency_text(design: DesignRecord, relative: float) -> str:
    """In hertz where the array has a frequency, and else over the design's, f0."""
    if not design.array.frequency_hz:
        return f"{relative:.4g} f0"
    hertz = relative * design.array.frequency_hz
    return f"{hertz / 1e9:.6g} GHz" if hertz >= 1e9 else f"{hertz / 1e6:.6g} MHz"


def worst_state(beam: Beam) -> WorstState | None:
    """None for a beam that was measured in one state alone, or has no sidelobe in any."""
    found = []
    if (top := beam.coverage) and top.sll_db is not None:
        found.append(
            WorstState(top.sll_db, top.theta_deg, top.phi_deg, top.relative_frequency, False)
        )
    if sweep := beam.band_scan:
        found += [
            WorstState(p.sll_db, p.scan_deg, sweep.plane_deg, p.relative_frequency, True)
            for p in sweep.points
            if p.sll_db is not None
        ]
    return max(found, key=lambda state: state.sll_db, default=None)
