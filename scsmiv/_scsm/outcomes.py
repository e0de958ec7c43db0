"""The two arms had nobody switched, under the structural model."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import isotonic_regression

from scsmiv._cached import cached_property
from scsmiv._curve import Curve, steps_at
from scsmiv._data.arms import adjusted_arms
from scsmiv._engine.influence import point_seeds
from scsmiv._errors import Notice
from scsmiv._outcomes import estimand
from scsmiv._outcomes.estimates import (
    Counterfactual,
    Estimates,
    HazardRatio,
    correlation_of,
    recovered_limits,
    survival_table,
    wald_table,
)
from scsmiv._outcomes.hazard_ratio import TwoArmCox
from scsmiv._outcomes.observed import Observed, RiskTable
from scsmiv._outcomes.risk import risk_table
from scsmiv._parallel import checkpoint
from scsmiv._report.arms import arm_label, control_first
from scsmiv._results.intervals import critical_value
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.draws import HazardDraws, multipliers_of
from scsmiv._scsm.pseudo_patients import Rows, continued, modelled_rows, observed_rows
from scsmiv._scsm.risks import RegimeRisk, ratio_limits, within
from scsmiv._scsm.survival import Regimes, capped_survival, unswitched
from scsmiv._scsm.tilting import by_subject, is_large, skew_of, skewed, skewed_pvalue
from scsmiv._types import Floats

if TYPE_CHECKING:
    from scsmiv._regression.rows import RowBatch

_MEANS = np.array([[1.0, 0], [0, 1], [-1, 1]])  # the arms, and their difference
_SIDES = np.array([-1.0, 1.0])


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


def _from_now_on(values: Floats) -> Floats:
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


def _correlation(covariance: Floats) -> Floats:
    se = np.sqrt(np.maximum(np.einsum("kaa->ak", covariance), 0))
    return np.clip(covariance[:, 0, 1] / np.maximum(se[0] * se[1], 1e-300), -1, 1)


def _cumulative_hazard(curve: Curve) -> Floats:
    return -np.log(np.maximum(curve.survival, 1e-300))


class StructuralEstimates(Estimates):
    """Each arm's survival from the model's cumulative hazard, with exact influences.

    An arm that adjust= leaves out has its Kaplan-Meier curve. Both arms step at the
    event times of the trial as observed. With a competing event, survival is that of
    being free of both, and the hazard ratio is the outcome's.

    Attributes
    ----------
    goes_on : bool
        Whether the horizon is the default, after which an extrapolation keeps the rest.
    """

    goes_on = False

    def __init__(self, regimes: Regimes) -> None:
        self._regimes, self._analysis = regimes, regimes.analysis
        self._timeline = timeline = regimes.analysis.observed
        self._end, self._arms = regimes.analysis.fit.end, unswitched(timeline)
        self._arm = (timeline.instrument == self._arms[1, 1]).astype(np.int64)
        self._table = table = RiskTable(timeline, self._arm, self._end)
        self._steps = steps_at(regimes.analysis.times, table.times)
        self._contrasts = regimes.contrasts(self._arms)
        self._modelled = modelled = np.array(adjusted_arms(timeline))
        hazards = np.pad(self._contrasts @ regimes.cumulative, [(0, 0), (0, 1)])
        self._hazards = hazards[:, self._steps]
        self._survival = np.where(
            modelled[:, None],
            capped_survival(self._hazards),
            np.cumprod(1 - table.steps, axis=1),
        )
        self._skews: dict[tuple[str, float], Floats] = {}
        self._risks: dict[bool, list[RegimeRisk]] = {}
        control, treated = (
            never_rising(table.times, self._hazards[arm], self._end)
            if modelled[arm]
            else Curve(table.times, self._survival[arm], self._end)
            for arm in (0, 1)
        )
        super().__init__((control, treated), timeline.n_subjects)
        if timeline.competing is not None:
            self.competes, self.curves = (
                True,
                (
                    control._replace(incidence=self._incidence(0)),
                    treated._replace(incidence=self._incidence(1)),
                ),
            )

    @cached_property
    def _observed(self) -> Observed:
        return Observed(self._timeline, self._arm)

    def _through_model(self, *by_hazard: Floats) -> Floats:
        """Return the influences on each modelled arm's weighted sum of its hazard.

        Any second weights are of the outcome's own hazard.
        """
        n, terms = len(self._analysis.times), range(len(by_hazard))
        weights = np.vstack([x * self._modelled[:, None] for x in by_hazard])
        weights = np.array(
            [np.bincount(self._steps + 1, w, n + 1)[1:] for w in weights]
        )
        contrasts = [self._regimes.contrasts(self._arms, bool(i)) for i in terms]
        return self._regimes.influences.of_areas(
            weights, np.vstack(contrasts), len(terms)
        )

    def _by_unit(self, influence: Floats) -> Floats:
        return self._analysis.units.summed(influence[self._analysis.fit.trial.order])

    def _in_fit_order(self, by_arm_and_unit: Floats) -> Floats:
        if self._timeline.cluster is not None:
            return by_arm_and_unit
        return by_arm_and_unit[:, self._analysis.fit.trial.order]

    def _influences(self, by_hazard: Floats) -> Floats:
        """Return those on each arm's weighted sum of -log survival: units by arms."""
        influence = self._through_model(by_hazard)
        for arm in np.flatnonzero(~self._modelled):
            seen = self._table.influence(_from_now_on(by_hazard) * self._table.per_step)
            influence[:, arm] = self._by_unit(seen * (self._arm == arm))
        return influence

    def _skew(
        self,
        key: tuple[str, float],
        outcome: Callable[["StructuralEstimates"], float],
        influence: Floats,
    ) -> Floats:
        def refitted(analysis: StructuralCurves) -> float:
            return outcome(StructuralEstimates(Regimes(analysis)))

        if key not in self._skews:
            found = skew_of(self._analysis, outcome(self), influence, refitted)
            self._skews[key] = found
        return self._skews[key]

    def concerns(self, end: float) -> list[Notice]:
        """Warn of an estimate that rose far before it was made to fall."""
        sides = np.array(control_first(self._timeline))[self._modelled].tolist()
        names = [f"in the arm {arm_label(self._timeline, side)}" for side in sides]
        return self._regimes.rises(self._arms[self._modelled], names, end)

    def _covariance(self, times: Floats) -> Floats:
        """Return that of the arms' cumulative hazards, at each time."""
        influences = self._regimes.influences
        steps = steps_at(self._analysis.times, times)
        if self._modelled.all():
            return influences.covariance(steps, self._contrasts)
        arm, parts = int(self._modelled[1]), [np.empty((0, 2, 2))]
        size = max(2**21 // self.n_subjects, 1)
        for i in range(0, len(times), size):
            at = steps[i : i + size]
            both = self._in_fit_order(self._observed._on_hazards(times[i : i + size]))
            seeds = point_seeds(at, self._contrasts[arm] * (at >= 0)[:, None])
            both[arm] = influences.of_seeds(seeds, len(at))
            parts.append(np.einsum("aik,bik->kab", both, both))
        return np.concatenate(parts)

    def survival(self, times: Floats, alpha: float) -> Floats:
        """Return the arms and their difference, by times, by estimate, se, limits."""
        covariance, z = self._covariance(times), critical_value(alpha)
        survival = np.array([curve.at(times) for curve in self.curves])
        table = survival_table(survival, covariance, alpha)
        if is_large(self._analysis.fit):
            return table
        se = np.sqrt(np.maximum(np.einsum("kaa->ak", covariance), 0))
        steps = steps_at(self._analysis.times, times)
        for arm in np.flatnonzero(self._modelled):
            skew = self._regimes.skew(self._arms[arm], steps)
            change = np.minimum(-skewed(-z * _SIDES[:, None], skew) * se[arm], 700)
            table[arm, :, 2:] = np.minimum(survival[arm] * np.exp(change), 1).T
        limits = recovered_limits(survival, table[:2, :, 2:], _correlation(covariance))
        table[2, :, 2:] = np.clip(limits, -1, 1)
        return table

    def _regime_risks(self, competing: bool) -> list[RegimeRisk]:
        if competing not in self._risks:
            own = [RegimeRisk(self._regimes, arm, competing) for arm in self._arms]
            self._risks[competing] = own
        return self._risks[competing]

    def _incidence(self, arm: int) -> Floats:
        """Return the outcome's risk, with which neither cause's ever falls."""
        table, survival = self._table, self.curves[arm].survival
        own = table.of_cause()
        if not self._modelled[arm]:
            return np.cumsum(np.append(1, survival[:-1]) * own.steps[arm])
        estimate = self._regime_risks(False)[arm].at(table.times)
        # The causes share what was done to survival as they share the events.
        moved = np.exp(-self._hazards[arm]) - survival
        return within(
            estimate + moved * own.events.sum() / table.events.sum(), 1 - survival
        )

    def _risk_covariance(self, times: Floats, competing: bool) -> Floats:
        """Return that of the arms' risks, at each time."""
        parts = [np.empty((0, 2, 2))]
        size = max(2**21 // max(self.n_subjects, 8 * len(self._analysis.times)), 1)
        for i in range(0, len(times), size):
            checkpoint()
            at = times[i : i + size]
            both = np.empty((2, self._analysis.units.n_units, len(at)))
            if not self._modelled.all():
                both = self._in_fit_order(self._observed._on_risks(at, competing))
            for arm in np.flatnonzero(self._modelled):
                both[arm] = self._regime_risks(competing)[arm].influences(at)
            parts.append(np.einsum("aik,bik->kab", both, both))
        return np.concatenate(parts)

    def risks(self, times: Floats, alpha: float, competing: bool = False) -> Floats:
        """Return the arms, difference and ratio, by times, by estimate, se, limits."""
        estimate = self._incidences if self.competes else super().risks
        table = estimate(times, alpha, competing)
        # The model may give an arm a trace of risk that none of its patients showed.
        events = np.cumsum(self._table.of_cause(competing).events, axis=1)
        none = (
            np.pad(events, [(0, 0), (0, 1)])[:, steps_at(self._table.times, times)] == 0
        )
        table[3, none[0]] = table[3, none[1], 1:] = np.nan
        return table

    def _incidences(self, times: Floats, alpha: float, competing: bool) -> Floats:
        risks = np.array([curve.risk(times, competing) for curve in self.curves])
        covariance = self._risk_covariance(times, competing)
        table = risk_table(risks, covariance, alpha)
        se, z = table[:2, :, 1], critical_value(alpha) * _SIDES[:, None]
        for arm in np.flatnonzero(self._modelled):
            skew = self._regime_risks(competing)[arm].skew(times)
            table[arm, :, 2:] = np.clip(risks[arm] + skewed(z, skew) * se[arm], 0, 1).T
        rho, limits = _correlation(covariance), table[:2, :, 2:]
        table[2, :, 2:] = np.clip(recovered_limits(risks, limits, rho), -1, 1)
        known = np.isfinite(table[3, :, 1])
        table[3, known, 2:] = ratio_limits(risks, limits, rho)[known]
        return table

    def correlation(self, times: Floats) -> float:
        """Return that of the arms' survival, each at its own of two times."""
        grid = self._table.times
        at = np.arange(len(grid)) == steps_at(grid, times)[:, None]
        return correlation_of(self._influences(at * 1.0))

    def _means(self, horizon: float) -> Floats:
        lasts = self.curves[0].durations(horizon)
        return horizon - np.sum((1 - self._survival) * lasts, axis=1)

    def _mean_skew(self, row: int, horizon: float, influence: Floats) -> Floats:
        def mean(fit: StructuralEstimates) -> float:
            return float(_MEANS[row] @ fit._means(horizon))

        return self._skew((f"mean {row}", horizon), mean, influence @ _MEANS[row])

    def restricted_means(
        self, horizon: float, alpha: float, rows: tuple[int, ...] = (0, 1, 2)
    ) -> Floats:
        """Return the areas under the estimates as they were before the projection.

        Each of `rows` costs two refits. Any other keeps its Wald limits.
        """
        lasts = self.curves[0].durations(horizon)
        influence = self._influences(-self._survival * lasts)
        means, covariance = self._means(horizon), influence.T @ influence
        table = wald_table(means[:, None], covariance[None], alpha)[:, 0]
        for row in rows:
            if row < 2 and not self._modelled[row]:
                continue
            skew = self._mean_skew(row, horizon, influence)
            change = skewed(critical_value(alpha) * _SIDES, skew) * table[row, 1]
            table[row, 2:] = np.clip(
                table[row, 0] + change, -horizon * (row == 2), horizon
            )
        return table

    def _cox(self, horizon: float) -> tuple[TwoArmCox, RiskTable]:
        """Solve Cox's equation for the arms, with the censoring that they had."""
        table = RiskTable(self._timeline, self._arm, horizon)
        observed = np.cumsum(table.steps, axis=1)
        hazards = np.array([_cumulative_hazard(c) for c in self.curves])
        hazards = np.where(
            self._modelled[:, None], hazards[:, : len(table.times)], observed
        )
        at_risk = table.at_risk * np.exp(_before(observed - hazards))
        events = at_risk * (hazards - _before(hazards))
        if self.competes:
            risks = [
                [c.risk(table.times, x) for c in self.curves] for x in (False, True)
            ]
            own, other = np.maximum(np.diff(risks, prepend=0), 0)
            events *= own / np.maximum(own + other, 1e-300)
        events[~table.of_cause().events.any(axis=1)] = 0.0  # see `risks`
        return TwoArmCox.solve(at_risk, events), table

    def _on_log_ratio(self, cox: TwoArmCox, table: RiskTable) -> Floats:
        by_step, by_log_risk = cox.derivatives()
        (by_all, by_own), n = np.zeros((2, *self._hazards.shape)), len(table.times)
        by_all[:, : n - 1] = -by_log_risk[:, 1:]
        by_own[:, :n] = -np.diff(by_step, append=0)
        later, modelled = (
            _from_now_on(by_log_risk) - by_log_risk,
            self._modelled[:, None],
        )
        seen = table.influence(later * modelled, by_log_risk)
        seen += table.of_cause().influence(by_step * ~modelled)
        return self._through_model(by_all, by_own).sum(axis=1) + self._by_unit(seen)

    def log_hazard_ratio(self, horizon: float) -> tuple[float, float]:
        """Return what a Cox model would find in the arms, and its standard error."""
        cox, table = self._cox(horizon)
        if np.isnan(cox.log_ratio):
            return np.nan, np.nan
        return cox.log_ratio, float(np.linalg.norm(self._on_log_ratio(cox, table)))

    def hazard_ratio(self, alpha: float, horizon: float | None = None) -> HazardRatio:
        """Return the hazard ratio to a horizon, which by default is the fit's."""
        end = horizon or self._end
        cox, table = self._cox(end)
        if np.isnan(log_ratio := cox.log_ratio):
            return HazardRatio(np.nan, np.nan, np.nan, np.nan)
        influence = self._on_log_ratio(cox, table)
        skew = self._skew(
            ("ratio", end), lambda fit: fit._cox(end)[0].log_ratio, influence
        )
        se = float(np.linalg.norm(influence))
        change = np.append(0, skewed(critical_value(alpha) * _SIDES, skew) * se)
        with np.errstate(over="ignore"):
            estimate, lower, upper = np.exp(log_ratio + change).tolist()
        return HazardRatio(estimate, lower, upper, skewed_pvalue(log_ratio, se, skew))

    @cached_property
    def _draws(self) -> list[HazardDraws]:
        """What draws each arm's cumulative hazard."""
        lasts = self.curves[0].durations(self._end)
        influence = self._through_model(-self._survival * lasts)
        return [
            HazardDraws(
                self._regimes,
                self._arms[arm],
                influence[:, arm],
                self._mean_skew(arm, self._end, influence),
            )
            for arm in (0, 1)
        ]

    def _drawn(self, arm: int, multipliers: Floats) -> Floats:
        """Return the hazards whose product limits are an arm's drawn curves."""
        times, end = self._table.times, self._end
        drawn = self._draws[arm].of(multipliers)
        drawn = np.pad(drawn, [(0, 0), (0, 1)])[:, self._steps]
        drawn = np.array(
            [_cumulative_hazard(never_rising(times, h, end)) for h in drawn]
        )
        # A draw has large steps, with which a share of deaths is not its logarithm.
        return np.cumsum(-np.expm1(-np.diff(drawn, prepend=0)), axis=1)

    def _batch(
        self, draws: slice | None, modelled: tuple[bool, ...], goes_on: bool = False
    ) -> "RowBatch":
        """Return pseudo-patients for the modelled arms, and the others as observed."""
        from scsmiv._regression.rows import RowBatch

        analysis = self._analysis
        multipliers = np.zeros((1, analysis.units.n_units))
        if draws is not None:
            multipliers = multipliers_of(analysis, draws)
        frequency = 1 + by_subject(analysis, multipliers)

        def part(arm: int) -> Rows:
            if not modelled[arm]:
                whole = RiskTable(self._timeline, self._arm)
                return observed_rows(whole, arm, frequency)
            hazards = _cumulative_hazard(self.curves[arm])[None]
            if draws is not None:
                hazards = self._drawn(arm, multipliers)
            rows = modelled_rows(self._table, arm, hazards)
            return continued(rows, analysis, arm, frequency) if goes_on else rows

        parts = [part(0), part(1)]
        stop, event, weight = (np.hstack(x) for x in zip(*parts, strict=True))
        arm = np.repeat([0, 1], [len(each[0]) for each in parts])
        usable = np.ones(len(weight), bool)
        return RowBatch(arm, 0 * stop[None], stop[None], event[None], weight, usable)

    def lifetime_rows(self, draws: slice | None) -> "RowBatch":
        """Return those to extrapolate from. An unchanged arm has all its follow-up."""
        removed = estimand.key(self._timeline, adjusted_arms(self._timeline))
        changed = {arm for arm, _ in removed}
        return self._batch(draws, (0 in changed, 1 in changed), self.goes_on)

    def rows(self, draw: int | None) -> Counterfactual:
        """Return pseudo-patients who die as the curves say, and leave as observed."""
        draws = None if draw is None else slice(draw, draw + 1)
        modelled = adjusted_arms(self._timeline)
        # Beside an arm with all its follow-up, the other must not end at an event.
        goes_on = self.goes_on and not all(modelled)
        arm, *columns, _ = self._batch(draws, modelled, goes_on)
        kept = columns[-1][0] > 0
        start, stop, event, weight = (x[0, kept] for x in columns)
        return Counterfactual(None, arm[kept], start, stop, event, weight)


def arm_estimates(regimes: Regimes) -> StructuralEstimates:
    """Return the adjusted arms, or raise a ValueError that says why there are none."""
    if reason := estimand.same_start(regimes.analysis.observed):
        raise ValueError(reason.message)
    return StructuralEstimates(regimes)
