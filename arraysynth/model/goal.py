"""What is to be made low: terms that add, and the one loss that every search sees."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from arraysynth.errors import InputError
from arraysynth.model.region import Bounds, Region
from arraysynth.patterns.factor import power
from arraysynth.pytrees import HOST, STATIC, Tree, internal, is_traced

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
    terms: Any = internal((), HOST)  # what is asked of the beams' patterns, not yet drawn
    # A `Problem` fills these in.
    template: Any = internal()  # (K, N) excitations to start from: the references, if any
    tops: Any = internal()  # (K, 2) where each beam peaks when unsteered, as (u, v)
    targets: Any = internal((), HOST)  # each beam's limits and main lobe, as the host follows them
    regions: Any = internal(())  # and each as it is sampled now; or none at all

    def __init__(self, function: Callable[..., Any] | None = None) -> None:
        if function is not None and not callable(function):
            raise InputError(f"must be a goal or a function of a pattern, not {function!r}", "goal")
        empty = dict.fromkeys(("references", "names", "template", "tops"))
        vars(self).update(empty, function=function, matched=False, terms=(), targets=(), regions=())

    def __add__(self, other: "Goal | Callable[..., Any]") -> "Goal":
        other = other if isinstance(other, Goal) else Goal(other)
        _check_same_beams(self, other)
        named = other if self.names is None else self
        both = self.function and other.function and _Sum((self.function, other.function))
        return self.replace(
            function=both or self.function or other.function,
            matched=self.matched or other.matched,
            references=named.references,
            names=named.names,
            terms=self.terms + other.terms,
        )

    __radd__ = __add__


def _check_same_beams(one: Goal, other: Goal) -> None:
    """A sum has one set of references or of masks, so a second set would be lost."""
    if one.names is None or other.names is None:
        return
    if (one.references is None) != (other.references is None):
        reason = (
            "cannot hold both references and masks of its own; use the beams that shape gives "
            "as references, with goals.mask(), or leave the references out"
        )
    elif one.references is None:
        reason = "" if one.names == other.names else "has two sets of masks; join them with &"
    elif is_traced(one.references, other.references):
        reason = ""
    else:
        same = np.array_equal(one.references, other.references)
        reason = "" if same else "has two sets of references; give them to one of its terms"
    if reason:
        raise InputError(reason, "goal")


class _Sum(tuple):
    """Equal for equal terms, so that a goal that is made again compiles nothing anew."""

    def __call__(self, pattern: Any) -> Any:
        return sum(jnp.max(term(pattern)) for term in self)


def worst_beam(losses: Any) -> Any:
    return WORST_SHARE * losses.max(-1) + (1 - WORST_SHARE) * losses.mean(-1)


def level_db(
    region: Region, fields: Any, norms: Any, sharpness: int | None = None, penalty: float = PENALTY
) -> Any:
    """20 log10 t for fields (S, M, P) and excitation norms (S, 1), raised by any breach.

    With `sharpness`, t is that power's norm of the sidelobes, which feels all the high ones.
    """
    powers = power(fields).sum(-1) + jnp.finfo(norms.dtype).tiny ** 0.5
    by_top = region.lower is not None
    peaks = jnp.sqrt(powers.max(-1, keepdims=True)) if by_top else region.peaks.read(fields)
    peaks = jnp.maximum(peaks, FLOOR * norms)
    # The many samples stay as squares, which spares a root of each.
    squares, scaled = powers * _per_limit(region.bounds, peaks) ** 2, region.bounds.scaled
    needed = [squares * scaled]
    breach = jnp.sqrt(jnp.maximum((squares * ~scaled).max(), 1)) - 1
    for bounds, values in ((region.probe_bounds, region.probes.read(fields)), (region.norm, norms)):
        ratios = values * _per_limit(bounds, peaks)
        needed.append(jnp.maximum(ratios, 0) ** 2 * bounds.scaled)
        over = jnp.where(bounds.scaled, 0, ratios - jnp.sign(bounds.upper))
        breach = jnp.maximum(breach, over.max(initial=0))
    if by_top:
        breach = jnp.maximum(
            breach, jnp.sqrt((region.lower**2 * peaks**2 / powers).max() + FLOOR) - 1
        )
    highest = jnp.stack([each.max(initial=FLOOR**2) for each in needed]).max()
    breach = jnp.maximum(breach, jnp.sqrt(highest) / region.max_level - 1)
    if sharpness is not None:
        scale, order = jax.lax.stop_gradient(highest), max(sharpness // 2, 1)
        spread = sum(((each / scale) ** order).sum() for each in needed)
        highest = scale * jnp.maximum(spread, 0.5) ** (1 / order)
    return 10 * jnp.log10(highest * (1 + penalty * breach) ** 2)


def _per_limit(bounds: Bounds, peaks: Any) -> Any:
    """What turns each value into a share of its limit; zero where there is none."""
    own = peaks if peaks.shape[-1] == 1 else jnp.take_along_axis(peaks, bounds.peak, -1)
    return (1 / jnp.abs(bounds.upper)) * (1 / own)
