"""Columns that switch an element or a port off."""

import re

import numpy as np

from arraysynth.errors import warn
from arraysynth.files.facts import record
from arraysynth.files.headings import spellings
from arraysynth.files.table import Column, Table

# "yes" and "no" answer the heading. The others name a state, except in "Terminated: off".
WORDS = spellings(
    {
        "yes": "1 true t yes y x ✓ wahr ja vrai oui verdadero sí si vero",
        "no": "0 false f no n - falsch nein faux non falso",
        "on": "on enabled active ok good driven",
        "off": "off disabled inactive terminated failed dead bad broken faulty",
    }
)
OFF_UNDER = {"on": ("no", "off"), "off": ("yes", "off"), "status": ("off",)}


def switched_on(table: Table) -> np.ndarray:
    """True for each row that no column switches off."""
    on = np.ones(len(table), bool)
    for column in table.columns:
        if column.heading.role in OFF_UNDER:
            on &= ~_switched_off(table, column)
    if not on.any():
        raise table.error("switches every element off")
    return on


def _switched_off(table: Table, column: Column) -> np.ndarray:
    heading = column.heading
    cells = [re.sub(r"[.,]0+$", "", text.casefold()) for text in column.texts()]
    words = WORDS | {"on": "yes", "off": "no"} if heading.role == "off" else WORDS
    said = np.array([words.get(cell or "no", "") for cell in cells])
    if not any(cells):
        return np.zeros(len(cells), bool)
    if heading.role == "status" or heading.qualifier or heading.unit:
        # Such a column may hold anything, as a phase shifter's state or a roll-off.
        if not (said.all() or "off" in said):
            return np.zeros(len(cells), bool)
        if heading.role == "status" and {"yes", "no"} == set(said):
            warn(f"{table.path}: '{heading.text}' is not read; call it 'enabled' or 'failed'")
    elif not said.all():
        row = int((said == "").argmax())
        raise table.error(f"'{cells[row]}' in column '{heading.text}' is not true or false", row)
    off = np.isin(said, OFF_UNDER[heading.role])
    record(f"column '{heading.text}'", f"switches {off.sum():,} off")
    return off
