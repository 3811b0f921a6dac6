"""What the readers understood, kept for whoever is inspecting a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

UNREAD = "not read"
_FACTS: ContextVar[dict[str, str] | None] = ContextVar("facts", default=None)


def record(label: str, text: str) -> None:
    """A later text replaces an earlier one under the same label."""
    if (facts := _FACTS.get()) is not None:
        facts[label] = text


@contextmanager
def recording() -> Iterator[dict[str, str]]:
    facts: dict[str, str] = {}
    token = _FACTS.set(facts)
    try:
        yield facts
    finally:
        _FACTS.reset(token)
