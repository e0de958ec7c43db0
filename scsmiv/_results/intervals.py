"""The frames of estimates that results return."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from scsmiv import _options
from scsmiv._curve import REACH
from scsmiv._types import Floats

COLUMNS = ["estimate", "se", "lower", "upper"]


def checked_times(name: str, times: Any, end: float, why: str) -> Floats:
    """Return times between 0 and the end of a curve; `why` explains that end."""
    asked = _options.numbers(name, times)
    # The end may have been copied from the summary, to six digits.
    asked = np.where(asked == float(f"{end:g}"), end, asked)
    outside = asked[(asked < 0) | (asked > end * REACH)]
    if len(outside):
        raise ValueError(
            f"{name} must lie between 0 and {end:g}, but {outside[0]:g} does not. {why}"
        )
    return asked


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
    columns = estimate, se, estimate - half_width, estimate + half_width
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)), index=index)
