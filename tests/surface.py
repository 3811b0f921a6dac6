"""Everything that a user's program can depend on. Run this file to print it."""

import enum
import inspect

import typer

import arraysynth as asy
from arraysynth.arrays.elements import Element
from arraysynth.cli import app
from arraysynth.spec.schema import Spec
from arraysynth.spec.table import inner_table


def public_names(module=asy, prefix=""):
    found = {}
    for name in module.__all__:
        found[prefix + name] = item = getattr(module, name)
        if inspect.ismodule(item):
            found |= public_names(item, f"{name}.")
    return found


def spec_keys(model=Spec, prefix=""):
    for key in model.model_fields:
        yield prefix + key
        if inner := inner_table(model, key):
            yield from spec_keys(inner, f"{prefix}{key}.")


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if each.kind is each.KEYWORD_ONLY else place
        plain = isinstance(each.default, str | int | float | tuple | None)
        yield f"{name}({each.name}) {where}" + (f" = {each.default!r}" if plain else "")


def members(item):
    """Of a class, with those that it inherits within the package."""
    bases = reversed(item.__mro__) if inspect.isclass(item) else ()
    own = (b for b in bases if b.__module__.startswith("arraysynth") and b is not Element)
    return {name: value for base in own for name, value in vars(base).items()}


def surface():
    for name, item in public_names().items():
        yield name
        if inspect.isclass(item) and issubclass(item, BaseException):
            continue
        if callable(item) and not isinstance(item, enum.EnumType):  # whose call is Python's own
            yield from arguments(name, item)
        for member, value in members(item).items():
            if not member.startswith("_"):
                is_method = inspect.isfunction(value)
                yield from (
                    arguments(f"{name}.{member}", value) if is_method else [f"{name}.{member}"]
                )
    yield from (f"spec {key}" for key in spec_keys())
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"arraysynth {name} {flag}" for each in command.params for flag in each.opts)


if __name__ == "__main__":
    print(*surface(), sep="\n")
