"""What runs on a Dask worker."""

import os
import threading
import time
import warnings
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import jax

from arraysynth.errors import InputError
from arraysynth.sweeps.points import Job, Outcome

TASK_SECONDS = 1.0  # long beside Dask's overhead, and little to lose in a kill
CACHE_FOLDER = "jax_compilation_cache_dir"
CACHE_LIMITS = ("jax_compilation_cache_max_size", "jax_persistent_cache_min_compile_time_secs")

# A design collects its warnings through state that all of a process's threads share.
_one_at_a_time = threading.Lock()


def _cache_settings() -> dict[str, Any]:
    return {name: getattr(jax.config, name) for name in (*CACHE_LIMITS, CACHE_FOLDER)}


@dataclass(frozen=True)
class Owner:
    """The process that asks for the work, as its workers must know it."""

    release: str = field(default_factory=lambda: version("arraysynth"))
    cache: dict[str, Any] = field(default_factory=_cache_settings)


def work(job: Job, owner: Owner) -> tuple[list[Outcome], float]:
    """The outcomes of the first points of `job`, as many as fit the time, and the seconds taken."""
    if (release := version("arraysynth")) != owner.release:
        raise InputError(f"a worker has arraysynth {release}, not {owner.release}", "scheduler")
    with _one_at_a_time:
        _share_cache(owner.cache)
        outcomes, start = [], time.monotonic()
        for outcome in job.outcomes():
            outcomes.append(outcome)
            if time.monotonic() - start > 2 * TASK_SECONDS:
                break
        return outcomes, time.monotonic() - start


def _share_cache(settings: dict[str, Any]) -> None:
    """Use the owner's compilation cache, if it is within reach and this worker has none."""
    folder = settings[CACHE_FOLDER]
    if folder and not getattr(jax.config, CACHE_FOLDER) and os.access(folder, os.W_OK):
        for name, value in settings.items():
            jax.config.update(name, value)
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation")
