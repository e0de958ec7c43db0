"""The simple first stage: switchers versus the rest, from progression on."""

import numpy as np

from scsmiv._regression.aft import AFT
from scsmiv._results.intervals import critical_value
from scsmiv._switching.coefficients import SURVIVAL, Coefficients
from scsmiv._switching.progression import secondary_baseline
from scsmiv._switching.same_day import values_at
from scsmiv._switching.trial import Trial
from scsmiv._types import Floats


class SimpleStage:
    """An accelerated failure time model of one arm's time since progression.

    psi is minus the coefficient of ever switching (Latimer and others, 2017).

    Attributes
    ----------
    subject : ndarray
        Those who progress before their follow-up ends.
    changes : ndarray
        For every subject, the time from which a switch is taken to act.
    psi : float
        NaN if there is no estimate.
    coefficients : Coefficients
        The intercept, the covariates, and last the switch.
    aic : float
    """

    no_estimate = "the effect of switching has no finite estimate"

    def __init__(self, trial: Trial, arm: int, distribution: str) -> None:
        origin, timeline = secondary_baseline(trial), trial.timeline
        assert timeline.history is not None
        self.arm, self.distribution = arm, distribution
        switched = np.isfinite(trial.switch_time)
        self.changes = np.where(switched, origin, np.inf)
        self.subject = subject = np.flatnonzero(
            (trial.arm == arm) & np.isfinite(origin)
        )
        # Values dated on the secondary baseline count, unless they followed a switch.
        at_once = (trial.switch_time == origin)[subject].any()
        after = at_once and timeline.labels.same_day == "after"
        x = values_at(timeline, origin, "after" if after else "before")
        self._model = AFT(
            (trial.time - origin)[subject],
            trial.event[subject],
            np.column_stack([x[subject], switched[subject]]),
            distribution,
        )
        weight = np.ones(len(subject))
        self.observed = self._model.fit(weight)
        estimate, se, _, self.aic = self._model.estimates(self.observed, weight)
        terms = "Intercept", *timeline.history.names, "Switched"
        converged = bool(self.observed.converged[0])
        self.coefficients = Coefficients(SURVIVAL, arm, terms, estimate, se, converged)
        self.psi = -float(self._model.last_coefficient(self.observed)[0])

    def limits(self, alpha: float) -> tuple[float, float]:
        """Return Wald's interval of psi."""
        half_width = critical_value(alpha) * float(self.coefficients.se[-1])
        return self.psi - half_width, self.psi + half_width

    def refit(self, frequency: Floats) -> tuple[Floats, np.ndarray]:
        """Return psi in each resample, and why there is none or else ""."""
        fit = self._model.fit(frequency[:, self.subject], self.observed)
        psi = -self._model.last_coefficient(fit)
        return psi, np.where(np.isnan(psi), self.no_estimate, "")
