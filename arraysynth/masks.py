"""Bounds on a power pattern, in dB below its peak.

Angles are signed thetas in the x-z plane (along a linear array, in its own plane). Where regions
overlap, the stricter bound holds. Masks combine with `&`.

>>> mask = flat_top((-15, 15), transition_deg=6, sll_db=-25) & null((-50, -40), level_db=-45)
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.directions import circle, steering_direction
from arraysynth.errors import InputError

__all__ = ["Mask", "cosecant_squared", "flat_top", "null", "pencil", "region"]

_EDGE = 1e-9  # a sample on a region's edge belongs to it, inside or outside
PEAK_DB = 0.1  # how far below its peak a pencil beam may be in its own direction
_EVERYWHERE = (-1.0, 1.0)
_UNBOUNDED = (-2.0, 2.0)  # sides so far out that nothing visible is outside them
_PAST_HORIZON = 1.001

Range = tuple[float, float]


@dataclass(frozen=True)
class _Region:
    """The box u x v, or with `round` the ellipse that it holds; or all else, with `outside`.

    With `cosecant_u`, the bounds hold at that u and fall as 1 / u^2 from there. With `rise_db`,
    they are that much higher at the two ends of u, and straight between them in angle, or in u.
    A `skirt` lies round a main lobe, and its upper bound holds for every sidelobe, wherever it is.
    With no upper bound, they are to be as low as can be.
    """

    u: Range
    v: Range = _EVERYWHERE
    upper_db: float | None = None
    lower_db: float | None = None
    round: bool = False
    outside: bool = False
    cosecant_u: float | None = None
    rise_db: Range | None = None
    rises_in_u: bool = False
    skirt: bool = False
    superdirective: bool = False

    def holds(self, uv: np.ndarray) -> np.ndarray:
        middle, half = self._middle_and_half()
        scaled = np.abs(uv - middle) / (half + (-_EDGE if self.outside else _EDGE))
        distance = np.hypot(*scaled.T) if self.round else scaled.max(-1)
        return (distance >= 1) if self.outside else (distance <= 1)

    def offset_db(self, uv: np.ndarray) -> np.ndarray | float:
        if self.rise_db is not None:
            scale = np.asarray if self.rises_in_u else np.arcsin
            return np.interp(scale(np.clip(uv[:, 0], -1, 1)), scale(self.u), self.rise_db)
        if self.cosecant_u is None:
            return 0.0
        return np.minimum(
            20 * np.log10(abs(self.cosecant_u) / np.maximum(np.abs(uv[:, 0]), _EDGE)), 0
        )

    def outline(self, step: float) -> np.ndarray:
        """Points (u, v) on the edge, about `step` apart."""
        middle, half = self._middle_and_half()
        t = np.linspace(-1, 1, 2 * int(2 * half.max() / step) + 3)
        if self.round:
            return middle + half * circle(np.pi * t)
        sides = [np.stack([t, np.full_like(t, side)], -1) for side in (-1, 1)]
        return middle + half * np.concatenate([*sides, *(side[:, ::-1] for side in sides)])

    def _middle_and_half(self) -> tuple[np.ndarray, np.ndarray]:
        box = np.array([self.u, self.v])
        return box.mean(1), np.ptp(box, axis=1) / 2


@dataclass(frozen=True)
class Mask:
    """Regions with their bounds. Make one with this module's functions."""

    regions: tuple[_Region, ...]

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(self.regions + other.regions)

    def bounds_db(self, u: ArrayLike, v: ArrayLike = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper bound at each (u, v); minus infinity and 0 where there is none."""
        grid = np.stack(np.broadcast_arrays(u, v), -1).astype(float)
        uv = grid.reshape(-1, 2)
        lower, upper = np.full(len(uv), -np.inf), np.zeros(len(uv))
        for part in self.regions:
            held, offset = part.holds(uv), part.offset_db(uv)
            if part.lower_db is not None:
                lower = np.where(held, np.maximum(lower, part.lower_db + offset), lower)
            if part.upper_db is not None:
                upper = np.where(held, np.minimum(upper, part.upper_db + offset), upper)
        return lower.reshape(grid.shape[:-1]), upper.reshape(grid.shape[:-1])

    @property
    def _skirt(self) -> _Region | None:
        """That of its one main lobe, if it has just one."""
        skirts = [part for part in self.regions if part.skirt]
        return skirts[0] if len(skirts) == 1 else None

    @property
    def _peak(self) -> np.ndarray | None:
        """The (u, v) of a pencil's peak, if nothing else has a lower bound: it is then convex."""
        raised = [part for part in self.regions if part.lower_db is not None]
        if len(raised) != 1 or self._skirt is None:
            return None
        middle, half = raised[0]._middle_and_half()
        return None if half.any() or raised[0].lower_db != -PEAK_DB else middle

    def _along(self, axis: np.ndarray) -> "Mask":
        """For a linear array: a pencil that points off the x-z plane, as that line sees it."""

        def turned(part: _Region) -> _Region:
            middle, half = part._middle_and_half()
            if abs(middle[1]) < _EDGE or not (part.skirt or not half.any()):
                return part
            along = float(middle @ axis)
            return replace(part, u=(along - half[0], along + half[0]), v=(-half[1], half[1]))

        return Mask(tuple(map(turned, self.regions)))


def pencil(
    width_deg: float,
    *,
    sll_db: float | None = None,
    steer_deg: ArrayLike = 0.0,
    superdirective: bool = False,
) -> Mask:
    """A peak at `steer_deg`, and sidelobes outside the full width `width_deg` about it.

    Args:
        sll_db: the most that they may be. Without it, they are made as low as possible.
        superdirective: allow weights that lose over 3 dB of gain to a plain taper of this width.
    """
    half = limits.number(width_deg, "width_deg", 1e-6, 180) / 2
    axis = steering_direction(steer_deg)
    u, v, sine = float(axis[0]), float(axis[1]), float(np.hypot(*axis[:2]))
    low, high = _sines(np.degrees(np.arcsin(sine)) + np.array([-half, half]))
    middle = axis[:2] * ((low + high) / 2 / sine if sine else 0)
    top = _Region((u, u), (v, v), lower_db=-PEAK_DB)
    level = None if sll_db is None else limits.level_db(sll_db, "sll_db")
    skirt = _disc(middle, (high - low) / 2, upper_db=level, outside=True)
    return Mask((top, replace(skirt, superdirective=bool(superdirective))))


def flat_top(
    angles_deg: Range, *, transition_deg: float, sll_db: float, ripple_db: float = 1.0
) -> Mask:
    """Within `ripple_db`, peak to trough, over `angles_deg`; a disc on a planar array.

    The level is at most `sll_db` from `transition_deg` beyond each end.
    """
    top, skirt = _top_and_skirt(angles_deg, transition_deg)
    ripple, level = limits.positive(ripple_db, "ripple_db"), limits.level_db(sll_db, "sll_db")
    return Mask(
        (
            _disc((sum(top) / 2, 0), np.ptp(top) / 2, lower_db=-ripple),
            _disc((sum(skirt) / 2, 0), np.ptp(skirt) / 2, upper_db=level, outside=True),
        )
    )


def cosecant_squared(
    angles_deg: Range, *, transition_deg: float, sll_db: float, ripple_db: float = 1.0
) -> Mask:
    """Power falling as 1 / sin^2(theta) over `angles_deg`, from the end nearer broadside."""
    top, skirt = _top_and_skirt(angles_deg, transition_deg)
    if top[0] * top[1] <= 0:
        raise InputError("a cosecant sector must lie on one side of broadside", "angles_deg")
    ripple, level = limits.positive(ripple_db, "ripple_db"), limits.level_db(sll_db, "sll_db")
    start = min(top, key=abs)
    return Mask(
        (
            _Region(top, (0.0, 0.0), lower_db=-ripple, cosecant_u=start),
            _Region(top, upper_db=0.0, cosecant_u=start),
            _Region(skirt, _UNBOUNDED, upper_db=level, outside=True),
        )
    )


def null(angles_deg: Range, *, level_db: float) -> Mask:
    """At most `level_db` over a sector; on a planar array, over that band of u."""
    return region(angles_deg=angles_deg, upper_db=limits.level_db(level_db, "level_db"))


def region(
    *,
    angles_deg: Range | None = None,
    u: Range | None = None,
    v: Range | None = None,
    upper_db: float | None = None,
    lower_db: float | None = None,
    round: bool = False,
    outside: bool = False,
) -> Mask:
    """Bounds over a sector or a u-v box, the ellipse in it (`round`), or all else (`outside`)."""
    if angles_deg is not None and u is not None:
        raise InputError("give angles_deg or u, not both", "u")
    if upper_db is None and lower_db is None:
        raise InputError("a region needs upper_db, lower_db or both", "upper_db")
    upper, lower = (
        None if level is None else -abs(limits.number(level, key))
        for level, key in ((upper_db, "upper_db"), (lower_db, "lower_db"))
    )
    if upper is not None and lower is not None and lower > upper:
        raise InputError(f"{lower:g} dB lies above upper_db, {upper:g} dB", "lower_db")
    unbounded = _UNBOUNDED if outside else _EVERYWHERE
    across = unbounded if v is None else _range(v, "v", 1)
    along = unbounded if u is None else _range(u, "u", 1)
    if angles_deg is not None:
        along = _sines(_range(angles_deg, "angles_deg", 90))
    return Mask((_Region(along, across, upper, lower, bool(round), bool(outside)),))


def ramp(ends: np.ndarray, levels_db: np.ndarray, *, lower: bool, in_u: bool) -> Mask:
    """One straight piece of a tabulated bound, between two ascending angles or values of u.

    On a planar array an upper bound holds over that band of u, and a lower one along v = 0.
    """
    u = (float(ends[0]), float(ends[1])) if in_u else _sines(ends)
    least = float(levels_db.min())
    first, last = (levels_db - least).tolist()
    flat = _Region(u, (0.0, 0.0), lower_db=least) if lower else _Region(u, upper_db=least)
    return Mask((flat if first == last else replace(flat, rise_db=(first, last), rises_in_u=in_u),))


def _disc(
    middle: ArrayLike,
    radius: float,
    *,
    upper_db: float | None = None,
    lower_db: float | None = None,
    outside: bool = False,
) -> _Region:
    u, v = ((float(c - radius), float(c + radius)) for c in np.asarray(middle))
    return _Region(u, v, upper_db, lower_db, round=True, outside=outside, skirt=outside)


def _top_and_skirt(angles_deg: Range, transition_deg: float) -> tuple[Range, Range]:
    low, high = _range(angles_deg, "angles_deg", 90)
    gap = limits.positive(transition_deg, "transition_deg")
    return _sines((low, high)), _sines((low - gap, high + gap))


def _sines(angles_deg: ArrayLike) -> Range:
    """Of a pair of angles. One past the horizon lies just beyond it, so it bounds nothing."""
    angles = np.asarray(angles_deg)
    beyond = _PAST_HORIZON * np.sign(angles)
    low, high = np.where(np.abs(angles) > 90, beyond, np.sin(np.radians(angles)))
    return float(low), float(high)


def _range(values: Range, key: str, reach: float) -> Range:
    if np.shape(values) != (2,):
        raise InputError(f"must be [from, to], not {values!r}", key)
    low, high = sorted(limits.number(value, key, -reach, reach) for value in values)
    return low, high
