"""How a row is timed and printed."""

import resource
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module

import numpy as np
from threadpoolctl import threadpool_limits

PEERS_LIBRARIES = ("scipy.optimize", "sklearn.cluster", "cvxpy", "phased_array")
SLOW = 2.0  # seconds: a peer that takes longer is timed by the one call that checks its answer


@dataclass
class Race:
    """Our call and its peers', and a check that raises unless their answers agree.

    `result` puts an answer into words, where the sides need not agree; `remark` adds to the row
    what follows from our warm time.
    """

    work: str
    ours: Callable
    peers: dict[str, Callable] = field(default_factory=dict)
    agree: Callable | None = None
    target: str = ""
    rounds: int = 5
    result: Callable | None = None
    remark: Callable | None = None


def timed(call):
    start = time.perf_counter()
    answer = call()
    return time.perf_counter() - start, answer


def warm(call, least_seconds=0.3):
    times = [timed(call)[0]]
    while sum(times) < least_seconds:
        times.append(timed(call)[0])
    return times


def peak_megabytes(who=resource.RUSAGE_SELF):
    return resource.getrusage(who).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def seconds(value):
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"


def run(race):
    """Table rows. Ours goes first, so that the peak memory is its own."""
    first, answer = timed(race.ours)
    memory = max(peak_megabytes(), peak_megabytes(resource.RUSAGE_CHILDREN))
    for library in PEERS_LIBRARIES if race.peers else ():  # no peer's time holds its import
        with suppress(ImportError):
            import_module(library)
    firsts = {name: timed(peer) for name, peer in race.peers.items()}
    for _, theirs in firsts.values() if race.agree else ():
        race.agree(answer, theirs)
    ours, peers = _in_turns(race, {name: taken for name, (taken, _) in firsts.items()})

    def told(name, answer):
        return f"{name}: {race.result(answer)}" if race.result else name

    median = np.median(ours or [first])
    work = told(race.work, answer) + (f"; {race.remark(median)}" if race.remark else "")
    cells, target = [work, seconds(median) if ours else "", seconds(first)], race.target
    cells.append(f"{memory:.0f} MB")
    if not peers:
        yield [*cells, target]
    for name, taken in sorted(peers.items(), key=lambda each: each[1]):
        peer = [told(name, firsts[name][1]), seconds(taken), f"{taken / median:.3g}"]
        yield [*cells, *peer, target]
        cells, target = [""] * len(cells), ""


def _in_turns(race, firsts):
    """So that a passing load hits all alike. A peer gets the better of one thread and all."""
    quick = [name for name, taken in firsts.items() if taken < SLOW and race.rounds]
    ours, times = [], {(name, threads): [] for name in quick for threads in (1, None)}
    for _ in range(race.rounds):
        ours += warm(race.ours)
        for (name, threads), own in times.items():
            with threadpool_limits(threads):
                own += warm(race.peers[name])
    medians = {name: min(np.median(times[name, each]) for each in (1, None)) for name in quick}
    return ours, firsts | medians
