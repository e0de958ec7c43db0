"""Dates, durations and numbers brought to one time scale, with near-ties made exact."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from scsmiv._data.columns.cleaning import undeclared
from scsmiv._data.columns.coding import as_numbers
from scsmiv._data.faults import Faults
from scsmiv._errors import DataError
from scsmiv._types import Floats, Ints

TOLERANCE = 1e-9
FLOAT32_TOLERANCE = 2.5e-7

_DAY = 86_400e6
_MICROSECONDS = {
    "second": 1e6,
    "minute": 60e6,
    "hour": 3_600e6,
    "day": _DAY,
    "week": 7 * _DAY,
    "month": 365.25 / 12 * _DAY,
    "year": 365.25 * _DAY,
}


def unit_length(unit: str | None) -> float:
    """Return the microseconds in a unit, or 0 if it is none that we know."""
    return _MICROSECONDS.get(str(unit).lower().removesuffix("s"), 0.0)


def require_unit(unit: str | None, subject: str) -> None:
    """Refuse a unit that cannot be converted."""
    if not unit_length(unit):
        units = ", ".join(f"{name}s" for name in _MICROSECONDS)
        raise ValueError(f"{subject} must be one of {units}; got {unit!r}.")


class TimeColumn(NamedTuple):
    """A clean column of times, its name, and the subject of each row."""

    values: pd.Series
    name: str
    subject: Ints


class TimeScale:
    """The time scale that a trial's columns of times share.

    Parameters
    ----------
    columns : sequence of TimeColumn
        Every column of times but the origin.
    origin : TimeColumn or None
    unit : str or None
        What dates and durations are turned into, and what numbers are in.

    Attributes
    ----------
    unit : str or None
    day : float
        A day in that unit, or 1 if the unit is not known.
    dated, mixed : bool
        Whether any column holds dates, and whether others hold numbers.
    tolerance : float
        The relative difference within which two times tie.
    """

    def __init__(
        self, columns: Sequence[TimeColumn], origin: TimeColumn | None, unit: str | None
    ) -> None:
        every = [*columns, origin] if origin else columns
        filled = [c._replace(values=undeclared(c.values)) for c in every]
        filled = [c for c in filled if c.values.notna().any()]
        dates = [c for c in filled if c.values.dtype.kind == "M"]
        timed = [c for c in filled if c.values.dtype.kind in "mM"]
        numbers = [c for c in filled if c.values.dtype.kind in "iuf"]
        for column in filled:
            if column.values.dtype.kind == "b":
                raise DataError(
                    f"`{column.name}` is true or false where a time is needed. The "
                    "order is Surv(time, event), and a flag goes in switched= or "
                    "progressed=."
                )
        if dates and (origin is None or origin.values.dtype.kind in "iufm"):
            raise DataError(
                f"`{dates[0].name}` holds dates, which need a date to count from. "
                "Write Surv(..., origin=date_of_randomization)."
            )
        if timed and numbers and unit is None:
            raise DataError(
                f"`{timed[0].name}` holds dates or durations, but `{numbers[0].name}` "
                "holds numbers of no stated unit. Give both in the same form, or say "
                'what the numbers count, as in time_unit="days".'
            )
        self.unit = "days" if timed and unit is None else unit
        self._length = unit_length(self.unit)
        if timed:
            require_unit(self.unit, "For dates, time_unit")
        self.day = _DAY / self._length if self._length else 1.0

        # Local midnights are calendar dates: a change to summer time is no hour lost.
        zoned = [c for c in dates if c.values.dt.tz is not None]
        walls = (c.values.dropna().dt.tz_localize(None) for c in dates)
        self._calendar = not zoned or all(w.equals(w.dt.normalize()) for w in walls)
        if not self._calendar and len(zoned) < len(dates):
            naive = next(c for c in dates if c.values.dt.tz is None)
            raise DataError(
                f"`{zoned[0].name}` has a time zone and `{naive.name}` has none. Give "
                "a time zone to both, with .dt.tz_localize()."
            )
        single = any(c.values.dtype == np.float32 for c in filled)
        self.tolerance = FLOAT32_TOLERANCE if single else TOLERANCE
        self.dated, self.mixed = bool(dates), bool(dates and numbers)

    def read(self, column: TimeColumn, faults: Faults) -> Floats:
        """Return a column as floats; dates in microseconds, which stay exact."""
        values = undeclared(column.values)
        if values.dtype.kind not in "mM":
            return as_numbers(values, column.name, column.subject, faults)
        if values.dtype.kind == "M" and values.dt.tz is not None:
            local = values if self._calendar else values.dt.tz_convert("UTC")
            values = local.dt.tz_localize(None)
        ticks = values.to_numpy().astype(f"{values.dtype.kind}8[us]")
        counts = np.where(np.isnat(ticks), np.nan, ticks.view(np.int64))
        return counts if values.dtype.kind == "M" else counts / self._length

    def elapsed(
        self, column: TimeColumn, origin: Floats | None, faults: Faults
    ) -> Floats:
        """Return the time since each subject's `origin`, which came from `read`."""
        times = self.read(column, faults)
        if origin is None:
            return times
        if undeclared(column.values).dtype.kind == "M":
            return (times - origin[column.subject]) / self._length
        return times if self.dated else times - origin[column.subject]

    def entry(self, origin: Floats) -> Floats:
        """Return how long after the earliest each origin from `read` is."""
        return (origin - origin.min()) / (self._length if self.dated else 1.0)

    def between(self, first: TimeColumn, second: TimeColumn) -> Floats:
        """Return the time from one column to another of the same kind."""
        unheard = Faults(np.empty(0))
        gap = self.read(second, unheard) - self.read(first, unheard)
        return gap / self._length if first.values.dtype.kind == "M" else gap


def tied(columns: Sequence[Floats], tolerance: float) -> list[Floats]:
    """Give times that differ only by rounding error one value, the earliest.

    A time joins a tie only if it is close to the tie's earliest member, so that a run
    of close times is never chained into one.
    """
    times = np.concatenate([[0.0], *(c[np.isfinite(c) & (c != 0)] for c in columns)])
    times.sort()
    times = times[np.concatenate([[True], times[1:] != times[:-1]])]
    # What should be 0 has no size of its own, and borrows from the typical time.
    reach = tolerance * np.abs(times) + 1e-12 * abs(times[len(times) // 2])
    target: dict[float, float] = {}
    for k in np.flatnonzero(np.diff(times) <= reach[1:]) + 1:
        earliest = target.get(times[k - 1], times[k - 1])
        if times[k] - earliest <= reach[k]:
            target[times[k]] = earliest
    target |= dict.fromkeys(times[np.abs(times) <= reach], 0.0)
    del target[0.0]
    moved, to = pd.Index(list(target), dtype=float), np.array(list(target.values()))
    result = [column + 0.0 for column in columns]  # a copy, with no negative zero
    # Few times move, and their last bits rule out most rows faster than a search does.
    may_move = np.zeros(2**16, bool)
    may_move[moved.to_numpy().view(np.int64) & (2**16 - 1)] = True
    for column in result if target else ():
        rows = np.flatnonzero(may_move[column.view(np.int64) & (2**16 - 1)])
        found = moved.get_indexer(column[rows])
        column[rows[found >= 0]] = to[found[found >= 0]]
    return result
