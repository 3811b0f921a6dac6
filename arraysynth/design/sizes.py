"""Size limits that follow from the array alone, so that a refusal comes before any work."""

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.symmetry import SYMMETRIES
from arraysynth.errors import check_choice
from arraysynth.limits import MAX_MATRIX_ENTRIES, check_size, whole_number
from arraysynth.masks import Mask
from arraysynth.patterns.grid import Grid

MAX_SEARCHED_ELEMENTS = 50_000  # the thinnest sampling then takes about half a gigabyte
MAX_SHAPED_ELEMENTS = 2048
MAX_PENCIL_CONTROLS = 4096  # the normal matrix of so many complex ones takes half a gigabyte
RATIO_SAMPLES = 81 * 12  # to a lobe's width, over all the cuts of a sidelobe ratio
LINE_DENSITY, PLANE_DENSITY = 16, 5  # samples to a lobe for least squares
MAX_RESTARTS = MAX_POINTS = 10**6  # of least squares


def check_search(array: Array, key: str, ratio: bool = False, remedy: str = "") -> None:
    check_size(len(array), MAX_SEARCHED_ELEMENTS, f"elements to search on the pattern{remedy}", key)
    if ratio and array.axis is None:
        entries = RATIO_SAMPLES * array.extent[:2].max() * len(array)
        what = 'directions x elements for a sidelobe ratio (minimise = "level" takes more)'
        check_size(entries, MAX_MATRIX_ENTRIES, what, key)


def check_quantising(array: Array, key: str = "search") -> None:
    check_search(array, key, remedy=" (set search to false to round them)")


def check_optimising(array: Array, key: str = "optimise") -> None:
    what = "directions x elements to design for yield"
    check_size(_jacobian_entries(array), MAX_MATRIX_ENTRIES, what, key)


def check_mask(array: Array, mask: Mask, control: str, symmetry: str, key: str = "mask") -> None:
    if mask._peak is not None and control != "phase" and array._lattice is not None:
        # On a lattice the cone solver holds no table of directions.
        check_choice(symmetry, SYMMETRIES, "symmetry")
        controls = len(array) // 2 ** SYMMETRIES.index(symmetry)
        check_size(controls, MAX_PENCIL_CONTROLS, "controls for a pencil mask", key)
        return
    check_size(_jacobian_entries(array), MAX_MATRIX_ENTRIES, "directions x controls", key)


def _jacobian_entries(array: Array) -> float:
    """Fields and controls each have a real and an imaginary part."""
    density = PLANE_DENSITY if array.axis is None else LINE_DENSITY
    return 4 * Grid.of(array, density).count * len(array)


def checked_restarts(restarts: int | None) -> int | None:
    return None if restarts is None else whole_number(restarts, "restarts", 0, MAX_RESTARTS)


def check_subapertures(array: Array, key: str = "array") -> None:
    check_size(len(array), MAX_SHAPED_ELEMENTS, "elements for subapertures", key)
