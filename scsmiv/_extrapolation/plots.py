"""The fitted curves over the data, and their hazards."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scsmiv import _options
from scsmiv._extrapolation.families import chosen
from scsmiv._extrapolation.fits import AnalysisFits, ArmData
from scsmiv._report.arms import control_first
from scsmiv._report.canvas import Canvas
from scsmiv._report.lettering import Wording
from scsmiv._report.lines import GREY, draw_line, line_style, ratio_axis, zero_line
from scsmiv._report.times import per_time
from scsmiv._types import Floats

_GONE = 0.05  # the survival below which a curve need not be shown
_PER_STEP = 15  # events behind each step of the observed hazard
_DATA: dict[str, Any] = {"linewidth": 1.3, "zorder": 3}


def draw_curves(
    fits: AnalysisFits, families: Any, until: Any, ax: Any, wording: Wording
) -> Any:
    """Draw each arm's curves over its Kaplan-Meier curve."""
    names, times = _shown(fits, families), _times(fits, families, until)
    canvas = Canvas(ax, wording, 2, height=4.0 + _legend_height(names))
    for a, (panel, arm) in enumerate(zip(canvas.axes, fits.arms, strict=True)):
        title = canvas.arm(fits.data.timeline, control_first(fits.data.timeline)[a])
        thin = canvas.overlaid and a == 0
        curve, key = arm.kaplan_meier(), canvas.name("Kaplan-Meier")
        style: dict[str, Any] = _DATA | {
            "color": canvas.ink,
            "label": key if a else None,
        }
        if canvas.overlaid:
            style |= {"label": f"{title}, {key}", "linewidth": 0.7 if thin else 1.6}
        draw_line(panel, pd.Series(curve.survival, curve.times), 1, curve.end, **style)
        for name in names:
            survival = fits.survival_of(fits.curves[name][a], times)
            style = _style(canvas, fits, name, a == 1) | {
                "linewidth": 0.5 if thin else 1
            }
            panel.plot(times, survival, **style)
        panel.set_ylim(0, 1.02)
        _end_of_data(canvas, panel, arm.end, a == 1)
        if a or not canvas.overlaid:
            x = canvas.time_axis(panel, fits.data.timeline, times[-1])
            title = "Extrapolated survival" if canvas.overlaid else title
            canvas.label(panel, title, x, "Survival", legend=a == 1)
    return canvas.finish(_caption(fits, names))


def draw_hazards(
    fits: AnalysisFits, families: Any, until: Any, ax: Any, wording: Wording
) -> Any:
    """Draw each arm's hazards over those observed, and then their ratios."""
    names, times = _shown(fits, families), _times(fits, families, until)
    n, timeline = 1 if isinstance(ax, Axes) else 3, fits.data.timeline
    canvas = Canvas(ax, wording, n, height=3.8 + _legend_height(names), each_more=1.9)
    labels = [canvas.arm(timeline, level) for level in control_first(timeline)]
    # Many hazards start at 0 or at infinity, which would set the scale.
    times = times[
        times > min(times[-1] / 100, min(arm.typical for arm in fits.arms) / 5)
    ]
    hazards = np.array(
        [
            [
                fits.lifetime.hazard(c.fit.family, c.coef[None], times)[0]
                for c in fits.curves[name]
            ]
            for name in names
        ]
    ).reshape(len(names), 2, len(times))
    observed = [_observed_hazard(arm) for arm in fits.arms]
    top = 2.5 * max(rates.max(initial=0) for _, rates in observed)
    for a, panel in enumerate(canvas.axes[:-1]):
        panel.stairs(
            observed[a][1], observed[a][0], baseline=None, color=canvas.ink, **_DATA
        )
        for name, hazard in zip(names, hazards[:, a], strict=True):
            panel.plot(times, hazard, **_style(canvas, fits, name, False))
        panel.set_ylim(0, top or 1)
        _end_of_data(canvas, panel, fits.arms[a].end, False)
        x = canvas.time_axis(panel, timeline, times[-1])
        canvas.label(panel, labels[a], x, f"Hazard {per_time(timeline)}", legend=False)

    panel = canvas.axes[-1]
    if n > 1:
        panel.plot([], [], label=canvas.name("In the data"), color=canvas.ink, **_DATA)
    with np.errstate(all="ignore"):
        ratios = hazards[:, 1] / hazards[:, 0]
    ratios[~(np.isfinite(ratios) & (ratios > 0))] = np.nan
    for name, ratio in zip(names, ratios, strict=True):
        panel.plot(times, ratio, **_style(canvas, fits, name, True))
    low, high = np.nanmin(ratios, initial=1.0), np.nanmax(ratios, initial=1.0)
    middle = np.nanmedian(ratios) if np.isfinite(ratios).any() else 1.0
    panel.set_yscale("log")
    panel.set_ylim(
        max(low, min(middle, 1) / 5) / 1.15, min(high, max(middle, 1) * 5) * 1.15
    )
    ratio_axis(panel.yaxis)
    zero_line(panel, 1)
    _end_of_data(canvas, panel, min(arm.end for arm in fits.arms), True)
    x = canvas.time_axis(panel, timeline, times[-1])
    canvas.label(panel, f"{labels[1]} versus {labels[0]}", x, "Hazard ratio")
    return canvas.finish(_caption(fits, names))


def _shown(fits: AnalysisFits, families: Any) -> list[str]:
    if families is None:
        return list(fits.curves)
    return [
        _options.choice("Each of families", f.name, fits.curves)
        for f in chosen(families)
    ]


def _times(fits: AnalysisFits, families: Any, until: Any) -> Floats:
    """Return the times to draw, which are closer together early on."""
    grid = np.linspace(0, 1, 300) ** 2
    if until is not None:
        until = _options.number("until", until, 0)
        fits.lifetime.check_reach(until)
        return until * grid
    times = fits.lifetime.horizon * grid
    curves = [curve for name in _shown(fits, families) for curve in fits.curves[name]]
    alive = np.any([fits.survival_of(curve, times) > _GONE for curve in curves], axis=0)
    last = max(times[alive].max(initial=0), *(1.1 * arm.end for arm in fits.arms))
    return min(last, fits.lifetime.horizon) * grid


def _legend_height(names: list[str]) -> float:
    return 0.085 * len(names)


def _style(
    canvas: Canvas, fits: AnalysisFits, name: str, keyed: bool
) -> dict[str, Any]:
    """Give a family the same style in every plot, and a key if it has a curve."""
    curves = fits.curves[name]
    label = canvas.name(curves[0].fit.family.label, name)
    keyed &= not all(curve.fit.failure for curve in curves)
    style = line_style(list(fits.curves).index(name))
    return style | {"linewidth": 1.0, "label": label if keyed else None}


def _end_of_data(canvas: Canvas, ax: Axes, end: float, keyed: bool) -> None:
    label = canvas.name("End of the data") if keyed else None
    ax.axvline(end, color=GREY, linewidth=0.6, linestyle=":", zorder=1, label=label)


def _observed_hazard(arm: ArmData) -> tuple[Floats, Floats]:
    """Return the edges of periods with like numbers of events, and their rates."""
    n = int(np.clip(arm.n_events // _PER_STEP, 1, 8))
    inner = np.quantile(arm.event_times, np.arange(1, n) / n) if n > 1 else []
    edges = np.unique([0, *inner, arm.end or 1.0])
    events = arm.tally.events
    died = [np.sum(events.weight[events.time <= edge]) for edge in edges]
    lived = [
        sum(np.sum(w * np.minimum(t, edge)) for t, w in arm.tally) for edge in edges
    ]
    return edges, np.diff(died) / np.maximum(np.diff(lived), 1e-300)


def _caption(fits: AnalysisFits, names: list[str]) -> str:
    sentences = [fits.data.estimand]
    if fits.lifetime.population is not None:
        sentences.append("No hazard is below the population's.")
    lost = [
        c[0].fit.family.label
        for c in map(fits.curves.__getitem__, names)
        if any(x.fit.failure for x in c)
    ]
    if lost:
        sentences.append(f"No fit in one arm or both: {'; '.join(lost)}.")
    return " ".join(sentences)
