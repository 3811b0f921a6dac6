"""Every format that is known by name, whether or not it is read."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from arraysynth.errors import InputError
from arraysynth.files.grasp import read_cut
from arraysynth.files.msi import read_msi
from arraysynth.files.nec import read_nec
from arraysynth.files.samples import Samples
from arraysynth.files.simulators import read_ffd, read_ffe, read_ffs
from arraysynth.files.text import SAMPLE_BYTES, FilePath, file_error

# Where each kind of content belongs.
USES = {
    "positions": "array.file, or to read_array",
    "excitations": "a beam's file, or to read_excitations",
    "pattern": "array.element, or to read_element",
    "coupling": "array.coupling, or to read_coupling",
    "mask": "a mask's file, or to read_mask",
    "spec": "arraysynth run",
    "result": "arraysynth.load",
}
CONTENTS = {"pattern": "an element pattern", "mask": "a mask"}


@dataclass(frozen=True)
class Format:
    """A format that is not a plain table.

    Attributes:
        suffix, signature: regular expressions, for the name's ending and for the file's start.
        kind: a key of `USES`; or None if it is not read, and then `advice` says what to do.
    """

    name: str
    suffix: str | None
    signature: str | None = None
    kind: str | None = None
    read: Callable[[str, FilePath, float | None], Samples] | None = None
    advice: str = "export the far field over theta and phi as text"


def _rows(*widths: int) -> str:
    number = r"[-+.\d][-+.\deE]*+"
    return "".join(rf"\s*+{number}(?:[ \t,]++{number}){{{n - 1}}}[ \t]*+\n" for n in widths)


METADATA = Format("PyAEDT's antenna metadata", None, r'"element_pattern"\s*:', "positions")
TOUCHSTONE = Format(
    "a Touchstone file",
    r"[syz]\d+p|ts",
    r"^#[ \t]*[kmg]?hz[ \t]+[syzgh][ \t]+(ma|db|ri)\b",
    "coupling",
)
AS_TABLE = "save the table as .csv or .xlsx"
FORMATS = (
    METADATA,
    Format("an arraysynth result", None, r'\A\{\s*"format": \d+,\s*"', "result"),
    Format("a spec", "toml", r"^\[array\]", "spec"),
    Format("an HFSS far field", "ffd", rf"\A{_rows(3, 3)}\s*frequenc", "pattern", read_ffd),
    Format("a CST far-field source", "ffs", r"\A// CST Farfield Source", "pattern", read_ffs),
    Format("a FEKO far field", "ffe", r"^##File Type: *Far ?field", "pattern", read_ffe),
    Format("a GRASP cut file", "cut", rf"\A.*\n{_rows(7, 4)}", "pattern", read_cut),
    Format("an MSI Planet pattern", "msi|pln", r"^HORIZONTAL[ \t]+\d+\s*$", "pattern", read_msi),
    Format(
        "NEC output",
        None,
        r"NUMERICAL ELECTROMAGNETICS CODE|- RADIATION PATTERNS -",
        "pattern",
        read_nec,
    ),
    TOUCHSTONE,
    Format("a NEC input deck", "nec", advice="run it, and give its output"),
    Format("a GRASP grid", "grd", advice="export spherical cuts, as a .cut file"),
    Format("a spherical-wave expansion", "sph|swe"),
    Format("a FEKO near field", "efe|hfe", r"^##File Type: .*Near ?field"),
    Format("an XFdtd pattern", "uan", r"\Abegin_<parameters>"),
    Format("a TIA-804 pattern", "adf", r"\AREVNUM:,", advice="use the maker's MSI file"),
    Format("a simulator's project", "aedtz?|hfss|cst|cfx|fek|tor"),
    Format("an HDF5 file", None, r"\A\x89HDF", advice=AS_TABLE),
    Format("a FITS file", None, r"\ASIMPLE  =", advice=AS_TABLE),
    Format("a Parquet file", "parquet", advice=AS_TABLE),
    Format("a PDF document", None, r"\A%PDF-", advice=AS_TABLE),
    Format("an OpenDocument or binary workbook", "ods|xlsb|numbers", advice=AS_TABLE),
    Format("a compressed archive", "zip|gz|7z|rar|bz2|xz", advice="unpack it"),
)


def identify(data: bytes, path: FilePath) -> Format | None:
    """By what the file starts with, and else by its name. None for what may be a table."""
    # Signatures are ASCII, so dropping zeros and byte-order marks serves for every encoding.
    start = data[:SAMPLE_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    head = re.sub(r"\r+\n?", "\n", start.decode("latin-1"))
    suffix = Path(path).suffix.lower().lstrip(".")
    by_start = (f for f in FORMATS if f.signature and re.search(f"(?im){f.signature}", head))
    by_name = (f for f in FORMATS if f.suffix and re.fullmatch(f.suffix, suffix))
    return next(by_start, None) or next(by_name, None)


def misplaced(path: FilePath, name: str, kind: str, wanted: str) -> InputError:
    """The error for a file that belongs to another key."""
    cause = f"is {name}, not {CONTENTS.get(wanted, wanted)}"
    return file_error(path, f"{cause}; give it to {USES[kind]}")


def refusal(path: FilePath, known: Format, wanted: str) -> InputError:
    if known.kind is None:
        return file_error(path, f"is {known.name}, which is not read; {known.advice}")
    return misplaced(path, known.name, known.kind, wanted)
