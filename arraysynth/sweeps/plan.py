"""The points of a sweep: the spec of each, their order of work, and the files that they read."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.errors import InputError
from arraysynth.spec.paths import input_files
from arraysynth.spec.reading import SpecSource, read_spec
from arraysynth.spec.table import lower_keys
from arraysynth.sweeps.keys import Place, places_of, put
from arraysynth.sweeps.points import Job, file_digest

MAX_POINTS = 250_000  # the table of results is held in memory
LEAST_ROOM = 8  # what a single design is padded to, so that both use the same kernels
# These reach the kernels as data. Any other key may change a shape or the choice of kernel.
DATA_KEYS = ("seed", "sll_db", "nbar", "xi", "effort", "min_size", "max_size", "max_sll_db")
COUNT = ("subarrays", "count")


class Plan:
    """A point's index is its place in the product of `values`, with the last key fastest."""

    def __init__(self, spec: SpecSource, values: Mapping[str, Iterable[Any]]) -> None:
        if not isinstance(values, Mapping) or not values:
            raise InputError("must map one or more spec keys to their values", "values")
        content, self.folder = read_spec(spec)
        self.content = _plain(content)
        self.places = {key: places_of(key, self.content) for key in values}
        _refuse_overlap(self.places)
        self.values = {key: _listed(given, key) for key, given in values.items()}
        self.shape = tuple(map(len, self.values.values()))
        self.size = math.prod(self.shape)
        limits.check_size(min(self.size, 10**18), MAX_POINTS, "points")
        self.files = {name: file_digest(self.folder / name) for name in self._file_names()}
        self.room = self._room()

    def spec(self, index: int) -> dict[str, Any]:
        content = self.content
        for key, values in reversed(self.values.items()):
            index, choice = divmod(index, len(values))
            content = self._with(content, key, values[choice])
        return content

    def job(self, indices: Sequence[int]) -> Job:
        return Job({i: self.spec(i) for i in indices}, self.folder, self.files, self.room)

    def order(self) -> list[int]:
        """Every index, with the points of one shape together."""
        is_data = [
            all(place == COUNT or place[-1] in DATA_KEYS for place in places)
            for places in self.places.values()
        ]
        varied = [data for data, size in zip(is_data, self.shape, strict=True) if size > 1]
        grid = np.arange(self.size).reshape([size for size in self.shape if size > 1])
        return grid.transpose(np.argsort(varied, stable=True)).ravel().tolist()

    def _with(self, content: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
        for place in self.places[key]:
            content = put(content, place, value)
        return content

    def _variants(self, tables: tuple[str, ...]) -> Iterator[dict[str, Any]]:
        """Specs that between them hold every value that is swept within these tables."""
        yield (first := self.spec(0))
        for key, values in self.values.items():
            if self.places[key][0][0] in tables:
                yield from (self._with(first, key, value) for value in values[1:])

    def _file_names(self) -> list[str]:
        specs = self._variants(("array", "main", "beams", "subarrays"))
        return input_files(specs, self.folder)

    def _room(self) -> int:
        tables = (spec.get("subarrays") for spec in self._variants(("subarrays",)))
        counts = [table.get("count") for table in tables if isinstance(table, dict)]
        sound = [q for q in counts if isinstance(q, int) and q <= limits.MAX_SUBARRAYS]
        return max([LEAST_ROOM, *sound])


def _refuse_overlap(places: dict[str, list[Place]]) -> None:
    for one, other in itertools.combinations(places, 2):
        for a, b in itertools.product(places[one], places[other]):
            if a[: len(b)] == b[: len(a)]:
                raise InputError(f"is swept twice: {one} sets it too", other)


def _listed(given: Any, key: str) -> list[Any]:
    if isinstance(given, set | frozenset):
        raise InputError("a set has no fixed order; give a list", key)
    if isinstance(given, str | bytes | Mapping) or not np.iterable(given):
        raise InputError(f"needs a list of values, such as [{given!r:.60}]", key)
    values = list(itertools.islice(given, MAX_POINTS + 1))
    if len(values) > MAX_POINTS:
        raise InputError(f"has more values than the limit of {MAX_POINTS:,} points", key)
    if not values:
        raise InputError("has no values", key)
    return _plain(values, key)


def _plain(value: Any, key: str = "") -> Any:
    """As it reads back from JSON, so that a stored sweep equals the one that is asked for."""

    def checked(item: Any, where: str) -> Any:
        if isinstance(item, dict):
            inner = {k: where if key else f"{where}.{k}".lstrip(".") for k in item}
            return {k: checked(v, inner[k]) for k, v in item.items()}
        if isinstance(item, list):
            return [checked(v, where if key else f"{where}[{k}]") for k, v in enumerate(item)]
        if isinstance(item, os.PathLike):
            return os.fspath(item)
        if isinstance(item, float):
            return limits.number(item, where)
        if not isinstance(item, str | int | None):
            raise InputError(f"a spec cannot hold {item!r:.60}", where)
        return item

    return checked(lower_keys(value), key)
