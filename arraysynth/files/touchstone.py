"""Read the coupling between an array's ports from a Touchstone file, through scikit-rf."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arraysynth import limits
from arraysynth.arrays.coupling import MAX_PORTS, Coupling, checked_impedances
from arraysynth.errors import InputError, check_choice, warn
from arraysynth.files.facts import record
from arraysynth.files.formats import TOUCHSTONE, identify, refusal
from arraysynth.files.numerals import DASHES
from arraysynth.files.text import FilePath, decode, file_error, read_bytes

STEADY = 1e-6  # the relative change up to which a reference impedance is one real number
OPTION_LINE = re.compile(r"(?m)^[ \t]*#([^!\n]*)")
# The words of the option line, in their usual order, each with its default.
OPTIONS = {"[kmg]?hz": "GHz", "[syzgh]": "S", "ma|db|ri": "MA", r"r\s+[-+.\de]+": "R 50"}


def read_coupling(
    path: FilePath,
    *,
    radiates: str | None = None,
    compensate: bool = False,
    impedances_ohm: ArrayLike | None = None,
    pair_by: str = "name",
) -> Coupling:
    """The S-parameters in a Touchstone file of version 1 or 2, for an `Array`'s `coupling`.

    Args:
        radiates, compensate: as in `Coupling`.
        impedances_ohm: the feed's, for all ports or for each in the file's order, where that is
            not the file's own reference. The matrix is renormalised to it.
        pair_by: "name", where the ports and the elements both have names; or "row".
    """
    check_choice(pair_by, ("name", "row"), "pair_by")
    data = read_bytes(path)
    if (known := identify(data, path)) not in (None, TOUCHSTONE):
        raise refusal(path, known, "coupling")
    parsed = _parsed(decode(data, path)[0], path)
    record("kind", f"{TOUCHSTONE.name}, version {parsed.version}")
    matrix, references = _renormalised(parsed, impedances_ohm, path)
    return Coupling(
        matrix,
        frequencies_hz=parsed.f,
        radiates=radiates,
        compensate=compensate,
        impedances_ohm=references,
        names=_names(parsed, path) if pair_by == "name" else None,
    )


def _parsed(text: str, path: FilePath) -> Any:
    try:
        # Not `skrf.Network`, which first tries to unpickle a file, and so would run code in it.
        from skrf.io.touchstone import Touchstone
    except ImportError:
        cause = "is read by scikit-rf; install it with: pip install 'arraysynth[touchstone]'"
        raise file_error(path, cause) from None
    text = _tidied(text)
    ports, stream = _port_count(text, path), io.StringIO(text)
    stream.name = f"file.s{ports}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(stream)
    except (ValueError, IndexError, KeyError, TypeError, AttributeError) as error:
        raise _diagnosis(text, ports, path, error) from None
    if not len(parsed.f):
        raise file_error(path, "holds no data in the Touchstone format")
    if not OPTION_LINE.search(text):
        raise file_error(path, "lacks the line that gives its format, such as '# GHz S MA R 50'")
    if parsed.frequency_nb not in (None, len(parsed.f)):
        cause = f"announces {parsed.frequency_nb} frequencies but holds {len(parsed.f)}"
        raise file_error(path, f"{cause}; it may be truncated")
    if not np.isfinite(parsed.s).all():
        raise file_error(path, "holds values that are not finite")
    if (np.diff(parsed.f) <= 0).any():
        raise file_error(path, f"its frequencies do not ascend; has it really {ports} ports?")
    if parsed.parameter in "ygh" and parsed.version == "1.0":  # scikit-rf scales them as Z
        raise file_error(path, f"holds {parsed.parameter.upper()}-parameters; export S-parameters")
    return parsed


def _tidied(text: str) -> str:
    """As scikit-rf expects it. The format lets the options stand in any order, or be left out."""

    def in_order(line: re.Match[str]) -> str:
        found = {kind: re.search(rf"(?i)\b({kind})\b", line[1]) for kind in OPTIONS}
        if re.sub(rf"(?i)\b({'|'.join(OPTIONS)})\b", "", line[1]).strip():
            return line[0]
        return "# " + " ".join(word[0] if word else OPTIONS[kind] for kind, word in found.items())

    text = text.replace("\N{NO-BREAK SPACE}", " ").translate(DASHES)
    text = re.sub(r"(?im)^[ \t]*![ \t]*port[ \t]*\[(\d+)\][ \t]*=[ \t]*", r"! Port[\1] = ", text)
    return OPTION_LINE.sub(in_order, text, count=1)


def _port_count(text: str, path: FilePath) -> int:
    stated = re.search(r"(?im)^\s*\[number of ports\]\s+(\d+)", text)
    if not (stated := stated or re.fullmatch(r"(?i)\.[syzgh](\d+)p", Path(path).suffix)):
        cause = "does not say how many ports it has; name it like panel.s16p, for 16"
        raise file_error(path, cause)
    limits.check_size(int(stated[1]), MAX_PORTS, f"ports in {path}")
    return int(stated[1])


def _diagnosis(text: str, ports: int, path: FilePath, error: Exception) -> InputError:
    """scikit-rf's own errors name no line and no cause."""
    count = 0
    for number, line in enumerate(text.split("\n"), 1):
        words = line.partition("!")[0].split()
        if not words or words[0][0] in "#[":
            continue
        for word in words:
            try:
                float(word)
            except ValueError:
                hint = "; Touchstone has a decimal point, and blanks between numbers"
                return file_error(path, f"'{word:.30}' is not a number{hint}", number)
        count += len(words)
    if not ports or count % (each := 1 + 2 * ports**2):
        cause = f"its {count:,} numbers do not fit {ports} ports"
        needed = f", which need {each:,} at each frequency" if ports else ""
        return file_error(path, f"{cause}{needed}; it is truncated, or has other ports")
    return file_error(path, f"is not a sound Touchstone file: {str(error).strip():.200}")


def _renormalised(parsed: Any, given: Any, path: FilePath) -> tuple[np.ndarray, np.ndarray]:
    """S against references that are real and the same at every frequency, and those."""
    from skrf.network import renormalize_s

    own = np.array(parsed.z0, complex)
    if own.shape != parsed.s.shape[:2] or not (own.real > 0).all():
        raise file_error(path, "lacks a reference impedance above zero for each port")
    wanted = np.median(own.real, 0)
    if given is not None:
        wanted = checked_impedances(given, parsed.rank, "impedances_ohm")
    if np.allclose(own, wanted, rtol=STEADY, atol=0):
        return parsed.s, wanted
    if given is None:
        warn(
            f"{path}: its reference impedances are complex or change with frequency, and were "
            f"renormalised to about {wanted.mean():.4g} ohms; give the feed's as impedances_ohm"
        )
    new = wanted * np.ones(own.shape, complex)
    return renormalize_s(parsed.s, own, new, "power", parsed.s_def or "power"), wanted


def _names(parsed: Any, path: FilePath) -> tuple[str, ...] | None:
    """Bare numbers count the ports, and name nothing."""
    names = tuple(str(name).strip() for name in parsed.port_names or ())
    counted = names == tuple(str(port + 1) for port in range(len(names)))
    if any(names) and not all(names):
        warn(f"{path} has no name for port {names.index('') + 1}, so its ports are taken in order")
    return names if all(names) and not counted else None
