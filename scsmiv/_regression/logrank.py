"""The stratified log-rank test of two arms."""

import math

import numpy as np

from scsmiv._compiled import compiled
from scsmiv._regression.risk_sets import RiskSets, batch
from scsmiv._types import Flags, Floats, Ints


@compiled
def _standardized_excess(
    stop: Floats,
    event: Flags,
    by_stop: Ints,
    stratum: Ints,
    arm: Floats,
    frequency: Floats,
    z: Floats,
) -> None:
    for b in range(len(z)):
        exits, leaving = stop[b % len(stop)], by_stop[b % len(stop)]
        dies, count = event[b % len(event)], frequency[b % len(frequency)]
        excess = variance = at_risk = treated = dying = 0.0
        following = np.uint64(leaving[-1])  # unsigned, so no index is wrapped around
        for position in range(len(leaving) - 1, -1, -1):
            i, following = following, np.uint64(leaving[max(position - 1, 0)])
            at_risk += count[i]
            treated += count[i] * arm[i]
            deaths = count[i] * dies[i]
            dying += deaths
            excess += deaths * arm[i]
            same_stratum = position > 0 and stratum[following] == stratum[i]
            if same_stratum and exits[following] == exits[i]:
                continue
            # The hypergeometric mean and variance, with one division and no branch.
            n, others = max(at_risk, 1.0), max(at_risk - 1, 1.0)
            common = dying * treated / (n * n * others)
            excess -= common * n * others
            variance += common * (at_risk - treated) * (at_risk - dying)
            dying = 0.0
            if not same_stratum:
                at_risk = treated = 0.0
        z[b] = excess / math.sqrt(variance) if variance > 0 else math.nan


def logrank(sets: RiskSets, arm: Ints, frequency: Floats | None = None) -> Floats:
    """Return each resample's z, which is positive if arm 1 has the higher hazard.

    Everyone must be at risk from time 0. Where no event informs the test, z is NaN.
    """
    frequency = batch(np.ones(len(arm)) if frequency is None else frequency)
    z = np.empty(sets.n_resamples(frequency))
    _standardized_excess(
        sets.stop,
        sets.event,
        sets.by_stop,
        sets.stratum,
        arm.astype(float),
        frequency,
        z,
    )
    return z
