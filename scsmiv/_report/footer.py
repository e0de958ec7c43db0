"""What stands under a plot: the numbers at risk, the legend and the caption."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from scsmiv._report.lettering import PLAIN, width_of, wrapped
from scsmiv._report.times import at_risk
from scsmiv._types import Floats

_LEADING = 1.3  # the distance between lines, in sizes of the type


class RiskRow(NamedTuple):
    """A group whose numbers at risk are written in one line."""

    name: str
    follow_up: Floats
    colour: str = "black"


class Footer(Artist):
    """Lays itself out under the x axis whenever it is drawn or measured.

    So the numbers follow the ticks, and a layout engine makes room for all of it.
    """

    def __init__(
        self, ax: Axes, rows: list[RiskRow], caption: str, size: float
    ) -> None:
        super().__init__()
        self._ax, self._rows, self._caption, self._size = ax, rows, caption, size
        self._legend = ax.get_legend()
        self._texts: list[Annotation] = []
        self.set_clip_on(False)
        ax.add_artist(self)

    def get_children(self) -> list[Artist]:
        """Return the texts, as they stand for the present ticks."""
        self._arrange(None)
        return list(self._texts)

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        """Return the room that the texts take."""
        self._arrange(renderer)
        boxes = [text.get_window_extent(renderer) for text in self._texts]
        return Bbox.union([self._ax.bbox, *boxes])

    def draw(self, renderer: Any) -> None:
        """Draw the texts; the axes draw the legend afterwards."""
        if self.get_visible():
            self._arrange(renderer)
            for text in self._texts:
                text.draw(renderer)
        self.stale = False

    def _arrange(self, renderer: Any) -> None:
        """Stack the parts. Lengths are in points from the axes' lower left corner."""
        ax, self._texts = self._ax, []
        point = ax.figure.dpi / 72
        below, beside = (
            axis.get_tightbbox(renderer) or ax.bbox for axis in (ax.xaxis, ax.yaxis)
        )
        left, right = min(beside.x0 - ax.bbox.x0, 0) / point, ax.bbox.width / point
        gap = 0.5 * self._size
        y = min(below.y0 - ax.bbox.y0, 0) / point - gap
        if self._rows:
            left, y = self._write_counts(left, y)
            y -= gap
        if self._legend is not None and self._legend is ax.get_legend():
            box = self._legend.get_window_extent(renderer)
            x = max(left, min(0, right - box.width / point))
            corner = (x / right, y * point / ax.bbox.height)
            self._legend.set_bbox_to_anchor(corner, ax.transAxes)
            y -= box.height / point + gap
        if self._caption:
            caption = wrapped(self._caption, right - left, self._size)
            self._write(caption, left, y, color="#333333")

    def _write_counts(self, left: float, y: float) -> tuple[float, float]:
        """Write the numbers at risk under the ticks, and return their lower left."""
        (low, high), line = sorted(self._ax.get_xlim()), _LEADING * self._size
        ticks, slack = np.asarray(self._ax.get_xticks()), 1e-9 * (high - low)
        ticks = ticks[(ticks >= max(low - slack, 0)) & (ticks <= high + slack)]
        most = max(len(row.follow_up) for row in self._rows)
        edge = -width_of(f"{most:,}", self._size) / 2 - 0.6 * self._size
        widest = max(width_of(row.name, self._size) for row in self._rows)
        # A long name would squeeze the plot, so it gets a line of its own.
        beside = widest < 6 * self._size
        left = min(left, edge - widest) if beside else left
        self._write("Number at risk", left, y, fontweight="bold")
        for name, follow_up, colour in self._rows:
            y -= line
            self._write(name, left, y, color=colour)
            y -= 0 if beside else line
            for time, count in zip(ticks, at_risk(follow_up, ticks), strict=True):
                self._write(f"{count:,}", 0, y, time, ha="center", color=colour)
        return left, y - line

    def _write(
        self, words: str, x: float, y: float, time: float | None = None, **style: Any
    ) -> None:
        ax = self._ax
        text = Annotation(
            words,
            (time or 0, 0),
            (x, y),
            ax.transAxes if time is None else ax.get_xaxis_transform(),
            "offset points",
            annotation_clip=False,
            va="top",
            fontsize=self._size,
            **PLAIN,
            **style,
        )
        text.set_figure(ax.figure)
        text.axes = ax
        self._texts.append(text)
