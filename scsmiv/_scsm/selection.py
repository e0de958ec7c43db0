"""The as-treated difference in hazard within each arm.

It is the treatment effect plus selection. So any effect implies how much sicker the
switchers were than those who stayed, and equal selection implies an effect.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from scsmiv._engine.influence import Influences, Units, point_seeds
from scsmiv._engine.risk_sets import midpoint_steps
from scsmiv._scsm.estimator.arrangement import ArrangedTrial
from scsmiv._scsm.estimator.pooled_equations import PooledEquations
from scsmiv._scsm.estimator.step_rules import (
    AS_TREATED,
    SECOND,
    SECOND_SLOPE,
    SPREAD,
    Rule,
)
from scsmiv._scsm.estimator.sweep import Sweep
from scsmiv._types import Flags, Floats

FEW_EVENTS = 10.0  # expected among an arm's switchers
_NO_SPREAD = 1e-9  # of the person-time


class Effect(NamedTuple):
    """A constant treatment effect in the engine's units, and the influences on it."""

    estimate: float
    influence: Floats


class Slopes(NamedTuple):
    """Each arm's as-treated difference in hazard. It is NaN where nobody switches.

    Attributes
    ----------
    estimate : ndarray
    influence : ndarray
        Units by arms, at fixed weights.
    by_effect : ndarray
        The derivative in the treatment effect that the weights take out.
    few : ndarray
        Whether the arm's switchers expect few events.
    unseen : ndarray
        The variance that the influences miss for that reason.
    """

    estimate: Floats
    influence: Floats
    by_effect: Floats
    few: Flags
    unseen: Floats

    def given(self, weighting: Effect) -> Floats:
        """Return the influences when the effect in the weights is estimated too."""
        return self.influence + np.outer(weighting.influence, self.by_effect)


class AsTreated:
    """The slopes of the outcome's dN on D within the two arms, pooled over time."""

    def __init__(self, trial: ArrangedTrial, horizon: float) -> None:
        self._trial, self._horizon = trial, horizon
        self._competing = trial.timeline.competing is not None
        self._steps = midpoint_steps(trial.ledger, horizon)
        self._units = Units(trial.timeline, trial.order, trial.arms)
        rows = trial.ledger.rows
        length = np.minimum(rows.stop, horizon) - np.minimum(rows.start, horizon)
        self._time = np.bincount(trial.arms.arm[rows.subject], rows.weight * length, 2)
        event = rows.event & (rows.stop <= horizon)
        event &= ~trial.ledger.competing[rows.subject]
        self.hazard = float(np.sum(rows.weight[event]) / self._time.sum())

    def _sweep(self, slopes: Floats) -> Sweep:
        rule = Rule(AS_TREATED, False, slopes=tuple(np.nan_to_num(slopes).tolist()))
        return Sweep(self._trial, self._steps, rule, recursive=False)

    def _solved(self, beta: Floats) -> tuple[Floats, Floats]:
        """Return the slopes and their information."""
        sums = self._sweep(np.zeros(2)).values(beta).sum(axis=1)
        information = sums[SPREAD : SPREAD + 2]
        information[~(information > _NO_SPREAD * self._time)] = np.nan
        return sums[:2] / information, information

    def slopes(self, weighting: float, all_causes: bool = False) -> Slopes:
        """Return the slopes under the weights of a constant effect on all causes.

        A direct effect would scale an arm's weights alike, and cancel.
        """
        beta = np.array([weighting, 0.0])
        if self._competing and not all_causes:
            beta = np.append(np.zeros(2), beta)
        estimate, information = self._solved(beta)
        record = self._sweep(estimate).linearize(beta, np.arange(2))
        seeds = point_seeds(np.full(2, len(self._steps.time) - 1), np.eye(2))
        influence, by_beta = Influences(record, self._units).at_fixed_beta(seeds, 2)
        influence /= information
        # Switchers who happen to have no event would seem to have no variance.
        few = self.hazard * information < FEW_EVENTS
        shortfall = self.hazard / information - np.sum(influence**2, axis=0)
        unseen = np.where(few, np.maximum(shortfall, 0), 0.0)
        return Slopes(estimate, influence, by_beta[-2] / information, few, unseen)

    def equal_selection(self) -> tuple[Effect, Slopes] | None:
        """Find the effect on all causes that is their mean slope under its weights.

        The outcome's slopes under those weights come with it.
        """

        def gap(effect: float) -> float:
            return float(self._solved(np.array([effect, 0.0]))[0].mean()) - effect

        if math.isnan(start := gap(0.0)):
            return None
        tolerance = 1e-9 / self._horizon
        # The slopes move little with the weights, so the root is near the start.
        for reach in (0.1, 1.0, 10.0):
            low, high = start + np.array([-reach, reach]) / self._horizon
            with suppress(ValueError):  # it is not between these
                root = brentq(gap, low, high, xtol=tolerance)
                break
        else:
            return None
        slopes = self.slopes(root, all_causes=True)
        influence = slopes.influence.mean(axis=1) / (1 - slopes.by_effect.mean())
        return Effect(root, influence), self.slopes(root) if self._competing else slopes

    def direct(self, treatment: float, weighting: float) -> float:
        """Return the direct effect that is left of the arms' difference in hazard."""
        equations = PooledEquations(self._trial, self._horizon, None, self._steps)
        score, beta = equations.profile(weighting)
        if math.isnan(score) or not self._competing:
            return math.nan if math.isnan(score) else float(beta[1])
        sums = equations.sweep.values(np.array([treatment, 0.0, *beta])).sum(axis=1)
        return float(sums[SECOND] / sums[SECOND_SLOPE])
