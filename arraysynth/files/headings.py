"""What a column's heading says: the quantity, and its unit."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace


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
        "db": "db dbi dbic dbv dbvm dbmvm dbuvm dbwm^2 dbwm2 decibel decibels",
        "v": "v volt volts vm",
        "mv": "mv mvm",
        "w": "w watt watts wm^2 wm2 wsr",
        "mw": "mw mwm^2 mwm2 mwcm^2 mwcm2 mwsr",
    }
    | {unit: unit for unit in ("uv", "kv", "uw", "nw", "kw", "dbm", "dbw", "percent")}
    | {unit: unit for unit in ("hz", "khz", "mhz", "ghz", "thz")}
)
METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "km": 1e3}
METRES |= {"in": 0.0254, "mil": 2.54e-5, "ft": 0.3048}
DEGREES = {"deg": 1, "rad": 180 / math.pi}
HERTZ = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
VOLTS = {"v": 1, "mv": 1e-3, "uv": 1e-6, "kv": 1e3}
WATTS = {"w": 1, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "kw": 1e3}
SYMBOL_OF = {
    unit.lower(): unit for unit in ("dB", "dBm", "dBW", "V", "mV", "W", "mW", "Hz", "MHz", "GHz")
}
SYMBOLS = str.maketrans({"°": " deg ", "μ": "u", '"': " in ", "%": " percent "})
MAX_HEADING = 200  # characters; anything longer is prose
NAME_ROLES = ("source", "port", "name", "label")
TEXT_ROLES = (*NAME_ROLES, "beam", "file", "on", "off", "status")

DATA = re.compile(r"[-+.]*\d")
MAX_PREFIX, MAX_WORDS = 3, 10
# These say whose a quantity is, or how it was found. Any other word after it may be a unit.
SUFFIX = re.compile(
    r"ecef|itrf|etrs|wgs84|enu|local|global|rel|relative|abs|absolute|pos|position|coord|values?"
    r"|set|setting|nominal|norm|normali[sz]ed|cal|calibrated|meas|measured|sim|simulated|design"
    r"|ideal|elem|element|ant|antenna|array|station|tx|rx|sum|diff|difference|delta"
    r"|no|nr|num|number|id|index|name|flag|angle"
)
# These make another quantity of it, as in "phase error" and "normal x".
OTHER_QUANTITY = re.compile(
    r"err|error|errors|std|stdev|dev|deviation|sigma|rms|tol|tolerance|uncertainty|var|variance"
    r"|min|max|peak|mean|range|step|size|width|length|spacing|pitch|count|normal|dir|direction"
    r"|rot|rotation|vel|velocity|scan|steer|steering|reflection|reflected|impedance|noise|ripple"
    r"|axial|ratio|s\d\d|[\d.]+|.*=.*"
)
WORD_BREAK = re.compile(r"(?<=[a-z])(?!(?<=d)B)(?=[A-Z])|(?=dB)|(?<=[A-Z])(?=[A-Z][a-z]{2})")
JOINED_UNIT = re.compile(r"(?i)(?<=[a-z])(?=(mm|cm|km|deg|rad|dbi?)$)")


@dataclass(frozen=True)
class Heading:
    """`role` is "" for an unknown column. `unit` is "" if absent, and verbatim if unknown.

    `qualifier` holds the other words of a heading such as "ITRF-X" or "Tx phase".
    """

    text: str
    role: str = ""
    unit: str = ""
    qualifier: str = ""

    @property
    def understood(self) -> bool:
        return bool(self.role) and (not self.unit or self.unit in UNITS)


@dataclass(frozen=True)
class Vocabulary:
    """The headings that one reader knows.

    Attributes:
        kind: what such a table holds.
        roles: from a heading, in lower case without punctuation, to "role:unit:qualifier", of
            which the last two may be left out.
        needed: a row is the header only if it has one of these roles.
        wanted: those columns in words, for messages.
        variables: names of an array that is the whole table, in a .mat or .npz file.
        rivals: roles that are other ways to say the same.
    """

    kind: str
    roles: dict[str, str]
    needed: tuple[str, ...]
    wanted: str
    variables: tuple[str, ...] = ()
    rivals: tuple[str, ...] = ()

    def parse(self, text: str) -> Heading:
        short = text[:MAX_HEADING].lstrip("%")
        if DATA.match(short):  # a search for the header tries every row, split in every way
            return Heading(text)
        words = words_of(short)
        plain = Heading(text)
        for count in range(len(words), 0, -1):
            if meaning := self.roles.get("".join(words[:count])):
                plain = _heading(text, meaning, words[count:])
                break
        return plain if plain.understood else self._qualified(text, short) or plain

    def without_rivals(self, headings: list[Heading]) -> list[Heading]:
        """A qualified heading counts only where no plain one gives the same."""
        plain = {h.role for h in headings if h.understood and not h.qualifier}
        plain |= set(self.rivals) if plain & set(self.rivals) else set()
        return [Heading(h.text) if h.qualifier and h.role in plain else h for h in headings]

    def _qualified(self, text: str, short: str) -> Heading | None:
        words = words_of(JOINED_UNIT.sub(" ", WORD_BREAK.sub(" ", short)))
        if len(words) > MAX_WORDS:
            return None
        bracketed = re.fullmatch(r"[^(\[]+[(\[]([^(\[]+)[)\]]\s*", short)
        stated = words_of(bracketed[1]) if bracketed and unit_of(bracketed[1]) in UNITS else []
        for start in range(min(len(words), MAX_PREFIX + 1)):
            for end in range(len(words), start, -1):
                spelling = "".join(words[start:end])
                if (meaning := self.roles.get(spelling)) and spelling not in UNITS:
                    found = _with_qualifier(text, meaning, words[:start], words[end:], stated)
                    if found:
                        return found
        return None


def _heading(text: str, meaning: str, unit: list[str]) -> Heading:
    role, implied, qualifier = f"{meaning}::".split(":")[:3]
    return Heading(text, role, unit_of(" ".join(unit)) or implied, qualifier)


def _with_qualifier(
    text: str, meaning: str, before: list[str], after: list[str], stated: list[str]
) -> Heading | None:
    """The heading, if the words round its quantity are a unit and a harmless qualifier."""
    unit = stated or [word for word in after if not SUFFIX.fullmatch(word)]
    others = before + [word for word in after if word not in unit]
    if not unit and len(before) == 1 and len(before[0]) > 1 and before[0] in UNITS:
        unit, others = before, others[1:]
    heading = _heading(text, meaning, unit)
    heading = replace(heading, qualifier=" ".join(others) or heading.qualifier)
    # A lone letter makes a symbol, as in "dX"; and an angle or a beam can be that of anything.
    if any(len(w) == 1 or w in UNITS or OTHER_QUANTITY.fullmatch(w) for w in others):
        return None
    vague = others and heading.role in ("angle", "beam", "rotation")
    return heading if heading.understood and not vague else None


def words_of(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().translate(SYMBOLS)
    return re.findall(r"[^\s_()\[\]{}/,.:;#*|?-]+", plain)


def unit_of(text: str) -> str:
    """The standard name of a unit, as in "[mm]" or "in degrees"; the bare words if unknown."""
    words = words_of(text)
    words = words[1:] if words[1:] and words[0] == "in" else words
    return UNITS.get("".join(words), " ".join(words))
