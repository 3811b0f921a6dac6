"""The command that makes a design for every combination of some values."""

from collections import Counter
from typing import Annotated, Any

import typer

from arraysynth import sweeps
from arraysynth.cli.console import exit_codes, progress_bar, say
from arraysynth.cli.design import OutOption, SpecArgument
from arraysynth.cli.values import parse_values
from arraysynth.errors import InputError, blame
from arraysynth.sweeps.folder import TABLE
from arraysynth.sweeps.points import OK

FAILURES_SHOWN = 3


def sweep(
    spec: SpecArgument,
    out: OutOption,
    settings: Annotated[
        list[str],
        typer.Option(
            "--set",
            help="A spec key and its values, as subarrays.count=2..41 or main.sll_db=-30,-35. "
            "Repeat it for more keys.",
            metavar="KEY=VALUES",
        ),
    ],
    workers: Annotated[
        int | None, typer.Option(help="Use this many processes on this machine.", metavar="N")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Use this Dask scheduler's workers.", metavar="ADDRESS")
    ] = None,
) -> None:
    """Make a design for every combination of values. Run it again to resume."""
    with (
        exit_codes(),
        blame("", workers="--workers", scheduler="--scheduler"),
        progress_bar() as progress,
    ):
        result = sweeps.sweep(
            spec, _values(settings), out, workers=workers, scheduler=scheduler, progress=progress
        )
    _show(result.rows)
    say(f"Written to {out / TABLE}")


def _values(settings: list[str]) -> dict[str, list[Any]]:
    values = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        if not key or not text:
            raise InputError(f"write KEY=VALUES, as subarrays.count=2..8, not {setting!r}", "--set")
        if key in values:
            raise InputError("is swept twice; give all its values in one --set", key)
        values[key] = parse_values(text, key)
    return values


def _show(rows: list[dict[str, Any]]) -> None:
    faults = Counter(f"{row['status']}: {row['message']}" for row in rows if row["status"] != OK)
    for fault, count in faults.most_common(FAILURES_SHOWN):
        say(f"{count:,} {fault}", stderr=True)
    if warned := sum(bool(row["warnings"]) for row in rows):
        say(f"warning: {warned:,} of the designs have warnings; see that column", stderr=True)
    failed = faults.total()
    say(f"{len(rows):,} point{'s' * (len(rows) > 1)}: {len(rows) - failed:,} ok, {failed:,} failed")
