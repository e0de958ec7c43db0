"""The contrasts of the arms that a comparison shows, and their columns in its table."""

from typing import Any, NamedTuple

import numpy as np

from scsmiv._curve import REACH
from scsmiv._outcomes.estimates import Estimates
from scsmiv._outcomes.side_by_side import LIMITS
from scsmiv._report.cells import Interval

SUFFIXES = ("", "_lower", "_upper")
RISKS = ("control_risk", "treated_risk", "risk_difference", "risk_ratio")
COMPETING = "competing_risk_difference"


class Measure(NamedTuple):
    """A contrast: its column, name, value under no effect, and the sign of benefit."""

    column: str
    name: str
    none: int
    benefit: int = -1


RISK_DIFFERENCE = Measure("risk_difference", "risk difference", 0)
RISK_RATIO = Measure("risk_ratio", "risk ratio", 1)


def ratio_and_gain(competes: bool) -> tuple[Measure, Measure]:
    """Name the two usual contrasts, which mean something else if events compete."""
    ratio, gain = "hazard ratio", "gain in restricted mean"
    if competes:
        ratio, gain = f"cause-specific {ratio}", "gain in event-free restricted mean"
    return Measure("hazard_ratio", ratio, 1), Measure("rmst_difference", gain, 0, 1)


def with_limits(outcomes: dict[Any, Any]) -> dict[str, float]:
    """Spread each outcome's estimate and limits over three columns."""
    return {
        name + suffix: number
        for name, numbers in outcomes.items()
        for suffix, number in zip(SUFFIXES, numbers, strict=True)
    }


def interval(row: Any, column: str) -> Interval:
    """Gather an outcome's three columns again."""
    return Interval(*(row[column + suffix] for suffix in SUFFIXES))


def contrasts(estimates: Estimates, horizon: float, alpha: float) -> dict[str, float]:
    """Return the hazard ratio and the restricted means, by the table's names."""
    means = estimates.restricted_means(horizon, alpha)[:, LIMITS]
    short = _short(estimates, horizon)
    means[[*short, any(short)]] = np.nan
    *ratio, pvalue = estimates.hazard_ratio(alpha)
    names = "hazard_ratio", "control_rmst", "treated_rmst", "rmst_difference"
    return with_limits(dict(zip(names, [ratio, *means], strict=True))) | {
        "pvalue": pvalue
    }


def risks(estimates: Estimates, time: float, alpha: float) -> dict[str, float]:
    """Return the risks at a time, by the table's names."""
    times, short = np.array([time]), _short(estimates, time)
    table = estimates.risks(times, alpha)[:, 0]
    if estimates.competes:
        table = np.vstack([table, estimates.risks(times, alpha, True)[2]])
    table[[*short, *[any(short)] * (len(table) - 2)]] = np.nan
    return with_limits(dict(zip((*RISKS, COMPETING), table[:, LIMITS], strict=False)))


def _short(estimates: Estimates, time: float) -> list[bool]:
    """No number may stand beyond a curve's end, whatever the method would give."""
    return [time > curve.reach * REACH for curve in estimates.curves]
