"""Read a summary back, as a browser or a reader would."""

import re
from html.parser import HTMLParser

import numpy as np
from matplotlib.text import Text


class Page(HTMLParser):
    """The tags, the visible text and the rows of cells of some HTML."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.rows, self._in_cell = set(), "", [], False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data


def flowed(text):
    """Undo the wrapping of lines."""
    return " ".join(text.split())


def numbers_in(line):
    return [
        float(x) for x in re.findall(r"-?\d[\d.]*(?:e-?\d+)?", line.replace(",", ""))
    ]


def shows(text, values, rtol=5e-3):
    """Whether some line holds these numbers in order, to three significant digits."""

    def holds(line):
        rest = iter(numbers_in(line))
        return all(any(np.isclose(x, v, rtol, 0) for x in rest) for v in values)

    return any(holds(line) for line in text.splitlines())


def words_of(figure):
    """The texts that a figure shows, without the labels of ticks beyond its axes."""
    unseen = set()
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        low, high = sorted(axis.get_view_interval())
        shown = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
        for tick in (*axis.majorTicks, *axis.minorTicks):
            if tick not in shown or not low <= tick.get_loc() <= high:
                unseen.add(tick.label1)
    texts = figure.findobj(lambda x: isinstance(x, Text) and x.get_visible())
    return [text for text in texts if text.get_text() and text not in unseen]
