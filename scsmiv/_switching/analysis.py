"""One adjustment of a trial, with its Cox model, its curves and its bootstrap."""

from typing import Any, Protocol

import numpy as np

from scsmiv._cached import cached_property
from scsmiv._errors import IdentificationError
from scsmiv._outcomes.estimates import Counterfactual
from scsmiv._outcomes.resampled import Resampled
from scsmiv._regression.bootstrap import Bootstrap
from scsmiv._switching.adjusted import (
    Adjusted,
    arm_curves,
    log_hazard_ratios,
    outcome_model,
)
from scsmiv._switching.resamples import Resamples, resample
from scsmiv._switching.trial import Trial
from scsmiv._types import Floats, Ints


class Method(Protocol):
    """A way to adjust one trial for switching."""

    @property
    def observed(self) -> Adjusted:
        """The adjustment of the trial itself."""

    def adjust(self, frequency: Floats) -> Adjusted:
        """Repeat the adjustment, given the frequency weights of some resamples."""


class Analysis:
    """All that follows from a method's adjustment. The seed alone fixes its numbers.

    Attributes
    ----------
    failure : str
        Why the trial itself has no estimate, or "". It is then not resampled.
    cox : Maximum
        The fit of the outcome model, whose first column is the arm.
    log_ratio : float
        The log of the hazard ratio, or NaN if it is not finite.
    resamples : Resamples
        They are computed, unless those of a saved fit are given.
    """

    def __init__(
        self,
        trial: Trial,
        method: Method,
        n_resamples: int = 0,
        seed: int = 0,
        n_jobs: int | None = None,
        resamples: Resamples | None = None,
    ) -> None:
        self.trial, self.method, self.adjusted = trial, method, method.observed
        self._resampling = n_resamples, seed, n_jobs
        self.failure = str(self.adjusted.failure[0])
        self.cox = outcome_model(trial, self.adjusted).fit()
        log_ratio = float(log_hazard_ratios(self.cox, self.adjusted)[0])
        self.log_ratio = log_ratio if np.isfinite(log_ratio) else np.nan
        group = trial.group if trial.resampled_in_strata else trial.arm
        self._bootstrap = Bootstrap(group, n_resamples * (not self.failure), seed)
        self.resamples = resamples or resample(
            trial,
            method.adjust,
            self.adjusted,
            self.cox.warm_start,
            self._bootstrap,
            n_jobs,
        )

    def by(self, method: Method) -> "Analysis":
        """Analyse the same trial, and the same resamples, by another method."""
        return Analysis(self.trial, method, *self._resampling)

    @cached_property
    def estimates(self) -> Resampled:
        """The outcomes had nobody switched."""
        if self.failure:
            raise IdentificationError(
                f"The trial cannot be adjusted for switching, because {self.failure}."
            )
        censored = self.events()[1] < np.bincount(self.trial.arm)
        control, treated = (
            curve._replace(truncated=self.trial.switches[arm] and bool(censored[arm]))
            for arm, curve in enumerate(arm_curves(self.trial, self.adjusted)[0])
        )
        return Resampled(
            (control, treated),
            len(self.trial.time),
            self.log_ratio,
            self.resamples.curves,
            self.resamples.log_hazard_ratio,
            self._rows,
            self.robust_se,
        )

    @cached_property
    def robust_se(self) -> float:
        """The sandwich error of `log_ratio` for weights with no bootstrap, else NaN.

        It takes the weights as known. No such error allows for an estimated psi.
        """
        trial, adjusted = self.trial, self.adjusted
        wanted = adjusted.model_weight is not None and not len(self.resamples.failure)
        if not wanted or np.isnan(self.log_ratio):
            return np.nan
        subject = np.arange(len(trial.time))[adjusted.rows]
        covariance = outcome_model(trial, adjusted).robust_covariance(self.cox, subject)
        return float(np.sqrt(covariance[0, 0]))

    def events(self) -> tuple[Ints, Ints]:
        """Count each arm's events as observed, and those left after the adjustment."""
        trial, adjusted = self.trial, self.adjusted
        kept = trial.arm[adjusted.rows][adjusted.sets.event[0]]
        seen = trial.arm[trial.event]
        return np.bincount(seen, minlength=2), np.bincount(kept, minlength=2)

    def _rows(self, draw: int | None) -> Counterfactual:
        """Return the adjusted data. A resample's weights include its frequencies."""
        adjusted, frequency = self.adjusted, np.ones((1, len(self.trial.time)))
        if draw is not None:
            frequency = self._bootstrap.frequency(draw, draw + 1)
            adjusted = self.method.adjust(frequency)
            if reason := str(adjusted.failure[0]):
                raise IdentificationError(
                    f"Resample {draw} has no data, because {reason} in it. Leave it "
                    "out, as the intervals do."
                )
        subject, sets = np.arange(frequency.shape[1])[adjusted.rows], adjusted.sets
        drawn = np.flatnonzero(frequency[0, subject])
        weight = frequency[0, subject]
        if adjusted.weight is not None:
            weight = weight * adjusted.weight[0]
        start = np.maximum(sets.start[0], 0) if sets.start.size else 0.0 * subject
        columns: tuple[Any, ...] = start, sets.stop[0], sets.event[0], weight
        who = subject[drawn]
        return Counterfactual(who, self.trial.arm[who], *(x[drawn] for x in columns))
