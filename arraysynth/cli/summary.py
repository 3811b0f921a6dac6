"""Results as the terminal shows them."""

from collections.abc import Iterator

from rich import box
from rich.table import Table

from arraysynth.cli.console import console, printable, say
from arraysynth.design.result import Design
from arraysynth.design.tradeoff import Tradeoff
from arraysynth.patterns.metrics import Metrics
from arraysynth.record.channels import parts_count
from arraysynth.record.fields import Beam, with_main

COLUMNS = {
    "sll_db": "sidelobes\ndB",
    "slr_max_db": "worst ratio\ndB",
    "peak_theta_deg": "peak at\ndeg",
    "hpbw_deg": "half power\ndeg",
    "first_null_deg": "first null\ndeg",
    "directivity_dbi": "directivity\ndBi (sphere)",
    "mask_excess_db": "over mask\ndB",
    "realised_gain_dbi": "realised\ngain, dBi",
    "max_active_reflection": "active\nreflection",
}


def show_design(design: Design) -> None:
    for warning in design.warnings:
        say(f"warning: {warning}", stderr=True)
    rows: list[tuple[str, Metrics | None]] = [("main", design.main_metrics)]
    for beam in design.beams:
        rows += [(beam.name, beam.metrics), ("  reference", beam.reference_metrics)]
    measured = [(name, metrics) for name, metrics in rows if metrics is not None]
    keys = [key for key in COLUMNS if any(getattr(m, key) is not None for _, m in measured)]
    if all(abs(m.axis_u) + abs(m.axis_v) < 1e-4 for _, m in measured):  # nothing is steered
        keys = [key for key in keys if key != "peak_theta_deg"]
    table = _table("beam", *(COLUMNS[key] for key in keys))
    for name, metrics in measured:
        table.add_row(printable(name), *(_number(getattr(metrics, key), ".2f") for key in keys))
    solver = f", method {design.method} ({design.solver})" if design.method else ""
    say(f"{len(design.array)} elements{solver}")
    console().print(table)
    if "slr_max_db" in keys:
        say("Worst ratio: of cuts up to 80 deg off the difference plane, each against its own peak")
    if design.cost is not None:
        bound = "" if design.lower_bound is None else f"; none is below {design.lower_bound:.6g}"
        say(f"Matching cost {design.cost:.6g}" + (", proven optimal" if design.optimal else bound))
    if design.level_db is not None:
        bound = (
            ""
            if design.level_bound_db is None
            else f"; none with these main-lobe edges is below {design.level_bound_db:.2f} dB"
        )
        say(f"Worst level {design.level_db:.2f} dB{bound}")
    if design.beams[0].weights is not None:
        say("Parts: " + ", ".join(f"{n:,} {name}" for name, n in parts_count(design).items() if n))
    for beam in with_main(design):
        for text in _hardware_texts(beam):
            say(f"Beam '{beam.name}' {text}")
    for check in design.checks:
        if check.passed:  # the others end the run as an error
            say(f"Limit: {check}")


def _hardware_texts(beam: Beam) -> Iterator[str]:
    if worst := beam.coverage:
        yield (
            f"over the coverage: sidelobes {_level(worst.sll_db)} at worst, at theta "
            f"{worst.theta_deg:.1f}, phi {worst.phi_deg:.1f} deg "
            f"and {worst.relative_frequency:.3g} f0"
        )
    if lost := beam.failure:
        yield (
            f"with failed elements: sidelobes {_level(lost.before.sll_db)} before, "
            f"{_level(lost.failed.sll_db)} after, {_level(beam.metrics.sll_db)} recovered"
        )
    if states := beam.quantisation:
        yield (
            f"quantised: sidelobes {_level(beam.metrics.sll_db)} "
            f"(ideal {_level(states.ideal_sll_db)}, rounded {_level(states.rounded_sll_db)})"
        )
    if trials := beam.tolerance:
        text = (
            f"with errors: median {_level(trials.median_sll_db)}, 90 % {_level(trials.p90_sll_db)}"
        )
        if trials.p90_before_db is not None:
            text += f" ({_level(trials.p90_before_db)} before optimising)"
        if trials.yield_interval is not None:
            low, high = trials.yield_interval
            text += f"; yield {trials.yield_fraction:.1%} ({low:.1%} to {high:.1%})"
        yield text
    if band := beam.band_scan:
        error = max(point.pointing_error_deg or 0 for point in band.points)
        yield (
            f"over band and scan ({band.steering} steering): sidelobes {_level(band.sll_db)}, "
            f"pointing off by {error:.2f} deg, at worst"
        )


def _level(value: float | None) -> str:
    return "none" if value is None else f"{value:.2f} dB"


def show_tradeoff(study: Tradeoff) -> None:
    for warning in dict.fromkeys(w for design in study.designs.values() for w in design.warnings):
        say(f"warning: {warning}", stderr=True)
    table = _table("sub-arrays", "cost", "lower bound", "sidelobes, dB")
    for count, design in study.designs.items():
        costs = (_number(value, ".6g") for value in (design.cost, design.lower_bound))
        table.add_row(str(count), *costs, _number(design.sll_db, ".2f"))
    console().print(table)


def _table(first: str, *headings: str) -> Table:
    """Rich cuts off what does not fit, so the gaps are small and cells wrap instead."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in headings:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
