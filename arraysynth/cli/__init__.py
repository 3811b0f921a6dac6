"""The command line: a thin layer over the Python API."""

import gc
from importlib.metadata import version
from typing import Annotated

import typer

from arraysynth.cache import cache_compilations
from arraysynth.cli import design, inspection, sweep
from arraysynth.cli.console import show_warnings_plainly

OBJECTS_BETWEEN_COLLECTIONS = 10_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    design.run,
    design.example,
    design.schema,
    design.tradeoff,
    sweep.sweep,
    inspection.inspect,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"arraysynth {version('arraysynth')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Design the feed network of an antenna array.

    Exit status: 0 on success, 2 for bad input, 3 when the limits cannot be met.
    """


def main() -> None:
    # What was imported lives to the end, and scanning it for garbage took a tenth of a short run.
    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    cache_compilations()
    show_warnings_plainly()
    app(prog_name="arraysynth")
