"""The problem that users state: the model's own, checked and filled in, with a way to a design."""

from collections.abc import Callable
from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.arrays import ports
from arraysynth.arrays.geometry import Array
from arraysynth.arrays.symmetry import Folding, fold
from arraysynth.design.assess import assess
from arraysynth.design.result import Design
from arraysynth.errors import InputError
from arraysynth.goals.draw import SEARCH, drawn, view_of
from arraysynth.goals.target import Target
from arraysynth.goals.terms import BeamContext, mask_guesses, within_mask
from arraysynth.goals.view import IN_U, IN_V
from arraysynth.layouts.base import Layouts
from arraysynth.layouts.grouped import Free
from arraysynth.masks import Mask
from arraysynth.model import problem as model
from arraysynth.model.coverage import Coverage, follows_wiring, is_plain, on_array
from arraysynth.model.goal import Goal
from arraysynth.model.network import Network, control_shape, unsteered
from arraysynth.model.pattern import in_states
from arraysynth.model.solution import Solution
from arraysynth.patterns.beam import Lobes, find_aim
from arraysynth.patterns.grid import mask_centre
from arraysynth.pytrees import is_traced, namespace
from arraysynth.record.fields import Beam


class Problem(model.Problem):
    """An array, a network, a goal and a coverage, as one pytree for any solver.

    It may be made under `jit`, `vmap` or `grad`, from a traced feed, labels, positions or matching
    references. A goal on the pattern is drawn on the host, so its array and references must be
    plain; `replace` can put traced ones in afterwards.

    Args:
        goal: a `Goal`, or a function of a `Pattern`.
        layouts: the wirings that a search may choose among; free ones, where the network gives a
            number of sub-arrays and no labels.

    >>> import arraysynth as asy, jax
    >>> array = asy.linear_array(16)
    >>> goal = asy.goals.match(asy.tapers.taylor(array, -25))
    >>> problem = Problem(array, asy.Network(subarrays=3, symmetry="mirror"), goal)
    >>> found = asy.solvers.Cluster("exact")(problem, jax.random.key(0))
    >>> problem.design(found).beams[0].labels[8:].tolist()
    [2, 2, 2, 1, 1, 0, 0, 0]
    """

    def __init__(
        self,
        array: Array,
        network: Network,
        goal: Goal | Callable[..., Any],
        coverage: Coverage | None = None,
        layouts: Layouts | None = None,
    ) -> None:
        stated = stated_problem(array, network, goal, coverage, layouts)
        vars(self).update(vars(drawn(stated, list(stated.goal.targets), SEARCH)))

    def design(self, solution: Solution | Any, labels: Any = None) -> Design:
        """Measure a solution afresh; or any controls, with the network's labels or others."""
        if not isinstance(solution, Solution):
            check_design(self, solution, self.network.labels if labels is None else labels)
            return assess(self, self.solution(solution, labels).replace(evaluations=None))
        if labels is not None:
            raise InputError("go with controls; a Solution has its own", "labels")
        if np.ndim(solution.value):
            raise InputError("is a batch of solutions; take its best() or one member", "solution")
        own = self.replace(network=solution.network)  # a search may have chosen another family
        check_design(own, solution.controls, solution.network.labels)
        return assess(self, solution)


def check_design(problem: model.Problem, controls: Any, labels: Any, key: str = "solution") -> None:
    """Controls and labels that come from outside must be a design of this problem."""
    network, controls, labels = problem.network, np.asarray(controls), np.asarray(labels)
    rows, count = control_shape(network)
    if np.atleast_2d(controls).shape != (rows, count):
        reason = f"has controls of shape {controls.shape}, where the network takes {(rows, count)}"
    elif not np.isfinite(controls).all():
        reason = "has controls that are not finite"
    elif labels.shape != network.labels.shape or not np.isin(labels, np.arange(count)).all():
        reason = f"must have a label under {count} for each element, from 0"
    elif labels.ndim == 1 and (labels != labels[network.leaders][network.orbit]).any():
        reason = f"has labels that lack {network.symmetry} symmetry"
    else:
        return
    raise InputError(reason, key)


def stated_problem(
    array: Array,
    network: Network,
    goal: Goal | Callable[..., Any],
    coverage: Coverage | None = None,
    layouts: Layouts | None = None,
) -> Problem:
    """Complete, but for its regions, which a preset draws as each of its solvers needs them."""
    for item, kind, key in ((array, Array, "array"), (network, Network, "network")):
        if not isinstance(item, kind):
            raise InputError(f"must be an instance of {kind.__name__}, not {item!r:.40}", key)
    goal = _with_template(goal if isinstance(goal, Goal) else Goal(goal), array, network)
    problem = object.__new__(Problem)
    network, layouts = _completed(network, array, goal, layouts)
    coverage = checked_coverage(coverage, array, network.grouped)
    vars(problem).update(
        array=array,
        network=network,
        goal=goal,
        coverage=coverage,
        layouts=layouts,
        initial=None,
        top_gain=np.ones(()),
        mixing=None,
        radiators=(),
    )
    if network.labels is None:
        assert layouts is not None
        vars(problem)["network"] = network.replace(labels=layouts.start(problem)[network.orbit])
    return _with_targets(problem)


def checked_coverage(coverage: Coverage | None, array: Array, grouped: bool) -> Coverage:
    if coverage is None:
        return Coverage()
    if not isinstance(coverage, Coverage):
        raise InputError("must be a Coverage, such as Coverage(cone_deg=20, ...)", "coverage")
    if follows_wiring(coverage) and not grouped:
        key = "delays" if coverage.delays == "subarray" else "phase_shifters"
        raise InputError("'subarray' needs a design with sub-arrays", key)
    return on_array(coverage, array)


def checked_count(subarrays: Any, folding: Folding) -> int:
    count = limits.whole_number(subarrays, "subarrays", most=limits.MAX_SUBARRAYS)
    if count > folding.size:
        folded = (
            "" if folding.symmetry == "none" else f" once {folding.symmetry} symmetry is folded"
        )
        raise InputError(
            f"{count} sub-arrays, but only {folding.size} elements{folded}", "subarrays"
        )
    return count


def _with_template(goal: Goal, array: Array, network: Network) -> Goal:
    if goal.template is not None:
        return goal
    if goal.references is not None:
        if goal.references.shape[-1] != len(array):
            reason = (
                f"has {goal.references.shape[-1]} values, but the array has {len(array)} elements"
            )
            raise InputError(reason, "references")
        if ports.compensates(array):  # another design's beam is what is fed already
            pairs = zip(goal.references, goal.names.values(), strict=True)
            rows = [row if beam else ports.as_fed(array, row) for row, beam in pairs]
            goal = goal.replace(references=np.array(rows))
        return goal.replace(template=goal.references)
    if goal.names is not None:
        guesses = [mask_guesses(array, each, network.control)[0] for each in goal.names.values()]
        return goal.replace(template=np.array(guesses))
    main = np.ones(len(array)) if network.main is None else network.main
    if not is_traced(array) and not array._flat:
        main = abs(main) * np.exp(-2j * np.pi * array.centred[:, 2])
    return goal.replace(template=namespace(main).asarray(main)[None], names={"beam1": None})


def _completed(
    network: Network, array: Array, goal: Goal, layouts: Layouts | None
) -> tuple[Network, Layouts | None]:
    folding, main = fold(array, network.symmetry), network.main
    if not is_traced(main):
        main = (
            np.ones(len(array))
            if main is None
            else limits.excitation_vector(main, len(array), "main")
        )
    labels, count = network.labels, network.subarrays
    if layouts is not None and labels is None:
        count = layouts._count(count, folding.size)
    grouped = labels is not None or count is not None
    if labels is not None:
        labels, count = (
            _checked_labels(labels, count, folding) if network.outputs is None else (labels, count)
        )
    elif count is not None:
        count, layouts = checked_count(count, folding), layouts or Free()
    else:
        labels = np.arange(len(array)) if network.symmetry == "none" else folding.orbit
        count = folding.size
    feeds = network.beam_feed
    if feeds is None and goal.references is not None:
        pairs = zip(goal.references, goal.names, strict=True)
        feed = _symmetric(array, folding, main)
        signs = [
            folding.polarity(feed, _symmetric(array, folding, row), f"of beam '{name}'")
            for row, name in pairs
        ]
        feeds = namespace(signs).stack(signs)
    feeds = np.ones(goal.template.shape, int) if feeds is None else feeds
    # Real weights lose nothing on a real, and so symmetric, problem; and they halve the work.
    plain = goal.function is None and not any(map(np.iscomplexobj, (main, feeds, goal.template)))
    plain = plain and array.coupling is None and array._radiator is array.element
    plain = plain and not (array.failed and goal.terms)
    masked = within_mask in goal.terms
    return network.replace(
        main=main,
        labels=labels,
        subarrays=count,
        beam_feed=feeds * ports.working(array) if array.failed else feeds,
        real=network.control == "amplitude" or (network.control == "both" and plain and not masked),
        grouped=grouped,
        orbit=folding.orbit,
        leaders=folding.leaders,
        piece=folding.piece,
    ), layouts


def _symmetric(array: Array, folding: Folding, values: Any) -> Any:
    """Excitations without what failures and compensation have done to their symmetry."""
    if not folding.mirrors:
        return values
    whole = ~np.isin(folding.orbit, folding.orbit[list(array.failed)])
    forms = [values * whole if array.failed and whole.any() else values]
    if not ports.compensates(array):
        return forms[0]
    forms.append(ports.as_stated(array, values))
    images = [image for image, _ in folding.mirrors]
    return min(forms, key=lambda v: sum(np.ptp(abs(v) - abs(v[i])) for i in images) / abs(v).max())


def _checked_labels(labels: Any, count: int | None, folding: Folding) -> tuple[Any, int]:
    if is_traced(labels):
        if count is None:
            raise InputError("is needed beside labels that JAX is tracing", "subarrays")
        return labels, count
    given = limits.finite_array(labels, "labels")
    if given.shape != folding.orbit.shape:
        raise InputError(
            f"has {given.size} values, but the array has {len(folding.orbit)} elements", "labels"
        )
    if (
        np.iscomplexobj(given)
        or (given != given.round()).any()
        or not 0 <= given.min() <= given.max() < len(given)
    ):
        raise InputError("must be whole numbers from 0, with none left out", "labels")
    whole = given.astype(int)
    if not (sizes := np.bincount(whole)).all():
        raise InputError(
            f"count from 0 with none left out, but no element has {sizes.argmin()}", "labels"
        )
    if (split := whole != whole[folding.leaders][folding.orbit]).any():
        raise InputError(
            f"element {split.argmax()} and its mirror image differ, though symmetry ties them",
            "labels",
        )
    if count not in (None, len(sizes)):
        raise InputError(f"is {count}, but the labels hold {len(sizes)} sub-arrays", "subarrays")
    return whole, len(sizes)


def _mask_of(given: Beam | Mask | None) -> Mask | None:
    return given.mask if isinstance(given, Beam) else given


def _with_targets(problem: Problem) -> Problem:
    goal, array = problem.goal, problem.array
    plain = not is_traced(array, goal.references)
    if goal.terms and not plain:
        reason = (
            "is drawn on the host, from a plain array and references; replace() can swap them later"
        )
        raise InputError(reason, "goal")
    targets, tops = [], np.zeros((len(goal.template), 2))
    if plain and (goal.terms or (goal.function and goal.references is not None)):
        targets = [_target(problem, k, given) for k, given in enumerate(goal.names.values())]
        tops = np.array(
            [t.ideal.peak_uv if t.ideal.difference else t.ideal.aim.axis for t in targets]
        )
    problem = problem.replace(goal=goal.replace(targets=tuple(targets), tops=tops))
    if goal.function is None and array.coupling is None:
        return problem
    return problem.replace(**in_states(array, problem.coverage, tops))


def _target(problem: Problem, beam: int, given: Beam | Mask | None) -> Target:
    array, goal = problem.array, problem.goal
    weights = np.ones(len(array)) if is_traced(goal.template) else goal.template[beam]
    if isinstance(given, Mask):
        u, v = mask_centre(array, given)[0]
        aim = find_aim(array, weights, "sum", np.array([u, v]))
    else:
        aim = given.metrics._aim if given else find_aim(array, weights)
    ideal = matched = Lobes(array, weights, aim)
    if not is_traced(problem.network):
        made = unsteered(problem.network, problem.start())[beam]
        matched = Lobes(array, made, aim) if made.any() else ideal
    across = {0: IN_V, 90: IN_U}.get(aim.plane_deg)  # type: ignore[call-overload]
    even = any(np.array_equal(flip, across) for flip in view_of(problem, beam, ideal, False).flips)
    context = BeamContext(beam, len(goal.names), matched, even, not is_plain(problem.coverage))
    target = Target(ideal, ideal, carried=_mask_of(given))
    for term in goal.terms:
        target = term(target, context)
    return target
