"""The frames of estimates that results return."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from scsmiv import _options
from scsmiv._types import Floats


def critical_value(alpha: float) -> float:
    """Return the normal quantile for a two-sided interval, checking `alpha`."""
    return float(-ndtri(_options.level(alpha) / 2))


def z_values(estimate: Floats, se: Floats) -> Floats:
    """Divide by the standard error. With none there is no evidence, so give 0."""
    return np.divide(estimate, se, out=np.zeros_like(estimate), where=se > 0)


def p_values(estimate: Floats, se: Floats) -> Floats:
    """Return two-sided normal p-values."""
    return 2 * ndtr(-np.abs(z_values(estimate, se)))


def intervals(
    index: pd.Index, estimate: Floats, se: Floats, half_width: Floats
) -> pd.DataFrame:
    """Tabulate estimates with symmetric intervals."""
    columns = {
        "estimate": estimate,
        "se": se,
        "lower": estimate - half_width,
        "upper": estimate + half_width,
    }
    return pd.DataFrame(columns, index=index)
