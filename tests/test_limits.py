"""Hardware is stated once and obeyed at every stage, and no stated limit is lost on the way."""

import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest
from scipy.optimize import minimize

import arraysynth as asy
from arraysynth import masks, tapers

pytestmark = pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning")


def line(elements, **tables):
    return asy.run({"array": {"shape": "linear", "elements": elements}} | tables)


def spread(values):
    return np.abs(values).max() / np.abs(values).min()


def passes(design):
    return all(check.passed for check in design.checks)


def drawn_spec(seed):
    """Sizes stay the same, so that few kernels are compiled."""
    rng = np.random.default_rng(seed)

    def some(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.4}

    hardware = some(control=str(rng.choice(["phase", "amplitude"])), max_drr=rng.uniform(1.5, 5))
    beam = some(
        max_sll_db=-rng.uniform(10, 24),
        max_hpbw_deg=rng.uniform(8.5, 12),
        min_directivity_dbi=rng.uniform(9.5, 10.7),
    )
    spec = {"array": {"shape": "linear", "elements": 12}, "beams": [beam]}
    if masked := seed % 3 == 0:
        mask = {"shape": "pencil", "width_deg": rng.uniform(22, 34), "sll_db": -rng.uniform(12, 20)}
        beam["mask"] = mask | hardware | {"restarts": 0}
    else:
        beam |= {"taper": "chebyshev", "sll_db": -rng.uniform(18, 28)}
    if not masked or rng.random() < 0.5:
        goal = rng.choice(["match", "mask" if masked else "sidelobes"])
        wiring = (
            {"labels": (np.arange(12) // 3).tolist()} if seed % 4 else {"count": 4, "effort": 0.02}
        )
        spec["subarrays"] = (
            wiring | {"goal": str(goal)} | some(max_widening=1.2) | ({} if masked else hardware)
        )
    if rng.random() < 0.5:
        spec["quantise"] = {
            "step_db": float(rng.choice([0.5, 2])),
            "phase_bits": 5,
            "search": seed % 5 == 0,
        }
    return spec


def broken_limits(spec, beam, array):
    """By plain NumPy, with a margin for its coarser grid."""
    table, grouped = spec["beams"][0], spec.get("subarrays", {})
    hardware, made = grouped | table.get("mask", {}), beam.excitations
    level, width, _ = oracles.lobes(array, made)
    theta, power = oracles.cut(array, made)
    peak = np.abs(oracles.field(array.positions, made, asy.directions(theta[power.argmax()])))
    kept = {
        "drr": spread(made)
        <= (1 if hardware.get("control") == "phase" else hardware.get("max_drr", np.inf)) + 1e-5
        if made.all()
        else not {"max_drr"} & set(hardware) and hardware.get("control") != "phase",
        "amplitude": hardware.get("control") != "amplitude"
        or np.abs(np.angle(made * made[5].conj() + 0.0)).max() < 1e-6,
        "level": level <= table.get("max_sll_db", 0) + 0.01,
        "width": width <= table.get("max_hpbw_deg", 180) + 0.001,
        "directivity": 10 * np.log10(peak**2 / np.vdot(made, made).real)
        >= table.get("min_directivity_dbi", -99) - 0.001,
    }
    if mask := table.get("mask"):
        outside = 10 * np.log10(power[np.abs(theta) >= mask["width_deg"] / 2].max())
        kept["mask"] = max(outside, level) <= mask["sll_db"] + 0.02
    if grouped.get("goal") == "sidelobes":
        kept["widening"] = (
            width
            <= 1.0001 * grouped.get("max_widening", 1.05) * oracles.lobes(array, beam.reference)[1]
        )
    if grouped:
        kept["wiring"] = len(np.unique(made.round(9))) <= 4
    if steps := spec.get("quantise"):
        loss = 20 * np.log10(np.abs(made[made != 0]) / np.abs(made).max()) / steps["step_db"]
        turns = np.angle(made) / (2 * np.pi) * 32
        kept["states"] = np.allclose(loss, loss.round(), atol=1e-6) and np.allclose(
            turns, turns.round(), atol=1e-6
        )
    return [name for name, is_kept in kept.items() if not is_kept]


def test_every_drawn_spec_keeps_its_limits_or_fails_its_run():
    outcomes = []
    for seed in range(36):
        spec = drawn_spec(seed)
        try:
            design = asy.run(spec)
        except (asy.InputError, asy.InfeasibleError):
            outcomes.append(False)
            continue
        outcomes.append(passes(design))
        assert not outcomes[-1] or broken_limits(spec, design.beams[0], design.array) == [], spec
    assert 8 <= sum(outcomes) <= 32, "the draws must hold both kinds"


@pytest.mark.parametrize("goal", ["match", "mask"])
def test_phase_only_control_reaches_the_sub_arrays_and_the_states(goal):
    mask = {
        "shape": "cosecant-squared",
        "angles_deg": [8, 35],
        "transition_deg": 8,
        "sll_db": -12,
        "ripple_db": 3,
    }
    design = line(
        24,
        main={"taper": "taylor", "sll_db": -20},
        beams=[{"mask": mask | {"control": "phase", "strict": False, "restarts": 0}}],
        subarrays={"count": 12, "contiguous": True, "goal": goal, "effort": 0.1},
        quantise={"step_db": 0.5, "phase_bits": 5, "search": False},
    )
    assert spread(design.beams[0].excitations / design.main) == pytest.approx(1)
    assert [c.value for c in design.checks if c.quantity == "max_drr"] == pytest.approx([1])


def test_a_dynamic_range_reaches_the_sub_arrays():
    mask = {
        "shape": "flat-top",
        "angles_deg": [-15, 15],
        "transition_deg": 10,
        "sll_db": -15,
        "ripple_db": 2,
    }
    design = line(
        24,
        beams=[{"mask": mask | {"max_drr": 4}}],
        subarrays={"count": 12, "goal": "mask", "effort": 0.1},
    )
    assert spread(design.beams[0].weights) <= 4 + 1e-9


def test_matched_weights_within_a_dynamic_range_are_the_nearest():
    array, labels = asy.linear_array(12), np.arange(12) // 2
    reference = tapers.chebyshev(array, -40) * np.linspace(1, 2, 12)
    design = asy.match(array, reference, labels=labels, max_drr=2)
    within = {"type": "ineq", "fun": lambda w: (2 * w[:, None] - w).ravel()}
    best = minimize(
        lambda w: np.mean((reference - w[labels]) ** 2), np.ones(6), constraints=within, tol=1e-12
    )
    assert design.cost == pytest.approx(best.fun, rel=1e-6)


@pytest.mark.parametrize("hardware", [{"max_drr": 1.6}, {"control": "phase"}])
def test_the_sidelobe_search_keeps_to_the_hardware(hardware):
    array = asy.linear_array(12)
    options = {"subarrays": 4, "effort": 0.02, "max_widening": 1.2} | hardware
    design = asy.match(array, tapers.chebyshev(array, -25), goal="sidelobes", **options)
    assert spread(design.beams[0].weights) <= hardware.get("max_drr", 1) + 1e-6
    assert design.sll_db <= asy.match(array, tapers.chebyshev(array, -25), **options).sll_db
    assert passes(design)


@pytest.mark.parametrize("limit", [{"max_hpbw_deg": 9.6}, {"min_directivity_dbi": 10.6}])
def test_the_search_aims_at_a_beams_own_limit(limit):
    array = asy.linear_array(12)
    options = {"labels": np.abs(np.arange(12) - 5.5).astype(int), "goal": "sidelobes"}
    free = asy.match(array, tapers.chebyshev(array, -30), **options).beams[0].metrics
    design = asy.match(array, tapers.chebyshev(array, -30), **options, **limit)
    assert free.hpbw_deg > 9.6
    assert free.directivity_dbi < 10.6
    (check,) = (each for each in design.checks if each.quantity in limit)
    assert check.passed
    assert check.value == pytest.approx(check.limit, abs=0.02)


def test_a_strict_mask_is_checked_after_quantising():
    mask = {
        "shape": "pencil",
        "width_deg": 16,
        "sll_db": -25,
        "nulls": [{"angles_deg": [28, 32], "level_db": -55}],
    }
    design = line(
        24, beams=[{"mask": mask}], quantise={"step_db": 2, "phase_bits": 3, "search": False}
    )
    theta, power = oracles.cut(design.array, design.beams[0].excitations)
    assert power[np.abs(theta - 30) <= 2].max() > 10**-5.5
    assert [(check.quantity, check.passed) for check in design.checks] == [
        ("mask_excess_db", False)
    ]


def test_no_sidelobe_hides_inside_a_wide_pencil():
    array = asy.linear_array(32)
    design = asy.shape(array, masks.pencil(24, sll_db=-28))
    assert oracles.lobes(array, design.beams[0].excitations)[0] <= -28 + 0.01


def test_a_scan_uses_the_phase_shifters_that_the_design_has():
    array = asy.linear_array(48)
    feed = tapers.taylor(array, -25)
    design = asy.match(array, tapers.steer(array, feed, 3), main=feed, labels=np.arange(48) // 4)
    found = asy.band_scan(design, scan_deg=20).beams[0].band_scan
    centres = array.positions[:, 0].reshape(12, 4).mean(1).repeat(4)
    turn = np.exp(-2j * np.pi * centres * (np.sin(np.radians(20)) - np.sin(np.radians(3))))
    theta, power = oracles.cut(array, design.beams[0].excitations * turn)
    beam, lobe = power[np.abs(theta - 20) < 3].max(), power[np.abs(theta - 20) > 6].max()
    assert found.steering == "subarray"
    assert found.sll_db == pytest.approx(10 * np.log10(lobe / beam), abs=0.02)


@pytest.mark.filterwarnings("error::arraysynth.DesignWarning")
def test_a_scan_that_must_assume_its_phase_shifters_says_so():
    array = asy.linear_array(16)
    steered = [tapers.steer(array, np.ones(16), angle) for angle in (10, 14)]
    design = asy.match(array, steered[1], main=steered[0], labels=np.arange(16) // 2)
    with pytest.warns(asy.DesignWarning, match="assumes a phase shifter at each element"):
        asy.band_scan(design, scan_deg=20)


def test_the_fixed_feeds_own_beam_is_scanned_and_studied():
    array = asy.linear_array(20)
    feed, errors = tapers.taylor(array, -20), {"phase_deg": 5, "trials": 64, "sll_db": -25}
    design = asy.match(array, tapers.bayliss(array, -30), main=feed, subarrays=5, symmetry="mirror")
    design = asy.band_scan(
        asy.tolerance(design, **errors, min_yield=0.5), scan_deg=[0, 45], sll_db=-22
    )
    alone = asy.band_scan(
        asy.tolerance(asy.evaluate(array, feed), **errors), scan_deg=[0, 45]
    ).beams[0]
    assert design.main_band_scan.sll_db == pytest.approx(alone.band_scan.sll_db)
    assert design.main_tolerance.levels_db == pytest.approx(alone.tolerance.levels_db)
    assert [(c.quantity, c.passed) for c in design.checks if c.beam == "main"] == [
        ("min_yield", False),
        ("band_scan.sll_db", False),
    ]


@pytest.mark.parametrize("steer_deg", [10, [10, 90], {"elevation_deg": 10}])
def test_a_column_is_steered_along_itself(steer_deg):
    beams = [{"taper": "uniform"}, {"mask": {"shape": "pencil", "width_deg": 36, "sll_db": -20}}]
    column = {"positions": [[0, n / 2] for n in range(8)]}
    design = asy.run(
        {"array": column, "beams": [beam | {"steer_deg": steer_deg} for beam in beams]}
    )
    for beam in design.beams:
        theta, power = oracles.cut(design.array, beam.excitations, phi_deg=90)
        assert theta[power.argmax()] == pytest.approx(10, abs=1.2 if beam.mask else 0.01)


@pytest.mark.filterwarnings("error::arraysynth.DesignWarning")
def test_a_curved_face_whose_elements_all_face_one_way_is_remarked():
    angles = np.radians(np.linspace(-50, 50, 12))
    arc = np.stack([3 * np.sin(angles), np.arange(12) % 3 * 0.7, 3 * np.cos(angles)], 1)
    with pytest.warns(asy.DesignWarning, match="faces \\+z"):
        asy.Array(arc, element=asy.CosineElement())


@pytest.mark.parametrize(
    "tables",
    [
        {"subarrays": {"count": 64, "goal": "sidelobes"}},
        {"subarrays": {"count": 4096, "method": "kmeans"}},
        {"quantise": {"step_db": 1}},
        {"tolerance": {"trials": 100_000}},
    ],
)
def test_a_size_is_refused_before_any_work(tables, monkeypatch):
    monkeypatch.setattr("arraysynth.spec.inputs.build_excitations", lambda *_: pytest.fail("begun"))
    spec = {
        "array": {"shape": "rectangular", "elements": [300, 300]},
        "beams": [{"taper": "uniform"}],
    }
    with pytest.raises(asy.InputError, match="past the limit"):
        asy.run(spec | tables)


@pytest.mark.parametrize(
    "text",
    ["0\n0\n1\n1\n2\n", "1\n1\n2\n2\n3\n", "name;Sub-array\nE;2\nA;0\nB;0\nD;1\nC;1\n"],
)
def test_a_wiring_comes_from_a_file(text, tmp_path):
    (tmp_path / "wiring.csv").write_text(text)
    (tmp_path / "at.csv").write_text(
        "name,x (wavelengths)\n" + "".join(f"{c},{n / 2}\n" for n, c in enumerate("ABCDE"))
    )
    spec = {"array": {"file": str(tmp_path / "at.csv")}, "beams": [{"values": [1, 2, 3, 5, 4]}]}
    design = asy.run(
        spec | {"subarrays": {"labels": str(tmp_path / "wiring.csv")}},
        tmp_path / "out" if "name" in text else None,
    )
    assert design.beams[0].weights == pytest.approx([1.5, 4, 4])
    if "name" in text:
        again = asy.run(spec | {"subarrays": {"labels": str(tmp_path / "out" / "excitations.csv")}})
        assert again.beams == design.beams


def test_a_batch_holds_its_signs_and_excitations():
    array = asy.linear_array(20)
    feed, delta = tapers.taylor(array, -25), tapers.bayliss(array, -25)
    found = asy.batch.match(array, delta, main=feed, subarrays=[3, 5], symmetry="mirror")
    made = feed * found.polarity * np.take_along_axis(found.weights, found.labels[:, None], -1)
    assert found.excitations == pytest.approx(made)
    assert np.mean((made - delta) ** 2, -1)[:, 0] == pytest.approx(found.cost)


def test_the_gradient_of_a_fit_on_a_symmetric_line_is_the_central_difference(x64):
    theta = np.linspace(-90, 90, 240)  # with no sample at broadside, the two highest tie
    upper, x = np.where(np.abs(theta) > 8, -30.0, 0), asy.linear_array(16).positions

    def edge(positions):
        return asy.smooth.fit_mask(positions, np.ones(16), asy.directions(theta), -np.inf, upper)[0]

    shift = jnp.zeros_like(x).at[0, 0].set(1)
    wanted = oracles.slope(jax.jit(edge), x, shift, 1e-5)
    assert (jax.jit(jax.jacrev(edge))(x) * shift).sum() == pytest.approx(wanted, rel=2e-3)


def test_a_smooth_figure_takes_the_array_with_its_element():
    array = asy.linear_array(32, element=asy.CosineElement())
    weights, theta = (
        tapers.steer(array, tapers.chebyshev(array, -30), 50),
        np.linspace(-90, 90, 3601),
    )
    lobe = (theta > 41) & (theta < 62)
    sides, top = asy.directions(theta[~lobe]), asy.directions(theta[lobe])
    level = asy.smooth.sidelobe_db(array, weights, sides, main_lobe=top, sharpness=500)
    assert level == pytest.approx(oracles.lobes(array, weights)[0], abs=0.03)
    assert level > -27


def test_an_endfire_beam_has_a_width():
    array = asy.linear_array(16, 0.25)
    weights = tapers.steer(array, np.ones(16), 90)
    theta, power = oracles.cut(array, weights)
    assert asy.measure(array, weights).hpbw_deg == pytest.approx(
        2 * (90 - theta[power >= 0.5].min()), abs=0.02
    )


@pytest.mark.parametrize("status", [asy.Status.STALLED, asy.Status.CONVERGED])
def test_subapertures_name_the_true_cause_and_the_true_solver(status, monkeypatch):
    from arraysynth.design import parts

    array = asy.linear_array(16)
    if status == asy.Status.CONVERGED:
        assert asy.subapertures(array, 2, time_budget_s=1e-9).solver == "conic"
        return

    def stalled(problem, *_, **__):
        return asy.Solution(problem.network, problem.start(), 0.0, status=status)

    monkeypatch.setattr(parts, "solve_once", stalled)
    with pytest.raises(asy.InfeasibleError, match="stalled"):
        asy.subapertures(array, 2, max_hpbw_deg=20)
