"""Make the designs of some points, here or on a worker. No fault in one point stops another."""

import functools
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from arraysynth.design.result import Design
from arraysynth.errors import InfeasibleError, InputError
from arraysynth.files.text import read_bytes
from arraysynth.solvers.clustering.folded import room_for
from arraysynth.spec.build import build
from arraysynth.spec.memo import Memo
from arraysynth.spec.reading import parse_spec

OK, INVALID, INFEASIBLE, ERROR, PENDING = "ok", "invalid", "infeasible", "error", "pending"


@dataclass(frozen=True)
class Outcome:
    """What became of a point; `key` is the spec key that an invalid one blames."""

    index: int
    status: str
    message: str = ""
    design: Design | None = None
    key: str | None = None


@dataclass(frozen=True)
class Job:
    """Specs by index, the digest of each input file, and the sub-array count to pad to."""

    specs: dict[int, dict[str, Any]]
    folder: Path
    files: dict[str, str | None]
    room: int

    def outcomes(self) -> Iterator[Outcome]:
        self._check_files()
        for index, spec in self.specs.items():
            yield self._attempt(index, spec)

    def _check_files(self) -> None:
        """This stops the sweep: it is no fault of a point, and would mix two sweeps in a folder."""
        for name, digest in self.files.items():
            if file_digest(self.folder / name) != digest:
                raise InputError(
                    f"{self.folder / name} is not the file with which the sweep began; input "
                    "files must stay unchanged, and every worker must see them at the same path"
                )

    def _attempt(self, index: int, spec: dict[str, Any]) -> Outcome:
        try:
            with room_for(self.room):
                design = build(
                    parse_spec(spec),
                    self.folder,
                    memo=_memo(self.folder, tuple(self.files.items())),
                )
        except InputError as error:
            return Outcome(index, INVALID, str(error), key=error.key)
        except InfeasibleError as error:
            return Outcome(index, INFEASIBLE, str(error))
        except Exception as error:
            return unexpected(index, error)
        missed = "; ".join(str(check) for check in design.checks if not check.passed)
        return Outcome(index, INFEASIBLE if missed else OK, missed, design)


@functools.lru_cache(maxsize=1)
def _memo(*_inputs: object) -> Memo:
    """It outlives a job, for as long as the input files are the same."""
    return Memo()


def unexpected(index: int, error: Exception) -> Outcome:
    return Outcome(index, ERROR, f"{type(error).__name__}: {error}")


def file_digest(path: Path) -> str | None:
    """None for a file that cannot be read, which the points that need it then report."""
    try:
        status = path.stat()
        return _digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except (OSError, ValueError):
        return None


@functools.lru_cache(maxsize=2**16)
def _digest(path: Path, *_stamp: int) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()
