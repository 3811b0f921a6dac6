"""Simulated annealing over any family of wirings, for any goal."""

from dataclasses import KW_ONLY
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from arraysynth.errors import InputError
from arraysynth.host import quick_jit
from arraysynth.layouts.base import Layouts, Wiring
from arraysynth.limits import positive
from arraysynth.model.coverage import follows_wiring
from arraysynth.model.network import control_shape
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution
from arraysynth.pytrees import Tree, in_single, namespace, static
from arraysynth.solvers.anneal.fields import Sampled
from arraysynth.solvers.anneal.newton import schedule_for
from arraysynth.solvers.anneal.rows import Rows
from arraysynth.solvers.anneal.walk import Chain, Pace, walk

ROUNDS = 16
FIRST_TEMPERATURE = 0.1  # dB
MOST_FITTED = 64  # real unknowns to a beam; past this, Newton's cubic cost buys too few moves
DESCENTS = 3
# Many chains, each at a steady rate of accepting a worse design, where weights are fitted.
STEADY_CHAINS, STEADY_RATES, STEADY_GAIN = 16, (0.01, 0.25), 0.3
STEADY_WORK, STEADY_STEPS = 2.8e10, (2, 250)  # products in all; the range of steps to a round
AGREEING, AGREED_DB = 3, 0.02  # so many chains, so near the best, have converged
# Borders that creep across so many points need long walks: two chains, so many times as long.
LONG_WALK_FROM, LONG_WALK = 100, 14
FITTED_RATES = (0.55, 0.03)  # as they cool: higher, since each move is the best of several
# Elsewhere a few, that cool.
COOLING_RATES, COOLING_SPAN = (0.15, 0.002), 30.0  # the temperature adapts in 1/30 of the run
COOLING_WORK, STEPS_PER_POINT = 4e11, 400
# Nearly every swap of thinning fills a null, so a search must at first be let out of its mask.
NULL_PENALTIES = np.geomspace(0.05, 3, ROUNDS, dtype=np.float32)
STEPS_PER_SUBARRAY = 15  # whatever the work: with fewer, a first tiling's pattern is left in places
STEP_OVERHEAD = 2e5  # products that take as long as a step's own bookkeeping
MOVED_WORK, SAMPLE_WORK, ELEMENT_WORK = 4, 30, 300  # and as a moved field, a score, a move


class Plan(NamedTuple):
    """How a search will go. It depends on sizes alone, so it is the same on every machine."""

    fitted: bool  # by `Rows`; otherwise by `Sampled`
    descents: int
    chains: int
    steps: int  # of each chain in each round
    steady: bool = False  # or else the chains cool
    tabu: Any = None  # the style of a tabu search, where they do not anneal at all


class Anneal(Tree):
    """Search a family of wirings, from the problem's own. It runs in single precision.

    Attributes:
        layouts: the family; the problem's when None.
        effort: scales the number of moves.
    """

    layouts: Layouts | None = None
    _: KW_ONLY
    effort: float = static(1.0)

    def __post_init__(self) -> None:
        positive(self.effort, "effort")

    @quick_jit
    def __call__(self, problem: Problem, key: Array) -> Solution:
        """The solution's `history` is the best score after each round."""
        problem = problem if self.layouts is None else self.layouts._adopted(problem)
        plan, single = self._plan(problem), in_single(problem)
        objective, layouts = self._objective(single, plan), in_single(self._layouts(problem))

        def one_round(chains: Chain, index: Array) -> tuple[Chain, Array]:
            numbers = np.arange(plan.chains)
            chains = advance(
                objective, layouts, chains, numbers, key, index, plan.steps, plan.steady
            )
            chains = regrouped(chains) if plan.steady else chains
            return chains, chains.score.min()

        chains, history = lax.scan(
            one_round, first_chains(single, layouts, plan.chains), jnp.arange(ROUNDS)
        )
        best = jax.tree.map(lambda each: each[chains.score.argmin()], chains.best)
        network, controls = self._layouts(problem)._design(problem, best)
        evaluations = float(ROUNDS * plan.steps * plan.chains)
        solution = problem.solution(controls, network.labels)
        return solution.replace(history=history, evaluations=evaluations)

    def _layouts(self, problem: Problem) -> Layouts:
        if (layouts := self.layouts or problem.layouts) is None:
            raise InputError(
                "annealing needs a family of wirings, or a Problem that was made with a number "
                "of sub-arrays",
                "layouts",
            )
        return layouts

    def _plan(self, problem: Problem) -> Plan:
        layouts, network, goal = self._layouts(problem), problem.network, problem.goal
        unknowns = control_shape(network)[1] * (2 - network.real)
        samples = sum(region.bounds.upper.size for region in goal.regions)
        free = layouts._weights == "fitted" and unknowns <= MOST_FITTED
        plain = not (goal.function or goal.matched or follows_wiring(problem.coverage))
        fitted = free and plain and all(each.lower is None for each in goal.regions)
        # Where sub-arrays are steered as one, their places matter far more than their weights.
        descends = goal.function or (goal.regions and not follows_wiring(problem.coverage))
        descents = DESCENTS * (free and not fitted and bool(descends))
        if fitted or descents:
            newton = len(schedule_for(len(network.leaders)))
            parts = 2 if all(each.one_phase for each in goal.regions) else 3
            work = samples * parts * (2 - network.real) * (Rows.entrants + unknowns) * newton
            work = work if fitted else max(samples * len(problem.array) * descents, STEP_OVERHEAD)
            steps = np.clip(STEADY_WORK / (work * STEADY_CHAINS * ROUNDS), *STEADY_STEPS)
            if fitted and layouts._creeps and len(network.leaders) >= LONG_WALK_FROM:
                return Plan(True, 0, 2, max(int(self.effort * steps * LONG_WALK), 1))
            return Plan(fitted, descents, STEADY_CHAINS, max(int(self.effort * steps), 1), True)
        moved = layouts._touched() or len(problem.array)
        slopes = len(problem.array) * layouts._guided
        work = samples * (MOVED_WORK * moved + slopes + SAMPLE_WORK)
        work += STEP_OVERHEAD + ELEMENT_WORK * len(problem.array)
        wanted = STEPS_PER_POINT * max(len(network.leaders), control_shape(network)[1])
        fewest = STEPS_PER_SUBARRAY * control_shape(network)[1] * (layouts._weights == "mean")
        work *= 2 if layouts._weights == "mean" else 1  # as much again goes on its weights
        steps = self.effort * min(max(COOLING_WORK / work, fewest), wanted) / ROUNDS
        return Plan(False, 0, 2, max(int(steps), 1))

    def _objective(self, problem: Problem, plan: Plan) -> Rows | Sampled:
        layouts = self._layouts(problem)
        if plan.fitted:
            return in_single(Rows.of(problem, layouts.reach))
        touched = None if plan.descents else layouts._touched()
        return _sampled(problem, layouts._weights == "own", touched, plan.descents)


_sampled = quick_jit(Sampled.of, static_argnums=(1, 2, 3))


def first_chains(problem: Problem, layouts: Layouts, count: int) -> Chain:
    network = problem.network
    labels = network.labels.reshape(-1, len(problem.array))[0, network.leaders]
    wiring = Wiring(labels, layouts._controls(problem))
    chain = in_single(Chain(wiring, wiring, np.inf, FIRST_TEMPERATURE))
    return jax.tree.map(lambda each: each[None].repeat(count, 0), chain)


@partial(quick_jit, static_argnames="steady")
def advance(
    objective: Any,
    layouts: Layouts,
    chains: Chain,
    numbers: Any,
    key: Array,
    index: Any,
    steps: Any,
    steady: bool,
) -> Chain:
    """Round `index` of `ROUNDS`, for the chains of these `numbers`: any share of a search's.

    A chain's `best` may stem from an earlier round.
    """
    count = len(chains.score)
    if steady:
        rates = jnp.asarray(np.geomspace(*STEADY_RATES, STEADY_CHAINS, dtype=np.float32))[numbers]
        pace = Pace(rates, rates, STEADY_GAIN * rates, numbers % 2 == 0)
    else:
        shares = (index + jnp.arange(2)) / ROUNDS
        fitted = isinstance(objective, Rows)
        usual = FITTED_RATES if fitted else COOLING_RATES
        first, last = layouts._rates or usual
        ends = first * (last / first) ** shares
        gain = jnp.minimum(COOLING_SPAN / (steps * ROUNDS), STEADY_GAIN * ends[1])
        start, end, gain = (jnp.full(count, each, jnp.float32) for each in (*ends, gain))
        pace = Pace(start, end, gain, jnp.full(count, fitted))
    if layouts._guided:
        objective = objective.replace(penalty=jnp.asarray(NULL_PENALTIES)[index])
    keys = jax.random.split(key, (ROUNDS, STEADY_CHAINS))[index, numbers]
    run = partial(walk, objective, layouts, steps=jnp.asarray(steps, jnp.int32))
    # A lone chain is not mapped, so that it can skip the work that follows an accepted move.
    each = (chains, pace, keys)
    return jax.vmap(run)(*each) if count > 1 else lax.map(lambda one: run(*one), each)


def regrouped(chains: Chain) -> Chain:
    """The cooler half of steady chains go on from the best wirings, the rest from their own."""
    xp = namespace(chains)
    leaders = xp.argsort(chains.score, stable=True)[np.arange(STEADY_CHAINS // 2) // 2]
    wiring = jax.tree.map(
        lambda best, own: xp.append(best[leaders], own[len(leaders) :], 0),
        chains.best,
        chains.wiring,
    )
    return chains._replace(wiring=wiring)


def agree(chains: Chain) -> bool:
    """Whether enough of the steady chains that go their own ways have each found the best."""
    apart = chains.score[STEADY_CHAINS // 2 :]
    return bool((apart < chains.score.min() + AGREED_DB).sum() >= AGREEING)
