"""When the published method's derivative breaks down, and the refits that replace it.

Each step divides by a strength. One that is near zero multiplies every influence, of
that step and of all later ones, though the estimates themselves move far less.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from scsmiv._curve import steps_at
from scsmiv._engine.averages import Averages
from scsmiv._engine.curves import MultiplierDraws
from scsmiv._engine.influence import Influences, Units
from scsmiv._engine.moments import Linearization
from scsmiv._engine.refits import Refits
from scsmiv._errors import IdentificationError
from scsmiv._extrapolation.plan import Plan
from scsmiv._limits import require_memory
from scsmiv._parallel import checkpoint, working
from scsmiv._scsm.estimator.arrangement import arrange
from scsmiv._scsm.estimator.fit import StructuralFit, fit_given
from scsmiv._types import Floats

Result = TypeVar("Result")

# In sound trials the ratio is 0.8 to 2, and after a nearly singular step it is vast.
BROKEN = 10.0
_CHECKS = 8


def inflation(fit: StructuralFit, record: Linearization) -> float:
    """Return the curve's largest standard error over that from its events alone.

    The latter holds the risk sets and the weights fixed. Both are by subject, so that
    clusters and the unit of time change nothing.
    """
    trial, last = fit.trial, len(fit.steps.time) - 1
    units = Units(replace(trial.timeline, cluster=None), trial.order, trial.arms)
    steps = np.unique(np.arange(1, _CHECKS + 1) * last // _CHECKS)
    treatment = np.eye(2)[:1]
    exact = Influences(record, units).covariance(steps, treatment).max()
    of_events = np.arange(record.by_moment.shape[-1]) < record.moments.risk
    fixed = record._replace(recursive=False, by_moment=record.by_moment * of_events)
    plain = Influences(fixed, units).covariance(steps[-1:], treatment).max()
    return float(np.sqrt(exact / plain)) if plain > 0 else 1.0


@working("bootstrap")
def resampled(
    fit: StructuralFit,
    resampling: MultiplierDraws,
    read: Callable[[StructuralFit, Floats], Result],
) -> list[Result]:
    """Fit each resample of the subjects or clusters, and keep what `read` returns.

    It is given the fit and each subject's frequency. A resample's curve may diverge
    and stop sooner, and one with no step is left out.
    """
    timeline, kept = fit.trial.timeline, []
    plan, direct = Plan(timeline, *resampling), float(fit.beta[1])
    for k in range(resampling.n_draws):
        checkpoint()
        frequency = plan.frequency(slice(k, k + 1))[0, plan.unit]
        weight = timeline.weight * frequency[timeline.subject]
        event = timeline.event & (weight > 0)
        if not np.any(event & (timeline.stop <= fit.end)):
            continue
        trial = arrange(replace(timeline, weight=weight, event=event), published=True)
        try:
            kept.append(read(fit_given(trial, fit.rule, fit.end, direct), frequency))
        except IdentificationError:
            continue
    return kept


def averages_of(fit: StructuralFit) -> Averages:
    """Return a fit's steps, with their averages over those at risk."""
    trial = fit.trial
    return Averages(
        trial.ledger, trial.case_weight, fit.steps.time, fit.values[:2], fit.end
    )


def refits(fit: StructuralFit, resampling: MultiplierDraws) -> Refits:
    """Return the resamples' curves, each level from where it stops, and constants."""
    times = np.append(fit.steps.time, -1.0)
    require_memory(
        4 * len(times) * resampling.n_draws,
        f"{resampling.n_draws:,} resamples at {len(fit.steps.time):,} times",
        "Give a smaller n_resamples.",
    )

    def read(refit: StructuralFit, _: Floats) -> Floats:
        averages = averages_of(refit)
        curve = np.pad(np.cumsum(averages.increments, axis=1), [(0, 0), (0, 1)])
        return np.vstack([curve.T[steps_at(averages.times, times)], averages.estimate])

    kept = np.reshape(resampled(fit, resampling, read), (-1, len(times) + 1, 2))
    kept = np.ascontiguousarray(kept.transpose(1, 2, 0))
    return Refits(kept[:-1], kept[-1])
