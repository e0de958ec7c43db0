"""The two arms had nobody switched, under the structural model."""

import numpy as np
from scipy.optimize import isotonic_regression

from scsmiv._engine.horizon import steps_at
from scsmiv._errors import Notice
from scsmiv._outcomes.estimates import (
    Counterfactual,
    Curve,
    Estimates,
    HazardRatio,
    correlation_of,
    survival_table,
    wald_table,
)
from scsmiv._outcomes.hazard_ratio import TwoArmCox
from scsmiv._outcomes.observed import LifeTable
from scsmiv._report.arms import arm_label, control_first
from scsmiv._scsm.survival import Regimes, capped_survival
from scsmiv._types import Floats


def never_rising(times: Floats, hazard: Floats, end: float) -> Curve:
    """Project survival on the decreasing functions, which keeps its area to `end`."""
    curve = Curve(times, capped_survival(hazard), end)
    survival, lasts = curve.survival.copy(), curve.durations(end)
    held = lasts > 0  # a step at the very end lasts for no time
    survival[held] = isotonic_regression(
        survival[held], weights=lasts[held], increasing=False
    ).x
    return curve._replace(survival=np.minimum.accumulate(np.minimum(survival, 1)))


def _before(values: Floats) -> Floats:
    """Give each time the value at the time before it, starting from 0."""
    return np.pad(values, [(0, 0), (1, 0)])[:, :-1]


def _hazards(curves: tuple[Curve, Curve]) -> Floats:
    return -np.log(np.maximum([curve.survival for curve in curves], 1e-300))


class StructuralEstimates(Estimates):
    """Each arm's survival from the model's cumulative hazard, with exact influences.

    Parameters
    ----------
    regimes : Regimes
    arms : ndarray
        The dose and instrument of the control arm, then of the treated arm.
    """

    def __init__(self, regimes: Regimes, arms: Floats) -> None:
        self._regimes, self._arms = regimes, arms
        self._fit = fit = regimes.analysis.fit
        self._times, self._contrasts = fit.steps.time, regimes.contrasts(arms)
        self._hazards = self._contrasts @ regimes.cumulative
        timeline = fit.trial.timeline
        self._arm = (timeline.instrument == arms[1, 1]).astype(np.int64)
        super().__init__(self._projected(self._hazards), timeline.n_subjects)

    def _projected(self, hazards: Floats) -> tuple[Curve, Curve]:
        control, treated = (
            never_rising(self._times, h, self._fit.end) for h in hazards
        )
        return control, treated

    def _life_table(self, horizon: float) -> LifeTable:
        return LifeTable(self._fit.trial.timeline, self._arm, horizon)

    def concerns(self, end: float) -> list[Notice]:
        """Warn of an estimate that rose far before it was made to fall."""
        timeline = self._fit.trial.timeline
        names = [
            f"in the arm {arm_label(timeline, a)}" for a in control_first(timeline)
        ]
        return self._regimes.rises(self._arms, names, end)

    def survival(self, times: Floats, alpha: float) -> Floats:
        """Return the arms and their difference, by times, by estimate, se, limits."""
        covariance = self._regimes.influences.covariance(
            steps_at(self._times, times), self._contrasts
        )
        survival = np.array([curve.at(times) for curve in self.curves])
        return survival_table(survival, covariance, alpha)

    def correlation(self, times: Floats) -> float:
        """Return that of the arms' survival, each at its own of two times."""
        at = np.arange(len(self._times)) == steps_at(self._times, times)[:, None]
        influence = self._regimes.influences.of_areas(at * 1.0, self._contrasts)
        return correlation_of(influence)

    def restricted_means(self, horizon: float, alpha: float) -> Floats:
        """Return the areas under the estimates as they were before the projection."""
        survival, lasts = (
            capped_survival(self._hazards),
            self.curves[0].durations(horizon),
        )
        means = horizon - np.sum((1 - survival) * lasts, axis=1, keepdims=True)
        influence = self._regimes.influences.of_areas(
            -survival * lasts, self._contrasts
        )
        return wald_table(means, (influence.T @ influence)[None], alpha)[:, 0]

    def log_hazard_ratio(self, horizon: float) -> tuple[float, float]:
        """Return what a Cox model would find in the arms, and its standard error."""
        table = self._life_table(horizon)
        n = len(table.times)
        hazards = _hazards(self.curves)[:, :n]
        observed = np.cumsum(table.steps, axis=1)
        at_risk = table.at_risk * np.exp(_before(observed - hazards))
        cox = TwoArmCox.solve(at_risk, at_risk * (hazards - _before(hazards)))
        if np.isnan(cox.log_ratio):
            return np.nan, np.nan

        by_step, by_log_risk = cox.derivatives()
        by_hazard = np.zeros(self._hazards.shape)
        by_hazard[:, :n] = by_step
        by_hazard[:, : n - 1] -= (by_step + by_log_risk)[:, 1:]
        influences = self._regimes.influences
        through_model = influences.of_areas(by_hazard, self._contrasts).sum(axis=1)
        later = by_log_risk.sum(axis=1, keepdims=True) - by_log_risk.cumsum(axis=1)
        through_table = table.influence(later, by_log_risk)[self._fit.trial.order]
        influence = through_model + influences.units.summed(through_table)
        return cox.log_ratio, float(np.linalg.norm(influence))

    def hazard_ratio(self, alpha: float) -> HazardRatio:
        """Return the hazard ratio to the horizon."""
        return HazardRatio.from_log(*self.log_hazard_ratio(self._fit.end), alpha)

    def _drawn(self, draw: int) -> tuple[Curve, Curve]:
        """Perturb every unit's weight by a random sign, to first order."""
        influences = self._regimes.influences
        seed = np.random.SeedSequence(
            self._regimes.analysis.resampling.seed, spawn_key=(draw,)
        )
        signs = np.random.default_rng(seed).choice(
            [-1.0, 1.0], influences.units.n_units
        )
        change = influences.perturbed(signs[:, None], np.arange(len(self._times)))
        return self._projected(self._hazards + self._contrasts @ change[..., 0].T)

    def rows(self, draw: int | None) -> Counterfactual:
        """Return pseudo-patients who die as the curves say, and leave as observed."""
        end = self._fit.end
        table = self._life_table(end)
        hazards = _hazards(self.curves if draw is None else self._drawn(draw))
        steps = np.minimum(hazards - _before(hazards), 1)
        # Products in place of exponentials keep every weight positive.
        staying = np.where(table.steps < 1 - 1e-12, 1 - table.steps, 1.0)
        growth = np.cumprod((1 - steps) / staying, axis=1)
        growth = np.pad(growth, [(0, 0), (1, 0)], constant_values=1.0)
        parts = []
        for arm in (0, 1):
            at_risk = table.at_risk[arm] * growth[arm, :-1]
            left = (table.arm == arm) & ~table.event
            stop, row = np.unique(table.time[left], return_inverse=True)
            censored = np.bincount(
                row, (table.weight * growth[arm, table.passed])[left]
            )
            weight = np.concatenate([at_risk * steps[arm], censored, [0.0]])
            # If the arm's last subject died, some pseudo-patients outlive that time.
            weight[-1] = table.weight[table.arm == arm].sum() - weight.sum()
            stop = np.concatenate(
                [table.times, stop, [table.time[table.arm == arm].max()]]
            )
            event = np.arange(len(stop)) < len(table.times)
            kept = np.flatnonzero(weight > 1e-9)
            kept = kept[np.argsort(stop[kept], kind="stable")]
            parts.append(
                (np.full(len(kept), arm), stop[kept], event[kept], weight[kept])
            )
        arms, stop, event, weight = map(np.concatenate, zip(*parts, strict=True))
        return Counterfactual(None, arms, np.zeros(len(stop)), stop, event, weight)
