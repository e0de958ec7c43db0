"""The fitted curves over the data, and their hazards."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scsmiv import _options
from scsmiv._extrapolation.families import FAMILIES, chosen, quoted
from scsmiv._extrapolation.fits import AnalysisFits, ArmData
from scsmiv._extrapolation.table import ranked
from scsmiv._report.arms import control_first
from scsmiv._report.canvas import Canvas
from scsmiv._report.lettering import Wording
from scsmiv._report.lines import (
    COLOURS,
    GREY,
    draw_line,
    line_style,
    ratio_axis,
    zero_line,
)
from scsmiv._report.times import per_time
from scsmiv._types import Floats

BEST = 4  # of an arm's families, which a figure of that arm alone tells apart
_FAR = 5  # times the data's end, beyond which a plain axis would hide the data
_FEWEST_AT_RISK = 10  # for a smoothed hazard
_DATA: dict[str, Any] = {"linewidth": 1.6, "zorder": 3}
_FAINT: dict[str, Any] = {"color": "#BBBBBB", "linewidth": 0.6, "zorder": 1.5}


class _Drawing:
    """The panels of one analysis. The `named` families have a style of their own."""

    def __init__(
        self,
        canvas: Canvas,
        fits: AnalysisFits,
        shown: list[str],
        named: list[str],
        until: Any = None,
    ) -> None:
        self.canvas, self.fits, self.timeline = canvas, fits, fits.data.timeline
        self.arms = [canvas.arm(self.timeline, x) for x in control_first(self.timeline)]
        labels = {name: canvas.name(FAMILIES[name].label, name) for name in shown}
        # With few families, each keeps its style in every plot.
        order = named if len(fits.curves) > len(COLOURS) else list(fits.curves)
        self.styles = {
            name: line_style(order.index(name))
            | {"linewidth": 1.2, "label": labels[name]}
            for name in named
        }
        for name in (name for name in shown if name not in named):
            first = len(self.styles) == len(named)
            key = canvas.name("Other families") if first else None
            self.styles[name] = _FAINT | {"label": key}
        last = fits.lifetime.horizon
        self.stretched = last > _FAR * max(arm.end for arm in self.fits.arms)
        if until is not None:
            last, self.stretched = _options.number("until", until, 0), False
            self.fits.lifetime.check_reach(last)
        self.times = last * np.linspace(0, 1, 300) ** 2
        # Many hazards start at 0 or at infinity, which would set the scale.
        typical = min(arm.typical for arm in self.fits.arms)
        self.later = self.times[self.times > min(last / 100, typical / 20)]

    def survival(self, ax: Axes, a: int, keyed: bool) -> None:
        """Draw an arm's curves over its Kaplan-Meier curve."""
        canvas, arm = self.canvas, self.fits.arms[a]
        thin, curve = canvas.overlaid and a == 0, arm.kaplan_meier()
        key = canvas.name("Kaplan-Meier")
        style: dict[str, Any] = _DATA | {
            "color": canvas.ink,
            "label": key if keyed else None,
        }
        if canvas.overlaid:
            style["label"] = f"{self.arms[a]}, {key}"
        if thin:
            style["linewidth"] = 0.7
        draw_line(ax, pd.Series(curve.survival, curve.times), 1, curve.end, **style)
        for name in self.styles:
            survival = self.fits.survival_of(self.fits.curves[name][a], self.times)
            style = self._style(name, keyed) | ({"linewidth": 0.5} if thin else {})
            ax.plot(self.times, survival, **style)
        ax.set_ylim(0, 1.02)
        self._end_of_data(ax, arm.end, keyed)

    def hazard(self, ax: Axes, a: int, keyed: bool) -> None:
        """Draw an arm's hazards over the smoothed one, and the population's."""
        canvas, population = self.canvas, self.fits.lifetime.population
        times, smoothed = smoothed_hazard(self.fits.arms[a])
        key = canvas.name("Smoothed hazard") if keyed else None
        ax.plot(times, smoothed, color=canvas.ink, label=key, dashes=(3, 1), **_DATA)
        hazards = [self.hazards(name, a) for name in self.styles]
        for name, hazard in zip(self.styles, hazards, strict=True):
            ax.plot(self.later, hazard, **self._style(name, False))
        own = hazards[0][hazards[0] > 0]
        seen = np.append(smoothed, np.median(own) if len(own) else [])
        high, low = seen.max(initial=0) or 1.0, seen.min(initial=np.inf)
        if population is not None:
            expected = population.hazard(self.later)
            ax.fill_between(
                self.later,
                expected,
                color=GREY,
                alpha=0.2,
                linewidth=0,
                label=canvas.name("General population") if keyed else None,
            )
            low = min(low, expected.min())
        ax.set_yscale("log")
        ax.set_ylim(np.clip(low / 3, high / 1000, high / 20), 5 * high)
        _plain_powers(ax)
        self._end_of_data(ax, self.fits.arms[a].end, False)

    def hazards(self, name: str, a: int) -> Floats:
        """Return a family's hazard in an arm, at the `later` times."""
        curve = self.fits.curves[name][a]
        family = curve.fit.family
        return self.fits.lifetime.hazard(family, curve.coef[None], self.later)[0]

    def ratios(self, ax: Axes) -> None:
        """Draw the hazard ratio that each family implies."""
        ratios = [self.ratio(name, name) for name in self.styles]
        for name, ratio in zip(self.styles, ratios, strict=True):
            ax.plot(self.later, ratio, **self._style(name, True))
        _ratio_scale(ax, np.array(ratios))
        self._end_of_data(ax, min(arm.end for arm in self.fits.arms), True)

    def ratio(self, control: str, treated: str) -> Floats:
        """Return the ratio of two families' hazards, where it is a number."""
        with np.errstate(all="ignore"):
            ratio = self.hazards(treated, 1) / self.hazards(control, 0)
        return np.where(np.isfinite(ratio) & (ratio > 0), ratio, np.nan)

    def label(self, ax: Axes, title: str, y: str, legend: bool) -> None:
        """Give a panel its time axis and its words."""
        last = self.times[-1]
        x = self.canvas.time_axis(ax, self.timeline, last)
        if self.stretched:
            ax.set_xscale("function", functions=(_root, _square))
            ax.set_xticks(ticks := _round_squares(last), [f"{t:.5g}" for t in ticks])
            ax.set_xlim(0, last)
            x += ", square-root scale"
        self.canvas.label(ax, title, x, y, legend=legend)

    def _style(self, name: str, keyed: bool) -> dict[str, Any]:
        """Give a family a key only if it has a curve."""
        lost = all(curve.fit.failure for curve in self.fits.curves[name])
        own = self.styles[name]
        return own if keyed and not lost else own | {"label": None}

    def _end_of_data(self, ax: Axes, end: float, keyed: bool) -> None:
        label = self.canvas.name("End of the data") if keyed else None
        ax.axvline(end, color=GREY, linewidth=0.6, linestyle=":", zorder=1, label=label)

    def finish(self) -> Any:
        """Write the caption, and return the axes."""
        fits = self.fits
        sentences = [fits.data.estimand]
        if any(style["color"] == _FAINT["color"] for style in self.styles.values()):
            sentences.append("The families in colour have an arm's lowest AICs.")
        if fits.lifetime.population is not None:
            sentences.append("No hazard is below the population's.")
        if lost := [
            name
            for name in self.styles
            if any(curve.fit.failure for curve in fits.curves[name])
        ]:
            sentences.append(f"No fit in one arm or both: {quoted(lost)}.")
        return self.canvas.finish(" ".join(sentences))


def draw_curves(
    fits: AnalysisFits, families: Any, until: Any, ax: Any, wording: Wording
) -> Any:
    """Draw each arm's curves over its Kaplan-Meier curve."""
    shown, named = _shown(fits, families)
    canvas = Canvas(ax, wording, 2, height=4.2 + _legend_height(named))
    drawing = _Drawing(canvas, fits, shown, named, until)
    for a, panel in enumerate(canvas.axes):
        drawing.survival(panel, a, a == 1)
        if a or not canvas.overlaid:
            title = "Extrapolated survival" if canvas.overlaid else drawing.arms[a]
            drawing.label(panel, title, "Survival", a == 1)
    return drawing.finish()


def draw_hazards(
    fits: AnalysisFits, families: Any, until: Any, ax: Any, wording: Wording
) -> Any:
    """Draw each arm's hazards over the smoothed one, and then their ratios."""
    (shown, named), n = _shown(fits, families), 1 if isinstance(ax, Axes) else 3
    canvas = Canvas(ax, wording, n, height=4.2 + _legend_height(named), each_more=1.9)
    drawing = _Drawing(canvas, fits, shown, named, until)
    for a, panel in enumerate(canvas.axes[:-1]):
        drawing.hazard(panel, a, a == 1)
        y = f"Hazard {per_time(drawing.timeline)}"
        drawing.label(panel, drawing.arms[a], y, a == 1)
    drawing.ratios(canvas.axes[-1])
    title = " versus ".join(drawing.arms[::-1])
    drawing.label(canvas.axes[-1], title, "Hazard ratio", True)
    return drawing.finish()


def draw_arm(fits: AnalysisFits, a: int, ax: Any) -> None:
    """Draw one arm's survival beside its hazard, for a report."""
    canvas, named = Canvas(ax, {}, 2), ranked(fits, a)[:BEST]
    drawing = _Drawing(canvas, fits, list(fits.curves), named)
    drawing.survival(ax[0], a, True)
    drawing.label(ax[0], "", "Survival", True)
    drawing.hazard(ax[1], a, True)
    drawing.label(ax[1], "", f"Hazard {per_time(drawing.timeline)}", True)
    drawing.finish()


def draw_best_ratios(analyses: Mapping[str, AnalysisFits], ax: Any) -> None:
    """Draw each analysis's hazard ratio under the family that fits both arms best."""
    canvas, ratios = Canvas(ax, {}), []
    for i, (name, fits) in enumerate(analyses.items()):
        drawing = _Drawing(canvas, fits, [], [])
        for best in ranked(fits, 0, 1)[:1]:
            ratios.append(drawing.ratio(best, best))
            key = canvas.name(f"{name}: {FAMILIES[best].label}")
            ax.plot(drawing.later, ratios[-1], label=key, **line_style(i))
    _ratio_scale(ax, np.concatenate([[1.0], *ratios]))
    drawing.label(ax, " versus ".join(drawing.arms[::-1]), "Hazard ratio", True)
    canvas.finish("")


def smoothed_hazard(arm: ArmData) -> tuple[Floats, Floats]:
    """Divide the events by the time at risk, each smoothed by one normal kernel.

    The kernel is even in the root of time, and so is wider where events are scarce.
    The curve runs from the first event for as long as enough patients are at risk.
    """
    roots = np.linspace(0, np.sqrt(arm.end), 201)
    middles, events = (roots[1:] + roots[:-1]) / 2, arm.tally.events
    died = np.histogram(np.sqrt(events.time), roots, weights=events.weight)[0]
    at_risk = arm.at_risk(middles**2)
    enough = at_risk >= min(_FEWEST_AT_RISK, arm.n_subjects / 4)
    shown = middles[enough & (died.cumsum() > 0)]
    width = 0.25 * shown.max(initial=1e-9) * max(arm.n_events, 1) ** -0.2
    kernel = np.exp(-0.5 * ((shown[:, None] - middles) / width) ** 2)
    return shown**2, kernel @ died / (kernel @ (at_risk * np.diff(roots**2)))


def _shown(fits: AnalysisFits, families: Any) -> tuple[list[str], list[str]]:
    """Return the families to draw, and those of them to tell apart."""
    if families is not None:
        names = [family.name for family in chosen(families)]
        shown = [_options.choice("Each of families", x, fits.curves) for x in names]
        return shown, shown
    shown = list(fits.curves)
    best = {name for a in (0, 1) for name in ranked(fits, a)[: len(COLOURS) // 2]}
    return shown, [x for x in shown if x in best or len(shown) <= len(COLOURS)]


def _legend_height(names: list[str]) -> float:
    return 0.085 * len(names)


def _root(x: Any) -> Any:
    return np.sign(x) * np.sqrt(np.abs(x))


def _square(x: Any) -> Any:
    return x * np.abs(x)


def _round_squares(last: float) -> list[float]:
    """Return 0, the last time and a few round ones, about even in their root."""
    times = last * np.array([0.05, 0.21, 0.5])
    steps = 10 ** np.floor(np.log10(times))
    return [0.0, *(times // steps * steps), last]


def _plain_powers(ax: Axes) -> None:
    """Write the ticks of a logarithmic axis of rates as plain numbers."""
    low, high = ax.get_ylim()
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high))
    ticks = powers if high > 300 * low else np.outer(powers, [1, 3]).ravel()
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    ax.set_yticks(
        ticks, [np.format_float_positional(t, 1, False, False, "-") for t in ticks]
    )
    ax.set_yticks([], minor=True)


def _ratio_scale(ax: Axes, ratios: Floats) -> None:
    low, high = np.nanmin(ratios, initial=1.0), np.nanmax(ratios, initial=1.0)
    middle = np.nanmedian(ratios) if np.isfinite(ratios).any() else 1.0
    ax.set_yscale("log")
    ax.set_ylim(
        max(low, min(middle, 1) / 5) / 1.15, min(high, max(middle, 1) * 5) * 1.15
    )
    ratio_axis(ax.yaxis)
    zero_line(ax, 1)
