"""From the keys that say how an array may be wired, to a network and a family of layouts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.symmetry import fold
from arraysynth.errors import InfeasibleError, InputError
from arraysynth.layouts import Layouts, connected, free, tiles
from arraysynth.layouts.overlap import overlapped
from arraysynth.model.network import Network


@dataclass(frozen=True)
class WiringRules:
    """The arguments of `match` of the same names."""

    contiguous: bool
    min_size: int | None
    max_size: int | None
    tiles: Any
    turns: bool
    flips: bool
    divider: bool
    overlap: Mapping[str, Any] | None

    def applied(self, array: Array, network: Network) -> tuple[Network, Layouts | None]:
        sizes = {"min_size": self.min_size, "max_size": self.max_size}
        limited = {key: size is not None for key, size in sizes.items()}
        if self.tiles is None:
            _refuse("needs tiles", turns=not self.turns, flips=not self.flips)
            _refuse("needs tiles, or overlap", divider=self.divider and self.overlap is None)
        if self.overlap is not None:
            given = {"tiles": self.tiles is not None, "labels": network.labels is not None}
            mirrored = network.symmetry != "none"
            _refuse("does not go with overlap", **given, **limited, symmetry=mirrored)
            return self._overlapped(array, network), None
        if self.tiles is not None:
            _refuse("does not go with tiles, whose shapes settle their sizes", **limited)
            return self._tiled(array, network)
        if self.contiguous:
            return network, connected(array, symmetry=network.symmetry, **sizes)
        return network, free(**sizes)

    def _overlapped(self, array: Array, network: Network) -> Network:
        if not isinstance(self.overlap, Mapping) or set(self.overlap) != {"step", "span"}:
            raise InputError("must hold a step and a span, and nothing else", "overlap")
        wired = overlapped(network, array, **self.overlap)
        if network.subarrays not in (None, wired.subarrays):
            raise InfeasibleError(
                f"this overlap gives {wired.subarrays} sub-arrays, not {network.subarrays}; "
                "leave the count out"
            )
        return wired

    def _tiled(self, array: Array, network: Network) -> tuple[Network, Layouts]:
        layouts = tiles(
            array,
            self.tiles,
            symmetry=network.symmetry,
            turns=self.turns,
            flips=self.flips,
            subarrays=network.subarrays,
        )
        if not self.divider:
            return network, layouts
        _refuse("does not go with a divider", labels=network.labels is not None)
        orbit, outputs = fold(array, network.symmetry).orbit, layouts._outputs()
        return network.replace(
            labels=layouts._first[orbit],
            subarrays=layouts._tiles,
            outputs=outputs[orbit][None],
            divider=np.append(np.ones(outputs.max() + 1), 0),
        ), layouts


def _refuse(reason: str, **given: bool) -> None:
    for key, is_given in given.items():
        if is_given:
            raise InputError(reason, key)
