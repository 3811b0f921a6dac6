"""Turn a pattern from its file's axes into the array's, where broadside is +z."""

from dataclasses import replace

import numpy as np

from arraysynth.arrays.directions import directions
from arraysynth.arrays.tabulated import MAX_PHI_STEP, SAME_ANGLE, TabulatedElement
from arraysynth.errors import InputError
from arraysynth.files.samples import ANGLE_DECIMALS, Grid, Samples, to_grid
from arraysynth.files.text import FilePath

AXES = {
    f"{sign}{name}": axis if sign == "+" else -axis
    for name, axis in zip("xyz", np.eye(3), strict=True)
    for sign in "+-"
}
PARALLEL = 1e-5  # a direction cosine that counts as zero
ONE_SIDED = 0.25  # length of the power's mean direction: 0 for a dipole, 0.75 for a cosine
FINEST_STEP, FILL_STEP = 1.0, 10.0  # degrees


def upright(normal: np.ndarray) -> np.ndarray:
    """The matrix that takes row vectors to axes with z along `normal`, and the old z up on y."""
    across = np.cross(AXES["+z"], normal)
    size = np.linalg.norm(across)
    across = across / size if size > PARALLEL else AXES["+x"] * np.sign(normal[2])
    return np.stack([across, np.cross(normal, across), normal], 1)


def facing(theta: np.ndarray, phi: np.ndarray, power: np.ndarray) -> str | None:
    """The axis nearest to where most power goes; None for a pattern that favours no side."""
    towards = directions(theta, phi)
    weights = power if _plane_normal(towards) is not None else power * np.hypot(*towards.T[:2])
    mean = weights @ towards / (weights.sum() or 1)
    return max(AXES, key=lambda a: AXES[a] @ mean) if np.linalg.norm(mean) > ONE_SIDED else None


def in_array_axes(samples: Samples, path: FilePath) -> Grid:
    """The samples on a theta-phi grid about broadside."""
    axes = samples.axes
    if np.allclose(axes[2], AXES["+z"], atol=PARALLEL):
        turn = np.round(np.degrees(np.arctan2(axes[0, 1], axes[0, 0])), ANGLE_DECIMALS)
        return to_grid(replace(samples, phi=samples.phi + turn), path)
    if not samples.phased and samples.fields.shape[1] == 2:
        raise InputError("parts without phases cannot be turned; read the total", "polarisation")
    normal = _plane_normal(directions(samples.theta, samples.phi))
    if normal is not None:
        return to_grid(_turned_cut(samples, normal @ axes), path)
    return _resampled(to_grid(samples, path), samples)


def _plane_normal(towards: np.ndarray) -> np.ndarray | None:
    """Of the one plane that holds all these directions, if there is one."""
    spreads, axes = np.linalg.eigh(towards.T @ towards)
    return axes[:, 0] if spreads[0] < PARALLEL**2 * spreads[2] else None


def _turned_cut(samples: Samples, normal: np.ndarray) -> Samples:
    if abs(normal[2]) > PARALLEL:
        raise InputError("is one cut, which does not pass through its boresight", "boresight")
    plane = np.round(np.degrees(np.arctan2(normal[0], -normal[1])), ANGLE_DECIMALS) % 180
    towards = directions(samples.theta, samples.phi) @ samples.axes
    theta = np.degrees(np.arctan2(towards @ directions(90, plane), towards[:, 2]))
    phi = np.full(len(theta), plane)
    own = _unit_vectors(samples.theta, samples.phi) @ samples.axes
    return Samples(theta, phi, _components(samples.fields, own, theta, phi), samples.phased)


def _resampled(grid: Grid, samples: Samples) -> Grid:
    whole = _filled_behind(grid, samples.axes)
    source = TabulatedElement(whole.theta, whole.phi, whole.fields[..., None])
    count = round(90 / max(source.step_deg, FINEST_STEP))
    thetas = np.arange((2 if whole is grid else 1) * count + 1) * 90 / count
    phis = np.arange(4 * count) * 90 / count
    theta, phi = (axis.ravel() for axis in np.meshgrid(thetas, phis, indexing="ij"))
    x, y, z = (local := directions(theta, phi) @ samples.axes.T).T
    own = _unit_vectors(np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)))
    fields = _components(source.field(local, total=True)[..., 0], own @ samples.axes, theta, phi)
    fields = fields if samples.phased else np.abs(fields)
    return Grid(thetas, phis, fields.reshape(len(thetas), len(phis), -1))


def _filled_behind(grid: Grid, axes: np.ndarray) -> Grid:
    """A scan of the front half lacks half of phi. The spline needs it, though it is never read."""
    gaps = np.diff(grid.phi, append=grid.phi[0] + 360)
    last, gap = int(gaps.argmax()), gaps.max()
    backwards = -(directions(90, grid.phi[last] + gap / 2) @ axes)[2]
    if not MAX_PHI_STEP < gap <= 180 + SAME_ANGLE or backwards < 1 - PARALLEL:
        return grid
    share = np.linspace(0, 1, int(gap / min(gaps.min(), FILL_STEP)) + 1)[1:-1]
    before, after = grid.fields[:, [last]], grid.fields[:, [(last + 1) % len(gaps)]]
    phi = np.append(grid.phi, (grid.phi[last] + gap * share) % 360)
    fields = np.concatenate([grid.fields, before + (after - before) * share[:, None]], 1)
    return Grid(grid.theta, np.sort(phi), fields[:, np.argsort(phi)])


def _unit_vectors(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Those of theta and of phi, shape (M, 2, 3)."""
    return np.stack([directions(theta + 90, phi), directions(np.full(len(phi), 90), phi + 90)], 1)


def _components(
    fields: np.ndarray, own: np.ndarray, theta: np.ndarray, phi: np.ndarray
) -> np.ndarray:
    """E-theta and E-phi of fields given along the unit vectors `own`. A scalar stays as it is."""
    if fields.shape[1] == 1:
        return fields
    return np.einsum("mi,mix,mjx->mj", fields, own, _unit_vectors(theta, phi), optimize=True)
