"""Seeded cone programmes of every kind at one padded size, and Clarabel as their judge."""

import clarabel
import numpy as np
from scipy import sparse

from arraysynth.solvers.cone.maps import Diagonal, Table
from arraysynth.solvers.cone.programme import FADED, Programme, Range, Rows

CONTROLS, SAMPLES, PROBES, PEAKS = 10, 120, 4, 3
KINDS = ("plain", "null", "tight", "few", "twins", "exact", "fixed", "loose")


def real_form(fields, parts):
    """Complex rows (M, Q) as a table (parts * Q, 2, M)."""
    columns = np.hstack([fields, 1j * fields][:parts])
    return np.stack([columns.real.T, columns.imag.T], 1)


def rows(values, limit, scaled, peak):
    count = values.shape[2]
    kinds = zip((limit, scaled, peak), (float, bool, np.int32), strict=True)
    return Rows(values, *(np.broadcast_to(a, count).astype(kind) for a, kind in kinds))


def drawn(seed, parts, peaks, ranged):
    """A line of uneven spacing, with a programme of the seed's kind, and a start.

    tight: a width that may be out of reach. few: fewer samples than unknowns. twins: repeated
    rows and elements. exact: a null of zero width and depth, or a range of one. fixed: nothing to
    make low. loose: a control that feeds nothing.
    """
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    places = np.cumsum(rng.uniform(0.35, 0.7, CONTROLS))
    feeds = rng.uniform(0.5, 1, (peaks, CONTROLS))
    if kind == "twins":
        places[1], feeds[:, 1] = places[0], feeds[:, 0]
    if kind == "loose":
        feeds[:, 3] = 0
    peak = np.arange(SAMPLES) * peaks // SAMPLES
    edge = rng.uniform(0.12, 0.4, peaks)
    u = rng.choice([-1, 1], SAMPLES) * rng.uniform(edge[peak], 1)
    limit, scaled = rng.choice([1, 1, 0.5], SAMPLES), np.ones(SAMPLES, bool)
    if kind == "twins":
        u[1::2] = u[::2]
    if kind in ("null", "tight", "exact"):
        count = 1 if kind == "exact" else rng.integers(2, 9)
        centre = rng.uniform(0.03, 0.25) if kind == "tight" else rng.uniform(0.4, 0.8)
        u[:count], scaled[:count] = centre + 0.02 * np.arange(count), False
        limit[:count] = 0 if kind == "exact" else 10 ** rng.uniform(-3, -0.5)
    if kind == "few":
        limit[rng.permutation(SAMPLES)[rng.integers(1, 8) :]] = np.inf
    if kind == "fixed":
        limit, scaled = limit * 10 ** rng.uniform(-1.3, 0), ~scaled
    fields = feeds[peak] * np.exp(2j * np.pi * np.outer(u, places - places.mean()))
    tops = real_form(feeds + 0j, parts)[:, 0].T
    near = np.exp(2j * np.pi * np.outer(rng.uniform(0, 0.2, PROBES), places - places.mean()))
    signs = np.array([1, -1, 1, -1])[:, None]
    probes = real_form(signs * feeds[0] * near, parts)[:, :1]
    probe_limits = np.where(rng.random(PROBES) < 0.4, [0.9, -0.2, 3, 0], np.inf)
    efficiency = rng.uniform(0.5, 1, peaks) * (np.inf if rng.random() < 0.5 else 1)
    norms = np.where(np.isfinite(efficiency), (efficiency * CONTROLS) ** -0.5, np.inf)
    ratio = rng.choice([1.0 if kind == "exact" else 1.5, 4, np.inf])
    programme = Programme(
        tops,
        (
            rows(Table(real_form(fields, parts)), limit, scaled, peak),
            rows(Diagonal(np.tile(feeds, parts).T), norms, False, np.arange(peaks)),
        ),
        (rows(Table(probes), probe_limits, np.array([0, 0, kind != "fixed", 0]), 0),),
        Range(np.eye(parts, 1) * np.ones(CONTROLS), np.array(ratio)) if ranged else None,
    )
    return programme, np.repeat(np.eye(parts)[0], CONTROLS)


def _each_row(programme):
    """(matrix, limit, scaled, peak, one-sided) for each row in use."""
    size = programme.peaks.shape[1]
    for sided, blocks in enumerate((programme.magnitudes, programme.one_sided)):
        for block in blocks:
            table = block.values[0]
            table = table if table.ndim == 3 else np.eye(size)[..., None] * table
            for m in np.flatnonzero(np.isfinite(block.limit)):
                peak = programme.peaks[block.peak[m]]
                yield table[..., m].T, block.limit[m], block.scaled[m], peak, sided


def measured(programme, x):
    """The level of x, and its worst breach of a fixed row as a share of that row's limit."""
    level, breach = 0.0, 0.0
    for matrix, limit, scaled, peak, sided in _each_row(programme):
        value = ((matrix @ x)[0] if sided else np.linalg.norm(matrix @ x)) / (peak @ x)
        if scaled:
            level = max(level, value / limit)
        else:
            breach = max(breach, (value - limit) / (abs(limit) or 1))
    if programme.controls is not None:
        bearings, ratio = programme.controls
        controls = x.reshape(bearings.shape)
        largest = np.linalg.norm(controls, axis=0).max()
        breach = max(breach, 1 / ratio - (bearings * controls).sum(0).min() / largest)
    return level, breach


def _pushed(programme, trial, heights):
    """Clarabel's x that lies furthest under the level `trial`; None if the fixed rows allow none.

    The unknowns are x, the controls' least size, and the rise over the trial level.
    """
    size = programme.peaks.shape[1]
    least, rise = np.eye(size + 2)[size:]

    def wide(matrix):
        return np.pad(np.atleast_2d(matrix), ((0, 0), (0, 2)))

    units = programme.peaks / np.linalg.norm(programme.peaks, axis=1, keepdims=True)
    linear = [wide(units - FADED * units.mean(0)), least, rise + trial * wide(units.mean(0))]
    cones = []
    for matrix, limit, scaled, peak, sided in _each_row(programme):
        head = limit * (trial * wide(peak) + (peak @ heights) * rise if scaled else wide(peak))
        if sided:
            linear.append(head - wide(matrix))
        else:
            cones.append(np.vstack([head, wide(matrix)]))
    if programme.controls is not None:
        bearings, ratio = programme.controls
        for q, bearing in enumerate(bearings.T):
            parts = wide(np.eye(size)[q :: bearings.shape[1]])
            linear.append(bearing @ parts - least)
            cones += [np.vstack([ratio * least, parts])] if np.isfinite(ratio) else []
    linear = np.vstack(linear)
    matrix = sparse.csc_matrix(np.vstack([wide(units.mean(0)), -linear, *(-c for c in cones)]))
    kinds = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(linear))]
    kinds += [clarabel.SecondOrderConeT(len(each)) for each in cones]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    empty, right = sparse.csc_matrix((size + 2, size + 2)), np.eye(1, matrix.shape[0])[0]
    found = clarabel.DefaultSolver(empty, rise, matrix, right, kinds, settings).solve()
    status = str(found.status).removeprefix("Almost")
    if status not in ("Solved", "PrimalInfeasible"):
        raise ArithmeticError(status)
    return np.array(found.x[:size]) if status == "Solved" else None


def judged(programme, start):
    """Clarabel's lowest level, by Dinkelbach's iteration; None if it finds no x at all."""
    units = programme.peaks / np.linalg.norm(programme.peaks, axis=1, keepdims=True)
    x, trial, best = start / (units.mean(0) @ start), 0.0, np.inf
    for _ in range(1 if len(units) == 1 else 30):
        if (x := _pushed(programme, trial, x)) is None:
            return None
        trial = measured(programme, x)[0]
        if trial > best * (1 - 1e-6) or trial < 1e-7:
            return min(trial, best)
        best = trial
    return best
