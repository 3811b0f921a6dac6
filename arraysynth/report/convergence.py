"""How a search went, and how near it came to the bound."""

from collections.abc import Sized

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arraysynth.record.fields import DesignRecord
from arraysynth.report import labels, style

COST = "Matching cost (mean squared error)"
MOST_NAMED = 6  # curves that get a colour and a legend entry each


def applies(design: DesignRecord) -> bool:
    histories = (design.history, *(beam.history for beam in design.beams))
    return any(history is not None and len(history) for history in histories)


def draw(figure: Figure, design: DesignRecord) -> None:
    costs = {b.name: b.history for b in design.beams if b.history is not None and len(b.history)}
    if design.history is not None and len(design.history):
        (axes,) = style.panels(figure, 1, style.SINGLE, left=style.COST_LEFT, legend_rows=1)
        _draw_rounds(axes, design, design.history)
    elif max(map(len, costs.values())) > 1:
        rows = 1 + len(costs) // 3 if len(costs) <= MOST_NAMED else 1
        (axes,) = style.panels(figure, 1, style.SINGLE, left=style.COST_LEFT, legend_rows=rows)
        draw_curves(axes, {name: (np.arange(len(h)), h) for name, h in costs.items()})
        axes.set(xlabel="Iteration", ylabel=COST)
        style.whole_ticks(axes.xaxis)
        values = np.concatenate(list(costs.values())).tolist()
        if design.lower_bound is not None:
            axes.axhline(design.lower_bound, color="black", ls="--", lw=0.8, label=_bound(costs))
            values.append(design.lower_bound)
        style.cost_scale(axes, values)
    else:
        size = (3.9, 0.5 + 0.22 * len(costs))
        (axes,) = style.panels(figure, 1, size, left=1.5, right=0.3, legend_rows=1)
        _draw_bars(axes, {name: float(h[0]) for name, h in costs.items()}, design.lower_bound)
    # A design shaped to masks may keep only the history of the match that it began with.
    start = design.goal != "match" and design.history is None
    stage = "Starting match" if start else "Solver"
    quantised = any(beam.quantisation for beam in design.beams)
    note = "before quantising" if quantised else "proven optimal" * design.optimal
    labels.title(axes, f"{stage}: {design.solver}", note)
    style.top_legend(figure, columns=3)


def draw_curves(axes: Axes, curves: dict[str, tuple[np.ndarray, np.ndarray]]) -> None:
    """One curve a beam, told apart by colour and marker; or, for many beams, all alike."""
    for k, (name, (x, y)) in enumerate(curves.items()):
        if len(curves) > MOST_NAMED:
            axes.plot(x, y, ".-", color=style.DESIGN, lw=0.6, ms=2, alpha=0.5, label="each beam")
        else:
            axes.plot(
                x,
                y,
                color=style.COLOURS[k],
                marker=style.MARKERS[k],
                markevery=1 + len(x) // 30,
                label=labels.plain(name),
            )


def _draw_rounds(axes: Axes, design: DesignRecord, history: np.ndarray) -> None:
    steps = np.arange(len(history))
    axes.plot(steps, history, "o-", markevery=1 + len(history) // 60, label="best so far")
    style.whole_ticks(axes.xaxis)
    if design.solver == "lm":
        axes.set(xlabel="Restart", ylabel="Sum of squared mask violations")
        style.cost_scale(axes, history.tolist())
        return
    axes.set(xlabel="Round", ylabel="Worst level (dB)")
    if design.level_bound_db is not None:
        label = "bound for the final main-lobe edges"
        axes.axhline(design.level_bound_db, color="black", ls="--", lw=0.8, label=label)
    style.least_span(axes.yaxis, 0.5)


def _draw_bars(axes: Axes, costs: dict[str, float], bound: float | None) -> None:
    """With no iterations to show, show which beam sets the cost."""
    bars = axes.barh(
        range(len(costs)), list(costs.values()), 0.6, label="final cost (no iterations)"
    )
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    axes.bar_label(bars, fmt="%.4g", padding=4, bbox=backing)
    axes.set_yticks(range(len(costs)), [labels.plain(name) for name in costs])
    axes.set(xlabel=COST, xlim=(0, 1.25 * max(costs.values()) or 1), ylim=(len(costs) - 0.3, -0.7))
    axes.xaxis.set_major_formatter("{x:.3g}")
    axes.locator_params(axis="x", nbins=5)
    axes.grid(False, axis="y")
    if bound is not None:
        axes.axvline(bound, color="black", ls="--", lw=0.8, label=_bound(costs))


def _bound(beams: Sized) -> str:
    """Beams other than the worst may lie below it."""
    return "lower bound" + " on the worst beam" * (len(beams) > 1)
