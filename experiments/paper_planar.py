"""Rocca, Manica and Massa (2008): a circular monopulse array's difference beam, by PCPM."""

import numpy as np
from presentation import REFERENCE, Output, draw_cuts, finish, listed, measured, printed
from seeds import study

import arraysynth as asy

COLUMNS = ("slr_min_db", "slr_max_db", "slr_mean_db", "slr_variance", "cost")
# Table 1, by the number of sub-arrays.
PRINTED_REFERENCE = (-40.44, -27.29, -36.68, 6.05, None)
PRINTED_BY_COUNT = {
    3: (-33.82, -16.48, -26.74, 14.26, None),
    4: (-37.32, -15.68, -31.56, 15.11, None),
    6: (-36.67, -17.47, -31.25, 26.30, None),
    10: (-38.72, -23.75, -34.77, 11.46, None),
}
# Table 2, by the reference's level. The text's costs are four times the mean.
PRINTED_ANNEALING = (-27.70, -18.93, -22.52, 6.41, None)
PRINTED_BY_LEVEL = {
    -25: (-23.30, -14.58, -21.48, 3.93, 0.065 / 4),
    -30: (-28.78, -16.95, -24.08, 14.15, 0.031 / 4),
    -35: (-29.43, -18.94, -25.87, 5.74, 0.027 / 4),
}
# Table 3: the weights, and one quadrant's labels in rows from the rim down to the x axis.
PRINTED_GROUPINGS = {
    -25: (
        "0.4668 1.3435 2.1736",
        "11 11122 111222 1112223 11122233 111222333 111222333 111222333 1112233333 1112233333",
    ),
    -30: (
        "0.3337 0.9763 1.6091",
        "11 11112 111222 1122222 11222333 112233333 112233333 112233333 1122333333 1122333333",
    ),
    -35: (
        "0.3355 0.9381 1.4469",
        "11 11111 111112 1112222 11222222 112233322 112233332 112233333 1123333332 1123333332",
    ),
}
MAX_WIDENING = 1.15


def feed_options(array):
    return {"main": asy.tapers.taylor(array, -35, nbar=6), "symmetry": "quadrant"}


def ratio_rows(heading, studies, printed_values):
    for key, found in studies.items():
        yield {heading: key, "source": "printed"} | printed(COLUMNS, printed_values[key])
        for method, design in found.designs.items():
            yield {heading: key, "source": method} | measured(COLUMNS, design["delta"].metrics)


def quadrant_labels(design):
    x, y = design.array.positions[:, :2].T
    labels = design["delta"].labels + 1
    rows = (np.flatnonzero((y == row) & (x > 0)) for row in np.unique(y[y > 0])[::-1])
    return " ".join("".join(map(str, labels[row[np.argsort(x[row])]])) for row in rows)


def grouping_rows(studies):
    for level, found in studies.items():
        groupings = {"printed": PRINTED_GROUPINGS[level]} | {
            method: (listed(design["delta"].weights, ".4f"), quadrant_labels(design))
            for method, design in found.designs.items()
        }
        for source, (weights, labels) in groupings.items():
            yield {"reference (dB)": level, "source": source, "weights": weights, "labels": labels}


def draw_maps(out, name, array, excitations):
    u = np.linspace(-1, 1, 301)
    hidden = np.hypot(*np.meshgrid(u, u)) > 1
    with out.panels(name, len(excitations) // 2, 2, size=(4.6, 3.7)) as panels:
        for axes, (title, values) in zip(panels, excitations.items(), strict=True):
            field = np.abs(asy.uv_pattern(array.positions, values, u, u)).T
            level = np.ma.array(20 * np.log10(np.maximum(field / field.max(), 1e-5)), mask=hidden)
            image = axes.pcolormesh(u, u, level, vmin=-50, vmax=0)
            axes.set(title=title, xlabel="u", ylabel="v", aspect="equal")
            axes.figure.colorbar(image, label="relative power (dB)")


def draw_ratios(out, name, array, excitations, reference=None):
    azimuths = np.arange(-80, 81)
    with out.panels(name, size=(9, 4)) as (axes,):
        if reference is not None:
            ratios = asy.sidelobe_ratio_db(array, reference, azimuths)
            axes.plot(azimuths, ratios, label="reference", **REFERENCE)
        for label, values in excitations.items():
            axes.plot(azimuths, asy.sidelobe_ratio_db(array, values, azimuths), label=label)
        finish(axes, xlabel="phi (deg)", ylabel="sidelobe ratio (dB)")


def over_counts(out):
    """Section 3.1."""
    array = asy.circular_array(5)
    options, reference = feed_options(array), asy.tapers.bayliss(array, -40, nbar=5)
    studies = {
        count: study(array, {"delta": reference}, "pcpm", subarrays=count, **options)
        for count in PRINTED_BY_COUNT
    }
    rows = [
        {"Q": "reference", "source": "printed"} | printed(COLUMNS, PRINTED_REFERENCE),
        {"Q": "reference", "source": "ours"} | measured(COLUMNS, asy.measure(array, reference)),
        *ratio_rows("Q", studies, PRINTED_BY_COUNT),
    ]
    out.table("316 elements: sidelobe ratios (Table 1)", rows)
    beams = {f"Q = {q}, auto": found.auto["delta"].excitations for q, found in studies.items()}
    draw_maps(out, "fig2-references", array, {"Taylor": options["main"], "Bayliss": reference})
    draw_maps(out, "fig3-patterns", array, beams)
    draw_ratios(out, "fig4-ratios", array, beams, reference)
    with out.panels("fig5-cuts", size=(9, 4)) as (axes,):
        view = {"span_deg": (0, 90), "floor_db": -60}
        draw_cuts(axes, array, beams, title="phi = 0 deg", reference=reference, **view)
    return {f"316 elements, Q = {count}": found for count, found in studies.items()}


def over_levels(out):
    """Section 3.2, and the search on the pattern itself from its last reference."""
    array = asy.circular_array(4.85)
    options = feed_options(array) | {"subarrays": 3}
    wanted = {db: {"delta": asy.tapers.bayliss(array, db, nbar=6)} for db in PRINTED_BY_LEVEL}
    studies = {db: study(array, beams, "pcpm", **options) for db, beams in wanted.items()}
    lowest = asy.match(array, wanted[-35], goal="sidelobes", max_widening=MAX_WIDENING, **options)
    heading, source = (
        "reference (dB)",
        f"auto, goal sidelobes, widening {lowest.checks[0].value:.3f}",
    )
    rows = [
        {heading: "", "source": "printed, Ares et al."} | printed(COLUMNS, PRINTED_ANNEALING),
        *ratio_rows(heading, studies, PRINTED_BY_LEVEL),
        {heading: -35, "source": source} | measured(COLUMNS, lowest["delta"].metrics),
    ]
    out.table("300 elements, Q = 3: sidelobe ratios (Table 2)", rows)
    out.table("300 elements, Q = 3: groupings (Table 3)", list(grouping_rows(studies)))
    beams = {f"{db} dB, auto": found.auto["delta"].excitations for db, found in studies.items()}
    beams["-35 dB, goal sidelobes"] = lowest["delta"].excitations
    draw_maps(out, "fig6-patterns", array, beams)
    draw_ratios(out, "fig7-ratios", array, beams)
    return {f"300 elements, {db} dB": found for db, found in studies.items()}


def main():
    out = Output("planar", __doc__)
    studies = over_counts(out) | over_levels(out)
    rows = [{"case": case} | found.cells() for case, found in studies.items()]
    out.table("PCPM: cost over the seeds", rows)


if __name__ == "__main__":
    main()
