"""Sub-array and subaperture synthesis for antenna arrays, on JAX."""

from arraysynth import batch, files, masks, smooth, tapers
from arraysynth.arrays.directions import directions
from arraysynth.arrays.elements import CosineElement, DipoleElement
from arraysynth.arrays.geometry import Array, circular_array, linear_array, rectangular_array
from arraysynth.design.beams import evaluate
from arraysynth.design.hardware import band_scan, quantise, tolerance
from arraysynth.design.shaped import shape
from arraysynth.design.subapertures import subapertures
from arraysynth.design.subarrays import match
from arraysynth.design.tradeoff import Tradeoff, match_levels, tradeoff
from arraysynth.errors import DesignWarning, InfeasibleError, InputError
from arraysynth.output import run
from arraysynth.patterns.factor import array_factor, lattice_pattern, uv_pattern
from arraysynth.patterns.metrics import Metrics, measure, pattern_db, sidelobe_ratio_db
from arraysynth.record.fields import Beam, Design, load
from arraysynth.shaping.gradient import Minimum, minimize
from arraysynth.solvers.clustering.folded import matching_weights
from arraysynth.sweeps import Sweep, sweep

__all__ = [
    "Array",
    "Beam",
    "CosineElement",
    "Design",
    "DesignWarning",
    "DipoleElement",
    "InfeasibleError",
    "InputError",
    "Metrics",
    "Minimum",
    "Sweep",
    "Tradeoff",
    "array_factor",
    "band_scan",
    "batch",
    "circular_array",
    "directions",
    "evaluate",
    "files",
    "lattice_pattern",
    "linear_array",
    "load",
    "masks",
    "match",
    "match_levels",
    "matching_weights",
    "measure",
    "minimize",
    "pattern_db",
    "quantise",
    "rectangular_array",
    "run",
    "shape",
    "sidelobe_ratio_db",
    "smooth",
    "subapertures",
    "sweep",
    "tapers",
    "tolerance",
    "tradeoff",
    "uv_pattern",
]
