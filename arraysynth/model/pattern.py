"""A design's far field as a goal's own functions see it."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from arraysynth.arrays.directions import from_uv
from arraysynth.arrays.elements import Element
from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError
from arraysynth.model.coverage import Coverage
from arraysynth.patterns.factor import phasor, power, product
from arraysynth.pytrees import Tree, internal, is_traced, namespace


class Pattern(Tree):
    """K beams in the S states of the coverage, in which the scan runs fastest.

    Attributes:
        array: the problem's.
        excitations: (K, S, N), steering included.
        axes: (K, S, 3) where each beam is meant to peak in each state.
    """

    array: Array
    excitations: Any
    axes: Any
    frequencies: Any = internal()  # (S,)
    top_gain: Any = internal()  # the element's field along `axes`, (K, S, P, 1 or N)

    def field(self, directions: Any) -> Any:
        """The complex field towards unit vectors (..., 3): shape (K, S, ..., polarisations)."""
        towards = namespace(directions).asarray(directions)
        flat = towards.reshape(-1, 3)
        table = _phasors(self.array, self.frequencies[:, None, None] * flat)
        if self.array.element is not None:
            table = table * element_field(self.array.element, flat).astype(table.dtype)
        fields = jnp.einsum("smpn,ksn->ksmp", table, self.excitations, precision="highest")
        return fields.reshape(*fields.shape[:2], *towards.shape[:-1], -1)

    def level_db(self, directions: Any) -> Any:
        """The power towards unit vectors (..., 3) over that along `axes`: shape (K, S, ...)."""
        table = _phasors(self.array, self.frequencies[:, None] * self.axes) * self.top_gain
        peak = power((table * self.excitations[:, :, None]).sum(-1)).sum(-1)
        powers = power(self.field(directions)).sum(-1)
        ratio = powers / peak.reshape(peak.shape + (1,) * (powers.ndim - 2))
        return 10 * jnp.log10(ratio + jnp.finfo(ratio.dtype).tiny ** 0.5)


def _phasors(array: Array, waves: Any) -> Any:
    """(..., 1, N), for wave vectors (..., 3) in cycles per design wavelength."""
    turns = product(waves, array.centred.T)
    return lax.complex(*phasor(turns))[..., None, :]


def element_field(element: Element, directions: Any) -> Any:
    """(M, P, 1 or N) towards unit vectors (M, 3)."""
    if is_traced(directions) and not element._traceable:
        reason = "is looked up on the host, so the directions must be plain NumPy arrays"
        raise InputError(reason, "element")
    return element.field(directions if is_traced(directions) else np.asarray(directions))


def shifts(coverage: Coverage) -> tuple[Any, Any]:
    """Each state's frequency (S, 1, 1) and shift (S, 1, 2). A place (u, v) in a flat array's
    unsteered pattern appears in that state at `(place + shift) / frequency`.
    """
    xp = namespace(coverage)
    frequency = xp.repeat(coverage.frequencies, len(coverage.scans))[:, None, None]
    shift = xp.tile(coverage.scans[:, :2], (len(coverage.frequencies), 1))[:, None]
    return frequency, shift * (1 if coverage.delays == "none" else frequency)


def beam_axes(tops: Any, coverage: Coverage) -> Any:
    """Unit vectors (K, S, 3) to where beams that peak at `tops` (K, 2) do so in each state."""
    frequency, shift = shifts(coverage)
    return from_uv((tops + shift) / frequency).swapaxes(0, 1)
