"""Lists of values as they are typed on the command line."""

import datetime
import re
import tomllib
from fractions import Fraction
from typing import Any

from arraysynth.errors import InputError
from arraysynth.limits import check_size

MAX_VALUES = 1_000_000
_SIZE = r"\d{1,30}(?:\.\d{1,30})?(?:[eE][+-]?\d\d?)?"
_RANGE = re.compile(rf"([+-]?{_SIZE})\.\.([+-]?{_SIZE})(?::([+-]?{_SIZE}))?")
_BROKEN_RANGE = re.compile(r"[-+\d.]*\s*\.\.[-+\d.:\s]*|[-+]?[\d.]*\d\s*\.\..*")
_DECIMAL = re.compile(r"[+-]?(\d{1,30}\.?\d*|\.\d+)([eE][+-]?\d+)?")
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|(?<!\w)'[^']*'|.""", re.DOTALL)


def parse_values(text: str, key: str) -> list[Any]:
    """Comma-separated TOML values, bare words, and ranges `from..to` or `from..to:step`.

    >>> parse_values("2..4,[8, 8],taylor,-30.5,0.5..0.7:0.1", "key")
    [2, 3, 4, [8, 8], 'taylor', -30.5, 0.5, 0.6, 0.7]
    """
    values: list[Any] = []
    for item in _split(text):
        if found := _RANGE.fullmatch(item):
            values.extend(_range(found, len(values), key))
        elif not item or _BROKEN_RANGE.fullmatch(item):
            raise InputError(f"cannot read {text!r}; write values as 1,2,5 or as 2..10", key)
        else:
            values.append(_value(item, key))
    return values


def _range(found: re.Match[str], before: int, key: str) -> list[Any]:
    """Both ends count. In fractions, so that 0.1..0.3:0.1 ends at exactly 0.3."""
    first, last, step = Fraction(found[1]), Fraction(found[2]), Fraction(found[3] or 1)
    whole = all(part.lstrip("+-").isdigit() for part in found.groups("1"))
    if step == 0:
        raise InputError(f"the range {found[0]} has a step of zero", key)
    if step < 0 < last - first:
        raise InputError(f"the range {found[0]} rises, but its step is negative", key)
    if not whole and found[3] is None:
        raise InputError(f"the range {found[0]} needs a step, as in 0.5..0.7:0.05", key)
    count = abs(last - first) // abs(step) + 1
    check_size(before + count, MAX_VALUES, "values", key)
    step = abs(step) if last >= first else -abs(step)
    if whole:
        return list(range(int(first), int(first + count * step), int(step)))
    return [float(first + k * step) for k in range(count)]


def _split(text: str) -> list[str]:
    """At the commas that stand outside brackets and quotes."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items]


def _value(item: str, key: str) -> Any:
    try:
        value = tomllib.loads(f"value = [{item}]")["value"][0]
    except (ValueError, IndexError, RecursionError):
        if item[0] in "[{\"'" or item.count("[") != item.count("]"):
            reason = "close each bracket and quote, and quote the words in a list"
            raise InputError(f"cannot read {item!r:.60}; {reason}", key) from None
        if _DECIMAL.fullmatch(item):  # TOML refuses .5 and 08
            return int(item) if item.lstrip("+-").isdigit() and len(item) < 30 else float(item)
        return item
    return item if isinstance(value, datetime.date | datetime.time) else value
