"""What stands under a plot: the numbers at risk, the legend and the caption."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from scsmiv._report.lettering import PLAIN, width_of, wrapped
from scsmiv._report.lines import ink
from scsmiv._report.times import at_risk
from scsmiv._types import Floats

RiskRows = list[tuple[str, Floats, str]]  # each group's name, follow-up and colour


class Footer(Artist):
    """Hangs from the label of the x axis, and follows the ticks and the width."""

    def __init__(
        self, ax: Axes, rows: RiskRows, caption: str, size: float, room: float
    ) -> None:
        super().__init__()
        self._beside = max(6 * size, room / 4)  # the widest name beside its numbers
        self._ax, self._rows, self._caption, self._size = ax, rows, caption, size
        self._legend = ax.get_legend()
        self._texts: dict[tuple[Any, ...], Annotation] = {}
        self.set(clip_on=False, zorder=4)  # after the axes have placed their labels
        ax.add_artist(self)

    def get_children(self, renderer: Any = None) -> list[Artist]:
        """Stack the parts, and return the texts. Lengths are in points."""
        ax, size, point = self._ax, self._size, self._ax.figure.dpi / 72
        left = min(ax.yaxis.label.get_window_extent(renderer).x0 - ax.bbox.x0, 0)
        left, right, y, texts = left / point, ax.bbox.width / point, -size / 2, []
        if self._rows:
            low, high = sorted(ax.get_xlim())
            ticks, slack = np.asarray(ax.get_xticks()), 1e-9 * (high - low)
            ticks = ticks[(ticks >= max(low - slack, 0)) & (ticks <= high + slack)]
            most = width_of(f"{max(len(row[1]) for row in self._rows):,}", size)
            widest = max(width_of(row[0], size) for row in self._rows)
            # A long name would squeeze the plot, so it gets a line of its own.
            beside, line = widest < self._beside, 1.3 * size
            left = min(left, -most / 2 - 0.6 * size - widest) if beside else left
            texts.append(self._text("Number at risk", left, y, weight="bold"))
            for name, follow_up, colour in self._rows:
                texts.append(self._text(name, left, y - line, color=colour))
                y -= line if beside else 2 * line
                for t, n in zip(ticks, at_risk(follow_up, ticks), strict=True):
                    texts.append(self._text(f"{n:,}", 0, y, t, color=colour))
            y -= line + size / 2
        if self._legend is not None and self._legend is ax.get_legend():
            box = self._legend.get_window_extent(renderer)
            x = max(left, min(0, right - box.width / point))
            top = ax.xaxis.label.get_window_extent(renderer).y0 + y * point
            corner = (x / right, (top - ax.bbox.y0) / ax.bbox.height)
            self._legend.set_bbox_to_anchor(corner, ax.transAxes)
            y -= box.height / point + size / 2
        if self._caption:
            caption = wrapped(self._caption, right - left, size)
            texts.append(self._text(caption, left, y))
        return list(texts)

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        """Return the room that the texts take."""
        boxes = [x.get_window_extent(renderer) for x in self.get_children(renderer)]
        return Bbox.union([self._ax.bbox, *boxes])

    def draw(self, renderer: Any) -> None:
        """Draw the texts; the axes draw the legend afterwards."""
        for text in self.get_children(renderer) if self.get_visible() else ():
            text.draw(renderer)

    def _text(
        self, words: str, x: float, y: float, time: float | None = None, **style: Any
    ) -> Annotation:
        """Return words that start at `x`, or that are centred under a time."""
        ax, key = self._ax, (words, y, time)
        if key not in self._texts:  # which spares matplotlib measuring them again
            across = ax.transAxes if time is None else ax.get_xaxis_transform()
            style.setdefault("color", ink(ax))
            style |= {"ha": "left" if time is None else "center", "va": "top", **PLAIN}
            anchor: Any = across, ax.xaxis.label
            text = self._texts[key] = Annotation(
                words, (time or 0, 0), (x, y), anchor, "offset points", **style
            )
            text.set(figure=ax.figure, size=self._size, annotation_clip=False)
        self._texts[key].xyann = x, y
        return self._texts[key]
