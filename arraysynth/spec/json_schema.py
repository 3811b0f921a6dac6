"""The spec's keys as a JSON Schema, for editors.

It holds keys, types and choices. Ranges, and which keys go together, are checked by the run.
"""

from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from arraysynth.spec.schema import Spec
from arraysynth.spec.table import Table

DRAFT = "http://json-schema.org/draft-07/schema#"  # the newest that TOML editors agree on
TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}
Schema = dict[str, Any]


def json_schema() -> Schema:
    return {"$schema": DRAFT, "title": "arraysynth spec"} | _table(Spec)


def _table(table: type[Table]) -> Schema:
    fields = table.model_fields
    required = [name for name, field in fields.items() if field.is_required()]
    return {
        "type": "object",
        "properties": {name: _key(field) for name, field in fields.items()},
        "additionalProperties": False,
    } | ({"required": required} if required else {})


def _key(field: FieldInfo) -> Schema:
    choices = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    forms = _forms(field.annotation, choices)
    if field.examples:  # offered, though any other text is taken too
        forms.insert(0, {"type": "string", "enum": field.examples})
    default = {} if field.is_required() or field.default is None else {"default": field.default}
    return {"description": field.description} | _any_of(forms) | default


def _forms(annotation: Any, choices: Schema) -> list[Schema]:
    """Each form that a value may take. TOML has no null."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return [form for part in parts if part is not NoneType for form in _forms(part, choices)]
    if origin is Annotated:
        return _forms(parts[0], choices)
    if origin is list:
        return [{"type": "array", "items": _any_of(_forms(parts[0], choices))}]
    if issubclass(annotation, Table):
        return [_table(annotation)]
    return [{"type": TYPES[annotation]} | (choices if annotation is str else {})]


def _any_of(forms: list[Schema]) -> Schema:
    return forms[0] if len(forms) == 1 else {"anyOf": forms}
