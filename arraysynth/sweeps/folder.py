"""A sweep's folder: what it is a sweep of, and a journal of its points that survives any kill."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import filelock

from arraysynth.errors import InputError, warn
from arraysynth.files.atomic import write_atomically
from arraysynth.files.text import read_text
from arraysynth.output import check_folder
from arraysynth.record.storage import check_format
from arraysynth.sweeps.plan import Plan
from arraysynth.sweeps.points import ERROR, Outcome, unexpected
from arraysynth.sweeps.table import Row, figures_of

FORMAT = 1
FIRST_VERSION = "0.1.0"  # which did not record itself
MANIFEST, JOURNAL, DESIGNS, LOCK = "sweep.json", "points.jsonl", "designs", ".sweep.lock"
TABLE, PLOT = "results.csv", "tradeoff.png"
DRAFTS = f".{'[0-9a-f]' * 16}.part"  # what a kill leaves of an atomic write
PARTS = {"spec": "another spec", "values": "other keys or values", "files": "other input files"}


def design_name(index: int) -> str:
    return f"{DESIGNS}/{index:06}.json"


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not os.path.lexists(path):
        raise InputError(f"{folder} holds no sweep: it has no {MANIFEST}")
    try:
        content = json.loads(read_text(path))
        check_format(path, content["format"], FORMAT)
        parts = {part: dict(content[part].items()) for part in PARTS}
        return parts | {"version": content.get("version", FIRST_VERSION)}
    except (json.JSONDecodeError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged, or is not that of an arraysynth sweep") from None


def read_journal(folder: Path) -> dict[int, Row]:
    """Each point's last entry. One that is torn, or whose design is not there, does not count."""
    entries: dict[int, Row] = {}
    if not (folder / JOURNAL).is_file():
        return entries
    with (folder / JOURNAL).open("rb") as lines:
        for line in lines:
            try:
                entry = json.loads(line, object_pairs_hook=_with_shared_names)
                entries[entry["index"]] = entry
            except (ValueError, KeyError, TypeError):
                continue
    stored = {f"{DESIGNS}/{path.name}" for path in (folder / DESIGNS).glob("*.json")}
    return {i: e for i, e in entries.items() if "design" not in e or e["design"] in stored}


def _with_shared_names(pairs: list[tuple[str, Any]]) -> Row:
    return {sys.intern(name): value for name, value in pairs}


class Writer:
    """The one writer of a folder. A new folder is not touched until there is a point to record."""

    def __init__(self, folder: Path, plan: Plan, cleanup: ExitStack) -> None:
        self._folder, self._cleanup = folder, cleanup
        self._manifest = {"spec": plan.content, "values": plan.values, "files": plan.files}
        self._journal: BinaryIO | None = None
        check_folder(folder)
        if self._holds_this_sweep():
            self._claim()
            self._warn_of_another_version()

    @property
    def started(self) -> bool:
        return self._journal is not None

    def finished(self) -> set[int]:
        """An unexpected error may have been the machine's, so its point is tried again."""
        entries = read_journal(self._folder) if self.started else {}
        return {index for index, entry in entries.items() if entry.get("status") != ERROR}

    def record(self, outcome: Outcome) -> None:
        try:
            self._write(outcome)
        except InputError:  # the disk's fault, not the point's
            raise
        except (ValueError, TypeError) as error:
            self._write(unexpected(outcome.index, error))

    def _write(self, outcome: Outcome) -> None:
        journal, design = self._journal or self._claim(), outcome.design
        entry: Row = {"index": outcome.index, "status": outcome.status, "message": outcome.message}
        if design is not None:
            entry["warnings"] = "; ".join(design.warnings)
            entry |= {"design": design_name(outcome.index), "figures": figures_of(design)}
        # The entry goes first, so that the design's atomic rename is what finishes the point.
        with self._writing():
            journal.write(json.dumps(entry, allow_nan=False).encode() + b"\n")
            journal.flush()
            if design is not None:
                design.save(self._folder / entry["design"])

    def _holds_this_sweep(self) -> bool:
        """False for a folder that is free; an error for one that holds anything else."""
        taken = [n for n in (TABLE, PLOT, JOURNAL, DESIGNS) if os.path.lexists(self._folder / n)]
        if not os.path.lexists(self._folder / MANIFEST):
            if taken:
                raise self._refusal(f"holds no sweep, and one would overwrite its {taken[0]}")
            return False
        stored = read_manifest(self._folder)
        for part, difference in PARTS.items():
            if _canonical(part, stored[part]) != _canonical(part, self._manifest[part]):
                raise self._refusal(f"holds a different sweep, with {difference}")
        return True

    def _warn_of_another_version(self) -> None:
        began, now = read_manifest(self._folder)["version"], version("arraysynth")
        if began != now:
            warn(
                f"the sweep in {self._folder} was begun by version {began}, and this is version "
                f"{now}; its finished points are kept, and may differ from what this one makes"
            )

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self._folder} {reason}; choose another folder", "out")

    def _claim(self) -> BinaryIO:
        with self._writing():
            self._folder.mkdir(parents=True, exist_ok=True)
            try:
                self._cleanup.enter_context(filelock.FileLock(self._folder / LOCK, timeout=0))
            except filelock.Timeout:
                raise InputError(f"a sweep is already running in {self._folder}", "out") from None
            if not self._holds_this_sweep():  # again, now that no one else can change it
                maker = {"format": FORMAT, "version": version("arraysynth")}
                text = json.dumps(maker | self._manifest)
                write_atomically(self._folder / MANIFEST, f"{text}\n".encode())
            for draft in (*self._folder.glob(DRAFTS), *(self._folder / DESIGNS).glob(DRAFTS)):
                draft.unlink()
            self._journal = self._cleanup.enter_context((self._folder / JOURNAL).open("a+b"))
            _end_line(self._journal)
        return self._journal

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"cannot write to {self._folder}: {reason}", "out") from None


def _canonical(part: str, content: dict[str, Any]) -> str:
    """The order of the swept keys numbers the points; no other order means anything."""
    return json.dumps(list(content.items()) if part == "values" else content, sort_keys=True)


def _end_line(journal: BinaryIO) -> None:
    """So that a line torn by a kill does not spoil the next."""
    if journal.seek(0, os.SEEK_END):
        journal.seek(-1, os.SEEK_END)
        if journal.read(1) != b"\n":
            journal.write(b"\n")
