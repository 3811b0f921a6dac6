"""One beam's field at its samples, from all elements or from the few that a move changes.

Fields are real and imaginary parts, (S, 2, M P): XLA's real products are the faster.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from arraysynth.arrays import geometry
from arraysynth.model.region import Region, response
from arraysynth.patterns.factor import phasor, product
from arraysynth.pytrees import Tree

MOST_TABULATED = 8_000_000  # elements x samples; a larger table is slower to read than to reckon
BLOCK = 32  # elements whose fields are reckoned at once


class Radiator(Tree):
    """With a `table` of the `response`, (N, U, 2, M P); or else with what that is made of.

    Attributes:
        places: (N, 3).
        waves: (U, 3, M) in cycles per design wavelength.
        gain: (U, M, P) that all elements share, or None.
    """

    table: Any
    places: Any = None
    waves: Any = None
    gain: Any = None

    @classmethod
    def of(cls, array: geometry.Array, region: Region) -> "Radiator":
        frequencies, gain = region.coverage.frequencies, region.gain
        shared = region.ports is None and (gain is None or gain.shape[-1] == 1)
        entries = len(frequencies) * math.prod(region.directions.shape[:2]) * len(array)
        if not shared or len(region.directions) > 1 or entries <= MOST_TABULATED:
            table = jnp.moveaxis(response(array, region), -1, 0)
            return cls(jnp.stack([table.real, table.imag], 2).reshape(*table.shape[:2], 2, -1))
        waves = frequencies[:, None, None] * region.directions.swapaxes(1, 2)
        return cls(None, array.centred, waves, None if gain is None else gain[..., 0])

    def field(self, excitations: Array) -> Array:
        """Of excitations (S, N)."""
        if self.table is not None:
            return _mixed(self.table.swapaxes(0, 1), excitations)
        states, size = excitations.shape
        padded = jnp.pad(excitations, ((0, 0), (0, -size % BLOCK)))
        blocks = padded.reshape(states, -1, BLOCK).swapaxes(0, 1)
        elements = jnp.arange(padded.shape[1]).reshape(-1, BLOCK) % size
        first, rest = self.part(elements[0], blocks[0]), (elements[1:], blocks[1:])
        return lax.scan(lambda total, block: (total + self.part(*block), None), first, rest)[0]

    def part(self, elements: Array, excitations: Array) -> Array:
        """Of n `elements` with excitations (S, n)."""
        if self.table is not None:
            return _mixed(self.table[elements].swapaxes(0, 1), excitations)
        turns = sum(self.places[elements, k, None] * self.waves[:, k, None] for k in range(3))
        cosine, sine = (each[:, :, None] for each in phasor(turns))
        fields = _mixed(cosine, excitations) + _mixed(sine, 1j * excitations)
        if self.gain is None:
            return fields
        fields = lax.complex(fields[:, 0], fields[:, 1])[..., None]
        fields = fields * jnp.repeat(self.gain, len(fields) // len(self.gain), 0)
        return jnp.stack([fields.real, fields.imag], 1).reshape(len(fields), 2, -1)


def _mixed(table: Array, excitations: Array) -> Array:
    """From a table (U, n, 2, M), or one (U, n, 1, M) that is real, and excitations (S, n)."""
    rows, count, parts = table.shape[:3]
    real, imag = excitations.real, excitations.imag
    mixing = jnp.stack([jnp.stack([real, -imag], -1), jnp.stack([imag, real], -1)], 1)
    mixing = mixing[..., :parts].reshape(rows, -1, parts * count).astype(table.dtype)
    return product(mixing, table.reshape(rows, parts * count, -1)).reshape(len(excitations), 2, -1)
