"""Everything that follows from one fit of the structural model."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from scsmiv._cached import cached_property
from scsmiv._data.timeline import Timeline
from scsmiv._engine.curves import Curves, MultiplierDraws
from scsmiv._engine.horizon import sum_at_risk
from scsmiv._engine.influence import Influences, Units
from scsmiv._engine.refits import Refits
from scsmiv._errors import IdentificationError
from scsmiv._results.curves import wald_effects
from scsmiv._scsm import bootstrap
from scsmiv._scsm.estimator.fit import (
    StructuralFit,
    equations_of,
    fit_given,
    stabilized_twin,
)
from scsmiv._scsm.estimator.sweep import Sweep
from scsmiv._scsm.interaction import (
    InteractionTest,
    compare_covariances,
    prognostic_score,
)
from scsmiv._scsm.score_test import ScoreTest, confidence_set, root_influence
from scsmiv._scsm.strength import NOT_REJECTED, Strength, measure_strength
from scsmiv._types import Floats


class StructuralCurves(Curves):
    """The inference on a fit. Effects that leave it are in the user's units.

    `observed` is the trial as it was read. The fit's own may be censored at subsequent
    therapy, or altered for a sensitivity analysis. With a competing event the effects
    are those on the outcome's hazard.
    """

    def __init__(
        self,
        fit: StructuralFit,
        resampling: MultiplierDraws,
        observed: Timeline | None = None,
    ) -> None:
        trial = fit.trial
        averages = bootstrap.averages_of(fit)
        super().__init__(averages, resampling, weighted=not fit.published)
        self.fit, self.observed = fit, observed or trial.timeline
        self.units = Units(trial.timeline, trial.order, trial.arms)
        self._sets: dict[float, list[tuple[float, float]]] = {}
        self._others: dict[bool, StructuralCurves] = {}
        self._pooled: dict[bool, StructuralCurves] = {}

    @property
    def contrasts(self) -> dict[str, Floats]:
        """The effects, as combinations of the engine's outputs."""
        treatment, direct = np.diag(1 / self.fit.trial.unit)
        if self.fit.rule.exclusion:
            return {"treatment": treatment, "total": treatment}
        return {"treatment": treatment, "direct": direct, "total": treatment + direct}

    def _basis(self, contrast: Floats) -> tuple[Floats, Floats]:
        # Two passes for each time then serve all three effects.
        return (
            super()._basis(contrast)
            if self.fit.rule.exclusion
            else (np.eye(2), contrast)
        )

    @cached_property
    def on_beta(self) -> Floats | None:
        """The influences on the constant effects that the curves are shrunk toward."""
        return None if self.fit.published else self.on_effects[:, ::2].copy()

    @cached_property
    def influences(self) -> Influences:
        """The linearized curve."""
        fit, on_beta = self.fit, self.on_beta
        sweep = Sweep(fit.trial, fit.steps, fit.rule, recursive=True)
        return Influences(sweep.linearize(fit.beta), self.units, on_beta)

    @property
    def constants(self) -> Floats:
        """The roots of the pooled equations, or the published averages."""
        return self.averages.estimate if self.fit.published else self.fit.beta[:2]

    @cached_property
    def on_constants(self) -> Floats:
        """The influences on them."""
        return (
            self.on_averages if self.fit.equations is None else self.on_effects[:, :2]
        )

    @cached_property
    def on_effects(self) -> Floats:
        """The influences on the stabilized fit's beta, which may hold four effects."""
        assert self.fit.equations is not None
        return root_influence(self.fit.equations, self.fit.beta, self.units)

    def competing_effects(self, alpha: float) -> pd.DataFrame | None:
        """Tabulate any stabilized constant effects on the competing hazard."""
        ledger = self.fit.trial.ledger
        seen = ledger.rows.event & (ledger.rows.stop <= self.fit.horizon)
        if self.fit.published or not ledger.competing[ledger.rows.subject[seen]].any():
            return None
        names = [name for name in self.contrasts if name != "total"]
        rows = np.array([self.contrasts[name] for name in names])
        rows = np.hstack([-rows, rows])  # all causes, less the outcome
        se = np.linalg.norm(self.on_effects @ rows.T, axis=0)
        return wald_effects(names, rows @ self.fit.beta, se, alpha)

    @cached_property
    def broken(self) -> bool:
        """Whether the published method's derivative has broken down."""
        return self.fit.published and not (
            bootstrap.inflation(self.fit, self.influences.record) <= bootstrap.BROKEN
        )

    @cached_property
    def refits(self) -> Refits | None:
        """The bootstrap, where it has."""
        return bootstrap.refits(self.fit, self.resampling) if self.broken else None

    def assuming(self, exclusion: bool) -> "StructuralCurves":
        """Return the analysis to the same end, with or without a direct effect."""
        fit = self.fit
        if exclusion == fit.rule.exclusion and fit.end == fit.horizon:
            return self
        if exclusion not in self._others:
            rule = fit.rule._replace(exclusion=exclusion)
            other = fit_given(fit.trial, rule, fit.end, 0.0)
            self._others[exclusion] = StructuralCurves(
                other, self.resampling, self.observed
            )
        return self._others[exclusion]

    @cached_property
    def stabilized(self) -> StructuralFit:
        """The fit, or for the published method its stabilized twin."""
        return stabilized_twin(self.fit) if self.fit.published else self.fit

    def pooled(self, exclusion: bool) -> "StructuralCurves":
        """Return the stabilized analysis to the horizon, whatever the fit's method."""
        fit = self.stabilized
        if fit is self.fit and fit.end == fit.horizon:
            return self.assuming(exclusion)
        if exclusion not in self._pooled:
            if exclusion != fit.rule.exclusion or fit.equations is None:
                rule = fit.rule._replace(exclusion=exclusion)
                fit = fit_given(fit.trial, rule, fit.horizon, 0.0)
            other = StructuralCurves(fit, self.resampling, self.observed)
            self._pooled[exclusion] = other
        return self._pooled[exclusion]

    @cached_property
    def interaction(self) -> tuple[InteractionTest, float] | None:
        """The test of no interaction, and the p-value of its score as a predictor.

        The weights are those of the fit that the null hypothesis justifies, unless it
        is weak: its noise would make the test reject too often. There is no test
        without covariates.
        """
        trial, horizon = self.stabilized.trial, self.fit.horizon
        if not trial.timeline.covariates.size:
            return None
        beta, on_beta = np.zeros(2), np.zeros((self.units.n_units, 2))
        for exclusion in (False, True):
            with suppress(IdentificationError):
                other = self.pooled(exclusion)
                if not other.strength.weak_constant:
                    beta, on_beta = other.fit.beta[-2:], other.on_effects[:, -2:]
                    break
        score, pvalue = prognostic_score(trial, horizon, ~trial.ledger.competing)
        return compare_covariances(trial, horizon, score, beta, on_beta), pvalue

    @cached_property
    def arms_differ(self) -> float:
        """A quick normal deviate for no effect under the exclusion restriction."""
        fit = self.stabilized
        fit = replace(fit, rule=fit.rule._replace(exclusion=True), equations=None)
        units = Units(fit.trial.timeline, fit.trial.order, fit.trial.arms)
        return ScoreTest(equations_of(fit).rough, units).statistic(0.0)

    @cached_property
    def _score_tests(self) -> tuple[ScoreTest, ScoreTest]:
        """The exact score test, and the one to search on."""
        fit = self.stabilized
        equations = equations_of(fit)
        units = Units(fit.trial.timeline, fit.trial.order, fit.trial.arms)
        exact = ScoreTest(equations, units)
        if equations.rough is equations:
            return exact, exact
        return exact, ScoreTest(equations.rough, units)

    @cached_property
    def strength(self) -> Strength:
        """The diagnostics of identification, which all causes share."""
        if (whole := self.fit.all_causes) is not None:
            return StructuralCurves(whole, self.resampling, self.observed).strength
        strength = measure_strength(self.stabilized, self._not_rejected)
        if self.fit.published:
            return replace(strength, borrowed=0 * strength.borrowed, borrowed_share=0.0)
        return strength

    def _not_rejected(self, treatment: float) -> bool:
        """Whether a constant effect, in the fit's own units, is in the 95% set."""
        if abs(self._score_tests[1].statistic(treatment)) >= NOT_REJECTED:
            return False  # which spares finding the whole set
        effect = treatment / self.fit.trial.unit[0]
        return any(low <= effect <= high for low, high in self.confidence_set(0.05))

    @cached_property
    def reach(self) -> float:
        """The largest constant effect worth trying.

        No hazard is negative, so an effect cannot much exceed the hazard itself. Far
        beyond that a few subjects carry all the weight, and the test means nothing.
        """
        fit = self.stabilized
        rows, weight = fit.trial.ledger.rows, fit.trial.case_weight
        hazards = []
        for arm in (0, 1):
            in_arm = weight * (fit.trial.arms.arm[rows.subject] == arm)
            event = rows.event & (rows.stop <= fit.horizon) & (in_arm > 0)
            event &= ~fit.trial.ledger.competing[rows.subject]
            at_risk = sum_at_risk(fit.trial.ledger, in_arm, rows.stop[event])
            hazards.append(np.sum(in_arm[event] / at_risk))
        return float(max((1 + 2 * max(hazards)) / fit.horizon, 1.01 * abs(fit.beta[0])))

    def confidence_set(self, alpha: float) -> list[tuple[float, float]]:
        """Invert the score test of the pooled equations."""
        if alpha not in self._sets:
            unit = self.fit.trial.unit[0].item()
            pieces = confidence_set(*self._score_tests, self.reach, alpha)
            self._sets[alpha] = [(low / unit, high / unit) for low, high in pieces]
        return list(self._sets[alpha])

    @cached_property
    def other_roots(self) -> list[float]:
        """Any other constant treatment effects that solve the pooled equations."""
        if self.fit.equations is None:
            return []
        unit = self.fit.trial.unit[0].item()
        roots = [root for ring in self.fit.equations.roots(self.reach) for root in ring]
        return sorted(b / unit for b, _ in roots if b != self.fit.beta[0])
