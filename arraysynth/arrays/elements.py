"""What one element radiates: the interface, and the closed-form models."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from arraysynth.arrays.directions import spherical_units
from arraysynth.errors import check_choice
from arraysynth.limits import number
from arraysynth.pytrees import namespace

EXPONENTS = (0, 100)
DIPOLE_LENGTHS = (1e-4, 1.5)  # wavelengths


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

    def _at_frequency(self, relative: float) -> "Element":
        """As it is at `relative` times the design's frequency."""
        return self

    def _vector(self, directions: np.ndarray) -> np.ndarray | None:
        """A shared field's x, y and z, (M, 3); None where its polarisation is not known."""
        return None

    def _components(self, vectors: np.ndarray, directions: np.ndarray, total: bool) -> np.ndarray:
        """What `field` gives of such vectors (M, 3, U), once they have been turned."""
        return (spherical_units(directions)[..., None] * vectors[:, None]).sum(2)


@dataclass(frozen=True)
class CosineElement(Element):
    """Field cos(theta)^exponent in front and none behind: directivity 2 (2 exponent + 1)."""

    exponent: float = 1.0
    _traceable = True

    def __post_init__(self) -> None:
        number(self.exponent, "exponent", *EXPONENTS)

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
        number(self.length, "length", *DIPOLE_LENGTHS)

    def field(self, directions: np.ndarray, total: bool = False) -> np.ndarray:
        xp, along = namespace(directions), directions[:, "xyz".index(self.axis)]
        return (self._shape(along) * xp.sqrt(xp.maximum(1 - along**2, 0)))[:, None, None]

    def _vector(self, directions: np.ndarray) -> np.ndarray:
        wire = np.eye(3, dtype=directions.dtype)["xyz".index(self.axis)]
        along = (directions * wire).sum(1, keepdims=True)
        return self._shape(along) * (wire - along * directions)

    def _shape(self, along: np.ndarray) -> np.ndarray:
        """(cos(pi L c) - cos(pi L)) / sin^2, as a product that has no 0/0 on the axis."""
        xp, half = namespace(along), self.length / 2
        return xp.sinc(half * (1 + along)) * xp.sinc(half * (1 - along)) / np.sinc(half) ** 2


@dataclass(frozen=True)
class ThreeGppElement(Element):
    """The base-station element of 3GPP TR 38.901, table 7.3-1, facing +z with its vertical on y."""

    _traceable = True
    _WIDTH_DEG, _FLOOR_DB = 65, 30  # at half power in both planes; and the most attenuation

    def field(self, directions: np.ndarray, total: bool = False) -> np.ndarray:
        xp, (x, y, z) = namespace(directions), directions.T
        squares = xp.arctan2(x, z) ** 2 + xp.arcsin(xp.clip(y, -1, 1)) ** 2
        loss_db = xp.minimum(12 * squares / math.radians(self._WIDTH_DEG) ** 2, self._FLOOR_DB)
        return (10 ** (-loss_db / 20))[:, None, None]
