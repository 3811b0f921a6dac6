"""A tabu search over attenuator and phase states, on a fixed sample of the pattern."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from arraysynth.patterns.factor import power

PEAK_ROWS = 48
PICKS = 16  # moves tried at each step, alone and in company
NORM = 32  # of the sidelobe powers: smooth enough to credit a move that lowers all but one
PENALTY, FINAL_PENALTY = 10, 1000  # the walk may cross a guard, but must not end beyond it
TENURE = 3  # the fewest steps for which a move may not be undone
TINY = 1e-30


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Landscape:
    """B beams that share C controls.

    A beam's R rows are `PEAK_ROWS` about its peak, two for each of G guards, then sidelobes.
    A guard holds the mean power of its two rows, over the peak's, between two bounds.

    Attributes:
        table: the field per unit setting, of order 1, (C, B, R, polarisations).
        lower, upper, share: the guards' bounds, and their first rows' share of the mean, (B, G).
        logs: what a step of the attenuator, and of the phase, adds to a setting's logarithm.
        low, high: the states allowed, (2, C).
        image: the control that lies opposite each one through the array's middle, or itself.
    """

    table: Array
    lower: Array
    upper: Array
    share: Array
    logs: Array
    low: Array
    high: Array
    image: Array


class _Walk(NamedTuple):
    states: Array
    field: Array
    barred_until: Array
    best_states: Array
    best_score: Array


@jax.jit
def descend(land: Landscape, base: Array, states: Array, count: Array, key: Array) -> Array:
    """The best states met in `count` steps. The settings are `base * exp(logs @ states)`."""

    size = states.size
    # Enough to rank moves, and several times quicker to multiply than the table itself.
    rough = _split(land.table.reshape(len(base), -1))

    def step(now: Array, walk: _Walk) -> _Walk:
        luck = jax.random.uniform(jax.random.fold_in(key, now), (2 + 2 * size,), jnp.float32)
        # Moves are numbered as (attenuator or phase, up or down, control).
        after = walk.states[:, None] + jnp.array([1, -1])[:, None]
        free = (after >= land.low[:, None]) & (after <= land.high[:, None])
        free = free.ravel() & (walk.barred_until <= now)
        ratios = jnp.exp(land.logs[:, None, None] * jnp.array([1, -1])[:, None])
        change = (ratios - 1) * base * jnp.exp(land.logs @ walk.states)
        picks = _promising(land, rough, walk.field, change, free, luck[2:])
        moves, used = _companies(land, picks, luck[0])
        kind, way, control = jnp.unravel_index(moves, change.shape)
        parts = change.ravel()[moves][..., None, None, None] * land.table[control]
        fields = walk.field + jnp.einsum("cm,mp...->cp...", used.astype(parts.dtype), parts)
        smooth, exact = jax.vmap(jax.vmap(lambda field: _scores(land, field)))(fields)
        allowed = _allowed(used, control, free[moves])
        company, pick = jnp.unravel_index(
            jnp.where(allowed, smooth, jnp.inf).argmin(), smooth.shape
        )

        made = used[company] & allowed.any()
        kind, way, control = kind[:, pick], way[:, pick], control[:, pick]
        states = walk.states.at[kind, control].add((made * (1 - 2 * way)).astype(after.dtype))
        undo = jnp.ravel_multi_index((kind, 1 - way, control), change.shape, mode="clip")
        until = made * (now + TENURE + (3 * TENURE * luck[1]).astype(int))
        better = allowed.any() & (exact[company, pick] < walk.best_score)
        return _Walk(
            states,
            jnp.where(allowed.any(), fields[company, pick], walk.field),
            walk.barred_until.at[undo].max(until),
            jnp.where(better, states, walk.best_states),
            jnp.where(better, exact[company, pick], walk.best_score),
        )

    field = jnp.tensordot(base * jnp.exp(land.logs @ states), land.table, 1)
    start = _Walk(states, field, jnp.zeros(2 * size, int), states, _scores(land, field)[1])
    return lax.fori_loop(0, count, step, start).best_states


def _scores(land: Landscape, field: Array) -> tuple[Array, Array]:
    """The logarithm of the sidelobe level, smoothed and exact, each with the guards' penalty."""
    guards = land.upper.shape[1]
    top, guarded, lobes = jnp.split(
        power(field).sum(-1) + TINY, [PEAK_ROWS, PEAK_ROWS + 2 * guards], axis=1
    )
    peak = top.max(1, keepdims=True)
    held = (land.share * guarded[:, ::2] + (1 - land.share) * guarded[:, 1::2]) / peak
    lobes = lobes / peak
    excess = jnp.log(jnp.maximum(held / land.upper, land.lower / held).max(initial=1))
    highest = lax.stop_gradient(lobes.max())
    smooth = jnp.log(highest) + jnp.log(((lobes / highest) ** NORM).sum()) / NORM
    return smooth + PENALTY * excess, jnp.log(highest) + FINAL_PENALTY * excess


def _promising(
    land: Landscape, rough: Array, field: Array, change: Array, free: Array, luck: Array
) -> Array:
    """Draw moves, the likelier the more they gain to first order; there are too many to try."""
    slope = jax.grad(lambda field: _scores(land, field)[0])(field)
    slope = slope.ravel() / (jnp.abs(slope).max() + TINY)
    pull = rough @ jnp.stack([_split(slope.conj()), _split(1j * slope.conj())], 1)
    gain = (change.imag * pull[:, 1] - change.real * pull[:, 0]).ravel()
    gain /= jnp.abs(gain).mean() + TINY
    merit = jnp.where(free, jnp.maximum(gain, 1e-3) ** 2 / -jnp.log(luck + TINY), -1)
    return lax.top_k(merit.astype(jnp.float32), min(PICKS, len(merit)))[1]


def _split(values: Array) -> Array:
    return jnp.concatenate([values.real, values.imag], -1).astype(jnp.float32)


def _companies(land: Landscape, picks: Array, luck: Array) -> tuple[Array, Array]:
    """For each pick: itself, its image, another pick and that one's image; and which go together.

    An image takes the same attenuation and the opposite phase, which keeps a notch deep.
    """
    shape = (2, 2, len(land.image))
    kind, way, control = jnp.unravel_index(picks, shape)
    images = jnp.ravel_multi_index((kind, way ^ kind, land.image[control]), shape, mode="clip")
    others = (jnp.arange(len(picks)) + 1 + (luck * (len(picks) - 1)).astype(int)) % len(picks)
    used = jnp.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 0, 1, 0], [1, 1, 1, 1]], bool)
    return jnp.stack([picks, images, picks[others], images[others]]), used


def _allowed(used: Array, control: Array, free: Array) -> Array:
    """Whether a company's moves are all free, and each of a different control."""
    clash = (control[:, None] == control) & ~jnp.eye(len(control), dtype=bool)[..., None]
    together = (used[:, :, None] & used[:, None])[..., None]
    return ~(together & clash).any((1, 2)) & (free | ~used[..., None]).all(1)
