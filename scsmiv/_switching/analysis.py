"""One adjustment of a trial, with its Cox model, its curves and its bootstrap."""

from typing import Protocol

import numpy as np

from scsmiv._cached import cached_property
from scsmiv._errors import IdentificationError
from scsmiv._outcomes.estimates import Counterfactual, HazardRatio
from scsmiv._outcomes.observed import Observed
from scsmiv._outcomes.resampled import BootstrapEstimates, IntervalKind
from scsmiv._regression.bootstrap import Bootstrap
from scsmiv._regression.rows import RowBatch
from scsmiv._switching.adjusted import (
    Adjusted,
    arm_curves,
    log_hazard_ratios,
    outcome_model,
    outcome_sets,
    unadjusted,
)
from scsmiv._switching.resamples import Resamples, resample
from scsmiv._switching.trial import Trial
from scsmiv._types import Floats, Ints

_SMALLEST_GROUPS = 10  # the mean size of the strata in an arm, if drawn within them


class Method(Protocol):
    """A way to adjust one trial for switching."""

    @property
    def observed(self) -> Adjusted:
        """The adjustment of the trial itself."""

    def adjust(self, frequency: Floats) -> Adjusted:
        """Repeat the adjustment, given the frequency weights of some resamples."""


class PsiMethod(Method, Protocol):
    """A method that rescales time by exp(psi), times a modifier in those who switch."""

    @property
    def names(self) -> list[str]:
        """A name for each column of its parameters."""

    def limits(self, alpha: float) -> list[tuple[float, float]]:
        """Return the confidence limits of each parameter."""

    def in_doubt(self, alpha: float = 0.05) -> bool:
        """Say if psi is poorly determined: see `EstimatingFunction.concerns`."""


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
        They are computed, unless those of a saved fit are given. Subjects are drawn
        within arm alone: to fix the mix of strata would understate a curve's error.
    interval : {"percentile", "robust", "none"}
        The kind of the hazard ratio's interval. With no resamples, weights have the
        robust one, which takes them as known. None such allows for an estimated psi.
    in_strata : bool
        Whether they are drawn within strata even so, as a saved fit's may have been.
    """

    def __init__(
        self,
        trial: Trial,
        method: Method,
        n_resamples: int = 0,
        seed: int = 0,
        n_jobs: int | None = None,
        resamples: Resamples | None = None,
        in_strata: bool = False,
    ) -> None:
        self.trial, self.method, self.adjusted = trial, method, method.observed
        self._resampling = n_resamples, seed, n_jobs
        self.failure = str(self.adjusted.failure[0])
        self.cox = outcome_model(trial, self.adjusted).fit()
        log_ratio = float(log_hazard_ratios(self.cox, self.adjusted)[0])
        self.log_ratio = log_ratio if np.isfinite(log_ratio) else np.nan
        self.in_strata = (
            (resamples.in_strata if resamples else in_strata)
            and trial.stratum is not None
            and len(trial.arm) >= _SMALLEST_GROUPS * len(np.unique(trial.group))
        )
        group = trial.group if self.in_strata else trial.arm
        self._bootstrap = Bootstrap(group, n_resamples * (not self.failure), seed)
        self.resamples = resamples or resample(
            trial,
            method.adjust,
            self.adjusted,
            self.cox.warm_start,
            self._bootstrap,
            n_jobs,
        )
        self.interval: IntervalKind = "none"
        if len(self.resamples.failure):
            self.interval = "percentile"
        elif self.adjusted.model_weight is not None and np.isfinite(log_ratio):
            self.interval = "robust"

    def by(self, method: Method, n_resamples: int | None = None) -> "Analysis":
        """Analyse the trial by another method, with the same resamples or fewer."""
        own, seed, n_jobs = self._resampling
        n = own if n_resamples is None else min(own, n_resamples)
        return Analysis(self.trial, method, n, seed, n_jobs, in_strata=self.in_strata)

    @cached_property
    def estimates(self) -> BootstrapEstimates:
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
        estimates = BootstrapEstimates(
            (control, treated),
            len(self.trial.time),
            self.log_ratio,
            self.resamples.curves,
            self.resamples.log_hazard_ratio,
            self.rows,
            self.lifetime_rows,
            self.interval,
            self._robust_se() if self.interval == "robust" else np.nan,
        )
        if unchanged := [arm for arm in (0, 1) if not self.trial.switches[arm]]:
            observed = Observed(self.trial.timeline, self.trial.arm)
            estimates.leave_as_observed(observed, unchanged)
        return estimates

    def _robust_se(self) -> float:
        trial, adjusted = self.trial, self.adjusted
        subject = np.arange(len(trial.time))[adjusted.rows]
        covariance = outcome_model(trial, adjusted).robust_covariance(self.cox, subject)
        return float(np.sqrt(covariance[0, 0]))

    def as_randomized(self, alpha: float) -> HazardRatio:
        """Return the hazard ratio of the same Cox model, with no switch removed."""
        fit = outcome_model(self.trial, unadjusted(self.trial)).fit()
        return HazardRatio.from_cox(fit, alpha)

    def events(self) -> tuple[Ints, Ints]:
        """Count each arm's outcomes as observed, and after the adjustment."""
        trial, adjusted = self.trial, self.adjusted
        kept, seen = (
            trial.arm[data.rows][outcome_sets(trial, data).event[0]]
            for data in (adjusted, unadjusted(trial))
        )
        return np.bincount(seen, minlength=2), np.bincount(kept, minlength=2)

    def _batch(
        self, draws: slice | None, stabilized: bool
    ) -> tuple[Adjusted, RowBatch]:
        adjusted, frequency = self.adjusted, np.ones((1, len(self.trial.time)))
        if draws is not None:
            frequency = self._bootstrap.frequency(draws.start, draws.stop)
            adjusted = self.method.adjust(frequency)
        sets, weight = adjusted.sets, frequency[:, adjusted.rows]
        if adjusted.lifetime_weight is not None and not stabilized:
            weight = weight * adjusted.lifetime_weight
        elif adjusted.weight is not None:
            weight = weight * adjusted.weight
        start = np.maximum(sets.start, 0) if sets.start.size else 0 * weight[:1]
        usable = np.broadcast_to(adjusted.failure == "", len(frequency))
        arm = self.trial.arm[adjusted.rows]
        return adjusted, RowBatch(arm, start, sets.stop, sets.event, weight, usable)

    def lifetime_rows(self, draws: slice | None) -> RowBatch:
        """Return the rows to extrapolate from: the trial's, or some resamples'."""
        return self._batch(draws, stabilized=False)[1]

    def rows(self, draw: int | None, stabilized: bool = True) -> Counterfactual:
        """Return the adjusted data. A resample's weights include its frequencies."""
        draws = None if draw is None else slice(draw, draw + 1)
        adjusted, (arm, start, stop, event, weight, _) = self._batch(draws, stabilized)
        if reason := str(adjusted.failure[0]):
            raise IdentificationError(
                f"Resample {draw} has no data, because {reason} in it. Leave it out, "
                "as the intervals do."
            )
        drawn = np.flatnonzero(weight[0])
        subject = np.arange(len(self.trial.time))[adjusted.rows][drawn]
        return Counterfactual(
            subject,
            arm[drawn],
            start[0, drawn],
            stop[0, drawn],
            event[0, drawn],
            weight[0, drawn],
        )
