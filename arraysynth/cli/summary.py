"""Results as the terminal shows them."""

from collections.abc import Iterable, Iterator

from rich import box
from rich.padding import Padding
from rich.table import Table

from arraysynth.cli.console import console, printable, say
from arraysynth.design.result import Design
from arraysynth.design.tradeoff import Tradeoff
from arraysynth.patterns.metrics import Metrics
from arraysynth.record.fields import Beam, Check, with_main
from arraysynth.report import verdict, words
from arraysynth.report.beams import is_shaped, worst_sll_db

ASCII = str.maketrans({"\N{MINUS SIGN}": "-", "°": " deg", "θ": "theta", "φ": "phi"})
UNSTEERED = 1e-4  # in u and v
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
    """In the order of the report: the verdict, the wiring, the beams and the settings."""
    for warning in design.warnings:
        say(f"warning: {warning}", stderr=True)
    say(", ".join(words.heading(design)))
    _section(verdict.verdict(design)[1], map(_limit, verdict.missed_first(design)))
    _section("Wiring", [*words.wiring(design), f"Parts: {words.parts(design)}."])
    region = words.region(design)
    if worst := list(_worst_texts(design)):
        _section("At its worst" + (f", over {_ascii(region)}" if region else ""), worst)
    _section("Each beam as it is set" + ", not scanned" * bool(region), [])
    _show_metrics(design)
    _section("Settings", [*words.controls(design), *_quantised_texts(design)])
    method = [f"Method {design.method} ({design.solver})."] if design.method else []
    if found := [*method, *map(_ascii, verdict.distance_to_bound(design))]:
        _section("Search", found)


def _section(title: str, lines: Iterable[str]) -> None:
    say("")
    say(title)
    for line in lines:
        say(f"  {line}")


def _ascii(text: str) -> str:
    return text.translate(ASCII)


def _limit(check: Check) -> str:
    limit, beam = verdict.Limit.of(check), "all beams" if check.beam is None else check.beam
    text = _ascii(f"{limit.what.lower()}: {limit.reached} ({limit.asked})")
    return f"{'met' if check.passed else 'MISSED':8}{beam}, {text}"


def _show_metrics(design: Design) -> None:
    rows: list[tuple[str, Metrics | None]] = [("main", design.main_metrics)]
    for beam in design.beams:
        rows += [(beam.name, beam.metrics), ("  reference", beam.reference_metrics)]
    measured = [(name, metrics) for name, metrics in rows if metrics is not None]
    keys = [key for key in COLUMNS if any(getattr(m, key) is not None for _, m in measured)]
    if all(abs(m.axis_u) + abs(m.axis_v) < UNSTEERED for _, m in measured):
        keys = [key for key in keys if key != "peak_theta_deg"]
    table = _table("beam", *(COLUMNS[key] for key in keys))
    for name, metrics in measured:
        table.add_row(printable(name), *(_number(getattr(metrics, key), ".2f") for key in keys))
    console().print(Padding.indent(table, 2))
    for text in words.cautions(design):
        say(f"  {text}")


def _worst_texts(design: Design) -> Iterator[str]:
    states = dict(words.worst(design))
    for beam in with_main(design):
        own = [_ascii(states[beam.name])] if beam.name in states else []
        yield from (f"{beam.name}: {text}" for text in (*own, *_study_texts(beam)))


def _quantised_texts(design: Design) -> Iterator[str]:
    for beam in with_main(design):
        if (states := beam.quantisation) and not is_shaped(beam):
            yield (
                f"{beam.name}: sidelobes {_level(beam.metrics.sll_db)} in those states "
                f"(ideal {_level(states.ideal_sll_db)}, rounded {_level(states.rounded_sll_db)})"
            )


def _study_texts(beam: Beam) -> Iterator[str]:
    if beam.coverage and beam.coverage.directivity_dbi is not None:
        yield f"directivity falls to {beam.coverage.directivity_dbi:.2f} dBi"
    if lost := beam.failure:
        by_mask = is_shaped(beam) and lost.before.mask_excess_db is not None
        what, key = ("over the mask", "mask_excess_db") if by_mask else ("sidelobes", "sll_db")
        was, fell, now = (_level(getattr(m, key)) for m in (lost.before, lost.failed, beam.metrics))
        yield f"with failed elements, {what} {was} before, {fell} after, {now} recovered"
        before, after = lost.before.taper_efficiency, beam.metrics.taper_efficiency
        yield f"its taper efficiency was {_number(before, '.2f')}, and is {_number(after, '.2f')}"
    if trials := beam.tolerance:
        text = (
            f"with random errors, half the builds stay under {_level(trials.median_sll_db)} "
            f"and 90% under {_level(trials.p90_sll_db)}"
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
            f"over band and scan, sidelobes {_level(band.sll_db)} "
            f"and a pointing error of {error:.2f} deg at worst"
        )


def _level(value: float | None) -> str:
    return "none" if value is None else f"{value:.2f} dB"


def show_tradeoff(study: Tradeoff, asked: Iterable[int]) -> None:
    for warning in dict.fromkeys(w for design in study.designs.values() for w in design.warnings):
        say(f"warning: {warning}", stderr=True)
    covered = any(design.coverage is not None for design in study.designs.values())
    table = _table("sub-arrays", "cost", "lower bound", "worst " * covered + "sidelobes, dB")
    for count, design in study.designs.items():
        costs = (_number(value, ".6g") for value in (design.cost, design.lower_bound))
        table.add_row(str(count), *costs, _number(worst_sll_db(design.beams), ".2f"))
    console().print(table)
    if missing := sorted(set(asked) - set(study.designs)):
        say("Left out, as they cannot be met: " + ", ".join(map(str, missing)))


def _table(first: str, *headings: str) -> Table:
    """Rich cuts off what does not fit, so the gaps are small and cells wrap instead."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in headings:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
