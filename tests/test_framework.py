"""The worked examples of docs/extending.md, each held to a separate calculation."""

import re
from pathlib import Path

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import oracles
import pytest
from typer.testing import CliRunner

import arraysynth as asy
from arraysynth.cli import app

PAGE = (Path(__file__).parents[1] / "docs" / "extending.md").read_text("utf-8")
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
pytestmark = [
    pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning"),
    pytest.mark.xdist_group("framework"),
]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    names = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("page"))
        for code in BLOCKS:
            exec(compile(code, "extending.md", "exec"), names)
    plt.close("all")
    return type(
        "Page",
        (),
        {k: staticmethod(v) for k, v in names.items() if k[0] != "_"} | {"folder": folder},
    )


def three_scans(weights):
    """The page's objective, in plain NumPy."""
    x, sines, worst, jammed = (np.arange(20) - 9.5) / 2, np.linspace(-1, 1, 201), [], []
    for scan in np.sin(np.radians([-10, 0, 10])):
        places = np.append(sines, np.sin(np.radians(60))) - scan
        level = 20 * np.log10(
            np.abs(np.exp(2j * np.pi * np.outer(places, x)) @ weights / weights.sum()) + 1e-20
        )
        worst.append(level[:-1][np.abs(sines - scan) > 0.15].max())
        jammed.append(level[-1])
    return max(worst) + max(max(jammed) + 30, 0)


def test_an_objective_of_ones_own_is_optimised_quantised_and_saved(page):
    ideal = page.found.parameters[0][np.arange(20) // 4]
    assert page.found.loss == pytest.approx(three_scans(ideal), abs=1e-6)
    assert page.found.loss < three_scans(np.ones(20)) - 3
    beam = page.built.beams[0]
    assert len(beam.quantisation.attenuator_states) == len(beam.weights) == 5
    assert beam.excitations == pytest.approx(beam.weights[np.arange(20) // 4])
    assert asy.load(page.folder / "five-controls") == page.built


def test_that_objective_guides_the_grouping_search(page):
    matched = asy.match(page.array, page.taper, subarrays=5).beams[0]
    reached = three_scans(page.regrouped.beams[0].excitations)
    assert reached < min(three_scans(matched.excitations) - 1, page.found.loss - 1)
    assert (page.regrouped.goal, len(page.regrouped.beams[0].weights)) == ("custom", 5)


def test_a_search_of_ones_own_runs_on_our_objective(page):
    beam, labels = page.drawn.beams[0], page.drawn.beams[0].labels
    assert np.all(np.diff(labels) >= 0)
    assert beam.weights == pytest.approx([page.taper[labels == q].mean() for q in range(5)])
    assert beam.metrics.sll_db == pytest.approx(
        oracles.lobes(page.array, beam.excitations)[0], abs=0.01
    )
    assert (
        page.drawn.sll_db
        < oracles.lobes(page.array, np.repeat(page.taper.reshape(5, 4).mean(1), 4))[0]
    )


def test_an_installed_search_and_goal_run_from_the_command_line(page, tmp_path, monkeypatch):
    search = next(code for code in BLOCKS if "def random_borders" in code).partition("\ndrawn =")[0]
    goal = "def quiet(pattern):\n    return pattern.level_db(asy.directions(40))\n"
    header = "import jax\nimport jax.numpy as jnp\nimport arraysynth as asy\n"
    (tmp_path / "my_package.py").write_text(header + search + goal)
    (info := tmp_path / "my_package-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my-package\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[arraysynth.solvers]\nrandom-borders = my_package:random_borders\nbroken = absent:x\n"
        "[arraysynth.goals]\nquiet = my_package:quiet\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)

    def run(goal, method):
        Path("spec.toml").write_text(
            'array = { shape = "linear", elements = 20 }\n'
            'beams = [{ taper = "taylor", sll_db = -25 }]\n'
            f'subarrays = {{ count = 5, goal = "{goal}", method = "{method}" }}\n'
            "export = { figures = [], report = false }"
        )
        return CliRunner().invoke(app, ["run", "spec.toml", "--out", "out"], catch_exceptions=False)

    assert run("sidelobes", "random-borders").exit_code == 0
    assert asy.load("out").beams[0].labels.tolist() == page.drawn.beams[0].labels.tolist()
    assert run("quiet", "Random_Borders").exit_code == 0
    quiet, before = (
        asy.pattern_db(page.array, each.beams[0].excitations, [0, 40])[1]
        for each in (asy.load("out"), page.drawn)
    )
    assert quiet < before - 6
    assert "did you mean 'random-borders'" in run("sidelobes", "random-border").stderr
    assert "does not load" in run("sidelobes", "broken").stderr


def test_kcpm_under_the_callers_jit_is_the_host_calls_search(page):
    assert page.matched.value.shape == (256, 2)
    signs = np.sign(page.line.positions[:, 0])
    for row in (0, 100, 255):
        for column in (0, 1):
            labels = np.asarray(page.matched.network.labels[row, column])
            cost = oracles.costs(page.feeds[0] * signs, [page.deltas[row]], labels)[0]
            assert page.matched.value[row, column] == pytest.approx(cost, rel=1e-3)
            least = oracles.least_cost(page.feeds[0][6:], [page.deltas[row][6:]], 3)
            assert page.matched.bound[row, column] == pytest.approx(least, rel=1e-3)


def test_the_sidelobe_search_under_the_callers_jit_beats_matching(page):
    assert page.searched.value.shape == (256, 2)
    for row in (0, 255):
        found = jax.tree.map(lambda leaf, row=row: leaf[row], page.searched).best()
        made = (
            page.feeds[row]
            * np.sign(page.line.positions[:, 0])
            * found.controls[0][found.network.labels]
        )
        matched = asy.match(
            page.line, page.deltas[0], main=page.feeds[row], subarrays=3, symmetry="mirror"
        )
        level = oracles.lobes(page.line, np.asarray(made), difference=True)[0]
        assert level <= float(found.value) + 0.2
        assert level < matched.sll_db - 1


def test_positions_descend_from_64_starts_at_once(page):
    assert page.moved.parameters.shape == (64, 11)
    assert page.moved.parameters.min() >= 0.4 - 1e-6
    assert (page.moved.loss < page.moved.history[:, 0]).all()
    assert oracles.lobes(page.sparse, np.ones(12))[0] < -19


def test_a_family_of_wirings_in_one_class(page):
    assert np.bincount(page.swapped.beams[0].labels).tolist() == [4] * 5
    runs = asy.match(page.array, page.taper, labels=np.arange(20) // 4, goal="sidelobes")
    assert page.swapped.level_db < runs.level_db - 1


def test_problems_for_different_references_stack():
    array, network = asy.linear_array(12), asy.Network(labels=np.arange(12) // 2)
    tapers = [asy.tapers.chebyshev(array, level) for level in (-20, -30)]
    problems = [asy.Problem(array, network, asy.goals.sidelobes(each)) for each in tapers]
    stacked = jax.tree.map(lambda *each: np.stack(each), *problems)
    losses = jax.vmap(lambda problem: problem.loss(problem.start()))(stacked)
    assert losses.tolist() == pytest.approx(
        [float(each.loss(each.start())) for each in problems], abs=1e-3
    )


def test_an_array_and_its_steering_are_traceable():
    def field(x, angle):
        array = asy.Array(x)
        weights = asy.tapers.steer(array, np.ones(4), angle)
        return jnp.abs(asy.array_factor(array.positions, weights, asy.directions(angle)))

    assert jax.jit(field)(np.array([0, 0.4, 1.1, 1.5]), 25.0) == pytest.approx(4)
    steered = jax.jit(lambda array: asy.tapers.steer(array, np.ones(4), 25))(asy.linear_array(4))
    assert steered == pytest.approx(asy.tapers.steer(asy.linear_array(4), np.ones(4), 25), abs=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"labels": [0, 1]}, "labels: has 2 values"),
        ({"labels": [0, 0, 2, 2]}, "no element has 1"),
        ({"labels": [0, 0.5, 1, 1]}, "whole numbers"),
        ({"labels": [0, 0, 1, 1], "symmetry": "mirror"}, "mirror image differ"),
        ({"labels": [0, 0, 1, 1], "subarrays": 3}, "the labels hold 2"),
        ({"labels": [0, 0, 1, 1], "method": "kcpm"}, "this one is given"),
        ({}, "subarrays: is missing"),
        ({"subarrays": 2, "goal": 3}, "goal: must be a goal"),
        ({"subarrays": 2, "method": lambda problem, key: None}, "must return a Solution"),
        ({"subarrays": 2, "method": lambda p, key: p.solution([1, np.nan])}, "not finite"),
    ],
)
def test_a_wrong_wiring_goal_or_solver_is_named(options, words):
    with pytest.raises(asy.InputError, match=words):
        asy.match(asy.linear_array(4), [1, 2, 2, 1], **options)
