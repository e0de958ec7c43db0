"""Draw the report's plots as pictures, in a style of its own and away from pyplot."""

import io
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams, style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

from scsmiv._parallel import checkpoint
from scsmiv._report.canvas import IN_DOCUMENT
from scsmiv._report.parts import Plot

FULL_WIDTH = 6.5  # inches
_WIDTH, _HEIGHT, _LEAST_PANEL, _DPI = 4.6, 3.0, 1.6, 300


class Picture(NamedTuple):
    """A plot that has been drawn."""

    png: Future[bytes]
    width: float
    caption: str
    alternative: str


def _own_style() -> AbstractContextManager[Any]:
    """Use matplotlib's defaults, and the user's fonts for letters that those lack."""
    fonts: dict[Any, Any] = {
        key: rcParams[key] for key in rcParams.find_all("^font.(family|.*serif)$")
    }
    if (
        fonts["font.family"] != ["sans-serif"]
        or "DejaVu" not in fonts["font.sans-serif"][0]
    ):
        fonts["font.family"] = ["DejaVu Sans", *fonts["font.family"]]
    return style.context(["default", fonts | {"font.size": 9}])


def drawn(plot: Plot, encoder: Executor) -> Picture:
    """Draw a plot, with its panels side by side."""
    checkpoint()
    columns = plot.panels if plot.panels < 4 else 2 + (plot.panels > 4)
    rows = -(-plot.panels // columns)
    width = FULL_WIDTH if plot.wide or columns > 1 else _WIDTH
    with _own_style():
        figure = Figure((width, rows * (plot.height or _HEIGHT)), _DPI)
        figure.set_label(IN_DOCUMENT)
        # Each panel shrinks until its words fit, which is quicker than a layout engine.
        figure.subplots_adjust(0.02, 0.02, 0.98, 0.98, 0, 0)
        canvas = FigureCanvasAgg(figure)
        axes = [figure.add_subplot(rows, columns, i + 1) for i in range(plot.panels)]
        plot.draw(ax=axes if len(axes) > 1 else axes[0])
        for row in (axes[i : i + columns] for i in range(0, len(axes), columns)):
            boxes = [ax.get_position() for ax in row]
            low, high = max(box.y0 for box in boxes), min(box.y1 for box in boxes)
            for ax, box in zip(row, boxes, strict=True):
                ax.set_position((box.x0, low, box.width, high - low))
        _heighten(figure, rows)
        canvas.draw()
    png = encoder.submit(_encoded, np.asarray(canvas.buffer_rgba()))
    return Picture(png, width, plot.description, plot.alternative or plot.description)


def _heighten(figure: Figure, rows: int) -> None:
    """Give back to one row of panels the height that long names have taken."""
    width, height = figure.get_size_inches()
    boxes = [ax.get_position() for ax in figure.axes]
    lacking = _LEAST_PANEL - height * boxes[0].height
    if rows == 1 and lacking > 0:
        figure.set_size_inches(width, taller := height + lacking)
        for ax, box in zip(figure.axes, boxes, strict=True):
            low = box.y0 * height / taller
            ax.set_position((box.x0, low, box.width, _LEAST_PANEL / taller))


def _encoded(pixels: NDArray[np.uint8]) -> bytes:
    # A palette makes the file a third of the size, and a plot has few colours.
    image = Image.fromarray(pixels).convert("RGB")
    image = image.quantize(96, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    palette = np.reshape(image.getpalette() or [], (-1, 3))
    palette[np.asarray(image)[0, 0]] = 255  # the paper, which it made a little grey
    image.putpalette(palette.ravel().tolist())
    image.save(file := io.BytesIO(), "PNG", compress_level=3, dpi=(_DPI, _DPI))
    return file.getvalue()
