"""The data that a method makes of a trial, and the outcome model fitted to them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scsmiv._curve import Curve
from scsmiv._regression.cox import Cox
from scsmiv._regression.kaplan_meier import kaplan_meier
from scsmiv._regression.logrank import logrank
from scsmiv._regression.newton import Maximum
from scsmiv._regression.risk_sets import RiskSets
from scsmiv._switching.trial import Trial
from scsmiv._types import Flags, Floats, Ints


class Adjusted(NamedTuple):
    """The trial had nobody switched, in each of a batch of resamples.

    Attributes
    ----------
    params : ndarray
        Resamples by the method's own parameters, of which there may be none.
    failure : ndarray
        Why each resample has no estimate, or "" if it has one. The periods of one
        that failed are ignored, but must be finite.
    sets : RiskSets
        The periods at risk, not stratified.
    subject : ndarray, optional
        Whose each period is. By default there is one period for each subject.
    weight, model_weight : ndarray, optional
        Resamples by periods: the weights for the survival curves, and those for the
        Cox model. Neither includes the frequency weights.
    lifetime_weight : ndarray, optional
        Those for an extrapolation, if they are not `weight`.
    """

    params: Floats
    failure: NDArray[np.str_]
    sets: RiskSets
    subject: Ints | None = None
    weight: Floats | None = None
    model_weight: Floats | None = None
    lifetime_weight: Floats | None = None

    @property
    def rows(self) -> Ints | slice:
        """The index that spreads values by subject over the periods."""
        return slice(None) if self.subject is None else self.subject


# A method for switching. It is given each resample's frequency weights, by subject.
Adjust = Callable[[Floats], Adjusted]


def unadjusted(trial: Trial) -> Adjusted:
    """Return the trial as it was observed."""
    sets = RiskSets.of(trial.time, trial.event)
    return Adjusted(np.empty((1, 0)), np.array([""]), sets)


def _competing(trial: Trial, adjusted: Adjusted) -> Flags | None:
    """Mark the periods whose event, if they have one, is not the outcome."""
    competing = trial.timeline.competing
    return None if competing is None else competing[adjusted.rows]


def outcome_sets(trial: Trial, adjusted: Adjusted) -> RiskSets:
    """Return the periods within strata, with any competing event as censoring."""
    stratum = None if trial.stratum is None else trial.stratum[adjusted.rows]
    return adjusted.sets.censoring(_competing(trial, adjusted)).within(stratum)


def outcome_model(
    trial: Trial, adjusted: Adjusted, frequency: Floats | None = None
) -> Cox:
    """Set up the Cox model of the arm and the covariates, within strata."""
    rows = adjusted.rows
    return Cox(
        outcome_sets(trial, adjusted),
        trial.design[rows],
        None if frequency is None else frequency[:, rows],
        adjusted.model_weight,
    )


def logrank_z(trial: Trial, adjusted: Adjusted) -> float:
    """Return the log-rank statistic, within strata, of data that have no weights."""
    return float(logrank(outcome_sets(trial, adjusted), trial.arm[adjusted.rows])[0])


def arm_z(trial: Trial, adjusted: Adjusted) -> float:
    """Return the z of the test that goes with the Cox model of unweighted data.

    That is the log-rank test, or Wald's if the model has covariates.
    """
    if not trial.timeline.labels.covariates:
        return logrank_z(trial, adjusted)
    fit = outcome_model(trial, adjusted).fit()
    log_ratio = log_hazard_ratios(fit, adjusted)[0]
    if not np.isfinite(log_ratio):
        return np.nan
    return float(log_ratio / np.sqrt(fit.covariance[0, 0, 0]))


def log_hazard_ratios(fit: Maximum, adjusted: Adjusted) -> Floats:
    """Return the arm's coefficient in each resample, or NaN if it has none.

    One that diverges is infinite. To drop it would cut a tail off the resamples.
    """
    coef = fit.coef[:, 0]
    coef = np.where(fit.infinite[:, 0], np.copysign(np.inf, coef), coef)
    found = fit.converged & ~fit.aliased[:, 0] & (adjusted.failure == "")
    return np.where(found, coef, np.nan)


def arm_curves(
    trial: Trial, adjusted: Adjusted, frequency: Floats | None = None
) -> list[tuple[Curve, Curve]]:
    """Return the control and the treated arm's Kaplan-Meier curves in each resample."""
    weight = np.ones(1) if frequency is None else frequency[:, adjusted.rows]
    if adjusted.weight is not None:
        weight = weight * adjusted.weight
    arm, competing = trial.arm[adjusted.rows], _competing(trial, adjusted)
    control, treated = (
        kaplan_meier(adjusted.sets, weight * (arm == z), competing) for z in (0, 1)
    )
    return list(zip(control, treated, strict=True))
