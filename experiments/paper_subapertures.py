"""Guo, Guo and Ding: low sidelobes from a whole aperture and its parts, by Levenberg-Marquardt."""

from dataclasses import dataclass

import numpy as np
from presentation import Output, draw_cuts, finish, listed
from seeds import SEEDS

import arraysynth as asy

# The paper restarts 200 times, which would take most of this script's time.
RESTARTS = 10
RESTARTS_PER_SEED = 1
PAPER_POINTS = 361
MASKS_DB = (-25, -20)  # the paper's own, and one that can nearly be met
NEAR_DB = 0.05


@dataclass(frozen=True)
class Case:
    """A table as printed, the whole aperture first. Only `whole_width_deg` is ours.

    The printed main-beam width of the whole aperture is wide enough to hide sidelobes, so the
    mask's edges go near the first null instead.
    """

    elements: int
    drr: float
    sll_db: tuple[float, ...]
    gain_db: tuple[float, ...]
    hpbw_deg: tuple[float, ...]
    part_widths_deg: tuple[float, ...]
    whole_width_deg: float

    @property
    def name(self):
        return f"N = {self.elements}, S = {len(self.part_widths_deg)}"

    def design(self, **options):
        array, parts = asy.linear_array(self.elements), len(self.part_widths_deg)
        return asy.subapertures(array, parts, max_drr=self.drr, **options)

    def by_lm(self, sll_db, **options):
        widths = [self.whole_width_deg, *self.part_widths_deg]
        return self.design(method="lm", sll_db=sll_db, main_width_deg=widths, **options)


CASES = (
    Case(
        elements=60,
        drr=16.7,
        sll_db=(-18.2, -19.8, -16.4, -17.8),
        gain_db=(31.0, 15.6, 24.4, 22.1),
        hpbw_deg=(2.11, 5.96, 5.35, 5.78),
        part_widths_deg=(15, 13, 14),
        whole_width_deg=4.6,
    ),
    Case(
        elements=60,
        drr=6.5,
        sll_db=(-16.3, -17.6, -17.2, -18.2, -18.9, -20.2),
        gain_db=(31.0, 13.9, 19.5, 19.2, 17.3, 13.4),
        hpbw_deg=(1.96, 9.60, 9.24, 9.37, 9.60, 9.71),
        part_widths_deg=(23, 22, 22, 23, 24),
        whole_width_deg=4.0,
    ),
    Case(
        elements=90,
        drr=12.9,
        sll_db=(-17.2, -20.1, -18.1, -17.2, -18.9, -22.4),
        gain_db=(33.2, 14.8, 22.3, 22.4, 19.8, 12.3),
        hpbw_deg=(1.86, 6.58, 6.16, 6.22, 6.44, 6.43),  # 6.58 is misprinted as 5.58
        part_widths_deg=(16, 15, 15, 16, 16),
        whole_width_deg=3.0,
    ),
)


def designs_for(case):
    designs = {
        f"lm, {db} dB mask": case.by_lm(db, points=PAPER_POINTS, restarts=RESTARTS)
        for db in MASKS_DB
    }
    designs["lm, -20 dB mask, our grid"] = case.by_lm(-20, restarts=RESTARTS)
    return designs | {"auto": case.design(max_hpbw_deg=case.hpbw_deg)}


def cells(source, sll_db, hpbw_deg, gain_db, drr):
    return {
        "source": source,
        "worst (dB)": f"{max(sll_db):.2f}",
        "sidelobes (dB)": listed(sll_db, ".1f"),
        "half-power widths (deg)": listed(hpbw_deg, ".2f"),
        "gains (dB)": listed(gain_db, ".1f"),
        "dynamic range": f"{drr:.1f}",
    }


def beam_rows(case, designs):
    yield cells("printed", case.sll_db, case.hpbw_deg, case.gain_db, case.drr)
    for source, design in designs.items():
        metrics = [beam.metrics for beam in design.beams]
        # The paper's gain is that of the amplitudes' sum, with the largest at 1.
        sums = [np.abs(b.excitations).sum() / np.abs(design.main).max() for b in design.beams]
        levels, widths = [m.sll_db for m in metrics], [m.hpbw_deg for m in metrics]
        yield cells(source, levels, widths, 20 * np.log10(sums), metrics[0].drr)


def seed_rows(case, auto):
    for db in MASKS_DB:
        options = {"points": PAPER_POINTS, "restarts": RESTARTS_PER_SEED}
        levels = np.array([case.by_lm(db, seed=seed, **options).sll_db for seed in SEEDS])
        near = np.count_nonzero(levels <= levels.min() + NEAR_DB)
        yield {
            "case": case.name,
            "mask (dB)": db,
            "best": f"{levels.min():.2f}",
            "median": f"{np.median(levels):.2f}",
            "worst": f"{levels.max():.2f}",
            f"seeds within {NEAR_DB} dB of the best": f"{near} of {len(levels)}",
            "auto": f"{auto.sll_db:.2f}",
            "bound for auto's edges": f"{auto.level_bound_db:.2f}",
        }


def draw_figures(out, case, designs, number):
    shown = {name: design for name, design in designs.items() if "our grid" not in name}
    with out.panels(f"fig{number}-amplitudes", size=(10, 4)) as (axes,):
        for name, design in shown.items():
            axes.plot(np.abs(design.main) / np.abs(design.main).max(), ".-", label=name)
        finish(axes, title=case.name, xlabel="element, from 0", ylabel="relative amplitude")
    with out.panels(f"fig{number + 1}-patterns", len(shown), size=(10, 2.8)) as panels:
        for axes, (name, design) in zip(panels, shown.items(), strict=True):
            curves = {beam.name: beam.excitations for beam in design.beams}
            view = {"span_deg": (-45, 45), "floor_db": -40}
            draw_cuts(axes, design.array, curves, title=f"{case.name}: {name}", **view)


def main():
    out, spread = Output("subapertures", __doc__), []
    for table, case in enumerate(CASES, 1):
        designs = designs_for(case)
        out.table(f"{case.name} (Table {table})", list(beam_rows(case, designs)))
        draw_figures(out, case, designs, 2 * table)
        spread += seed_rows(case, designs["auto"])
    out.table("LM: the worst beam's sidelobes (dB) over the seeds", spread)


if __name__ == "__main__":
    main()
