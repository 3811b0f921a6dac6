"""The goals that come with the package. They add to each other, and to any function of a pattern.

References are excitations: one vector, or a list or dict of vectors or of another design's beams.
"""

from arraysynth.goals.terms import limits, mask, match, sidelobes

__all__ = ["limits", "mask", "match", "sidelobes"]
