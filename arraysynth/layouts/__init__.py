"""Families of wirings for a search to choose among. One's own is a subclass of `Layouts`."""

from arraysynth.layouts.base import Layouts, Wiring
from arraysynth.layouts.contiguous import connected
from arraysynth.layouts.grouped import free
from arraysynth.layouts.thinning import thinned
from arraysynth.layouts.tiling import tiles

__all__ = ["Layouts", "Wiring", "connected", "free", "thinned", "tiles"]
