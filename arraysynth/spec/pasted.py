"""TOML as it arrives from a chat, a web page or a word processor."""

import re
import tomllib
import unicodedata
from typing import Any

from arraysynth.errors import InputError
from arraysynth.files.numerals import DASHES

FENCED = re.compile(r"(?ms)^[ \t]*(```+|~~~+)[^\n]*\n(.*?)^[ \t]*\1[ \t]*$")
STRING_OR_ODD = re.compile(
    r'"""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*+"|\'[^\'\n]*+\'|#.*'
    r"|[\u201c\u201e](?P<double>[^\u201c\u201d\n]*+)[\u201c\u201d]"
    r"|\u2018(?P<single>[^\u2018\u2019\n]*+)\u2019|(?P<odd>[^\x00-\x7f])"
)


def parse_toml(text: str, source: object) -> dict[str, Any]:
    """Valid TOML is taken as it is. Other text is first rid of what pasting adds."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        mended = STRING_OR_ODD.sub(_plain, _unfenced(text, source))
    try:
        return tomllib.loads(mended)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source} is not valid TOML: {error}{_hint(mended, error)}") from None


def _unfenced(text: str, source: object) -> str:
    """What a Markdown fence holds, at its own line numbers."""
    blocks = list(FENCED.finditer(text))
    if not blocks:
        return text
    outside = FENCED.sub("", text)
    if len(blocks) > 1 or re.search(r"(?m)^\s*(\[+[\w.]+\]|\w+\s*=)", outside):
        raise InputError(f"{source} has keys outside its first Markdown fence; remove the fences")
    return "\n" * text.count("\n", 0, blocks[0].start(2)) + blocks[0][2]


def _plain(match: re.Match[str]) -> str:
    """Strings and comments stay as they are."""
    if match.lastgroup is None:
        return match[0]
    content = match[match.lastgroup]
    if match.lastgroup != "odd":
        return f'"{content}"' if match.lastgroup == "double" else f"'{content}'"
    return {"Zs": " ", "Cf": ""}.get(unicodedata.category(content), content.translate(DASHES))


def _hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    if not (place := re.search(r"line (\d+), column (\d+)", str(error))):
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    found = line[int(place[2]) - 1 :][:1]
    if not found.isascii():
        return f"; '{found}' is a {unicodedata.name(found, 'special character').lower()}"
    if "\\" in line:
        return "; write a path with / or in single quotes, since \\ starts an escape"
    if line.lstrip().startswith(("```", "~~~")):
        return "; remove this line of a Markdown fence"
    return ""
