"""From a spec's tables to an array, excitations and masks."""

import functools
import inspect
import operator
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from arraysynth import files, limits, masks, tapers
from arraysynth.arrays import geometry
from arraysynth.arrays.elements import Element
from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError, blame, check_choice, warn
from arraysynth.record.storage import MODELS
from arraysynth.spec.schema import ArrayTable, ElementTable, ExcitationTable, MaskTable
from arraysynth.spec.table import Table

TAPERS = {
    name.replace("_", "-"): getattr(tapers, name) for name in tapers.__all__ if name != "steer"
}
SHAPES: dict[str, Callable[..., Array]] = {
    "linear": geometry.linear_array,
    "rectangular": geometry.rectangular_array,
    "circular": geometry.circular_array,
}
MASKS: dict[str, Callable[..., masks.Mask]] = {
    "pencil": masks.pencil,
    "flat-top": masks.flat_top,
    "cosecant-squared": masks.cosecant_squared,
}
MODEL_NAMES = ("isotropic", *MODELS)
FILE_KEYS = ("sheet", "variable", "encoding", "decimal")
TAPER_KEYS = ("sll_db", "nbar", "xi", "plane")


def is_model(element: str | list[str]) -> bool:
    return str(element).lower() in MODEL_NAMES


def kind_of(taper: str | None) -> str | None:
    if taper is None:
        return None
    return "difference" if "plane" in inspect.signature(TAPERS[taper]).parameters else "sum"


def build_array(table: ArrayTable, folder: Path) -> Array:
    source = _one_of(table, ("shape", "file", "positions"))
    if source != "file":
        table.refuse((*FILE_KEYS, "unit"), "applies to positions from a file only")
    if source == "shape":
        check_choice(table.shape or "", SHAPES, "shape")
        keys = ("elements", "spacing", "radius", "lattice", "frequency_hz")
        array = _call(SHAPES[table.shape or ""], table, keys, f"a {table.shape} array")
    else:
        table.refuse(("elements", "spacing", "lattice"), f"does not go with {source}")
        if table.file is not None:
            with blame("", **{"": "file", "positions": "file"}):
                array = files.read_array(
                    folder / table.file, **table.given("frequency_hz", "unit", *FILE_KEYS)
                )
        else:
            array = Array(
                limits.finite_array(table.positions, "positions"), frequency_hz=table.frequency_hz
            )
        array = array if table.radius is None else replace(array, radius=table.radius)
    own = isinstance(table.element, ElementTable) and table.element.frequency_hz is not None
    with blame("element", frequency_hz="element.frequency_hz" if own else "frequency_hz"):
        element = _element(table.element, array, folder)
    return array if element is None else replace(array, element=element)


def _element(
    given: str | list[str] | ElementTable | None, array: Array, folder: Path
) -> Element | None:
    if given is None:
        return None
    if not isinstance(given, ElementTable):
        given = ElementTable(model=given) if is_model(given) else ElementTable(file=given)  # type: ignore[arg-type]
    model_keys, file_keys = (
        ("exponent", "axis", "length"),
        ("frequency_hz", "polarisation", "phase_reference"),
    )
    if _one_of(given, ("model", "file")) == "model":
        check_choice(given.model or "", MODEL_NAMES, "model")
        given.refuse(file_keys, "applies to a pattern from a file only")
        return _call(
            MODELS.get(given.model or "", lambda: None),
            given,
            model_keys,
            f"the {given.model} model",
        )
    given.refuse(model_keys, "applies to a model only")
    paths = (
        folder / given.file
        if isinstance(given.file, str)
        else [folder / name for name in given.file or []]
    )
    options: dict[str, Any] = {"frequency_hz": array.frequency_hz} | given.given(*file_keys)
    return files.read_element(paths, positions=array.positions, **options)


def build_excitations(table: ExcitationTable, array: Array, folder: Path) -> np.ndarray:
    source = _one_of(table, ("taper", "values", "file"))
    reading = ("magnitude", "phase_unit", *FILE_KEYS)
    if source != "file":
        table.refuse((*reading, "file_beam"), "applies to excitations from a file only")
    if source != "taper":
        table.refuse(TAPER_KEYS, "applies to a taper only")
    with blame("", **{"": source, "beam": "file_beam"}):
        if table.file is not None:
            values = files.read_excitations(
                folder / table.file, beam=table.file_beam, **table.given(*reading)
            )
        else:
            values = _taper(table, array) if table.values is None else _values(table.values)
    weights = limits.excitation_vector(values, len(array), source)
    return weights if table.steer_deg is None else tapers.steer(array, weights, table.steer_deg)


def _taper(table: ExcitationTable, array: Array) -> np.ndarray:
    check_choice(table.taper or "", TAPERS, "taper")
    function = functools.partial(TAPERS[table.taper or ""], array)
    taken = tuple(key for key in TAPER_KEYS if key in inspect.signature(function).parameters)
    # Only a warning, so that one spec can be swept over tapers.
    for key in table.given(*TAPER_KEYS).keys() - taken:
        warn(f"{key} is ignored: the {table.taper} taper has no such setting")
    return _call(function, table, taken, f"the {table.taper} taper")


def _values(items: list[float | list[float]]) -> np.ndarray:
    for index, item in enumerate(items):
        if isinstance(item, list) and len(item) != 2:
            raise InputError("must be a number or [re, im]", f"values[{index}]")
    return np.array([complex(*item) if isinstance(item, list) else item for item in items])


def build_mask(table: MaskTable, steer_deg: float | list[float] | None) -> masks.Mask:
    keys = ("width_deg", "angles_deg", "transition_deg", "ripple_db", "sll_db")
    parts = []
    if steer_deg is not None and table.shape != "pencil":
        raise InputError("takes its angles from its own keys, unless a pencil; drop steer_deg")
    if table.shape is None:
        table.refuse(keys, "needs a shape: " + ", ".join(MASKS))
    else:
        check_choice(table.shape, MASKS, "shape")
        steering = {} if steer_deg is None else {"steer_deg": steer_deg}
        parts.append(
            _call(
                functools.partial(MASKS[table.shape], **steering),
                table,
                keys,
                f"a {table.shape} mask",
            )
        )
    for key, function in (("nulls", masks.null), ("regions", masks.region)):
        for index, entry in enumerate(getattr(table, key)):
            with blame(f"{key}[{index}]"):
                parts.append(function(**entry.model_dump()))
    if not parts:
        raise InputError("is empty; give a shape, nulls or regions")
    return functools.reduce(operator.and_, parts)


def _one_of(table: Table, keys: tuple[str, ...]) -> str:
    given = list(table.given(*keys))
    if not given:
        raise InputError(f"is missing; give one of {', '.join(keys)}", keys[0])
    if len(given) > 1:
        raise InputError(f"does not go with {given[0]}; give only one", given[1])
    return given[0]


def _call(function: Callable[..., Any], table: Table, keys: tuple[str, ...], what: str) -> Any:
    """Call with the table's values, whose keys are the function's own argument names."""
    parameters = inspect.signature(function).parameters
    table.refuse(tuple(key for key in keys if key not in parameters), f"does not apply to {what}")
    for key in keys:
        if key in parameters and parameters[key].default is inspect.Parameter.empty:
            table.need(key, f"{what} needs it")
    return function(**table.given(*keys))
