"""One beam's samples as rows that are linear in the controls, formed only where they are needed."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.arrays.geometry import Array as Antenna
from arraysynth.model.region import Probes, Region, radiated, response
from arraysynth.patterns.factor import phasor, power
from arraysynth.pytrees import Tree, group_sums, static
from arraysynth.solvers.cone.maps import Diagonal, Map, Table, table_capacity

MULTIPLIED_UP_TO = 32  # controls; a product with their wiring matrix then beats a scattered sum


def controls_of(x: Array, real: bool) -> Array:
    return x if real else lax.complex(*x.reshape(2, -1))


def unknowns_of(controls: Array, real: bool) -> Array:
    return controls.real if real else jnp.concatenate([controls.real, controls.imag], -1)


class Fields(Tree):
    """A `Pool` whose rows are the samples of `region`, state after state.

    Attributes:
        drive: (S, T, N) the excitation per unit control, and `taps` (T, N) which control that is.
        controls: their number.
        imaginary: in a region of one phase, whether the field is imaginary rather than real.
    """

    array: Antenna
    region: Region
    drive: Any
    taps: Any
    controls: int = static()
    real: bool = static()
    imaginary: Any = False

    @property
    def samples(self) -> int:
        ports = self.region.ports
        return self.region.directions.shape[1] + (0 if ports is None else ports.shape[1])

    @property
    def shape(self) -> tuple[int, ...]:
        polarisations = 1 if self.region.gain is None else self.region.gain.shape[2]
        components = polarisations * (1 if self.region.one_phase else 2)
        return self.controls * (1 if self.real else 2), components, len(self.drive) * self.samples

    @property
    def capacity(self) -> int:
        return table_capacity(self.shape[0], self.shape[2])

    def excitations(self, x: Array) -> Array:
        """(S, N)."""
        return (self.drive * controls_of(x, self.real)[self.taps]).sum(1)

    def apply(self, x: Array) -> Array:
        fields = radiated(response(self.array, self.region), self.excitations(x))
        return self.components(fields.reshape(-1, fields.shape[-1]).T)

    def take(self, index: Array) -> Map:
        return Table(self.components(self.columns(index)))

    def components(self, fields: Array) -> Array:
        """Complex (..., P, M) as real (..., C, M)."""
        if self.region.one_phase:
            return jnp.where(self.imaginary, fields.imag, fields.real)
        return jnp.concatenate([fields.real, fields.imag], -2)

    def columns(self, index: Array) -> Array:
        """The complex field (n, P, R) per unit of each unknown, at the rows `index` (R,)."""
        state, sample = jnp.divmod(index, self.samples)
        drive = self.drive.transpose(1, 2, 0)
        drive = drive if drive.shape[2] == 1 else drive[..., state]
        return self._per_unknown(drive[:, :, None] * self._response(state, sample))

    def read(self, probes: Probes) -> Array:
        """(n, S R): the probes as rows, state after state."""
        index = probes.index + self.samples * jnp.arange(len(self.drive))[:, None, None]
        columns = self.columns(index.ravel()).reshape(self.shape[0], -1, index.size // 2, 2)
        weights = jnp.moveaxis(probes.coefficients, -1, 0)
        weights = jnp.broadcast_to(weights, (len(weights), *index.shape)).reshape(
            -1, index.size // 2, 2
        )
        return (columns * weights).real.sum((1, 3))

    def norms(self) -> Map:
        """A row for each state, whose length is the excitations' root sum of squares."""
        if len(self.taps) == 1:
            squares = group_sums(power(self.drive[:, 0]), self.taps[0], self.controls).T
            gains = jnp.sqrt(jnp.maximum(squares, jnp.finfo(squares.dtype).tiny))
            return Diagonal(gains if self.real else jnp.tile(gains, (2, 1)))
        each = jax.vmap(self.excitations)(jnp.eye(self.shape[0], dtype=self.drive.real.dtype))
        return Table(jnp.concatenate([each.real, each.imag], 2).swapaxes(1, 2))

    def waves(self, state: Array, sample: Array) -> Array:
        """(R, 3) in cycles per design wavelength."""
        frequency = self._of_state(self.region.coverage.frequencies, state)
        return self._of_state(self.region.directions, state, sample) * frequency[:, None]

    def _response(self, state: Array, sample: Array) -> Array:
        """`response` at these rows alone, (N, P, R)."""
        region, directions = self.region, self.region.directions.shape[1]
        within = jnp.minimum(sample, directions - 1)
        fields = lax.complex(*phasor(self.array.centred @ self.waves(state, within).T))[:, None]
        if region.gain is not None:
            fields = fields * self._of_state(region.gain, state, within).T
        if region.ports is None:
            return fields
        ports = self._of_state(region.ports, state, jnp.maximum(sample - directions, 0)).T
        first = jnp.arange(fields.shape[1])[:, None] == 0
        return jnp.where(sample < directions, fields, ports[:, None] * first)

    def _of_state(self, table: Any, state: Array, *more: Array) -> Array:
        """From a table with a row for all states, for each frequency, or for each state."""
        return jnp.asarray(table)[state // (len(self.drive) // len(table)), *more]

    def _per_unknown(self, by_tap: Array) -> Array:
        """(T, N, P, R) summed to (n, P, R)."""
        flat, taps = by_tap.reshape(self.taps.size, -1), self.taps.ravel()
        if self.controls <= MULTIPLIED_UP_TO:
            wiring = (taps == jnp.arange(self.controls)[:, None]).astype(flat.real.dtype)
            sums = lax.complex(wiring @ flat.real, wiring @ flat.imag)
        else:
            sums = jax.ops.segment_sum(flat, taps, self.controls)
        sums = sums.reshape(self.controls, *by_tap.shape[2:])
        return sums if self.real else jnp.concatenate([sums, 1j * sums])
