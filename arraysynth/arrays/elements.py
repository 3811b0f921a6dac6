"""What one element radiates: the interface, and the closed-form models."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from arraysynth.errors import check_choice
from arraysynth.limits import number
from arraysynth.pytrees import namespace


class Element(ABC):
    """A far field shared by all elements, or one embedded field for each."""

    _traceable = False  # whether `field` takes directions that JAX is tracing

    @abstractmethod
    def field(self, directions: np.ndarray, total: bool = False) -> np.ndarray:
        """Complex field towards unit vectors (M, 3), shape (M, components, `count`).

        The components are orthogonal, so their powers add. They are those of the chosen
        polarisation; `total` asks for all, which is what radiated power needs. Each phase is
        referred to the element's own position.
        """

    @property
    def count(self) -> int:
        """1 for a shared pattern, else the number of elements."""
        return 1

    @property
    def cut_deg(self) -> float | None:
        """The azimuth of the only plane in which the field is known; None if known all round."""
        return None

    @property
    def step_deg(self) -> float:
        """An angular step that resolves the field."""
        return 2.0


@dataclass(frozen=True)
class CosineElement(Element):
    """Field cos(theta)^exponent in front and none behind: directivity 2 (2 exponent + 1)."""

    exponent: float = 1.0
    _traceable = True

    def __post_init__(self) -> None:
        number(self.exponent, "exponent", 0, 100)

    def field(self, directions: np.ndarray, total: bool = False) -> np.ndarray:
        xp, height = namespace(directions), directions[:, 2]
        return xp.where(height >= 0, xp.abs(height) ** self.exponent, 0)[:, None, None]


@dataclass(frozen=True)
class DipoleElement(Element):
    """A thin centre-fed dipole in free space along `axis`; `length` is in wavelengths."""

    axis: str = "y"
    length: float = 0.5
    _traceable = True

    def __post_init__(self) -> None:
        check_choice(self.axis, "xyz", "axis")
        number(self.length, "length", 1e-4, 1.5)

    def field(self, directions: np.ndarray, total: bool = False) -> np.ndarray:
        xp, along = namespace(directions), directions[:, "xyz".index(self.axis)]
        # (cos(pi L c) - cos(pi L)) / sin, as a product that has no 0/0 on the axis.
        half = self.length / 2
        shape = xp.sinc(half * (1 + along)) * xp.sinc(half * (1 - along)) / np.sinc(half) ** 2
        return (shape * xp.sqrt(xp.maximum(1 - along**2, 0)))[:, None, None]
