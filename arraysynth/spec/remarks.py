"""Warnings and errors on their way from a table of the spec to the result."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from arraysynth.errors import DesignWarning, blame, warn


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Design warnings go to the list; all others pass through."""
    said: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", DesignWarning)
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], *rest: Any, **named: Any) -> None:
            if issubclass(category, DesignWarning):
                said.append(str(message))
            else:
                show(message, category, *rest, **named)

        warnings.showwarning = collect
        yield said


@contextmanager
def about(key: str) -> Iterator[None]:
    """Errors and warnings alike say which table they are about."""
    with (
        collected_warnings() as said,
        blame(key, positions="array", element="array.element", coupling="array.coupling"),
    ):
        yield
    for message in said:
        warn(f"{key}: {message}")
