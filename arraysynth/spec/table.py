"""What every table of a spec has in common: strict types, no unknown keys, one clear message."""

import functools
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from arraysynth.errors import InputError, suggest


def _canonical(word: Any) -> Any:
    return word.strip().lower().replace("_", "-") if isinstance(word, str) else word


# One of a set of words, in any letter case. The call that takes it knows the set.
Word = Annotated[str, BeforeValidator(_canonical)]


def described(
    description: str, default: Any = None, *, choices: Iterable[str] = (), hints: Iterable[str] = ()
) -> Any:
    """A key of a table; a `default` of `...` makes it required.

    An editor offers `choices` and `hints` alike, and marks a word that is none of the `choices`.
    """
    words: Any = {"enum": list(choices)} if choices else None
    return Field(
        default, description=description, json_schema_extra=words, examples=list(hints) or None
    )


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of `keys` that have a value, as keyword arguments."""
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def refuse(self, keys: tuple[str, ...], reason: str) -> None:
        for key in self.given(*keys):
            raise InputError(reason, key)

    def need(self, key: str, reason: str) -> Any:
        if getattr(self, key) is None:
            raise InputError(f"is missing; {reason}", key)
        return getattr(self, key)


T = TypeVar("T", bound=Table)


def parse(model: type[T], content: dict[str, Any]) -> T:
    content = lower_keys(content)
    _check_keys(model, content, "")
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise _first_fault(error, content) from None


def lower_keys(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [lower_keys(item) for item in value]
    if not isinstance(value, dict):
        return value.tolist() if hasattr(value, "tolist") else value
    lowered: dict[str, Any] = {}
    for key, item in value.items():
        if (name := str(key).lower()) in lowered:
            raise InputError("is given twice, in different letter cases", name)
        lowered[name] = lower_keys(item)
    return lowered


@functools.cache
def inner_table(model: type[Table], key: str) -> type[Table] | None:
    """The kind of table that `key` holds, alone or in a list."""

    def tables(annotation: Any) -> Iterator[type[Table]]:
        if isinstance(annotation, type) and issubclass(annotation, Table):
            yield annotation
        for part in get_args(annotation):
            yield from tables(part)

    return next(tables(model.model_fields[key].annotation), None)


def unknown_key(model: type[Table], key: str, path: str) -> InputError:
    return InputError(f"unknown key; {suggest(key, model.model_fields)}", path)


def _check_keys(model: type[Table], content: Any, path: str) -> None:
    if isinstance(content, list):
        for index, item in enumerate(content):
            _check_keys(model, item, f"{path}[{index}]")
    elif isinstance(content, dict):
        for key, value in content.items():
            here = f"{path}.{key}" if path else key
            if key not in model.model_fields:
                raise unknown_key(model, key, here)
            if inner := inner_table(model, key):
                _check_keys(inner, value, here)


def _first_fault(error: ValidationError, content: dict[str, Any]) -> InputError:
    """Of a key's alternative forms, blame the one that the value came nearest to."""
    faults = [(_path(fault["loc"], fault["type"], content), fault) for fault in error.errors()]
    first = faults[0][0]
    path = max((path for path, _ in faults if path.startswith(first)), key=len)
    here = [fault for where, fault in faults if where == path]
    if here[0]["type"] == "missing":
        return InputError("is missing", path)
    forms = dict.fromkeys(_expected(fault["type"], fault["msg"], path) for fault in here)
    found = repr(here[0]["input"])
    return InputError(
        f"must be {' or '.join(forms)}, not {found[:60]}{'...' * (len(found) > 60)}", path
    )


def _path(location: tuple[int | str, ...], kind: str, content: Any) -> str:
    """The key as the user wrote it; pydantic's location also names the branches of unions."""
    path = ""
    for index, part in enumerate(location):
        if isinstance(part, int) and isinstance(content, list):
            path, content = f"{path}[{part}]", content[part]
        elif isinstance(content, dict) and part in content:
            path, content = f"{path}.{part}", content[part]
        elif kind == "missing" and index == len(location) - 1:
            path = f"{path}.{part}"
    return path.lstrip(".")


def _expected(kind: str, message: str, path: str) -> str:
    plain = {
        "int_type": "a whole number",
        "float_type": "a number",
        "finite_number": "a finite number (no NaN or infinity)",
        "string_type": "text in quotes",
        "bool_type": "true or false",
        "list_type": "a list of [[beams]] tables" if path == "beams" else "a list",
        "model_type": "a table",
    }
    return plain.get(kind, message.removeprefix("Input should be "))
