"""Wirings that can be built, over a scan region and a band: each level beside its target.

Every row is a spec with `goal = "sidelobes"` at the default effort. Its level is the worst `sll_db`
anywhere in the coverage.
"""

from functools import partial

import arraysynth as asy
from experiments.benchmarks.measure import Race


def monopulse(radius, count, **more):
    beams = [{"taper": "bayliss", "sll_db": -30, "nbar": 5, "plane": plane} for plane in "xy"]
    wiring = {"count": count, "symmetry": "quadrant", "contiguous": True, "minimise": "level"}
    return {
        "array": {"shape": "circular", "radius": radius},
        "main": {"taper": "taylor", "sll_db": -35, "nbar": 6},
        "beams": beams,
        "subarrays": wiring | {"goal": "sidelobes"} | more,
    }


def rectangle(nx, ny, **more):
    return {"shape": "rectangular", "elements": [nx, ny], **more}


def scanned(array, sll_db, wiring, **coverage):
    return {
        "array": array,
        "beams": [{"taper": "chebyshev", "sll_db": sll_db}],
        "subarrays": wiring | {"goal": "sidelobes"},
        "coverage": {"phase_shifters": "subarray"} | coverage,
    }


def thinned(array, count, widening, **more):
    return {"array": array, "thinning": {"count": count, "max_widening": widening, **more}}


WIDEBAND = {
    "cone_deg": 45,
    "relative_frequencies": [0.9, 1.1],
    "phase_shifters": "element",
    "delays": "subarray",
}
CASES = {
    "connected-5": (monopulse(5, 6), -25.5),
    "connected-7": (
        monopulse(7, 12, max_widening=1.1)
        | {"coverage": {"cone_deg": 45, "phase_shifters": "element"}},
        -31.0,
    ),
    "dominoes-16x16": (scanned(rectangle(16, 16), -30, {"tiles": "domino"}, cone_deg=20), -22.0),
    "dominoes-12x8": (
        scanned(
            rectangle(12, 8, element="cosine"),
            -25,
            {"tiles": "domino"},
            azimuth_deg=[-45, 45],
            elevation_deg=[-10, 10],
        ),
        -19.1,
    ),
    "trominoes-18x18": (
        scanned(rectangle(18, 18), -30, {"tiles": "l-tromino"}, cone_deg=10),
        -26.6,
    ),
    "tetrominoes-32x32": (
        scanned(rectangle(32, 32), -40, {"tiles": "l-tetromino"}, **WIDEBAND),
        -35.0,
    ),
    "tetrominoes-64x64": (
        scanned(rectangle(64, 64), -40, {"tiles": "l-tetromino"}, **WIDEBAND),
        None,
    ),
    "overlap-72": (
        scanned(
            {"shape": "linear", "elements": 72},
            -30,
            {"overlap": {"step": 4, "span": 12}, "max_widening": 1.12},
            azimuth_deg=[-6, 6],
        ),
        -25.5,
    ),
    "thinned-200": (
        thinned({"shape": "linear", "elements": 200}, 154, 1.2, symmetry="mirror"),
        -22.4,
    ),
    "thinned-12x12": (thinned(rectangle(12, 12), 70, 1.3), -21.8),
    "thinned-24x24": (thinned(rectangle(24, 24), 254, 1.4), -26.2),
    "thinned-30x30": (thinned(rectangle(30, 30), 540, 1.25), -25.7),
}


def worst_db(spec):
    design = asy.run(spec)
    assert all(check.passed for check in design.checks)
    return max((beam.coverage or beam.metrics).sll_db for beam in design.beams)


def race(name):
    spec, target = CASES[name]
    told = {"target": f"{target} dB" if target else "15 min", "result": "{:.2f} dB".format}
    return Race(name, partial(worst_db, spec), rounds=0, **told)


def islands():
    """Free sub-arrays, for the worst ratio of the two difference beams."""
    spec = monopulse(5, 6, contiguous=False, minimise="ratio")
    work = "planar sidelobe search, 316 elements, two beams, 6 a quadrant, worst ratio"
    told = {"target": "20 s", "result": "{:.2f} dB".format}
    return Race(work, lambda: asy.run(spec).level_db, rounds=0, **told)


RACED = ("dominoes-16x16", "thinned-12x12")  # beside a peer, among the searches
RACES = {}
SIZES = {"planar": islands} | {name: partial(race, name) for name in CASES if name not in RACED}
