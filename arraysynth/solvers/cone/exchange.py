"""Which rows of a large pool the solver works on: the few that hold the level, and some guards."""

import jax.numpy as jnp
from jax import Array, lax

from arraysynth.solvers.cone.algebra import split
from arraysynth.solvers.cone.maps import Pool
from arraysynth.solvers.cone.programme import Programme, Rows

Chosen = list[Array | None]  # for each block of magnitudes, its working rows; None for all of them
SHARES = 3  # of the working rows: those kept, those that have risen, and an even spread


def _is_large(rows: Rows) -> bool:
    return isinstance(rows.values, Pool) and rows.values.capacity < rows.values.shape[2]


def restricted(programme: Programme, chosen: Chosen) -> Programme:
    """With the working rows alone. Its bound holds for the whole."""
    blocks = (
        rows if index is None else Rows(rows.values.take(index), *(a[index] for a in rows[1:]))
        for rows, index in zip(programme.magnitudes, chosen, strict=True)
    )
    return programme._replace(magnitudes=tuple(blocks))


def spread(programme: Programme) -> Chosen:
    """Before anything is known: rows at even steps through those in use."""
    return [_even(r, r.values.capacity) if _is_large(r) else None for r in programme.magnitudes]


def exchanged(programme: Programme, chosen: Chosen, excess: Array, level: Array) -> Chosen:
    """The next working rows, from every row's excess at an x that had `level` on the last ones."""
    excesses = split(excess, [len(rows.limit) for rows in programme.magnitudes])
    return [
        None if index is None else _exchanged(rows, index, own, level)
        for rows, index, own in zip(programme.magnitudes, chosen, excesses, strict=True)
    ]


def _exchanged(rows: Rows, index: Array, excess: Array, level: Array) -> Array:
    share = len(index) // SHARES
    # How far each row is over what it is allowed. Only float32 has a quick `top_k` on a CPU.
    over = jnp.where(rows.scaled, excess / level - 1, excess).astype(jnp.float32)
    working = jnp.zeros(len(over), bool).at[index].set(True)
    beside = jnp.pad(over, 1, constant_values=-jnp.inf)
    # Lobes' tops come before their flanks, lest one high lobe fill the share.
    flank = (over < beside[:-2]) | (over < beside[2:])
    rank = jnp.where(flank, jnp.minimum(over, 0) - 1, over)
    kept = lax.top_k(jnp.where(working, over, -jnp.inf), share)[1]
    risen = lax.top_k(jnp.where(working, -jnp.inf, rank), share)[1]
    return jnp.concatenate([kept, risen, _even(rows, len(index) - 2 * share)])


def _even(rows: Rows, count: int) -> Array:
    counted = jnp.cumsum(rows.used, dtype=jnp.int32)
    wanted = (jnp.arange(count, dtype=jnp.float32) + 0.5) / count * counted[-1]
    found = jnp.searchsorted(counted, wanted.astype(jnp.int32), side="right")
    return jnp.minimum(found, len(counted) - 1).astype(jnp.int32)
