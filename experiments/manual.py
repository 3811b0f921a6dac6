"""The manual's pictures and tables: the demo, each guide, and design for yield.

Each study writes NAME.md and, if it has a picture, NAME.png. With --into-docs the picture also goes
to docs/images, and the table into the page that holds the line `<!-- measured: NAME -->`.
"""

import argparse
import io
import re
import tomllib
from contextlib import chdir
from importlib import resources
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from presentation import THETA_DEG

import arraysynth as asy

ROOT = Path(__file__).absolute().parents[1]
EXAMPLES = Path(str(resources.files("arraysynth") / "examples"))
DPI, COLOURS = 125, 256  # enough for a screen, in a small file
SIDELOBES, DIRECTIVITY = "highest sidelobe (dB)", "least directivity (dBi)"


def example(name, **tables):
    """A shipped spec with some keys changed. None removes a key, or a whole table."""
    spec = tomllib.loads((EXAMPLES / f"{name}.toml").read_text("utf-8"))
    for table, changes in tables.items():
        for keys in spec[table] if table == "beams" else [spec[table]]:
            keys.update(dict.fromkeys(keys) if changes is None else changes)
            for key in [key for key, value in keys.items() if value is None]:
                del keys[key]
    return {key: value for key, value in spec.items() if value != {}}


def from_page(page, *variables):
    """Run the page's Python blocks that set these variables, and return all that they set."""
    names = {"asy": asy}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        if any(re.search(rf"(?m)^{variable} = ", code) for variable in variables):
            exec(compile(code, page, "exec"), names)
    return names


def side_by_side(*figures):
    """One picture, with each figure drawn as high as the lowest."""
    height, images = min(figure.get_figheight() for figure in figures), []
    for figure in figures:
        figure.savefig(file := io.BytesIO(), dpi=DPI * height / figure.get_figheight())
        images.append(Image.open(file))
    plt.close("all")
    size = (sum(image.width for image in images), max(image.height for image in images))
    picture, left = Image.new("RGB", size, "white"), 0
    for image in images:
        picture.paste(image, (left, 0))
        left += image.width
    return picture.quantize(COLOURS, Image.Quantize.FASTOCTREE)


def markdown(headings, rows):
    """`rows` is a dict from each row's first cell to its others."""
    lines = [headings, ["---"] * len(headings)]
    for name, values in rows.items():
        lines.append([name, *(f"{v:z.1f}" if isinstance(v, float) else str(v) for v in values)])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def worst_of(points):
    return max(p.sll_db for p in points), min(p.directivity_dbi for p in points)


def over_coverage(design):
    worst = design.beams[0].coverage
    return worst.sll_db, worst.directivity_dbi


def demo():
    design = asy.run(example("demo"))
    each = asy.run(
        example("demo", subarrays=None, export=None, coverage={"phase_shifters": "element"})
    )
    shifters, regular = design.parts()["phase shifters"], design.beams[0].coverage.regular_points
    rows = {
        "a phase shifter at every element, with the taper": (len(each.array), *over_coverage(each)),
        "pairs that all lie one way, with the taper": (shifters, *worst_of(regular)),
        "**the demo**": (shifters, *over_coverage(design)),
    }
    table = markdown(["over the whole scan", "phase shifters", SIDELOBES, DIRECTIVITY], rows)
    return table, side_by_side(design.plot("grouping"), design.plot("worst"))


def radar():
    changes = {
        "the example": {},
        '`goal = "match"`': {"goal": "match"},
        "`count = 8`, `min_size = 3`": {"count": 8, "min_size": 3},
    }
    designs = {name: asy.run(example("radar", subarrays=keys)) for name, keys in changes.items()}
    rows = {
        name: (
            design.parts()["channels"],
            design.main_coverage.sll_db,
            *(beam.coverage.sll_db for beam in design.beams),
            max(beam.metrics.slr_max_db for beam in design.beams),
        )
        for name, design in designs.items()
    }
    levels = [f"{beam} (dB)" for beam in ("sum", "azimuth", "elevation")]
    table = markdown(["design", "channels", *levels, "worst ratio, unscanned (dB)"], rows)
    design = designs["the example"]
    return table, side_by_side(design.plot("grouping"), design.plot("uv"))


def base_station():
    changes = {
        "the example": {},
        "an even split, `divider = false`": {"divider": False},
        "columns of two": {"tiles": [[0, 0], [0, 1]]},
    }
    free = {"beams": {"max_sll_db": None, "min_directivity_dbi": None}}
    designs = {
        name: asy.run(example("base-station", subarrays=keys, **(free if keys else {})))
        for name, keys in changes.items()
    }
    rows = {name: (d.parts()["channels"], *over_coverage(d)) for name, d in designs.items()}
    design = designs["the example"]
    divider = design.beams[0].divider / design.beams[0].divider[1]
    places = zip(("bottom", "middle", "top"), divider, strict=True)
    cells = {place: (20 * np.log10(abs(v)), np.angle(v, deg=True)) for place, v in places}
    tables = (
        markdown(["design", "radios", SIDELOBES, DIRECTIVITY], rows),
        markdown(["the divider's output", "gain (dB)", "phase (deg)"], cells),
    )
    return "\n".join(tables), side_by_side(design.plot("grouping"), design.plot("worst"))


def wideband():
    blocks = {"tiles": [[x, y] for x in range(2) for y in range(4)], "turns": False}
    designs = {
        "the example": example("wideband"),
        "regular blocks of 2 x 4": example("wideband", subarrays=blocks),
        "no delays": example("wideband", subarrays={"goal": "match"}, coverage={"delays": None}),
    }
    designs, rows = {name: asy.run(spec) for name, spec in designs.items()}, {}
    for name, design in designs.items():
        ends = asy.band_scan(design, frequencies_hz=[8e9, 12e9], scan_deg=45).beams[0].band_scan
        squint = max(point.pointing_error_deg for point in ends.points)
        rows[name] = (design.parts()["delays"], *over_coverage(design), squint)
    table = markdown(["design", "delays", SIDELOBES, DIRECTIVITY, "squint at 45° (deg)"], rows)
    design = designs["the example"]
    return table, side_by_side(design.plot("grouping"), design.plot("worst"))


def simulator():
    folder = EXAMPLES / "simulator-export"
    files = {"file": str(folder / "eep.txt"), "coupling": {"file": str(folder / "row.s8p")}}
    design = asy.run(example("simulator", array=files))
    ideal = asy.shape(asy.Array(design.array.positions), design.beams[0].mask)
    naive = asy.evaluate(design.array, ideal.beams[0].excitations)
    rows, in_null = {}, (THETA_DEG >= -45) & (THETA_DEG <= -35)
    for name, each in {"the example": design, "designed for isotropic elements": naive}.items():
        beam = each.beams[0]
        null = asy.pattern_db(each.array, beam.excitations, THETA_DEG)[in_null].max()
        reflection = f"{beam.metrics.max_active_reflection:.2f}"
        rows[name] = (beam.metrics.sll_db, null, reflection, beam.metrics.realised_gain_dbi)
    headings = ["highest level in the null (dB)", "active reflection", "realised gain (dBi)"]
    table = markdown(["design", SIDELOBES, *headings], rows)
    return table, side_by_side(design.plot("patterns"))


def objective():
    page = from_page("docs/extending.md", "found", "regrouped")
    problem, regrouped = page["problem"], page["regrouped"].beams[0]
    excitations = {
        "equal weights": np.ones(len(problem.array)),
        "weights for the objective": problem.design(page["found"].parameters).beams[0].excitations,
        "wiring and weights for it": regrouped.excitations,
    }
    each = asy.Problem(problem.array, asy.Network(), page["objective"], page["scans"])
    figure, axes = plt.subplots(figsize=(7.5, 2.8), layout="constrained")
    rows = {}
    for (name, values), colour in zip(excitations.items(), ("0.75", "C1", "C0"), strict=True):
        pattern = each.pattern(np.asarray(values, complex)[None])
        at_jammer = float(pattern.level_db(page["jammer"]).max())
        rows[name] = (float(page["objective"](pattern)), at_jammer)
        levels = asy.pattern_db(each.array, asy.tapers.steer(each.array, values, 10), THETA_DEG)
        axes.plot(THETA_DEG, levels, color=colour, linewidth=1, label=name)
    axes.plot(60, -30, "kv", label="the null's limit")
    axes.set(xlim=(-90, 90), ylim=(-45, 1), xlabel="θ (deg)", ylabel="level (dB)")
    axes.legend(loc="upper left", frameon=False, fontsize="small", title="scanned to 10°")
    table = markdown(["design", "objective (dB)", "at 60°, worst scan (dB)"], rows)
    return table, side_by_side(figure)


def design_for_yield():
    page = from_page("docs/hardware.md", "chosen")
    lowest, chosen = page["lowest"].beams[0], page["chosen"].beams[0]
    rows = {
        name: (beam.metrics.sll_db, built, f"{beam.metrics.hpbw_deg:.2f}")
        for name, beam, built in (
            ("`lowest`", lowest, chosen.tolerance.p90_before_db),
            ("`chosen`", chosen, chosen.tolerance.p90_sll_db),
        )
    }
    headings = ["ideal sidelobes (dB)", "kept by 90 % of builds (dB)", "half-power width (deg)"]
    return markdown(["weights", *headings], rows), None


STUDIES = {
    "demo": demo,
    "radar": radar,
    "base-station": base_station,
    "wideband": wideband,
    "simulator": simulator,
    "objective": objective,
    "yield": design_for_yield,
}


def put_into_docs(name, table, picture):
    if picture:
        picture.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)
    place = re.compile(rf"(?s)(<!-- measured: {name} -->\n).*?(<!-- end -->)")
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        text, count = place.subn(rf"\1\n{table}\n\2", page.read_text("utf-8"))
        if count:
            page.write_text(text, "utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="results go to FOLDER/manual")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--into-docs", action="store_true")
    arguments = parser.parse_args()
    (folder := arguments.folder.absolute() / "manual").mkdir(parents=True, exist_ok=True)
    plt.switch_backend("agg")
    asy.cache_compilations()
    for name in arguments.only:
        with chdir(folder):  # the pages' examples save files
            table, picture = STUDIES[name]()
        print(f"### {name}\n\n{table}", flush=True)
        (folder / f"{name}.md").write_text(table, "utf-8")
        if picture:
            picture.save(folder / f"{name}.png", optimize=True)
        if arguments.into_docs:
            put_into_docs(name, table, picture)


if __name__ == "__main__":
    main()
