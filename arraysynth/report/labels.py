"""Text in figures. A user's name stays plain text, and fits."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.textpath import text_to_path

from arraysynth.report.numerals import signed as signed
from arraysynth.report.style import inches

MAX_LETTERS = 120  # more than the widest panel holds


def plain(name: str, room: float = 1.3) -> str:
    """`name` as matplotlib must get it to print it as it is, in at most `room` inches.

    A letter that the font lacks becomes its code point, so that names stay distinct.
    """
    font = get_font(findfont(FontProperties(family=["DejaVu Sans"])))
    letters = [
        letter
        if letter.isprintable() and font.get_char_index(ord(letter))
        else f"<{ord(letter):X}>"
        for letter in " ".join(name.split())
    ]
    text, kept = "".join(letters[: 2 * MAX_LETTERS]), min(len(letters), MAX_LETTERS)
    while kept > 2 and _width(text) > room:
        kept -= 1 + kept // 10
        # Long names tend to differ at their ends.
        text = "".join([*letters[: kept - kept // 2], "…", *letters[len(letters) - kept // 2 :]])
    text = text.replace("$", r"\$")
    # A legend drops a label that is empty or starts with an underscore.
    return f" {text}" if text[:1] in ("", "_") else text


def title(axes: Axes, name: str, note: str = "") -> None:
    """A name above the panel's left corner, and a note above its right."""
    room = inches(axes)[0] - (_width(note) + 0.1 if note else 0)
    axes.set_title(plain(name, room), loc="left")
    if note:
        axes.set_title(note, loc="right", fontsize=7.5, color="#444444")


def say_silent(axes: Axes) -> None:
    look: dict[str, Any] = {"ha": "center", "va": "center", "backgroundcolor": "white"}
    axes.text(0.5, 0.5, "radiates nothing", transform=axes.transAxes, **look)


def _width(text: str) -> float:
    font = FontProperties(family=["DejaVu Sans"], size=8.5)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72
