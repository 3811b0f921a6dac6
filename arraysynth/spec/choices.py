"""The words by which a spec names a shape, an element, a taper or a mask."""

from collections.abc import Callable

from arraysynth import masks, tapers
from arraysynth.arrays import shapes
from arraysynth.arrays.geometry import Array
from arraysynth.record.storage import MODELS

TAPERS = {
    name.replace("_", "-"): getattr(tapers, name) for name in tapers.__all__ if name != "steer"
}
SHAPES: dict[str, Callable[..., Array]] = {
    "linear": shapes.linear_array,
    "rectangular": shapes.rectangular_array,
    "circular": shapes.circular_array,
    "cylindrical": shapes.cylindrical_array,
    "arc": shapes.arc_array,
}
MASKS: dict[str, Callable[..., masks.Mask]] = {
    "pencil": masks.pencil,
    "flat-top": masks.flat_top,
    "cosecant-squared": masks.cosecant_squared,
}
MODEL_NAMES = ("isotropic", *MODELS)
PAIRINGS = ("name", "row")  # of a file's rows or ports with the elements
