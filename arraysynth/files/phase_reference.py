"""Whether embedded patterns are referred to their own elements, or to one point.

Elements radiate much alike. So their patterns are alike once each is referred to its own
element, and otherwise differ by a phase that slopes with the distance between them.
"""

from collections.abc import Callable, Sequence

import numpy as np

from arraysynth.errors import warn
from arraysynth.files.facts import record
from arraysynth.files.samples import Grid

FILES_COMPARED = 16
SAME_POINT = 1e-3  # wavelengths
ALIKE = 0.6  # a pattern's correlation with the most similar other one
ALIKE_IN_SIZE = 0.9
CLEARLY = 1.5  # the factor by which one reading must beat the other
HOW_TO_SAY = "phase_reference, 'element' or 'origin', says which"

Arranged = Callable[[int, np.ndarray], Grid]  # a file's pattern, less the phase of an offset


def find_offsets(
    arranged: Arranged, origins: Sequence[np.ndarray | None], places: np.ndarray | None, name: str
) -> np.ndarray:
    """From each file's phase reference to its element, shape (files, 3), in wavelengths.

    Args:
        origins: the reference that each file states, if it does.
        places: the elements' positions, if known.
    """
    own = np.zeros((len(origins), 3))
    record("phase reference", "each element")
    if places is None:
        _warn_if_sloping(arranged, own, name)
        return own
    stated = np.array([own[0] if origin is None else origin for origin in origins])
    shifts = places - stated
    if np.ptp(shifts, axis=0).max() < SAME_POINT:
        return own
    if apart := bool(np.ptp(stated, axis=0).any()):
        shifts -= shifts.mean(0)  # the model's origin need not be the array's
    as_own, as_shifted = (_likeness(_fields(arranged, each)) for each in (own, shifts))
    if _clearly_better(as_own, as_shifted):
        return own
    point = "the origins that they state" if apart else "the origin"
    if _clearly_better(as_shifted, as_own):
        warn(f"the phases of {name} are referred to {point}, and were moved to each element")
    elif any(origin is not None for origin in origins):
        warn(f"the phases of {name} are taken as referred to {point}, as stated; {HOW_TO_SAY}")
    else:
        warn(
            f"the phases of {name} fit neither each element nor the origin, and are taken as "
            f"referred to each element; check the files' order and the positions; {HOW_TO_SAY}"
        )
        return own
    record("phase reference", point)
    return shifts


def _warn_if_sloping(arranged: Arranged, own: np.ndarray, name: str) -> None:
    fields = _fields(arranged, own)
    whole, in_size = (_likeness(each).max(1).mean() for each in (fields, np.abs(fields)))
    if whole < ALIKE and in_size > ALIKE_IN_SIZE:
        record("phase reference", "probably the origin")
        warn(f"the phases of {name} seem referred to one origin; give the positions to move them")


def _fields(arranged: Arranged, offsets: np.ndarray) -> np.ndarray:
    """Some of the patterns, a row each, weighted by solid angle."""
    chosen = np.unique(np.linspace(0, len(offsets) - 1, FILES_COMPARED).round().astype(int))
    grids = [arranged(index, offsets[index]) for index in chosen]
    weights = np.sqrt(np.abs(np.sin(np.radians(grids[0].theta))))[:, None, None]
    return np.stack([(grid.fields * weights).ravel() for grid in grids])


def _likeness(fields: np.ndarray) -> np.ndarray:
    """The correlation of each pattern with each other one, shape (files, files - 1)."""
    units = fields / np.maximum(np.linalg.norm(fields, axis=1, keepdims=True), 1e-300)
    others = ~np.eye(len(units), dtype=bool)
    return np.abs(units @ units.conj().T)[others].reshape(len(units), -1)


def _clearly_better(likeness: np.ndarray, rival: np.ndarray) -> bool:
    mine, theirs = (np.sqrt(np.mean(each**2)) for each in (likeness, rival))
    # Elements that stand close are alike either way, and then what is left over decides.
    ahead = mine > CLEARLY * theirs or CLEARLY * (1 - mine) < 1 - theirs
    return bool(ahead and likeness.max(1).mean() > ALIKE)
