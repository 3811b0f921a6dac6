"""Arrays as fields of stored records: how they are compared, written and read."""

from dataclasses import fields
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from arraysynth.pytrees import real_if_possible


def _from_pairs(pairs: Any) -> np.ndarray:
    table = np.array(pairs, float)
    if table.ndim != 2 or table.shape[1] != 2:
        raise ValueError("must be a list of [re, im]")
    return real_if_possible(table[:, 0] + 1j * table[:, 1])


def _to_pairs(values: np.ndarray) -> list:
    return (values + 0j).astype(complex)[..., None].view(float).tolist()


def _to_list(values: np.ndarray) -> list:
    return values.tolist()


Complex = Annotated[np.ndarray, PlainValidator(_from_pairs), PlainSerializer(_to_pairs)]
Reals = Annotated[
    np.ndarray, PlainValidator(lambda v: np.array(v, float)), PlainSerializer(_to_list)
]
Integers = Annotated[
    np.ndarray, PlainValidator(lambda v: np.array(v, int)), PlainSerializer(_to_list)
]


class Record:
    """Equality by value for a dataclass that holds arrays."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            _same(getattr(self, each.name), getattr(other, each.name))
            for each in fields(self)  # type: ignore[arg-type]
        )


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return bool(np.array_equal(one, other))
    return bool(one == other)
