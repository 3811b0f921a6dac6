"""A design's far field as a goal's own functions see it."""

from dataclasses import fields as fields_of
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from arraysynth.arrays.directions import from_uv
from arraysynth.arrays.elements import Element
from arraysynth.arrays.geometry import Array, at_frequency
from arraysynth.arrays.ports import mixing
from arraysynth.errors import InputError
from arraysynth.model.coverage import Coverage
from arraysynth.patterns.factor import phasor, power, product
from arraysynth.pytrees import STATIC, Tree, internal, is_traced, namespace


class Pattern(Tree):
    """K beams in the S states of the coverage, in which the scan runs fastest.

    A goal's function is given one, and `Problem.pattern` makes one.

    Attributes:
        array: the problem's.
        excitations: (K, S, N), steering included.
        axes: (K, S, 3) where each beam is meant to peak in each state.
    """

    array: Any = None
    excitations: Any = None
    axes: Any = None
    frequencies: Any = internal()  # (S,)
    top_gain: Any = internal()  # the element's field along `axes`, (K, S, P, 1 or N)
    mixing: Any = internal()  # (F, N, N) from waves to amplitudes, where elements couple
    radiators: tuple = internal((), STATIC)  # the element at each frequency, where it changes

    def __init__(self) -> None:
        vars(self).update(dict.fromkeys(each.name for each in fields_of(self)))

    def field(self, directions: Any) -> Any:
        """The complex field towards unit vectors (..., 3): shape (K, S, ..., polarisations)."""
        towards = namespace(directions).asarray(directions)
        flat = towards.reshape(-1, 3)
        table = _phasors(self.array, self.frequencies[:, None, None] * flat)
        if self.array._radiator is not None:
            radiators = self.radiators or (self.array._radiator,)
            gains = jnp.stack([element_field(each, flat) for each in radiators]).astype(table.dtype)
            table = table * (gains.repeat(len(table) // len(gains), 0) if self.radiators else gains)
        fields = jnp.einsum("smpn,ksn->ksmp", table, self._amplitudes, precision="highest")
        return fields.reshape(*fields.shape[:2], *towards.shape[:-1], -1)

    def level_db(self, directions: Any) -> Any:
        """The power towards unit vectors (..., 3) over that along `axes`: shape (K, S, ...)."""
        table = _phasors(self.array, self.frequencies[:, None] * self.axes) * self.top_gain
        peak = power((table * self._amplitudes[:, :, None]).sum(-1)).sum(-1)
        powers = power(self.field(directions)).sum(-1)
        ratio = powers / peak.reshape(peak.shape + (1,) * (powers.ndim - 2))
        return 10 * jnp.log10(ratio + jnp.finfo(ratio.dtype).tiny ** 0.5)

    @property
    def _amplitudes(self) -> Any:
        if self.mixing is None:
            return self.excitations
        waves = self.excitations.reshape(
            len(self.excitations), len(self.mixing), -1, len(self.array)
        )
        mixed = jnp.einsum("fmn,kfan->kfam", self.mixing, waves, precision="highest")
        return mixed.reshape(self.excitations.shape)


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


def in_states(array: Array, coverage: Coverage, tops: Any) -> dict[str, Any]:
    """What a `Pattern` needs of the array at each frequency, which only the host can look up."""
    if array.element is None and array.coupling is None:
        return {}
    arrays = [at_frequency(array, each) for each in np.asarray(coverage.frequencies).tolist()]
    found: dict[str, Any] = {}
    if mixing(array) is not None:
        found["mixing"] = np.array([mixing(each) for each in arrays])
    if array._radiator is not None:
        radiators = [each._radiator or array._radiator for each in arrays]
        axes = np.split(beam_axes(tops, coverage), len(arrays), 1)
        gains = [element_field(r, a.reshape(-1, 3)) for r, a in zip(radiators, axes, strict=True)]
        found["top_gain"] = np.concatenate(
            [g.reshape(len(tops), -1, *g.shape[1:]) for g in gains], 1
        )
        if any(each.element is not array.element for each in arrays):
            found["radiators"] = tuple(radiators)
    return found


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
