"""A family's parameters for both arms together: estimates, draws and covariance."""

import numpy as np
import pandas as pd

from scsmiv._extrapolation.fits import ARMS, ArmFit
from scsmiv._regression.bootstrap import successful
from scsmiv._types import Floats


def _index(curves: list[ArmFit]) -> pd.MultiIndex:
    names = curves[0].fit.family.parameters
    # Levels in the order of use keep pandas from warning of an unsorted index.
    codes = np.divmod(np.arange(2 * len(names)), len(names))
    return pd.MultiIndex([ARMS[:2], names], codes, names=["arm", "parameter"])


def estimates(curves: list[ArmFit]) -> pd.Series:
    """Return the parameters as flexsurv prints them."""
    coef = np.array([curve.coef for curve in curves])
    return pd.Series(curves[0].fit.family.natural(coef).ravel(), _index(curves))


def draws(curves: list[ArmFit]) -> pd.DataFrame:
    """Return the same for each resample."""
    values = np.hstack([curve.fit.family.natural(curve.draws) for curve in curves])
    return pd.DataFrame(values, columns=_index(curves)).rename_axis("draw")


def covariance(curves: list[ArmFit]) -> pd.DataFrame:
    """Return that of the working parameters, over the resamples with every fit."""
    values = np.hstack([curve.fit.family.working(curve.draws) for curve in curves])
    fitted = np.concatenate([np.isfinite(curve.coef) for curve in curves])
    totals = values[:, fitted].sum(axis=1)
    matrix = np.full((len(fitted),) * 2, np.nan)
    if fitted.any() and len(successful(totals)) > 1:
        whole = values[~np.isnan(totals)][:, fitted]
        matrix[np.ix_(fitted, fitted)] = np.cov(whole, rowvar=False)
    return pd.DataFrame(matrix, _index(curves), _index(curves))


def cholesky(matrix: Floats) -> Floats:
    """Return a lower factor of a covariance that may be singular, or in part NaN.

    A parameter that the earlier ones fix, as in a joint fit, gets a column of zeros.
    """
    rest, lower = np.nan_to_num(matrix), np.zeros(matrix.shape)
    for j in range(len(matrix)):
        if rest[j, j] > 1e-12 * matrix[j, j]:
            lower[j:, j] = rest[j:, j] / np.sqrt(rest[j, j])
            rest -= np.outer(lower[:, j], lower[:, j])
    return np.where(np.isnan(matrix), np.nan, lower)
