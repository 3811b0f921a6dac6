"""Run notebooks and store their outputs, so that the figures show before a reader runs them."""

import base64
import io
import sys

import nbformat
from nbclient import NotebookClient
from PIL import Image

COLOURS = 128  # a figure with a palette takes about a third of the room


def smaller(png):
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(
        file := io.BytesIO(), "png", optimize=True
    )
    return base64.b64encode(file.getvalue()).decode()


for path in sys.argv[1:]:
    notebook = nbformat.read(path, nbformat.NO_CONVERT)
    NotebookClient(notebook, timeout=900, record_timing=False, coalesce_streams=True).execute()
    notebook.metadata.language_info = {"name": "python"}
    for output in (each for cell in notebook.cells for each in cell.get("outputs", ())):
        if "image/png" in output.get("data", ()):
            output.data["image/png"] = smaller(output.data["image/png"])
    nbformat.write(notebook, path)
