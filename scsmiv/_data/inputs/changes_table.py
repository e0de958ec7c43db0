"""The table of changes, matched to the subjects."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scsmiv._data.columns.cleaning import clean
from scsmiv._data.columns.user_table import UserTable
from scsmiv._data.faults import counted
from scsmiv._data.inputs.subject_ids import Subjects, as_text, find_id, read_ids
from scsmiv._errors import DataError
from scsmiv._formula.expressions import variables
from scsmiv._formula.parse import Formula
from scsmiv._types import Flags, Ints


@dataclass(frozen=True, eq=False)
class Changes:
    """Rows that each give new values of some columns from a time on.

    Attributes
    ----------
    table : UserTable
    subject : ndarray
        For each row, the position of its subject among the data's.
    time : str
        The column of times.
    columns : frozenset of str
        The columns that change.
    unused : tuple of str
        The columns that are neither those, nor the id, nor the times.
    """

    table: UserTable
    subject: Ints
    time: str
    columns: frozenset[str]
    unused: tuple[str, ...]

    def keeping(self, kept: Flags) -> "Changes":
        """Return the changes of the marked subjects."""
        rows = kept[self.subject]
        subject = (np.cumsum(kept) - 1)[self.subject[rows]]
        return replace(self, table=self.table.take(rows), subject=subject)

    def drive(self, code: str | None) -> bool:
        """Whether an expression reads a column that changes."""
        return bool(variables(code) & self.columns)


class Stacked:
    """The data's rows followed by the changes', so that both are coded alike."""

    def __init__(self, subjects: Subjects, changes: Changes) -> None:
        self._data, self._changes = subjects.table, changes
        own = np.arange(len(self._data))
        self._source = np.concatenate([own, subjects.one_row[changes.subject]])
        self.names = list(dict.fromkeys([*self._data.names, *sorted(changes.columns)]))

    def __len__(self) -> int:
        return len(self._source)

    def column(self, name: str) -> pd.Series:
        """Return a clean column; one that does not change is the subject's own."""
        if name not in self._changes.columns:
            return self._data.column(name).iloc[self._source].reset_index(drop=True)
        parts = [self._changes.table.column(name)]
        if name in self._data.names:
            parts.insert(0, self._data.column(name))
        declared = [p for p in parts if isinstance(p.dtype, pd.CategoricalDtype)]
        if len({part.dtype for part in parts}) > 1:
            parts = [part.astype(object) for part in parts]
        values = pd.Series(np.concatenate([part.to_numpy() for part in parts]))
        if declared:
            order = dict.fromkeys([*declared[0].cat.categories, *values.dropna()])
            values = pd.Series(pd.Categorical(values, list(order)))
        values = clean(values, name, self._data.notices)
        values = values.astype("boolean") if values.dtype == bool else values
        values.index += len(self) - len(values)
        return values.reindex(pd.RangeIndex(len(self)))

    def spellings(self, name: str) -> dict[float, str]:
        """Return the text of each number, if the caller holds a column as text."""
        tables = [t for t in (self._changes.table, self._data) if name in t.names]
        return {k: v for table in tables for k, v in table.spellings(name).items()}

    def adopt(self, value: Any, name: str) -> Any:
        """Return a caller's variable, as a column if it has a value for each row."""
        adopted = self._data.adopt(value, name)
        if adopted is value:
            return value
        return adopted.iloc[self._source].reset_index(drop=True)


def match_ids(wanted: NDArray[Any], known: NDArray[Any]) -> Ints:
    """Find ids among distinct others that may have another type; -1 if absent."""
    if "O" in (wanted.dtype.kind, known.dtype.kind) and wanted.dtype != known.dtype:
        spelt = {as_text(cell): position for position, cell in enumerate(known)}
        return np.array([spelt.get(as_text(cell), -1) for cell in wanted], np.int64)
    return pd.Index(known).get_indexer(wanted)


def _time_column(others: list[str]) -> str:
    named = [name for name in others if name.lower() == "time"]
    if len(named or others) != 1:
        raise DataError(
            "It is not clear which column of changes= holds the times. Besides the id "
            f"and the columns that the formula reads, it has {others}. Name it 'time'."
        )
    return (named or others)[0]


def read_changes(
    table: UserTable,
    formula: Formula,
    subjects: Subjects,
    id: str,
    left_out: NDArray[Any],
) -> Changes:
    """Match a table of changes to the subjects; those in `left_out` are ignored."""
    own_id = str(find_id(table, id, "changes="))
    read = variables(formula.treatment, *formula.time_varying)
    columns = frozenset(read.intersection(table.names) - {own_id})
    others = [name for name in table.names if name not in columns | {own_id}]
    # A treatment under another name must not pass for one that never changes.
    overlooked = len(others) > 1 and not columns & variables(formula.treatment)
    if not columns:
        raise DataError(
            f"changes= has the columns {table.names}, and tv() reads none of them. "
            "Give the new treatment the name that it has in the formula."
        )
    time = _time_column(others)
    unused = tuple(name for name in others if name != time)
    if overlooked and formula.treatment and not formula.switch:
        table.warn(
            "unused_changes",
            f"The treatment `{formula.treatment}` reads none of the columns of the "
            f"changes, and {list(unused)} went unused.",
            remedy="If one of those columns of changes= is the treatment, give it "
            "the name that it has in the formula.",
        )
    table = table.without_empty_rows()
    codes, ids = read_ids(table, own_id, " of changes=")
    position = match_ids(ids, subjects.ids)
    unknown = ids[position < 0]
    unknown = unknown[match_ids(unknown, left_out) < 0]
    if len(unknown):
        raise DataError(
            f"changes= has rows for {counted(unknown)} whose `{own_id}` is not in the "
            "data. Write the ids in the same way in both tables, or remove those rows."
        )
    subject = position[codes]
    table, subject = table.take(subject >= 0), subject[subject >= 0]

    times = table.column(time)
    untimed = times.isna().to_numpy()
    if untimed.any():
        table.warn(
            "untimed_changes",
            f"`{time}` of the changes is missing for ",
            subjects.ids[np.unique(subject[untimed])],
            ", so those changes were ignored.",
            remedy="Fill in the times, or remove the rows.",
        )
    # lifelines writes infinity for a change that never comes.
    timed = ~untimed & (times.to_numpy() != np.inf if times.dtype.kind == "f" else True)
    return Changes(table.take(timed), subject[timed], time, columns, unused)
