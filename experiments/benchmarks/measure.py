"""How a row is timed and printed."""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits


@dataclass
class Race:
    """Our call and its peers', and a check that raises unless their answers agree."""

    work: str
    ours: Callable
    peers: dict[str, Callable] = field(default_factory=dict)
    agree: Callable | None = None
    target: str = ""
    rounds: int = 5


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
    for peer in race.peers.values():
        theirs = peer()
        if race.agree:
            race.agree(answer, theirs)
    ours, peers = [], {(name, threads): [] for name in race.peers for threads in (1, None)}
    # In turns, so that a passing load hits every side alike.
    for _ in range(race.rounds):
        ours += warm(race.ours)
        for (name, threads), times in peers.items():
            with threadpool_limits(threads):  # a peer gets the better of one thread and all
                times += warm(race.peers[name])
    median = np.median(ours or [first])
    cells = [race.work, seconds(median) if ours else "", seconds(first), f"{memory:.0f} MB"]
    if not race.peers:
        yield cells
    for name in race.peers:
        taken = min(np.median(peers[name, threads]) for threads in (1, None))
        yield [*cells, name, seconds(taken), f"{taken / median:.3g}", race.target]
        cells, race.target = [""] * 4, ""
