"""The arms' absolute risks, with their difference and ratio.

A table of risks is control, treated, difference and ratio, by times, by estimate, se,
lower and upper.
"""

import numpy as np

from scsmiv._results.intervals import critical_value
from scsmiv._types import Floats

_SIDES = np.array([-1.0, 1.0])


def risk_table(risks: Floats, covariance: Floats, alpha: float) -> Floats:
    """Tabulate risks, which are arms by times. `covariance` is times by arms by arms.

    An arm's limits are symmetric on the complementary log-log scale, and those of the
    difference on its own.
    """
    control, treated = covariance[:, 0, 0], covariance[:, 1, 1]
    variance = [control, treated, control + treated - 2 * covariance[:, 0, 1]]
    estimate = np.array([*risks, risks[1] - risks[0]])
    se = np.where(np.isnan(estimate), np.nan, np.sqrt(np.maximum(variance, 0)))
    reach = critical_value(alpha) * se[..., None] * _SIDES
    limits, own = estimate[..., None] + reach, risks[..., None]
    with np.errstate(all="ignore"):  # A risk of 0 or 1 keeps its symmetric limits.
        hazard = -np.log1p(-own)
        bent = -np.expm1(-hazard * np.exp(reach[:2] / (hazard * (1 - own))))
    limits[:2] = np.where((own > 0) & (own < 1), bent, np.clip(limits[:2], 0, 1))
    return with_ratio(np.dstack([estimate, se, np.clip(limits, -1, 1)]), alpha)


def from_survival(table: Floats, alpha: float) -> Floats:
    """Turn a table of the arms' survival and its difference into one of risks."""
    risks = np.array([1.0, 1.0, 0.0])[:, None, None] - table[..., [0, 1, 3, 2]]
    risks[..., 1] = table[..., 1]
    return with_ratio(risks, alpha)


def with_ratio(table: Floats, alpha: float) -> Floats:
    """Add the ratio to the arms and their difference, with limits on the log scale.

    There is none if the controls have no risk, and no interval if the treated have
    none.
    """
    (control, treated, _), (v0, v1, of_difference) = table[..., 0], table[..., 1] ** 2
    with np.errstate(all="ignore"):
        ratio = np.where(control > 0, treated / control, np.nan)
        shared = (v0 + v1 - of_difference) / (control * treated)
        se = np.sqrt(np.maximum(v0 / control**2 + v1 / treated**2 - shared, 0))
        se = np.where(ratio > 0, se, np.nan)
        limits = ratio[:, None] * np.exp(critical_value(alpha) * se[:, None] * _SIDES)
    return np.vstack([table, np.column_stack([ratio, ratio * se, limits])[None]])
