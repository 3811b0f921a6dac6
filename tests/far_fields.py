"""The closed-form field of a small dipole, written in each format that holds far fields."""

import numpy as np

from arraysynth import directions

THETA, PHI = np.arange(0, 181, 10), np.arange(0, 361, 15)
RNG = np.random.default_rng(0)
# Random directions, then both sides of the seam, then beside both poles.
PROBES = (
    np.append(RNG.uniform(0, 180, 200), [50, 50, 1e-3, 179.999]),
    np.append(RNG.uniform(0, 360, 200), [1e-6, 359.999, 77, 200]),
)


def exact(theta, phi, moment=(1, 0.5j, 0.2), place=(0.05, 0.02, 0.1)):
    """E-theta and E-phi of a small dipole away from the origin, shape (M, 2)."""
    units = np.stack([directions(theta + 90, phi), directions(90 + 0 * theta, phi + 90)], 1)
    return (units @ moment) * np.exp(2j * np.pi * directions(theta, phi) @ place)[:, None]


def grid(theta=THETA, phi=PHI, **source):
    """Columns of theta, phi, and the real and imaginary parts; theta runs fastest."""
    phi, theta = (axis.ravel() for axis in np.meshgrid(phi, theta, indexing="ij"))
    return np.column_stack([theta, phi, exact(theta, phi, **source).view(float)])


def text(rows, separator=" "):
    return "".join(separator.join(f"{value:.8e}" for value in row) + "\n" for row in rows)


def ffd(theta=THETA, phi=PHI, **source):
    rows = grid(theta, phi, **source)
    rows = rows[np.argsort(rows[:, 0], kind="stable"), 2:]
    head = "".join(f"{axis[0]} {axis[-1]} {len(axis)}\n" for axis in (theta, phi))
    return f"{head}Frequencies 2\nFrequency 1e9\n{text(2 * rows)}Frequency 3e9\n{text(rows)}"


def ffs():
    head = "// CST\n3.0\n// Type\nFarfield\n2\n0 0 0\n0 0 1\n1 0 0\n1\n1\n1\n1e9\n\n1\n1\n1\n3e9\n"
    blocks = (grid(**source)[:, [1, 0, 2, 3, 4, 5]] for source in ({"moment": (0, 0, 1)}, {}))
    return head + "".join(f"// Samples\n25 19\n// Phi, Theta\n{text(rows)}" for rows in blocks)


def ffe():
    names = '"Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Total)"'
    return "##File Type: Far field\n** a comment\n" + "".join(
        f"#Frequency: {hz}\n#Coordinate System: Spherical\n#No. of Theta Samples: 19\n"
        f"#No. of Phi Samples: 25\n# {names}\n{text(np.pad(grid(**source), ((0, 0), (0, 1))))}\n"
        for hz, source in (("3.0E+009", {}), ("1.0E+009", {"moment": (0, 0, 1)}))
    )


def cst(quantity, unit, scale):
    rows = grid(np.arange(-180, 180, 10), np.arange(0, 180, 15))
    fields = exact(rows[:, 0], rows[:, 1])
    polar = np.stack([scale(abs(fields)), np.angle(fields, deg=True)], -1).reshape(-1, 4)
    parts = "".join(f"Abs({p})[{unit:6}]  Phase({p})[deg.]  " for p in ("Theta", "Phi  "))
    head = f"# note\nTheta [deg.]  Phi   [deg.]  Abs({quantity})[{unit:6}] {parts}\n{'-' * 80}\n"
    return head + text(np.column_stack([rows[:, :2], 0 * rows[:, 0], polar]))


def report():
    names = [f"{part}(rE{axis}) [mV]" for axis in ("Theta", "Phi") for part in ("re", "im")]
    head = ",".join(f'"{name}"' for name in ["Theta [deg]", "Phi [deg]", *names, "Freq [GHz]"])
    rows = grid(phi=PHI - 180) * [1, 1, 1e3, 1e3, 1e3, 1e3]
    blocks = (np.column_stack([rows, np.full(len(rows), ghz)]) for ghz in (1, 3))
    return head + "\n" + "".join(text(block, ",") for block in blocks)


def probed(element, angles=PROBES, **options):
    return element.field(directions(*angles), **options)[..., 0]


def ludwig(theta, phi, **source):
    """The x and y parts by Ludwig's third definition, from the unit vectors themselves."""
    field = np.einsum(
        "mi,mix->mx",
        exact(theta, phi, **source),
        np.stack([directions(theta + 90, phi), directions(90 + 0 * theta, phi + 90)], 1),
    )
    # Each is x or y, carried from the pole along the meridian.
    towards = directions(theta, phi)
    bend = (towards + np.array([0, 0, 1])) / (1 + towards[:, 2:])
    return np.stack([(field * (np.eye(3)[k] - towards[:, [k]] * bend)).sum(1) for k in (0, 1)], 1)


def cut(components=1, title="Field data in cuts", conical=False):
    """A GRASP file. Its samples stop short of the far pole, where Ludwig's parts are undefined."""
    theta, phi = np.arange(-175, 176, 10.0), np.arange(0, 180, 15.0)
    if conical:
        theta, phi = theta[18:], np.arange(0, 360, 15.0)
    swept, held = (phi, theta) if conical else (theta, phi)
    cuts = []
    for fixed in held:
        angles = (swept, np.full(len(swept), fixed))[:: -1 if conical else 1]
        x, y = ludwig(*angles).T
        parts = {1: exact(*angles).T, 2: np.array([x + 1j * y, x - 1j * y]) / 2**0.5, 3: [x, y]}
        head = f"{swept[0]} {swept[1] - swept[0]} {len(swept)} {fixed} {components} {1 + conical} 2"
        cuts.append(f"{title}\n{head}\n{text(np.column_stack(parts[components]).view(float))}")
    return "".join(cuts)


def nec(theta=THETA, phi=PHI):
    """At 1 and 3 GHz, in the spelling of the Fortran program and of the C one."""
    rows = grid(theta, phi)
    lines = ["   NUMERICAL ELECTROMAGNETICS CODE", "   1  0.0000  0.0000  -0.0222"]
    for label, scale in (("FREQUENCY= 1.0000E+03 MHZ", 2), ("FREQUENCY : 3.0000E+03 MHz", 1)):
        lines += ["  - - FREQUENCY - -", label, "   - - - RADIATION PATTERNS - - -", ""]
        lines += [" - - ANGLES - -", "  THETA  PHI  VERT.", " DEGREES DEGREES"]
        for (t, p), field in zip(rows[:, :2], scale * exact(*rows.T[:2]), strict=True):
            polar = " ".join(f"{abs(e):.5E} {np.angle(e, deg=True):8.2f}" for e in field)
            sense = "LINEAR" if t else "      "
            lines.append(f"{t:8.2f} {p:8.2f} -999.99 1.00 1.00 0.0000 0.00 {sense} {polar}")
    return "\n".join([*lines, "", " ***** DATA CARD NO.  4   EN", ""])


def panel_loss(azimuth, down):
    """In dB, of a sector antenna that points 10 degrees clockwise and is tilted down by 6."""
    azimuth, down = ((np.asarray(each) + 180) % 360 - 180 for each in (azimuth, down))
    return np.minimum(12 * ((azimuth - 10) / 65) ** 2 + 12 * ((down - 6) / 30) ** 2, 30)


def msi(step=1, sign=1):
    angles = np.arange(0, 360, step)
    cuts = {"HORIZONTAL": panel_loss(angles, 6), "VERTICAL": panel_loss(10, angles)}
    return "NAME panel\nFREQUENCY 2900\nGAIN 15 dBi\nTILT ELECTRICAL\n" + "".join(
        f"{name} {len(angles)}\n" + text(np.column_stack([angles, sign * losses]), "\t")
        for name, losses in cuts.items()
    )


def table(header, theta, phi, *columns):
    """Each of `columns` gives a column, or several, from the two angles."""
    theta, phi = (axis.ravel() for axis in np.meshgrid(theta, phi, indexing="ij"))
    values = np.column_stack([theta, phi, *(column(theta, phi) for column in columns)])
    return f"{header}\n{text(values, ',')}"
