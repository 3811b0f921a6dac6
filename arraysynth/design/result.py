"""The design that users hold: its record, which it can store and draw."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from arraysynth.design.settings import setting_rows
from arraysynth.errors import InputError
from arraysynth.record import storage
from arraysynth.record.channels import parts_count
from arraysynth.record.fields import DesignRecord
from arraysynth.record.networks import without

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Design(DesignRecord):
    """A feed network and the beams that it forms. docs/result.md describes every field."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .json file, or result.json in a folder, atomically. `load` reads it back."""
        storage.write(self, self.array, path)

    def plot(self, figure: str | None = None) -> "Figure":
        """An overview, or the named figure, such as "patterns", "grouping" or "convergence"."""
        from arraysynth import report  # matplotlib is slow to import

        return report.plot(self, figure)

    def parts(self) -> dict[str, int]:
        """How many elements, channels, amplifiers, phase shifters, delays and tiles it takes."""
        return parts_count(self)

    def settings(self, scan_deg: Any = None) -> list[dict[str, Any]]:
        """Each channel's gain, phase and delay, a row each, with the beams scanned to `scan_deg`.

        Where elements have phase shifters or delays of their own, rows for those follow.
        """
        return setting_rows(self, scan_deg)

    def _repr_html_(self) -> str:
        from arraysynth import report

        return report.notebook_html(self)


def load(path: str | PathLike[str]) -> Design:
    """Read a design from its .json file, or from the folder that holds its result.json."""
    design = storage.read(Design, path)
    for beam in design.beams:
        if len(beam.excitations) != len(design.array):
            raise InputError(f"{path}: beam '{beam.name}' does not have one value per element")
    return _with_hardware(design)


def _with_hardware(design: Design) -> Design:
    """The first release kept a beam's hardware only in the options of the call, or in the spec."""
    shared, beams = design.goal == "subapertures", []
    tables = [table.get("mask", {}) for table in (design.spec or {}).get("beams", ())]
    for beam, table in zip(design.beams, tables or [{}] * len(design.beams), strict=False):
        stated = {key: (design.options | table).get(key) for key in ("control", "max_drr")}
        if (beam.control, beam.max_drr) == ("both", None) and beam.labels is None:
            beam = replace(beam, control=stated["control"] or "both", max_drr=stated["max_drr"])
        if shared and beam.feed is None:
            beam = replace(beam, feed=without(beam.excitations, design.main))
        beams.append(beam)
    return replace(design, beams=tuple(beams), shared_controls=shared or design.shared_controls)
