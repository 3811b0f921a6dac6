"""Many problems in one call: in memory-bounded chunks, spread over all local devices."""

from arraysynth.batch.devices import map
from arraysynth.batch.matching import Groupings, match

__all__ = ["Groupings", "map", "match"]
