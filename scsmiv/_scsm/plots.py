"""The plots of the structural model."""

import textwrap
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scsmiv._data.arms import arm_names, two_arms
from scsmiv._data.timeline import Timeline
from scsmiv._engine.curves import Process
from scsmiv._report.canvas import (
    COLOURS,
    GREY,
    draw_at_risk,
    draw_band,
    draw_line,
    finish,
    panels,
    time_axis,
    zero_line,
)
from scsmiv._report.document import figure, p_value
from scsmiv._report.plots import CUMULATIVE, percent, thinned
from scsmiv._report.times import per_time

_SEEN = 0.02  # a rise in survival that a reader would notice


def draw_process(
    process: Process,
    null: str,
    quantity: str,
    timeline: Timeline,
    end: float,
    ax: Axes | None,
) -> Axes:
    """Draw a test's process over 50 of its draws."""
    (ax,), _ = panels(ax, 1)
    draws = process.draws(50).T
    for i, draw in enumerate(draws):
        label = None if i else f"{len(draws)} resampled under the null"
        draw_line(
            ax,
            pd.Series(draw, process.times),
            0,
            end,
            color="#BBBBBB",
            linewidth=0.5,
            label=label,
        )
    observed = pd.Series(process.observed, process.times)
    draw_line(ax, observed, 0, end, color=COLOURS[0], linewidth=2, label="Observed")
    zero_line(ax)
    ax.margins(y=0.2)  # room for the legend
    p = p_value(process.pvalue)
    title = textwrap.fill(f"Null: {null}; p {'= ' * (p[0] != '<')}{p}", 60)
    finish(ax, title, time_axis(ax, timeline, end), quantity)
    return ax


def draw_identification(
    strength: pd.DataFrame,
    exclusion: bool,
    timeline: Timeline,
    end: float,
    alpha: float,
    ax: Any,
) -> Any:
    """Draw the arms' treatment and the strength, over time."""
    (left, right), drawn = panels(ax, 2)
    strength = thinned(strength)
    coding = timeline.labels.treatment
    binary = coding is not None and coding.levels is not None
    for arm, name in enumerate(arm_names(timeline)):
        mean = strength[f"treated_{arm}"]
        style = {"color": COLOURS[arm], "linestyle": ("--", "-")[arm]}
        draw_line(left, mean, mean.iloc[0], end, label=f"Arm {name}", **style)
    first = strength["estimate"].iloc[0]
    draw_line(
        right, strength["estimate"], first, end, color=COLOURS[2], label="Strength"
    )
    draw_band(
        right, strength, first, end, COLOURS[2], f"{percent(alpha)} pointwise band"
    )
    zero_line(right)
    treated = "Share treated" if binary else "Mean dose"
    if left is right:
        finish(left, "", time_axis(left, timeline, end), f"{treated}, and strength")
    else:
        if binary:
            left.set_ylim(-0.03, 1.03)
        finish(
            left,
            "Treatment among those at risk",
            time_axis(left, timeline, end),
            f"{treated}, weighted",
        )
        finish(
            right,
            "Identified where the band avoids zero",
            time_axis(right, timeline, end),
            f"Strength: arms' gap in treatment {'mean' if exclusion else 'variance'}",
        )
    draw_at_risk(left, timeline, end, coloured=True)
    return drawn


def draw_survival(
    adjusted: list[pd.DataFrame],
    timeline: Timeline,
    end: float,
    alpha: float,
    ax: Axes | None,
) -> Axes:
    """Draw each arm's adjusted survival over its Kaplan-Meier curve."""
    from lifelines import KaplanMeierFitter

    (ax,), _ = panels(ax, 1)
    upper, event = two_arms(timeline), timeline.event[timeline.last]
    weighted = ", unweighted" if np.ptp(timeline.weight) else ""
    for arm, (name, curve) in enumerate(
        zip(arm_names(timeline), adjusted, strict=True)
    ):
        who, colour = upper == arm, COLOURS[arm]
        observed = (
            KaplanMeierFitter()
            .fit(timeline.follow_up[who], event[who])
            .survival_function_.iloc[:, 0]
        )
        draw_line(
            ax,
            curve["estimate"],
            1,
            end,
            color=colour,
            linewidth=1.8,
            label=f"Arm {name}, had nobody switched",
        )
        draw_band(ax, curve, 1, end, colour, None)
        draw_line(
            ax,
            thinned(observed[observed.index <= end]),
            1,
            end,
            color=colour,
            linewidth=1,
            linestyle="--",
            label=f"Arm {name}, Kaplan-Meier{weighted}",
        )
    ax.set_ylim(0, 1.02)
    title = f"Survival had nobody switched, with {percent(alpha)} pointwise bands"
    if any((c["estimate"] - c["estimate"].cummin()).max() > _SEEN for c in adjusted):
        title += "\n(the estimates are not forced to fall: a rise is noise)"
    finish(ax, title, time_axis(ax, timeline, end), "Probability of survival")
    draw_at_risk(ax, timeline, end, coloured=True)
    return ax


def draw_sensitivity(
    table: pd.DataFrame, timeline: Timeline, alpha: float, ax: Axes | None
) -> Axes:
    """Draw the treatment effect against the assumed direct effect."""
    (ax,), _ = panels(ax, 1)
    tipping, table = table.attrs["tipping_point"], table.sort_index()
    direct, colour = table.index.to_numpy(), COLOURS[0]
    ax.plot(
        direct,
        table["estimate"].to_numpy(),
        color=colour,
        marker="." if len(table) < 10 else "",
        label="Estimate",
    )
    ax.fill_between(
        direct,
        table["lower"],
        table["upper"],
        color=colour,
        alpha=0.18,
        linewidth=0,
        label=f"{percent(alpha)} interval",
    )
    zero_line(ax)
    if direct[0] <= 0 <= direct[-1]:
        ax.axvline(
            0, color=GREY, linewidth=0.8, linestyle=":", label="Exclusion restriction"
        )
    if tipping is not None and direct[0] <= tipping <= direct[-1]:
        ax.axvline(
            tipping,
            color=COLOURS[1],
            linewidth=1.2,
            linestyle="--",
            label=f"Conclusion tips at {figure(tipping, 2)}",
        )
    ax.locator_params(axis="x", nbins=6)
    ax.margins(x=0)
    rate = f"(hazard added {per_time(timeline)})"
    finish(ax, "", f"Assumed direct effect {rate}", f"Treatment effect\n{rate}")
    return ax


def draw_comparison(
    lines: dict[str, Any], timeline: Timeline, end: float, ax: Axes | None
) -> Axes:
    """Overlay the analyses, each a curve with its end, or None if it failed."""
    (ax,), _ = panels(ax, 1)
    styles = cycle(["-", "-", "--", "-.", ":"])
    for i, (name, line) in enumerate(lines.items()):
        style: dict[str, Any] = {
            "color": COLOURS[i],
            "linestyle": next(styles),
            "linewidth": 1.8 if i == 0 else 1.3,
        }
        if line is None:
            ax.plot([], [], linestyle="none", label=f"{name}: not fitted")
        else:
            draw_line(ax, line[0], 0, line[1], label=name, **style)
    zero_line(ax)
    finish(
        ax,
        "Effect of treatment, by analysis",
        time_axis(ax, timeline, end),
        CUMULATIVE,
    )
    draw_at_risk(ax, timeline, end)
    return ax
