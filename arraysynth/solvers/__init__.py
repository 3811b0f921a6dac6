"""Solvers: each takes a `Problem` and a key, and gives a `Solution`, under any tracing."""

from arraysynth.solvers.anneal import Anneal
from arraysynth.solvers.clustering.solve import Cluster
from arraysynth.solvers.cone import Cone
from arraysynth.solvers.gradient import Gradient
from arraysynth.solvers.lm import LevenbergMarquardt

__all__ = ["Anneal", "Cluster", "Cone", "Gradient", "LevenbergMarquardt"]
