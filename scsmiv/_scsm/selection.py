"""How much sicker the switchers were, under each of three identifying assumptions.

Within an arm, the as-treated difference in hazard is the treatment effect plus
selection. So each assumption's effect implies the selection in both arms.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import root_scalar

from scsmiv._engine.influence import Influences, Units, point_seeds
from scsmiv._engine.risk_sets import midpoint_steps
from scsmiv._scsm.estimator.arrangement import ArrangedTrial
from scsmiv._scsm.estimator.step_rules import AS_TREATED, SPREAD, Rule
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
    """The slopes of dN on D within the two arms, pooled over time."""

    def __init__(self, trial: ArrangedTrial, horizon: float) -> None:
        self._trial, self._horizon = trial, horizon
        self._steps = midpoint_steps(trial.ledger, horizon)
        self._units = Units(trial.timeline, trial.order, trial.arms)
        rows = trial.ledger.rows
        arm = trial.arms.arm[rows.subject]
        length = np.minimum(rows.stop, horizon) - np.minimum(rows.start, horizon)
        self._time = np.bincount(arm, rows.weight * length, 2)
        event = rows.event & (rows.stop <= horizon)
        self._hazard = np.sum(rows.weight[event]) / self._time.sum()

    def _sweep(self, slopes: Floats) -> Sweep:
        rule = Rule(AS_TREATED, False, slopes=tuple(np.nan_to_num(slopes).tolist()))
        return Sweep(self._trial, self._steps, rule, recursive=False)

    def _solved(self, treatment: float) -> tuple[Floats, Floats]:
        """Return the slopes and their information. A direct effect would cancel."""
        sums = self._sweep(np.zeros(2)).values(np.array([treatment, 0.0])).sum(axis=1)
        information = sums[SPREAD : SPREAD + 2]
        information[~(information > _NO_SPREAD * self._time)] = np.nan
        return sums[:2] / information, information

    def slopes(self, treatment: float) -> Slopes:
        """Return the slopes under the weights of a constant treatment effect."""
        estimate, information = self._solved(treatment)
        record = self._sweep(estimate).linearize(np.array([treatment, 0.0]))
        seeds = point_seeds(np.full(2, len(self._steps.time) - 1), np.eye(2))
        influence, by_beta = Influences(record, self._units).at_fixed_beta(seeds, 2)
        influence /= information
        # Switchers who happen to have no event would seem to have no variance.
        few = self._hazard * information < FEW_EVENTS
        shortfall = self._hazard / information - np.sum(influence**2, axis=0)
        unseen = np.where(few, np.maximum(shortfall, 0), 0.0)
        return Slopes(estimate, influence, by_beta[0] / information, few, unseen)

    def equal_selection(self) -> tuple[Effect, Slopes] | None:
        """Find the effect that is the mean of the slopes under its own weights."""

        def gap(treatment: float) -> float:
            return float(self._solved(treatment)[0].mean()) - treatment

        if math.isnan(start := gap(0.0)):
            return None
        tolerance = 1e-9 / self._horizon
        found = root_scalar(gap, x0=0.0, x1=start + tolerance, xtol=tolerance)
        if not found.converged:
            return None
        slopes = self.slopes(float(found.root))
        influence = slopes.influence.mean(axis=1) / (1 - slopes.by_effect.mean())
        return Effect(float(slopes.estimate.mean()), influence), slopes
