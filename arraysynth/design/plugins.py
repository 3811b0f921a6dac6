"""Goals and solvers of one's own: as objects, or by the names that installed packages give them."""

from collections.abc import Iterable
from importlib import metadata
from typing import Any

from arraysynth.errors import InputError, check_choice

GROUPS = {"goal": "arraysynth.goals", "method": "arraysynth.solvers"}  # of entry points


def resolved(given: Any, known: Iterable[str], key: str) -> tuple[str, Any]:
    """A name for the record, and the object; None for one of the `known` names."""
    if not isinstance(given, str):
        return "custom", given
    if given in (names := list(known)):
        return given, None
    points = {_plain(p.name): p for p in metadata.entry_points(group=GROUPS[key])}
    check_choice(_plain(given), [*names, *points], key)
    try:
        return given, points[_plain(given)].load() if _plain(given) in points else None
    except Exception as error:  # whatever another package raises as it is imported
        raise InputError(f"'{given}' is installed, but does not load: {error!r}", key) from error


def _plain(name: str) -> str:
    return name.lower().replace("_", "-")
