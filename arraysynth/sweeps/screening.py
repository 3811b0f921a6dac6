"""Tell a fault in the spec itself from bad points, before anything is written.

Most faults show only as a design is made, and the key that one names may be at odds with a swept
value rather than wrong. So the first points are drawn from all over the sweep, until one is sound.
"""

import random
from collections.abc import Callable, Iterable, Iterator

from arraysynth.errors import InputError
from arraysynth.sweeps.keys import is_within
from arraysynth.sweeps.plan import Plan
from arraysynth.sweeps.points import INVALID, Outcome

Runner = Callable[[Iterable[int]], Iterator[Outcome]]

TRIALS = 256


def screened(plan: Plan, run: Runner, order: list[int]) -> Iterator[Outcome]:
    """The outcome of every point in `order`; none is let out while all have been invalid."""
    drawn = random.Random(0).sample(order, min(TRIALS, len(order)))
    trials = dict.fromkeys([order[0], order[-1], *drawn])
    cleared = False

    def indices() -> Iterator[int]:
        sent = set()
        for index in trials:
            if cleared:
                break
            sent.add(index)
            yield index
        yield from (index for index in order if index not in sent)

    outcomes, held, awaited = run(indices()), [], set(trials)
    for outcome in outcomes:
        held.append(outcome)
        awaited.discard(outcome.index)
        if outcome.status != INVALID:
            break
        if not awaited:
            _refuse_common_fault(plan, held)
            break
    cleared = True
    yield from held
    yield from outcomes


def _refuse_common_fault(plan: Plan, invalid: list[Outcome]) -> None:
    """A fault is the spec's own if it names no swept key, and no value changes a word of it."""
    swept = [place for places in plan.places.values() for place in places]
    faults = {(o.key, o.message) for o in invalid if not any(is_within(o.key, p) for p in swept)}
    if len(faults) == 1:
        key, message = faults.pop()
        raise InputError(message.removeprefix(f"{key}: "), key)
