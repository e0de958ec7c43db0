"""The weighted periods of two arms, in a batch of resamples."""

from typing import NamedTuple

from scsmiv._types import Flags, Floats, Ints


class RowBatch(NamedTuple):
    """Periods (start, stop], to which a parametric model can be fitted.

    Attributes
    ----------
    arm : ndarray
        For each period, 0 for control and 1 for treated.
    start, stop, event, weight : ndarray
        Resamples by periods, or one row that all the resamples share. A start of 0 is
        the beginning, time 0 included. The weights include the bootstrap's frequencies,
        and a period of weight 0 is absent.
    usable : ndarray
        Whether each resample has data. The rows of one that has none are finite.
    """

    arm: Ints
    start: Floats
    stop: Floats
    event: Flags
    weight: Floats
    usable: Flags
