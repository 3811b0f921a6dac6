"""Families of wirings for a search to choose among. One's own is a subclass of `Layouts`."""

from arraysynth.layouts.base import Layouts, Wiring
from arraysynth.layouts.grouped import Free, Runs

__all__ = ["Free", "Layouts", "Runs", "Wiring"]
