"""Blank values of a covariate, filled with the subject's last known value."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from scsmiv._data.time.periods import firsts, in_order
from scsmiv._formula.evaluate import Columns
from scsmiv._types import Flags, Floats, Ints


class CarriedForward:
    """A table in which the blank cells of some rows hold the last known value.

    Parameters
    ----------
    table : Columns
    subject, time : ndarray
        For each row. Rows of one subject at one time fill each other's blanks.
    wanted : ndarray
        The rows to fill.

    Attributes
    ----------
    filled : dict of ndarray
        For each column that was read, the rows that took an earlier value.
    """

    def __init__(
        self, table: Columns, subject: Ints, time: Floats, wanted: Flags
    ) -> None:
        self._table, self._subject, self._wanted = table, subject, wanted
        self._order = order = in_order(subject, time)
        opens = firsts(subject[order]) | firsts(time[order])
        self._end_of_tie = np.flatnonzero(np.roll(opens, -1))[np.cumsum(opens) - 1]
        self.filled: dict[str, Ints] = {}

    def __len__(self) -> int:
        return len(self._table)

    @property
    def names(self) -> Collection[str]:
        """The names of the columns."""
        return self._table.names

    def _carried(self, values: pd.Series, name: str) -> pd.Series:
        order, known = self._order, values.notna().to_numpy()
        latest = np.maximum.accumulate(
            np.where(known[order], np.arange(len(order)), -1)
        )
        latest = latest[self._end_of_tie]
        fills = (self._wanted & ~known)[order] & (latest >= 0)
        fills &= self._subject[order[latest]] == self._subject[order]
        donor = np.arange(len(order))
        donor[order[fills]] = order[latest[fills]]
        self.filled[name] = order[fills]
        return values.iloc[donor].reset_index(drop=True)

    def column(self, name: str) -> pd.Series:
        """Return a clean column."""
        return self._carried(self._table.column(name), name)

    def spellings(self, name: str) -> dict[float, str]:
        """Return the text of each number, if the caller holds a column as text."""
        return self._table.spellings(name)

    def adopt(self, value: Any, name: str) -> Any:
        """Return a caller's variable, as a column if it has a value for each row."""
        adopted = self._table.adopt(value, name)
        if adopted is value or not isinstance(adopted, pd.Series):
            return adopted
        return self._carried(adopted, name)
