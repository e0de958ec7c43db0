"""The constant effects of the stabilized method: roots of the pooled equations."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from scsmiv._compiled import compiled
from scsmiv._engine.risk_sets import TimeSteps, midpoint_steps, rough_steps
from scsmiv._errors import IdentificationError
from scsmiv._scsm.estimator.arrangement import ArrangedTrial
from scsmiv._scsm.estimator.step_rules import (
    FIRST,
    INFORMATION,
    POOLED,
    SECOND,
    SECOND_SLOPE,
    SHARE_1,
    TILT,
    Rule,
)
from scsmiv._scsm.estimator.sweep import Sweep
from scsmiv._types import Floats

# Where roots are looked for, as values of |beta| * tau: the same in any time unit.
RADII = np.array([0, 0.25, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30])
_TOLERANCE = 1e-11
_NO_INFORMATION = 1e-18
_ROUGH_WORK = 100_000  # steps times cells


@compiled
def _tilted(values: Floats, time: Floats, change: float) -> tuple[float, float, float]:
    """Return both scores, and the second's slope, after a change in beta_Z.

    With a binary instrument that change scales all weights of one arm alike, which
    moves only h. So no new sweep is needed.
    """
    first = second = slope = 0.0
    for k in range(len(time)):
        rate, share = values[TILT, k] * time[k], values[SHARE_1, k]
        shrunk = (1 - share) * math.exp(-change * rate)
        ratio = 1 / (share + shrunk)
        term = ratio * (values[SECOND, k] - change * values[SECOND_SLOPE, k])
        first += ratio * values[FIRST, k]
        second += term
        slope += ratio * (term * shrunk * rate - values[SECOND_SLOPE, k])
    return first, second, slope


def refined(
    exact: Callable[[float], float],
    rough: Callable[[float], float],
    low: float,
    high: float,
    tolerance: float,
) -> float:
    """Find a root of `exact`, given a bracket for its cheap approximation.

    Returns NaN if there is none nearby.
    """
    try:
        if exact == rough:
            return brentq(exact, low, high, xtol=tolerance)
        nudge = 1e-3 * (high - low)
        x = brentq(rough, low, high, xtol=nudge)
        slope, value = (rough(x + nudge) - rough(x)) / nudge, exact(x)
        for _ in range(8):  # the secant method
            step = -value / slope if slope else math.inf
            if abs(step) < 100 * tolerance:
                return x
            if not 2 * low - high < x + step < 2 * high - low:
                break
            x, before, value = x + step, value, exact(x + step)
            slope = (value - before) / step
        return brentq(exact, low, high, xtol=tolerance)
    except ValueError:  # no change of sign, or an undefined value between
        return math.nan


class PooledEquations:
    """The pooled equations, as a function of the constant treatment effect alone.

    Parameters
    ----------
    trial : ArrangedTrial
    horizon : float
    direct : float or None
        The direct effect to hold fixed, in the exclusion-restriction equation.
        With None it is solved for.
    steps : TimeSteps, optional
        By default, the exact midpoint rule.
    """

    def __init__(
        self,
        trial: ArrangedTrial,
        horizon: float,
        direct: float | None,
        steps: TimeSteps | None = None,
    ) -> None:
        self.trial, self.horizon, self.direct = trial, horizon, direct
        steps = steps or midpoint_steps(trial.ledger, horizon)
        self.sweep = Sweep(trial, steps, Rule(POOLED, direct is not None), False)
        self._tilt_is_exact = trial.first_covariate == 1
        self._profiles: dict[float, tuple[float, Floats]] = {}
        self._rough = None
        n = int(np.clip(_ROUGH_WORK // len(trial.ledger.cells.group), 200, 2000))
        if len(steps.time) > 4 * n:
            lumped = rough_steps(steps, horizon, n)
            self._rough = PooledEquations(trial, horizon, direct, lumped)

    @property
    def rough(self) -> "PooledEquations":
        """The equations to search on: in a large trial, with steps lumped."""
        return self._rough or self

    def profile(self, treatment: float) -> tuple[float, Floats]:
        """Return the first score and both effects; NaN where nothing is identified."""
        if treatment not in self._profiles:
            self._profiles[treatment] = self._profile(treatment)
        return self._profiles[treatment]

    def score(self, treatment: float) -> float:
        """Return the first score, with the second equation solved."""
        return self.profile(treatment)[0]

    def _profile(self, treatment: float) -> tuple[float, Floats]:
        beta = np.array([treatment, self._guess(treatment)])
        for _ in range(50):
            values = self.sweep.values(beta)
            size = values[SECOND_SLOPE].sum()
            if not values[INFORMATION].sum() > _NO_INFORMATION * size:
                break
            if self.direct is not None:
                return float(values[FIRST].sum()), beta
            score, change = self._solve_second(values)
            beta[1] += change
            if self._tilt_is_exact or not abs(change) * self.horizon > 1e-9:
                return score, beta
        return math.nan, beta

    def _guess(self, treatment: float) -> float:
        """Start beta_Z near its root, in a way that no order of calls can change."""
        if self.direct is not None:
            return self.direct
        nearby = round(treatment * self.horizon * 4) / 4 / self.horizon
        if self._rough is None or math.isnan(self._rough.score(nearby)):
            return -treatment / 2
        return self._rough.profile(nearby)[1][1] - (treatment - nearby) / 2

    def _solve_second(self, values: Floats) -> tuple[float, float]:
        """Solve for the change in beta_Z by Newton's method, kept in a bracket."""
        tau, time = self.horizon, self.sweep.steps.time
        change, low, high = 0.0, -math.inf, math.inf
        for _ in range(100):
            first, second, slope = _tilted(values, time, change)
            step = -second / slope if slope < 0 else math.copysign(math.inf, second)
            if min(abs(step), high - low) * tau < _TOLERANCE:
                return first, change
            low, high = (change, high) if second > 0 else (low, change)
            change += min(max(step, -3 / tau), 3 / tau)
            if not low < change < high:
                change = (low + high) / 2
        return math.nan, math.nan

    def roots(self, reach: float = math.inf) -> Iterator[list[tuple[float, bool]]]:
        """Yield rings of roots, out to `reach`, and whether the score falls at each."""
        tolerance, rough = _TOLERANCE / self.horizon, self.rough.score
        for inner, outer in pairwise((RADII / self.horizon).tolist()):
            if inner >= reach:
                return
            ring = []
            for low, high in ((inner, outer), (-outer, -inner)):
                left, right = rough(low), rough(high)
                if left > 0 >= right or left < 0 <= right:
                    root = refined(self.score, rough, low, high, tolerance)
                    if math.isfinite(root):
                        ring.append((root, left > 0))
            yield ring

    def solve(self) -> Floats:
        """Return the effects at the downward crossing nearest zero."""
        remedy = (
            "Fit with exclusion=True, which takes the direct effect to be zero, and "
            "use sensitivity() to see what other direct effects would imply."
            if self.direct is None
            else "Check that tv() holds the treatment received and iv() the arm."
        )
        if math.isnan(self.rough.score(0.0)):
            cause = (
                "Nobody switches before the horizon, or the arms mirror each other "
                "exactly, so the treatment and direct effects cannot be separated."
                if self.direct is None
                else "The arms do not differ in the treatment that they receive."
            )
            raise IdentificationError(f"{cause} {remedy}")
        for ring in self.roots():
            falling = [root for root, falls in ring if falls]
            if falling:
                return self.profile(min(falling, key=abs))[1]
        raise IdentificationError(
            "No constant treatment effect solves the estimating equation: the trial "
            f"has too little information about it. {remedy}"
        )
