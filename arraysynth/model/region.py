"""Where one beam is sampled, and what is asked of it there: the form in which solvers see a goal.

Every condition reads `value <= upper * (t if scaled else 1) * peak`, and t is to be made low. A
value is a sample's magnitude, a probe, or the excitations' norm. Sizes are padded, so that a
region that is drawn again compiles nothing anew: a condition whose `upper` is infinite is unused.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from arraysynth.arrays.geometry import Array
from arraysynth.host import is_tracing
from arraysynth.model.coverage import Coverage
from arraysynth.patterns.factor import phasor, product
from arraysynth.pytrees import Tree, namespace, static


class Probes(Tree):
    """R real numbers in each of S states, linear in the field: Re sum(coefficients * field).

    Attributes:
        index: (S, R, 2) the two samples that each one reads.
        coefficients: (S, R, 2, P), for P polarisations.
    """

    index: Any
    coefficients: Any

    def read(self, fields: Any) -> Any:
        """From fields (..., S, M, P): shape (..., S, R)."""
        states = np.arange(len(self.index))[:, None, None]
        return (
            namespace(self, fields).asarray(fields)[..., states, self.index, :] * self.coefficients
        ).real.sum((-1, -2))


class Bounds(Tree):
    """Each is (S, R): a share of the peak, whether t multiplies it, and which peak is meant."""

    upper: Any
    scaled: Any
    peak: Any


class Region(Tree):
    """M samples of one beam in each of the S states of `coverage`.

    Attributes:
        coverage: the states. They may be fewer than the problem's, where scanning only shifts the
            pattern; `directions` then reach beyond the horizon, and are no unit vectors.
        directions: (1 or S, M, 3). Lists in one state follow lines, so neighbours are neighbours.
        gain: the element's field there, (1 or F or S, M, P, 1 or N); None if isotropic.
        ports: (S, J, N) or None. J more samples after the M, each a sum over the excitations.
        bounds: on the magnitude at each of those M + J samples.
        peaks: the G levels, each kept positive, against which conditions are held. The first
            belongs to the beam's own top.
        probes, probe_bounds: one-sided conditions. A fixed `upper` may be negative, but not zero.
        norm: (S, 1) on the excitations' root sum of squares, which is a floor on efficiency.
        lower: (S, M) least magnitudes, which are not convex, or None. With them, or in least
            squares, the peak is the highest sample.
        weight: (S, M) on each sample's violation, in least squares.
        max_level: a stated limit on t, which a search over several beams heeds; else infinite.
        one_phase: every design's field is all real or all imaginary, to the positions' rounding.
    """

    coverage: Coverage
    directions: Any
    gain: Any
    ports: Any
    bounds: Bounds
    peaks: Probes
    probes: Probes
    probe_bounds: Bounds
    norm: Bounds
    lower: Any
    weight: Any
    max_level: Any
    one_phase: bool = static(False)


def response(array: Array, region: Region) -> Any:
    """The field per unit excitation, (U, M + J, P, N), with phases from the array's middle.

    States that differ only in their scan may share a response: state s uses row s // (S / U).
    """
    frequencies, count = region.coverage.frequencies, len(region.bounds.upper)
    own = len(region.directions) > 1 or region.ports is not None
    xp = jnp if is_tracing() else namespace(array, region)  # a kernel should hold no such constant
    scale = xp.repeat(frequencies, count // len(frequencies)) if own else frequencies
    waves = region.directions * scale[:, None, None]
    if xp is np:
        fields = np.exp(2j * np.pi * (waves @ array.centred.T))[:, :, None]
    else:
        fields = lax.complex(*phasor(product(waves, array.centred.T)))[:, :, None]
    if region.gain is not None:
        fields = fields * xp.repeat(region.gain, len(fields) // len(region.gain), 0)
    if region.ports is None:
        return fields
    ports = xp.pad(region.ports[:, :, None], ((0, 0), (0, 0), (0, fields.shape[2] - 1), (0, 0)))
    return xp.concatenate([fields, ports], 1)


def radiated(table: Any, excitations: Any) -> Any:
    """From a `response` and excitations (..., S, N): the fields (..., S, M + J, P)."""
    lead, states = excitations.shape[:-2], excitations.shape[-2]
    grouped = excitations.reshape(*lead, len(table), -1, excitations.shape[-1])
    fields = jnp.einsum("umpn,...uan->...uamp", table, grouped, precision="highest")
    return fields.reshape(*lead, states, *fields.shape[-2:])
