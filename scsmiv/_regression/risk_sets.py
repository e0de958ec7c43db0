"""Periods at risk, sorted once for every estimator that sweeps over them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scsmiv._types import Flags, Floats, Ints


def batch(values: Any, dtype: type = float) -> NDArray[Any]:
    """Return an array with a first axis of resamples, as the kernels take it.

    A read-only or strided array would make numba compile a kernel again.
    """
    return np.require(np.atleast_2d(values), dtype, ["C", "W"])


class RiskSets(NamedTuple):
    """Periods (start, stop], which may differ between the resamples of a batch.

    Each array but `stratum` has a row for each resample, or one row for all.

    Attributes
    ----------
    start : ndarray
        It has no columns if everyone is at risk from the beginning, time 0 included.
    stop, event : ndarray
    by_start, by_stop : ndarray
        The periods in order of stratum, and then of time.
    stratum : ndarray
    """

    start: Floats
    stop: Floats
    event: Flags
    by_start: Ints
    by_stop: Ints
    stratum: Ints

    @classmethod
    def of(cls, stop: Floats, event: Flags, start: Floats | None = None) -> "RiskSets":
        """Sort periods. One that starts at 0 is at risk of an event at time 0."""
        stop = batch(stop)
        if start is None or not start.any():
            start = np.empty((1, 0))
        start = batch(np.where(start == 0, -np.inf, start))
        return cls(
            start,
            stop,
            batch(event, bool),
            np.argsort(start),
            np.argsort(stop),
            np.zeros(stop.shape[1], np.int64),
        )

    def within(self, stratum: Ints | None) -> "RiskSets":
        """Return the same periods, with risk sets formed within strata."""
        if stratum is None:
            return self
        # numpy sorts short integers in linear time.
        codes = stratum.astype(np.min_scalar_type(stratum.max()))
        by_start, by_stop = (
            np.take_along_axis(order, np.argsort(codes[order], kind="stable"), 1)
            for order in (self.by_start, self.by_stop)
        )
        return self._replace(
            by_start=by_start, by_stop=by_stop, stratum=stratum.astype(np.int64)
        )

    def censoring(self, periods: Flags | None) -> "RiskSets":
        """Return the same periods, with the events of some taken as censoring."""
        return self if periods is None else self._replace(event=self.event & ~periods)

    def take(self, which: Ints) -> "RiskSets":
        """Return the periods of some resamples, which may be repeated."""
        rows: list[Any] = [x if len(x) == 1 else x[which] for x in self[:-1]]
        rows.append(self.stratum)
        return RiskSets(*rows)

    def in_order(self) -> "RiskSets":
        """Rearrange one resample's periods, which all start at 0, as in `by_stop`."""
        order = self.by_stop[0]
        return self._replace(
            stop=batch(self.stop[0, order]),
            event=batch(self.event[0, order], bool),
            by_stop=np.arange(len(order))[None],
            stratum=self.stratum[order],
        )

    def n_resamples(self, *others: Floats) -> int:
        """Count the resamples in a batch of these periods and other arrays."""
        return max(map(len, (self.start, self.stop, self.event, *others)))
