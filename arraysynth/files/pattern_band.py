"""A pattern file's other frequencies, beside the design's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arraysynth.arrays.band import Band
from arraysynth.errors import InputError, warn
from arraysynth.files.facts import recording
from arraysynth.files.pattern_tables import Request
from arraysynth.files.text import ChoiceError

MOST_FREQUENCIES = 32  # each costs a reading of every file
MOST_VALUES = 20_000_000  # in all: 320 MB


def read_band(
    read: Callable[[Request], object],
    request: Request,
    fields: np.ndarray,
    fields_at: Callable[[float], np.ndarray],
) -> Band | None:
    """`fields` are those at the design's frequency, and `fields_at` reads them at a multiple."""
    with recording():  # what is shown of a file is about the design's frequency
        held = _frequencies(read, request)
        if len(held) < 2:
            return None
        count = int(np.clip(MOST_VALUES // fields.size, 2, MOST_FREQUENCIES))
        kept = np.union1d(held[np.linspace(0, len(held) - 1, count).round().astype(int)], 1)
        try:
            return Band(kept, np.array([fields if f == 1 else fields_at(f) for f in kept]))
        except InputError as error:
            warn(f"the element pattern will not follow the frequency, since {error.reason}")
            return None


def _frequencies(read: Callable[[Request], object], request: Request) -> np.ndarray:
    """Over the design's. A reader that is given none lists those that it could choose from."""
    if request.frequency_hz is not None:
        try:
            read(replace(request, frequency_hz=None))
        except ChoiceError as error:
            if error.key == "frequency_hz":
                held = np.unique(np.array(error.choices, float)) / request.frequency_hz
                held[np.abs(held - 1).argmin()] = 1
                return held[held > 0]
    return np.ones(1)
