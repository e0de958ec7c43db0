"""The plots by which a reader judges whether the hazards are proportional."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._outcomes.estimates import Estimates
from scsmiv._report.arms import control_first
from scsmiv._report.canvas import Canvas
from scsmiv._report.lines import GREY, arm_style, line_style, zero_line
from scsmiv._report.times import with_unit
from scsmiv._types import Floats


class Residuals(NamedTuple):
    """Scaled Schoenfeld residuals, with the Kaplan-Meier time and weight of each."""

    times: Floats
    clock: Floats
    values: Floats
    weights: Floats

    def smoothed(self) -> Floats:
        """Fit a polynomial in the Kaplan-Meier time: a cubic, unless events are few."""
        degree = min(3, len(self.times) // 10)
        x, root = np.vander(self.clock, degree + 1), np.sqrt(self.weights)
        return x @ np.linalg.lstsq(x * root[:, None], self.values * root, rcond=None)[0]


def draw_residuals(
    residuals: Mapping[str, Residuals | None], timeline: Timeline, ax: Any
) -> Any:
    """Draw the first analysis's residuals, and each analysis's smooth of its own."""
    canvas, end = Canvas(ax, {}), 0.0
    for i, (name, own) in enumerate(residuals.items()):
        if own is None:
            continue
        style, end = line_style(i), max(end, own.times[-1])
        if not i:
            style["color"] = canvas.ink
            ax.plot(own.times, own.values, ".", color=GREY, markersize=1.5, alpha=0.6)
        ax.plot(own.times, own.smoothed(), label=canvas.name(name), **style)
    zero_line(ax)
    x = canvas.time_axis(ax, timeline, 1.02 * end or 1)
    canvas.label(ax, "Scaled Schoenfeld residuals", x, "Log hazard ratio")
    return canvas.finish("")


def draw_log_hazards(
    panels: Mapping[str, Estimates], timeline: Timeline, ax: Any
) -> Any:
    """Draw the arms' log cumulative hazards against log time, for some analyses."""
    canvas = Canvas(ax, {}, len(panels))
    for each, estimates in zip(canvas.axes, panels.values(), strict=True):
        for role, arm in enumerate(control_first(timeline)):
            times, survival = estimates.curves[role][:2]
            shown = (times > 0) & (survival > 0) & (survival < 1)
            style = {**arm_style(role), "linewidth": 1.2, "where": "post"}
            logs = np.log(times[shown]), np.log(-np.log(survival[shown]))
            each.step(*logs, label=canvas.arm(timeline, arm), **style)
    low = np.min([each.dataLim.min for each in canvas.axes], axis=0)
    high = np.max([each.dataLim.max for each in canvas.axes], axis=0)
    for each, name in zip(canvas.axes, panels, strict=True):
        if np.isfinite([low, high]).all():
            each.update_datalim([low, high])
        each.locator_params(axis="x", nbins=4)
        x, y = with_unit("Log of time", timeline), "Log cumulative hazard"
        canvas.label(each, canvas.name(name), x, y, legend=each is canvas.ax, beside=4)
    return canvas.finish("")
