"""What every command shares: exit codes, a progress bar, the compilation cache."""

import os
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import jax
import platformdirs
import typer
from rich.console import Console

from arraysynth.errors import InfeasibleError, InputError
from arraysynth.host import Progress

BAD_INPUT, LIMITS_MISSED = 2, 3
CACHE_BYTES = 256 * 2**20
QUIET_SECONDS = 10  # between lines of progress, where there is no terminal for a bar


def console(stderr: bool = False) -> Console:
    """Names from the user stay text: nothing is read as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str, stderr: bool = False) -> None:
    console(stderr).print(printable(text), soft_wrap=True)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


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


def keep_compilations() -> None:
    """Cache compiled kernels in the user's cache folder, unless JAX has been given its own."""
    if jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    with suppress(OSError):  # without a cache, runs are only slower
        folder = platformdirs.user_cache_path("arraysynth", ensure_exists=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_compilation_cache_max_size", CACHE_BYTES)
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
            # An entry cut off by a killed run is compiled again, which the user need not hear.
            warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation")
