"""A check of no interaction on the measured covariates.

If prognosis moves treatment alike in both arms, then the covariance of treatment and
a prognostic score is the same in their weighted risk sets.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from scsmiv._engine.horizon import sum_at_risk
from scsmiv._engine.influence import Units
from scsmiv._parallel import checkpoint
from scsmiv._report.cells import p_statement
from scsmiv._scsm.estimator.arrangement import ArrangedTrial
from scsmiv._types import Flags, Floats

_TIMES = 20  # treatment changes slowly, so more would add little
NULL = (
    "measured prognosis changes the treatment received by the same amount in both "
    "arms (no interaction)"
)


@dataclass(frozen=True)
class InteractionTest:
    """A test of no interaction. Made by `SCSMResults.test_interaction`.

    Attributes
    ----------
    null : str
        The hypothesis, in words.
    statistic : float
        A normal deviate. Below zero, a poor prognosis goes with less treatment in the
        instrument's upper arm than it does in the lower.
    pvalue : float
        Two-sided.
    """

    null: str
    statistic: float
    pvalue: float

    def __repr__(self) -> str:
        return f"H0: {self.null}\nz = {self.statistic:.3g}, {p_statement(self.pvalue)}"


def prognostic_score(
    trial: ArrangedTrial, horizon: float, outcome: Flags
) -> tuple[Floats, float]:
    """Return each subject's score, and the p-value of its having no prognostic value.

    The score regresses the martingale residuals within arms on the covariates.
    `outcome` marks the subjects whose event, if they have one, counts.
    """
    ledger, rows, arm = trial.ledger, trial.ledger.rows, trial.arms.arm
    event = rows.event & (rows.stop <= horizon) & outcome[rows.subject]
    event &= rows.weight > 0
    residual, times = event * 1.0, np.unique(rows.stop[event])
    until = np.searchsorted(times, rows.stop, side="right")
    since = np.where(np.diff(rows.subject, prepend=-1), 0, np.roll(until, 1))
    for z in (0, 1):
        own = arm[rows.subject] == z
        events = np.bincount(until, rows.weight * own * event, len(times) + 1)[1:]
        at_risk = sum_at_risk(ledger, rows.weight * own, times)
        hazard = np.append(0, np.cumsum(events / np.where(events > 0, at_risk, 1)))
        residual -= own * (hazard[until] - hazard[since])
    weight = rows.weight[np.diff(rows.subject, prepend=-1) != 0]
    x = ledger.regressors[:, trial.first_covariate :]
    x = x - np.average(x, axis=0, weights=weight)
    terms = x * np.bincount(rows.subject, rows.weight * residual)[:, None]
    terms = Units(trial.timeline, trial.order).summed(terms)
    total = terms.sum(axis=0)
    statistic = total @ np.linalg.lstsq(terms.T @ terms, total, rcond=None)[0]
    slope = np.linalg.lstsq(x.T @ (x * weight[:, None]), total, rcond=None)[0]
    return x @ slope, float(chdtrc(x.shape[1], statistic))


def compare_covariances(
    trial: ArrangedTrial, horizon: float, score: Floats, beta: Floats, on_beta: Floats
) -> InteractionTest:
    """Test the arms' difference in cov(D, score), averaged over time.

    The weights take out the constant effects `beta`, whose influences are `on_beta`.
    Without them an effect of treatment would itself make the arms differ.
    """
    rows, n = trial.ledger.rows, len(trial.order)
    dose, instrument = trial.ledger.cells.growth[rows.cell].T
    arms = [trial.arms.arm[rows.subject] == z for z in (0, 1)]
    difference, scale, by_weight, by_beta = 0.0, 0.0, np.zeros(n), np.zeros(2)
    for time in (np.arange(_TIMES) + 0.5) * horizon / _TIMES:
        checkpoint()
        spent = np.maximum(np.minimum(rows.stop, time) - rows.start, 0)
        received = np.bincount(rows.subject, dose * spent)
        at_risk = (rows.start < time) & (time <= rows.stop) & (rows.weight > 0)
        members = [np.flatnonzero(at_risk & arm) for arm in arms]
        if not all(map(len, members)):
            continue
        size = 1 / sum(1 / rows.weight[own].sum() for own in members)
        scale += size
        for sign, own in zip((-size, size), members, strict=True):
            who = rows.subject[own]
            exposure = np.column_stack([received[who], instrument[own] * time])
            share = rows.weight[own] * np.exp(exposure @ beta)
            share /= share.sum()
            product = dose[own] - share @ dose[own]
            product *= score[who] - share @ score[who]
            covariance = share @ product
            influence = sign * share * (product - covariance)
            difference += sign * covariance
            by_weight[who] += influence
            by_beta += influence @ exposure
    units = Units(trial.timeline, trial.order, trial.arms)
    se = np.linalg.norm(units.gather(by_weight) + on_beta @ by_beta)
    # Where nobody switches both are rounding errors.
    z = float(difference / se) if se > 1e-12 * scale * score.std() else 0.0
    return InteractionTest(NULL, z, float(2 * ndtr(-abs(z))))
