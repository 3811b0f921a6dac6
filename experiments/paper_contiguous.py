"""Rocca, Manica, Benedetti, Azaro and Massa (2011): contiguous sub-arrays for low sidelobes."""

import numpy as np
from presentation import REFERENCE, Output, draw_cuts, finish, listed, measured, printed
from seeds import study

import arraysynth as asy

COLUMNS = ("sll_db", "hpbw_deg", "cost")
PRINTED = (-28.85, None, None)
OPTIONS = {"subarrays": 5, "symmetry": "mirror", "contiguous": True}


def sizes(beam):
    """From the centre outwards."""
    half = beam.labels[len(beam.labels) // 2 :]
    return [np.count_nonzero(half == label) for label in dict.fromkeys(half)]


def rows(beams):
    yield {"source": "printed", "goal": "sidelobes"} | printed(COLUMNS, PRINTED)
    for (method, goal), beam in beams.items():
        cells = measured(COLUMNS, beam.metrics) | {"sizes, centre outwards": listed(sizes(beam))}
        yield {"source": method, "goal": goal} | cells
    yield {"source": "reference"} | measured(COLUMNS, beam.reference_metrics)


def draw_figures(out, array, reference, beams):
    curves = {method: beams[method, "sidelobes"].excitations for method in ("bem", "auto")}
    title = "goal: sidelobes"
    with out.panels("fig1-patterns", size=(9, 4)) as (axes,):
        draw_cuts(axes, array, curves, title=title, reference=reference, span_deg=(0, 90))
    with out.panels("fig2-amplitudes", size=(9, 4)) as (axes,):
        x = array.positions[:, 0]
        axes.plot(x, reference, ".", label="reference", **REFERENCE)
        for method, values in curves.items():
            axes.step(x, np.abs(values) / np.abs(values).max(), where="mid", label=method)
        finish(axes, title=title, xlabel="x (wavelengths)", ylabel="relative amplitude")


def main():
    out = Output("contiguous", __doc__)
    array = asy.linear_array(70)
    references = {"sum": asy.tapers.villeneuve(array, -30, nbar=4)}
    found = study(array, references, "bem", **OPTIONS)
    beams = {(method, "match"): design["sum"] for method, design in found.designs.items()}
    for method in ("bem", "auto"):
        design = asy.match(array, references, goal="sidelobes", method=method, **OPTIONS)
        beams[method, "sidelobes"] = design["sum"]
    out.table("70 elements, five sub-arrays a half", list(rows(beams)))
    out.table("BEM on the matching cost, over the seeds", [found.cells()])
    draw_figures(out, array, references["sum"], beams)


if __name__ == "__main__":
    main()
