"""Keep compiled kernels between runs, and mend what a killed run left of them."""

import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import platformdirs

CACHE_BYTES = 256 * 2**20
ENTRY, LAST_USE = "-cache", "-atime"  # the endings of the two files that JAX keeps for a kernel
UNREADABLE = r"Error reading persistent compilation cache entry for '([\w.<>-]+)'"


def keep_compilations() -> None:
    """Cache compiled kernels in the user's cache folder, unless JAX has been given its own."""
    with suppress(OSError):  # without a cache, runs are only slower
        given = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
        folder = Path(given or platformdirs.user_cache_path("arraysynth", ensure_exists=True))
        if not os.access(folder, os.W_OK):
            return
        if not given:
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_compilation_cache_max_size", CACHE_BYTES)
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
            warnings.filterwarnings("ignore", "Error writing persistent compilation")
        _remove_unreadable_entries(folder)
        if jax.config.jax_compilation_cache_max_size > 0:  # type: ignore[attr-defined]
            _restore_last_uses(folder)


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
