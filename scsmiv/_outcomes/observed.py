"""The arms as they were randomized, with no adjustment for switching.

The regressions are imported when they are needed, so that importing scsmiv stays quick.
"""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from scsmiv._curve import steps_at
from scsmiv._data.timeline import Timeline
from scsmiv._engine.influence import Units
from scsmiv._extrapolation.plan import Plan
from scsmiv._outcomes.estimates import (
    Estimates,
    HazardRatio,
    correlation_of,
    survival_table,
    wald_table,
)
from scsmiv._outcomes.hazard_ratio import TwoArmCox
from scsmiv._outcomes.risk import risk_table
from scsmiv._types import Floats, Ints

if TYPE_CHECKING:
    from scsmiv._regression.risk_sets import RiskSets
    from scsmiv._regression.rows import RowBatch

_CELLS = 2**22  # subjects times the times whose influences are held at once


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


class RiskTable:
    """Each arm's weighted numbers at risk and of events, at the trial's event times.

    Parameters
    ----------
    timeline : Timeline
    arm : ndarray
        For each subject, 0 for control and 1 for treated.
    horizon : float
        Everyone is censored there.
    """

    def __init__(self, timeline: Timeline, arm: Ints, horizon: float = np.inf) -> None:
        self.arm, self.weight = arm, timeline.entry_weight
        self.weight = self.weight / self.weight.mean()
        self.time = np.minimum(timeline.follow_up, horizon)
        self.event = timeline.event[timeline.last] & (timeline.follow_up <= horizon)
        self._competing = timeline.competing
        self.times = np.unique(self.time[self.event])
        # Each subject is at risk at this many of the times.
        self.passed = np.searchsorted(self.times, self.time, "right")
        leaving = self.tally(self.weight)
        self.at_risk = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1][:, 1:]
        self.events = self.tally(self.weight * self.event)[:, 1:]
        self.steps = _ratio(self.events, self.at_risk)  # of Nelson and Aalen's estimate

    def of_cause(self, competing: bool = False) -> "RiskTable":
        """Return the table of one cause's events alone, at the same times."""
        if self._competing is None:
            return self
        table = copy(self)
        table.event = self.event & (self._competing == competing)
        table.events = self.tally(self.weight * table.event)[:, 1:]
        table.steps = _ratio(table.events, self.at_risk)
        return table

    @property
    def per_step(self) -> Floats:
        """How much each step moves minus the log of the Kaplan-Meier estimate."""
        staying = np.where(self.steps < 1 - 1e-12, 1 - self.steps, 0.0)
        return _ratio(np.ones(staying.shape), staying)

    def tally(self, values: Floats) -> Floats:
        """Add up by arm, and by how many event times the subject was at risk for."""
        size = len(self.times) + 1
        cells = np.bincount(self.arm * size + self.passed, values, 2 * size)
        return np.asarray(cells, float).reshape(2, size)

    def influence(self, by_step: Floats, by_log_risk: Floats | float = 0.0) -> Floats:
        """Return each subject's influence on a function of the steps and risk sets."""
        if_event = _ratio(by_step, self.at_risk)
        if_at_risk = _ratio(by_log_risk - by_step * self.steps, self.at_risk)
        if_event, if_at_risk = np.pad([if_event, if_at_risk], [(0, 0), (0, 0), (1, 0)])
        own = self.arm, self.passed
        return self.weight * (self.event * if_event[own] + if_at_risk.cumsum(1)[own])

    def running_influence(self, by_step: Floats, times: Floats) -> Floats:
        """Return those on a weighted sum of the steps up to each of some times."""
        reached = steps_at(self.times, times) + 1
        # Until it leaves, a subject has the influence of any survivor of its arm.
        survivor = -np.cumsum(_ratio(by_step * self.steps, self.at_risk), 1)
        survivor = np.pad(survivor, [(0, 0), (1, 0)])[:, reached]
        return np.where(
            self.passed[:, None] <= reached,
            self.influence(by_step)[:, None],
            survivor[self.arm] * self.weight[:, None],
        )


class Observed(Estimates):
    """Kaplan-Meier curves and a Cox model of the arms: the intention to treat.

    Without weights or clusters, the variances are Greenwood's and the model-based one.
    If events compete, the risks are Aalen and Johansen's, with the variance of the
    infinitesimal jackknife.

    Parameters
    ----------
    timeline : Timeline
    arm : ndarray
        For each subject, 0 for control and 1 for treated.
    horizon : float
        Where the hazard ratio's follow-up ends.
    n_resamples, seed : int
        Of the bootstrap, which serves only `lifetime_rows`.
    """

    def __init__(
        self,
        timeline: Timeline,
        arm: Ints,
        horizon: float = np.inf,
        n_resamples: int = 0,
        seed: int = 0,
    ) -> None:
        from scsmiv._regression.kaplan_meier import kaplan_meier
        from scsmiv._regression.risk_sets import RiskSets

        self._timeline, self._horizon = timeline, horizon
        self._resampling = n_resamples, seed
        self._table = table = RiskTable(timeline, arm)
        self._units = Units(timeline, np.arange(timeline.n_subjects))
        self._sets = RiskSets.of(table.time, table.event)
        weight, self.competes = (
            table.weight * (arm == [[0], [1]]),
            timeline.competing is not None,
        )
        control, treated = kaplan_meier(self._sets, weight, timeline.competing)
        super().__init__((control, treated), timeline.n_subjects)

    def _by_arm(self, influence: Floats) -> Floats:
        """Turn subjects by estimates into arms by units by estimates."""
        arm = self._table.arm[:, None]
        return np.array([self._units.summed(influence * (arm == a)) for a in (0, 1)])

    def _on_hazards(self, times: Floats) -> Floats:
        """Return the influences on -log survival: arms by units by times."""
        return self._by_arm(self._table.running_influence(self._table.per_step, times))

    def _on_risks(self, times: Floats, competing: bool = False) -> Floats:
        """Return the influences on one cause's risks: arms by units by times."""
        table = self._table
        own = table.of_cause(competing)
        before = np.pad(
            np.cumprod(1 - table.steps, 1), [(0, 0), (1, 0)], constant_values=1
        )[:, :-1]
        so_far = np.cumsum(before * own.steps, axis=1)
        risk = np.pad(so_far, [(0, 0), (1, 0)])[:, steps_at(table.times, times) + 1]
        # An event of either kind takes its share of the risk that was still to come.
        return self._by_arm(
            own.running_influence(before, times)
            + table.running_influence(so_far * table.per_step, times)
            - table.running_influence(table.per_step, times) * risk[table.arm]
        )

    def _covariance(self, on: Callable[[Floats], Floats], times: Floats) -> Floats:
        blocks = np.array_split(times, 1 + len(times) * self.n_subjects // _CELLS)
        return np.concatenate(
            [np.einsum("aik,bik->kab", x, x) for x in map(on, blocks)]
        )

    def survival(self, times: Floats, alpha: float) -> Floats:
        """Return the arms and their difference, by times, by estimate, se, limits."""
        survival = np.array([curve.at(times) for curve in self.curves])
        return survival_table(
            survival, self._covariance(self._on_hazards, times), alpha
        )

    def risks(self, times: Floats, alpha: float, competing: bool = False) -> Floats:
        """Return the `risk_table` of the outcome, or of the event that competes."""
        if not self.competes:
            return super().risks(times, alpha)
        risks = np.array([curve.risk(times, competing) for curve in self.curves])
        covariance = self._covariance(
            partial(self._on_risks, competing=competing), times
        )
        return risk_table(risks, covariance, alpha)

    def correlation(self, times: Floats) -> float:
        """Return that of the arms' survival, which only clusters can give them."""
        return correlation_of(np.einsum("aia->ia", self._on_hazards(times)))

    def restricted_means(self, horizon: float, alpha: float) -> Floats:
        """Return the arms and their difference, by estimate, se, lower, upper."""
        table = self._table
        lasts = np.diff(np.minimum(np.append(table.times, horizon), horizon))
        survival = np.nan_to_num([curve.at(table.times) for curve in self.curves])
        to_come = np.cumsum((survival * lasts)[:, ::-1], axis=1)[:, ::-1]
        influence = table.influence(-to_come * table.per_step)
        influence = self._by_arm(influence[:, None])[..., 0]
        means = np.array([[curve.area(horizon)] for curve in self.curves])
        return wald_table(means, (influence @ influence.T)[None], alpha)[:, 0]

    def hazard_ratio(self, alpha: float) -> HazardRatio:
        """Return Cox's hazard ratio, with Efron's handling of ties."""
        from scsmiv._regression.cox import Cox

        table, sets = self._table, self._outcome_sets
        sets = sets._replace(event=sets.event & (sets.stop <= self._horizon))
        fit = Cox(sets, table.arm[:, None].astype(float), weight=table.weight).fit()
        ratio = HazardRatio.from_cox(fit, alpha)
        if self._simple or np.isnan(ratio.estimate):
            return ratio
        table = RiskTable(self._timeline, table.arm, self._horizon).of_cause()
        breslow = TwoArmCox(table.at_risk, table.events, fit.coef[0, 0])
        influence = self._units.summed(table.influence(*breslow.derivatives()))
        se = float(np.linalg.norm(influence))
        return HazardRatio.from_log(breslow.log_ratio, se, alpha)

    @property
    def _outcome_sets(self) -> "RiskSets":
        return self._sets.censoring(self._timeline.competing)

    @property
    def _simple(self) -> bool:
        """Whether the subjects are independent and count alike."""
        return (
            bool(np.ptp(self._table.weight) <= 1e-9) and self._timeline.cluster is None
        )

    @property
    def logrank_pvalue(self) -> float:
        """That of the plain log-rank test; NaN with weights or clusters."""
        from scsmiv._regression.logrank import logrank

        z = logrank(self._outcome_sets, self._table.arm)[0] if self._simple else np.nan
        return float(2 * ndtr(-abs(z)))

    def lifetime_rows(self, draws: slice | None) -> "RowBatch":
        """Return the subjects, or resamples of them or of their clusters."""
        from scsmiv._regression.rows import RowBatch

        table, sets, weight = self._table, self._sets, self._table.weight[None]
        if draws is not None:
            plan = Plan(self._timeline, *self._resampling)
            weight = weight * plan.frequency(draws)[:, plan.unit]
        start, usable = np.zeros(sets.stop.shape), np.ones(len(weight), bool)
        return RowBatch(table.arm, start, sets.stop, sets.event, weight, usable)
