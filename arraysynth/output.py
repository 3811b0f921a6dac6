"""Run a spec, and write the folder of results."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from arraysynth import files
from arraysynth.arrays.directions import steering_direction
from arraysynth.design.result import Design
from arraysynth.design.settings import wiring_rows
from arraysynth.errors import InputError, blame, check_choice
from arraysynth.files.exports import INCIDENT_VOLTAGE, write_rows
from arraysynth.files.names import safe_filenames
from arraysynth.host import Progress
from arraysynth.record.storage import RESULT
from arraysynth.spec.build import build
from arraysynth.spec.reading import SpecSource, parse_spec, read_spec
from arraysynth.spec.schema import CoverageTable, ExportTable

SHARED_FILES = ("element-", "coupling-")
MANIFEST = ".arraysynth-files"  # what the last run wrote here, so that nothing else is removed
FIGURE_FORMATS = ("png", "pdf", "svg")


def run(
    spec: SpecSource, out: str | PathLike[str] | None = None, *, progress: Progress | None = None
) -> Design:
    """Make the design of a spec: a TOML file, or a dict with the same keys.

    With `out`, write result.json, the excitations, the figures and the report to that folder.
    Warnings are kept in `design.warnings`, and the spec's limits in `design.checks`.
    """
    content, folder = read_spec(spec)
    parsed = parse_spec(content)
    export = parsed.export or ExportTable()
    _check_export(export, parsed.coverage)
    if out is not None:
        check_folder(Path(out))
    design = build(parsed, folder, progress)
    if export.hfss == "voltage":
        design = replace(design, warnings=(*design.warnings, f"export.hfss: {INCIDENT_VOLTAGE}"))
    if out is not None:
        with staged(Path(out)) as stage:
            _write(design, export, stage)
    return design


def _check_export(export: ExportTable, coverage: CoverageTable | None) -> None:
    """Before the design, which may take minutes."""
    steered = coverage is not None and (coverage.phase_shifters or coverage.delays != "none")
    if export.scan_deg == []:
        raise InputError("holds no direction", "export.scan_deg")
    for scan in _scans(export):
        if steering_direction(scan, "export.scan_deg")[:2].any() and not steered:
            raise InputError(
                "needs [coverage] to say where the phase shifters are", "export.scan_deg"
            )
    for suffix in export.figures:
        check_choice(suffix, FIGURE_FORMATS, "export.figures")
    for suffix in export.matrix:
        check_choice(suffix, ("mat", "npz"), "export.matrix")
    if export.hfss is not None:
        check_choice(export.hfss, ("power", "voltage"), "export.hfss")


def _write(design: Design, export: ExportTable, folder: Path) -> None:
    array, beams = design.array, design.beams
    design.save(folder)
    files.write_table(folder / "excitations.csv", array, beams)
    with blame("export", frequency_hz="array.frequency_hz"):
        if export.wiring and (rows := wiring_rows(design)):
            write_rows(folder / "wiring.csv", rows)
        if export.scan_deg is not None:
            write_rows(folder / "settings.csv", _settings(design, export))
        for suffix in export.matrix:
            files.write_matrix(folder / f"matrix.{suffix}", array, beams, design.main)
        for beam, name in zip(beams, safe_filenames([beam.name for beam in beams]), strict=True):
            if export.hfss is not None:
                files.write_hfss(
                    folder / f"hfss-{name}.csv",
                    array,
                    beam,
                    magnitude=export.hfss,
                    ports=export.ports,
                )
            if export.cst:
                files.write_cst(folder / f"cst-{name}.tsv", array, beam)
    if export.figures or export.report:
        from arraysynth import report

        report.write(design, folder, export.figures, page=export.report)


def _settings(design: Design, export: ExportTable) -> list[dict[str, Any]]:
    rows = []
    for scan in _scans(export):
        u, v, _ = steering_direction(scan, "scan_deg", design.array.axis).tolist()
        rows += [
            {"scan_u": u, "scan_v": v} | row for row in design.settings(scan if u or v else None)
        ]
    return rows


def _scans(export: ExportTable) -> list[Any]:
    return export.model_dump()["scan_deg"] or []


def check_folder(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing} is not a folder", "out")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} cannot be written to", "out")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only once all of them are written."""
    # In `folder` itself where it exists: renaming is atomic only within one file system.
    home = next(path for path in (folder, *folder.absolute().parents) if path.is_dir())
    stage = None
    try:
        stage = Path(tempfile.mkdtemp(prefix=".arraysynth-", dir=home))
        yield stage
        _publish(stage, folder)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}", "out") from None
    finally:
        if stage is not None:
            shutil.rmtree(stage, ignore_errors=True)


def _publish(stage: Path, folder: Path) -> None:
    names = sorted((path.name for path in stage.iterdir()), key=lambda name: (name == RESULT, name))
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder, where a file must go", "out")
    manifest = folder / MANIFEST
    before = manifest.read_text("utf-8").splitlines() if manifest.is_file() else []
    (stage / MANIFEST).write_text("\n".join(names) + "\n", "utf-8")
    # A pattern or a coupling stays, since a design saved under another name may share it.
    stale = {Path(name).name for name in before if name and not name.startswith(SHARED_FILES)}
    if (RESULT in names) != (RESULT in before):  # a trade-off does not outdate a run's files
        stale = set()
    with _uninterrupted():
        folder.mkdir(parents=True, exist_ok=True)
        _change_all_or_none(stage, folder, [*sorted(stale - set(names)), *names, MANIFEST])


def _change_all_or_none(stage: Path, folder: Path, names: list[str]) -> None:
    """Give each name its staged file, or remove it if it has none. A failure undoes the rest."""
    earlier = Path(tempfile.mkdtemp(dir=stage))
    changed: list[str] = []
    for name in names:
        try:
            _keep(folder / name, earlier / name)
            _move_or_remove(stage / name, folder / name)
        except OSError as error:
            for done in changed:
                with suppress(OSError):  # the first fault is the one to tell
                    _move_or_remove(earlier / done, folder / done)
            cause = f"cannot replace {folder / name}: {error.strerror or error}"
            raise InputError(f"{cause}; close any program that holds it open", "out") from None
        changed.append(name)


def _keep(path: Path, copy: Path) -> None:
    if path.is_file():
        try:
            copy.hardlink_to(path)
        except OSError:  # not every file system has links
            shutil.copy2(path, copy)


def _move_or_remove(source: Path, target: Path) -> None:
    if source.exists():
        source.replace(target)
    else:
        target.unlink(missing_ok=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill, so that a folder never mixes two runs."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        n: signal.signal(n, lambda number, _: held.append(number))
        for n in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for waiting in held:
            signal.raise_signal(waiting)
