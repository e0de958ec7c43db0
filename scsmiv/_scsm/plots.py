"""The plots of the structural model."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from scsmiv._data.timeline import Timeline
from scsmiv._engine.curves import Process
from scsmiv._report.arms import control_first
from scsmiv._report.canvas import Canvas
from scsmiv._report.cells import p_statement, percent
from scsmiv._report.lettering import Wording
from scsmiv._report.lines import (
    COLOURS,
    arm_style,
    draw_band,
    draw_line,
    line_style,
    zero_line,
)
from scsmiv._report.plots import CUMULATIVE


def draw_process(
    process: Process,
    null: str,
    quantity: str,
    timeline: Timeline,
    end: float,
    assumption: str,
    ax: Axes | None,
    wording: Wording,
) -> Axes:
    """Draw a test's process over 50 of its draws."""
    canvas = Canvas(ax, wording, height=3.8)
    ax, draws = canvas.ax, process.draws(50).T
    for i, draw in enumerate(draws):
        label = None if i else canvas.name(f"{len(draws)} resamples under the null")
        curve = pd.Series(draw, process.times)
        draw_line(ax, curve, 0, end, color="#BBBBBB", linewidth=0.5, label=label)
    observed, label = (
        pd.Series(process.observed, process.times),
        canvas.name("Observed"),
    )
    draw_line(ax, observed, 0, end, color=COLOURS[0], linewidth=1.8, label=label)
    zero_line(ax)
    p = p_statement(process.pvalue)
    title = f"Null hypothesis: {null} ({p.replace(' ', chr(0xA0))})"
    canvas.label(ax, title, canvas.time_axis(ax, timeline, end), quantity)
    return canvas.finish(assumption)


def draw_identification(
    strength: pd.DataFrame,
    exclusion: bool,
    timeline: Timeline,
    end: float,
    alpha: float,
    assumption: str,
    ax: Any,
    wording: Wording,
) -> Any:
    """Draw the arms' treatment and the strength, over time."""
    canvas = Canvas(ax, wording, 2, height=4.4)
    above, below = canvas.axes
    coding = timeline.labels.treatment
    binary = coding is not None and coding.levels is not None
    for role, arm in enumerate(control_first(timeline)):
        mean, name = strength[f"treated_{arm}"], canvas.arm(timeline, arm)
        draw_line(above, mean, mean.iloc[0], end, label=name, **arm_style(role))
    first, name = strength["estimate"].iloc[0], canvas.name("Strength")
    draw_line(
        below,
        strength["estimate"],
        first,
        end,
        color=canvas.ink,
        linewidth=1,
        label=name,
    )
    shading = canvas.name(f"{percent(alpha)} pointwise band")
    draw_band(below, strength, first, end, canvas.ink, shading)
    zero_line(below)
    treated = "Proportion treated" if binary else "Mean dose"
    x = canvas.time_axis(below, timeline, end)
    if canvas.overlaid:
        canvas.label(above, "Identification", x, f"{treated}, and strength")
    else:
        if binary:
            above.set_ylim(-0.03, 1.03)
        canvas.time_axis(above, timeline, end)
        canvas.label(above, "Treatment among those at risk", x, f"{treated}, weighted")
        canvas.label(
            below,
            "The effect is identified where the band excludes 0",
            x,
            f"Difference between arms in {'mean' if exclusion else 'variance of'} "
            "treatment",
        )
    canvas.at_risk(below, timeline, coloured=True)
    return canvas.finish(assumption)


def draw_comparison(
    lines: dict[str, Any],
    fitted: str,
    timeline: Timeline,
    end: float,
    assumption: str,
    ax: Axes | None,
    wording: Wording,
) -> Axes:
    """Overlay the analyses, each a curve with its end, or None if it failed."""
    canvas = Canvas(ax, wording, height=4.8)
    ax, others = canvas.ax, [name for name in lines if name != fitted]
    for name, line in lines.items():
        if name == fitted:
            style = {**line_style(0), "linewidth": 2.4, "zorder": 3}
        else:
            style = {**line_style(1 + others.index(name)), "linewidth": 1.2}
        if line is None:
            ax.plot([], [], linestyle="none", label=f"{canvas.name(name)}: not fitted")
        else:
            draw_line(ax, line[0], 0, line[1], label=canvas.name(name), **style)
    zero_line(ax)
    x = canvas.time_axis(ax, timeline, end)
    canvas.label(ax, "Effect of treatment, by analysis", x, CUMULATIVE)
    canvas.at_risk(ax, timeline)
    return canvas.finish(f"The heavy line is the fitted model. {assumption}")
