"""A design for every combination of the values of some spec keys."""

from arraysynth.sweeps.driver import sweep
from arraysynth.sweeps.result import Sweep

__all__ = ["Sweep", "sweep"]
