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
from arraysynth.report import hardware_tables, settings, tables, verdict, words
from arraysynth.report.figures import KINDS, figure_names, make
from arraysynth.report.style import render

PAGE = "report.html"
PIXELS_TO_AN_INCH = 115  # of a figure on the page
OPEN_ROWS = 64  # a longer table of settings starts folded away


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
            image = _image(name, KINDS[name].caption, png, figure.get_figwidth())
            shown.append(image | {"section": KINDS[name].section})
    if page:
        html = _fill(
            "page.html",
            design,
            title=(design.spec or {}).get("title") or "Array design",
            figures=shown,
            wiring=list(words.wiring(design)),
            parts_count=words.parts(design),
            region=words.region(design),
            studies=hardware_tables.studies(design),
            controls=list(words.controls(design)),
            quantisation=hardware_tables.quantisation(design),
            setting_rules=list(settings.rules(design)),
            settings=settings.tables(design),
            open_rows=OPEN_ROWS,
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
    return {
        "name": name,
        "caption": caption,
        "data": data,
        "width": round(PIXELS_TO_AN_INCH * inches),
    }


def _fill(template: str, design: DesignRecord, **parts: Any) -> str:
    return (
        _templates()
        .get_template(template)
        .render(
            design=design,
            summary=" · ".join(words.heading(design)),
            verdict=verdict.verdict(design),
            checks=tables.checks(design),
            worst=list(words.worst(design)),
            metrics=tables.metrics(design),
            bounds=list(verdict.distance_to_bound(design)),
            **parts,
        )
    )


@functools.cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("arraysynth.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
