"""Excitations for one mask."""

from dataclasses import dataclass, replace

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.host import Budget
from arraysynth.limits import MAX_MATRIX_ENTRIES, check_size
from arraysynth.masks import Mask
from arraysynth.patterns.field import in_blocks, response
from arraysynth.shaping.fitting import (
    Fitted,
    Target,
    default_restarts,
    fit,
    form_for,
    shaping_problem,
)
from arraysynth.shaping.sampling import mask_excess_db, sample_mask

# Samples to a lobe, and how far inside the mask to aim so that it holds between them too (dB).
LINEAR_GRID = (16, (0.15, 0.05, 0.5))
PLANAR_GRID = (5, (0.7, 0.3, 1.5))


@dataclass(frozen=True)
class Controls:
    """Element n radiates feed[n] * setting[labels[n]]."""

    feed: np.ndarray
    labels: np.ndarray

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1

    def respond(self, array: Array, directions: np.ndarray) -> np.ndarray:
        """The field (M, P, count) per unit setting."""
        order = np.argsort(self.labels, kind="stable")
        starts = np.searchsorted(self.labels[order], np.arange(self.count))

        def part(some: np.ndarray) -> np.ndarray:
            return np.add.reduceat((response(array, some) * self.feed)[..., order], starts, -1)

        return in_blocks(part, directions, 2 * len(array))

    def nearest(self, excitations: np.ndarray) -> np.ndarray:
        """The settings that come closest to these excitations."""
        moment = np.zeros(self.count, complex)
        np.add.at(moment, self.labels, self.feed.conj() * excitations)
        return moment / np.maximum(np.bincount(self.labels, np.abs(self.feed) ** 2), 1e-100)


def mask_centre(array: Array, mask: Mask) -> tuple[np.ndarray, np.ndarray]:
    """The middle (u, v) and half extent of where the mask has a lower bound, or broadside."""
    towards, lower, _ = sample_mask(array, mask, 2)
    wanted = towards[np.isfinite(lower), :2] if np.isfinite(lower).any() else np.zeros((1, 2))
    return (wanted.max(0) + wanted.min(0)) / 2, np.ptp(wanted, axis=0) / 2


def synthesise(
    array: Array,
    mask: Mask,
    controls: Controls,
    *,
    control: str,
    max_drr: float | None,
    restarts: int | None,
    seed: int,
    budget: Budget,
    start: np.ndarray | None = None,
) -> tuple[Fitted, float]:
    """The best settings found, and their largest step outside the mask in dB."""
    density, margins = PLANAR_GRID if array.axis is None else LINEAR_GRID
    form = form_for(control, max_drr)
    unknowns = controls.count * (1 if form == "amplitude" else 2)
    towards, lower, upper = sample_mask(array, mask, density)
    check_size(
        (4 * len(towards) + unknowns) * unknowns,
        MAX_MATRIX_ENTRIES,
        "directions x controls",
        "mask",
    )
    fields = controls.respond(array, towards)
    starts = (
        [start]
        if start is not None
        else [controls.nearest(e) for e in _guesses(array, mask, towards, lower, form)]
    )
    best: tuple[Fitted, float] | None = None
    history: list[float] = []
    evaluations = 0
    attempts = [(margins[0], each) for each in starts] + [(margin, None) for margin in margins[1:]]
    for index, (margin, first) in enumerate(attempts):
        target = _target(fields, lower, upper, margin)
        problem = shaping_problem([target], controls.count, form, max_drr)
        count = (default_restarts(problem) if restarts is None else restarts) // len(starts)
        if first is None and best is not None:
            first, count = best[0].values, min(count, 1)
        assert first is not None
        found = fit(
            problem,
            first if first.any() else np.ones_like(first),
            count,
            seed,
            budget.part(index, len(attempts)),
        )
        excess = mask_excess_db(array, controls.feed * found.values[controls.labels], mask)
        history, evaluations = history + found.history, evaluations + found.evaluations
        if best is None or excess < best[1]:
            best = (found, excess)
        if excess <= 0 or budget.spent():
            break
    assert best is not None
    return replace(
        best[0], history=np.minimum.accumulate(history).tolist(), evaluations=evaluations
    ), best[1]


def _target(fields: np.ndarray, lower: np.ndarray, upper: np.ndarray, margin: float) -> Target:
    """Weighted so that a violation counts by its size in dB, in a null as on the top."""
    inset = np.minimum(margin, margin / 2 * np.minimum(upper - lower, 1e3))
    low, high = 10 ** ((lower + inset) / 20), 10 ** (np.where(upper < 0, upper - inset, 0) / 20)
    return Target(fields, np.arange(fields.shape[-1]), low, high, 1 / np.sqrt(high))


def _guesses(
    array: Array, mask: Mask, towards: np.ndarray, lower: np.ndarray, form: str
) -> list[np.ndarray]:
    """The wanted pattern's Fourier series, and a curved phase front that spreads as far."""
    middle, half = mask_centre(array, mask)
    flat = array.centred[:, :2]
    across = flat / np.maximum(array.extent[:2], 1e-9)
    curved = np.exp(-2j * np.pi * (flat @ middle + (flat * across) @ half))
    wanted = np.isfinite(lower)
    if form == "phase" or not wanted.any():
        return [curved * np.exp(0.05j * np.cos(7.0 * np.arange(len(array)) ** 2))]
    series = 10 ** (lower[wanted] / 20) @ np.exp(-2j * np.pi * towards[wanted] @ array.centred.T)
    window = np.cos(0.7 * np.pi * across).prod(1)
    return [series * window] if form == "amplitude" else [series * window, curved * window]
