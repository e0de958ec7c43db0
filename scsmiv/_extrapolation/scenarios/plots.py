"""A scenario's curves over the data, its hazard ratio, and the states."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scsmiv import _options
from scsmiv._extrapolation.fits import AnalysisFits
from scsmiv._extrapolation.scenarios.curves import ChosenCurves
from scsmiv._extrapolation.scenarios.frames import pointwise
from scsmiv._extrapolation.scenarios.occupancy import Occupancy
from scsmiv._extrapolation.scenarios.summary import families_text
from scsmiv._report.arms import control_first
from scsmiv._report.canvas import Canvas
from scsmiv._report.cells import percent
from scsmiv._report.lettering import Wording
from scsmiv._report.lines import (
    COLOURS,
    GREY,
    arm_style,
    band_style,
    draw_line,
    ratio_axis,
    zero_line,
)
from scsmiv._types import Floats

_GONE = 0.005  # the survival below which a curve need not be shown
_GRID = np.linspace(0, 1, 300) ** 2  # closer together early on
_THIN = 0.7
_DOTTED: dict[str, Any] = {"linestyle": (0, (1, 1.5)), "linewidth": 1.1}


def _times(curves: ChosenCurves, until: Any, more: list[float]) -> Floats:
    """Return the times to draw, with any others that lie among them."""
    lifetime = curves.lifetime
    if until is None:
        times = lifetime.horizon * _GRID
        alive = (curves.survival(times) > _GONE).any(axis=(0, 1))
        last = max(times[alive].max(), *(1.1 * arm.end for arm in curves.fits.arms))
        until = min(last, lifetime.horizon)
    until = _options.number("until", until, 0)
    lifetime.check_reach(until)
    jumps = [time * (1 + side) for time in more for side in (-1e-9, 1e-9)]
    return np.union1d(until * _GRID, [time for time in jumps if time < until])


def _arm_names(canvas: Canvas, fits: AnalysisFits) -> list[str]:
    timeline = fits.data.timeline
    return [canvas.arm(timeline, level) for level in control_first(timeline)]


def _mark_waning(canvas: Canvas, curves: ChosenCurves) -> None:
    if curves.waning is not None:
        style: dict[str, Any] = {"color": GREY, "alpha": 0.15, "zorder": 0}
        canvas.ax.axvspan(*curves.waning, label=canvas.name("Waning"), **style)


def _caption(curves: ChosenCurves, alpha: float) -> str:
    said = f"{families_text(curves)}. {curves.fits.data.estimand}"
    if curves.fits.data.n_resamples > 1:
        said += f" Bands are pointwise {percent(alpha)} intervals."
    return said


def draw_scenario(
    curves: ChosenCurves, alpha: float, until: Any, ax: Any, wording: Wording
) -> Any:
    """Draw both arms' curves, with their bands, over their Kaplan-Meier curves."""
    fits, times = curves.fits, _times(curves, until, [])
    canvas = Canvas(ax, wording, height=4.6)
    table = pointwise(curves.survival, times, fits.data.n_resamples, alpha)
    panel = canvas.ax
    for a, name in enumerate(_arm_names(canvas, fits)):
        estimate, _, lower, upper = table[a].T
        panel.plot(times, estimate, label=name, **arm_style(a))
        panel.fill_between(times, lower, upper, **band_style(arm_style(a)["color"]))
    if curves.waning is not None:
        fitted = curves.without_waning().survival(times)[1, 0]
        label, colour = canvas.name("Without waning"), arm_style(1)["color"]
        panel.plot(times, fitted, label=label, color=colour, **_DOTTED)
    for a, arm in enumerate(fits.arms):
        seen, colour = arm.kaplan_meier(), arm_style(a)["color"]
        steps = pd.Series(seen.survival, seen.times)
        draw_line(panel, steps, 1, seen.end, color=colour, linewidth=_THIN)
    panel.plot([], [], label=canvas.name("Kaplan-Meier"), color=GREY, linewidth=_THIN)
    _mark_waning(canvas, curves)
    panel.set_ylim(0, 1.02)
    x = canvas.time_axis(panel, fits.data.timeline, times[-1])
    canvas.label(panel, "Extrapolated survival", x, "Survival")
    return canvas.finish(_caption(curves, alpha))


def draw_ratio(curves: ChosenCurves, ax: Any) -> Any:
    """Draw the hazard ratio that a scenario implies, with its 95% band."""
    fits, times = curves.fits, _times(curves, None, list(curves.waning or ()))
    # Many hazards start at 0 or at infinity, which would set the scale.
    times = times[times > min(arm.typical for arm in fits.arms) / 5]
    canvas = Canvas(ax, {})
    table = pointwise(curves.hazard_ratio, times, fits.data.n_resamples, 0.05)
    panel, (ratio, _, lower, upper) = canvas.ax, table.T
    panel.plot(times, ratio, color=COLOURS[0], label=canvas.name("Hazard ratio"))
    panel.fill_between(times, lower, upper, **band_style(COLOURS[0]))
    _mark_waning(canvas, curves)
    end = min(arm.end for arm in fits.arms)
    panel.axvline(end, color=GREY, label=canvas.name("End of the data"), **_DOTTED)
    shown = np.clip(np.append(ratio[np.isfinite(ratio)], 1), 0.05, 20)
    panel.set_yscale("log")
    panel.set_ylim(shown.min() / 1.6, shown.max() * 1.6)
    ratio_axis(panel.yaxis)
    zero_line(panel, 1)
    control, treated = _arm_names(canvas, fits)
    x = canvas.time_axis(panel, fits.data.timeline, times[-1])
    canvas.label(panel, f"{treated} versus {control}", x, "Hazard ratio")
    return canvas.finish(_caption(curves, 0.05))


def draw_states(occupancy: Occupancy, until: Any, ax: Any, wording: Wording) -> Any:
    """Draw each arm's states, one upon the other, and the share on treatment."""
    fits, stop = occupancy.fits, occupancy.stop
    times = _times(occupancy.curves["os"], until, [] if stop is None else [stop])
    canvas = Canvas(ax, wording, 2, share_y=True)
    shares, names = occupancy.at(times)[:, :, 0], _arm_names(canvas, fits)
    keys = [canvas.name(state.capitalize(), state) for state in occupancy.states]
    for a, panel in enumerate(canvas.axes):
        own = dict(
            zip(occupancy.states, zip(keys, shares[:, a], strict=True), strict=True)
        )
        if canvas.overlaid:
            _lines(panel, times, own, names[a], a)
        else:
            _stacked(panel, times, own, canvas.ink)
        panel.set_ylim(0, 1.02)
        if a or not canvas.overlaid:
            x = canvas.time_axis(panel, fits.data.timeline, times[-1])
            title = "Partitioned survival" if canvas.overlaid else names[a]
            canvas.label(panel, title, x, "Share of patients", legend=a == 1)
    return canvas.finish(fits.data.estimand)


_Shares = dict[str, tuple[str, Floats]]  # by state, its label and its curve


def _stacked(ax: Axes, times: Floats, shares: _Shares, ink: Any) -> None:
    below = 0 * times
    fills = {"progression-free": (COLOURS[0], 0.55), "progressed": (COLOURS[4], 0.3)}
    for state, (label, share) in shares.items():
        if state in fills:
            colour, alpha = fills[state]
            style: dict[str, Any] = {"color": colour, "alpha": alpha, "linewidth": 0}
            ax.fill_between(times, below, below + share, label=label, **style)
            below = below + share
        else:
            dashes = "-" if state == "alive" else "--"
            ax.plot(times, share, dashes, label=label, color=ink, linewidth=1.1)


def _lines(ax: Axes, times: Floats, shares: _Shares, name: str, arm: int) -> None:
    """Draw the states' bounds, since two arms' areas would hide each other."""
    widths = {"alive": 2.0, "progression-free": 1.2, "on treatment": 0.5}
    for state in filter(shares.__contains__, widths):
        label, share = shares[state]
        style: dict[str, Any] = arm_style(arm) | {"linewidth": widths[state]}
        ax.plot(times, share, label=f"{name}: {label}", **style)
