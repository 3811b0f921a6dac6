"""result.json: strict JSON, with any tabulated pattern and coupling in files beside it."""

import functools
import hashlib
import io
import json
import zipfile
from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError
from pydantic_core import PydanticSerializationError, to_json

from arraysynth.arrays.coupling import Coupling
from arraysynth.arrays.elements import CosineElement, DipoleElement, Element, ThreeGppElement
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.tabulated import TabulatedElement
from arraysynth.errors import InputError
from arraysynth.files.atomic import write_atomically
from arraysynth.files.text import read_text

FORMAT = 1
RESULT = "result.json"
LONG_KEYS = ("main", "beams", "positions")  # with numbers for every element
DIGEST_LETTERS = 16  # in the name of a file beside it
MODELS: dict[str, Any] = {"cosine": CosineElement, "dipole": DipoleElement, "3gpp": ThreeGppElement}

T = TypeVar("T")
_adapter: Any = functools.cache(TypeAdapter)


def write(record: Any, array: Array, path: str | PathLike[str]) -> None:
    target = Path(path) if Path(path).suffix == ".json" else Path(path) / RESULT
    target.parent.mkdir(parents=True, exist_ok=True)
    extras = {
        "element": _write_element(array.element, target.parent),
        "frequency_hz": array.frequency_hz,
        "radius": array.radius,
        "names": array.names,
    }
    optional = {
        "normals": None if array.normals is None else array.normals.tolist(),
        "coupling": _write_coupling(array.coupling, target.parent),
        "failed": array.failed or None,
    }
    extras |= {key: value for key, value in optional.items() if value is not None}
    body = _adapter(type(record)).dump_python(record)
    content = {"format": FORMAT, **body, "array": extras, "positions": array.positions.tolist()}
    # One key a line: short enough to read, and quick at a million elements.
    lines = [b'"%s": %s' % (key.encode(), _as_json(key, value)) for key, value in content.items()]
    write_atomically(target, b"{\n" + b",\n".join(lines) + b"\n}\n")


def _as_json(key: str, value: Any) -> bytes:
    """Pydantic prints numbers ten times faster; `json` escapes any text, and refuses a NaN."""
    with suppress(PydanticSerializationError):
        text = to_json(value, inf_nan_mode="constants") if key in LONG_KEYS else b""
        if text and text.isascii() and b"NaN" not in text and b"Infinity" not in text:
            return text
    return json.dumps(value, allow_nan=False, default=_as_python).encode()


def read(kind: type[T], path: str | PathLike[str]) -> T:
    source = Path(path) / RESULT if Path(path).is_dir() else Path(path)
    try:
        content = json.loads(read_text(source))
        check_format(source, content["format"], FORMAT)
        extras = content["array"] | {
            "element": _read_element(content["array"]["element"], source.parent),
            "coupling": _read_coupling(content["array"].get("coupling"), source.parent),
        }
        return _adapter(kind).validate_python(
            content | {"array": Array(content["positions"], **extras)}
        )
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: truncated, or not JSON") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{source}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except (KeyError, TypeError) as error:
        raise InputError(f"{source} is not an arraysynth result (at {error})") from None


def check_format(source: Path, found: object, known: int) -> None:
    if found != known:
        raise InputError(
            f"{source} has format {found}, but this version reads format {known}; "
            "upgrade arraysynth"
        )


def _as_python(value: object) -> Any:
    """A call's arguments are stored as they were given, and may be NumPy's numbers."""
    if not isinstance(value, np.generic | np.ndarray):
        raise TypeError(f"a {type(value).__name__} cannot be stored")
    return value.tolist()


def _write_element(element: Element | None, folder: Path) -> dict[str, Any] | None:
    if element is None:
        return None
    for name, model in MODELS.items():
        if type(element) is model:
            return {"model": name, **vars(element)}
    if not isinstance(element, TabulatedElement):
        raise InputError(f"a {type(element).__name__} cannot be stored", "element")
    return _write_arrays("element", element.to_arrays(), folder)


def _write_coupling(coupling: Coupling | None, folder: Path) -> dict[str, Any] | None:
    if coupling is None:
        return None
    tables = {key: getattr(coupling, key) for key in ("matrix", "frequencies_hz", "impedances_ohm")}
    entry = _write_arrays("coupling", {k: v for k, v in tables.items() if v is not None}, folder)
    return entry | {key: getattr(coupling, key) for key in ("radiates", "compensate", "names")}


def _write_arrays(stem: str, arrays: dict[str, np.ndarray], folder: Path) -> dict[str, Any]:
    # Named by content, so that a sweep's designs share one file and none is ever overwritten.
    digest = hashlib.sha256()
    for key in sorted(arrays):
        digest.update(np.ascontiguousarray(arrays[key]).tobytes())
    target = folder / f"{stem}-{digest.hexdigest()[:DIGEST_LETTERS]}.npz"
    if not target.exists():
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, **arrays)
        write_atomically(target, buffer.getvalue())
    return {"file": target.name}


def _read_element(entry: dict[str, Any] | None, folder: Path) -> Element | None:
    if entry is None:
        return None
    if "model" in entry:
        return MODELS[entry["model"]](**{k: v for k, v in entry.items() if k != "model"})
    return _read_arrays("element pattern", entry, folder, TabulatedElement.from_arrays)


def _read_coupling(entry: dict[str, Any] | None, folder: Path) -> Coupling | None:
    if entry is None:
        return None
    stated = {key: value for key, value in entry.items() if key != "file"}
    return _read_arrays("coupling", entry, folder, lambda arrays: Coupling(**arrays, **stated))


def _read_arrays(what: str, entry: dict[str, Any], folder: Path, make: Callable[[dict], T]) -> T:
    source = folder / Path(entry["file"]).name
    try:
        with np.load(source, allow_pickle=False) as arrays:
            return make(dict(arrays))
    except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"the result's {what}, {source}, cannot be read: {error}") from None
