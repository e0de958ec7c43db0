"""Limits for an outcome whose standard error moves with its estimate.

Wald limits are then lopsided. So the model is fitted again with the case weights
exp(t u) and exp(-t u), where u is each unit's influence on the outcome over the norm
of them all, and t is Student's quantile. The two estimates are the 95% limits. Each is
kept as its *skew*: its distance from the estimate, over that of the Wald limit. Other
levels and the p-value follow from those two numbers, and so agree with each other.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, stdtrit

from scsmiv._data.timeline import Timeline
from scsmiv._errors import IdentificationError
from scsmiv._parallel import checkpoint
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.estimator.arrangement import arrange
from scsmiv._scsm.estimator.fit import StructuralFit, fit_given
from scsmiv._types import Floats, Ints

MANY_EVENTS = 2000  # from here on Wald limits are right, and nothing is refitted
_Z = float(ndtri(0.975))
_LEAST, _MOST = 0.4, 10.0  # below 1/e, a limit would not widen with the level
_ERRATIC = 0.2
_KNOTS = np.array([0.08, 0.25, 0.5, 0.75, 1])  # shares of the steps


def is_large(fit: StructuralFit) -> bool:
    """Say whether a fit has enough events, in enough units, for Wald limits."""
    timeline = fit.trial.timeline.cause_specific()
    units = timeline.subject[timeline.event & (timeline.stop <= fit.end)]
    if timeline.cluster is not None:
        units = np.unique(timeline.cluster[units])
    return len(units) >= MANY_EVENTS


def by_subject(analysis: StructuralCurves, by_unit: Floats) -> Floats:
    """Spread the units' values, along the last axis, over the timeline's subjects."""
    trial = analysis.fit.trial
    cluster = trial.timeline.cluster
    return by_unit[..., np.argsort(trial.order) if cluster is None else cluster]


def reweighted(analysis: StructuralCurves, weight: Floats) -> StructuralCurves:
    """Fit again, to the same end, with a further case weight for each unit."""
    fit, factor = analysis.fit, by_subject(analysis, weight)

    def weighted(timeline: Timeline) -> Timeline:
        return replace(timeline, weight=timeline.weight * factor[timeline.subject])

    trial = arrange(weighted(fit.trial.timeline), fit.published)
    direct = fit.beta[1] if fit.rule.exclusion else 0.0
    refit = fit_given(trial, fit.rule, fit.horizon, direct)
    if (n := len(fit.steps.time)) > len(refit.steps.time):
        raise IdentificationError("The curve diverges sooner.")
    steps, values = refit.steps.head(n), refit.values[:, :n]
    refit = replace(refit, end=fit.end, steps=steps, values=values)
    return StructuralCurves(refit, analysis.resampling, weighted(analysis.observed))


def skew_of(
    analysis: StructuralCurves,
    estimate: float,
    influence: Floats,
    outcome: Callable[[StructuralCurves], float],
) -> Floats:
    """Return the skew of an outcome's lower limit, and that of its upper limit."""
    skew, se = np.ones(2), float(np.linalg.norm(influence))
    if not se > 1e-9 * abs(estimate) or is_large(analysis.fit):
        return skew
    u = influence / se
    # A few large influences make the error itself uncertain (Satterthwaite).
    degrees = 2 / np.clip(np.sum(u**4) - 1 / len(u), 1e-9, 0.5)
    quantile = stdtrit(degrees, 0.975)
    for side, sign in enumerate((-1, 1)):
        checkpoint()
        try:
            limit = outcome(reweighted(analysis, np.exp(sign * quantile * u)))
        except IdentificationError:
            limit = np.nan
        skew[side] = (limit - estimate) / (sign * _Z * se)
    # A refit that fails or turns back shows no limit, and must not narrow the interval.
    sound = skew > _ERRATIC
    return np.clip(np.where(sound, skew, skew[sound].max(initial=1)), _LEAST, _MOST)


def skew_over_time(
    fit: StructuralFit, steps: Ints, at_knot: Callable[[int], Floats]
) -> Floats:
    """Return a curve's skew at some steps, interpolated between a few knots."""
    logs = np.zeros((2, len(steps)))
    if not is_large(fit):
        knots = np.unique(np.round(_KNOTS * (len(fit.steps.time) - 1)).astype(int))
        for knot in knots.tolist():
            if (share := np.interp(steps, knots, knots == knot)).any():
                logs += np.outer(np.log(at_knot(knot)), share)
    return np.exp(logs)


def skewed(z: Floats | float, skew: Floats) -> Floats:
    """Turn normal deviates into distances from an estimate, in standard errors."""
    ratio = np.where(np.less(z, 0), skew[0], skew[1])
    return z * ratio ** np.minimum(np.abs(z) / _Z, 1)


def skewed_pvalue(estimate: float, se: float, skew: Floats) -> float:
    """Return the level at which a limit reaches 0."""
    distance = -estimate / se if se > 0 else np.nan
    if not np.isfinite(distance):
        return np.nan
    reach = abs(distance) / _LEAST + 1
    z = brentq(lambda z: skewed(z, skew) - distance, -reach, reach, xtol=1e-13)
    return float(2 * ndtr(-abs(z)))
