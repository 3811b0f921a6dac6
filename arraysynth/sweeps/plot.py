"""A sweep's trade-off: cost and sidelobe level against the swept keys."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from arraysynth.report import labels, style
from arraysynth.sweeps.points import OK
from arraysynth.sweeps.table import Row, as_text

QUANTITIES = {"cost": "Matching cost (mean squared error)", "sll_db": "Worst sidelobe level (dB)"}
PANEL = (3.0, 2.0)
LETTERS_PER_INCH = 15
MOST_CURVES, MOST_KEYS, MOST_MARKERS, MOST_NAMES = 8, 6, 50, 8


@dataclass(frozen=True)
class Key:
    """A swept key as an x axis."""

    name: str
    values: list[Any]

    @property
    def numeric(self) -> bool:
        return all(type(v) in (int, float) and abs(v) < 1e100 for v in self.values)

    @property
    def positions(self) -> np.ndarray:
        return np.array(self.values if self.numeric else range(len(self.values)), float)

    @property
    def joined(self) -> bool:
        """Whether a line between its values means anything."""
        return self.numeric and self.name.lower() != "seed"


def plot_sweep(values: dict[str, list[Any]], rows: list[Row], *, pyplot: bool = False) -> Figure:
    """A curve for each setting of the other keys or, where those are many, their spread."""
    keys = [Key(name, items) for name, items in values.items()]
    keys = [key for key in keys if len(key.values) > 1] or keys[:1]
    grids = _grids(rows, [len(key.values) for key in keys])
    ranked = sorted(range(len(keys)), key=lambda k: (not keys[k].joined, -len(keys[k].values)))
    curves = len(rows) // len(keys[ranked[0]].values)
    shown = ranked[: 1 if curves <= MOST_CURVES else MOST_KEYS]
    columns = 1 if len(grids) == 1 or (len(keys) > 2 and curves <= MOST_CURVES) else 2
    entries, columns = (3, 3) if curves > MOST_CURVES else (curves * (curves > 1), columns)
    with style.new_figure(pyplot=pyplot) as figure:
        count, lines = len(shown) * len(grids), math.ceil(entries / columns)
        axes = style.panels(figure, count, PANEL, columns=len(grids), left=0.8, legend_rows=lines)
        for row, k in enumerate(shown):
            for panel, (name, grid) in zip(axes[row * len(grids) :], grids.items(), strict=False):
                table = np.moveaxis(grid, k, -1).reshape(-1, grid.shape[k])
                if curves <= MOST_CURVES:
                    names = _settings(keys[:k] + keys[k + 1 :], 3.2 * len(grids) / columns)
                    _draw_curves(panel, keys[k], table, names)
                else:
                    _draw_spread(panel, keys[k], table)
                _label(panel, keys[k], name, grid)
        _note_failures(axes[len(grids) - 1], rows)
        style.top_legend(figure, columns)
    return figure


def _grids(rows: list[Row], shape: list[int]) -> dict[str, np.ndarray]:
    """Each quantity that some point has, NaN elsewhere. A design that misses a limit counts."""
    grids = {n: np.array([row[n] for row in rows], float).reshape(shape) for n in QUANTITIES}
    found = {name: grid for name, grid in grids.items() if not np.isnan(grid).all()}
    return found or {"sll_db": grids["sll_db"]}


def _settings(keys: list[Key], room: float) -> list[str | None]:
    if not keys:
        return [None]
    return [
        labels.plain(
            ", ".join(f"{k.name} = {_short(k.values[i])}" for k, i in zip(keys, at, strict=True)),
            room,
        )
        for at in np.ndindex(*(len(key.values) for key in keys))
    ]


def _short(value: Any) -> str:
    if value is None:
        return "default"
    return labels.signed(value) if isinstance(value, float) else as_text(value)


def _draw_curves(axes: Axes, key: Key, table: np.ndarray, names: list[str | None]) -> None:
    order = np.argsort(key.positions, stable=True)
    for k, (curve, name) in enumerate(zip(table, names, strict=True)):
        # Without lines to tell them apart, equal points would hide each other.
        shift = 0 if key.numeric else 0.06 * (k - (len(table) - 1) / 2)
        x, y = key.positions[order] + shift, curve[order]
        axes.plot(x, y, color=style.COLOURS[k], label=name, **_look(key, style.MARKERS[k]))


def _draw_spread(axes: Axes, key: Key, table: np.ndarray) -> None:
    order = [i for i in np.argsort(key.positions, stable=True) if not np.isnan(table[:, i]).all()]
    if not order:
        return
    x, (low, median, high) = key.positions[order], np.nanquantile(table[:, order], (0, 0.5, 1), 0)
    band: dict[str, Any] = {"color": style.DESIGN, "alpha": 0.2, "label": "range over other keys"}
    if key.joined:
        axes.fill_between(x, low, high, lw=0, **band)
    else:
        axes.vlines(x, low, high, lw=float(np.clip(100 / len(x), 0.5, 8)), **band)
    axes.plot(x, median, color=style.DESIGN, label="median", **_look(key, "o"))
    axes.plot(x, low, color=style.COLOURS[2], label="lowest", **_look(key, "v"))


def _look(key: Key, marker: str) -> dict[str, Any]:
    """Dense points keep a small marker, without which one between two failures would not show."""
    size = 3.5 if len(key.values) <= MOST_MARKERS else 1
    return {"marker": marker, "markersize": size, "linestyle": "-" if key.joined else "none"}


def _label(axes: Axes, key: Key, quantity: str, grid: np.ndarray) -> None:
    axes.set_xlabel(labels.plain(key.name, PANEL[0]))
    axes.set_ylabel(QUANTITIES[quantity])
    if quantity == "cost":
        style.cost_scale(axes, grid[~np.isnan(grid)].tolist())
    if not key.numeric:
        _name_ticks(axes, [_short(value) for value in key.values])
    else:
        whole = all(isinstance(value, int) for value in key.values)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=whole, min_n_ticks=1, steps=[1, 2, 5]))


def _name_ticks(axes: Axes, names: list[str]) -> None:
    """As many as fit side by side, evenly spaced."""
    fitting = int(np.clip(56 // max(1, *map(len, names)), 4, MOST_NAMES))
    ticks = range(0, len(names), math.ceil(len(names) / fitting))
    room = 0.97 * PANEL[0] * ticks.step / len(names)
    axes.set_xticks(ticks, [_folded(names[tick], room) for tick in ticks], fontsize=7)
    axes.xaxis.labelpad = 1
    axes.set_xlim(-0.5, len(names) - 0.5)


def _folded(name: str, room: float) -> str:
    """On two lines where one would have to be cut short."""
    first, *rest = textwrap.wrap(name, max(int(room * LETTERS_PER_INCH), 1)) or [""]
    lines = [first, name.strip().removeprefix(first)] if rest else [first]
    return "\n".join(labels.plain(line, 1.2 * room) for line in lines)  # measured at a larger size


def _note_failures(axes: Axes, rows: list[Row]) -> None:
    if others := sum(row["status"] != OK for row in rows):
        labels.title(axes, "", f"{others:,} of {len(rows):,} points are not ok")
