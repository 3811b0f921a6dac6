"""The commands for one design, or a row of them: run, example, schema and tradeoff."""

import csv
import json
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from arraysynth import limits, output
from arraysynth.cli import summary
from arraysynth.cli.console import exit_codes, progress_bar, say
from arraysynth.cli.values import parse_values
from arraysynth.design.result import Design
from arraysynth.design.tradeoff import Tradeoff, over_counts
from arraysynth.errors import InfeasibleError, InputError, blame, check_choice
from arraysynth.report.beams import worst_sll_db
from arraysynth.spec.build import build
from arraysynth.spec.json_schema import json_schema
from arraysynth.spec.memo import Memo
from arraysynth.spec.reading import parse_spec, read_spec

SpecArgument = Annotated[Path, typer.Argument(help="The spec, a TOML file.", metavar="SPEC")]
OutOption = Annotated[
    Path, typer.Option("--out", help="The folder for the results.", metavar="DIR")
]


def run(spec: SpecArgument, out: OutOption) -> None:
    """Make the design of a spec: result.json, the excitations, figures and a report."""
    with exit_codes():
        with progress_bar() as progress:
            design = output.run(spec, out, progress=progress)
        summary.show_design(design)
        say(f"Written to {out}")
        if failed := [str(check) for check in design.checks if not check.passed]:
            raise InfeasibleError("; ".join(failed))


def example(
    name: Annotated[
        str | None, typer.Argument(help="Leave out to list them.", metavar="[NAME]")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", help="Where to write it; by default NAME.toml.")
    ] = None,
) -> None:
    """List the example specs, or write one out to edit."""
    shipped = resources.files("arraysynth") / "examples"
    specs = {f.name.removesuffix(".toml"): f for f in shipped.iterdir() if f.name.endswith(".toml")}
    if name is None:
        for each, spec in sorted(specs.items()):
            say(f"{each:24}{spec.read_text('utf-8').splitlines()[0].lstrip('# ')}")
        return
    with exit_codes():
        name = name.lower().removesuffix(".toml")
        check_choice(name, sorted(specs), "example")
        target = out or Path()
        target = target if target.suffix == ".toml" else target / f"{name}.toml"
        inputs, folder = shipped / f"{name}-export", target.parent / f"{name}-export"
        files = inputs.iterdir() if inputs.is_dir() else ()
        beside = {folder / file.name: file.read_bytes() for file in files}
        _write_new({target: specs[name].read_bytes()} | beside)
    written = f"{target} and its inputs in {folder}" if beside else target
    say(f"Wrote {written}. Next: arraysynth run {target} --out {name}")


def _write_new(contents: dict[Path, bytes]) -> None:
    """Nothing is written if a file that is there already would change."""
    try:
        for path, data in contents.items():
            if path.exists() and path.read_bytes() != data:
                raise InputError(f"{path} exists and differs; move it, or give another --out")
        for path, data in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def schema() -> None:
    """Print the spec's JSON Schema, with which an editor can complete and check keys."""
    typer.echo(json.dumps(json_schema(), indent=2))


def tradeoff(
    spec: SpecArgument,
    out: OutOption,
    counts: Annotated[
        str, typer.Option("--counts", help="Numbers of sub-arrays, as 2..10 or 2,4,8.")
    ],
    sll_db: Annotated[
        float | None, typer.Option("--sll-db", help="Find the fewest that meet this level.")
    ] = None,
) -> None:
    """Cost and sidelobe level against the number of sub-arrays."""
    with exit_codes():
        level = None if sll_db is None else limits.level_db(sll_db, "--sll-db")
        output.check_folder(out)
        asked = parse_values(counts, "--counts")
        study = _study(spec, asked)
        with output.staged(out) as stage:
            _write_study(study, level, stage)
        summary.show_tradeoff(study, asked)
        say(f"Written to {out}")
        if level is not None:
            if (least := study.least_subarrays(level)) is None:
                raise InfeasibleError(f"none of these counts meets --sll-db {level:g}")
            say(f"The fewest sub-arrays that meet {level:g} dB: {least}")


def _study(source: Path, counts: list[int]) -> Tradeoff:
    content, folder = read_spec(source)
    spec = parse_spec(content)
    instead = "; sweep thinning.count instead" * (spec.thinning is not None)
    table = spec.need("subarrays", f"a trade-off varies its count{instead}")
    done: list[int] = []
    memo = Memo()
    with (
        progress_bar() as progress,
        blame("", subarrays="--counts", **{"subarrays.count": "--counts"}),
    ):

        def design_for(count: int) -> Design:
            progress(len(done) / len(counts), f"{count} sub-arrays")
            done.append(count)
            changed = {"subarrays": table.model_copy(update={"count": count})}
            return build(spec.model_copy(update=changed), folder, memo=memo)

        return over_counts(design_for, counts)


def _write_study(study: Tradeoff, level: float | None, folder: Path) -> None:
    from arraysynth import report

    with (folder / "tradeoff.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["subarrays", "cost", "lower_bound", "optimal", "sll_db"])
        for count, design in study.designs.items():
            worst = worst_sll_db(design.beams)
            writer.writerow([count, design.cost, design.lower_bound, design.optimal, worst])
            design.save(folder / f"subarrays-{count}.json")
    report.save_figure(study.plot(level), folder / "tradeoff.png")
