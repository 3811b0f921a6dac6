"""What the package raises and warns."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. `key` is the argument or spec key at fault, where one is."""

    def __init__(self, reason: str, key: str | None = None) -> None:
        super().__init__(reason, key)
        self.reason = reason
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.reason}" if self.key else self.reason


class InfeasibleError(RuntimeError):
    """The input is sound, but no design was found that keeps its limits."""


class DesignWarning(UserWarning):
    """The result is usable, but probably not what was meant."""


def warn(message: str) -> None:
    """Issue a `DesignWarning` that points at the caller's line, not at ours."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("arraysynth."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DesignWarning, stacklevel=level)


def suggest(word: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(names)}"


def check_choice(value: str, known: Iterable[str], key: str) -> None:
    names = list(known)
    if value not in names:
        raise InputError(f"unknown value '{value}'; {suggest(str(value), names)}", key)


@contextmanager
def blame(prefix: str, **renamed: str) -> Iterator[None]:
    """Place an error's key under `prefix`, or give it the full key that `renamed` holds for it."""
    try:
        yield
    except InputError as error:
        nested = ".".join(part for part in (prefix, error.key) if part)
        raise InputError(error.reason, renamed.get(error.key or "", nested) or None) from None
