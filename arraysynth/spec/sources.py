"""A spec's array, feed and references."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.ports import repaired
from arraysynth.design.beams import plain_beam
from arraysynth.design.problem import checked_coverage
from arraysynth.design.result import Design
from arraysynth.design.shaped import shape
from arraysynth.errors import InputError, blame, warn
from arraysynth.host import Budget, Progress
from arraysynth.model.coverage import Coverage
from arraysynth.record.fields import Beam
from arraysynth.spec import inputs
from arraysynth.spec.memo import Memo
from arraysynth.spec.remarks import about
from arraysynth.spec.schema import LIMITS, BeamTable, ExcitationTable, MaskTable, Spec


@dataclass(frozen=True)
class Sources:
    spec: Spec
    folder: Path
    progress: Progress | None
    memo: Memo
    shaped: list[Design] = field(default_factory=list)  # the masks' designs, as they are made

    @cached_property
    def array(self) -> Array:
        table = self.spec.array
        with blame("array"):
            return self.memo.recall(repr(table), lambda: inputs.build_array(table, self.folder))

    @cached_property
    def coverage(self) -> Coverage | None:
        if self.spec.coverage is None:
            return None
        with blame("coverage", coupling="array.coupling"):
            grouped = self.spec.subarrays is not None
            return checked_coverage(
                Coverage(**self.spec.coverage.model_dump()), self.array, grouped
            )

    def stage(self, index: int) -> Progress:
        """The progress of one search. Each mask is shaped in turn, and the wiring comes last."""
        masks = sum(beam.mask is not None for beam in self.spec.beams or ())
        count = max(masks + (self.spec.subarrays is not None), 1)
        return Budget(None, self.progress).part(index % count, count).report

    @cached_property
    def main(self) -> Beam | None:
        with about("main"):
            return None if self.spec.main is None else self._given("main", self.spec.main, None)

    def references(self, sll_db: float | None = None) -> list[Beam]:
        """`sll_db` replaces the level of every taper."""
        beams: list[Beam] = []
        _ = self.main  # first, so that its faults are not blamed on a mask that it feeds
        for index, table in enumerate(self.spec.beams or ()):
            with about(f"beams[{index}]"):
                name = f"beam{index + 1}" if table.name is None else table.name
                if not name.strip() or name in (beam.name for beam in beams):
                    raise InputError(f"each beam needs a name of its own, not {name!r}", "name")
                if table.mask is not None:
                    beams.append(self._shaped(name, table, table.mask))
                    continue
                if sll_db is not None and table.taper is not None:
                    table = table.model_copy(update={"sll_db": sll_db})
                beams.append(self._given(name, table, table.kind))
                for other in beams[:-1]:
                    if np.array_equal(other.excitations, beams[-1].excitations):
                        warn(
                            f"is the same beam as '{other.name}'; is a plane or steer_deg missing?"
                        )
        return beams

    def _given(self, name: str, table: ExcitationTable, kind: str | None) -> Beam:
        def make() -> Beam:
            weights = inputs.build_excitations(table, self.array, self.folder)
            steer_deg = table.steering or (None if table.taper is None else 0.0)
            return plain_beam(
                self.array, name, weights, kind or inputs.kind_of(table.taper), steer_deg
            )

        return self.memo.recall(repr((self.spec.array, name, table)), make)

    def _shaped(self, name: str, table: BeamTable, mask: MaskTable) -> Beam:
        table.refuse(
            ("taper", "values", "file", "kind", *inputs.TAPER_KEYS), "does not go with mask"
        )
        options = mask.given("control", "max_drr", "restarts", "strict")
        options |= table.given(*LIMITS) | {"seed": self.spec.seed}
        feed, states = self.spec.main, self.spec.coverage
        if (grouped := self.spec.subarrays) is not None:
            # The reference is shaped for the hardware that will form it.
            states, options["symmetry"] = None, grouped.symmetry
            options["control"] = grouped.control if mask.control == "both" else mask.control
            options["max_drr"] = min(
                filter(None, (mask.max_drr, grouped.max_drr)), default=mask.max_drr
            )
            if (options["control"], options["max_drr"]) == ("both", None):
                feed = None

        def make() -> Design:
            wanted = {name: inputs.build_mask(mask, table.steering, self.folder)}
            coverage = self.coverage if states else None
            # A reference is for the array as it was wired, before any element failed.
            array = self.array if grouped is None else repaired(self.array)
            fixed = self.main.excitations if feed and self.main else None
            progress = self.stage(len(self.shaped))
            return shape(array, wanted, main=fixed, coverage=coverage, progress=progress, **options)

        with blame("mask", mask="mask", symmetry="mask", steer_deg="steer_deg"):
            key = repr((self.spec.array, name, table, options, feed, states))
            self.shaped.append(self.memo.recall(key, make))
        return self.shaped[-1].beams[0]
