"""Manica, Rocca, Oliveri and Massa (2011): several beams from one set of sub-arrays, by K-CPM."""

import numpy as np
from presentation import Output, draw_cuts, finish, listed, measured, printed
from seeds import study

import arraysynth as asy

COLUMNS = ("hpbw_deg", "first_null_deg", "sll_db", "directivity_dbi", "cost", "field_error")
# Tables III, V and VII as printed, but for the costs of III and V: those are sums over the half
# array, so they are divided by its size. The paper's parallel layout is our "shared".
PRINTED = {
    (1, "difference", "reference"): (5.15, 12.42, -29.78, None, None, None),
    (1, "difference", "shared"): (5.12, 13.50, -18.73, None, 0.08263 / 10, 0.05321),
    (1, "difference", "separate"): (5.12, 13.50, -18.73, None, 0.08263 / 10, 0.05321),
    (1, "sum", "reference"): (6.06, 7.74, -25.29, None, None, None),
    (1, "sum", "shared"): (5.84, 7.38, -23.73, None, 0.03864 / 10, 0.02507),
    (1, "sum", "separate"): (6.08, 7.83, -25.38, None, 0.001129 / 10, 0.004083),
    (2, "difference", "reference"): (8.26, 19.26, -24.51, None, None, None),
    (2, "difference", "shared"): (9.29, 23.58, -19.46, None, 0.1626 / 6, 0.05654),
    (2, "difference", "separate"): (9.29, 23.58, -19.46, None, 0.1626 / 6, 0.05654),
    (2, "sum", "reference"): (9.97, 12.72, -24.76, None, None, None),
    (2, "sum", "shared"): (10.59, 14.22, -22.27, None, 0.02385 / 6, 0.1624),
    (2, "sum", "separate"): (10.59, 14.22, -22.27, None, 0.02385 / 6, 0.1624),
    (3, "low sidelobes", "reference"): (1.09, 2.66, -30.72, 17.08, None, None),
    (3, "low sidelobes", "shared"): (1.09, 2.67, -24.19, 17.05, 0.007023, 0.01224),
    (3, "low sidelobes", "separate"): (1.10, 2.67, -29.35, 17.05, 0.001997, 0.006136),
    (3, "high directivity", "reference"): (0.86, 1.85, -12.71, 17.84, None, None),
    (3, "high directivity", "shared"): (0.87, 1.85, -12.71, 17.79, 0.007023, 0.008230),
    (3, "high directivity", "separate"): (0.87, 1.85, -12.71, 17.79, 0.007023, 0.008230),
}
# Tables II and VI, and the text of test 2.
PRINTED_WEIGHTS = {
    (1, "difference", "shared"): "0.1798 0.6601 1.2549",
    (1, "difference", "separate"): "0.1798 0.6601 1.2549",
    (1, "sum", "shared"): "1.0000 0.9421 0.9807",
    (1, "sum", "separate"): "0.6397 0.9682 1.0024",
    (2, "difference", "shared"): "-13.29 -4.73 0.28 1.80",
    (2, "difference", "separate"): "-13.29 -4.73 0.28 1.80",
    (2, "sum", "shared"): "-10.30 -3.15 1.00 2.09",
    (2, "sum", "separate"): "-10.30 -3.15 1.00 2.09",
    (3, "low sidelobes", "shared"): "0.2647 0.7403 1.1231 1.4276 1.6246 1.6978 1.6998 1.2174",
    (3, "low sidelobes", "separate"): "0.1540 0.4566 0.7130 0.9473 1.1620 1.3440 1.5162 1.6659",
    (3, "high directivity", "shared"): "0.1584 0.4691 0.7983 1.2030 1.7361 2.4330 3.3103 4.4810",
    (3, "high directivity", "separate"): "0.1584 0.4691 0.7983 1.2030 1.7361 2.4330 3.3103 4.4810",
}
# Tables I and IV: reference over feed, from the centre outwards.
PRINTED_RATIOS = {
    (1, "difference"): "0.1798 0.5275 0.8401 1.0973 1.2818 1.3818 1.3907 1.3074 1.1367 0.5742",
    (1, "sum"): "1.0000 0.9998 0.9972 0.9896 0.9761 0.9609 0.9552 0.9811 1.0790 0.6397",
    (2, "difference"): "0.2847 1.6624 -11.9332 -4.7263 -25.6673 2.7578",
    (2, "sum"): "1.0000 2.0350 -9.7064 -3.1504 -16.6001 2.5055",
}
# Table VIII; the count of evaluations of test 3.
PRINTED_EVALUATIONS = {"both": 258, "low sidelobes": 125, "high directivity": 70}


def mirrored(half, sign=1):
    return np.concatenate([sign * np.flip(half), half])


def first_test():
    array = asy.linear_array(20)
    references = {
        "difference": asy.tapers.zolotarev(array, -30),
        "sum": asy.tapers.villeneuve(array, -25, nbar=4),
    }
    return array, references, asy.tapers.chebyshev(array, -25), 3


def second_test():
    """The excitations are those printed in Table IV."""
    references = {
        "difference": mirrored([0.2847, 0.7609, 1, 0.9609, 0.7135, 0.4763], -1),
        "sum": mirrored([1, 0.9314, 0.8051, 0.6405, 0.4615, 0.4327]),
    }
    feed = mirrored([1, 0.4577, -0.0838, -0.2033, -0.0278, 0.1727])
    return asy.linear_array(12), references, feed, 4


def third_test():
    array = asy.linear_array(100)
    references = {
        "low sidelobes": asy.tapers.modified_zolotarev(array, -30, nbar=5, xi=3),
        "high directivity": asy.tapers.max_directivity_difference(array),
    }
    return array, references, asy.tapers.villeneuve(array, -35, nbar=6), 8


def studies_of(array, references, feed, count):
    """Both beams on one grouping, then each beam on its own."""
    problems = {"both": references} | {name: {name: beam} for name, beam in references.items()}
    options = {"main": feed, "subarrays": count, "symmetry": "mirror"}
    return {name: study(array, beams, "kcpm", **options) for name, beams in problems.items()}


def layouts(studies):
    """Each beam's name, a layout, and the study that holds it."""
    for beam in studies["both"].auto.beams:
        yield beam.name, "shared", studies["both"]
        yield beam.name, "separate", studies[beam.name]


def outer_half(values):
    return values[len(values) // 2 :]


def index_rows(test, studies):
    for name, layout, found in layouts(studies):
        if layout == "shared":
            case = {"beam": name, "layout": "reference"}
            yield case | {"source": "printed"} | printed(COLUMNS, PRINTED[test, name, "reference"])
            yield case | {"source": "ours"} | measured(COLUMNS, found.auto[name].reference_metrics)
        case = {"beam": name, "layout": layout}
        yield case | {"source": "printed"} | printed(COLUMNS, PRINTED[test, name, layout])
        for method, design in found.designs.items():
            yield case | {"source": method} | measured(COLUMNS, design[name].metrics)


def weight_rows(test, studies):
    for name, layout, found in layouts(studies):
        case = {"beam": name, "layout": layout}
        yield case | {"source": "printed", "weights": PRINTED_WEIGHTS[test, name, layout]}
        for method, design in found.designs.items():
            yield case | {
                "source": method,
                "weights": listed(design[name].weights, ".4f"),
                "labels, from 1, centre outwards": "".join(
                    map(str, outer_half(design[name].labels) + 1)
                ),
                "crossings": design.crossings,
            }


def ratio_rows(tests):
    for (test, name), values in PRINTED_RATIOS.items():
        design = tests[test]["both"].auto
        ours = listed(outer_half(design[name].reference / design.main), ".4f")
        for source, ratios in (("printed", values), ("ours", ours)):
            yield {"test": test, "beam": name, "source": source, "ratios": ratios}


def evaluation_rows(studies):
    for name, found in studies.items():
        counts = {method: design.evaluations for method, design in found.designs.items()}
        yield {"beams": name, "printed": PRINTED_EVALUATIONS[name]} | counts


def sidelobe_rows():
    """Test 1's difference beam alone, with the pattern in place of the cost as the goal."""
    array, references, feed, _ = first_test()
    options = {"main": feed, "symmetry": "mirror"}
    for count in (3, 4, 5):
        beams = {"difference": references["difference"]}
        designs = study(array, beams, "cpm", subarrays=count, **options).designs
        lowest = asy.match(array, beams, subarrays=count, goal="sidelobes", **options)
        yield (
            {"Q": count, "printed": PRINTED[1, "difference", "separate"][2] if count == 3 else ""}
            | {method: f"{design.sll_db:.2f}" for method, design in designs.items()}
            | {"auto, goal sidelobes": f"{lowest.sll_db:.2f}"}
            | {"its widening": f"{lowest.checks[0].value:.3f}"}
        )


def draw_patterns(out, name, studies):
    design = studies["both"].auto
    with out.panels(name, 2, size=(9, 3.2)) as panels:
        for axes, beam in zip(panels, design.beams, strict=True):
            curves = {
                "shared, kcpm, median seed": studies["both"].median[beam.name].excitations,
                "shared, auto": beam.excitations,
                "separate, auto": studies[beam.name].auto[beam.name].excitations,
            }
            # The last two often coincide.
            axes.set_prop_cycle(color=["tab:blue", "tab:orange", "k"], linestyle=["-", "-", ":"])
            options = {"title": beam.name, "reference": beam.reference, "span_deg": (0, 90)}
            draw_cuts(axes, design.array, curves, **options)


def draw_against_count(out):
    array, references, feed, _ = first_test()
    options = {"subarrays": range(2, 11), "main": feed, "symmetry": "mirror"}
    with out.panels("fig07-cost-against-q", 2, size=(8, 3.2)) as panels:
        for layout, style in (("shared", "o-"), ("separate", "x--")):
            designs = asy.tradeoff(array, references, layout=layout, **options).designs
            del designs[10]  # a weight per element matches exactly, and zero has no logarithm
            for axes, metric in zip(panels, ("cost", "field_error"), strict=True):
                for name in references:
                    values = [getattr(design[name].metrics, metric) for design in designs.values()]
                    axes.semilogy(list(designs), values, style, label=f"{name}, {layout}")
                finish(axes, xlabel="sub-arrays Q", ylabel=metric.replace("_", " "))
        panels[0].set_title("auto; both figures are zero at Q = 10")


def draw_layouts(out, name, array, references, feed, count):
    options = {"main": feed, "subarrays": count, "symmetry": "mirror"}
    for layout in ("shared", "separate"):
        design = asy.match(array, references, layout=layout, **options)
        out.save(f"{name}-{layout}-layout", design.plot("grouping"))


def draw_all_beams(out, name, design):
    curves = {"main": design.main} | {beam.name: beam.excitations for beam in design.beams}
    with out.panels(name, size=(10, 4)) as (axes,):
        draw_cuts(axes, design.array, curves, title="shared, auto", span_deg=(0, 90))


def draw_figures(out, tests):
    first, third = tests[1]["both"], tests[3]["both"]
    out.save("fig03-test1-last-grouping", first.median.plot("clusters"))
    out.save("fig05-test1-convergence", first.median.plot("convergence"))
    for test, name in ((1, "fig06-test1"), (2, "fig08-test2"), (3, "fig11-test3")):
        draw_patterns(out, f"{name}-patterns", tests[test])
    draw_layouts(out, "fig06-test1", *first_test())
    draw_layouts(out, "fig08-test2", *second_test())
    draw_all_beams(out, "fig08-test2-all-beams", tests[2]["both"].auto)
    draw_against_count(out)
    out.save("fig09-test3-clusters", third.auto.plot("clusters"))
    draw_all_beams(out, "fig10-test3-all-beams", third.auto)


def main():
    out = Output("multibeam", __doc__)
    problems = {1: first_test(), 2: second_test(), 3: third_test()}
    tests = {test: studies_of(*problem) for test, problem in problems.items()}
    out.table("Reference over feed (Tables I and IV)", list(ratio_rows(tests)))
    for test, weights, indexes in (
        (1, "Table II", "III"),
        (2, "text", "V"),
        (3, "Table VI", "VII"),
    ):
        out.table(f"Test {test}: weights ({weights})", list(weight_rows(test, tests[test])))
        out.table(f"Test {test}: beams (Table {indexes})", list(index_rows(test, tests[test])))
    out.table("Test 3: cost evaluations (Table VIII)", list(evaluation_rows(tests[3])))
    out.table(
        "K-CPM: cost over the seeds",
        [
            {"test": test, "beams": name} | found.cells()
            for test, studies in tests.items()
            for name, found in studies.items()
        ],
    )
    out.table("Test 1's difference beam alone: sidelobes (dB)", list(sidelobe_rows()))
    draw_figures(out, tests)


if __name__ == "__main__":
    main()
