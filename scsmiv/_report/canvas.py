"""The look that all plots share. Only the axes given are touched.

A plot must be legible in a journal's column, 85 mm wide, and in greyscale. So the
size of the type follows the width, panels are stacked, and the legend stands under
the curves, where it hides none of them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.gridspec import GridSpec
from matplotlib.ticker import AutoLocator, MaxNLocator
from matplotlib.transforms import Bbox

from scsmiv._data.arms import arm_names, two_arms
from scsmiv._data.timeline import Timeline
from scsmiv._report.arms import arm_label, control_first
from scsmiv._report.escaping import printable
from scsmiv._report.footer import Footer, RiskRows
from scsmiv._report.lettering import PLAIN, Wording, balanced, check_wording, width_of
from scsmiv._report.lines import arm_style, ink
from scsmiv._report.times import with_unit
from scsmiv._types import Floats

WIDTH = 4.2  # inches; reduced to 85 mm, its smallest type is still 7 points
IN_DOCUMENT = "in a document"  # labels a figure whose document sets the caption
_MOST_STACKED = 4
EACH_MORE = 2.1  # the inches that each panel after the first adds to the height
_LEGEND: dict[str, Any] = {"borderpad": 0, "borderaxespad": 0, "labelspacing": 0.3}
_LEGEND |= {"columnspacing": 1, "handlelength": 2.5, "handletextpad": 0.5}


class _RoundTimes(MaxNLocator):
    """A few round times, all within the limits."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks, (low, high) = super().tick_values(vmin, vmax), sorted([vmin, vmax])
        slack = 1e-9 * (high - low)
        return [tick for tick in ticks if low - slack <= tick <= high + slack]


class Canvas:
    """The panels of one plot, and the user's options for its words.

    Draw on `axes`, call `label` for each panel, and return what `finish` returns.
    One Axes given for several panels takes them all.
    """

    def __init__(
        self,
        ax: Any,
        wording: Wording,
        n: int = 1,
        *,
        height: float = 4.2,
        each_more: float = EACH_MORE,
        share_y: bool = False,
    ) -> None:
        check_wording(wording, n)
        self._wording: dict[str, Any] = dict(wording)
        given = wording.get("labels") or {}
        self._labels = {str(name): str(shown) for name, shown in given.items()}
        self._names: dict[str, None] = {}
        self.rows: dict[Axes, RiskRows] = {}  # of the numbers at risk
        if ax is None:
            axes = _new_axes(n, height, each_more, share_y)
            ax = axes[0] if n == 1 else np.array(axes)
        self.axes: list[Axes] = [ax] * n if isinstance(ax, Axes) else list(np.ravel(ax))
        if len(self.axes) != n or not all(isinstance(a, Axes) for a in self.axes):
            raise ValueError(
                f"ax must be one matplotlib Axes or a sequence of {n}, not {ax!r}."
            )
        self.ax, self._drawn = self.axes[0], ax
        self.ink = ink(self.ax)
        self.overlaid = len(set(self.axes)) < n
        self._keyed: list[Axes] = []
        self._room = 72 * _cell(self.ax).width / self.ax.figure.dpi
        self.size = max(min(self._room / 33, rcParams["font.size"]), 7.5)
        self.small = max(0.96 * self.size, 7.2)

    def name(self, name: str, *aliases: str) -> str:
        """Return the name of an arm or a curve, or the user's for it."""
        self._names.update(dict.fromkeys([name, *aliases]))
        given = [self._labels[key] for key in (name, *aliases) if key in self._labels]
        shown = printable(given[0] if given else name)
        return f" {shown}" if shown.startswith("_") else shown  # or no legend has it

    def arm(self, timeline: Timeline, arm: int) -> str:
        """Return the name of the instrument's lower arm (0) or its upper (1)."""
        role = ("control", "treated")[control_first(timeline).index(arm)]
        return self.name(arm_label(timeline, arm), arm_names(timeline)[arm], role)

    def time_axis(self, ax: Axes, timeline: Timeline, end: float) -> str:
        """Put round times on the x axis, and return its label."""
        most = 6 if self._room > 180 else 3
        ax.xaxis.set_major_locator(_RoundTimes(most, steps=[1, 2, 2.5, 5, 10]))
        ax.set_xlim(0, end)
        return with_unit("Time", timeline)

    def at_risk(
        self,
        ax: Axes,
        timeline: Timeline,
        coloured: bool = False,
        follow_ups: Sequence[Floats] | None = None,
    ) -> None:
        """Write each arm's numbers at risk under the time axis.

        `follow_ups` are the times after an adjustment, with the control arm's first.
        """
        upper, follow_up = two_arms(timeline), timeline.follow_up
        if upper is None or timeline.labels.instrument is None:
            self.rows[ax] = [(self.name("All"), follow_up, self.ink)]
            return
        self.rows[ax] = [
            (
                self.arm(timeline, arm),
                follow_up[upper == arm] if follow_ups is None else follow_ups[role],
                arm_style(role)["color"] if coloured else self.ink,
            )
            for role, arm in enumerate(control_first(timeline))
        ]

    def label(
        self,
        ax: Axes,
        title: str,
        x: str,
        y: str,
        legend: bool = True,
        beside: float = 7,
    ) -> None:
        """Give a panel its title, the labels of its axes, and its legend.

        `beside` is the room that the y axis's words take, in sizes of the type.
        """
        panel, room = self.axes.index(ax), self._room - beside * self.size
        given = self._wording.get("title")
        if isinstance(given, str) and given and len(set(self.axes)) > 1:
            title = title if panel else f"{given}\n{title}"  # it heads all the panels
        else:
            title = self._chosen("title", panel, title)
        x, y = self._chosen("xlabel", panel, x), self._chosen("ylabel", panel, y)
        style = {"fontsize": self.size, "color": self.ink, **PLAIN}
        ax.set_title(balanced(title, room, self.size), loc="center", y=1, **style)
        ax.set_xlabel(balanced(x, room, self.size), **style)
        ax.set_ylabel(balanced(y, 14 * self.size, self.size), **style)
        ax.tick_params(labelsize=self.small)
        for axis in (ax.xaxis, ax.yaxis):
            axis.get_offset_text().set_fontsize(self.small)
        if isinstance(locator := ax.yaxis.get_major_locator(), AutoLocator):
            locator.set_params(nbins=6)  # or their width would change with the layout
        ax.spines[["top", "right"]].set_visible(False)
        if legend:
            self._keyed.append(ax)

    def finish(self, caption: str) -> Any:
        """Write the caption, which names the assumption, and return the axes."""
        if unknown := [key for key in self._labels if key not in self._names]:
            raise ValueError(
                f"labels has {unknown[0]!r}, which this plot does not show. Its names "
                f"are {', '.join(map(repr, self._names))}."
            )
        caption = self._chosen("caption", 0, caption)
        figure, panels, floor = self.ax.figure, dict.fromkeys(self.axes), 0.0
        if figure.get_label() == IN_DOCUMENT:
            caption = ""
            if len(panels) > 1 and self._keyed:  # they share one legend, under them all
                room = 72 * figure.bbox.width / figure.dpi
                legend = self._legend(figure, self._keyed, room, "lower center")
                floor, self._keyed = legend.get_window_extent().y1, []
        for ax in panels:
            if ax in self._keyed and ax.get_legend_handles_labels()[0]:
                self._legend(ax, [ax], self._room, "upper left")
            words = caption if ax is self.axes[-1] else ""
            Footer(ax, self.rows.get(ax, []), words, self.small, self._room)
            _make_room(ax, bool(words), floor)
        return self._drawn

    def _chosen(self, option: str, panel: int, default: str) -> str:
        given = self._wording.get(option)
        if given is None:
            return default
        return given if isinstance(given, str) else str(given[panel])

    def _legend(self, owner: Any, axes: list[Axes], room: float, loc: str) -> Any:
        """Make a legend with as many columns as there is room for."""
        pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in axes)
        keys = {label: handle for each in pairs for handle, label in each}
        room, key = room - 1.5 * self.small, 4 * self.small
        labels = [balanced(label, room - key, self.small) for label in keys]
        widest = max(width_of(label, self.small) for label in labels) + key
        rows = -(-len(labels) // int(np.clip(room // widest, 1, 4)))
        style = {"ncols": -(-len(labels) // rows), "fontsize": self.small, **_LEGEND}
        legend = owner.legend(
            list(keys.values()), labels, loc=loc, frameon=False, **style
        )
        for text in legend.get_texts():
            text.update({"color": self.ink, **PLAIN})
        return legend


def _new_axes(n: int, height: float, each_more: float, share_y: bool) -> list[Axes]:
    import matplotlib.pyplot as plt

    columns = -(-n // _MOST_STACKED)
    rows = -(-n // columns)
    size = WIDTH * columns, height + each_more * (rows - 1)
    dpi = max(rcParams["figure.dpi"], 150)
    figure = plt.figure(figsize=size, dpi=dpi, layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(n)]
    for ax in axes[1:] if share_y else ():
        ax.sharey(axes[0])
    return axes


def _cell(ax: Axes) -> Bbox:
    """Return the part of the figure that belongs to some axes, in pixels."""
    spec, figure = ax.get_subplotspec(), ax.figure
    if spec is None or spec.get_topmost_subplotspec() is not spec:
        return ax.bbox.padded(0.3 * figure.dpi)
    grid = spec.get_gridspec()
    ratios = grid.get_width_ratios(), grid.get_height_ratios()
    no_margins = GridSpec(grid.nrows, grid.ncols, None, 0, 0, 1, 1, 0, 0, *ratios)
    cell = no_margins[spec.num1 : spec.num2 + 1].get_position(figure.figure)
    return cell.transformed(figure.transSubfigure)


def _make_room(ax: Axes, wraps: bool, floor: float) -> None:
    """Shrink axes until their words fit their cell, if no layout engine will.

    If a caption `wraps`, narrower axes may need more room for it. No words go below
    `floor`, in pixels.
    """
    figure, placed_by_user = ax.figure, not ax.get_in_layout()
    if figure.figure.get_layout_engine() or placed_by_user or not ax.get_subplotspec():
        return
    cell, least = _cell(ax), np.array(ax.bbox.size) / 4
    cell.y0 = max(cell.y0, floor)
    cell = cell.padded(-figure.dpi / 20)
    for _ in range(3):
        taken = ax.get_tightbbox(for_layout_only=True) or ax.bbox
        low = ax.bbox.p0 + np.maximum(cell.p0 - taken.p0, 0)
        high = ax.bbox.p1 - np.maximum(taken.p1 - cell.p1, 0)
        box = Bbox([np.minimum(low, high - least), high])
        narrower = box.width < 0.98 * ax.bbox.width
        ax.set_position(box.transformed(figure.transSubfigure.inverted()))
        if not (narrower and wraps):
            break
    ax.set_in_layout(True)  # set_position took it out of any later layout
