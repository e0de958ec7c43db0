"""How an outcome changes with an assumption, and where the conclusion changes."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from scsmiv import _options
from scsmiv._results.intervals import COLUMNS
from scsmiv._types import Floats

OUTCOMES = ("effect", "rmst", "hazard_ratio")
MODIFIERS = np.arange(9) / 4  # from no effect in controls to twice the effect


class Refit(NamedTuple):
    """An outcome under one assumption; NaN where there is no estimate."""

    estimate: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan

    def distances(self, outcome: str) -> Floats:
        """Return how far the estimate and its limits lie above no effect."""
        values = np.array([self.estimate, self.lower, self.upper])
        with np.errstate(divide="ignore"):
            return np.log(values) if outcome == "hazard_ratio" else values


Gap = Callable[[float], float]


def checked_outcome(outcome: Any, horizon: Any) -> str:
    """Check the outcome asked for, and refuse a horizon that would be ignored."""
    outcome = _options.choice("outcome", outcome, OUTCOMES)
    if outcome == "effect" and horizon is not None:
        raise ValueError(
            "horizon= applies to outcome='rmst' and outcome='hazard_ratio', and not to "
            "outcome='effect'. Leave it out, or name one of those outcomes."
        )
    return outcome


def checked_modifiers(modifier: Any) -> Floats:
    """Return the modifiers asked for, or the usual ones."""
    return MODIFIERS if modifier is None else _options.numbers("modifier", modifier, 0)


def modifier_label(modifier: float) -> str:
    """Name a sensitivity analysis by what its modifier means."""
    words = {0: "no", 0.5: "half the", 1: "the full"}
    size = words.get(modifier, f"{modifier:g} times the")
    return f"{size.capitalize()} effect in switchers"


def nearest_crossing(
    gap: Gap,
    values: Sequence[float],
    usual: float,
    refine: bool,
    estimate: Gap | None = None,
) -> float | None:
    """Find the change of sign among some values that is nearest to the usual one.

    Without `refine`, it is interpolated, which suits refits that are slow or noisy.
    Given the `estimate`, a limit's crossing counts only if the estimate moves it at
    least half of the way there. Any other is made by the width of the interval.
    """
    for low, high in sorted(
        pairwise(sorted(set(values))), key=lambda ends: abs(sum(ends) / 2 - usual)
    ):
        left, right = gap(low), gap(high)
        if left * right <= 0 and left != right and math.isfinite(left - right):
            if not refine:
                share = left / (left - right)
                if estimate is not None and gap(usual) and math.isfinite(gap(usual)):
                    there = (1 - share) * estimate(low) + share * estimate(high)
                    if (estimate(usual) - there) / gap(usual) < 0.5:
                        continue
                return float(low + (high - low) * share)
            try:
                at = float(brentq(gap, low, high, xtol=1e-8))
            except ValueError:  # there is no estimate somewhere between
                continue
            if abs(gap(at)) < 1e-3 * abs(left - right):  # and not a jump across
                return at
    return None


def sensitivity_frame(
    refit: Callable[[float], Refit],
    index: pd.Index,
    outcome: str,
    horizon: float | None,
    crossing: Callable[[Gap], float | None],
) -> pd.DataFrame:
    """Tabulate refits, with the points at which they reach no effect.

    Parameters
    ----------
    refit : callable
        From an assumed value to the outcome. It should keep what it has computed.
    index : pandas.Index
        The assumed values, named "direct" or "modifier".
    outcome : str
    horizon : float or None
    crossing : callable
        It finds the assumed value at which a function of it is 0, or gives None.
    """
    frame = pd.DataFrame([refit(value) for value in index], index, COLUMNS, float)
    usual = refit(float(index.name == "modifier")).distances(outcome)[0]
    nearer = 1 if usual >= 0 else 2  # the limit on the side of no effect

    def gap(j: int, value: float) -> float:
        return float(refit(value).distances(outcome)[j])

    for name, j in (("tipping_point", nearer), ("sign_change", 0)):
        frame.attrs[name] = crossing(partial(gap, j))
    if horizon is not None:
        frame.attrs["horizon"] = horizon
    return frame
