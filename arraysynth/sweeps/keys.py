"""Where in a spec a key such as `beams.delta.sll_db` points, and how a value is put there."""

import re
from typing import Any

from arraysynth.errors import InputError, suggest
from arraysynth.spec.inputs import is_model
from arraysynth.spec.schema import BeamTable, Spec
from arraysynth.spec.table import Table, inner_table, unknown_key

Place = tuple[str | int, ...]

TABLE_LISTS = ("beams", "nulls", "regions")
_NAME = re.compile(r"\.([^.\[\]]+)")
_INDEX = re.compile(r"\[([0-9]{1,9})\]|\.([0-9]{1,9})(?=$|[.\[])")


def places_of(key: str, content: dict[str, Any]) -> list[Place]:
    """One place, or one in each table of a list where the key picks none.

    >>> spec = {"beams": [{"name": "sum"}, {"name": "delta"}]}
    >>> places_of("beams.delta.nbar", spec), places_of("beams.xi", spec)
    ([('beams', 1, 'nbar')], [('beams', 0, 'xi'), ('beams', 1, 'xi')])
    """
    if not isinstance(key, str) or not key.strip():
        raise InputError(f"a swept key is text such as 'subarrays.count', not {key!r}")
    return _in_table(Spec, content, f".{key.strip()}", key)


def _in_table(model: type[Table], table: Any, rest: str, key: str) -> list[Place]:
    if not rest:
        return [()]
    if not (found := _NAME.match(rest)):
        raise InputError("is not a key; write it as subarrays.count or beams[0].sll_db", key)
    if not isinstance(table, dict | None):
        raise InputError(f"lies in a table, where the spec has {table!r:.60}", key)
    name, rest = found[1].lower(), rest[found.end() :]
    if name not in model.model_fields:
        raise unknown_key(model, name, key)
    value, inner = (table or {}).get(name), inner_table(model, name)
    if inner is None or not rest:
        tails = [_in_value(value, rest, key)]
    elif name in TABLE_LISTS:
        tails = _in_list(inner, value, rest, key)
    else:
        tails = _in_table(inner, _as_table(name, value), rest, key)
    return [(name, *tail) for tail in tails]


def _in_list(model: type[Table], tables: Any, rest: str, key: str) -> list[Place]:
    if not isinstance(tables, list) or not tables:
        raise InputError("lies in a list of tables that the spec does not have", key)
    chosen, rest = _choose(model, tables, rest, key)
    return [(k, *tail) for k in chosen for tail in _in_table(model, tables[k], rest, key)]


def _choose(model: type[Table], tables: list, rest: str, key: str) -> tuple[list[int], str]:
    """The tables that the start of `rest` picks, by index or by name, and what follows."""
    names = _beam_names(tables) if model is BeamTable else []
    index = _INDEX.match(rest)
    if not index or int(index[1] or index[2]) >= len(tables):
        for name in sorted(names, key=len, reverse=True):  # a name may hold dots
            for form in (f".{name}.", f"[{name}]."):
                if rest.startswith(form):
                    return [names.index(name)], rest[len(form) - 1 :]
    if index:
        return [_index(index, tables, key)], rest[index.end() :]
    word, _, more = rest[1:].partition(".")
    if names and more and word.partition("[")[0].lower() not in model.model_fields:
        word = word.removesuffix("]")
        raise InputError(f"no beam is named '{word}'; {suggest(word, names)}", key)
    return list(range(len(tables))), rest


def _beam_names(tables: list) -> list[str]:
    given = (table.get("name") if isinstance(table, dict) else None for table in tables)
    return [f"beam{k + 1}" if name is None else str(name) for k, name in enumerate(given)]


def _in_value(value: Any, rest: str, key: str) -> Place:
    if not rest:
        return ()
    if not (found := _INDEX.match(rest)) or not isinstance(value, list):
        raise InputError(f"'{key.strip().removesuffix(rest)}' has no part '{rest}'", key)
    index = _index(found, value, key)
    return (index, *_in_value(value[index], rest[found.end() :], key))


def _index(found: re.Match[str], items: list, key: str) -> int:
    if (index := int(found[1] or found[2])) >= len(items):
        raise InputError(f"the spec lists {len(items)}, and indices count from 0", key)
    return index


def _as_table(name: str | int, value: Any) -> Any:
    """`element = "cosine"` is short for a table, whose other keys can be swept."""
    if name == "element" and isinstance(value, str | list):
        return {"model" if is_model(value) else "file": value}
    return value


def put(content: Any, place: Place, value: Any) -> Any:
    """`content` with `value` at `place`, where None removes a key. The original is not changed."""
    if not place:
        return value
    step, rest = place[0], place[1:]
    if isinstance(step, int):
        return [*content[:step], put(content[step], rest, value), *content[step + 1 :]]
    table = dict(content or {})
    table[step] = put(_as_table(step, table.get(step)), rest, value)
    return {name: item for name, item in table.items() if item is not None}


def is_within(key: str | None, place: Place) -> bool:
    """Whether an error's key, such as `beams[0].values[3]`, lies at or under `place`."""
    return re.findall(r"[^.\[\]]+", key or "")[: len(place)] == list(map(str, place))
