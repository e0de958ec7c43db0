"""Covariates on a common scale for fitting, and coefficients as they are reported."""

import numpy as np

from scsmiv._regression.newton import Maximum
from scsmiv._types import Floats


def unit_range(x: Floats) -> tuple[Floats, Floats, Floats]:
    """Centre columns and give them a range of 1; return the centres and ranges too.

    A constant column becomes 0, and has an infinite range.
    """
    centre, scale = x.mean(axis=0), np.ptp(x, axis=0)
    scale[scale <= 1e-12 * np.abs(centre)] = np.inf
    return np.ascontiguousarray((x - centre) / scale), centre, scale


def marked(
    fit: Maximum, coef: Floats, variance: Floats, scale: Floats
) -> tuple[Floats, Floats]:
    """Return the last coefficients of one fit, and their standard errors.

    They are divided by `scale` last of all, since its square may overflow.
    One that was not fitted is NaN, and one that diverges is infinite.
    """
    last = slice(fit.coef.shape[1] - len(coef), None)
    blank, infinite = fit.aliased[0, last] | ~fit.converged[0], fit.infinite[0, last]
    coef = np.where(infinite, np.copysign(np.inf, coef), coef / scale)
    se = np.sqrt(np.where(blank | infinite, np.nan, variance)) / scale
    return np.where(blank, np.nan, coef), se
