"""What is to be made low: terms that add, and the one loss that every search sees."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from arraysynth.errors import InputError
from arraysynth.model.region import Bounds, Region
from arraysynth.patterns.factor import power
from arraysynth.pytrees import HOST, STATIC, Tree, internal

PENALTY = 25.0  # the relative rise of the level that a relative breach of a limit counts as
FLOOR = 1e-7  # of the peak field: -140 dB, below which there is nothing to gain
WORST_SHARE = 0.95  # the worst beam decides, but a gain for another is not thrown away


class Goal(Tree):
    """Terms that add with `+`. Those of `arraysynth.goals` add to any function of a `Pattern`.

    Where a function gives an array, its largest entry counts: the worst beam and state.
    """

    function: Callable[..., Any] | None = internal(None, STATIC)
    matched: bool = internal(False, STATIC)  # the matching cost is a term
    references: Any = internal()  # (K, N), or None
    names: Any = internal(None, HOST)  # of the beams
    wishes: Any = internal((), HOST)  # what is asked of the beams' patterns, not yet drawn
    # A `Problem` fills these in.
    template: Any = internal()  # (K, N) excitations to start from: the references, if any
    tops: Any = internal()  # (K, 2) where each beam peaks when unsteered, as (u, v)
    targets: Any = internal((), HOST)  # each beam's limits and main lobe, as the host follows them
    regions: Any = internal(())  # and each as it is sampled now; or none at all

    def __init__(self, function: Callable[..., Any] | None = None) -> None:
        if function is not None and not callable(function):
            raise InputError(f"must be a goal or a function of a pattern, not {function!r}", "goal")
        empty = dict.fromkeys(("references", "names", "template", "tops"))
        vars(self).update(
            empty, function=function, matched=False, wishes=(), targets=(), regions=()
        )

    def __add__(self, other: "Goal | Callable[..., Any]") -> "Goal":
        other = other if isinstance(other, Goal) else Goal(other)
        named = self if self.references is not None or other.names is None else other
        both = self.function and other.function and _Sum((self.function, other.function))
        return self.replace(
            function=both or self.function or other.function,
            matched=self.matched or other.matched,
            references=other.references if self.references is None else self.references,
            names=named.names,
            wishes=self.wishes + other.wishes,
        )

    __radd__ = __add__


class _Sum(tuple):
    """Equal for equal terms, so that a goal that is made again compiles nothing anew."""

    def __call__(self, pattern: Any) -> Any:
        return sum(jnp.max(term(pattern)) for term in self)


def worst_beam(losses: Any) -> Any:
    return WORST_SHARE * losses.max(-1) + (1 - WORST_SHARE) * losses.mean(-1)


def against(bounds: Bounds, values: Any, peaks: Any) -> tuple[Any, Any]:
    """For values (S, R): the t that each scaled one needs, and each fixed one's relative breach."""
    own = peaks if peaks.shape[-1] == 1 else jnp.take_along_axis(peaks, bounds.peak, -1)
    used = jnp.isfinite(bounds.upper)
    upper = jnp.where(used, bounds.upper, 1)
    ratios = values / own * (used / jnp.abs(upper))
    return ratios * bounds.scaled, (ratios - jnp.sign(upper)) * (used & ~bounds.scaled)


def level_db(region: Region, fields: Any, norms: Any, softness: Any = None) -> Any:
    """20 log10 t for fields (S, M, P) and excitation norms (S, 1), raised by any breach.

    With `softness`, a share of t, the maximum is a soft one.
    """
    sizes = jnp.sqrt(power(fields).sum(-1) + jnp.finfo(fields.real.dtype).tiny ** 0.5)
    by_top = region.lower is not None
    peaks = sizes.max(-1, keepdims=True) if by_top else region.peaks.read(fields)
    peaks = jnp.maximum(peaks, FLOOR * norms)
    pairs = [
        against(region.bounds, sizes, peaks),
        against(region.probe_bounds, region.probes.read(fields), peaks),
        against(region.norm, norms, peaks),
    ]
    level = jnp.max(jnp.stack([needed.max(initial=FLOOR) for needed, _ in pairs]))
    breach = jnp.max(jnp.stack([over.max(initial=0) for _, over in pairs]))
    if by_top:
        breach = jnp.maximum(breach, (region.lower * peaks / sizes).max() - 1)
    breach = jnp.maximum(breach, level / region.max_level - 1)
    if softness is not None:
        scale = jax.lax.stop_gradient(level)
        spread = sum(jnp.exp((needed / scale - 1) / softness).sum() for needed, _ in pairs)
        level = scale * (1 + softness * jnp.log(jnp.maximum(spread, 1)))
    return 20 * jnp.log10(level * (1 + PENALTY * breach))
