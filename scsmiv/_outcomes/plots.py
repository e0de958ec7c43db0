"""The plots of survival and risk had nobody switched, and of their sensitivity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scsmiv._curve import Curve
from scsmiv._data.arms import two_arms
from scsmiv._data.timeline import Timeline
from scsmiv._errors import first_few
from scsmiv._outcomes.at_risk import adjusted_follow_up
from scsmiv._outcomes.estimates import Estimates
from scsmiv._report.arms import control_first
from scsmiv._report.canvas import Canvas
from scsmiv._report.cells import format_number, percent
from scsmiv._report.lettering import Wording
from scsmiv._report.lines import (
    COLOURS,
    GREY,
    arm_style,
    band_style,
    draw_band,
    draw_line,
    ratio_axis,
    zero_line,
)
from scsmiv._report.times import per_time, rounded_span, time_span


def draw_arms(
    tables: Sequence[pd.DataFrame],
    estimates: Estimates,
    seen: Sequence[Curve],
    timeline: Timeline,
    alpha: float,
    said: tuple[str, str],
    ax: Axes | None,
    wording: Wording,
    risk: bool = False,
) -> Axes:
    """Draw each arm's adjusted survival, or its `risk`, over the observed one.

    `tables` have the adjusted estimate and its limits by time, with the control first.
    `seen` is empty if they are the observed curves. `said` is the scenario and the
    assumption.
    """
    canvas = Canvas(ax, wording, height=4.5)
    ends = [curve.end for curve in estimates.curves]
    ax, end = canvas.ax, max(ends)
    adjusted, observed = canvas.name("adjusted"), canvas.name("observed")
    (scenario, *caption), start = said, float(not risk)
    what, y = "Survival", "Probability of survival"
    if risk:
        what, y = "Risk of the outcome", "Cumulative incidence"
    elif timeline.competing is not None:
        what, y = "Freedom from both events", "Probability of neither event"
    if seen and not estimates.has_patients and timeline.subsequent is None:
        caption.append("Thin lines and numbers at risk are as observed.")
    elif seen:
        caption.append(
            "Thin lines are as observed. The numbers at risk count the patients in the "
            "adjusted data."
        )
    if any(table["lower"].notna().any() for table in tables):
        caption.append(f"Bands are {percent(alpha)} pointwise intervals.")
    for role, arm in enumerate(control_first(timeline)):
        table, name, style = tables[role], canvas.arm(timeline, arm), arm_style(role)
        estimate, label = table["estimate"], f"{name}, {adjusted}" if seen else name
        draw_line(ax, estimate, start, ends[role], label=label, **style)
        draw_band(ax, table, start, ends[role], style["color"])
        if seen:
            last = min(end, timeline.follow_up[two_arms(timeline) == arm].max())
            style.update(linewidth=0.7, label=f"{name}, {observed}")
            curve = seen[role]
            values = curve.risk(curve.times) if risk else curve.survival
            draw_line(ax, pd.Series(values, curve.times), start, last, **style)
        if ends[role] < 0.98 * end:
            span = rounded_span(timeline, ends[role])
            which = "adjusted curve" if seen else "curve"
            caption.append(f"The {which} of {name} ends at {span}.")
    ax.set_ylim(0, _highest_risk(tables, seen) if risk else 1.02)
    x = canvas.time_axis(ax, timeline, end)
    canvas.label(ax, f"{what} {scenario}", x, y)
    canvas.at_risk(ax, timeline, True, adjusted_follow_up(estimates, timeline))
    return canvas.finish(" ".join(caption))


def _highest_risk(tables: Sequence[pd.DataFrame], seen: Sequence[Curve]) -> float:
    """Choose the top of the axis. A band that flares at the end must not set it."""
    risks = [*(t["estimate"] for t in tables), *(c.risk(c.times) for c in seen)]
    top = np.nanmax(np.concatenate([[0.001], *risks]))
    upper = np.nanmax(np.concatenate([[top], *(t["upper"] for t in tables)]))
    return float(min(1.05 * upper, 1.5 * top, 1.02))


def draw_sensitivity(
    table: pd.DataFrame,
    outcome: str,
    timeline: Timeline,
    alpha: float,
    assumption: str,
    ax: Axes | None,
    wording: Wording,
    modifier_words: tuple[str, str] | None = None,
) -> Axes:
    """Draw an outcome against the assumed value that indexes the table.

    The index is named "direct" or "modifier". The outcome is "effect", "psi", "rmst" or
    "hazard_ratio". ``attrs`` holds "tipping_point", "sign_change" and any "horizon".
    `modifier_words` replace the meaning of a modifier of 1, and the label of its axis.
    """
    if table.empty:
        raise ValueError(f"{table.index.name} must hold at least one value to plot.")
    canvas = Canvas(ax, wording, height=4.0)
    ax, marks, table = canvas.ax, table.attrs, table.sort_index()
    assumed, ratio = table.index.to_numpy(), outcome == "hazard_ratio"
    ax.plot(
        assumed,
        table["estimate"].to_numpy(),
        color=COLOURS[0],
        marker="." if len(table) < 10 else "",
        label=canvas.name("Estimate"),
    )
    zero_line(ax, float(ratio))
    if ratio:
        ax.set_yscale("log")
    caption = [assumption]
    if table["lower"].notna().any():
        caption += _shade(ax, table, ratio, canvas.name(f"{percent(alpha)} interval"))
    usual, meaning, x = _assumed(str(table.index.name), timeline)
    meaning, x = modifier_words or (meaning, x)
    if assumed[0] <= usual <= assumed[-1]:
        label = canvas.name(meaning)
        ax.axvline(usual, color=GREY, linewidth=0.8, linestyle=":", label=label)
    for key, what, colour, dashes in [
        ("tipping_point", "interval", COLOURS[1], "--"),
        ("sign_change", "estimate", canvas.ink, "-."),
    ]:
        if (at := marks.get(key)) is None:
            continue
        words = (
            f"The {what} reaches no effect at {format_number(at, 2 + (abs(at) >= 1))}"
        )
        if assumed[0] <= at <= assumed[-1]:
            label = canvas.name(words, key)
            ax.axvline(at, color=colour, linewidth=1.1, linestyle=dashes, label=label)
        else:
            caption.append(f"{words}, outside this range.")
    if len(failed := assumed[table["estimate"].isna()]):
        caption.append(f"There is no estimate at {first_few(failed, '{:.3g}'.format)}.")
    ax.update_datalim([(assumed[0], 1), (assumed[-1], 1)], updatey=False)
    ax.locator_params(axis="x", nbins=4)
    ax.margins(x=0)
    _mark_weak(canvas, table, ratio)
    if ratio:
        ratio_axis(ax.yaxis)
    y = _outcome_label(outcome, marks, timeline)
    canvas.label(ax, "Sensitivity to the assumption", x, y)
    return canvas.finish(" ".join(caption))


def _shade(ax: Axes, table: pd.DataFrame, ratio: bool, label: str) -> list[str]:
    """Shade the intervals, an unbounded one to the edge, and say if there is one."""
    limits = table[["lower", "upper"]].to_numpy(float)
    unbounded = np.isinf(limits) | (ratio & (limits == 0))
    if unbounded.any():
        known = limits[np.isfinite(limits) & ~unbounded]
        ax.update_datalim([(table.index[0], limit) for limit in known])
        ax.margins(y=0.2)
        ax.autoscale_view()
        limits = np.clip(limits, *ax.set_ylim(ax.get_ylim()))
    lower, upper = limits[:, 0], limits[:, 1]
    ax.fill_between(table.index, lower, upper, label=label, **band_style(COLOURS[0]))
    words = "Where the band reaches the edge, the interval is unbounded."
    return [words] if unbounded.any() else []


def _mark_weak(canvas: Canvas, table: pd.DataFrame, ratio: bool) -> None:
    """Cross out the refits that cannot be relied on, and keep them from the scale."""
    weak = table.index.isin(table.attrs.get("weakly_identified", []))
    if not weak.any():
        return
    estimates, label = table["estimate"][weak], canvas.name("Weakly identified")
    canvas.ax.plot(estimates, "x", color=canvas.ink, markersize=4, label=label)
    shown = np.r_[
        table[["lower", "upper"]][~weak].to_numpy().ravel(), table["estimate"]
    ]
    if np.isfinite(table["lower"][~weak]).any():
        shown = np.append(np.log(shown) if ratio else shown, 0)
        ends = np.array([np.nanmin(shown), np.nanmax(shown)])
        ends += np.ptp(ends) * np.array([-0.05, 0.05])
        canvas.ax.set_ylim(*(np.exp(ends) if ratio else ends))


def _assumed(name: str, timeline: Timeline) -> tuple[float, str, str]:
    """Return the value that the fit assumes, its meaning, and the axis's label."""
    if name == "modifier":
        axis = "Effect of treatment in controls who switch, relative to the treated arm"
        return 1, "The same effect in both arms", axis
    axis = f"Assumed direct effect of assignment (hazard added {per_time(timeline)})"
    return 0, "No direct effect", axis


def _outcome_label(outcome: str, marks: dict[Any, Any], timeline: Timeline) -> str:
    horizon = float(f"{marks.get('horizon') or 0:.4g}")
    to = f" to {time_span(timeline, horizon)}" if horizon else ""
    return {
        "effect": f"Treatment effect (hazard added {per_time(timeline)})",
        "psi": "psi",
        "rmst": f"Gain in restricted mean{to}",
        "hazard_ratio": "Hazard ratio",
    }[outcome]
