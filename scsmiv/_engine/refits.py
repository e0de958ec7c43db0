"""Errors, limits and tests from the bootstrap, where a curve's derivative is no guide.

A few resamples run wild for the reason that the derivative does. So everything here
is read from percentiles, which those few cannot move.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from scsmiv._types import Floats, Ints

_ONE_SIGMA = ndtr([-1.0, 1.0])


class Refits(NamedTuple):
    """The resamples that have a fit, which may be none.

    Attributes
    ----------
    curves : ndarray
        Steps by outputs by resamples. A last row of zeros serves as step -1.
    constants : ndarray
        Outputs by resamples.
    """

    curves: Floats
    constants: Floats

    @property
    def n(self) -> int:
        """The number of resamples."""
        return int(self.constants.shape[1])

    def at(self, contrast: Floats, steps: Ints) -> Floats:
        """Return an effect at some steps: resamples by steps."""
        return np.einsum("o,kod->dk", contrast, self.curves[steps])

    def covariance(self, rows: Floats) -> Floats:
        """Return that of some constant effects, from their spreads and their sums'."""
        draws = self.constants.T @ rows.T
        alone, summed = spread(draws), spread(draws[:, :, None] + draws[:, None])
        most = np.outer(alone, alone)
        return np.clip((summed**2 - alone**2 - alone[:, None] ** 2) / 2, -most, most)


def spread(draws: Floats) -> Floats:
    """Return half the range from the 16th to the 84th percentile, along axis 0."""
    if len(draws) < 2:
        return np.full(draws.shape[1:], np.nan)
    low, high = np.quantile(draws, _ONE_SIGMA, axis=0)
    return (high - low) / 2


def percentiles(estimate: Floats, draws: Floats, alpha: float) -> Floats:
    """Stack the estimate, the spread and the percentile limits, along a last axis."""
    from scsmiv._regression.bootstrap import percentile_table  # slow to import

    table = percentile_table(estimate, draws, alpha)
    table[..., 1] = spread(draws)
    return table
