"""Keep compiled kernels between runs, and mend what a killed run left of them."""

import os
import re
import warnings
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from arraysynth.errors import InputError

CACHE_BYTES = 256 * 2**20
ENTRY, LAST_USE = "-cache", "-atime"  # the endings of the two files that JAX keeps for a kernel
UNREADABLE = r"Error reading persistent compilation cache entry for '([\w.<>-]+)'"


def cache_compilations(folder: str | PathLike[str] | None = None) -> Path | None:
    """Keep compiled kernels on disk, so that a later process need not compile them again.

    The command line always does so. This changes JAX's own settings for the whole process.

    Args:
        folder: by default the one that JAX has been given, or else the user's cache folder.

    Returns:
        The folder; None where the default one cannot be written to, and runs are only slower.
    """
    given = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    chosen = Path(folder or given or platformdirs.user_cache_path("arraysynth")).absolute()
    if not _is_writable(chosen):
        if folder is None:
            return None
        raise InputError(f"{chosen} is no folder that can be written to", "folder")
    if folder is not None or not given:
        _store_in(chosen)
    _remove_unreadable_entries(chosen)
    if jax.config.jax_compilation_cache_max_size > 0:  # type: ignore[attr-defined]
        with suppress(OSError):
            _restore_last_uses(chosen)
    return chosen


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder.is_dir() and os.access(folder, os.W_OK)


def _store_in(folder: Path) -> None:
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_compilation_cache_max_size", CACHE_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    reset_cache()  # JAX looks at these settings only as it first compiles
    warnings.filterwarnings("ignore", "Error writing persistent compilation")


def _restore_last_uses(folder: Path) -> None:
    """JAX stores nothing more while any entry lacks its time. An empty one counts as oldest."""
    names = {path.name for path in folder.iterdir()}
    for name in names:
        if name.endswith(ENTRY) and (stamp := name.removesuffix(ENTRY) + LAST_USE) not in names:
            (folder / stamp).touch()


def _remove_unreadable_entries(folder: Path) -> None:
    """JAX warns of a damaged entry, compiles again, and stores the result only if it is gone."""
    show = warnings.showwarning

    def remove_or_show(message: Any, *rest: Any, **named: Any) -> None:
        if not (kernel := re.match(UNREADABLE, str(message))):
            show(message, *rest, **named)
            return
        # The warning names the function but not the entry, so all its shapes are compiled anew.
        for entry in folder.glob(f"{kernel[1]}*{ENTRY}"):
            with suppress(OSError):
                entry.unlink()

    warnings.filterwarnings("always", UNREADABLE)
    warnings.showwarning = remove_or_show
