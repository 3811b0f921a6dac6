import copy
import itertools
import math
from pathlib import Path

import numpy as np
import pytest

from arraysynth.cli.values import parse_values
from arraysynth.errors import InputError
from arraysynth.sweeps.plan import Plan


@pytest.fixture
def two_beams(spec):
    spec["array"] |= {"element": "cosine", "spacing": [0.5, 0.6]}
    spec["beams"] += [{"name": "az.2", "mask": {"nulls": [{"level_db": -50}]}}, {}]
    return spec


@pytest.mark.parametrize(
    ("key", "places"),
    [
        ("seed", ["seed"]),
        ("Main.SLL_dB", ["main sll_db"]),
        ("subarrays.effort", ["subarrays effort"]),
        ("beams.0.sll_db", ["beams 0 sll_db"]),
        ("beams[1].sll_db", ["beams 1 sll_db"]),
        ("beams.delta.sll_db", ["beams 0 sll_db"]),
        ("beams[delta].sll_db", ["beams 0 sll_db"]),
        ("beams.beam3.xi", ["beams 2 xi"]),
        ("beams.sll_db", ["beams 0 sll_db", "beams 1 sll_db", "beams 2 sll_db"]),
        ("beams.az.2.mask.nulls[0].level_db", ["beams 1 mask nulls 0 level_db"]),
        ("array.spacing[1]", ["array spacing 1"]),
    ],
)
def test_a_key_sets_its_places_and_nothing_else(two_beams, key, places):
    before, expected = copy.deepcopy(two_beams), copy.deepcopy(two_beams)
    for place in places:
        *steps, last = (int(step) if step.isdigit() else step for step in place.split())
        table = expected
        for step in steps:
            table = table[step]
        table[last] = 7
    assert Plan(two_beams, {key: [7]}).spec(0) == expected
    assert two_beams == before


def test_an_element_given_as_a_word_becomes_a_table(two_beams):
    element = Plan(two_beams, {"array.element.exponent": [2]}).spec(0)["array"]["element"]
    assert element == {"model": "cosine", "exponent": 2}


def test_none_leaves_a_key_at_its_default(spec):
    assert Plan(spec, {"subarrays.symmetry": [None]}).spec(0)["subarrays"] == {"count": 3}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"subarrays.cuont": [2]}, "subarrays.cuont: unknown key; did you mean 'count'"),
        ({"beams.sll": [2]}, "did you mean 'sll_db'"),
        ({"beams.detla.sll_db": [2]}, "no beam is named 'detla'; did you mean 'delta'"),
        ({"beams.1.sll_db": [2]}, "lists 1"),
        ({"beams.0.mask.nulls.level_db": [2]}, "does not have"),
        ({"seed.x": [2]}, "'seed' has no part"),
        ({"main..nbar": [2]}, "is not a key"),
        ({"beams.sll_db": [2], "beams.delta.sll_db": [3]}, "swept twice"),
        ({"main": [{}], "main.nbar": [3]}, "swept twice"),
        ({"seed": []}, "no values"),
        ({"seed": 3}, "needs a list"),
        ({"main.taper": "taylor"}, "needs a list"),
        ({"seed": {1, 2}}, "no fixed order"),
        ({"main.sll_db": [math.nan]}, "main.sll_db: must be a finite number"),
        ({"seed": [object()]}, "cannot hold"),
        ({"seed": itertools.count()}, "limit"),
        ({"seed": range(1000), "main.nbar": range(1000)}, "1,000,000 points"),
        ({3: [1]}, "is text"),
        ({}, "one or more"),
    ],
)
def test_bad_keys_and_values_are_refused(spec, values, message):
    with pytest.raises(InputError, match=message):
        Plan(spec, values)


def test_numpy_values_and_paths_become_plain(spec):
    values = {
        "seed": np.arange(2),
        "array.elements": np.array([[8, 8]]),
        "main.sll_db": (np.float32(-30),),
        "beams.file": [Path("a.csv")],
    }
    assert repr(list(Plan(spec, values).values.values())) == (
        "[[0, 1], [[8, 8]], [-30.0], ['a.csv']]"
    )


def test_points_of_one_shape_are_made_together(spec):
    plan = Plan(spec, {"subarrays.count": [2, 3], "array.elements": [8, 12], "seed": [0, 1]})
    assert sorted(plan.order()) == list(range(8))
    assert [plan.spec(i)["array"]["elements"] for i in plan.order()] == [8] * 4 + [12] * 4


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-30..-40:5, 7", [-30, -35, -40, 7]),
        ("-30..-41:-5", [-30, -35, -40]),
        ("0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("[8,8],[12, 20]", [[8, 8], [12, 20]]),
        ('"a,b",true,.5,1e9,08', ["a,b", True, 0.5, 1e9, 8]),
        ("../a.csv,2024-01-02,run#1", ["../a.csv", "2024-01-02", "run#1"]),
        ('{model="cosine",exponent=2}', [{"model": "cosine", "exponent": 2}]),
    ],
)
def test_typed_values(text, values):
    assert repr(parse_values(text, "key")) == repr(values)


@pytest.mark.parametrize(
    "text",
    ["1,,2", "2..", "2..x", "1...3", "1..3:0", "1..3:-1", "0.5..0.7", "[8,8", "8]", "0..9999999"],
)
def test_malformed_values(text):
    with pytest.raises(InputError, match=r"^key: "):
        parse_values(text, "key")


def test_every_swept_wiring_file_is_watched(spec):
    spec["subarrays"] = {"labels": "a.csv"}
    assert list(Plan(spec, {"subarrays.labels": ["a.csv", "b.csv"]}).files) == ["a.csv", "b.csv"]
