"""The plot of the arms' untreated times, which the model takes to be alike."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes

from scsmiv._curve import Curve
from scsmiv._data.timeline import Timeline
from scsmiv._report.arms import control_first
from scsmiv._report.canvas import Canvas
from scsmiv._report.lines import arm_style, draw_line


def draw_untreated(
    curves: Sequence[Curve], timeline: Timeline, ax: Axes | None = None
) -> Axes:
    """Draw each arm's survival had nobody been treated, given the control first."""
    canvas = Canvas(ax, {})
    ax = canvas.ax
    for role, arm in enumerate(control_first(timeline)):
        times, survival, end = curves[role][:3]
        label, style = canvas.arm(timeline, arm), arm_style(role)
        draw_line(ax, pd.Series(survival, times), 1, end, label=label, **style)
    ax.set_ylim(0, 1.02)
    x = canvas.time_axis(ax, timeline, max(curve.end for curve in curves))
    canvas.label(ax, "Survival had nobody been treated", x, "Probability of survival")
    return canvas.finish(
        "psi makes these curves agree on average. A difference in their shapes counts "
        "against the model, but agreement does not confirm it."
    )
