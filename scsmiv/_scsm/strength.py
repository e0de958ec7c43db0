"""Whether the trial can identify the treatment effect at all."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scsmiv._engine.influence import Units
from scsmiv._engine.risk_sets import rough_steps
from scsmiv._scsm.estimator.fit import StructuralFit
from scsmiv._scsm.estimator.step_rules import (
    ASSOCIATION,
    MEAN,
    NO_DIVISOR,
    NOISE,
    SIZE,
    SPREAD,
    STRENGTH,
)
from scsmiv._scsm.estimator.sweep import Sweep
from scsmiv._types import Floats

WEAK = 10.0  # as for the first-stage F statistic
MOSTLY_BORROWED = 0.25
ONE_WAY = 0.12
NOT_REJECTED = 1.96


@dataclass(frozen=True)
class Strength:
    """The diagnostics of a fit, in the units of the trial's scale.

    Attributes
    ----------
    times, strength, noise : ndarray
        By step: s and v.
    borrowed : ndarray
        By step: the share taken from the constant effect.
    means : ndarray
        Arms by steps: the weighted mean dose.
    solved : bool
        Whether the pooled equations have a root.
    ratio : float
        The pooled s^2 over the pooled v, which is near 1 if nothing is identified.
    rival : float or None
        A constant effect that the data allow, and under which the ratio is weak.
    borrowed_share, noisy_share : float
        Averages over time: of `borrowed`, and of v / (s^2 + v).
    quiet_arm : int or None
        The arm in which treatment hardly varies, if switching is one-way.
    opposed : bool
        Whether the treated clearly fare better within one arm and worse within the
        other, which casts doubt on the assumption of no interaction.
    """

    times: Floats
    strength: Floats
    noise: Floats
    borrowed: Floats
    means: Floats
    solved: bool
    ratio: float
    rival: float | None
    borrowed_share: float
    noisy_share: float
    quiet_arm: int | None
    opposed: bool

    @property
    def weak_constant(self) -> bool:
        """Whether even the constant effect is weakly identified."""
        return not self.solved or self.ratio < WEAK or self.rival is not None

    @property
    def weak_curve(self) -> bool:
        """Whether noise swamps the strength for much of the follow-up."""
        return self.noisy_share > MOSTLY_BORROWED


def _design_effect(fit: StructuralFit) -> float:
    """Return how much weights and clusters add to the variance of the strength.

    The noise v counts subjects as equal and independent. The factor is measured on a
    stand-in for the strength: the same contrast of each subject's mean dose.
    """
    trial, timeline = fit.trial, fit.trial.timeline
    if timeline.cluster is None and np.ptp(timeline.weight) == 0:
        return 1.0
    start, stop = np.minimum([timeline.start, timeline.stop], fit.horizon)
    # The tiny term keeps a subject whose follow-up has no length.
    length = stop - start + 1e-12 * fit.horizon
    follow_up = np.bincount(timeline.subject, length)

    def over_time(by_row: Floats) -> Floats:
        return (np.bincount(timeline.subject, by_row * length) / follow_up)[trial.order]

    dose = over_time(timeline.treatment)
    weight = over_time(timeline.weight / timeline.weight.mean())
    influence, assumed = np.zeros(len(dose)), 0.0
    for arm in (0, 1):
        share = weight * (trial.arms.arm == arm)
        size = share.sum()
        residual = dose - share @ dose / size
        if not fit.rule.exclusion:
            residual = residual**2 - share @ residual**2 / size
        influence += (2 * arm - 1) * share * residual / size
        assumed += share @ residual**2 / size**2
    actual = np.sum(Units(timeline, trial.order).summed(influence) ** 2)
    return float(max(actual / assumed, 1.0)) if assumed > 0 else 1.0


def _opposed(values: Floats) -> bool:
    """Compare the arms' log-rank-like scores for the treatment received."""
    steps = values[ASSOCIATION : ASSOCIATION + 2]
    score, se = steps.sum(axis=1), np.sqrt(np.sum(steps**2, axis=1))
    clear = np.abs(score) > NOT_REJECTED * se + 1e-6
    return bool(clear.all() and score[0] * score[1] < 0)


def _noise_share(values: Floats, shrinkage: float) -> Floats:
    prior = shrinkage * values[NOISE]
    divisor = values[STRENGTH] ** 2 + prior
    return np.divide(
        prior, divisor, out=np.ones_like(prior), where=divisor > NO_DIVISOR
    )


def _signal_to_noise(values: Floats, length: Floats, inflation: float) -> Floats:
    """Scale the strengths so that their squares add up to the pooled ratio."""
    weight = values[SIZE] * length
    # Where nobody deviates there is no noise, and the ratio is capped, not infinite.
    noise = max(
        inflation * np.sum(weight * values[NOISE]), 1e-12 * weight.sum(), 1e-300
    )
    return values[STRENGTH] * np.sqrt(weight / noise)


def _rival(
    fit: StructuralFit, allowed: Callable[[float], bool], inflation: float
) -> float | None:
    """Look for a constant effect that fits the data and leaves no strength.

    Strength is measured under the fitted weights, and wrong weights create some where
    there is none. So find the effect under which it is least, and test that effect.
    """
    steps = fit.steps
    if len(steps.time) > 400:
        steps = rough_steps(steps, fit.end, 200)
    sweep = Sweep(fit.trial, steps, fit.rule, recursive=False)

    def signal(treatment: float) -> Floats:
        # Keeping the total effect as fitted keeps the arms' weights in proportion.
        direct = 0.0 if fit.rule.exclusion else fit.beta.sum() - treatment
        return _signal_to_noise(
            sweep.values(np.array([treatment, direct])), steps.length, inflation
        )

    # Gauss-Newton steps: the strengths are close to linear in the effect.
    estimate = float(fit.beta[0])
    before, at = estimate, estimate - 0.5 / fit.horizon
    previous, current = signal(before), signal(at)
    for _ in range(3):
        slope = (current - previous) / (at - before)
        steepness = np.sum(slope**2)
        if not steepness * fit.horizon**-2 > 1e-12:
            return None
        step = np.clip(
            -np.sum(slope * current) / steepness, -3 / fit.horizon, 3 / fit.horizon
        )
        if abs(step) * fit.horizon < 1e-3:
            break
        before, previous, at = at, current, at + step
        current = signal(at)
    spare = WEAK - np.sum(current**2)
    if not spare > 0:
        return None
    toward = np.clip(
        estimate - at, -np.sqrt(spare / steepness), np.sqrt(spare / steepness)
    )
    for candidate in (float(at + toward), float(at)):
        if allowed(candidate):
            return candidate
    return None


def measure_strength(fit: StructuralFit, allowed: Callable[[float], bool]) -> Strength:
    """Diagnose a stabilized fit, given which constant effects the data allow."""
    values, length = fit.values, fit.steps.length
    inflation = _design_effect(fit)
    ratio = float(np.sum(_signal_to_noise(values, length, inflation) ** 2))
    size = values[SIZE] * length
    spread = np.sum(values[SPREAD : SPREAD + 2] * size, axis=1)
    one_way = (
        not fit.rule.exclusion
        and spread.min() + 1e-12 * size.sum() < ONE_WAY * spread.max()
    )
    solved = fit.equations is not None
    borrowed = _noise_share(values, fit.rule.shrinkage)
    by_time = length if length.any() else None
    return Strength(
        times=fit.steps.time,
        strength=values[STRENGTH],
        noise=inflation * np.maximum(values[NOISE], 0),
        borrowed=borrowed,
        means=values[MEAN : MEAN + 2],
        solved=solved,
        ratio=ratio,
        rival=_rival(fit, allowed, inflation) if solved and ratio >= WEAK else None,
        borrowed_share=float(np.average(borrowed, weights=by_time)),
        noisy_share=float(np.average(_noise_share(values, inflation), weights=by_time)),
        quiet_arm=int(spread.argmin()) if one_way else None,
        opposed=not fit.rule.exclusion and _opposed(values),
    )
