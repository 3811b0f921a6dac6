"""Sub-array and subaperture synthesis for antenna arrays, on JAX."""

from arraysynth import batch, files, goals, layouts, masks, smooth, solvers, tapers
from arraysynth.arrays.coupling import Coupling
from arraysynth.arrays.directions import directions
from arraysynth.arrays.elements import CosineElement, DipoleElement, ThreeGppElement
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.shapes import (
    arc_array,
    circular_array,
    cylindrical_array,
    linear_array,
    rectangular_array,
)
from arraysynth.cache import cache_compilations
from arraysynth.design.given import evaluate
from arraysynth.design.problem import Problem
from arraysynth.design.quantised import quantise
from arraysynth.design.result import Design, load
from arraysynth.design.shaped import shape
from arraysynth.design.studies import band_scan, tolerance
from arraysynth.design.subapertures import subapertures
from arraysynth.design.subarrays import match
from arraysynth.design.thinned import thin
from arraysynth.design.tradeoff import Tradeoff, match_levels, tradeoff
from arraysynth.errors import DesignWarning, InfeasibleError, InputError
from arraysynth.model.coverage import Coverage
from arraysynth.model.goal import Goal
from arraysynth.model.network import Network, matching_weights
from arraysynth.model.pattern import Pattern
from arraysynth.model.solution import Solution, Status
from arraysynth.output import run
from arraysynth.patterns.factor import array_factor, lattice_pattern, uv_pattern
from arraysynth.patterns.metrics import Metrics, measure, pattern_db, sidelobe_ratio_db
from arraysynth.record.fields import Beam
from arraysynth.solvers.gradient import Minimum, minimize
from arraysynth.sweeps import Sweep, sweep

__all__ = [
    "Array",
    "Beam",
    "CosineElement",
    "Coupling",
    "Coverage",
    "Design",
    "DesignWarning",
    "DipoleElement",
    "Goal",
    "InfeasibleError",
    "InputError",
    "Metrics",
    "Minimum",
    "Network",
    "Pattern",
    "Problem",
    "Solution",
    "Status",
    "Sweep",
    "ThreeGppElement",
    "Tradeoff",
    "arc_array",
    "array_factor",
    "band_scan",
    "batch",
    "cache_compilations",
    "circular_array",
    "cylindrical_array",
    "directions",
    "evaluate",
    "files",
    "goals",
    "lattice_pattern",
    "layouts",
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
    "solvers",
    "subapertures",
    "sweep",
    "tapers",
    "thin",
    "tolerance",
    "tradeoff",
    "uv_pattern",
]
