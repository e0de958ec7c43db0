"""Summarize many fits: performance measures with their Monte Carlo errors."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scsmiv._simulation.quantities import NO_INTERVAL, Estimate
from scsmiv._simulation.replicate import Replicate
from scsmiv._types import Floats

# The row of an estimator whose every fit failed before it named a quantity.
_NO_QUANTITY = "(none)"


def tabulate(
    fits: Mapping[str, Sequence[Replicate]], truths: Mapping[str, Mapping[str, float]]
) -> pd.DataFrame:
    """Make a row for each quantity that each estimator reported."""
    rows = []
    for name, own in fits.items():
        quantities = dict.fromkeys(key for fit in own for key in fit.estimates)
        for quantity in quantities or [_NO_QUANTITY]:
            row = _row(own, quantity, truths[name].get(quantity, np.nan))
            rows.append({"estimator": name, "quantity": quantity, **row})
    return pd.DataFrame(rows).set_index(["estimator", "quantity"])


def _row(fits: Sequence[Replicate], quantity: str, truth: float) -> dict[str, Any]:
    estimates = []
    failures: dict[str, list[int]] = {}
    outcomes = [fit.estimates.get(quantity, fit.missing) for fit in fits]
    # A method that never gives an interval, as with n_resamples=0, still has a bias.
    limited = any(not isinstance(x, str) and not np.isnan(x.lower) for x in outcomes)
    for fit, outcome in zip(fits, outcomes, strict=True):
        if isinstance(outcome, str):
            failures.setdefault(outcome, []).append(fit.seed)
        elif limited and np.isnan(outcome.lower):
            failures.setdefault(NO_INTERVAL, []).append(fit.seed)
        else:
            estimates.append(outcome)
    measures = _measures(estimates, truth)
    return {
        "truth": truth,
        **{name: value for name, (value, _) in measures.items()},
        "fitted": len(estimates),
        "failed": len(fits) - len(estimates),
        "warned": np.mean([bool(fit.warned) for fit in fits]),
        **{f"{name}_mcse": error for name, (_, error) in measures.items()},
        "failures": failures,
        "warnings": dict(Counter(kind for fit in fits for kind in fit.warned)),
    }


def _measures(
    estimates: Sequence[Estimate], truth: float
) -> dict[str, tuple[float, float]]:
    table = np.array(estimates, dtype=float).reshape(-1, len(Estimate._fields))
    estimate, se, lower, upper, rejects = table.T
    covers = np.where(
        np.isnan(truth) | np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper)
    )
    count = estimate.size
    bessel = count / (count - 1) if count > 1 else np.nan
    centre, _ = _mean(estimate)
    return {
        "bias": _mean(estimate - truth),
        "empirical_se": _root_mean(bessel * (estimate - centre) ** 2),
        "mean_se": _mean(se),
        "rmse": _root_mean((estimate - truth) ** 2),
        "coverage": _mean(covers),
        "rejection": _mean(rejects),
    }


def _mean(values: Floats) -> tuple[float, float]:
    """Give a mean and its standard error, NaN where there are too few values."""
    count = values.size
    return (
        values.mean() if count else np.nan,
        values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan,
    )


def _root_mean(squares: Floats) -> tuple[float, float]:
    """Give the root of a mean, and its standard error by the delta method.

    The normal-theory formula would flatter IV estimates, whose tails are heavy.
    """
    mean, error = _mean(squares)
    root = np.sqrt(mean)
    return root, error / (2 * root) if root > 0 else error
