"""The wirings that a search may choose among: a start, and a move."""

from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np

from arraysynth.errors import InputError
from arraysynth.model.network import Network, allowed, gain_towards, nearest_controls
from arraysynth.model.problem import Problem
from arraysynth.pytrees import Tree, namespace

PADDING = -1  # the label of a point that is not there; only the product's own families meet it


class Wiring(NamedTuple):
    """One design, as a search holds it.

    Attributes:
        labels: the sub-array of each point: an element or, under symmetry, a mirrored set.
        controls: (beams, sub-arrays).
    """

    labels: Any
    controls: Any


class Layouts(Tree):
    """A family of wirings. A subclass is a frozen dataclass and a pytree, and needs only `move`.

    Attributes:
        reach: the most points that one move changes. With it, a search updates the pattern in
            place of computing it afresh.
    """

    reach: ClassVar[Any] = None
    # Controls are "fitted" to the goal, or the "mean" of their members', or the move's "own".
    _weights: ClassVar[str] = "fitted"
    _creeps: ClassVar[bool] = False  # unlike wirings lie very many moves apart
    _guided: ClassVar[bool] = False  # a search hands `_move_down` its slopes
    _rates: ClassVar[Any] = None  # of accepting a worse design as a search cools: first, last

    def start(self, problem: Problem) -> Any:
        """Labels for the points, where the network has none: by default, even runs of them."""
        network = problem.network
        return even_runs(len(network.leaders), network.subarrays)

    def move(self, problem: Problem, wiring: Wiring, key: Any) -> Wiring:
        """A neighbouring wiring, drawn at random and traceably; or the same, if none is found."""
        raise NotImplementedError

    # What the product's own families know besides.

    def _adopted(self, problem: Problem) -> Problem:
        """With a start of this family, where it was made for another and has no given wiring."""
        network = problem.network
        count = self._count(network.subarrays if network.grouped else None, len(network.leaders))
        given = problem.layouts is None and network.grouped
        if count is None or given or self._continues(problem.layouts):
            return problem
        network = network.replace(subarrays=count, grouped=True)
        problem = problem.replace(network=network, layouts=self, initial=None)
        labels = namespace(network).asarray(self.start(problem))[network.orbit]
        return problem.replace(network=network.replace(labels=labels))

    def _continues(self, other: "Layouts | None") -> bool:
        """Whether every wiring of `other` is one of its own: they have one type and one setting."""
        return len({jax.tree.structure(each) for each in (self, other)}) == 1

    def _move_down(self, problem: Problem, wiring: Wiring, key: Any, slopes: Any) -> Wiring:
        """A move that may heed how the score changes with each point's own control."""
        return self.move(problem, wiring, key)

    @property
    def _passes_singly(self) -> bool:
        """Whether moves of one point, as `_passes` lists them, reach all of its wirings."""
        return False

    def _passes(self, problem: Problem, labels: Any) -> Any:
        """Whether each point may join each sub-array, (points, sub-arrays)."""
        raise NotImplementedError

    def _design(self, problem: Problem, wiring: Wiring) -> tuple[Network, Any]:
        """The network and the controls, in the problem's own precision, that a search found."""
        network, template = problem.network, problem.goal.template
        network = network.replace(labels=wiring.labels[network.orbit])
        controls = wiring.controls * np.ones(1, template.real.dtype)
        if self._weights == "mean":
            return network, nearest_controls(network, template)
        if self._weights == "fitted":
            controls = allowed(network, controls * gain_towards(network, controls, template))
        return network, controls

    def _controls(self, problem: Problem) -> Any:
        """Those that a search starts from."""
        return problem.start()

    def _count(self, asked: int | None, points: int) -> int | None:
        """The number of sub-arrays, which the family may settle or refuse."""
        return asked

    def _every(self, problem: Problem, most: int) -> np.ndarray | None:
        """All its wirings (count, points), where there are no more than `most`."""
        return None

    def _limits(self, labels: np.ndarray) -> list[tuple[str, float, float]]:
        """For the points' labels, each limit's name, its value, and what the wiring has."""
        return []

    def _options(self, network: Network) -> dict[str, Any]:
        """What a design records of its wiring."""
        return {}

    def _touched(self) -> int | None:
        """The most points whose excitation a move changes, where controls are not fitted."""
        return None if self._weights == "fitted" else self.reach


def check_points(own: int, points: int) -> None:
    if own != points:
        raise InputError("were made for another array, or for another symmetry", "layouts")


def any_of(among: Any, noise: Any) -> Any:
    """The flat index of a random true entry, given `noise` of the same shape."""
    return namespace(among, noise).where(among, noise, -np.inf).argmax()


def even_runs(size: int, count: Any) -> np.ndarray:
    return np.arange(size) * count // size


def members(labels: Any, count: Any) -> Any:
    """How many points each sub-array has."""
    return (labels == namespace(labels).arange(count)[:, None]).sum(1)
