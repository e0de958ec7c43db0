"""The plot of cumulative effects, which several models have."""

from typing import Any

import pandas as pd

from scsmiv._data.timeline import Timeline
from scsmiv._report.canvas import Canvas
from scsmiv._report.cells import percent
from scsmiv._report.lettering import Wording
from scsmiv._report.lines import draw_band, draw_line, line_style, zero_line

CUMULATIVE = "Cumulative hazard added, B(t)"


def draw_effects(
    curves: dict[str, tuple[pd.DataFrame, float]],
    timeline: Timeline,
    end: float,
    alpha: float,
    band: str,
    assumption: str,
    ax: Any,
    wording: Wording,
) -> Any:
    """Draw cumulative effects, given by title with their constant effects."""
    canvas = Canvas(ax, wording, len(curves))
    overlaid, shading = canvas.overlaid, f"{percent(alpha)} {band} band"
    for i, (name, (curve, slope)) in enumerate(curves.items()):
        each, style = canvas.axes[i], line_style(i if overlaid else 0)
        last, name = i == len(curves) - 1, canvas.name(name)
        label = name if overlaid else canvas.name("Estimate")
        draw_line(each, curve["estimate"], 0, end, label=label, **style)
        key = canvas.name(shading) if last else None
        draw_band(each, curve, 0, end, style["color"], key)
        each.plot(
            [0, end],
            [0, slope * end],
            color=style["color"] if overlaid else canvas.ink,
            linestyle="-" if overlaid else "--",
            linewidth=0.5 if overlaid else 0.9,
            label=canvas.name("Constant effect") if last else None,
        )
        if last or not overlaid:
            zero_line(each)
            x = canvas.time_axis(each, timeline, end)
            title = "Cumulative effects" if overlaid else name
            canvas.label(each, title, x, CUMULATIVE, legend=last)
    canvas.at_risk(canvas.axes[-1], timeline)
    return canvas.finish(assumption)
