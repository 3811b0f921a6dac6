"""Every heading that the readers know, for each kind of table."""

from arraysynth.files.headings import Vocabulary, spellings


def _forms(functions: str, quantities: str) -> str:
    """Every function of every quantity, written before it or after."""
    pairs = [(f, q) for f in functions.split() for q in quantities.split()]
    return " ".join(f"{function}{quantity} {quantity}{function}" for function, quantity in pairs)


def _axis(letter: str) -> str:
    fillers = "pos position coord coordinate loc location offset axis element centre center sta"
    return f"{letter} {_forms(letter, fillers)}"


def _of_weights(parts: str) -> str:
    return f"{parts} {_forms(parts, 'w weight excitation')}"


ELEMENT_ROLES = spellings(
    {
        "name": "name names elementname antennaname antname",
        "source": "source sourcename",
        "port": "port portname",
        "label": "label id element antenna tile",
        "beam": "beam beamname",
        "file": "file filename patternfile",
        "on": "on onoff enable enabled active use used driven excited",
        "off": "off disable disabled inactive terminated terminate failed dead flagged mute muted",
        "status": "status state flag",
        "x": _axis("x"),
        "y": _axis("y"),
        "z": _axis("z") + " height",
        "east": "e east easting",
        "north": "n north northing",
        "up": "u up",
        "real": _of_weights("real re") + " realpart",
        "imaginary": _of_weights("imaginary imag im") + " imaginarypart imagpart",
        "amplitude": _of_weights("amplitude magnitude") + " amplitudes amp ampl mag abs voltage "
        "weight weights excitation excitations taper",
        "amplitude:db": "db",
        "power": "power",
        "gain": "gain gains level",
        "attenuation": "attenuation attenuator atten attn att",
        "phase": _of_weights("phase") + " phases pha ph phs phaseangle phaseshift phaseshifter",
        "angle": "angle ang arg",
        "phase:deg": "deg degrees",
        "phase:rad": "rad radians",
        "rotation": "gamma",
        "polarisation": "pol polarisation polarization",
    }
    | {f"normal_{axis}": _forms("normal norm boresight", axis) + f" n{axis}" for axis in "xyz"}
    # These may well mean something else, and so count only as qualified headings do.
    | {f"label::{word}": word for word in ("ant", "elem", "station", "site", "pad")}
    | {f"{axis}::{mark}": axis + mark for axis in "xyz" for mark in "01cein"}
    | {f"{axis}::{mark}": mark + axis for axis in "xyz" for mark in "dp"}
)
SIZES = ("amplitude", "power", "gain", "attenuation")

POSITIONS = Vocabulary(
    "positions",
    ELEMENT_ROLES,
    ("x", "y", "east"),
    "x, y, z or E, N, U",
    ("positions", "position", "pos"),
    rivals=("x", "y", "east", "north"),
)
EXCITATIONS = Vocabulary(
    "excitations",
    ELEMENT_ROLES,
    ("real", "imaginary", *SIZES, "phase"),
    "real and imaginary, or amplitude and phase",
    ("w", "weights", "excitations", "excitation"),
    rivals=("real", "imaginary", "amplitude", "power", "gain"),
)
WIRING = Vocabulary(
    "wiring",
    ELEMENT_ROLES
    | spellings({"subarray": "subarray subarrays labels group cluster"})
    # A wiring is often sorted by sub-array, and then only these say which element a row is.
    | spellings({f"label::{word}": word for word in ("index", "idx", "n", "no", "nr", "number")}),
    ("subarray", "label"),
    "a column named subarray",
    ("labels", "subarray"),
)

ANGLES = {
    "theta": "theta θ zenith zenithangle za polarangle",
    "phi": "phi φ",
    "elevation": "elevation elev el elevationangle altitude",
    "azimuth": "azimuth azim az azimuthangle",
    "angle": "angle angles",
}
PARTS = {
    "theta": "theta θ",
    "phi": "phi φ",
    "x": "l3x ludwig3x horiz",
    "y": "l3y ludwig3y verti",
    "rhcp": "rhcp rhc right",
    "lhcp": "lhcp lhc left",
    "co": "co copol copolar",
    "cross": "cross cx xpol crosspol crosspolar",
    "vertical": "vertical vpol",
    "horizontal": "horizontal hpol",
    "total": "total",
}
POWERS = "gain realizedgain realisedgain dir directivity g grlz power p powerdensity eirp"


def _field_roles(part: str) -> dict[str, str]:
    """Roles are a measure and a part: "real theta", "power total" and so on."""
    words = PARTS[part]
    fields = " ".join(f"e{word} re{word}" for word in words.split())
    named = f"{fields} {'e field v' if part == 'total' else words}"
    alone = "" if part in (*ANGLES, "total") else words  # "Theta" alone is the angle
    powers = _forms(words, POWERS) + (f" {POWERS}" if part == "total" else "")
    return {
        f"real {part}": _forms("re real", named),
        f"imaginary {part}": _forms("im imag imaginary", named),
        f"size {part}": f"{fields} {alone} {_forms('abs mag magnitude amp amplitude', named)}",
        f"size {part}:db": _forms("db db20 db20normalize", fields if part in ANGLES else named),
        f"power {part}": f"{powers} {_forms('abs mag', powers)}",
        f"power {part}:db": _forms("db db10 db10normalize", powers),
        f"phase {part}": _forms("phase ang angle arg", named),
        f"phase {part}:deg": _forms("angdeg cangdeg", named),
        f"phase {part}:rad": _forms("angrad cangrad", named),
    }


PATTERNS = Vocabulary(
    "pattern",
    spellings({role: words for part in PARTS for role, words in _field_roles(part).items()})
    | spellings(
        ANGLES
        | {
            "frequency": "freq frequency",
            "real total": "re real",
            "imaginary total": "im imag imaginary",
            "size total": "amplitude amp magnitude mag field level pattern s21 s12",
            "size total:db": "db dbi",
            "phase total": "phase",
            "power vertical": "gainv",
            "power horizontal": "gainh",
        }
    ),
    tuple(ANGLES),
    "theta, phi and the field or the gain",
    rivals=tuple(f"{measure} total" for measure in ("real", "imaginary", "size", "power")),
)

BOUNDS = "bound limit mask level gain"
MASKS = Vocabulary(
    "mask",
    spellings(
        {
            "angle": " ".join(ANGLES[name] for name in ("theta", "angle", "azimuth", "elevation")),
            "angle:deg": "deg degrees",
            "u": "u sintheta sinθ",
            "from": f"from start {_forms('from start min', 'angle theta')}",
            "to": f"to stop end {_forms('to stop end max', 'angle theta')}",
            "upper": f"upper max maximum ceiling mask limit {_forms('upper max', BOUNDS)}",
            "lower": f"lower min minimum floor {_forms('lower min', BOUNDS)}",
            "level": "level gain sll envelope",
            "level:db": "db",
        }
    ),
    ("upper", "lower", "level"),
    "angle_deg, and upper_db or lower_db",
)
