"""The simple first stage: switchers versus the rest, from progression on."""

import numpy as np

from scsmiv._regression.aft import AFT
from scsmiv._results.intervals import critical_value
from scsmiv._switching.coefficients import SURVIVAL, Coefficients
from scsmiv._switching.progression import secondary_baseline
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
        origin, history = secondary_baseline(trial), trial.timeline.history
        assert history is not None
        self.arm, self.distribution = arm, distribution
        switched = np.isfinite(trial.switch_time)
        self.changes = np.where(switched, origin, np.inf)
        since = origin[history.subject]
        rows = (history.start <= since) & (since < history.stop)
        rows &= trial.arm[history.subject] == arm
        self.subject = subject = history.subject[rows]
        self._model = AFT(
            (trial.time - origin)[subject],
            trial.event[subject],
            np.column_stack([history.covariates[rows], switched[subject]]),
            distribution,
        )
        weight = np.ones(len(subject))
        self.observed = self._model.fit(weight)
        estimate, se, _, self.aic = self._model.estimates(self.observed, weight)
        terms = "Intercept", *history.names, "Switched"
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
