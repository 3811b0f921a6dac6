"""What a column's heading says: the quantity, and its unit."""

import math
import re
import unicodedata
from dataclasses import dataclass


def spellings(meanings: dict[str, str]) -> dict[str, str]:
    """Map each blank-separated spelling to its meaning."""
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


UNITS = spellings(
    {
        "m": "m meter meters metre metres",
        "cm": "cm centimeter centimeters centimetre centimetres",
        "mm": "mm millimeter millimeters millimetre millimetres",
        "um": "um micron microns micrometer micrometers micrometre micrometres",
        "km": "km kilometer kilometers kilometre kilometres",
        "in": "in inch inches",
        "mil": "mil mils",
        "ft": "ft foot feet",
        "wavelengths": "wavelengths wavelength lambda lambdas lambda0 wl λ λ0",
        "deg": "deg degs degree degrees",
        "rad": "rad rads radian radians",
        "linear": "linear lin",
        "db": "db dbi dbic dbv dbvm decibel decibels",
        "v": "v volt volts vm",
        "mv": "mv mvm",
        "w": "w watt watts",
    }
    | {unit: unit for unit in ("uv", "kv", "mw", "uw", "nw", "kw", "dbm", "dbw", "percent")}
    | {unit: unit for unit in ("hz", "khz", "mhz", "ghz", "thz")}
)
METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "km": 1e3}
METRES |= {"in": 0.0254, "mil": 2.54e-5, "ft": 0.3048}
DEGREES = {"deg": 1, "rad": 180 / math.pi}
HERTZ = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
VOLTS = {"v": 1, "mv": 1e-3, "uv": 1e-6, "kv": 1e3}
WATTS = {"w": 1, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "kw": 1e3}
SYMBOLS = str.maketrans({"°": " deg ", "μ": "u", '"': " in ", "%": " percent "})
MAX_HEADING = 200  # characters; anything longer is prose


@dataclass(frozen=True)
class Heading:
    """`role` is "" for an unknown column. `unit` is "" if absent, and verbatim if unknown."""

    text: str
    role: str = ""
    unit: str = ""

    @property
    def understood(self) -> bool:
        return bool(self.role) and (not self.unit or self.unit in UNITS)


@dataclass(frozen=True)
class Vocabulary:
    """The headings that one reader knows.

    Attributes:
        roles: from a heading, in lower case without punctuation, to "role" or "role:unit".
        needed: a row is the header only if it has one of these roles.
        wanted: those columns in words, for messages.
        variables: names of an array that is the whole table, in a .mat or .npz file.
    """

    roles: dict[str, str]
    needed: tuple[str, ...]
    wanted: str
    variables: tuple[str, ...] = ()

    def parse(self, text: str) -> Heading:
        words = words_of(text[:MAX_HEADING].lstrip("%"))
        for count in range(len(words), 0, -1):
            if meaning := self.roles.get("".join(words[:count])):
                role, _, implied = meaning.partition(":")
                return Heading(text, role, unit_of(" ".join(words[count:])) or implied)
        return Heading(text)


def words_of(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().translate(SYMBOLS)
    return re.findall(r"[^\s_()\[\]{}/,.:;#*|-]+", plain)


def unit_of(text: str) -> str:
    """The standard name of a unit, as in "[mm]" or "in degrees"; the bare words if unknown."""
    words = words_of(text)
    words = words[1:] if words[1:] and words[0] == "in" else words
    return UNITS.get("".join(words), " ".join(words))


def _axis(letter: str) -> str:
    fillers = "pos position coord coordinate loc location offset axis element centre center"
    return " ".join(f"{letter} {letter}{filler} {filler}{letter}" for filler in fillers.split())


TEXT_ROLES = ("name", "source", "port", "label", "beam")
ELEMENT_ROLES = spellings(
    {
        "name": "name names elementname antennaname antname",
        "source": "source sourcename",
        "port": "port portname",
        "label": "label id element antenna tile",
        "beam": "beam beamname",
        "x": _axis("x"),
        "y": _axis("y"),
        "z": _axis("z") + " height",
        "east": "e east easting",
        "north": "n north northing",
        "up": "u up",
        "real": "real re realpart",
        "imaginary": "imaginary imag im imaginarypart imagpart",
        "amplitude": "amplitude amplitudes amp ampl magnitude mag abs voltage weight weights "
        "excitation excitations taper",
        "amplitude:db": "db",
        "power": "power",
        "phase": "phase phases pha ph phs phaseangle phaseshift",
        "angle": "angle ang arg",
        "phase:deg": "deg degrees",
        "phase:rad": "rad radians",
        "rotation": "gamma",
    }
)
for _part in ("real", "re", "imaginary", "imag", "im", "amplitude", "magnitude", "phase"):
    for _noun in ("w", "weight", "excitation"):
        ELEMENT_ROLES[_part + _noun] = ELEMENT_ROLES[_noun + _part] = ELEMENT_ROLES[_part]
