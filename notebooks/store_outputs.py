"""Run notebooks and store their outputs, so that the figures show before a reader runs them."""

import base64
import io
import re
import sys

import nbformat
from nbclient import NotebookClient
from PIL import Image

COLOURS = 128  # a figure with a palette takes about a third of the room
PNG = re.compile(r"iVBORw0KGgo[\w+/=]+")  # in base 64, alone or inside HTML


def smaller(match):
    picture = Image.open(io.BytesIO(base64.b64decode(match[0]))).convert("RGB")
    with_palette = picture.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    with_palette.save(file := io.BytesIO(), "png", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


for path in sys.argv[1:]:
    notebook = nbformat.read(path, nbformat.NO_CONVERT)
    NotebookClient(notebook, timeout=900, record_timing=False, coalesce_streams=True).execute()
    notebook.metadata.language_info = {"name": "python"}
    for output in (each for cell in notebook.cells for each in cell.get("outputs", ())):
        for kind, content in output.get("data", {}).items():
            output.data[kind] = PNG.sub(smaller, content)
    nbformat.write(notebook, path)
