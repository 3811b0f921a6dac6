"""The JSON Schema that `arraysynth schema` prints, judged by the jsonschema package."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from surface import spec_keys
from typer.testing import CliRunner

import arraysynth as asy
from arraysynth.cli import app

SPECS = [
    *sorted((Path(asy.__file__).parent / "examples").glob("*.toml")),
    *sorted((Path(__file__).parent / "released").rglob("*.toml")),
]
LINE = {"array": {"shape": "linear", "elements": 8}}
BEAM = LINE | {"beams": [{"taper": "bayliss", "sll_db": -20}]}
GROUPED = BEAM | {"subarrays": {"count": 2, "goal": "sidelobes"}}
PARTS = LINE | {"subapertures": {"count": 2}}


@pytest.fixture(scope="module")
def schema():
    done = CliRunner().invoke(app, ["schema"])
    assert done.exit_code == 0
    return json.loads(done.stdout)


def nested(part):
    """A key's schema, and each form that its value or its items may take."""
    yield part
    for inner in [part["items"]] if "items" in part else part.get("anyOf", ()):
        yield from nested(inner)


def keys(table, prefix=""):
    for form in nested(table):
        for name, part in form.get("properties", {}).items():
            yield prefix + name, part
            yield from keys(part, f"{prefix}{name}.")


def tables(content):
    if isinstance(content, dict):
        yield content
    if isinstance(content, dict | list):
        for inner in content.values() if isinstance(content, dict) else content:
            yield from tables(inner)


def changed(spec, path, value):
    spec = inner = json.loads(json.dumps(spec))
    *outer, last = path.split(".")
    for name in outer:
        inner = inner[name][0] if name == "beams" else inner.setdefault(name, {})
    inner[last] = value
    return spec


def test_it_is_a_schema_that_describes_every_key(schema):
    Draft7Validator.check_schema(schema)
    found = dict(keys(schema))
    assert set(found) == set(spec_keys())
    assert [path for path, part in found.items() if not part["description"]] == []
    assert found["subarrays.max_widening"]["default"] == 1.05


@pytest.mark.parametrize("path", SPECS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_shipped_spec_is_valid_until_any_of_its_keys_is_misspelt(path, schema):
    content, validator = tomllib.loads(path.read_text("utf-8")), Draft7Validator(schema)
    validator.validate(content)
    for table in list(tables(content)):
        table["cuont"] = 1
        assert not validator.is_valid(content)
        del table["cuont"]


@pytest.mark.parametrize(
    ("path", "value", "valid"),
    [
        ("array.shape", "round", False),
        ("array.elements", 8.5, False),
        ("array.elements", [8, 4], True),
        ("array.element", "port*.ffd", True),
        ("array.element", {"model": "cosine", "exponent": 2}, True),
        ("array.element", {"model": "patch"}, False),
        ("beams.steer_deg", {"azimuth_deg": 10}, True),
        ("beams.mask.nulls", [{"angles_deg": [20, 30]}], False),
        ("subarrays.tiles", ["domino", [[0, 0], [0, 1], [0, 2]]], True),
        ("subarrays.tiles", ["dominoes"], False),
        ("subarrays.method", "an-installed-one", True),
        ("subarrays.contiguous", "yes", False),
        ("export.figures", ["bmp"], False),
    ],
)
def test_types_and_choices_are_held(path, value, valid, schema):
    assert Draft7Validator(schema).is_valid(changed(BEAM, path, value)) == valid


@pytest.mark.parametrize(
    ("spec", "path"),
    [
        (BEAM, "beams.plane"),
        (BEAM, "coverage.delays"),
        (BEAM, "band_scan.steering"),
        (BEAM, "export.hfss"),
        (BEAM, "export.figures"),
        (BEAM, "export.matrix"),
        (changed(BEAM, "array.element.model", "dipole"), "array.element.axis"),
        (GROUPED, "subarrays.layout"),
        (GROUPED, "subarrays.minimise"),
        (PARTS, "subapertures.control"),
        (PARTS, "subapertures.method"),
    ],
)
def test_choices_that_a_call_lists_for_itself_are_the_schemas(spec, path, schema):
    part = dict(keys(schema))[path]
    with pytest.raises(asy.InputError) as refused:
        asy.run(changed(spec, path, ["qqq"] if "items" in part else "qqq"))
    listed = re.search(r"choose from (.*)", str(refused.value))[1]
    assert set(re.findall(r"[\w-]+", listed)) == set(part.get("items", part)["enum"])
