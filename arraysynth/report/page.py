"""A design as HTML: the page for a review, and the view in a notebook."""

import base64
import functools
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2

from arraysynth.files.atomic import write_atomically
from arraysynth.record.fields import DesignRecord
from arraysynth.report import hardware_tables, settings, tables
from arraysynth.report.figures import KINDS, figure_names, make
from arraysynth.report.style import render

PAGE = "report.html"
GOALS = {
    "evaluate": "given excitations",
    "match": "sub-arrays matched to references",
    "sidelobes": "sub-arrays for the lowest sidelobes",
    "mask": "beams shaped to masks",
    "custom": "a goal of one's own",
    "subapertures": "one taper for an aperture and its parts",
}


def write(
    design: DesignRecord,
    folder: str | PathLike[str],
    formats: Iterable[str] = ("png",),
    page: bool = True,
) -> None:
    """Write each figure as NAME.png, .pdf or .svg, and with `page` one self-contained report.html.

    The folder must exist.
    """
    suffixes, shown = list(dict.fromkeys(formats)), []
    for name in figure_names(design) if suffixes or page else ():
        figure = make(design, name)
        files = {suffix: render(figure, suffix) for suffix in suffixes}
        for suffix, data in files.items():
            write_atomically(Path(folder, f"{name}.{suffix}"), data)
        if page:
            png = files.get("png") or render(figure, "png")
            shown.append(_image(name, KINDS[name].caption, png, figure.get_figwidth()))
    if page:
        html = _fill(
            "page.html",
            design,
            title=(design.spec or {}).get("title") or "Array design",
            figures=shown,
            parts_count=hardware_tables.parts(design),
            hardware=hardware_tables.tables(design),
            settings=settings.tables(design),
            spec=tables.spec_text(design),
        )
        write_atomically(Path(folder, PAGE), html.encode(errors="replace"))


def notebook_html(design: DesignRecord) -> str:
    """The verdict, the metrics and the overview, with styles that touch nothing else."""
    figure = make(design, None)
    image = _image("overview", "Overview", render(figure, "png"), figure.get_figwidth())
    return _fill("notebook.html", design, figure=image)


def _image(name: str, caption: str, png: bytes, inches: float) -> dict[str, Any]:
    data = base64.b64encode(png).decode()
    return {"name": name, "caption": caption, "data": data, "width": round(115 * inches)}


def _fill(template: str, design: DesignRecord, **parts: Any) -> str:
    return (
        _templates()
        .get_template(template)
        .render(
            design=design,
            summary=_summary(design),
            verdict=tables.verdict(design),
            checks=tables.checks(design),
            metrics=tables.metrics(design),
            bounds=list(tables.distance_to_bound(design)),
            **parts,
        )
    )


def _summary(design: DesignRecord) -> str:
    array = design.array
    shape = "planar" if array.axis is None else "linear"
    parts = [f"{len(array):,}-element {shape} array", GOALS.get(design.goal, design.goal)]
    if array.frequency_hz:
        parts.insert(1, f"{array.frequency_hz / 1e6:g} MHz")
    if design.method:
        parts.append(f"method {design.method} ({design.solver}), seed {design.seed}")
    return " · ".join(parts)


@functools.cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("arraysynth.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
