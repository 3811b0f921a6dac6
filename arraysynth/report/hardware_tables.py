"""Tables of a design as built: quantised, under random errors, and across a band and a scan."""

from collections.abc import Iterable

from arraysynth.record.fields import (
    BandScan,
    Beam,
    Covered,
    DesignRecord,
    Failure,
    Quantisation,
    Tolerance,
    with_main,
)
from arraysynth.report.numerals import ABSENT, number
from arraysynth.report.tables import Row, Table


def studies(design: DesignRecord) -> list[Table]:
    """Those that the design has results for."""
    beams = with_main(design)
    found = (
        _table("Coverage", {b.name: _worst(b.coverage) for b in beams if b.coverage}),
        _table("Band and scan", {b.name: _sweep(b.band_scan) for b in beams if b.band_scan}),
        _table(
            "Random errors",
            {b.name: _errors(b.tolerance) for b in beams if b.tolerance},
            "; ".join(dict.fromkeys(_assumed(b.tolerance) for b in beams if b.tolerance)),
        ),
        _table("Failed elements", {b.name: _lost(b, b.failure) for b in beams if b.failure}),
    )
    return [table for table in found if table.rows]


def quantisation(design: DesignRecord) -> Table:
    found = {b.name: _steps(b, b.quantisation) for b in with_main(design) if b.quantisation}
    return _table("Quantisation", found)


def _worst(found: Covered) -> dict[str, str]:
    regular = [p.sll_db for p in found.regular_points if p.sll_db is not None]
    return {
        "Worst sidelobe level (dB)": number(found.sll_db, ".2f"),
        "At θ (deg)": number(found.theta_deg, ".1f"),
        "At φ (deg)": number(found.phi_deg, ".1f"),
        "At frequency / f0": number(found.relative_frequency, ".4g"),
        "Least directivity (dBi)": number(found.directivity_dbi, ".2f"),
        "Widest half-power width (deg)": number(found.hpbw_deg, ".4g"),
        "Step outside the mask (dB)": number(found.mask_excess_db, ".2f"),
        "Least realised gain (dBi)": number(found.realised_gain_dbi, ".2f"),
        "Active reflection": number(found.max_active_reflection, ".3f"),
        "Sidelobes of a regular wiring (dB)": number(max(regular, default=None), ".2f"),
    }


def _lost(beam: Beam, found: Failure) -> dict[str, str]:
    stages = {"before": found.before, "failed": found.failed, "recovered": beam.metrics}
    figures = {
        "Sidelobes, {} (dB)": "sll_db",
        "Step outside the mask, {} (dB)": "mask_excess_db",
        "Directivity, {} (dBi)": "directivity_dbi",
        "Taper efficiency, {}": "taper_efficiency",
    }
    return {
        heading.format(stage): number(getattr(metrics, key), ".2f")
        for heading, key in figures.items()
        for stage, metrics in stages.items()
    }


def _table(caption: str, beams: dict[str, dict[str, str]], note: str = "") -> Table:
    keys = list(dict.fromkeys(key for cells in reversed(beams.values()) for key in cells))
    keys = [key for key in keys if any(c.get(key, ABSENT) != ABSENT for c in beams.values())]
    rows = [Row([name, *(cells.get(key, ABSENT) for key in keys)]) for name, cells in beams.items()]
    return Table(["Beam", *keys], rows, caption=caption, note=note, by_beam=True)


def _steps(beam: Beam, found: Quantisation) -> dict[str, str]:
    return {
        "Attenuator step (dB)": number(found.step_db, "g"),
        "Attenuator range (dB)": number(found.range_db, "g"),
        "Phase bits": number(found.phase_bits, "g"),
        "Sidelobes, ideal (dB)": number(found.ideal_sll_db, ".2f"),
        "Sidelobes, nearest states (dB)": number(found.rounded_sll_db, ".2f"),
        "Sidelobes, chosen states (dB)": number(beam.metrics.sll_db, ".2f"),
    }


def _errors(found: Tolerance) -> dict[str, str]:
    share, earlier = found.yield_fraction, found.p90_before_db
    before = (
        {} if earlier is None else {"90 % under, before optimising (dB)": number(earlier, ".2f")}
    )
    return {
        "Trials": f"{len(found.levels_db):,}",
        "Sidelobes, median (dB)": number(found.median_sll_db, ".2f"),
        "90 % under (dB)": number(found.p90_sll_db, ".2f"),
        **before,
        "99 % under (dB)": number(found.p99_sll_db, ".2f"),
        "Error floor (dB)": number(found.floor_db, ".2f"),
        "Limit (dB)": number(found.sll_db, "g"),
        "Yield (%)": number(None if share is None else 100 * share, ".1f"),
        "95 % confidence (%)": _span((100 * end for end in found.yield_interval or ()), ".1f"),
    }


def _assumed(found: Tolerance) -> str:
    return (
        "Standard deviations of "
        f"{found.amplitude_db:g} dB and {found.phase_deg:g}° for each element, "
        f"{found.subarray_amplitude_db:g} dB and {found.subarray_phase_deg:g}° for each sub-array, "
        f"{100 * found.failure_rate:g} % of elements failed, seed {found.seed}"
    )


def _sweep(found: BandScan) -> dict[str, str]:
    points = found.points
    return {
        "Scanned at each": found.steering.replace("subarray", "sub-array"),
        "Frequency / f0": _span((p.relative_frequency for p in points), ".4g"),
        "Scan (deg)": _span((p.scan_deg for p in points), ".4g"),
        "Sidelobe level (dB)": _span((p.sll_db for p in points), ".2f"),
        "Half-power width (deg)": _span((p.hpbw_deg for p in points), ".4g"),
        "Directivity (dBi)": _span((p.directivity_dbi for p in points), ".2f"),
        "Pointing error (deg)": _span((p.pointing_error_deg for p in points), ".3f"),
    }


def _span(values: Iterable[float | None], form: str) -> str:
    """From the least to the greatest."""
    known = sorted(value for value in values if value is not None)
    return " to ".join(dict.fromkeys(number(v, form) for v in known[:1] + known[-1:])) or ABSENT
