"""The caller's table, read a column at a time and never changed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scsmiv._data.columns.cleaning import clean, distinct_cells, is_blank, undeclared
from scsmiv._data.faults import notice
from scsmiv._errors import DataError, Notice
from scsmiv._types import Flags, Ints


def as_frame(data: Any, name: str) -> pd.DataFrame:
    """Return a pandas, polars or Arrow table, or a dict of columns, as a frame."""
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "to_pandas"):
        try:
            return data.to_pandas()
        except ImportError:  # polars converts through pyarrow
            return pd.DataFrame(data.to_dict(as_series=False))
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", 0), "names", None):
        try:
            return pd.DataFrame(data)
        except ValueError as error:
            raise DataError(f"{name} is not a table: {error}.") from None
    raise DataError(
        f"{name} must be a pandas or polars frame, an Arrow table or a dict of "
        f"columns, not a {type(data).__name__}."
    )


def aligned(values: Any, index: pd.Index, name: str) -> Any:
    """Put a Series or a frame in the order of the data's rows, by its index."""
    if values.index.equals(index):
        return values
    if values.index.is_unique and index.is_unique and index.isin(values.index).all():
        return values.reindex(index)
    raise DataError(
        f"The index of {name} does not match that of the data. Make it a column of "
        "the data, or pass its .to_numpy() if its rows are in the same order."
    )


class UserTable:
    """Some rows of a frame, whose columns are cleaned when first asked for.

    Parameters
    ----------
    frame : DataFrame
    notices : list
        Gains what cleaning has to say.
    rows : ndarray, optional
        Positions in the frame; all by default.
    """

    def __init__(
        self, frame: pd.DataFrame, notices: list[Notice], rows: Ints | None = None
    ) -> None:
        self.frame, self.notices, self.rows = frame, notices, rows
        levels = [str(name) for name in frame.index.names if name is not None]
        self._own = [str(name) for name in frame.columns]
        self.names = list(dict.fromkeys(self._own + levels))
        self._clean: dict[str, pd.Series] = {}
        self._distinct: dict[str, tuple[Ints, Any]] = {}

    def __len__(self) -> int:
        return len(self.frame if self.rows is None else self.rows)

    def warn(self, code: str, *finding: Any, **parts: str) -> None:
        """Keep a warning about the data."""
        self.notices.append(notice(code, *finding, **parts))

    def positions(self) -> Ints:
        """Return where each row is in the frame."""
        return np.arange(len(self)) if self.rows is None else self.rows

    def take(self, rows: Ints | Flags) -> "UserTable":
        """Return a table of some of these rows."""
        return UserTable(self.frame, self.notices, self.positions()[rows])

    def _here(self, values: Any) -> Any:
        return values if self.rows is None else values.iloc[self.rows]

    def raw(self, name: str) -> pd.Series:
        """Return a column, or a level of the index, as the caller stores it."""
        if self._own.count(name) > 1:
            raise DataError(f"Several columns are named {name!r}. Rename or drop one.")
        if name in self._own:
            return self._here(self.frame[self.frame.columns[self._own.index(name)]])
        level = [str(level) for level in self.frame.index.names].index(name)
        return self._here(pd.Series(self.frame.index.get_level_values(level)))

    def column(self, name: str) -> pd.Series:
        """Return a clean column."""
        if name not in self._clean:
            self._clean[name] = clean(self.raw(name), name, self.notices)
        return self._clean[name]

    def distinct(self, name: str) -> tuple[Ints, Any]:
        """Return each row's place among a clean column's values, and those values."""
        if name not in self._distinct:
            self._distinct[name] = pd.factorize(self.column(name))
        return self._distinct[name]

    def spellings(self, name: str) -> dict[float, str]:
        """Return the text of each number, if the caller holds a column as text."""
        raw, values = self.raw(name), undeclared(self.column(name))
        if raw.dtype.kind not in "OU" or values.dtype.kind not in "iuf":
            return {}
        rows = np.flatnonzero(values.notna() & ~values.duplicated())
        cells = zip(values.iloc[rows], raw.iloc[rows], strict=True)
        return {value: cell.strip() for value, cell in cells if isinstance(cell, str)}

    def adopt(self, value: Any, name: str) -> Any:
        """Return a caller's variable, as a column if it has a value for each row."""
        if isinstance(value, pd.Series | pd.DataFrame) and len(value) >= len(
            self.frame
        ):
            value = self._here(aligned(value, self.frame.index, f"`{name}`"))
        elif np.ndim(value) in (1, 2) and len(value) == len(self.frame):
            value = self._here(
                (pd.Series if np.ndim(value) == 1 else pd.DataFrame)(value)
            )
        else:
            return value
        if isinstance(value, pd.DataFrame):
            return value.reset_index(drop=True)
        return clean(value, name, self.notices)

    def without_empty_rows(self) -> "UserTable":
        """Return the rows that hold anything at all."""
        dtypes = self.frame.dtypes
        if any(isinstance(t, np.dtype) and t.kind in "biu" for t in dtypes):
            return self  # such a column holds no blank
        empty = self.positions()
        for position in range(len(self._own)):
            cells = self.frame.iloc[:, position]
            if len(empty) < len(cells):
                cells = cells.iloc[empty]
            blank = cells.isna().to_numpy()
            if cells.dtype.kind not in "biufmM":
                blank = _blank_cells(cells)
            empty = empty[blank]
            if not len(empty):
                return self
        return self.take(~np.isin(self.positions(), empty))


def _blank_cells(cells: pd.Series) -> Flags:
    try:
        codes, distinct = distinct_cells(cells, "")
    except DataError:  # a column that the formula does not read may hold anything
        return cells.isna().to_numpy()
    return np.array([*map(is_blank, distinct.tolist()), True])[codes]
