"""The feed network: how controls become excitations, and what a control may do."""

from dataclasses import KW_ONLY
from typing import Any

import jax.numpy as jnp
from jax.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.geometry import Array
from arraysynth.errors import check_choice
from arraysynth.model.coverage import Coverage, follows_wiring, is_steered, steering_turns
from arraysynth.patterns.factor import phasor
from arraysynth.pytrees import (
    STATIC,
    Tree,
    group_sums,
    internal,
    is_traced,
    namespace,
    share,
    static,
)

CONTROLS = ("both", "amplitude", "phase")
PIECES = 9  # of a sub-array under two mirrors: either side of each, or on it
NO_FEED = 1e-120  # of the largest squared feed: below this a ratio's square could overflow
WINDOW_STEPS = 8  # Newton steps that place a dynamic range; each is exact for its set of clips


class Network(Tree):
    """Element n of beam k gets `main[n] * controls[k, labels[n]]`, with a comparator's sign.

    Attributes:
        main: the fixed feed of each element; all ones when None.
        labels: a given wiring: each element's sub-array, from 0.
        subarrays: or their number, for a search to choose the wiring. With neither, every element
            has its own control.
        symmetry: "none", "mirror" or "quadrant"; mirrored elements share a control.
        control: a control sets "both" amplitude and phase, or only its "amplitude" or "phase".
        max_drr: the largest control's amplitude over the smallest's.
    """

    _: KW_ONLY
    main: Any = None
    labels: Any = None
    subarrays: int | None = static(None)
    symmetry: str = static("none")
    control: str = static("both")
    max_drr: Any = None
    # A `Problem` fills in what is None above, and these. There are K beams and N elements.
    beam_feed: Any = internal()  # (K, N): a comparator's signs, or a subaperture and its steering
    real: bool = internal(False, STATIC)  # controls are real numbers
    grouped: bool = internal(False, STATIC)  # labels mean sub-arrays, not single elements
    orbit: Any = internal()  # (N,) each element's point: the set that symmetry ties together
    leaders: Any = internal()  # (points,) one element of each
    piece: Any = internal()  # (N,) its half or quadrant, under `PIECES`
    parts: Any = internal()  # where all beams share one set of controls, those that each uses
    # A divider that all sub-arrays share. Each element has T taps, and `labels` is then (T, N).
    divider: Any = internal()  # (D + 1,): the last is zero, for taps that are not there
    outputs: Any = internal()  # (T, N) the divider's output at each tap
    centres: Any = internal()  # (T, N, 3) where each tap's sub-array is steered from, if fixed

    def __post_init__(self) -> None:
        check_choice(self.control, CONTROLS, "control")
        if self.max_drr is not None and not is_traced(self.max_drr):
            vars(self)["max_drr"] = limits.number(self.max_drr, "max_drr", 1)


def control_shape(network: Network) -> tuple[int, int]:
    """A row of controls for each beam, or one that they share."""
    assert network.subarrays is not None
    return 1 if network.parts is not None else len(network.beam_feed), network.subarrays


def one_beam(network: Network, beam: int) -> Network:
    return network.replace(beam_feed=network.beam_feed[beam : beam + 1], parts=None)


def taps(network: Network) -> Any:
    """The control behind each of an element's T taps, (T, N)."""
    return network.labels.reshape(-1, network.labels.shape[-1])


def live_taps(network: Network) -> Any:
    """Under a divider, which taps (T, N) are there: an element near an end has fewer."""
    return network.outputs < len(network.divider) - 1


def fixed_feed(network: Network) -> Any:
    """All that stands between a control and an element when unsteered, (K, T, N)."""
    feed = (network.main * network.beam_feed)[:, None]
    if network.divider is None:
        return feed
    return feed * namespace(network).asarray(network.divider)[..., network.outputs]


def subarray_centres(network: Network, array: Array) -> Any:
    """The middle of the sub-array behind each tap, (T, N, 3). Each mirrored piece has its own."""
    if network.centres is not None:
        return network.centres
    assert network.subarrays is not None
    xp, groups, count = namespace(network, array), network.labels, network.subarrays
    if network.symmetry != "none":
        groups, count = groups * PIECES + network.piece, count * PIECES
    rows = xp.concatenate([array.centred.T, xp.ones_like(array.centred.T[:1])])
    sums = group_sums(rows, groups, count)
    return share(sums[:3], sums[3]).T[groups][None]


def drive(network: Network, array: Array, coverage: Coverage, elements: Any = ...) -> Any:
    """The excitation per unit control, (K, S, T, N), or that of some `elements`.

    Element n of beam k in state s gets the sum over t of `drive[k, s, t, n] * controls[k, taps[t,
    n]]`. It is real if nothing has a phase.
    """
    feed, xp = fixed_feed(network)[:, None, :, elements], namespace(network, array, coverage)
    states = len(coverage.frequencies) * len(coverage.scans)
    if not is_steered(coverage):
        return xp.broadcast_to(feed, (len(feed), states, *feed.shape[2:]))
    centres = subarray_centres(network, array) if follows_wiring(coverage) else array.centred[None]
    places = array.centred[elements, :]
    turns = xp.stack([steering_turns(coverage, places, each[elements, :]) for each in centres], -2)
    cosine, sine = phasor(turns.reshape(states, -1, len(places)))
    return feed * (cosine - 1j * sine)


def excite(
    network: Network, controls: Any, array: Array, coverage: Coverage, elements: Any = ...
) -> Any:
    """Excitations (K, S, N), or those of some `elements`."""
    settings = namespace(network, controls).asarray(controls)[:, taps(network)[:, elements]]
    return (drive(network, array, coverage, elements) * settings[:, None]).sum(2)


def unsteered(network: Network, controls: Any) -> Any:
    """Excitations (K, N) at broadside."""
    settings = namespace(network, controls).asarray(controls)[:, taps(network)]
    return (fixed_feed(network) * settings).sum(1)


def fit_terms(feed: Any, reference: Any) -> tuple[Any, Any]:
    """Each element's mass |feed|^2 and moment; a group's best weight is its moment over mass."""
    squares = (feed.conj() * feed).real
    fed = squares > NO_FEED * squares.max(-1, keepdims=True)
    return squares * fed, feed.conj() * reference * fed


def matching_weights(
    main: ArrayLike, reference: ArrayLike, labels: ArrayLike, subarrays: int
) -> Any:
    """The weights (subarrays,) that bring `main * weights[labels]` closest to `reference`.

    A pure JAX function, differentiable in `main` and `reference`. For a difference beam under
    mirror symmetry, pass the feed times the beam's `polarity`.
    """
    terms = fit_terms(jnp.asarray(main), jnp.asarray(reference))
    mass, moment = (group_sums(each, jnp.asarray(labels), subarrays) for each in terms)
    return share(moment, mass)


def nearest_controls(network: Network, wanted: Any) -> Any:
    """The controls that the hardware allows which come closest to the excitations (K, N)."""
    rows, count = control_shape(network)
    feed, labels = fixed_feed(network), taps(network).ravel()
    terms = fit_terms(feed, wanted[:, None])
    mass, moment = (group_sums(each.reshape(len(each), -1), labels, count) for each in terms)
    if rows < len(moment):
        mass, moment = mass.sum(0, keepdims=True), moment.sum(0, keepdims=True)
    return allowed(network, share(moment, mass), mass)


def control_mass(network: Network) -> Any:
    """The squared feed behind each control, (K, Q)."""
    squares = abs(fixed_feed(network)) ** 2
    return group_sums(
        squares.reshape(len(squares), -1), taps(network).ravel(), control_shape(network)[1]
    )


def is_restricted(network: Network) -> bool:
    return network.control != "both" or network.max_drr is not None


def allowed(network: Network, controls: Any, mass: Any = 1.0) -> Any:
    """The nearest controls (..., Q) that the hardware can set, where each counts by its `mass`."""
    xp = namespace(network, controls, mass)
    if network.control == "amplitude":
        controls = xp.maximum(controls.real, 0)
    controls = controls.real if network.real else controls + 0j
    spread = 1.0 if network.control == "phase" else network.max_drr
    if spread is None:
        return controls
    size = xp.abs(controls)
    least = _window(size, mass * xp.ones_like(size), spread)
    return xp.clip(size, least, least * spread) * xp.where(size > 0, share(controls, size), 1)


def _window(size: Any, mass: Any, spread: Any) -> Any:
    """The low end of the range, `spread` wide, into which `size` clips with the least error."""
    xp = namespace(size, mass, spread)
    least = share((mass * size).sum(-1, keepdims=True), mass.sum(-1, keepdims=True) * spread**0.5)
    for _ in range(WINDOW_STEPS):
        edge = xp.where(size < least, 1, xp.where(size >= least * spread, spread, 0))
        pull = (mass * edge**2).sum(-1, keepdims=True)
        least = xp.where(pull > 0, share((mass * edge * size).sum(-1, keepdims=True), pull), least)
    return least


def gain_towards(network: Network, controls: Any, wanted: Any) -> Any:
    """A pattern leaves each row of controls a free gain: that which comes nearest to `wanted`."""
    made = unsteered(network, controls)
    moment, mass = ((made.conj() * each).sum(-1, keepdims=True) for each in (wanted, made))
    gain = share(moment, mass.real)[: len(controls)]
    gain = gain.real if network.real else gain
    return abs(gain) if network.control == "amplitude" else gain
