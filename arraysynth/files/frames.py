"""The frame of a file's positions, and whether their size makes sense. Lengths in wavelengths."""

import numpy as np

from arraysynth.arrays.geometry import MAX_EXTENT, SAME_LINE
from arraysynth.errors import warn
from arraysynth.files.facts import record
from arraysynth.files.headings import METRES
from arraysynth.files.text import FilePath, file_error
from arraysynth.files.turning import AXES, upright

FRAMES = ("local", "earth", "plane")
EARTH_AXES = np.array([6_378_137.0, 6_378_137.0, 6_356_752.314])  # WGS 84, in metres
NEAR_SURFACE = 0.003  # of the Earth's radius: about 20 km
SAME_VERTICAL_DEG = 0.2  # the most by which a sphere's and the ellipsoid's differ
LEVEL_GROUND = 0.3  # an array's height over its width
FLAT = 0.02  # a plane's thickness over its width
NOTABLE_TILT_DEG, UPRIGHT_DEG = 5, 85
USUAL_PITCH, LIKELY_PITCH = (0.1, 1.5), (0.25, 1.25)  # as read, and in another unit
ABSURD_PITCH = (0.01, 100)
PITCH_SAMPLES = 1000
NO_UNIT = "states no unit"


def in_array_frame(
    points: np.ndarray, frame: str | None, per_metre: float | None, path: FilePath
) -> np.ndarray:
    """Positions with broadside on +z. Without a `frame`, that which the numbers show."""
    record("frame", "local, as in the file")
    if frame == "local":
        return points
    middle = points.mean(0)
    centred = points - middle
    zenith = _zenith(middle / per_metre) if per_metre else None
    if frame == "plane":
        record("frame", "turned so that its plane is x-y")
        return centred @ _levelling(_normal(centred, path))
    if frame == "earth" or (zenith is not None and _is_level(centred, zenith)):
        if frame is None:
            warn(f"{path} is Earth-centred, and was turned to east, north and up; see frame")
        record("frame", "Earth-centred, turned to east, north and up")
        return centred @ upright(_normal(centred, path) if zenith is None else _up(centred, zenith))
    _warn_of_tilt(centred, path)
    if np.abs(points).max() > MAX_EXTENT > np.abs(centred).max():
        warn(f"{path} lies far from its origin, as on a map's grid, and was moved to its middle")
        return centred
    return points


def _zenith(metres: np.ndarray) -> np.ndarray | None:
    """The vertical at an Earth-centred point; None if that is not near the surface."""
    if abs(np.linalg.norm(metres / EARTH_AXES) - 1) > NEAR_SURFACE:
        return None
    normal = metres / EARTH_AXES**2
    return normal / np.linalg.norm(normal)


def _up(centred: np.ndarray, zenith: np.ndarray) -> np.ndarray:
    """An array that is level by any model of the Earth is laid exactly level."""
    normal = _fitted_normal(centred) if len(centred) > 3 else None
    if normal is None or abs(normal @ zenith) < np.cos(np.radians(SAME_VERTICAL_DEG)):
        return zenith
    return normal * np.sign(normal @ zenith)


def _is_level(centred: np.ndarray, zenith: np.ndarray) -> bool:
    """A map's northing can be as large as the Earth's radius, but then the array stands on end."""
    return bool(np.ptp(centred @ zenith) <= LEVEL_GROUND * np.ptp(centred, axis=0).max())


def _fitted_normal(centred: np.ndarray) -> np.ndarray | None:
    """Of the plane or line that the points lie in, on the side of +z, or else of +x or +y."""
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    thickness, width, _ = np.sqrt(np.abs(variances))
    if width < SAME_LINE:
        line = axes[:, 2]
        normal = AXES["+z"] - line[2] * line if np.hypot(*line[:2]) > FLAT else AXES["+x"]
    elif thickness > FLAT * width:
        return None
    else:
        normal = axes[:, 0]
    side = next(normal[axis] for axis in (2, 0, 1) if abs(normal[axis]) > FLAT * abs(normal).max())
    return normal * np.sign(side) / np.linalg.norm(normal)


def _normal(centred: np.ndarray, path: FilePath) -> np.ndarray:
    if (normal := _fitted_normal(centred) if centred[:, 2].any() else AXES["+z"]) is None:
        raise file_error(path, "its positions do not lie in one plane", key="frame")
    return normal


def _tilt_deg(normal: np.ndarray) -> float:
    return float(np.degrees(np.arccos(min(normal[2], 1))))


def _levelling(normal: np.ndarray) -> np.ndarray:
    """The least turn that lays a plane flat; one that stands upright keeps its up on +y."""
    if _tilt_deg(normal) > UPRIGHT_DEG:
        return upright(normal)
    from scipy.spatial.transform import Rotation

    return Rotation.align_vectors(normal, AXES["+z"])[0].as_matrix()


def _warn_of_tilt(centred: np.ndarray, path: FilePath) -> None:
    # Any three points lie in a plane, so fewer than four show nothing.
    if len(centred) < 4 or np.ptp(centred[:, 2]) < SAME_LINE:
        return
    normal = _fitted_normal(centred)
    if normal is not None and (tilt := _tilt_deg(normal)) > NOTABLE_TILT_DEG:
        warn(
            f"{path} is flat, but faces {tilt:.0f} degrees from broadside, +z; frame = 'plane' "
            "lays it level, 'earth' takes it as Earth-centred offsets, and 'local' keeps it"
        )


def pitch(points: np.ndarray) -> float:
    """The usual distance to an element's nearest neighbour."""
    from scipy.spatial import KDTree

    asked = points[:: max(len(points) // PITCH_SAMPLES, 1)]
    return float(np.median(KDTree(points, balanced_tree=False).query(asked, 2)[0][:, 1]))


def warn_of_pitch(points: np.ndarray, per_metre: float, path: FilePath) -> None:
    """For positions that were taken as metres for want of a unit."""
    if len(points) < 3 or USUAL_PITCH[0] <= (found := pitch(points)) <= USUAL_PITCH[1] or not found:
        return
    pitches = {unit: found * METRES[unit] for unit in ("mm", "cm", "in", "um", "mil")}
    pitches["wavelengths"] = found / per_metre
    unit = min(pitches, key=lambda name: abs(np.log(2 * pitches[name])))
    likely = LIKELY_PITCH[0] <= pitches[unit] <= LIKELY_PITCH[1]
    if likely or not ABSURD_PITCH[0] < found < ABSURD_PITCH[1]:
        other = f"with unit = '{unit}' they would be {pitches[unit]:.2g}"
        warn(
            f"{path} {NO_UNIT}; as metres, its elements are {found:.3g} wavelengths apart; "
            + (other if likely else "check the unit and frequency_hz")
        )
