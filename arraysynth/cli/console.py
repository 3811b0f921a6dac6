"""What every command shares: exit codes, a progress bar, text that any terminal can show."""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer
from rich.console import Console

from arraysynth.errors import DesignWarning, InfeasibleError, InputError
from arraysynth.host import Progress

BAD_INPUT, LIMITS_MISSED = 2, 3
QUIET_SECONDS = 10  # between lines of progress, where there is no terminal for a bar


def console(stderr: bool = False) -> Console:
    """Names from the user stay text: nothing is read as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str, stderr: bool = False) -> None:
    console(stderr).print(printable(text), soft_wrap=True)


def printable(text: str) -> str:
    """One line, with an escape for each letter that the terminal's code page lacks."""
    line = "".join(c if c.isprintable() else " " for c in text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return line.encode(encoding, "backslashreplace").decode(encoding)


@contextmanager
def exit_codes() -> Iterator[None]:
    try:
        yield
    except (InputError, InfeasibleError) as error:
        say(f"error: {error}", stderr=True)
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else LIMITS_MISSED) from None


@contextmanager
def progress_bar() -> Iterator[Progress]:
    screen = console(stderr=True)
    if not screen.is_terminal:
        yield _progress_lines()
        return
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=screen, transient=True) as bar:
        task = bar.add_task("designing", total=None)
        yield lambda done, text: bar.update(
            task, total=1, completed=done, description=printable(text)
        )


def _progress_lines() -> Progress:
    last = time.monotonic()

    def report(done: float, text: str) -> None:
        nonlocal last
        if time.monotonic() - last > QUIET_SECONDS:
            last = time.monotonic()
            say(f"{done:4.0%} {text}", stderr=True)

    return report


def show_warnings_plainly() -> None:
    """A design warning is a line for the user, without Python's file and line."""
    show = warnings.showwarning

    def say_or_show(message: Any, category: type[Warning], *rest: Any, **named: Any) -> None:
        if issubclass(category, DesignWarning):
            say(f"warning: {message}", stderr=True)
        else:
            show(message, category, *rest, **named)

    warnings.showwarning = say_or_show
