"""The plot of a test statistic against psi, which shows how psi was estimated."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from scsmiv._report.canvas import Canvas
from scsmiv._report.cells import format_number, percent
from scsmiv._report.lettering import Wording
from scsmiv._report.lines import GREY, band_style, line_style, zero_line
from scsmiv._results.intervals import critical_value
from scsmiv._switching.roots import EstimatingFunction


def draw_estimation(
    functions: Mapping[str, EstimatingFunction],
    statistic: str,
    alpha: float,
    assumption: str,
    ax: Any,
    wording: Wording,
) -> Any:
    """Draw estimating functions, given by title. `statistic` labels the y axis."""
    canvas, critical = Canvas(ax, wording, len(functions)), critical_value(alpha)
    caption = [assumption, "The estimate is where the statistic crosses 0."]
    for i, (title, function) in enumerate(functions.items()):
        each, last = canvas.axes[i], i == len(functions) - 1
        style, title = line_style(i if canvas.overlaid else 0), canvas.name(title)
        label = title if canvas.overlaid else canvas.name("Test statistic")
        psi, z = function.curve(alpha)
        each.plot(psi, z, label=label, **style)
        shading = canvas.name(f"{percent(alpha)} confidence set") if last else None
        for piece in function.confidence_set(alpha):
            low, high = np.clip(piece, psi[0], psi[-1])
            each.axvspan(low, high, label=shading, **band_style(style["color"]))
            shading = None
        _mark_roots(canvas, each, function, last)
        if not len(function.roots):
            where = f"In {title}" if len(functions) > 1 else "Here"
            caption.append(f"{where} it never does, so there is no estimate.")
        if last or not canvas.overlaid:
            zero_line(each)
            for level, key in (-critical, None), (critical, "Critical values"):
                key = key and canvas.name(key)
                each.axhline(level, color=GREY, linewidth=0.8, linestyle=":", label=key)
            each.margins(x=0)
            title = "Estimation of psi" if canvas.overlaid else title
            x = "psi (below 0, the treatment lengthens survival)"
            canvas.label(each, title, x, statistic, legend=last)
    if any(len(function.other_roots) for function in functions.values()):
        caption.append("Open circles are other roots.")
    return canvas.finish(" ".join(caption))


def _mark_roots(
    canvas: Canvas, ax: Axes, function: EstimatingFunction, keyed: bool
) -> None:
    style: dict[str, Any] = {"color": canvas.ink, "linestyle": "none", "marker": "o"}
    if len(others := function.other_roots):
        ax.plot(others, 0 * others, fillstyle="none", ms=4, **style)
    if len(function.roots):
        value = "" if canvas.axes[1:] else f", {format_number(function.estimate, 3)}"
        label = canvas.name(f"Estimate{value}", "Estimate") if keyed else None
        ax.plot([function.estimate], [0], label=label, ms=4, **style)
