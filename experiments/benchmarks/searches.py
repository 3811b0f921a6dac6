"""Each search beside the best that is to be had without it, judged by the same measurement."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import arraysynth as asy
from experiments.benchmarks import peers, wirings
from experiments.benchmarks.measure import Race

LEVEL = "{:.2f} dB"


@dataclass
class Search:
    """`ours(effort)` and `peer(length)` each give a figure that is better when lower.

    The row takes the default effort, and the peer's middle length.
    """

    work: str
    ours: Callable
    efforts: tuple
    peer_name: str
    peer: Callable
    lengths: tuple
    figure: str = LEVEL
    target: str = ""
    rounds: int = 1


def steered_line(size):
    array = asy.linear_array(size)
    return array, asy.tapers.steer(array, asy.tapers.chebyshev(array, -30), 10)


def clustering(size=256):
    array, reference = steered_line(size)
    return Search(
        f"complex clustering, N = {size:,}, Q = 32",
        lambda effort: asy.batch.match(array, reference, subarrays=32, effort=effort).cost[0],
        (0.003, 0.01, 0.1, 1),
        "scikit-learn `KMeans`, {:,} starts",
        partial(peers.kmeans, reference, 32),
        (10, 100, 1000),
        "{:.6f}",
        "1.5 at 0.00198; first 3.5 s",
        rounds=5,
    )


def monopulse(size=22, count=4):
    array, half = asy.linear_array(size), slice(size // 2, None)
    feed, delta = asy.tapers.chebyshev(array, -25), asy.tapers.zolotarev(array, -30)
    options = {"main": feed, "subarrays": count, "symmetry": "mirror", "goal": "sidelobes"}

    def peer(generations):
        x = array.centred[half, 0]
        own = peers.evolved_subarrays(x, feed[half], delta[half], count, 1.05, generations)
        return asy.measure(array, [*-own[::-1], *own]).sll_db

    return Search(
        f"sidelobe search, {size:,}-element monopulse, Q = {count}",
        lambda effort: asy.match(array, delta, effort=effort, **options).sll_db,
        (0.01, 0.1, 1),
        "SciPy `differential_evolution`, {:,} generations",
        peer,
        (100, 1000, 3000),
        target="1 s; first 5 s",
        rounds=3,
    )


def _from_spec(name, table):
    def ours(effort):
        spec = wirings.CASES[name][0]
        return wirings.worst_db(spec | {table: spec[table] | {"effort": effort}})

    return ours, f"{wirings.CASES[name][1]} dB"


def thinning():
    array, (ours, target) = asy.rectangular_array((12, 12)), _from_spec("thinned-12x12", "thinning")
    return Search(
        "thinning, 70 of 12 x 12",
        ours,
        (0.01, 0.1, 1),
        "phased-array-modeling's genetic thinner, {:,} generations",
        lambda generations: asy.measure(array, peers.thinned(12, 70, 1.3, generations)).sll_db,
        (100, 600, 2000),
        target=target,
    )


def tiling():
    array = asy.rectangular_array((16, 16))
    (ours, target), taper = (
        _from_spec("dominoes-16x16", "subarrays"),
        asy.tapers.chebyshev(array, -30),
    )
    coverage = asy.Coverage(cone_deg=20, phase_shifters="subarray")

    def peer(steps):
        labels = peers.dominoes(taper.reshape(16, 16), 20, 0.24, steps)
        return asy.match(array, taper, labels=labels, coverage=coverage).beams[0].coverage.sll_db

    return Search(
        "dominoes, 16 x 16, 20 degree cone",
        ours,
        (0.01, 0.1, 1),
        "annealing in NumPy, {:,} steps",
        peer,
        (5000, 40_000, 80_000),
        target=target,
    )


def race(make, alone=False):
    search = make()
    length = search.lengths[1]
    rivals = {} if alone else {search.peer_name.format(length): partial(search.peer, length)}
    options = {"rounds": 1} if alone else {"target": search.target, "rounds": search.rounds}
    return Race(
        search.work, partial(search.ours, 1), rivals, result=search.figure.format, **options
    )


SEARCHES = {
    "clustering": clustering,
    "sidelobes": monopulse,
    "thinning": thinning,
    "tiling": tiling,
}
RACES = {name: partial(race, make) for name, make in SEARCHES.items()}
SIZES = {
    "clustering-10": partial(race, partial(clustering, 2560), alone=True),
    "sidelobes-10": partial(race, partial(monopulse, 220), alone=True),
    "tabu": partial(race, partial(monopulse, 100, 6), alone=True),
    "tabu-10": partial(race, partial(monopulse, 1000, 6), alone=True),
}
