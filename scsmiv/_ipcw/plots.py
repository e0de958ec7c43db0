"""The plot of the weights over time."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scsmiv._report.arms import control_first
from scsmiv._report.canvas import Canvas
from scsmiv._report.lettering import Wording
from scsmiv._report.lines import arm_style, draw_band, draw_line, ratio_axis, zero_line
from scsmiv._switching.weights import Weighting
from scsmiv._types import Floats

_N_TIMES = 250


def _spread(start: Floats, stop: Floats, weight: Floats) -> pd.DataFrame:
    """Return the least, median and greatest weight at risk, by the start of a span.

    The range is of every period that meets the span, so no brief extreme is missed.
    """
    edges, rows = np.linspace(0, stop.max(), _N_TIMES + 1), []
    for low, high in pairwise(edges):
        meets = np.flatnonzero((start < high) & (stop > low))
        own = weight[meets]
        rows.append([own.min(), np.median(own[start[meets] <= low]), own.max()])
    return pd.DataFrame(rows, edges[:-1], ["lower", "median", "upper"])


def draw_weights(
    weighting: Weighting, assumption: str, ax: Axes | None, wording: Wording
) -> Axes:
    """Draw each arm's stabilized weights among those at risk."""
    trial = weighting.trial
    canvas, timeline = Canvas(ax, wording, height=4.0), trial.timeline
    ax, (subject, start, stop, _) = canvas.ax, weighting.periods
    for role, arm in enumerate(control_first(timeline)):
        name, style = canvas.arm(timeline, arm), arm_style(role)
        rows = (trial.arm[subject] == role) & (stop > start)
        if rows.any():
            spread = _spread(start[rows], stop[rows], weighting.weights[0][rows])
            draw_line(ax, spread["median"], 1, stop[rows].max(), label=name, **style)
            draw_band(ax, spread, 1, stop[rows].max(), style["color"])
    zero_line(ax, 1)
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, 0.8), max(high, 1.25))
    ratio_axis(ax.yaxis)
    x = canvas.time_axis(ax, timeline, stop.max())
    canvas.label(ax, "Weights of those who have not switched", x, "Stabilized weight")
    return canvas.finish(
        f"{assumption} Lines are medians, and bands run from the least weight to the "
        "greatest."
    )
