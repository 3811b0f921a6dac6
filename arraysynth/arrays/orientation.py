"""Elements that each face their own way."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.arrays.elements import Element
from arraysynth.errors import InputError
from arraysynth.pytrees import namespace

ALONG_Y = 1e-6  # sine of the angle from the y axis within which a normal has no upright


def checked_normals(given: Any, count: int) -> np.ndarray:
    """Unit vectors (N, 3), from one vector for all or one for each."""
    normals = limits.finite_array(given, "normals")
    if normals.shape not in ((3,), (1, 3), (count, 3)) or np.iscomplexobj(normals):
        reason = f"must be [x, y, z], once or for each of {count} elements: {normals.shape}"
        raise InputError(reason, "normals")
    lengths = np.linalg.norm(normals := normals * np.ones((count, 1)), axis=1, keepdims=True)
    if not lengths.all():
        raise InputError(f"element {lengths.argmin()} (counted from 0) has no direction", "normals")
    # Unit vectors stay as they are, so that a stored array reads back equal.
    normals = normals / np.where(abs(lengths - 1) < 1e-12, 1, lengths)
    normals.flags.writeable = False
    return normals


@dataclass(frozen=True, eq=False)
class TurnedElement(Element):
    """A shared pattern with its z turned to each of `normals`, and its y kept nearest to +y."""

    element: Element
    normals: np.ndarray

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, TurnedElement)
            and self.element == other.element
            and np.array_equal(self.normals, other.normals)
        )

    def __hash__(self) -> int:
        return hash((self.element, self.normals.shape))

    @property
    def _traceable(self) -> bool:  # type: ignore[override]
        return self.element._traceable

    @property
    def count(self) -> int:
        """Elements that all face one way still share a pattern."""
        return 1 if len(self._frames[0]) == 1 else len(self.normals)

    @property
    def cut_deg(self) -> float | None:
        return self.element.cut_deg

    @property
    def step_deg(self) -> float:
        return self.element.step_deg

    def field(self, directions: np.ndarray, total: bool = False) -> np.ndarray:
        xp, (frames, which) = namespace(directions), self._frames
        local = xp.einsum("uij,mj->mui", frames, directions).reshape(-1, 3)
        vectors = self.element._vector(local)
        if vectors is None:  # of unknown polarisation, and so taken as the same for all
            parts = self.element.field(local, total)
            parts = parts.reshape(len(directions), len(frames), parts.shape[1]).swapaxes(1, 2)
        else:
            turned = xp.einsum("mui,uij->mju", vectors.reshape(-1, len(frames), 3), frames)
            parts = self.element._components(turned, directions, total)
        return parts if len(frames) == 1 else parts[..., which]

    @cached_property
    def _frames(self) -> tuple[np.ndarray, np.ndarray]:
        """Each distinct set of x, y and z as rows, (U, 3, 3), and each element's among them."""
        z, which = np.unique(self.normals, axis=0, return_inverse=True)
        x = np.cross([0, 1, 0], z)
        size = np.linalg.norm(x, axis=1, keepdims=True)
        x = np.where(size > ALONG_Y, x / np.maximum(size, ALONG_Y), [1, 0, 0])
        return np.stack([x, np.cross(z, x), z], 1), which.ravel()
