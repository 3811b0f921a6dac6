"""From the keys that say how an array may be wired, to a network and a family of layouts."""

from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError
from arraysynth.layouts.base import Layouts
from arraysynth.layouts.grouped import Free, Runs
from arraysynth.model.network import Network


def wiring_for(
    array: Array, network: Network, contiguous: bool, min_size: int | None, max_size: int | None
) -> tuple[Network, Layouts | None]:
    if contiguous and array.axis is None:
        raise InputError("contiguous sub-arrays are supported on linear arrays only", "contiguous")
    return network, (Runs if contiguous else Free)(min_size=min_size, max_size=max_size)
