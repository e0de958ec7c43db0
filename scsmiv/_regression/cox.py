"""The weighted Cox model, with periods, strata and Efron's handling of ties."""

import math

import numpy as np

from scsmiv._compiled import compiled, inlined
from scsmiv._regression.newton import Evaluation, Maximum, maximize
from scsmiv._regression.risk_sets import RiskSets, batch
from scsmiv._types import Flags, Floats, Ints

_NO_STEPS = np.empty((0, 0, 0))


@inlined
def _add(sums: Floats, x: Floats, i: int, risk: float) -> None:
    """Add a period to the sums of risk, of risk x, and of risk x x' (lower half)."""
    p = x.shape[1]
    sums[0] += risk
    at = p + 1
    for j in range(p):
        term = risk * x[i, j]
        sums[1 + j] += term
        for k in range(j + 1):
            sums[at + k] += term * x[i, k]
        at += j + 1


@compiled
def _partial_likelihood(
    start: Floats,
    stop: Floats,
    event: Flags,
    by_start: Ints,
    by_stop: Ints,
    stratum: Ints,
    x: Floats,
    frequency: Floats,
    weight: Floats,
    coef: Floats,
    which: Ints,
    risk: Floats,
    at_risk: Floats,
    tied: Floats,
    steps: Floats,
    loglik: Floats,
    score: Floats,
    information: Floats,
) -> None:
    """Sweep back in time. `tied` and the outputs must come filled with zeros.

    If `steps` has rows, it keeps what `Cox._score_residuals` needs of each event time.
    """
    m, p = x.shape
    for a in range(len(which)):
        b = which[a]
        entries, exits = start[b % len(start)], stop[b % len(stop)]
        entering, leaving = by_start[b % len(start)], by_stop[b % len(stop)]
        dies, count = event[b % len(event)], frequency[b % len(frequency)]
        own = weight[b % len(weight)]
        late = len(entering) - 1
        n_at_risk, n_tied, tied_weight, group = 0, 0.0, 0.0, -1
        for position in range(m - 1, -1, -1):
            i = leaving[position]
            time = exits[i]
            if stratum[i] != group:
                group, n_at_risk = stratum[i], 0
            while late >= 0:
                gone = entering[late]
                if stratum[gone] == group:
                    if entries[gone] < time:
                        break
                    if entries[gone] < exits[gone] and count[gone] * own[gone] > 0:
                        _add(at_risk, x, gone, -risk[gone])
                        n_at_risk -= 1
                elif stratum[gone] < group:
                    break
                late -= 1
            w = count[i] * own[i]
            if w > 0 and (len(entries) == 0 or entries[i] < time):
                if n_at_risk == 0:  # this also clears the rounding of subtractions
                    for j in range(len(at_risk)):
                        at_risk[j] = 0.0
                n_at_risk += 1
                eta = 0.0
                for j in range(p):
                    eta += coef[a, j] * x[i, j]
                risk[i] = w * math.exp(eta)
                _add(at_risk, x, i, risk[i])
                if dies[i]:
                    _add(tied, x, i, risk[i])
                    n_tied += count[i]
                    tied_weight += w
                    loglik[a] += w * eta
                    for j in range(p):
                        score[a, j] += w * x[i, j]
            following = leaving[position - 1]
            if n_tied == 0 or (
                position > 0
                and exits[following] == time
                and stratum[following] == group
            ):
                continue
            # Efron: the r-th of d tied events sees the tied with weight 1 - r/d.
            each = tied_weight / n_tied
            h0 = h1 = v0 = v1 = v2 = 0.0
            for r in range(int(n_tied)):
                share = r / n_tied
                inverse = 1 / (at_risk[0] - share * tied[0])
                loglik[a] += each * math.log(inverse)
                hazard = each * inverse
                h0 += hazard
                h1 += hazard * share
                v0 += hazard * inverse
                v1 += hazard * inverse * share
                v2 += hazard * inverse * share * share
            at = p + 1
            for j in range(p):
                s, t = at_risk[1 + j], tied[1 + j]
                score[a, j] -= h0 * s - h1 * t
                if len(steps):
                    step = steps[position, j]
                    step[0], step[1] = h0, v0 * s - v1 * t
                    step[2], step[3] = h1, v1 * s - v2 * t
                    step[4] = (h0 * s - h1 * t) / tied_weight
                for k in range(j + 1):
                    information[a, j, k] += (
                        h0 * at_risk[at + k]
                        - h1 * tied[at + k]
                        - (v0 * s - v1 * t) * at_risk[1 + k]
                        + (v1 * s - v2 * t) * tied[1 + k]
                    )
                at += j + 1
            n_tied = tied_weight = 0.0
            for j in range(len(tied)):
                tied[j] = 0.0
        for j in range(p):
            for k in range(j):
                information[a, k, j] = information[a, j, k]


class Cox:
    """A Cox model of the same periods in a batch of resamples.

    Parameters
    ----------
    sets : RiskSets
    x : ndarray
        Periods by covariates.
    frequency : ndarray, optional
        Frequency weights, by resample and period. A repeated event ties with itself.
    weight : ndarray, optional
        Probability weights. Tied events share their mean weight.
    """

    def __init__(
        self,
        sets: RiskSets,
        x: Floats,
        frequency: Floats | None = None,
        weight: Floats | None = None,
    ) -> None:
        self._sets, self._x = sets, batch(x - x.mean(axis=0))
        self._frequency, self._weight = (
            batch(np.ones(len(x)) if given is None else given)
            for given in (frequency, weight)
        )
        self._n_resamples = sets.n_resamples(self._frequency, self._weight)

    def evaluate(
        self, coef: Floats, which: Ints | None = None, steps: Floats = _NO_STEPS
    ) -> Evaluation:
        """Return the log-likelihood, score and information of some resamples."""
        which = np.arange(self._n_resamples) if which is None else which
        (m, p), n = self._x.shape, len(which)
        results = np.zeros(n), np.zeros((n, p)), np.zeros((n, p, p))
        at_risk, tied = np.zeros((2, (p + 1) * (p + 2) // 2))
        work = np.empty(m), at_risk, tied, steps
        data = self._x, self._frequency, self._weight, batch(coef), which
        _partial_likelihood(*self._sets, *data, *work, *results)
        return results

    def fit(self, initial: Floats | None = None, coef_only: bool = False) -> Maximum:
        """Maximize the partial likelihood in each resample, as `maximize` does."""
        coef = np.zeros((self._n_resamples, self._x.shape[1]))
        size = (self._frequency * self._weight * self._sets.event).sum(axis=1)
        spread = self._x.std(axis=0)
        return maximize(
            self.evaluate,
            coef if initial is None else coef + initial,
            np.broadcast_to(size, len(coef)),
            np.where(spread > 0, spread, 1.0),
            coef_only,
        )

    def influence(self, fit: Maximum, cluster: Ints) -> Floats:
        """Return each cluster's on the coefficients, without frequency weights."""
        residuals = self._weight[0, :, None] * self._score_residuals(fit.coef[0])
        totals = np.column_stack([np.bincount(cluster, each) for each in residuals.T])
        return totals @ fit.covariance[0]

    def robust_covariance(self, fit: Maximum, cluster: Ints) -> Floats:
        """Return Lin and Wei's sandwich covariance, without frequency weights."""
        influence = self.influence(fit, cluster)
        return influence.T @ influence

    def _score_residuals(self, coef: Floats) -> Floats:
        sets, x = self._sets, self._x
        # At each event time: the hazard, and that times the mean of x at risk; the
        # parts of both that the tied events are spared; and the mean of x itself.
        steps = np.zeros((*x.shape, 5))
        self.evaluate(coef, steps=steps)
        start = sets.start[0] if sets.start.size else np.full(len(x), -np.inf)
        dies = sets.event[0] & (start < sets.stop[0])
        # Lay the strata end to end on one clock, to find each period's steps.
        ranks = np.unique([start, sets.stop[0]], return_inverse=True)[1].reshape(2, -1)
        clock = ranks + sets.stratum * (ranks.max() + 1)
        ordered = clock[1, sets.by_stop[0]]
        low, high = np.searchsorted(ordered, clock, "right")
        own = steps[np.searchsorted(ordered, clock[1])] * dies[:, None, None]
        running = np.pad(steps[..., :2].cumsum(axis=0), [(1, 0), (0, 0), (0, 0)])
        exposure = running[high] - running[low] - own[..., 2:4]
        expected = np.exp(x @ coef)[:, None] * (x * exposure[..., 0] - exposure[..., 1])
        return x * dies[:, None] - own[..., 4] - expected
