"""Read positions, excitations, patterns, coupling and masks; write designs for other programs."""

from arraysynth.files.elements import read_element
from arraysynth.files.excitations import read_excitations
from arraysynth.files.exports import write_cst, write_hfss, write_matrix, write_table
from arraysynth.files.mask_tables import read_mask
from arraysynth.files.positions import read_array
from arraysynth.files.touchstone import read_coupling

__all__ = [
    "read_array",
    "read_coupling",
    "read_element",
    "read_excitations",
    "read_mask",
    "write_cst",
    "write_hfss",
    "write_matrix",
    "write_table",
]
