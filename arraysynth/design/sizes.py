"""Size limits that follow from the array alone, so that a refusal comes before any work."""

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.symmetry import SYMMETRIES
from arraysynth.errors import check_choice
from arraysynth.limits import MAX_MATRIX_ENTRIES, check_size
from arraysynth.masks import Mask
from arraysynth.patterns.grid import Grid

MAX_SEARCHED_ELEMENTS = 50_000  # the thinnest sampling then takes about half a gigabyte
MAX_SHAPED_ELEMENTS = 2048
MAX_PENCIL_CONTROLS = 4096  # the normal matrix of so many complex ones takes half a gigabyte
RATIO_SAMPLES = 81 * 12  # to a lobe's width, over all the cuts of a sidelobe ratio
MASK_DENSITY = {True: 16, False: 5}  # samples to a lobe for least squares, on a line and a plane


def check_search(array: Array, key: str, ratio: bool = False, remedy: str = "") -> None:
    check_size(len(array), MAX_SEARCHED_ELEMENTS, f"elements to search on the pattern{remedy}", key)
    if ratio and array.axis is None:
        entries = RATIO_SAMPLES * array.extent[:2].max() * len(array)
        what = 'directions x elements for a sidelobe ratio (minimise = "level" takes more)'
        check_size(entries, MAX_MATRIX_ENTRIES, what, key)


def check_quantising(array: Array, key: str = "search") -> None:
    check_search(array, key, remedy=" (set search to false to round them)")


def check_optimising(array: Array, key: str = "optimise") -> None:
    entries = Grid.of(array, MASK_DENSITY[array.axis is not None]).count * len(array)
    check_size(4 * entries, MAX_MATRIX_ENTRIES, "directions x elements to design for yield", key)


def check_mask(array: Array, mask: Mask, control: str, symmetry: str, key: str = "mask") -> None:
    if mask._peak is not None and control != "phase" and array._lattice is not None:
        # On a lattice the cone solver holds no table of directions.
        check_choice(symmetry, SYMMETRIES, "symmetry")
        controls = len(array) // 2 ** SYMMETRIES.index(symmetry)
        check_size(controls, MAX_PENCIL_CONTROLS, "controls for a pencil mask", key)
        return
    entries = Grid.of(array, MASK_DENSITY[array.axis is not None]).count * len(array)
    check_size(4 * entries, MAX_MATRIX_ENTRIES, "directions x controls", key)


def check_subapertures(array: Array, key: str = "array") -> None:
    check_size(len(array), MAX_SHAPED_ELEMENTS, "elements for subapertures", key)
