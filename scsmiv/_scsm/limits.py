"""Pointwise limits for the curves that the exclusion restriction does not identify.

Wald limits are too short in two places: early, while few switchers have had an event,
and late, where a weak trial borrows from the constant effect.
"""

import numpy as np

from scsmiv._engine.horizon import sum_at_risk
from scsmiv._results.intervals import critical_value
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.estimator.fit import StructuralFit
from scsmiv._scsm.estimator.step_rules import MEAN, NO_DIVISOR, NOISE, STRENGTH
from scsmiv._types import Floats, Ints

# Signal-to-noise ratios: the score set counts in full below the first, and not at all
# above the second. These and the half event were chosen by simulation.
_WEAK, _STRONG = 20.0, 50.0
_ADDED_EVENTS = 0.5


def curve_limits(
    analysis: StructuralCurves, contrast: Floats, steps: Ints, se: Floats, alpha: float
) -> tuple[Floats, Floats]:
    """Return the lower and upper limits of a cumulative effect at some steps."""
    fit, z = analysis.fit, critical_value(alpha)
    estimate = analysis.estimate(contrast, steps)
    # The sum of the two effects compares the arms, which randomization identifies.
    if fit.published or fit.rule.exclusion or contrast[0] == contrast[1]:
        return estimate - z * se, estimate + z * se

    # An error in a step of B_D moves that of B_Z the other way, by the gap in dose.
    lever = contrast[0] - contrast[1] * (fit.values[MEAN + 1] - fit.values[MEAN])

    def integral(by_step: Floats) -> Floats:
        return np.append(np.cumsum(by_step * fit.steps.length), 0.0)[steps]

    gain, hazard = _one_event(fit)
    elapsed = np.maximum(integral(np.ones(len(lever))), np.finfo(float).tiny)
    jump = integral(np.abs(lever) * gain) / elapsed
    # At the very start, when the switchers expect less than that, add what they expect.
    expected = np.append(np.cumsum(np.abs(lever) * hazard), 0.0)[steps]
    half_width = z * np.sqrt(se**2 + jump * np.minimum(_ADDED_EVENTS * jump, expected))

    share = min((_STRONG - analysis.strength.ratio) / (_STRONG - _WEAK), 1.0)
    if not share > 0:
        return estimate - half_width, estimate + half_width
    shifts = np.outer(_constant_errors(analysis, alpha), integral(lever))
    below = share * np.maximum(-shifts.min(axis=0) - half_width, 0)
    above = share * np.maximum(shifts.max(axis=0) - half_width, 0)
    return estimate - half_width - below, estimate + half_width + above


def _one_event(fit: StructuralFit) -> tuple[Floats, Floats]:
    """Return, by step, the move in B_D from one switcher's event, and the hazard."""
    trial, times, strength = fit.trial, fit.steps.time, fit.values[STRENGTH]
    rows, weight = trial.ledger.rows, trial.case_weight
    arm = trial.arms.arm[rows.subject]
    by_arm = [sum_at_risk(trial.ledger, weight * (arm == z), times) for z in (0, 1)]
    at_risk = np.maximum(by_arm, 1)
    own = rows.event & ~trial.ledger.competing[rows.subject]
    step = np.searchsorted(times, rows.stop[own])
    events = np.bincount(step, weight[own], len(times))[: len(times)]
    divisor = strength**2 + fit.rule.shrinkage * fit.values[NOISE]
    gain = np.abs(strength) / np.where(divisor > NO_DIVISOR, divisor, np.inf)
    return gain / np.min(at_risk, axis=0), events / np.sum(at_risk, axis=0)


def _constant_errors(analysis: StructuralCurves, alpha: float) -> Floats:
    """Return the distances from the constant effect to the ends of its score set.

    They are those of the piece that holds the estimate, cut at the largest effect
    that a hazard allows.
    """
    fit = analysis.fit
    pieces = np.reshape(analysis.confidence_set(alpha), (-1, 2))
    pieces = np.clip(pieces * fit.trial.unit[0], -analysis.reach, analysis.reach)
    errors = pieces - fit.beta[0]
    return errors[(errors[:, 0] <= 0) & (errors[:, 1] >= 0)].sum(axis=0)
