"""What a row of designs has in common is made once: arrays, tapers, masks and their metrics."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from arraysynth.errors import warn
from arraysynth.spec.remarks import collected_warnings

KEPT = 128

T = TypeVar("T")


class Memo:
    """For specs whose input files stay unchanged. A recalled value repeats its warnings."""

    def __init__(self) -> None:
        self._made: OrderedDict[Hashable, tuple[Any, list[str]]] = OrderedDict()

    def recall(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._made:
            with collected_warnings() as said:
                self._made[key] = (make(), said)
        self._made.move_to_end(key)
        if len(self._made) > KEPT:
            self._made.popitem(last=False)
        value, said = self._made[key]
        for message in said:
            warn(message)
        return value
