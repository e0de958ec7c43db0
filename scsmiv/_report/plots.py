"""The plot of cumulative effects, which several models have."""

from typing import Any

import pandas as pd

from scsmiv._data.timeline import Timeline
from scsmiv._report.canvas import (
    COLOURS,
    draw_at_risk,
    draw_band,
    draw_line,
    finish,
    panels,
    time_axis,
    zero_line,
)

CUMULATIVE = "Cumulative hazard added, B(t)"
_MAX_POINTS = 5000


def percent(alpha: float) -> str:
    """Write a confidence level."""
    return f"{100 * (1 - alpha):g}%"


def thinned(curve: Any) -> Any:
    """Keep no more steps than a figure can show."""
    return curve.iloc[:: -(1 + len(curve) // _MAX_POINTS)].iloc[::-1]


def draw_effects(
    curves: dict[str, tuple[pd.DataFrame, float]],
    timeline: Timeline,
    end: float,
    alpha: float,
    band: str,
    ax: Any,
) -> Any:
    """Draw cumulative effects, given by title with their constant effects."""
    structural = timeline.labels.instrument is not None
    axes, drawn = panels(ax, len(curves), share_y=structural)
    overlaid = len(set(axes)) < len(axes)
    for i, (name, (curve, slope)) in enumerate(curves.items()):
        each, colour = axes[i], COLOURS[i % len(COLOURS) if overlaid else 0]
        keyed = i == (len(curves) - 1 if overlaid else 0)
        draw_line(
            each,
            curve["estimate"],
            0,
            end,
            color=colour,
            label=f" {name}" if overlaid else "Estimate",
        )
        draw_band(
            each,
            curve,
            0,
            end,
            colour,
            f"{percent(alpha)} {band} band" if keyed else None,
        )
        dashes: dict[str, Any] = {
            "color": colour if overlaid else "black",
            "linestyle": "--",
            "linewidth": 1,
        }
        each.plot(
            [0, end],
            [0, slope * end],
            label="Constant effect" if keyed else None,
            **dashes,
        )
        if keyed or not overlaid:
            zero_line(each)
            shared = i > 0 and each.get_shared_y_axes().joined(each, axes[0])
            x, y = time_axis(each, timeline, end), "" if shared else CUMULATIVE
            finish(each, "" if overlaid else name, x, y, keyed)
        if keyed:
            draw_at_risk(each, timeline, end)
    return drawn
