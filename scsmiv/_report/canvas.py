"""The look that all plots share. Nothing is drawn outside the axes given."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine

from scsmiv._data.arms import arm_names, two_arms
from scsmiv._data.timeline import Timeline
from scsmiv._report.times import at_risk, round_ticks, with_unit
from scsmiv._types import Floats

# From Okabe and Ito's palette for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#666666"

# Users' names must not be read as mathematics or TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def panels(ax: Any, n: int, share_y: bool = False) -> tuple[list[Axes], Any]:
    """Return the axes for `n` panels, and what the plot should return.

    One axes given for several panels takes them all.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        columns = min(n, 3)
        rows = -(-n // columns)
        figure = plt.figure(
            figsize=(6.4 if n == 1 else 4.2 * columns, 4.4 * rows),
            layout=ConstrainedLayoutEngine(w_pad=0.08),
        )
        axes = [figure.add_subplot(rows, columns, 1)]
        for i in range(2, n + 1):
            axes.append(
                figure.add_subplot(
                    rows, columns, i, sharey=axes[0] if share_y else None
                )
            )
        return axes, axes[0] if n == 1 else np.array(axes)
    if isinstance(ax, Axes):
        return [ax] * n, ax
    axes = list(np.ravel(ax))
    if len(axes) != n or not all(isinstance(each, Axes) for each in axes):
        raise ValueError(
            f"ax must be one matplotlib Axes or a sequence of {n}, not {ax!r}."
        )
    return axes, ax


def steps(curve: Any, start: Any, end: float) -> tuple[Floats, Floats]:
    """Extend a series or frame by time to run from 0, where it is `start`, to `end`."""
    times, values = np.asarray(curve.index, float), np.asarray(curve, float)
    first = np.broadcast_to(start, (1, *values.shape[1:]))
    return np.concatenate([[0], times, [end]]), np.concatenate(
        [first, values, values[-1:]]
    )


def draw_line(
    ax: Axes, curve: pd.Series, start: float, end: float, **style: Any
) -> None:
    """Draw a right-continuous step curve."""
    ax.step(*steps(curve, start, end), where="post", **{"linewidth": 1.5, **style})


def draw_band(
    ax: Axes,
    curve: pd.DataFrame,
    start: float,
    end: float,
    colour: str,
    label: str | None,
) -> None:
    """Shade between a curve's limits."""
    times, limits = steps(curve[["lower", "upper"]], start, end)
    ax.fill_between(
        times,
        limits[:, 0],
        limits[:, 1],
        step="post",
        color=colour,
        alpha=0.18,
        linewidth=0,
        label=label,
    )


def finish(ax: Axes, title: str, x: str, y: str, legend: bool = True) -> None:
    """Label the axes."""
    ax.set_title(title, fontsize="medium", loc="center", **PLAIN)
    ax.set_xlabel(x, **PLAIN)
    ax.set_ylabel(y, **PLAIN)
    ax.spines[["top", "right"]].set_visible(False)
    if legend:
        for text in ax.legend(loc="best", frameon=False, fontsize="small").get_texts():
            text.update(PLAIN)


def time_axis(ax: Axes, timeline: Timeline, end: float) -> str:
    """Put round times on the x axis, and return its label."""
    ax.set_xticks(round_ticks(end))
    ax.set_xlim(0, end)
    return with_unit("Time", timeline)


def zero_line(ax: Axes) -> None:
    """Mark the level of no effect."""
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)


def draw_at_risk(
    ax: Axes, timeline: Timeline, end: float, coloured: bool = False
) -> None:
    """Write the numbers at risk, by arm, under the time axis."""
    upper, follow_up = two_arms(timeline), timeline.follow_up
    groups = {"All": follow_up}
    if upper is not None and timeline.labels.instrument is not None:
        low, high = arm_names(timeline)
        groups = {f"Arm {low}": follow_up[~upper], f"Arm {high}": follow_up[upper]}

    def write(text: str, time: float, line: int, shift: float, **style: Any) -> None:
        ax.annotate(
            text,
            (time, 0),
            (shift, -36 - 12 * line),
            ax.get_xaxis_transform(),
            "offset points",
            va="top",
            fontsize="small",
            annotation_clip=False,
            **PLAIN,
            **style,
        )

    ticks = round_ticks(end)
    clear = -8 - 2.7 * len(f"{timeline.n_subjects:,}")
    write("At risk", 0, 0, clear, ha="right", fontweight="bold")
    for line, (name, times) in enumerate(groups.items(), start=1):
        colour = COLOURS[line - 1] if coloured and len(groups) > 1 else "black"
        write(name, 0, line, clear, ha="right", color=colour)
        for time, count in zip(ticks, at_risk(times, ticks), strict=True):
            write(f"{count:,}", time, line, 0, ha="center", color=colour)
