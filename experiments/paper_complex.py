"""Rocca, Poli, Polo and Massa: sub-array-only amplitude and phase control, by K-means and BEM.

The report prints no results, so the cases are ours: a -30 dB Chebyshev beam steered to 10 degrees.
"""

import numpy as np
from presentation import Output, draw_cuts, finish, measured
from seeds import SEEDS, study

import arraysynth as asy

COLUMNS = ("cost", "sll_db", "hpbw_deg", "directivity_dbi", "power_error")
CASES = ((64, 16), (256, 32))  # elements, sub-arrays
METHODS = ("kmeans", "bem")


def steered(array):
    return asy.tapers.steer(array, asy.tapers.chebyshev(array, -30), 10)


def draw_against_count(out, array):
    counts, reference = np.array([4, 8, 12, 16, 24, 32]), steered(array)
    # Every count with every seed, as one batch.
    batch = {"subarrays": counts.repeat(len(SEEDS)), "seed": np.tile(SEEDS, len(counts))}
    with out.panels(f"cost-against-q-{len(array)}", size=(9, 4)) as (axes,):
        for method in METHODS:
            costs = asy.batch.match(array, reference, method=method, **batch).cost
            low, middle, high = np.percentile(costs.reshape(len(counts), -1), [0, 50, 100], axis=1)
            axes.semilogy(counts, middle, "o-", label=f"{method}: median and range")
            axes.fill_between(counts, low, high, alpha=0.2)
        best = asy.batch.match(array, reference, subarrays=counts).cost
        axes.semilogy(counts, best, "ks-", label="auto")
        finish(axes, title=f"{len(array)} elements", xlabel="sub-arrays Q", ylabel="cost")


def main():
    out = Output("complex", __doc__)
    beam_rows, seed_rows = [], []
    for elements, count in CASES:
        array, case = asy.linear_array(elements), {"N": elements, "Q": count}
        reference = steered(array)
        studies = [study(array, {"beam": reference}, name, subarrays=count) for name in METHODS]
        designs = {"auto": studies[0].auto} | studies[0].designs | studies[1].designs
        metrics = {"reference": asy.measure(array, reference)}
        metrics |= {method: design["beam"].metrics for method, design in designs.items()}
        beam_rows += [case | {"source": k} | measured(COLUMNS, m) for k, m in metrics.items()]
        seed_rows += [case | found.cells() for found in studies]
        with out.panels(f"patterns-{elements}", len(designs), size=(9, 2.6)) as panels:
            for axes, (method, design) in zip(panels, designs.items(), strict=True):
                curve, title = {method: design["beam"].excitations}, f"N = {elements}, Q = {count}"
                draw_cuts(axes, array, curve, title=title, reference=reference)
        out.save(f"clusters-{elements}", designs["auto"].plot("clusters"))
    out.table("The report's figures of merit", beam_rows)
    out.table("K-means and BEM: cost over the seeds", seed_rows)
    draw_against_count(out, asy.linear_array(CASES[0][0]))


if __name__ == "__main__":
    main()
