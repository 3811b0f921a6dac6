"""What the host can see in a problem to make it cheaper: a lattice, and a symmetry to fold."""

import math
from typing import Any

import numpy as np

from arraysynth.arrays.geometry import Array
from arraysynth.arrays.lattice import TOLERANCE
from arraysynth.model.network import control_shape, drive, fixed_feed, is_restricted
from arraysynth.model.problem import Problem
from arraysynth.model.region import Region
from arraysynth.pytrees import Tree, group_sums, is_traced, namespace, static
from arraysynth.solvers.cone.lattice import Cells

STRUCTURED_FROM = 64  # unknowns; with fewer, a table is as quick
MOST_FED = 4  # cells to an unknown, as under two mirrors; the lags' cost goes as its square
SORTED_TO = 1000 * TOLERANCE  # wavelengths: coarse enough that images sort alike
SAME = 1e-7  # the relative difference up to which feeds and phases count as equal


class Basis(Tree):
    """Real unknown j adds `share[k, j]` times itself to control `control[k, j]`, of `count`."""

    control: Any
    share: Any
    count: int = static()

    @classmethod
    def plain(cls, count: int, real: bool) -> "Basis":
        """The real parts, and then any imaginary ones."""
        shares = np.ones(count) if real else np.repeat([1, 1j], count)
        return cls(np.arange(len(shares))[None] % count, shares[None], count)

    def controls(self, x: Any) -> Any:
        return group_sums((self.share * x).ravel(), self.control.ravel(), self.count)

    def unknowns(self, controls: Any) -> Any:
        """The nearest."""
        along = (self.share.conj() * controls[self.control]).real.sum(0)
        return along / (abs(self.share) ** 2).sum(0)

    def columns(self, per_control: Any) -> Any:
        """What each unknown gives (n, ...), from what each control gives (Q, ...)."""
        xp = namespace(self, per_control)
        shares = xp.expand_dims(self.share, tuple(range(2, 1 + per_control.ndim)))
        return (shares * per_control[self.control]).sum(0)


class Structure(Tree):
    """For one beam. By default nothing is known.

    Attributes:
        cells: the elements' lattice, where their fields differ by its phases alone.
        folded: a basis of half the size that holds the optimum, and in which fields are real.
        fed: where unknowns feed few elements: those (K, n), and what each gets per unit.
        idle: the numbers of unknowns before and after those n, which feed nothing in this beam.
        floored: the excitations' norm may be bounded.
    """

    cells: Cells | None = None
    folded: Basis | None = None
    fed: tuple[Any, Any] | None = None
    idle: tuple[int, int] = static((0, 0))
    floored: bool = static(True)


def structures(problem: Problem) -> list[Structure]:
    regions = problem.goal.regions
    if is_traced(problem.array, problem.network, regions):
        return [Structure()] * len(regions)
    return [_structure(problem, beam) for beam in range(len(regions))]


def _structure(problem: Problem, beam: int) -> Structure:
    network, region = problem.network, problem.goal.regions[beam]
    plain = Structure(floored=bool(np.isfinite(region.norm.upper).any()))
    gain = np.ones((1, 1, 1, 1)) if region.gain is None else region.gain
    if region.ports is not None or gain.shape[2:] != (1, 1) or network.labels.ndim > 1:
        return plain
    feed = np.asarray(fixed_feed(network))[beam, 0]
    (rows, count), cells = control_shape(network), _cells(problem.array, feed != 0)
    basis, one_state = Basis.plain(count, network.real), len(region.norm.upper) == 1
    if basis.share.size < STRUCTURED_FROM or not one_state:
        return plain.replace(cells=cells)
    labels, folded = np.asarray(network.labels), None
    feed = np.asarray(drive(network, problem.array, region.coverage))[beam, 0, 0]
    free = not network.real and not is_restricted(network) and rows == len(network.beam_feed)
    if free and not np.iscomplex(gain).any():
        folded = _folded(problem.array, region, feed, labels, count)
    one_peak = region.peaks.index.shape[1] == 1
    fed = _fed(folded or basis, labels) if cells is not None and one_peak else None
    if fed is None:
        return plain.replace(cells=cells, folded=folded)
    elements, feed = fed[0], np.real_if_close(fed[1] * feed[fed[0]])
    first, last = np.flatnonzero(feed.any(0))[[0, -1]].tolist()
    fed, idle = (
        (elements[:, first : last + 1], feed[:, first : last + 1]),
        (first, feed.shape[1] - 1 - last),
    )
    return plain.replace(cells=cells, folded=folded, fed=fed, idle=idle)


def _cells(array: Array, fed: np.ndarray) -> Cells | None:
    """Those that hold the `fed` elements. A line is cut into rows, so its tables are short too."""
    if (lattice := array._lattice) is None or not fed.any():
        return None
    lines, index = (lattice.x, lattice.y), np.array(lattice.cells, np.int32)
    pitches = np.eye(2, 3) * [[np.ptp(each) / max(len(each) - 1, 1)] for each in lines]
    corner = index[:, fed].min(1)
    index, origin = (index - corner[:, None]) * fed, [lattice.x[corner[0]], lattice.y[corner[1]], 0]
    if not index.max(1).all():
        along = index.max(1).argmax()
        width = math.isqrt(index.max() + 1)
        index, pitches = np.array(divmod(index[along], width)), np.outer([width, 1], pitches[along])
    rows, columns = (index.max(1) + 1).tolist()
    return Cells(index, np.vstack([pitches, origin]), (rows, columns))


def _folded(
    array: Array, region: Region, feed: np.ndarray, labels: np.ndarray, count: int
) -> Basis | None:
    """Where the array is its own image through its middle, opposite elements may be conjugates.

    Conjugating and reversing the excitations conjugates the field. If that keeps every row, then by
    convexity the mean of an optimum and its image is one too, and its field has one phase.
    """
    image, turn = _images(np.asarray(array.centred)), _common_phase(region)
    if image is None or turn is None or not feed.all():
        return None
    # Control `partner[q]` is `factor[q]` times the conjugate of control q.
    partner, factor, wanted = np.arange(count), np.ones(count, complex), feed.conj() / feed[image]
    partner[labels], factor[labels] = labels[image], turn * wanted
    miss = abs(factor[labels] / turn / wanted - 1).max()
    if (partner[labels] != labels[image]).any() or miss > SAME:
        return None
    own = np.arange(count)
    share = np.select([own == partner, own < partner], [np.sqrt(factor), 1], 1j)
    shares = np.array([share, (own != partner) * factor * share.conj()])
    return Basis(np.array([own, partner]), shares, count)


def _images(places: np.ndarray) -> np.ndarray | None:
    order = np.lexsort(np.rint(places / SORTED_TO).T)
    image = order[::-1][np.argsort(order)]
    return image if abs(places + places[image]).max() <= TOLERANCE else None


def _common_phase(region: Region) -> complex | None:
    """The square of the phase along which all peaks and probes read the field, if there is one."""
    used = np.isfinite(np.broadcast_to(region.probe_bounds.upper, region.probes.index.shape[:2]))
    read = np.append(region.peaks.coefficients, np.asarray(region.probes.coefficients)[used])
    squares = np.sign(read[read != 0].conj() + 0j) ** 2
    return squares[0] if len(squares) and abs(squares - squares[0]).max() <= SAME else None


def _fed(basis: Basis, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    sizes = np.bincount(labels, minlength=basis.count)
    if (sizes[basis.control] * (basis.share != 0)).sum(0).max() > MOST_FED:
        return None
    rank = np.arange(sizes.max())[:, None, None]
    places = np.minimum((np.cumsum(sizes) - sizes)[basis.control] + rank, len(labels) - 1)
    elements = np.argsort(labels, kind="stable")[places].reshape(-1, basis.share.shape[1])
    shares = (basis.share * (rank < sizes[basis.control])).reshape(elements.shape)
    first = np.argsort(shares == 0, axis=0, kind="stable")[: (shares != 0).sum(0).max()]
    return np.take_along_axis(elements, first, 0), np.take_along_axis(shares, first, 0)
