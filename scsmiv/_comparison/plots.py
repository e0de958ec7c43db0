"""The forest plot, the control arm under each analysis, and the plots of the trial."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scsmiv._comparison.analyses import ComparedFits, listed
from scsmiv._comparison.measures import (
    RISK_DIFFERENCE,
    RISK_RATIO,
    SUFFIXES,
    Measure,
    interval,
)
from scsmiv._comparison.summary import (
    WARNED,
    basis_marks,
    estimand_mark,
    starred,
)
from scsmiv._curve import Curve
from scsmiv._outcomes.at_risk import adjusted_follow_up
from scsmiv._report.arms import control_first
from scsmiv._report.canvas import Canvas
from scsmiv._report.cells import percent
from scsmiv._report.escaping import typeset
from scsmiv._report.lettering import PLAIN, Wording, balanced, width_of, wrapped
from scsmiv._report.lines import (
    COLOURS,
    GREY,
    arm_style,
    draw_line,
    ink,
    line_style,
    ratio_axis,
)
from scsmiv._report.times import with_unit
from scsmiv._types import Floats

_WIDEST_RATIO = 20  # a limit further than this from every estimate becomes an arrow
_MARKERS = "os^Dv<>p"
_NAME_WIDTH = 12  # in sizes of the type
KEY = (
    "A filled marker ends each curve, and the vertical line is the horizon. The "
    "numbers at risk count the patients in each analysis's own data."
)


def forest_measures(analyses: ComparedFits) -> dict[str, Measure]:
    """Return what a forest plot can show, by `outcome=`, with its default first."""
    usual = {"hazard_ratio": analyses.ratio, "rmst": analyses.gain}
    if analyses.risk_time is None:
        return usual
    risks = {measure.column: measure for measure in (RISK_DIFFERENCE, RISK_RATIO)}
    return risks | usual if analyses.competes else usual | risks


def _values(curve: Curve, risk: bool) -> tuple[pd.Series, int]:
    """Return a curve's risk or its survival by time, and its value at time 0."""
    values = curve.risk(curve.times) if risk else curve.survival
    return pd.Series(values, curve.times), int(not risk)


def _y_axis(ax: Axes, analyses: ComparedFits, risk: bool) -> str:
    """Set the limits that suit a risk or survival, and return the label."""
    ax.set_ylim(0, min(1.08 * ax.dataLim.y1, 1.02) or 1.02 if risk else 1.02)
    if risk:
        return "Cumulative incidence"
    return f"Probability of {'neither event' if analyses.competes else 'survival'}"


def _shown(analyses: ComparedFits, wording: Wording) -> dict[str, str]:
    """Return each analysis's name in a plot, which is needed to size the figure."""
    labels = wording.get("labels")
    labels = labels if isinstance(labels, Mapping) else {}  # the canvas refuses it
    return {name: str(labels.get(name, name)) for name in analyses.rows}


def forest_height(analyses: ComparedFits, wording: Wording) -> float:
    """Return the inches that one panel of a forest plot needs."""
    names = (b + starred(analyses, a) for a, b in _shown(analyses, wording).items())
    most = max(wrapped(name, _NAME_WIDTH, 1).count("\n") for name in names)
    return 0.8 + (0.4 + 0.17 * most) * len(analyses.rows)


def assumptions(analyses: ComparedFits, wording: Wording) -> str:
    """Name each fit's assumption in a few words."""
    names: dict[str, list[str]] = {}
    shown = _shown(analyses, wording)
    for name, fit in analyses.fits.items():
        names.setdefault(fit.about.in_brief, []).append(shown[name])
    return " ".join(
        f"{listed(who)} {'assumes' if len(who) == 1 else 'assume'} {what}."
        for what, who in names.items()
    )


def _assumed(analyses: ComparedFits, wording: Wording) -> str:
    """Add the key to the marks of the analyses' names."""
    said = [assumptions(analyses, wording)]
    if any(estimand_mark(analyses, name) for name in analyses.fits):
        said.append("(E1), (E2) and so on mark different estimands.")
    if any(row.warnings for row in analyses.rows.values()):
        said.append(f"{WARNED}\N{NO-BREAK SPACE}The fit has warnings.")
    return " ".join(said)


def draw_forest(
    analyses: ComparedFits,
    outcomes: list[Measure],
    alpha: float,
    ax: Any,
    wording: Wording,
) -> Any:
    """Draw each analysis's estimate and interval, with a panel for each outcome."""
    table, (marks, key) = analyses.table(alpha), basis_marks(analyses)
    caption = f"Lines are {percent(alpha)} intervals. {_assumed(analyses, wording)}"
    if key and analyses.ratio in outcomes:
        caption += f" {key}"
    panel = forest_height(analyses, wording)
    height = panel + 0.14 + len(caption) / 340
    canvas = Canvas(ax, wording, len(outcomes), height=height, each_more=panel)
    control, treated = (
        canvas.arm(analyses.timeline, arm) for arm in control_first(analyses.timeline)
    )
    names = [canvas.name(name) + starred(analyses, name) for name in table.index]
    for each, (column, what, none, _) in zip(canvas.axes, outcomes, strict=True):
        _draw_intervals(
            each, table[[column + x for x in SUFFIXES]].to_numpy(float), none == 1
        )
        values = [
            "no estimate"
            if np.isnan(row[column])
            else typeset(interval(row, column).for_journal())
            + (marks[name] if column == "hazard_ratio" else "")
            for name, row in table.iterrows()
        ]
        title, x = what.capitalize(), f"Below {none} favours {treated}"
        if column == "rmst_difference":
            title += f" to {analyses.rounded(analyses.horizon)}"
            x = with_unit(f"{treated} minus {control}", analyses.timeline)
        elif column != "hazard_ratio" and analyses.risk_time is not None:
            title += f" at {analyses.rounded(analyses.risk_time)}"
        widest = max(width_of(value, 1) for value in values)
        beside = max(widest, _NAME_WIDTH) + 2
        canvas.label(each, title, x, "", legend=False, beside=beside)
        _name_rows(each, names, values, canvas.small)
    return canvas.finish(caption)


def _draw_intervals(ax: Axes, numbers: Floats, ratio: bool) -> None:
    """Draw rows of estimate, lower and upper, from the top down."""
    with np.errstate(divide="ignore"):
        scaled = np.log(numbers) if ratio else numbers
    estimates = np.append(scaled[np.isfinite(scaled[:, 0]), 0], 0.0)
    seen = np.append(scaled[np.isfinite(scaled)], 0.0)
    if ratio:
        reach = np.log(_WIDEST_RATIO)
        seen = np.clip(seen, estimates.min() - reach, estimates.max() + reach)
    margin = 0.06 * (np.ptp(seen) or 1)
    ends = np.array([seen.min() - margin, seen.max() + margin])
    low, high = np.exp(ends) if ratio else ends
    ax.axvline(float(ratio), color=GREY, linewidth=0.6)
    for row, (estimate, *limits) in enumerate(numbers):
        style: dict[str, Any] = {"color": COLOURS[0] if row else ink(ax)}
        ax.plot(np.clip(limits, low, high), [row, row], linewidth=1.3, **style)
        face = style["color"] if row else ax.get_facecolor()
        ax.plot(estimate, row, "s", markersize=5.5, markerfacecolor=face, **style)
        if limits[0] < low:
            ax.plot(low, row, "<", markersize=4, clip_on=False, **style)
        if limits[1] > high:
            ax.plot(high, row, ">", markersize=4, clip_on=False, **style)
    if ratio:
        ax.set_xscale("log")
    ax.set(xlim=(low, high), ylim=(len(numbers) - 0.5, -0.6))
    if ratio:
        ratio_axis(ax.xaxis, most=5)
    else:
        ax.locator_params(axis="x", nbins=4)


def _name_rows(ax: Axes, names: list[str], values: list[str], size: float) -> None:
    """Write each row's name, and its numbers under it."""
    rows = range(len(names))
    names = [balanced(name, _NAME_WIDTH * size, size) for name in names]
    style = {"fontsize": size, **PLAIN}
    ax.set_yticks(rows, names, va="bottom", **style)
    ax.set_yticks(np.add(rows, 0.06), values, minor=True, va="top", **style)
    ax.tick_params(axis="y", which="both", length=0, pad=5)
    ax.spines["left"].set_visible(False)


def draw_control(
    analyses: ComparedFits, ax: Axes | None, wording: Wording, risk: bool = False
) -> Axes:
    """Draw the control arm's survival or risk under each analysis, to its own end."""
    assumed = _assumed(analyses, wording)
    height = 3.4 + 0.42 * len(analyses.rows) + len(assumed) / 340
    canvas = Canvas(ax, wording, height=height)
    ax, timeline = canvas.ax, analyses.timeline
    control, ends = control_first(timeline)[0], [analyses.horizon]
    counted = canvas.rows.setdefault(ax, [])
    for i, (name, row) in enumerate(analyses.rows.items()):
        label = canvas.name(name) + starred(analyses, name)
        if row.estimates is None:
            ax.plot([], [], linestyle="none", label=f"{label}: no estimate")
            continue
        style, curve = line_style(i), row.estimates.curves[0]
        style["color"] = style["color"] if i else canvas.ink
        # Markers, staggered along the curves, tell them apart in greyscale.
        style |= {"marker": _MARKERS[i % len(_MARKERS)], "markersize": 4.5}
        every = (0.1 + 0.4 * i / len(analyses.rows), 0.4)
        (values, start), end = _values(curve, risk), curve.end
        hollow = {"markevery": every, "markerfacecolor": ax.get_facecolor()}
        draw_line(ax, values, start, end, label=label, **hollow, **style)
        ax.plot(end, [start, *values][-1], clip_on=False, zorder=3, **style)
        ends.append(curve.end)
        times = timeline.follow_up[analyses.base.arm == 0]
        if row.fit is not None:
            times = adjusted_follow_up(row.estimates, row.fit.timeline)[0]
        counted.append((canvas.name(name), times, canvas.ink))
    y = _y_axis(ax, analyses, risk)
    horizon = analyses.risk_time if risk and analyses.risk_time else analyses.horizon
    ax.axvline(horizon, color=GREY, linewidth=0.5, zorder=1)
    x = canvas.time_axis(ax, timeline, 1.02 * max(ends))
    title = f"{canvas.arm(timeline, control)}, under each analysis"
    canvas.label(ax, title, x, y)
    return canvas.finish(f"{KEY} {assumed}")


def draw_trial(analyses: ComparedFits, switches: list[Floats], ax: Any) -> Any:
    """Draw each arm's outcome as randomized, and the share that has switched."""
    canvas, timeline = Canvas(ax, {}, 1 + bool(switches)), analyses.timeline
    curves, risk = analyses.observed.curves, analyses.risk_time is not None
    for each in canvas.axes:
        for role, arm in enumerate(control_first(timeline)):
            values, first = _values(curves[role], risk)
            if each is not canvas.ax:
                times = pd.Series(switches[role])
                values, first = times.value_counts(True).sort_index().cumsum(), 0
            style = {"label": canvas.arm(timeline, arm), **arm_style(role)}
            draw_line(each, values, first, curves[role].end, **style)
        if each is canvas.ax:
            title = f"{'Risk of the outcome' if risk else 'Survival'} as observed"
            y = _y_axis(each, analyses, risk)
        else:
            title, y = "Switching", "Share of the arm"
            each.set_ylim(-0.02, 1.02)
        x = canvas.time_axis(each, timeline, max(curve.end for curve in curves))
        canvas.label(each, title, x, y, legend=each is canvas.axes[-1])
    canvas.at_risk(canvas.ax, timeline, coloured=True)
    return canvas.finish("")
