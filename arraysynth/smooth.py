"""Differentiable figures of a beam, for losses of one's own.

These are pure JAX functions of `positions` (N, 3) in wavelengths and `weights` (N,), for `jit`,
`grad` and `vmap`, in the inputs' dtype. Directions are unit vectors, as `directions()` gives.
An `element` pattern is looked up on the host, so with one the directions must be plain arrays.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from arraysynth.arrays.directions import directions as unit_vectors
from arraysynth.arrays.elements import Element
from arraysynth.errors import check_choice
from arraysynth.patterns.factor import array_factor, phasor, power
from arraysynth.shaping import lm
from arraysynth.shaping.residual import Block, Shaping, drive, real_form, residual

__all__ = ["beamwidth_deg", "directivity_dbi", "fit_mask", "mask_residual", "sidelobe_db"]

_BROADSIDE = (0.0, 0.0, 1.0)


def sidelobe_db(
    positions: ArrayLike,
    weights: ArrayLike,
    sidelobes: ArrayLike,
    *,
    main_lobe: ArrayLike | None = None,
    sharpness: float = 3.0,
    element: Element | None = None,
) -> Array:
    """A soft maximum of the level towards `sidelobes` (M, 3), in dB below the peak.

    The peak is the highest of the `main_lobe` directions, by default broadside. The result lies
    above the true maximum by at most log(M) / `sharpness` dB.
    """
    towards = np.array(_BROADSIDE) if main_lobe is None else main_lobe
    peak = _power(positions, weights, towards, element).max()
    levels = _decibels(_power(positions, weights, sidelobes, element) / peak)
    return jax.nn.logsumexp(sharpness * levels) / sharpness


def beamwidth_deg(
    positions: ArrayLike,
    weights: ArrayLike,
    *,
    phi_deg: float = 0.0,
    samples: int = 2049,
    element: Element | None = None,
) -> Array:
    """The half-power width of the highest lobe in the cut at `phi_deg`.

    It is interpolated between `samples` equal steps of sin(theta), of which a lobe needs twenty
    or so. A lobe that never falls 3 dB is measured to the horizon.
    """
    s = np.linspace(-1, 1, samples)
    size = jnp.sqrt(
        _floored(
            _power(positions, weights, unit_vectors(np.degrees(np.arcsin(s)), phi_deg), element)
        )
    )
    top = jnp.clip(size.argmax(), 1, samples - 2)
    before, at, after = size[top - 1], size[top], size[top + 1]
    bend = 2 * at - before - after
    level = (
        at + jnp.where(bend > 0, (after - before) ** 2 / (8 * jnp.where(bend > 0, bend, 1)), 0)
    ) / 2**0.5
    index = jnp.arange(samples)

    def crossing(side: int) -> Array:
        away = side * (index - top)
        outer = jnp.where((size < level) & (away > 0), away, samples).argmin()
        drop = size[outer - side] - size[outer]
        found = (size[outer] < level) & (away[outer] > 0)
        place = outer - side * (level - size[outer]) / jnp.where(found, drop, 1)
        return jnp.where(
            found, jnp.arcsin(jnp.where(found, 2 * place / (samples - 1) - 1, 0)), side * jnp.pi / 2
        )

    return jnp.degrees(crossing(1) - crossing(-1))


def directivity_dbi(
    positions: ArrayLike, weights: ArrayLike, direction: ArrayLike | None = None
) -> Array:
    """Of isotropic elements over the whole sphere, towards `direction` or broadside."""
    points, values = jnp.asarray(positions), jnp.asarray(weights)
    squared = ((points[:, None] - points) ** 2).sum(-1)
    distance = jnp.sqrt(jnp.where(squared > 0, squared, 1))
    coupling = jnp.where(squared > 0, jnp.sinc(2 * distance), 1)
    towards = np.array(_BROADSIDE) if direction is None else direction
    return _decibels(
        _power(points, values, towards, None).max() / jnp.real(jnp.conj(values) @ coupling @ values)
    )


def mask_residual(
    positions: ArrayLike,
    weights: ArrayLike,
    directions: ArrayLike,
    lower_db: ArrayLike,
    upper_db: ArrayLike,
    *,
    feeds: ArrayLike | None = None,
    element: Element | None = None,
) -> Array:
    """By how much each beam's field, at a peak of 1, breaks its bounds: shape (K * M,).

    Beam k radiates `feeds[k] * weights`: zeros in `feeds` (K, N) make subapertures, and phases
    steer them. The bounds are (M,) or (K, M), as `Mask.bounds_db` gives them.
    """
    values = jnp.asarray(weights)
    problem = _problem(positions, directions, lower_db, upper_db, feeds, element, "cartesian", None)
    return residual(problem, jnp.concatenate([jnp.real(values), jnp.imag(values)]))


def fit_mask(
    positions: ArrayLike,
    start: ArrayLike,
    directions: ArrayLike,
    lower_db: ArrayLike,
    upper_db: ArrayLike,
    *,
    control: str = "amplitude",
    max_drr: ArrayLike | None = None,
    feeds: ArrayLike | None = None,
    element: Element | None = None,
) -> Array:
    """The weights at which Levenberg-Marquardt ends on `mask_residual`, from the weights `start`.

    They are differentiable in everything but `start`, by implicit differentiation at the
    minimum. That needs the minimum to be unique, as it is where the mask cannot quite be met.
    The largest weight is 1, and under "phase" or "both" `control` their sum is real.
    """
    check_choice(control, ("amplitude", "phase", "both"), "control")
    form = "polar" if control == "both" else control
    problem = _problem(positions, directions, lower_db, upper_db, feeds, element, form, max_drr)
    size, phase = jnp.abs(start) / jnp.abs(start).max(), jnp.angle(start)
    first = jnp.concatenate({"amplitude": [size], "phase": [phase], "polar": [size, phase]}[form])
    values = drive(form, lm.differentiable_solution(problem, first.astype(problem.low.dtype)))
    if form == "amplitude":
        return values / values.max()
    values = lax.complex(*jnp.split(values, 2))
    values = values * jnp.exp(-1j * jnp.angle(values.sum()))
    return values if form == "phase" else values / jnp.sqrt(power(values).max())


def _problem(
    positions: ArrayLike,
    directions: ArrayLike,
    lower_db: ArrayLike,
    upper_db: ArrayLike,
    feeds: ArrayLike | None,
    element: Element | None,
    form: str,
    max_drr: ArrayLike | None,
) -> Shaping:
    fields = _response(positions, directions, element)
    by_beam = (
        fields * (jnp.ones((1, 1), int) if feeds is None else jnp.asarray(feeds))[:, None, None]
    )
    response = jax.vmap(lambda beam: real_form(beam, form != "amplitude"))(by_beam).swapaxes(1, 2)
    beams, _, samples, unknowns = response.shape
    ones = jnp.ones((beams, samples), response.dtype)
    # A bound of minus infinity is none; clipping it keeps its gradient at zero, not NaN.
    lower, upper = (ones * 10 ** (jnp.maximum(level, -600) / 20) for level in (lower_db, upper_db))
    block = Block(response, jnp.tile(jnp.arange(unknowns), (beams, 1)), lower, upper, ones)
    return Shaping.within((block,), fields.shape[-1], form, max_drr)


def _response(positions: ArrayLike, directions: ArrayLike, element: Element | None) -> Array:
    """(M, components, N)."""
    fields = lax.complex(
        *phasor(jnp.asarray(directions).reshape(-1, 3) @ jnp.asarray(positions).T)
    )[:, None]
    return (
        fields
        if element is None
        else fields * element.field(np.asarray(directions).reshape(-1, 3)).astype(fields.dtype)
    )


def _power(
    positions: ArrayLike, weights: ArrayLike, directions: ArrayLike, element: Element | None
) -> Array:
    if element is None:
        points = jnp.asarray(positions)
        towards = jnp.asarray(directions, jnp.result_type(points, 1.0))
        return power(array_factor(points, weights, towards)).ravel()
    return power(_response(positions, directions, element) @ jnp.asarray(weights)).sum(1)


def _floored(values: Array) -> Array:
    return values + jnp.finfo(values.dtype).tiny ** 0.5


def _decibels(ratio: Array) -> Array:
    return 10 * jnp.log10(_floored(ratio))
