import json
from dataclasses import replace

import numpy as np
import pytest

import arraysynth as asy

ARRAY = asy.linear_array(12)


@pytest.mark.parametrize("name", ["sum", "Σ NaN Infinity", 'a "b"\n', "\udcff"])
def test_names_and_every_digit_survive_in_strict_ascii_json(tmp_path, name):
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(12, 2)) @ [1, 1j] * 10.0 ** rng.integers(-30, 3, 12)
    design = asy.evaluate(ARRAY, {name: weights})
    design = replace(design, options={"count": np.int64(3), "sizes": np.arange(2.0)})
    design.save(tmp_path)
    text = (tmp_path / "result.json").read_text("ascii")
    stored = json.loads(text, parse_constant=pytest.fail)
    assert stored["beams"][0]["name"] == name
    assert stored["beams"][0]["excitations"] == [[w.real, w.imag] for w in weights]
    assert stored["options"] == {"count": 3, "sizes": [0, 1]}


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_a_figure_that_is_not_finite_is_never_stored(tmp_path, bad):
    design = replace(asy.evaluate(ARRAY, np.ones(12)), main=np.full(12, bad))
    with pytest.raises(ValueError, match="not JSON compliant"):
        design.save(tmp_path)
    assert not list(tmp_path.iterdir())
