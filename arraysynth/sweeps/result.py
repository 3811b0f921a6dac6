"""A sweep's results, as read from its folder."""

from collections import Counter
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from arraysynth import limits
from arraysynth.design.result import Design, load
from arraysynth.errors import InputError
from arraysynth.sweeps.folder import design_name, read_journal, read_manifest
from arraysynth.sweeps.table import rows_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sweep:
    """The sweep in a folder, as it stands now: finished, interrupted or still running.

    Attributes:
        folder: where it is stored.
        values: each swept key's values.
        rows: a plain dict for each point, with the columns of results.csv, in the order of the
            product of `values`. `pandas.DataFrame(rows)` takes them.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        self.values: dict[str, list[Any]] = read_manifest(self.folder)["values"]
        self.rows: list[dict[str, Any]] = rows_of(self.values, read_journal(self.folder))

    def design(self, index: int) -> Design:
        """The design of `rows[index]`."""
        size = len(self.rows)
        index = limits.whole_number(index, "index", -size, size - 1) % size
        if (row := self.rows[index])["design"] is None:
            reason = f"{row['status']}: {row['message']}" if row["message"] else row["status"]
            raise InputError(f"point {index} has no design ({reason})", "index")
        return load(self.folder / design_name(index))

    def plot(self) -> "Figure":
        """The cost and the worst sidelobe level against the swept keys."""
        from arraysynth.sweeps.plot import plot_sweep

        return plot_sweep(self.values, self.rows, pyplot=True)

    def __repr__(self) -> str:
        counts = Counter(row["status"] for row in self.rows).most_common()
        return f"<Sweep of {', '.join(self.values)}: {', '.join(f'{n} {s}' for s, n in counts)}>"
