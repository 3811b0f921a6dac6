"""The arrays in .npy, .npz and .mat files, checked before they are loaded."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from arraysynth import limits
from arraysynth.arrays.names import folded
from arraysynth.errors import suggest
from arraysynth.files.text import FilePath, choice_error, file_error

Variables = dict[str, Callable[[], np.ndarray]]  # each is loaded only when asked for

MAT_HEADER = 128
MAT_MATRIX, MAT_COMPRESSED = 14, 15
MAT_COMPLEX = 0x800  # among an array's flags
MAT_PLAIN_CLASSES = {4, *range(6, 16)}  # characters and dense numbers
MAT_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def choose(names: Sequence[str], wanted: str | None, path: FilePath, key: str) -> str:
    """The sheet, variable or beam called `wanted`, in any letter case; or else the only one."""
    if wanted is None:
        if len(names) > 1:
            cause = f"has several {key}s; choose from {', '.join(names)}"
            raise choice_error(path, cause, key, names)
        return names[0]
    alike = [name for name in names if folded(name) == folded(str(wanted))]
    if wanted not in names and len(alike) != 1:
        raise file_error(path, f"has no {key} '{wanted}'; {suggest(str(wanted), names)}", key=key)
    return wanted if wanted in names else alike[0]


def zip_members(data: bytes, path: FilePath) -> list[str]:
    """The names in an archive of bounded size; zipfile never unpacks more than is declared."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    size = sum(member.file_size for member in members)
    limits.check_size(size, limits.MAX_FILE_BYTES, f"unpacked bytes in {path}")
    if any(member.compress_type not in (0, zipfile.ZIP_DEFLATED) for member in members):
        raise file_error(path, "is compressed in a way that Excel and NumPy do not use")
    return [member.filename for member in members]


def npy_array(data: bytes, path: FilePath) -> np.ndarray:
    stream = io.BytesIO(data)
    version, _ = np.lib.format.read_magic(stream)
    formats = np.lib.format
    read_header = formats.read_array_header_1_0 if version == 1 else formats.read_array_header_2_0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about headers that Python 2 wrote
        shape, fortran, dtype = read_header(stream)
    if dtype.hasobject:
        raise file_error(path, "holds pickled objects, which are never loaded; save plain numbers")
    count, held = math.prod(shape), len(data) - stream.tell()
    if count * dtype.itemsize != held or not held:
        cause = f"its header promises {count * dtype.itemsize:,} bytes, but {held:,} follow"
        raise file_error(path, f"is empty, truncated or damaged: {cause}")
    values = np.frombuffer(data, dtype, count, stream.tell())
    return values.reshape(shape, order="F" if fortran else "C")


def npz_variables(data: bytes, path: FilePath) -> Variables:
    def load(member: str) -> np.ndarray:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return npy_array(archive.read(member), path)

    return {name.removesuffix(".npy"): partial(load, name) for name in zip_members(data, path)}


def mat_variables(data: bytes, path: FilePath) -> Variables:
    """The numeric and character arrays. Cells, structs and objects never reach the loader."""
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(data[MAT_HEADER - 4 : MAT_HEADER])
    if order is None:
        raise file_error(path, "is not a MATLAB file of version 5 to 7; save it with -v7")

    def load(name: str, body: memoryview) -> np.ndarray:
        from scipy.io import loadmat

        tag = struct.pack(order + "II", MAT_MATRIX, len(body))
        return loadmat(io.BytesIO(data[:MAT_HEADER] + tag + body), spmatrix=False)[name]

    variables: Variables = {}
    unpacked = 0
    for kind, body in _mat_elements(memoryview(data)[MAT_HEADER:], order):
        if kind == MAT_COMPRESSED:
            stream = zlib.decompressobj()
            tag = stream.decompress(body, 8)
            size = struct.unpack(order + "II", tag)[1]
            unpacked += size
            limits.check_size(unpacked, limits.MAX_FILE_BYTES, f"unpacked bytes in {path}")
            body = memoryview(stream.decompress(stream.unconsumed_tail, size + 1))
            if not stream.eof:
                raise ValueError("a compressed variable is not of its stated size")
        if name := _plain_name(body, order):
            variables[name] = partial(load, name, body)
    return variables


def _mat_elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    start = 0
    while start < len(data):
        kind, size = struct.unpack_from(order + "II", data, start)
        small = kind >> 16  # up to four bytes share a word with their type
        first, size = (start + 4, small) if small else (start + 8, size)
        if first + size > len(data) or small > 4:
            raise ValueError("a variable runs past the end")
        yield kind & 0xFFFF, data[first : first + size]
        start = first + size
        start += 0 if kind == MAT_COMPRESSED else -(size + 4 * bool(small)) % 8


def _plain_name(body: memoryview, order: str) -> str | None:
    """The name of a plain array. SciPy trusts the tags and the shape, so they are checked here."""
    parts = _mat_elements(body, order)
    flags, _ = struct.unpack(order + "II", next(parts)[1])
    if flags & 0xFF not in MAT_PLAIN_CLASSES:
        return None
    (_, shape), (_, name) = next(parts), next(parts)
    count = math.prod(np.frombuffer(shape, order + "u4").tolist())
    for _ in range(2 if flags & MAT_COMPLEX else 1):  # real, then imaginary
        kind, values = next(parts)
        if kind not in MAT_PLAIN_TYPES or count > len(values):
            raise ValueError("a variable holds less than its shape promises")
    return bytes(name).decode("latin-1") if count else None
