"""Cost and sidelobe level against the number of sub-arrays."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arraysynth import limits
from arraysynth.record.fields import DesignRecord
from arraysynth.report import labels, style
from arraysynth.report.beams import worst_sll_db
from arraysynth.report.convergence import MOST_NAMED, draw_curves


def plot_tradeoff(
    by_count: Mapping[int, DesignRecord], sll_db: float | None, least: int | None
) -> Figure:
    """The cost with its bound, and each beam's sidelobe level; `sll_db` marks a level to meet.

    `least` is the fewest sub-arrays that do.
    """
    level = None if sll_db is None else limits.level_db(sll_db, "sll_db")
    designs = list(by_count.values())
    counts = np.array(list(by_count))
    names = [beam.name for beam in designs[0].beams]
    costed = any(design.cost is not None for design in designs)
    entries = (len(names) if len(names) <= MOST_NAMED else 1) + 2 * costed + 2 * (level is not None)
    columns = 3 if not costed else 5 if len(names) == 1 else 4
    with style.new_figure(pyplot=True) as figure:
        size = (2.5, 2.2) if costed else style.SINGLE
        axes = style.panels(
            figure, 1 + costed, size, left=style.COST_LEFT, legend_rows=-(-entries // columns)
        )
        if costed:
            costs = np.array([(design.cost, design.lower_bound) for design in designs], float)
            _draw_costs(axes[0], counts, costs)
        worst = {n: [worst_sll_db([d[n]]) for d in designs] for n in names}
        levels = {name: np.array(values, float) for name, values in worst.items()}
        draw_curves(axes[-1], {name: (counts, values) for name, values in levels.items()})
        covered = designs[0].coverage is not None
        axes[-1].set_ylabel("Worst sidelobe level (dB)" if covered else "Sidelobe level (dB)")
        if level is not None:
            _mark(axes[-1], level, least)
        for panel in axes:
            panel.set_xlabel("Sub-arrays")
            style.whole_ticks(panel.xaxis)
        style.top_legend(figure, columns)
    return figure


def _draw_costs(axes: Axes, counts: np.ndarray, costs: np.ndarray) -> None:
    axes.plot(counts, costs[:, 0], "o-", color="black", label="cost")
    axes.plot(counts, costs[:, 1], "_--", color=style.GREY, ms=8, lw=0.8, label="lower bound")
    axes.set_ylabel("Matching cost (mean squared error)")
    style.cost_scale(axes, costs[~np.isnan(costs)].tolist())


def _mark(axes: Axes, level: float, least: int | None) -> None:
    label = f"{labels.signed(level)} dB" + ", never met" * (least is None)
    axes.axhline(level, color="black", ls="-.", lw=0.8, label=label)
    if least is not None:
        axes.axvline(least, color="black", ls=":", lw=1, label=f"fewest that meet it: {least}")
