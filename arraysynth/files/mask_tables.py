"""Read a mask from a table of bounds against angle."""

from collections.abc import Iterator

import numpy as np

from arraysynth import limits
from arraysynth.errors import warn
from arraysynth.files.headings import DEGREES
from arraysynth.files.sources import read_table
from arraysynth.files.table import Column, Table
from arraysynth.files.text import FilePath
from arraysynth.files.vocabularies import MASKS
from arraysynth.masks import Mask, ramp

MAX_ROWS = 10_000
NO_BOUND = ("", "-", "nan", "none", "n/a", "inf", "-inf", "+inf")
STRAIGHT_DB = 1e-6  # a row this close to the line through its neighbours adds nothing
HALF_TURN = 3.2  # in radians, rounded up: angles within it may be in either unit
DEEPEST_DB = -200  # a lower bound below this stands for none

Piece = tuple[np.ndarray, np.ndarray]  # its two ends, and the levels there


def read_mask(
    path: FilePath,
    *,
    sheet: str | None = None,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Mask:
    """The mask in a table of `angle_deg` or `u`, and `upper_db`, `lower_db` or both.

    A bound runs straight from row to row. It steps at a repeated angle, and an empty cell ends
    it. With `from_deg` and `to_deg` in place of the angle, each row is a sector.

    Args:
        sheet, variable, encoding, decimal: as for `read_array`.
    """
    table = read_table(
        path, MASKS, sheet=sheet, variable=variable, encoding=encoding, decimal=decimal
    )
    limits.check_size(len(table), MAX_ROWS, f"rows in {path}")
    if not table.headed:
        raise table.error(f"needs a header with {MASKS.wanted}", 0)
    in_u = not table.find("angle") and bool(table.find("u"))
    places, bounds = _places(table, in_u), _bounds(table)
    parts = [
        ramp(ends, levels, lower=side == "lower", in_u=in_u)
        for side, column in bounds.items()
        for piece in (_sectors if places.ndim == 2 else _lines)(places, column, table)
        for ends, levels in _visible(piece, 1 if in_u else 90)
        if (levels.max() > DEEPEST_DB if side == "lower" else levels.min() < 0)
    ]
    if not parts:
        raise table.error("sets no bound between -90 and 90 degrees")
    return Mask(tuple(region for part in parts for region in part.regions))


def _places(table: Table, in_u: bool) -> np.ndarray:
    """Each row's angle or u; or the two ends of its sector."""
    first, last = table.find("from"), table.find("to")
    columns = [first, last] if first and last else [table.find("u" if in_u else "angle")]
    if None in columns:
        raise table.error(f"needs the columns {MASKS.wanted}")
    places = np.stack([table.scaled(c, {} if in_u else DEGREES) for c in columns if c], 1)
    if places.min() >= 0 and places.max() > 90:
        raise table.error("its angles must be signed, from broadside: -90 to 90 degrees")
    if len(columns) == 2:
        return np.sort(places, axis=1)
    if places.min() == 0:
        warn(f"{table.path} starts at broadside, so it bounds nothing at negative angles")
    unstated = not in_u and not table.find_all("angle")[0].heading.unit
    if unstated and 0 < abs(places).max() < HALF_TURN:
        raise table.error("add [deg] or [rad] to the heading of its angles")
    return places[:, 0]


def _bounds(table: Table) -> dict[str, np.ndarray]:
    """Upper and lower, in dB below the peak; NaN where there is none."""
    columns = {"upper": table.find("upper") or table.find("level"), "lower": table.find("lower")}
    bounds = {side: _levels(table, column) for side, column in columns.items() if column}
    if not (stated := np.concatenate([[], *bounds.values()])).size or np.isnan(stated).all():
        raise table.error(f"needs the columns {MASKS.wanted}")
    for side in columns.keys() - bounds.keys():
        table.warn_of_unread(side)
    if (top := np.nanmax(stated)) > 0:
        least = np.nanmin(stated)
        if (least >= 0 and not all(c.heading.unit for c in columns.values() if c)) or least > 0:
            raise table.error("its levels must be in dB against the peak, and so 0 or negative")
        how = "as dB below the peak" if least == 0 else f"against the highest, {top:g} dB"
        warn(f"{table.path} has levels above 0 dB; all are taken {how}")
        bounds = {side: -each if least == 0 else each - top for side, each in bounds.items()}
    if len(bounds) == 2 and (crossed := bounds["lower"] > bounds["upper"]).any():
        raise table.error("its lower bound lies above its upper bound", int(crossed.argmax()))
    return bounds


def _levels(table: Table, column: Column) -> np.ndarray:
    given = np.array([text.lower() not in NO_BOUND for text in column.texts()])
    levels = np.full(len(table), np.nan)
    if given.any():
        cells = Column(column.heading, column.cells[given])
        levels[given] = table.rows(given).scaled(cells, {"db": 1})
    return levels


def _sectors(places: np.ndarray, levels: np.ndarray, _: Table) -> Iterator[Piece]:
    for ends, level in zip(places, levels, strict=True):
        if not np.isnan(level):
            yield ends, np.full(2, level)


def _lines(places: np.ndarray, levels: np.ndarray, table: Table) -> Iterator[Piece]:
    order = _ascending(places, table)
    points = np.stack([places[order], levels[order]], 1)
    for run in np.split(points, np.flatnonzero(np.isnan(points[:, 1]))):
        corners = _corners(run[~np.isnan(run[:, 1])])
        for pair in zip(corners, corners[1:] or corners, strict=False):
            ends, heights = np.transpose(pair)
            if ends[0] < ends[1] or len(corners) == 1:  # a step itself bounds nothing
                yield ends, heights


def _ascending(places: np.ndarray, table: Table) -> np.ndarray:
    steps = np.diff(places)
    if (steps <= 0).all() and steps.any():
        return np.arange(len(places))[::-1]
    if (steps < 0).any() and len(np.unique(places)) < len(places):
        raise table.error(
            "a mask with steps needs its angles in order", int((steps < 0).argmax()) + 1
        )
    return np.argsort(places, kind="stable")


def _corners(points: np.ndarray) -> list[np.ndarray]:
    """A finely sampled mask is mostly straight, and each piece costs the solver samples."""
    kept: list[np.ndarray] = []
    for point in points:
        if len(kept) > 1 and kept[-2][0] < kept[-1][0] < point[0]:
            on_line = np.interp(kept[-1][0], *np.transpose([kept[-2], point]))
            if abs(on_line - kept[-1][1]) < STRAIGHT_DB:
                kept.pop()
        kept.append(point)
    return kept


def _visible(piece: Piece, horizon: float) -> Iterator[Piece]:
    ends, levels = piece
    if ends[0] < horizon and ends[1] > -horizon:
        seen = np.clip(ends, -horizon, horizon)
        yield seen, np.interp(seen, ends, levels)
