"""From a file or a dict to a spec whose keys and types are sound."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from arraysynth.errors import InputError
from arraysynth.files.text import read_text
from arraysynth.spec.pasted import parse_toml
from arraysynth.spec.schema import Spec
from arraysynth.spec.table import parse

SpecSource = str | PathLike[str] | Mapping[str, Any]


def read_spec(source: SpecSource) -> tuple[dict[str, Any], Path]:
    """A spec's content, unchecked, and the folder to which its paths are relative."""
    if isinstance(source, Mapping):
        return dict(source), Path.cwd()
    return parse_toml(read_text(source), source), Path(source).absolute().parent


def parse_spec(content: dict[str, Any]) -> Spec:
    spec = parse(Spec, content)
    if spec.thinning is not None:
        spec.refuse(("main", "beams", "subarrays", "subapertures"), "does not go with [thinning]")
    elif spec.subapertures is not None:
        spec.refuse(("main", "beams", "subarrays"), "does not go with [subapertures]")
    elif not spec.beams:
        raise InputError("is missing; give one or more [[beams]], or [subapertures]", "beams")
    return spec
