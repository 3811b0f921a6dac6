"""Tables and figures for the papers' scripts, written to the folder on the command line."""

import argparse
import warnings
from contextlib import contextmanager
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import arraysynth as asy

THETA_DEG = np.linspace(-90, 90, 3601)
REFERENCE = {"color": "0.6", "linewidth": 1, "linestyle": "-"}
# A metric's heading and number format.
METRICS = {
    "sll_db": ("sidelobes (dB)", ".2f"),
    "hpbw_deg": ("half-power width (deg)", ".2f"),
    "first_null_deg": ("first null (deg)", ".2f"),
    "directivity_dbi": ("directivity (dBi)", ".2f"),
    "cost": ("cost", ".4g"),
    "field_error": ("field error", ".4f"),
    "power_error": ("power error", ".4f"),
    "slr_min_db": ("least ratio (dB)", ".2f"),
    "slr_max_db": ("worst ratio (dB)", ".2f"),
    "slr_mean_db": ("mean ratio (dB)", ".2f"),
    "slr_variance": ("variance (dB²)", ".2f"),
}


class Output:
    """One paper's folder: `tables.md` and a PNG file for each figure."""

    def __init__(self, name, description):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("folder", type=Path, help=f"results go to FOLDER/{name}")
        self.folder = parser.parse_args().folder / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self.tables = []
        plt.switch_backend("agg")
        # The papers choose the tapers, edge spikes and missed levels included.
        warnings.filterwarnings("ignore", "the taper ", asy.DesignWarning)

    def table(self, title, rows):
        """`rows` are dicts from heading to cell; a row may leave headings out."""
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        cells = [[str(row.get(heading, "")) for heading in headings] for row in rows]
        lines = ["| " + " | ".join(line) + " |" for line in [headings, *cells]]
        lines.insert(1, "|---" * len(headings) + "|")
        self.tables.append("\n".join([f"### {title}", "", *lines, ""]))
        print(self.tables[-1], flush=True)
        (self.folder / "tables.md").write_text("\n".join(self.tables), encoding="utf-8")

    def save(self, name, figure):
        figure.savefig(self.folder / f"{name}.png", dpi=110)
        plt.close(figure)

    @contextmanager
    def panels(self, name, rows=1, columns=1, size=(6.4, 3.6)):
        """A flat list of axes, each `size` inches; the figure is saved when the block ends."""
        figure, axes = plt.subplots(
            rows,
            columns,
            figsize=(size[0] * columns, size[1] * rows),
            layout="constrained",
            squeeze=False,
        )
        yield list(axes.flat)
        self.save(name, figure)


def printed(names, values):
    """Cells for the metrics `names`, from numbers that are given; None leaves a cell empty."""
    return {
        METRICS[name][0]: "" if value is None else format(value, METRICS[name][1])
        for name, value in zip(names, values, strict=True)
    }


def measured(names, metrics):
    """Cells for the metrics `names`, from a beam's own."""
    return printed(names, [getattr(metrics, name) for name in names])


def listed(values, spec=""):
    return " ".join(format(value, spec) for value in values)


def finish(axes, **labels):
    """Label the axes, with the legend beside them so that it hides no curve."""
    axes.set(**labels)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def draw_cuts(axes, array, excitations, *, title, reference=None, span_deg=(-90, 90), floor_db=-50):
    """The cut at phi = 0 for each of a dict of excitations."""
    if reference is not None:
        level = asy.pattern_db(array, reference, THETA_DEG)
        axes.plot(THETA_DEG, level, label="reference", **REFERENCE)
    for label, values in excitations.items():
        axes.plot(THETA_DEG, asy.pattern_db(array, values, THETA_DEG), label=label, linewidth=1)
    axes.set(xlim=span_deg, ylim=(floor_db, 2))
    finish(axes, title=title, xlabel="theta (deg)", ylabel="relative power (dB)")
