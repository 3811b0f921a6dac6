"""The [quantise], [tolerance] and [band_scan] tables, whose keys are the calls' arguments."""

from collections.abc import Callable

from arraysynth import limits
from arraysynth.arrays.geometry import Array
from arraysynth.design import sizes
from arraysynth.design.quantised import quantise
from arraysynth.design.result import Design
from arraysynth.design.studies import BandSweep, band_scan, tolerance
from arraysynth.design.yields import check_optimising
from arraysynth.errors import blame
from arraysynth.hardware.states import checked_steps
from arraysynth.hardware.trials import Errors, Study, check_work
from arraysynth.host import MAX_SEED
from arraysynth.spec.schema import Spec

CALLS: dict[str, Callable[..., Design]] = {
    "quantise": quantise,
    "tolerance": tolerance,
    "band_scan": band_scan,
}


def check_hardware(spec: Spec, array: Array) -> None:
    """Before the design, which may take minutes."""
    has_subarrays = spec.subarrays is not None
    for key, table in spec.given("quantise", "tolerance").items():
        limits.whole_number(table.seed or 0, f"{key}.seed", 0, MAX_SEED)
    if steps := spec.quantise:
        with blame("quantise"):
            delays = spec.coverage.delays if spec.coverage else "none"
            checked_steps(steps.model_dump(exclude={"search", "seed"}), has_subarrays, delays)
            if steps.search:
                sizes.check_quantising(array)
    if study := spec.tolerance:
        with blame("tolerance", array="array"):
            errors = Errors(**study.given(*Errors._fields))
            Study.checked(errors, study.trials, study.sll_db, study.min_yield, has_subarrays)
            check_work(array, study.trials)
            if study.optimise:
                check_optimising(array, errors, spec.thinning is not None)
    if spec.band_scan:
        with blame("band_scan", coupling="array.coupling"):
            BandSweep.checked(array, has_subarrays, **spec.band_scan.model_dump())


def apply_hardware(spec: Spec, design: Design) -> Design:
    stages = [(key, table.model_dump()) for key, table in spec.given(*CALLS).items()]
    if spec.quantise and spec.tolerance and spec.tolerance.optimise:
        # Weights are chosen for yield, then quantised, and then studied as they will be built.
        stages.insert(0, ("tolerance", stages[1][1] | {"min_yield": None}))
        stages[2][1]["optimise"] = False
    for key, options in stages:
        with blame(key, array="array", positions="array", element="array.element"):
            design = CALLS[key](design, **options)
    return design
