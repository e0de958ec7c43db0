"""Grouped-time proportional hazards, for the switching and the censoring model.

A subject at risk at step k fails with probability 1 - exp(-hazard[k] exp(x beta)),
the grouped-time model of Prentice and Gloeckler. That is a real probability however
heavy the ties, and the fit is close to Cox's when there are none. Given beta, the
best baseline is that of Kalbfleisch and Prentice, so Newton's method runs on the
profile likelihood. Those who survive enter it through running sums alone, which keeps
the cost linear in rows plus steps.

A row is at risk at the steps low <= k < high, and may fail at the last of them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scsmiv._compiled import compiled, inlined
from scsmiv._regression.newton import Evaluation, Maximum, maximize, solve
from scsmiv._regression.risk_sets import batch
from scsmiv._regression.scaling import marked, unit_range
from scsmiv._types import Flags, Floats, Ints

# The columns of the table by step. Sums of covariates follow them.
_HAZARD, _CUMULATIVE, _ROWS, _SURVIVING, _COVARIATES = range(5)


class _StepSets(NamedTuple):
    """Rows that survive the steps low <= k < until, and which fail at each step.

    The rows that fail at step k are `failures[opens[k] : opens[k + 1]]`.
    """

    low: Ints
    until: Ints
    failures: Ints
    opens: Ints


def _step_sets(low: Ints, high: Ints, event: Flags) -> _StepSets:
    """Arrange rows for the kernels."""
    until = high - event
    failures = np.flatnonzero(event)
    failures = failures[np.argsort(until[failures], kind="stable")]
    opens = np.searchsorted(until[failures], np.arange(high.max(initial=0) + 1))
    return _StepSets(low.copy(), until, failures, opens)


@inlined
def _step_hazard(
    sets: _StepSets, k: int, weight: Floats, risk: Floats, surviving: float
) -> float:
    """Solve Kalbfleisch and Prentice's equation for one step."""
    failing = failing_risk = 0.0
    for m in range(sets.opens[k], sets.opens[k + 1]):
        failing += weight[sets.failures[m]]
        failing_risk += weight[sets.failures[m]] * risk[sets.failures[m]]
    if failing == 0:
        return 0.0
    if not surviving > 0:
        return np.inf
    # This is exact if the failures are alike, and otherwise below the root, to which
    # Newton's method then rises.
    hazard = math.log1p(failing_risk / surviving) * failing / failing_risk
    for _ in range(200 if sets.opens[k + 1] - sets.opens[k] > 1 else 0):
        excess, slope = -surviving, 0.0
        for m in range(sets.opens[k], sets.opens[k + 1]):
            i = sets.failures[m]
            if weight[i] > 0:
                odds = risk[i] / math.expm1(hazard * risk[i])
                excess += weight[i] * odds
                slope += weight[i] * odds * (odds + risk[i])
        if not excess > 0:
            break
        hazard += excess / slope
        if excess < 1e-7 * hazard * slope:
            break
    return hazard


@inlined
def _fill_baseline(
    sets: _StepSets, x: Floats, weight: Floats, risk: Floats, steps: Floats
) -> None:
    """Sum over those who survive each step, and find its hazard."""
    for k in range(steps.shape[0]):
        for j in range(steps.shape[1]):
            steps[k, j] = 0.0
    # Sums run back from the end, where risk sets are small and rounding would tell.
    for i in range(len(risk)):
        low, until = sets.low[i], sets.until[i]
        if weight[i] > 0 and low < until:
            share = weight[i] * risk[i]
            for k, sign in ((until - 1, 1.0), (low - 1, -1.0)):
                if k >= 0:
                    steps[k, _ROWS] += sign
                    steps[k, _SURVIVING] += sign * share
                    for j in range(x.shape[1]):
                        steps[k, _COVARIATES + j] += sign * share * x[i, j]
    for k in range(len(steps) - 2, -1, -1):
        for j in range(_ROWS, steps.shape[1]):
            steps[k, j] += steps[k + 1, j]
    for k in range(len(steps) - 1):
        surviving = steps[k, _SURVIVING] if steps[k, _ROWS] > 0 else 0.0
        hazard = steps[k, _HAZARD] = _step_hazard(sets, k, weight, risk, surviving)
        passed = hazard if hazard < np.inf else 0.0  # else nobody survives to carry it
        steps[k + 1, _CUMULATIVE] = steps[k, _CUMULATIVE] + passed


@compiled
def _baseline(
    sets: _StepSets, x: Floats, weight: Floats, risk: Floats, steps: Floats
) -> None:
    _fill_baseline(sets, x, weight, risk, steps)


def baseline(
    low: Ints, high: Ints, event: Flags, weight: Floats, risk: Floats
) -> Floats:
    """Return minus the log of the baseline survival after 0, 1, ... steps.

    This is Kalbfleisch and Prentice's estimate, which holds under heavy ties and is
    Kaplan and Meier's where every risk is 1.
    """
    sets = _step_sets(low, high, event)
    steps = np.empty((len(sets.opens), _COVARIATES))
    _baseline(sets, np.empty((len(low), 0)), weight.copy(), risk.copy(), steps)
    return np.append(0.0, np.cumsum(steps[:-1, _HAZARD]))


@inlined
def _add_row(
    score: Floats, information: Floats, x: Floats, slope: float, curvature: float
) -> None:
    for j in range(len(x)):
        score[j] += slope * x[j]
        term = curvature * x[j]
        for k in range(j + 1):
            information[j, k] += term * x[k]


@compiled
def _profile_likelihood(
    sets: _StepSets,
    x: Floats,
    weights: Floats,
    coef: Floats,
    which: Ints,
    steps: Floats,
    hazards: Floats,
    risks: Floats,
    residuals: Floats,
    loglik: Floats,
    scores: Floats,
    informations: Floats,
) -> None:
    """Add up the likelihood; leave each resample's hazards, risks and residuals."""
    m, p = x.shape
    for a in range(len(which)):
        b = which[a]
        weight, risk, residual = weights[b], risks[b], residuals[b]
        score, information = scores[a], informations[a]
        for i in range(m):
            linear = 0.0
            for j in range(p):
                linear += x[i, j] * coef[a, j]
            risk[i] = math.exp(linear) if weight[i] > 0 else 0.0
        _fill_baseline(sets, x, weight, risk, steps)
        for i in range(m):
            passed = steps[sets.until[i], _CUMULATIVE] - steps[sets.low[i], _CUMULATIVE]
            residual[i] = -risk[i] * passed
            expected = weight[i] * risk[i] * passed
            if expected > 0:
                loglik[a] -= expected
                _add_row(score, information, x[i], -expected, expected)
        for k in range(len(steps) - 1):
            hazard = hazards[b, k] = steps[k, _HAZARD]
            if hazard == 0 or hazard == np.inf:  # the step says nothing about beta
                continue
            for j in range(_SURVIVING, steps.shape[1]):
                steps[k, j] *= hazard
            for position in range(sets.opens[k], sets.opens[k + 1]):
                i = sets.failures[position]
                if weight[i] > 0:
                    mean = hazard * risk[i]
                    chance = -math.expm1(-mean)
                    slope = mean * (1 - chance) / chance
                    curvature = weight[i] * slope * (mean + slope - 1)
                    loglik[a] += weight[i] * math.log(chance)
                    residual[i] += slope
                    _add_row(score, information, x[i], weight[i] * slope, curvature)
                    steps[k, _SURVIVING] += curvature
                    for j in range(p):
                        steps[k, _COVARIATES + j] += curvature * x[i, j]
            # The step's own hazard takes this much of the information.
            sums = steps[k, _COVARIATES:]
            _add_row(score, information, sums, 0.0, -1 / steps[k, _SURVIVING])
        for j in range(p):
            for k in range(j):
                information[k, j] = information[j, k]


class GroupedCoxFit(NamedTuple):
    """The grouped-time model, fitted in each of a batch of resamples.

    Attributes
    ----------
    maximum : Maximum
    hazard : ndarray
        Resamples by steps. It is infinite where everyone at risk fails.
    risk : ndarray
        Resamples by rows: the factor on the hazard, or 0 for a row of no weight.
    residual : ndarray
        Resamples by rows: the derivative of the log-likelihood in the log of the risk.
    """

    maximum: Maximum
    hazard: Floats
    risk: Floats
    residual: Floats


class GroupedCox:
    """The grouped-time model, prepared to be fitted under many weights.

    Parameters
    ----------
    low, high : ndarray
        Each row is at risk at the steps low <= k < high.
    event : ndarray
        Whether the row fails at step high - 1. At least one must.
    x : ndarray
        Rows by covariates, with no intercept.
    """

    def __init__(self, low: Ints, high: Ints, event: Flags, x: Floats) -> None:
        self._sets = _step_sets(low, high, event)
        self._x, _, self._range = unit_range(x)

    def fit(
        self, weight: Floats, earlier: GroupedCoxFit | None = None
    ) -> GroupedCoxFit:
        """Maximize the likelihood in each resample, starting from an earlier fit."""
        weight, p = batch(weight), len(self._range)
        evaluate, outputs = self._likelihood(self._x, weight)
        initial = np.zeros((len(weight), p))
        if earlier is not None:
            initial += earlier.maximum.warm_start
        events = weight[:, self._sets.failures].sum(axis=1)
        maximum = maximize(evaluate, initial, np.maximum(events, 1.0), np.ones(p))
        for output in outputs:  # where the search failed, its last step was refused
            output[~maximum.converged] = 0.0
        return GroupedCoxFit(maximum, *outputs)

    def estimates(self, fit: GroupedCoxFit) -> tuple[Floats, Floats]:
        """Return the log hazard ratios of one fit, and their standard errors."""
        variance = np.diag(fit.maximum.covariance[0])
        return marked(fit.maximum, fit.maximum.coef[0], variance, self._range)

    def score_tests(
        self, fit: GroupedCoxFit, weight: Floats, columns: Floats
    ) -> Floats:
        """Return the z of adding each covariate in turn to one fit.

        `columns` is covariates by rows. One that adds nothing gets NaN.
        """
        n, p = len(columns), len(self._range) + 1
        x = np.column_stack([self._x, columns[0]])
        evaluate, _ = self._likelihood(x, batch(weight))
        coef, only = np.append(fit.maximum.coef, 0.0)[None], np.zeros(1, np.int64)
        score, information = np.empty((n, p)), np.empty((n, p, p))
        for i, column in enumerate(columns):
            x[:, -1] = column
            _, score[i], information[i] = evaluate(coef, only)
        floor = np.full((n, p), 1e-9 * len(self._sets.failures))
        floor[:, -1] = 1e-9 * information[:, -1, -1]
        last = np.broadcast_to(np.eye(p)[:, -1:], (n, p, 1))
        inverse, lost = solve(information, last, floor)
        return np.where(lost[:, -1], np.nan, score[:, -1] * np.sqrt(inverse[:, -1, 0]))

    def _likelihood(
        self, x: Floats, weight: Floats
    ) -> tuple[Callable[[Floats, Ints], Evaluation], tuple[Floats, Floats, Floats]]:
        n_steps, p = len(self._sets.opens) - 1, x.shape[1]
        steps = np.empty((n_steps + 1, _COVARIATES + p))
        hazard = np.empty((len(weight), n_steps))
        outputs = hazard, np.empty(weight.shape), np.empty(weight.shape)

        def evaluate(coef: Floats, which: Ints) -> Evaluation:
            n = len(which)
            results = np.zeros(n), np.zeros((n, p)), np.zeros((n, p, p))
            _profile_likelihood(
                self._sets, x, weight, batch(coef), which, steps, *outputs, *results
            )
            return results

        return evaluate, outputs
