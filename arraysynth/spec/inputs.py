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
from arraysynth.arrays import ports
from arraysynth.arrays.coupling import Coupling
from arraysynth.arrays.elements import Element
from arraysynth.arrays.geometry import Array
from arraysynth.errors import InputError, blame, check_choice, warn
from arraysynth.files.element_rows import read_rows
from arraysynth.files.positions import array_of, exported_patterns, warn_of_absent_patterns
from arraysynth.files.sources import is_index
from arraysynth.files.text import FilePath
from arraysynth.record.storage import MODELS
from arraysynth.spec.choices import MASKS, MODEL_NAMES, PAIRINGS, SHAPES, TAPERS
from arraysynth.spec.schema import (
    ArrayTable,
    CouplingTable,
    ElementTable,
    ExcitationTable,
    MaskTable,
)
from arraysynth.spec.table import Table

FILE_KEYS = ("sheet", "variable", "encoding", "decimal")
READING_KEYS = ("magnitude", "phase_unit", *FILE_KEYS)
MODEL_KEYS = ("exponent", "axis", "length")
PATTERN_KEYS = ("frequency_hz", "polarisation", "phase_reference", "boresight", "theta")
TAPER_KEYS = ("sll_db", "nbar", "xi", "plane")


def is_model(element: str | list[str]) -> bool:
    return str(element).lower() in MODEL_NAMES


def kind_of(taper: str | None) -> str | None:
    if taper not in TAPERS:
        return None
    return "difference" if "plane" in inspect.signature(TAPERS[taper]).parameters else "sum"


def build_array(table: ArrayTable, folder: Path) -> Array:
    source = _one_of(table, ("shape", "file", "positions"))
    if source != "file":
        table.refuse((*FILE_KEYS, "unit", "frame"), "applies to positions from a file only")
    if source != "shape":
        table.refuse(("elements", "spacing", "lattice"), f"does not go with {source}")
    patterns: list[FilePath] = []
    if source == "shape":
        check_choice(table.shape or "", SHAPES, "shape")
        keys = ("elements", "spacing", "radius", "lattice", "frequency_hz")
        array = _call(SHAPES[table.shape or ""], table, keys, f"a {table.shape} array")
    elif table.file is not None:
        with blame("", **{"": "file", "positions": "file"}):
            array, patterns = _read_positions(table, folder / table.file)
    else:
        positions = limits.finite_array(table.positions, "positions")
        array = Array(positions, **table.given("frequency_hz", "normals"))
    if source != "shape" and table.radius is not None:
        array = replace(array, radius=table.radius)
    own = isinstance(table.element, ElementTable) and table.element.frequency_hz is not None
    frequency_key = "element.frequency_hz" if own else "frequency_hz"
    with blame("element", frequency_hz=frequency_key, port="port"):
        element = _element(table, array, folder, patterns)
    more = table.given("normals", "failed") | ({} if element is None else {"element": element})
    if table.coupling is not None:
        with blame("coupling", **{"": "coupling.file"}):
            more["coupling"] = _coupling(table.coupling, folder)
    return replace(array, **more) if more else array


def _coupling(table: CouplingTable, folder: Path) -> Coupling:
    options = table.given("radiates", "compensate", "impedances_ohm", "pair_by")
    if _one_of(table, ("file", "matrix")) == "file":
        return files.read_coupling(folder / (table.file or ""), **options)
    table.refuse(("pair_by",), "applies to a file only")
    rows = [_values(row, f"matrix[{index}]") for index, row in enumerate(table.matrix or [])]
    return Coupling(rows, **options)


def _read_positions(table: ArrayTable, path: Path) -> tuple[Array, list[FilePath]]:
    """The array, and the pattern files that come with it if it is a simulator's export."""
    rows = read_rows(path, table.port, **table.given(*FILE_KEYS))
    patterns = exported_patterns(rows, path)
    if table.element is None and not patterns:
        warn_of_absent_patterns(rows, path)
    return array_of(rows, path, **table.given("frequency_hz", "unit", "frame")), patterns


def _element(
    table: ArrayTable, array: Array, folder: Path, exported: list[FilePath]
) -> Element | None:
    given = _element_table(table.element)
    if given.file is None and table.file is None and table.port is not None:
        raise InputError("applies to positions or patterns from a file only", "port")
    if exported and not given.given("model", "file"):
        paths: FilePath | list[FilePath] = exported
    elif table.element is None:
        return None
    elif _one_of(given, ("model", "file")) == "model":
        return _model(given)
    elif isinstance(given.file, str):
        paths = folder / given.file
    else:
        paths = [folder / name for name in given.file or []]
    given.refuse(MODEL_KEYS, "applies to a model only")
    options: dict[str, Any] = {"frequency_hz": array.frequency_hz} | given.given(*PATTERN_KEYS)
    if table.file is None or (isinstance(paths, Path) and paths.is_file() and is_index(paths)):
        options["port"] = table.port
    return files.read_element(paths, positions=array.positions, names=array.names, **options)


def _element_table(given: str | list[str] | ElementTable | None) -> ElementTable:
    if given is None or isinstance(given, ElementTable):
        return given or ElementTable()
    return ElementTable(model=given) if is_model(given) else ElementTable(file=given)  # type: ignore[arg-type]


def _model(given: ElementTable) -> Element | None:
    check_choice(name := given.model or "", MODEL_NAMES, "model")
    given.refuse(PATTERN_KEYS, "applies to a pattern from a file only")
    return _call(MODELS.get(name, lambda: None), given, MODEL_KEYS, f"the {name} model")


def build_excitations(table: ExcitationTable, array: Array, folder: Path) -> np.ndarray:
    source = _one_of(table, ("taper", "values", "file"))
    if source != "file":
        keys = (*READING_KEYS, "file_beam", "pair_by")
        table.refuse(keys, "applies to excitations from a file only")
    if source != "taper":
        table.refuse(TAPER_KEYS, "applies to a taper only")
    with blame("", **{"": source, "beam": "file_beam"}):
        if table.file is not None:
            values = _read_excitations(table, array, folder / table.file)
        else:
            values = _taper(table, array) if table.values is None else _values(table.values)
    weights = limits.excitation_vector(values, len(array), source)
    if table.steer_deg is not None:
        weights = tapers.steer(array, weights, table.steering)
    elif source == "taper" and (array._deep or array.normals is not None):
        weights = limits.excitation_vector(tapers.steer(array, weights, 0), len(array), source)
    return ports.as_fed(array, weights)


def _read_excitations(table: ExcitationTable, array: Array, path: Path) -> np.ndarray:
    check_choice(table.pair_by or "name", PAIRINGS, "pair_by")
    options = table.given(*READING_KEYS)
    options["array"] = None if table.pair_by == "row" else array
    try:
        return files.read_excitations(path, beam=table.file_beam, **options)
    except InputError as error:
        if error.key != "array":
            raise
        raise InputError(f"{error.reason}; pair_by = 'row' takes them in order") from None


def _taper(table: ExcitationTable, array: Array) -> np.ndarray:
    check_choice(table.taper or "", TAPERS, "taper")
    function = functools.partial(TAPERS[table.taper or ""], array)
    taken = tuple(key for key in TAPER_KEYS if key in inspect.signature(function).parameters)
    # Only a warning, so that one spec can be swept over tapers.
    for key in table.given(*TAPER_KEYS).keys() - taken:
        warn(f"{key} is ignored: the {table.taper} taper has no such setting")
    return _call(function, table, taken, f"the {table.taper} taper")


def _values(items: list[float | list[float]], key: str = "values") -> np.ndarray:
    for index, item in enumerate(items):
        if isinstance(item, list) and len(item) != 2:
            raise InputError("must be a number or [re, im]", f"{key}[{index}]")
    return np.array([complex(*item) if isinstance(item, list) else item for item in items])


def build_mask(table: MaskTable, steer_deg: Any, folder: Path) -> masks.Mask:
    keys = ("width_deg", "angles_deg", "transition_deg", "ripple_db", "sll_db", "superdirective")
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
    if table.file is None:
        table.refuse(FILE_KEYS, "applies to a mask from a file only")
    else:
        with blame("", **{"": "file"}):
            parts.append(files.read_mask(folder / table.file, **table.given(*FILE_KEYS)))
    for key, function in (("nulls", masks.null), ("regions", masks.region)):
        for index, entry in enumerate(getattr(table, key)):
            with blame(f"{key}[{index}]"):
                parts.append(function(**entry.model_dump()))
    if not parts:
        raise InputError("is empty; give a shape, a file, nulls or regions")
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
