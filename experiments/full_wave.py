"""A sub-arrayed line of dipoles, designed through its coupling and then run in NEC-2.

NEC-2 gives the S-parameters. The design sees only those, and the textbook pattern of a dipole.
Its excitations then go back into NEC-2, which solves for the currents on every wire.
It needs the program nec2c, which Debian and Ubuntu package under that name.
"""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from presentation import Output, finish

import arraysynth as asy

HERTZ = 299_792_458  # a wavelength is then a metre
ELEMENTS, SUBARRAYS, STEER_DEG, WIDTH_DEG = 24, 12, 20, 16
LENGTH, RADIUS, SEGMENTS = 0.474, 0.001, 11  # a dipole that is about resonant
OHMS = 50
THETA_DEG = np.linspace(-90, 90, 721)


def nec(x, cards):
    """The output for dipoles along y at `x`, each behind a source resistance, with these cards."""
    deck = ["CE"]
    for tag, place in enumerate(x, 1):
        deck.append(f"GW {tag} {SEGMENTS} {place} {-LENGTH / 2} 0 {place} {LENGTH / 2} 0 {RADIUS}")
    deck.append("GE 0")
    middle = SEGMENTS // 2 + 1
    deck += [f"LD 4 {tag} {middle} {middle} {OHMS} 0" for tag in range(1, len(x) + 1)]
    deck += [f"FR 0 1 0 0 {HERTZ / 1e6} 0", *cards, "EN"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text("\n".join(deck) + "\n")
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        return Path(folder, "out").read_text()


def sources(waves):
    """A wave a comes from a source of 2 sqrt(Z0) a volts."""
    volts = 2 * np.sqrt(OHMS) * np.asarray(waves, complex)
    return [
        f"EX 0 {tag} {SEGMENTS // 2 + 1} 0 {v.real:.8e} {v.imag:.8e}"
        for tag, v in enumerate(volts, 1)
        if v
    ]


def tables(output, heading, rows):
    """The first `rows` lines of numbers under each such heading, split into words."""
    for block in output.split(heading)[1:]:
        yield [line.split() for line in block.splitlines() if re.match(r"\s*-?\d", line)][:rows]


def returned_waves(output, waves):
    """For each run in the output, a - sqrt(Z0) I at every port."""
    currents = [
        [float(row[6]) + 1j * float(row[7]) for row in table[SEGMENTS // 2 :: SEGMENTS]]
        for table in tables(output, "CURRENTS AND LOCATION", ELEMENTS * SEGMENTS)
    ]
    return waves - np.sqrt(OHMS) * np.array(currents)


def scattering(x):
    each = np.eye(len(x))
    output = nec(x, [card for waves in each for card in (*sources(waves), "XQ")])
    return returned_waves(output, each).T


def solved(x, waves):
    """The cut in dB below its peak, the largest active reflection, and the realised gain."""
    step = THETA_DEG[1] - THETA_DEG[0]
    output = nec(x, [*sources(waves), f"RP 0 {len(THETA_DEG)} 1 1000 {THETA_DEG[0]} 0 {step} 0"])
    table = next(tables(output, "RADIATION PATTERNS", len(THETA_DEG)))
    volts = np.array([float(row[-2]) for row in table])
    gain = 4 * np.pi * volts.max() ** 2 / 376.73 / np.sum(np.abs(waves) ** 2)
    reflection = np.abs(returned_waves(output, waves)[0] / waves).max()
    return 20 * np.log10(volts / volts.max() + 1e-9), reflection, 10 * np.log10(gain)


def sidelobe_db(levels):
    padded = np.pad(levels, 1, constant_values=-np.inf)
    return np.sort(levels[(levels > padded[:-2]) & (levels >= padded[2:])])[-2]


def designed(array):
    """Neighbours in pairs, behind a fixed feed that tapers and steers."""
    feed = asy.tapers.steer(array, asy.tapers.chebyshev(array, -35), STEER_DEG)
    wanted = asy.shape(array, asy.masks.pencil(width_deg=WIDTH_DEG, steer_deg=STEER_DEG))
    labels = np.arange(ELEMENTS) * SUBARRAYS // ELEMENTS
    return asy.match(array, wanted.beams, main=feed, labels=labels, goal="mask").beams[0]


def main():
    out = Output("full-wave", __doc__)
    if shutil.which("nec2c") is None:
        print("The full-wave experiment is skipped: it needs nec2c, which is not installed.")
        return
    alone = asy.linear_array(ELEMENTS, element=asy.DipoleElement("y", LENGTH))
    x, rows = alone.positions[:, 0], []
    coupling = asy.Coupling(scattering(x), radiates="current", impedances_ohm=OHMS)
    arrays = {
        "without coupling": alone,
        "with coupling": asy.linear_array(ELEMENTS, element=alone.element, coupling=coupling),
    }
    with out.panels("patterns", len(arrays), size=(9, 3)) as panels:
        for axes, (name, array) in zip(panels, arrays.items(), strict=True):
            beam = designed(array)
            levels, *at_ports = solved(x, beam.excitations)
            own = beam.metrics
            for source, level, (reflection, gain) in (
                ("arraysynth", own.sll_db, (own.max_active_reflection, own.realised_gain_dbi)),
                ("NEC-2", sidelobe_db(levels), at_ports),
            ):
                row = {"designed": name, "by": source, "sidelobes (dB)": f"{level:.2f}"}
                if reflection is not None:
                    row |= {"active reflection": f"{reflection:.3f}", "gain (dBi)": f"{gain:.2f}"}
                rows.append(row)
            predicted = asy.pattern_db(array, beam.excitations, THETA_DEG)
            axes.plot(THETA_DEG, predicted, label="arraysynth")
            axes.plot(THETA_DEG, levels, "--", label="NEC-2")
            title = f"{ELEMENTS} dipoles in {SUBARRAYS} sub-arrays, designed {name}"
            finish(axes, title=title, xlabel="theta (deg)", ylabel="level (dB)", ylim=(-60, 2))
    out.table("The design's own figures, and NEC-2's", rows)


if __name__ == "__main__":
    main()
