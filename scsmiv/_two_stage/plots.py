"""The plot of the simple method's psi under each distribution."""

import numpy as np
from matplotlib.axes import Axes

from scsmiv._data.timeline import Timeline
from scsmiv._regression.aft import DISTRIBUTIONS
from scsmiv._report.arms import control_first
from scsmiv._report.canvas import Canvas
from scsmiv._report.cells import percent
from scsmiv._report.lettering import PLAIN, Wording
from scsmiv._report.lines import GREY, arm_style
from scsmiv._two_stage.simple import SimpleStage


def draw_distributions(
    arms: list[list[SimpleStage]],
    timeline: Timeline,
    alpha: float,
    assumption: str,
    ax: Axes | None,
    wording: Wording,
) -> Axes:
    """Draw psi with its interval, given each arm's fits in order of distribution."""
    canvas = Canvas(ax, wording, height=3.6)
    ax, rows = canvas.ax, np.arange(len(DISTRIBUTIONS))
    for i, stages in enumerate(arms):
        role, y = stages[0].arm, rows + 0.25 * (i - (len(arms) - 1) / 2)
        colour = arm_style(role)["color"]
        lower, upper = np.transpose([stage.limits(alpha) for stage in stages])
        ax.hlines(y, lower, upper, color=colour, linewidth=1.4)
        name = canvas.arm(timeline, control_first(timeline)[role])
        psi = [stage.psi for stage in stages]
        ax.plot(psi, y, "os"[role], color=colour, markersize=5, label=name)
    ax.axvline(0, color=GREY, linewidth=0.6, zorder=1)
    ax.set_yticks(rows, [canvas.name(name) for name in DISTRIBUTIONS], **PLAIN)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    x = "psi (below 0, a switch lengthens survival)"
    canvas.label(ax, "psi under each distribution", x, "")
    return canvas.finish(f"{assumption} Lines are {percent(alpha)} Wald intervals.")
