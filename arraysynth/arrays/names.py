"""Pair two lists of port names, however each program spells them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.errors import InputError, suggest

NAMES_SHOWN = 3


def folded(name: str) -> str:
    """For comparing names as people do."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _without_mode(name: str) -> str:
    """HFSS calls the source of Port1 "Port1:1", or "Port1_T1" in a terminal design."""
    return re.sub(r"(:1|_t1)$", "", folded(name))


def _loosely(name: str) -> str:
    return re.sub(r"(?<![0-9])0+(?=[0-9])|[\s_]", "", _without_mode(name))


SPELLINGS: tuple[Callable[[str], str], ...] = (str, folded, _without_mode, _loosely)


def find_rows(names: Sequence[str], wanted: Sequence[str]) -> list[int] | None:
    """The row of `names` for each of `wanted`, by the strictest spelling that pairs them all."""
    if list(names) == list(wanted):
        return list(range(len(names)))
    for spelt in SPELLINGS:
        rows = {spelt(name): row for row, name in enumerate(names)}
        found = [rows.get(spelt(name), -1) for name in wanted]
        if len(rows) == len(names) and len(set(found) - {-1}) == len(wanted):
            return found
    return None


def mismatch(names: Sequence[str], wanted: Sequence[str]) -> str:
    """Why `find_rows` found none."""
    for owner, listed in (("it", names), ("the array", wanted)):
        if twice := [name for name, count in Counter(listed).items() if count > 1]:
            return f"{owner} names {some(twice)} more than once"
    held, asked = set(map(_loosely, names)), set(map(_loosely, wanted))
    missing = [name for name in wanted if _loosely(name) not in held]
    spare = [name for name in names if _loosely(name) not in asked]
    cause = f"has no row for the array's {some(missing or wanted)}"
    return f"it {cause}" + (f", and the array has no {some(spare)}" if spare else "")


def element_indices(failed: Any, count: int, names: Sequence[str] | None) -> tuple[int, ...]:
    """In order, for failed elements that are counted from 0 or named."""

    def index(item: Any) -> int:
        if not isinstance(item, str):
            if (number := limits.whole_number(item, "failed", 0)) >= count:
                reason = f"there is no element {number}; they count from 0 to {count - 1}"
                raise InputError(reason, "failed")
            return number
        if (rows := find_rows(names or (), [item])) is None:
            hint = suggest(item, names) if names else "this array's have no names, so count from 0"
            raise InputError(f"no one element is named '{item}'; {hint:.200}", "failed")
        return rows[0]

    listed = failed if np.iterable(failed) and not isinstance(failed, str) else [failed]
    indices = () if failed is None else tuple(sorted(set(map(index, listed))))
    if len(indices) == count:
        raise InputError("lists every element, so nothing would radiate", "failed")
    return indices


def some(names: Sequence[str]) -> str:
    shown = ", ".join(f"'{name}'" for name in names[:NAMES_SHOWN])
    return shown + (f" and {len(names) - NAMES_SHOWN:,} more" if names[NAMES_SHOWN:] else "")
