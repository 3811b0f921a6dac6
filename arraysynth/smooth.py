"""Differentiable figures of a beam, for losses of one's own.

These are pure JAX functions of `positions` (N, 3) in wavelengths and `weights` (N,), for `jit`,
`grad` and `vmap`, in the inputs' dtype. Directions are unit vectors, as `directions()` gives.
An `Array` may stand for `positions`, and brings its element pattern. A tabulated pattern is looked
up on the host, so with one the directions must be plain arrays.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from arraysynth.arrays import geometry, ports
from arraysynth.arrays.directions import BROADSIDE
from arraysynth.arrays.directions import directions as unit_vectors
from arraysynth.arrays.elements import Element
from arraysynth.errors import InputError, check_choice
from arraysynth.model.network import CONTROLS
from arraysynth.model.pattern import element_field
from arraysynth.patterns.factor import array_factor, phasor, power, product
from arraysynth.pytrees import namespace, share
from arraysynth.solvers.lm import descent, to_parameters
from arraysynth.solvers.lm.residual import (
    Block,
    Shaping,
    linear_parts,
    real_form,
    residual,
    top_shares,
)

__all__ = ["beamwidth_deg", "directivity_dbi", "fit_mask", "mask_residual", "sidelobe_db"]

Positions = ArrayLike | geometry.Array
NO_BOUND_DB = -600  # stands for minus infinity, whose gradient would be NaN and not zero


def sidelobe_db(
    positions: Positions,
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
    towards = BROADSIDE.copy() if main_lobe is None else main_lobe
    peak = _power(positions, weights, towards, element).max()
    levels = _decibels(_power(positions, weights, sidelobes, element) / peak)
    return jax.nn.logsumexp(sharpness * levels) / sharpness


def beamwidth_deg(
    positions: Positions,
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
    peak = at + share((after - before) ** 2, 8 * bend)  # of the parabola through those three
    level = peak / 2**0.5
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
    positions: Positions, weights: ArrayLike, direction: ArrayLike | None = None
) -> Array:
    """Of isotropic elements over the whole sphere, towards `direction` or broadside."""
    points, element = _parts(positions, None)
    if element is not None:
        raise InputError(
            "this closed form is for isotropic elements; pass positions alone", "element"
        )
    values = _amplitudes(positions, weights)
    squared = ((points[:, None] - points) ** 2).sum(-1)
    distance = jnp.sqrt(jnp.where(squared > 0, squared, 1))
    coupling = jnp.where(squared > 0, jnp.sinc(2 * distance), 1)
    towards = BROADSIDE.copy() if direction is None else direction
    return _decibels(
        _power(points, values, towards, None).max()
        / jnp.real(jnp.vdot(values, product(coupling, values), precision="highest"))
    )


def mask_residual(
    positions: Positions,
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
    positions: Positions,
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
    check_choice(control, CONTROLS, "control")
    form = "polar" if control == "both" else control
    problem = _problem(positions, directions, lower_db, upper_db, feeds, element, form, max_drr)
    first = to_parameters(form, jnp.asarray(start))
    values = linear_parts(
        form, descent.differentiable_solution(problem, first.astype(problem.low.dtype))
    )
    if form == "amplitude":
        return values / _largest(values)
    values = lax.complex(*jnp.split(values, 2))
    values = values * jnp.exp(-1j * jnp.angle(values.sum()))
    return values if form == "phase" else values / jnp.sqrt(_largest(power(values)))


def _largest(values: Array) -> Array:
    """With the mean slope of those that tie for it."""
    mean = (values * top_shares(values)).sum()
    return lax.stop_gradient(values.max()) + (mean - lax.stop_gradient(mean))


def _problem(
    positions: Positions,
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
    response = real_form(by_beam.swapaxes(1, 2), form != "amplitude")
    beams, _, samples, unknowns = response.shape
    ones = jnp.ones((beams, samples), response.dtype)
    lower, upper = (ones * 10 ** (jnp.maximum(db, NO_BOUND_DB) / 20) for db in (lower_db, upper_db))
    block = Block(response, jnp.tile(jnp.arange(unknowns), (beams, 1)), lower, upper, ones)
    return Shaping.within((block,), fields.shape[-1], form, max_drr)


def _parts(positions: Positions, element: Element | None) -> tuple[Array, Element | None]:
    if isinstance(positions, geometry.Array):
        return jnp.asarray(positions.positions), element or positions._radiator
    return jnp.asarray(positions), element


def _response(positions: Positions, directions: ArrayLike, element: Element | None) -> Array:
    """(M, components, N)."""
    points, element = _parts(positions, element)
    flat = namespace(directions).asarray(directions).reshape(-1, 3)
    fields = lax.complex(*phasor(product(flat, points.T)))[:, None]
    if element is not None:
        fields = fields * element_field(element, flat).astype(fields.dtype)
    if not isinstance(positions, geometry.Array):
        return fields
    if (matrix := ports.mixing(positions)) is not None:
        fields = product(fields, matrix.astype(fields.dtype))
    return fields * ports.working(positions).astype(bool) if positions.failed else fields


def _power(
    positions: Positions, weights: ArrayLike, directions: ArrayLike, element: Element | None
) -> Array:
    (points, element), weights = _parts(positions, element), _amplitudes(positions, weights)
    if element is None:
        towards = jnp.asarray(directions, jnp.result_type(points, 1.0))
        return power(array_factor(points, weights, towards)).ravel()
    return power(product(_response(points, directions, element), jnp.asarray(weights))).sum(1)


def _amplitudes(positions: Positions, weights: ArrayLike) -> Any:
    """What the elements radiate, after an array's failures and coupling."""
    values: Any = jnp.asarray(weights)
    return ports.amplitudes(positions, values) if isinstance(positions, geometry.Array) else values


def _floored(values: Array) -> Array:
    return values + jnp.finfo(values.dtype).tiny ** 0.5


def _decibels(ratio: Array) -> Array:
    return 10 * jnp.log10(_floored(ratio))
