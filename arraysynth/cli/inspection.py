"""The command that shows what was understood of a file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from arraysynth.cli.console import exit_codes, say
from arraysynth.errors import InputError, blame
from arraysynth.files import inspection
from arraysynth.files.inspection import Reading
from arraysynth.spec import inputs
from arraysynth.spec.reading import parse_spec, read_spec
from arraysynth.spec.remarks import collected_warnings

MAX_LABEL_WIDTH = 32


def inspect(
    files: Annotated[
        list[Path],
        typer.Argument(help="An input file, a spec, or an array's pattern files.", metavar="FILE"),
    ],
    plot: Annotated[
        Path | None, typer.Option("--plot", help="Draw it, to a .png, .pdf or .svg file.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option("--as", help="Read it as positions, excitations, pattern, mask or coupling."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            help="An option of its reader, as frequency_hz=3.5e9 or unit=mm. Repeat it for more.",
            metavar="KEY=VALUE",
        ),
    ] = None,
) -> None:
    """Print what is understood of a file: its kind, columns, units, frame and peak."""
    with exit_codes(), blame("", kind="--as", format="--plot"):
        with collected_warnings() as said:
            if len(files) == 1 and files[0].suffix.lower() == ".toml" and not (kind or settings):
                reading = _inputs_of_spec(files[0])
            else:
                reading = inspection.inspect(files, kind and kind.lower(), _options(settings or []))
        width = min(max(map(len, reading.facts)), MAX_LABEL_WIDTH)
        for label, text in reading.facts.items():
            say(f"{label:{width}}  {text}")
        for message in dict.fromkeys(said):
            say(f"warning: {message}", stderr=True)
        if plot is not None:
            from arraysynth.report import save_figure
            from arraysynth.report.inputs import plot_inputs

            save_figure(plot_inputs(reading), plot)
            say(f"Drawn in {plot}")


def _options(settings: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        if not key or not text:
            raise InputError(f"write KEY=VALUE, as unit=mm, not {setting!r}", "--set")
        options[key.lower().replace("-", "_").removeprefix("file_")] = text
    if "frequency_hz" in options:
        try:
            options["frequency_hz"] = float(options["frequency_hz"])
        except ValueError:
            raise InputError("must be a number of hertz, as 3.5e9", "frequency_hz") from None
    return options


def _inputs_of_spec(path: Path) -> Reading:
    """Its array, and whatever else it takes from files, as a design would have them."""
    content, folder = read_spec(path)
    spec, reading = parse_spec(content), Reading({"kind": "a spec"})
    with blame("array"):
        reading.add("positions", array := inputs.build_array(spec.array, folder))
    beams = {f"beams[{index}]": beam for index, beam in enumerate(spec.beams or ())}
    for key, table in ({"main": spec.main} | beams).items():
        if table is not None and table.file is not None:
            with blame(key):
                reading.add(key, inputs.build_excitations(table, array, folder))
    for key, beam in beams.items():
        if beam.mask is not None:
            with blame(f"{key}.mask"):
                reading.add(f"{key}.mask", inputs.build_mask(beam.mask, beam.steering, folder))
    return reading
