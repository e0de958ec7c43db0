"""Write the report: one HTML file, with its figures inside it."""

import base64
import io
import os
from itertools import groupby
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from scsmiv import _options
from scsmiv._comparison import sections
from scsmiv._comparison.analyses import Analyses
from scsmiv._data.faults import without_ids
from scsmiv._errors import collected
from scsmiv._files import replacing
from scsmiv._parallel import checkpoint, working
from scsmiv._report.canvas import EACH_MORE, WIDTH
from scsmiv._report.parts import Plot

_DPI = 240  # 300 dots to the inch, at the 85 mm that a figure takes on paper
_HEIGHT = 4.4


@working("report")
def save_report(analyses: Analyses, path: str | os.PathLike[str], title: Any) -> None:
    """Write the report. A bad path is refused before any figure is drawn."""
    if title is None:
        control, treated = analyses.arm_labels
        title = f"{treated} against {control}, adjusted for treatment switching"
    if not isinstance(title, str):
        raise TypeError(f"title must be text, not {_options.shown(title)}.")
    # The report holds the fits' warnings, which were issued when they were made.
    with replacing(path) as file, collected():
        file.write(_page(analyses, title).encode("utf-8", "xmlcharrefreplace"))


def _page(analyses: Analyses, title: str) -> str:
    environment = Environment(
        loader=PackageLoader("scsmiv._comparison", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # Every value passes through here, so no part of the report can name a subject.
        finalize=lambda value: without_ids(value) if type(value) is str else value,
    )
    environment.filters["png"] = _png
    return environment.get_template("report.html.jinja").render(
        title=title,
        sections=[
            (heading, groupby(blocks, lambda block: type(block).__name__))
            for heading, blocks in sections.all_sections(analyses)
        ],
    )


def _png(plot: Plot) -> str:
    """Draw a plot, away from pyplot, and return it as base64."""
    checkpoint()
    height = plot.height or _HEIGHT + EACH_MORE * (plot.panels - 1)
    figure = Figure((WIDTH, height), _DPI, layout="tight" if plot.panels > 1 else None)
    figure.subplots_adjust(0.12, 0.05, 0.98, 0.97)  # a lone plot shrinks to fit
    canvas = FigureCanvasAgg(figure)
    plot.draw(ax=figure.subplots(plot.panels))
    pixels, size = canvas.print_to_buffer()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    # A palette makes the file a third of the size, and a plot has few colours.
    paper = image.getpixel((0, 0))
    image = image.quantize(96, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    palette = np.reshape(image.getpalette() or [], (-1, 3))
    palette[np.asarray(image)[0, 0]] = paper  # which the palette made a little grey
    image.putpalette(palette.ravel().tolist())
    image.save(file := io.BytesIO(), "PNG", compress_level=3)
    return base64.b64encode(file.getvalue()).decode()
