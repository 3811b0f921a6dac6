"""One beam's samples as rows that are linear in the unknowns, formed only where they are needed."""

from typing import Any

import jax
import numpy as np
from jax import Array

from arraysynth.arrays import geometry
from arraysynth.model.region import Probes, Region
from arraysynth.patterns.factor import phasor, power
from arraysynth.patterns.sums import ramp
from arraysynth.pytrees import Tree, group_sums
from arraysynth.solvers.cone.algebra import split
from arraysynth.solvers.cone.backend import xp
from arraysynth.solvers.cone.lattice import Lags, Phases
from arraysynth.solvers.cone.maps import Diagonal, Map, Pool, Table, capacity_for
from arraysynth.solvers.cone.structure import Basis, Structure

MULTIPLIED_UP_TO = 32  # controls; a product with their wiring matrix then beats a scattered sum
LAG_ROWS_PER_UNKNOWN = 24  # on a lattice rows are cheap, and more of them save exchanges


class Fields(Tree):
    """A `Pool` whose rows are the samples of `region`, state after state.

    Attributes:
        drive: (S, T, N) the excitation per unit control, and `taps` (T, N) which control that is.
        turn: where all fields have one phase, the factor that makes them real.
        held: what gives all the fields at once, kept from one round of exchange to the next.
    """

    array: geometry.Array
    region: Region
    drive: Any
    taps: Any
    basis: Basis
    structure: Structure
    turn: Any = None
    held: Any = None

    @property
    def samples(self) -> int:
        ports = self.region.ports
        return self.region.directions.shape[1] + (0 if ports is None else ports.shape[1])

    @property
    def one_phase(self) -> bool:
        return self.region.one_phase or self.structure.folded is not None

    @property
    def shape(self) -> tuple[int, ...]:
        polarisations = 1 if self.region.gain is None else self.region.gain.shape[2]
        components = polarisations * (1 if self.one_phase else 2)
        return self.basis.share.shape[1], components, len(self.drive) * self.samples

    @property
    def capacity(self) -> int:
        if self.structure.fed is None:
            return capacity_for(self.shape)
        return capacity_for((self.structure.fed[0].shape[1], *self.shape[1:]), LAG_ROWS_PER_UNKNOWN)

    def pool(self) -> Pool | Map:
        """The samples in the form that is cheapest to solve on."""
        fields, (unknowns, components, rows) = self, self.shape
        if self.one_phase:
            at_top = self.columns(self.region.peaks.index[0, 0, :1])
            fields = self.replace(turn=xp.constant(xp.sqrt(xp.sign((at_top**2).sum())).conj()))
        # The rows of `response`: states that differ only in their scan may share one.
        own = len(self.region.directions) > 1 or self.region.ports is not None
        shared = len(self.drive if own else self.region.coverage.frequencies)
        index = xp.arange(rows).reshape(shared, -1)[:, : self.samples]
        if self.capacity < rows and self.structure.cells is not None:
            return fields.replace(held=xp.map(fields._phases, index))
        if self.capacity < rows and unknowns * components * rows > 2 * index.size * len(self.array):
            return fields.replace(held=xp.map(fields._response, index))
        return fields.take(xp.arange(rows))

    def excitations(self, x: Array) -> Array:
        """(S, N)."""
        return (self.drive * self.basis.controls(x)[self.taps]).sum(1)

    def apply(self, x: Array) -> Array:
        def radiated(pair: tuple) -> Array:
            held, excitations = pair
            if (cells := self.structure.cells) is None:
                return xp.tensordot(excitations, held, 1)
            return xp.map(lambda each: held.field(cells.index, each)[None], excitations)

        shared = len(jax.tree.leaves(self.held)[0])
        fields = xp.map(
            radiated, (self.held, self.excitations(x).reshape(shared, -1, len(self.array)))
        )
        return self._components(xp.moveaxis(fields, 2, 0).reshape(fields.shape[2], -1))

    def take(self, index: Array) -> Map:
        cells, fed = self.structure.cells, self.structure.fed
        if cells is None or fed is None:
            return Table(self._components(self.columns(index)))
        phases, (elements, feed) = self._phases(index), fed
        if self.one_phase:
            phases = phases._replace(origin=self.turn * phases.origin)
        return Lags(phases, cells.index[:, elements], feed, self.one_phase, self.structure.idle)

    def columns(self, index: Array) -> Array:
        """The complex field (n, P, R) per unit of each unknown, at the rows `index` (R,)."""
        drive = self.drive.transpose(1, 2, 0)
        drive = drive if drive.shape[2] == 1 else drive[..., index // self.samples]
        by_tap = drive[:, :, None] * self._response(index)
        flat, taps = by_tap.reshape(self.taps.size, -1), self.taps.ravel()
        if self.basis.count <= MULTIPLIED_UP_TO:
            wiring = (taps == xp.arange(self.basis.count)[:, None]).astype(flat.real.dtype)
            sums = xp.complex(wiring @ flat.real, wiring @ flat.imag)
        else:
            sums = xp.segment_sum(flat, taps, self.basis.count)
        return self.basis.columns(sums.reshape(-1, *by_tap.shape[2:]))

    def read(self, *probes: Probes) -> list[Array]:
        """Each set of probes as rows (n, S R), state after state."""
        index, coefficients = (
            xp.concatenate(each, 1)
            for each in zip(*((p.index, p.coefficients) for p in probes), strict=True)
        )
        index += self.samples * xp.arange(len(self.drive))[:, None, None]
        columns = self.columns(index.ravel()).reshape(self.shape[0], -1, *index.shape)
        rows = (columns * xp.moveaxis(coefficients, -1, 0)).real.sum((1, -1))
        return [
            each.reshape(len(rows), -1) for each in split(rows, [p.index.shape[1] for p in probes])
        ]

    def mass(self) -> Array:
        """The squared drive behind each control, (S, Q)."""
        squares = power(self.drive).reshape(len(self.drive), -1)
        return group_sums(squares, self.taps.ravel(), self.basis.count)

    def norms(self) -> Map:
        """A row for each state, whose length is the excitations' root sum of squares."""
        if len(self.taps) == 1:
            squares = self.basis.replace(share=power(self.basis.share)).columns(self.mass().T)
            return Diagonal(xp.sqrt(xp.maximum(squares, xp.finfo(squares.dtype).tiny)))
        each = xp.map(self.excitations, xp.eye(self.shape[0], dtype=self.drive.real.dtype))
        return Table(xp.concatenate([each.real, each.imag], 2).swapaxes(1, 2))

    def _components(self, fields: Array) -> Array:
        """Complex (..., P, M) as real (..., C, M)."""
        if self.one_phase:
            return (self.turn * fields).real
        return xp.concatenate([fields.real, fields.imag], -2)

    def _response(self, index: Array) -> Array:
        """`response` at these rows alone, (N, P, R)."""
        waves, gain = self._towards(index)
        fields = self._phasors(waves)[:, None] * gain.T
        if self.region.ports is None:
            return fields
        port = index % self.samples - self.region.directions.shape[1]
        ports = self._of_state(self.region.ports, index, xp.maximum(port, 0)).T
        return xp.where(
            port < 0, fields, ports[:, None] * (xp.arange(fields.shape[1]) == 0)[:, None]
        )

    def _phasors(self, waves: Any) -> Array:
        """(N, R). On the host a lattice's are products, since NumPy's sines are slow."""
        lattice = self.array._lattice if xp.module is np else None
        if lattice is None or not len(waves):
            return xp.complex(*phasor(self.array.centred @ waves.T))
        along_x, along_y = ramp(lattice.x, waves[:, 0]), ramp(lattice.y, waves[:, 1])
        return along_x[lattice.cells[0]] * along_y[lattice.cells[1]]

    def _phases(self, index: Array) -> Phases:
        assert self.structure.cells is not None
        waves, gain = self._towards(index)
        return Phases.of(self.structure.cells, waves, gain[:, 0, 0])

    def _towards(self, index: Array) -> tuple[Array, Array]:
        """Wave vectors (R, 3) in cycles per design wavelength, and gains (R or 1, P, N or 1)."""
        region = self.region
        sample = xp.minimum(index % self.samples, region.directions.shape[1] - 1)
        frequency = self._of_state(region.coverage.frequencies, index)
        waves = self._of_state(region.directions, index, sample) * frequency[:, None]
        if region.gain is None:
            return waves, xp.ones((1, 1, 1), waves.dtype)
        return waves, self._of_state(region.gain, index, sample)

    def _of_state(self, table: Any, index: Array, *more: Array) -> Array:
        """From a table with a row for all states, for each frequency, or for each state."""
        return xp.asarray(table)[index // (self.shape[2] // len(table)), *more]
