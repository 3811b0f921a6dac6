"""Masks from tables, against straight-line interpolation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import arraysynth as asy
from arraysynth import DesignWarning, InputError
from arraysynth.files import read_mask

ANGLES = np.arange(-89.5, 90)
STEPS = "angle_deg,upper_db\n-90,-25\n-20,-25\n-20,0\n20,0\n20,-25\n90,-25\n"


def bounds(path):
    return read_mask(path).bounds_db(np.sin(np.radians(ANGLES)))


@pytest.mark.parametrize(
    "content",
    [
        STEPS,
        "Theta (deg);Max (dB)\n180;-25\n20;-25\n20;0\n-20;0\n-20;-25\n-180;-25\n",
        "angle,Upper limit,Lower limit\n-90,-25,\n-20,-25,-inf\n0,,\n20,-25,\n90,-25,\n",
        "from_deg,to_deg,level_db\n20,90,-25\n-20,-90,-25\n",
    ],
)
def test_forms_of_a_stepped_mask(save, content):
    lower, upper = bounds(save(content))
    assert_allclose(upper, np.where(abs(ANGLES) > 20, -25, 0))
    assert np.isneginf(lower).all()


@pytest.mark.parametrize("in_u", [False, True])
def test_bounds_run_straight_between_rows(save, in_u):
    rng = np.random.default_rng(0)
    places = np.sort(rng.uniform(-1, 1, 12)) * (1 if in_u else 90)
    levels = rng.uniform(-40, -1, 12)
    rows = "".join(f"{places[k]},{levels[k]},{levels[k] - 3}\n" for k in rng.permutation(12))
    lower, upper = bounds(save(f"{'u' if in_u else 'angle'},upper_db,lower_db\n{rows}"))
    asked = np.sin(np.radians(ANGLES)) if in_u else ANGLES
    assert_allclose(upper, np.interp(asked, places, levels, 0, 0))
    assert_allclose(lower, np.interp(asked, places, levels - 3, -np.inf, -np.inf))


def test_a_finely_sampled_mask_keeps_only_its_corners(save):
    rows = "".join(f"{angle},{-abs(angle) / 4}\n" for angle in range(-90, 91))
    path = save(f"angle,upper\n{rows}")
    assert len(read_mask(path).regions) == 2
    assert_allclose(bounds(path)[1], -abs(ANGLES) / 4)


@pytest.mark.parametrize(
    "content", [STEPS.replace("-25", "25"), STEPS.replace(",0", ",20").replace("-25", "-5")]
)
def test_levels_above_zero_are_remarked(save, content):
    with pytest.warns(DesignWarning, match="above 0 dB"):
        assert_allclose(bounds(save(content))[1], np.where(abs(ANGLES) > 20, -25, 0))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("angle,upper,lower\n-9,-3,-5\n9,-3,-1\n", "line 3: its lower bound lies above"),
        ("angle,upper\n0,-20\n180,-20\n", "must be signed"),
        ("angle,upper\n-9,0.1\n9,1\n", "must be in dB"),
        ("angle,upper\n-1.5,-20\n1.5,-20\n", r"\[deg\] or \[rad\]"),
        ("angle,upper\n-9,-1\n9,-1\n-9,-2\n", "line 4: .* in order"),
        ("angle,upper\n-9,0\n9,0\n", "sets no bound"),
        ("-9,-20\n9,-20\n", "needs a header"),
    ],
)
def test_doubtful_masks_are_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_mask(save(content))


def test_a_spec_meets_a_mask_from_a_file_and_stores_it(save, tmp_path):
    save("angle_deg,upper_db\n-90,-35\n-20,-22\n-20,0\n20,0\n20,-22\n90,-35\n", "mask.csv")
    spec = '[array]\nshape = "linear"\nelements = 12\n[[beams]]\nmask.file = "mask.csv"\n'
    design = asy.run(save(spec, "spec.toml"))
    outside = abs(ANGLES) > 20
    levels = asy.pattern_db(design.array, design.beams[0].excitations, ANGLES)
    assert (levels <= np.interp(abs(ANGLES), [20, 90], [-22, -35]) + 0.01)[outside].all()
    design.save(tmp_path / "design.json")
    assert asy.load(tmp_path / "design.json") == design == asy.run(design.spec)
