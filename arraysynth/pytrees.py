"""Dataclasses that pass through `jit`, `vmap` and `grad`, and code for NumPy and JAX alike."""

import dataclasses
import math
from typing import Any, Self, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer

T = TypeVar("T")
DATA, STATIC, HOST = "data", "static", "host"


def static(default: Any = dataclasses.MISSING) -> Any:
    """A field that is part of a kernel's type: a new value compiles it anew."""
    return dataclasses.field(default=default, metadata={"role": STATIC})


def on_host(default: Any = dataclasses.MISSING) -> Any:
    """A field that rides along unseen. No kernel may read it, and it never recompiles one."""
    return dataclasses.field(default=default, metadata={"role": HOST})


def internal(default: Any = None, role: str = DATA) -> Any:
    """A field that is no argument of its class, and no part of the public surface."""
    return dataclasses.field(
        init=False, repr=False, default_factory=lambda: default, metadata={"role": role}
    )


class _Unseen(tuple):
    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Unseen)

    def __hash__(self) -> int:
        return 0


def register(kind: type[T]) -> type[T]:
    """JAX rebuilds a pytree from placeholders, so that path skips the constructor's checks."""
    roles = {f.name: f.metadata.get("role", DATA) for f in dataclasses.fields(kind)}  # type: ignore[arg-type]
    data, fixed, host = ([n for n in roles if roles[n] == r] for r in (DATA, STATIC, HOST))

    def flatten(item: T) -> tuple[list, tuple]:
        values = vars(item)
        kept = tuple(values[n] for n in fixed), _Unseen(values[n] for n in host)
        return [values[n] for n in data], kept

    def unflatten(kept: tuple, leaves: Any) -> T:
        item = object.__new__(kind)
        vars(item).update(zip(data + fixed + host, (*leaves, *kept[0], *kept[1]), strict=True))
        return item

    jax.tree_util.register_pytree_node(kind, flatten, unflatten)
    return kind


@dataclass_transform(frozen_default=True, eq_default=False)
class Tree:
    """Subclasses are frozen dataclasses and pytrees, with no decorator of their own."""

    def __init_subclass__(cls) -> None:
        own_init = "__init__" in vars(cls)
        register(dataclasses.dataclass(cls, frozen=True, eq=False, init=not own_init))

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. Nothing is checked, so it works under tracing."""
        if unknown := changes.keys() - vars(self).keys():
            raise TypeError(f"{type(self).__name__} has no field {unknown.pop()!r}")
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        return changed


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*trees: Any) -> Any:
    """NumPy, unless an input is a JAX array: on the host, each new size would cost a compile."""
    if all(type(tree) is np.ndarray for tree in trees):
        return np
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def fetched(tree: T) -> T:
    """In NumPy. One that is so already is not rebuilt, and keeps what its array has cached."""
    return tree if namespace(tree) is np else jax.device_get(tree)


def in_single(tree: T) -> T:
    """In single precision, which is ample for ranking designs."""
    kinds = {"f": np.float32, "c": np.complex64, "i": np.int32}

    def cast(leaf: Any) -> Any:
        leaf = leaf if isinstance(leaf, jax.Array) else np.asarray(leaf)
        return leaf.astype(kinds.get(leaf.dtype.kind, leaf.dtype))

    return jax.tree.map(cast, tree)


def select(condition: Any, chosen: Any, other: Any) -> Any:
    """`where` over whole pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, other)


def share(top: Any, bottom: Any) -> Any:
    """top / bottom, and zero where the bottom is not positive."""
    xp = namespace(top, bottom)
    positive = bottom > 0
    if xp is np and np.all(positive):
        return top / bottom
    return xp.where(positive, top / xp.where(positive, bottom, 1), 0)


def real_if_possible(values: np.ndarray) -> np.ndarray:
    """Real where no phase needs more, as a stored design reads back."""
    return values if np.iscomplexobj(values) and values.imag.any() else values.real + 0.0


def group_sums(values: Any, labels: Any, count: int) -> Any:
    """Sums (..., count) of `values` (..., N) by their `labels`, which broadcast against them."""
    xp, rows = namespace(values, labels), values.shape[:-1]
    bins = (labels + count * xp.arange(math.prod(rows)).reshape(*rows, 1)).ravel()
    flat, size = values.ravel(), count * math.prod(rows)
    if xp is jnp:
        return jax.ops.segment_sum(flat, bins, size).reshape(*rows, count)
    sums = np.bincount(bins, flat.real, size)
    sums = sums + 1j * np.bincount(bins, flat.imag, size) if np.iscomplexobj(flat) else sums
    return sums.reshape(*rows, count)
