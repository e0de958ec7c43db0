"""The accelerated failure time model: log T = intercept + x beta + scale * error.

It is fitted in terms of beta / scale and 1 / scale, in which the log-likelihood of
every distribution here is concave.
"""

import math
from typing import NamedTuple

import numpy as np

from scsmiv._compiled import compiled, inlined
from scsmiv._regression.newton import Evaluation, Maximum, maximize
from scsmiv._regression.risk_sets import batch
from scsmiv._regression.scaling import marked, unit_range
from scsmiv._types import Flags, Floats, Ints

DISTRIBUTIONS = ("weibull", "lognormal", "loglogistic", "exponential")
_NORMAL, _LOGISTIC, _EXPONENTIAL = 1, 2, 3
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@inlined
def _error_terms(z: float, event: bool, family: int) -> tuple[float, float, float]:
    """Return the log density or log survival, its slope, and minus its curvature."""
    if family == _NORMAL:
        density = -0.5 * z * z - _LOG_ROOT_TWO_PI
        if event:
            return density, -z, 1.0
        if z < 30:
            survival = math.log(0.5 * math.erfc(z / math.sqrt(2.0)))
        else:  # erfc underflows, and Mills' ratio is as good
            survival = density - math.log(z + 1 / (z + 2 / (z + 3 / z)))
        hazard = math.exp(density - survival)
        return survival, -hazard, hazard * (hazard - z)
    died = 1.0 if event else 0.0
    if family == _LOGISTIC:
        odds = math.exp(-abs(z))
        softplus = (z if z > 0 else 0.0) + math.log1p(odds)
        chance, times = (1.0 if z > 0 else odds) / (1 + odds), 1 + died
        value = died * z - times * softplus
        return value, died - times * chance, times * chance * (1 - chance)
    hazard = math.exp(z)
    return died * z - hazard, died - hazard, hazard


@compiled
def _likelihood(
    design: Floats,
    log_time: Floats,
    event: Flags,
    weight: Floats,
    family: int,
    coef: Floats,
    which: Ints,
    row: Floats,
    loglik: Floats,
    score: Floats,
    information: Floats,
) -> None:
    """Add up the likelihood of the standardized errors, which are linear in coef.

    Unless the model is exponential, the first coefficient is 1 / scale, and the log
    times take the place of the design's first column.
    """
    m, p = design.shape
    for a in range(len(which)):
        events, b = 0.0, which[a]
        times, dies = log_time[b % len(log_time)], event[b % len(event)]
        for i in range(m):
            w = weight[b, i]
            if w == 0:
                continue
            for j in range(p):
                row[j] = design[i, j]
            z = times[i]
            if family != _EXPONENTIAL:
                z, row[0] = 0.0, times[i]
            for j in range(p):
                z += row[j] * coef[a, j]
            value, slope, curvature = _error_terms(z, dies[i], family)
            loglik[a] += w * value
            events += w if dies[i] else 0.0
            for j in range(p):
                term = w * row[j]
                score[a, j] += term * slope
                for k in range(p):
                    information[a, j, k] += term * curvature * row[k]
        if family != _EXPONENTIAL:
            loglik[a] += events * np.log(coef[a, 0])
            score[a, 0] += events / coef[a, 0]
            information[a, 0, 0] += events / (coef[a, 0] * coef[a, 0])


class AFTEstimates(NamedTuple):
    """A fit in the usual terms. The intercept is the first coefficient.

    A column that is a combination of earlier ones has NaN, and a coefficient that
    diverges is infinite.
    """

    coefficients: Floats
    se: Floats
    scale: float
    aic: float


class AFT:
    """An accelerated failure time model, prepared to be fitted under many weights.

    Parameters
    ----------
    time, event : ndarray
        By subject, or resamples by subjects. Times must be positive, and there must be
        at least one.
    x : ndarray
        Subjects by covariates, with no intercept.
    distribution : str
        One of `DISTRIBUTIONS`.
    """

    def __init__(
        self, time: Floats, event: Flags, x: Floats, distribution: str
    ) -> None:
        self._family = DISTRIBUTIONS.index(distribution)
        self._shaped = int(self._family != _EXPONENTIAL)
        time, self._event = batch(time), batch(event, bool)
        self._log_time, self._origin = np.log(time), np.log(time.mean(axis=1))
        self._centred = batch(self._log_time - self._origin[:, None])
        x, self._centre, self._range = unit_range(x)
        columns = [np.zeros(len(x))] * self._shaped + [-np.ones(len(x)), -x]
        self._design = batch(np.column_stack(columns))

    def fit(
        self,
        weight: Floats,
        earlier: Maximum | Floats | None = None,
        coef_only: bool = False,
    ) -> Maximum:
        """Maximize the likelihood in each resample, from a fit or coefficients."""
        weight, p = batch(weight), self._design.shape[1]
        data = self._design, self._centred, self._event, weight, self._family

        def evaluate(coef: Floats, which: Ints) -> Evaluation:
            n = len(which)
            results = np.zeros(n), np.zeros((n, p)), np.zeros((n, p, p))
            _likelihood(*data, batch(coef), which, np.empty(p), *results)
            return results

        initial = np.zeros((len(weight), p))
        if earlier is not None:
            initial += earlier.warm_start if isinstance(earlier, Maximum) else earlier
        if self._shaped and not initial[0, 0]:
            initial[:, 0] = 1.0
        events = (weight * self._event).sum(axis=1)
        fit = maximize(evaluate, initial, events, np.ones(p), coef_only)
        usable = fit.converged & (events > 0)
        if self._shaped:  # an exact fit takes the scale to 0, with no maximum
            usable &= ~fit.infinite[:, 0] & (fit.coef[:, 0] < 1e4)
        return fit._replace(converged=usable)

    def last_coefficient(self, fit: Maximum) -> Floats:
        """Return the last covariate's coefficient, or NaN where it is not finite."""
        shape = fit.coef[:, 0] if self._shaped else 1.0
        found = fit.converged & ~fit.infinite[:, -1] & ~fit.aliased[:, -1]
        return np.where(found, fit.coef[:, -1] / (shape * self._range[-1]), np.nan)

    def last_z(self, fit: Maximum) -> Floats:
        """Return Wald's statistic of the last covariate, on the scale of log time."""
        coef, gradient = fit.coef[:, -1], np.zeros(fit.coef.shape)
        gradient[:, -1] = 1.0
        with np.errstate(all="ignore"):
            if self._shaped:  # by the delta method, as the coefficient is a ratio
                gradient[:, 0] = -coef / fit.coef[:, 0]
            variance = np.einsum("bj,bjk,bk->b", gradient, fit.covariance, gradient)
            z = coef / np.sqrt(variance)
        return np.where(np.isnan(self.last_coefficient(fit)), np.nan, z)

    def estimates(self, fit: Maximum, weight: Floats) -> AFTEstimates:
        """Put one fit on the scale of log time, with standard errors and AIC."""
        shaped, coef = self._shaped, fit.coef[0]
        if not fit.converged[0]:
            blank = np.full(len(self._range) + 1, np.nan)
            return AFTEstimates(blank, blank, math.nan, math.nan)
        shape = coef[0] if shaped else 1.0
        jacobian = np.eye(len(self._range) + 1) / shape
        jacobian[0, 1:] = -self._centre / self._range / shape
        coefficients = jacobian @ coef[shaped:]
        if shaped:
            jacobian = np.column_stack([-coefficients / shape, jacobian])
        variance = np.diag(jacobian @ fit.covariance[0] @ jacobian.T)
        coefficients[0] += self._origin[0]
        loglik = fit.loglik[0] - (weight * self._log_time)[self._event].sum()
        aic = 2 * (np.count_nonzero(~fit.aliased) - float(loglik))
        scale = np.append(1.0, self._range)
        return AFTEstimates(*marked(fit, coefficients, variance, scale), 1 / shape, aic)
