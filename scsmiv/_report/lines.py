"""Curves and bands, in styles that differ without their colours too."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scsmiv._types import Floats

# From Okabe and Ito's palette for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#666666"

_DASHES = (
    "-",
    (0, (4, 1.5)),
    (0, (1, 1)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (2, 2.5)),
    (0, (5, 1.2, 1, 1.2, 1, 1.2)),
    (0, (9, 2)),
)
_MAX_POINTS = 5000


def ink(ax: Axes) -> Any:
    """Return the colour of some axes' words, which is black in the default style."""
    return ax.xaxis.label.get_color()


def line_style(i: int) -> dict[str, Any]:
    """Return the style of the i-th of several curves. The first is solid."""
    return {
        "color": COLOURS[i % len(COLOURS)],
        "linestyle": _DASHES[i % len(_DASHES)],
        "linewidth": 1.4 - 0.6 * (i // len(_DASHES) % 2),
    }


def arm_style(role: int) -> dict[str, Any]:
    """Return the style of the control arm (0), which is dashed, or the treated (1)."""
    return {**line_style(1 - role), "linewidth": 1.8}


def thinned(curve: Any) -> Any:
    """Keep no more steps than a figure can show."""
    return curve.iloc[:: -(1 + len(curve) // _MAX_POINTS)].iloc[::-1]


def _steps(curve: Any, start: Any, end: float) -> tuple[Floats, Floats]:
    """Make a series or frame by time run from 0, where it is `start`, to `end`."""
    curve = thinned(curve[curve.index <= end * (1 + 1e-9)])
    times, values = np.asarray(curve.index, float), np.asarray(curve, float)
    values = np.concatenate([np.broadcast_to(start, (1, *values.shape[1:])), values])
    return np.concatenate([[0], times, [end]]), np.concatenate([values, values[-1:]])


def draw_line(
    ax: Axes, curve: pd.Series, start: float, end: float, **style: Any
) -> None:
    """Draw a right-continuous step curve."""
    ax.step(*_steps(curve, start, end), where="post", **{"linewidth": 1.5, **style})


def band_style(colour: str) -> dict[str, Any]:
    """Return the style of the shading between two limits."""
    return {"color": colour, "alpha": 0.16, "linewidth": 0}


def draw_band(
    ax: Axes,
    curve: pd.DataFrame,
    start: float,
    end: float,
    colour: str,
    label: str | None = None,
) -> None:
    """Shade between a curve's limits, where it has them."""
    if curve["lower"].notna().any():
        times, limits = _steps(curve[["lower", "upper"]], start, end)
        lower, upper, style = limits[:, 0], limits[:, 1], band_style(colour)
        scale = ax.dataLim.frozen()
        ax.fill_between(times, lower, upper, step="post", label=label, **style)
        # A step at the very end has no width to be seen, so it must not set the scale.
        ax.dataLim.set(scale)
        for limit in (lower, upper):
            ax.update_datalim(np.column_stack([times, limit])[times < end])


def zero_line(ax: Axes, level: float = 0) -> None:
    """Mark the level of no effect."""
    ax.axhline(level, color=GREY, linewidth=0.6, zorder=1)


def ratio_axis(axis: Any, most: int = 6) -> None:
    """Write plain numbers on the logarithmic axis of a ratio, within its limits."""
    low, high = sorted(axis.get_view_interval())
    fine = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 1.75, 2])
    usual = np.array([0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10])
    powers = [base ** np.arange(-12.0, 13) for base in (2, 4, 10, 1e3, 1e12)]
    for ticks in (fine, usual, *powers):
        within = ticks[(ticks >= low) & (ticks <= high)]
        if len(within) <= most and ticks[0] <= 1.2 * low and high <= 1.2 * ticks[-1]:
            break
    if len(within) < 2:
        within = np.unique(np.round(np.linspace(low, high, 6)[1:-1], 3))
    axis.set_ticks(within, [f"{tick:.3g}" for tick in within])
    axis.set_ticks([], minor=True)
