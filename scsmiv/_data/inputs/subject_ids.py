"""Which rows belong to which subject."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scsmiv import _limits
from scsmiv._cached import cached_property
from scsmiv._data.columns.cleaning import distinct_cells, is_blank, true_zeros
from scsmiv._data.columns.user_table import UserTable, aligned
from scsmiv._data.faults import counted
from scsmiv._errors import DataError
from scsmiv._formula.guards import suggestion
from scsmiv._types import Flags, Ints

_LIKE_AN_ID = re.compile(
    r"(u?subj(ect)?|pat(ient)?|participant|person|pt)[ _.]?(id|no|num|number)?|[ps]id",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Subjects:
    """A table's rows, in its own order, with the position in `ids` of each."""

    table: UserTable
    subject: Ints
    ids: NDArray[Any]

    @cached_property
    def one_row(self) -> Ints:
        """For each subject, one of its rows."""
        rows = np.empty(len(self.ids), np.int64)
        rows[self.subject] = np.arange(len(self.subject))
        return rows

    def having(self, rows: Flags) -> Flags:
        """Say of each subject whether any of its rows is marked."""
        found = np.zeros(len(self.ids), bool)
        found[self.subject[rows]] = True
        return found

    def varying(self, values: NDArray[Any]) -> Ints:
        """Return the subjects whose rows differ by more than rounding error."""
        if len(values) == len(self.ids):
            return self.subject[:0]
        own = values[self.one_row][self.subject]
        differs = values != own
        if values.dtype.kind == "f" and differs.any():
            scale = np.abs(values[np.isfinite(values)]).max(initial=0.0)
            differs &= ~np.isclose(values, own, 0.0, 1e-14 * scale, equal_nan=True)
        return self.subject[differs.reshape(len(values), -1).any(axis=1)]

    def keeping(self, kept: Flags) -> "Subjects":
        """Return the rows of the marked subjects."""
        rows = kept[self.subject]
        subject = (np.cumsum(kept) - 1)[self.subject[rows]]
        return Subjects(self.table.take(rows), subject, self.ids[kept])


def find_id(table: UserTable, name: str | None, where: str = "The data") -> str | None:
    """Return the id column: the one named, or by default `id` in any letter case."""
    wanted = "id" if name is None else name
    if not isinstance(wanted, str):
        raise DataError(
            f"id= must be the name of a column, not a {type(name).__name__}."
        )
    if wanted in table.names:
        return wanted
    found = [column for column in table.names if column.lower() == wanted.lower()]
    if len(found) > 1:
        raise DataError(
            f"{where} has the columns {found}. Say which is meant with id=."
        )
    if not found and name is not None:
        hint = suggestion(name, table.names) or " Name the subjects' column with id=."
        raise DataError(f"{where} has no id column {name!r}.{hint}")
    return found[0] if found else None


def identify(values: pd.Series, labels: bool = False) -> tuple[Ints, NDArray[Any]]:
    """Return each row's position among the sorted distinct values, -1 if missing.

    "NA" and its like are missing, unless the values are `labels` of groups.
    """
    if values.dtype.kind in "iu" and not values.hasnans and len(values):
        numbers = values.to_numpy(getattr(values.dtype, "numpy_dtype", values.dtype))
        if (numbers[1:] >= numbers[:-1]).all():
            new = np.concatenate([[True], numbers[1:] != numbers[:-1]])
            return np.cumsum(new) - 1, numbers[new]
    codes, distinct = distinct_cells(values, str(values.name))
    cells = np.asarray(distinct)
    if cells.dtype.kind not in "iuf":
        tidy = [
            c.decode(errors="replace") if isinstance(c, bytes) else c for c in cells
        ]
        tidy = [c.strip() if isinstance(c, str) else c for c in tidy]
        if len({isinstance(cell, str) for cell in tidy}) > 1:
            tidy = [as_text(cell) for cell in tidy]
        cells = pd.Series([None if is_blank(c, labels) else c for c in tidy]).to_numpy()
    order, ids = pd.factorize(true_zeros(cells), sort=True)
    if ids.dtype.kind == "f" and (np.abs(ids) < 2**53).all() and not (ids % 1).any():
        ids = ids.astype(np.int64)
    return np.append(order, -1)[codes], ids


def as_text(cell: Any) -> str:
    """Spell an id so that 1, 1.0 and "1" are the same."""
    return re.sub(r"^(\d+)\.0$", r"\1", str(cell))


def read_ids(table: UserTable, name: str, where: str = "") -> tuple[Ints, NDArray[Any]]:
    """Read a column of ids, none of which may be missing."""
    subject, ids = identify(table.raw(name))
    if (subject < 0).any():
        rows = table.frame.index[table.positions()[subject < 0]].tolist()
        raise DataError(
            f"The id `{name}` is missing in {counted(rows, 'row')}{where}. Fill it in, "
            "or remove those rows."
        )
    return subject, ids


def _by_row(table: UserTable) -> Subjects:
    """Take each row for a subject, known by its index if that is unique."""
    for name in filter(_LIKE_AN_ID.fullmatch, table.names):
        if table.raw(name).dropna().duplicated().any():
            table.warn(
                "repeated_id",
                f"Each row was read as a subject of its own, but `{name}` repeats.",
                remedy="If the rows are periods of the same subjects, pass "
                f"id={name!r}.",
            )
    index, rows = table.frame.index, table.positions()
    if index.nlevels == 1:
        subject, ids = identify(pd.Series(index[rows]))
        if len(ids) == len(rows):
            return Subjects(table, subject, ids)
    return Subjects(table, np.arange(len(rows)), rows)


def _chosen_rows(frame: pd.DataFrame, subset: Any) -> Flags:
    """Mark the rows of a subset, given as booleans or as labels of the index."""
    if callable(subset):
        subset = subset(frame)
    if isinstance(subset, slice):
        chosen = pd.Series(np.arange(len(frame)), frame.index).loc[subset]
        return np.isin(np.arange(len(frame)), chosen)
    if not pd.api.types.is_list_like(subset):
        raise DataError(
            "subset= takes a boolean for each row, such as data.age > 50, or labels of "
            f"the index; got {subset!r}."
        )
    values = pd.Series(list(subset) if isinstance(subset, set | pd.Index) else subset)
    if pd.api.types.infer_dtype(values) == "boolean":
        if len(values) != len(frame) or values.hasnans:
            raise DataError(
                f"subset= must be True or False for each of the {len(frame):,} rows, "
                f"but it has {len(values):,} values, of which {values.isna().sum():,} "
                "are missing."
            )
        if isinstance(subset, pd.Series):
            values = aligned(values, frame.index, "subset=")
        return values.to_numpy(bool)
    wrong = values[~values.isin(frame.index) | values.duplicated()].tolist()
    if wrong:
        raise DataError(
            f"subset= has {counted(wrong, 'label')} that are repeated, or are not in "
            "the data's index. Pass a boolean for each row, or distinct labels."
        )
    return frame.index.isin(values)


def _parted(
    table: UserTable, id: str | None, subset: Any
) -> tuple[UserTable, Subjects]:
    """Return the rows that subset= keeps, and a row of each subject left out."""
    chosen = _chosen_rows(table.frame, subset)[table.positions()]
    subject = ids = np.arange(len(table))
    if id is not None:
        subject, ids = identify(table.raw(id))
    out = np.flatnonzero(~chosen & (subject >= 0))
    others, one_row = np.unique(subject[out], return_index=True)
    if len(cut := np.intersect1d(subject[chosen], others)):
        raise DataError(
            f"subset= keeps only some of the rows of {counted(ids[cut])}. "
            "Choose whole subjects, or end follow-up early with max_time. If "
            "the other rows are another endpoint, filter the data beforehand."
        )
    left_out = Subjects(table.take(out[one_row]), np.arange(len(others)), ids[others])
    return table.take(chosen), left_out


def find_subjects(
    table: UserTable, id: str | None, subset: Any
) -> tuple[Subjects, Subjects]:
    """Return the subjects of a table, and those whom a subset leaves out."""
    table = table.without_empty_rows()
    none = np.empty(0, np.int64)
    left_out = Subjects(UserTable(table.frame, table.notices, none), none, none)
    if subset is not None:
        table, left_out = _parted(table, id, subset)
    if not len(table):
        where = "The data has" if subset is None else "subset= leaves"
        raise DataError(f"{where} no rows. A trial needs a row for each subject.")
    fewer = "Analyse a sample, with subset=."
    if id is None:
        _limits.SUBJECTS.check(len(table), fewer, DataError)
        return _by_row(table), left_out
    subjects = Subjects(table, *read_ids(table, id))
    _limits.SUBJECTS.check(len(subjects.ids), fewer, DataError)
    return subjects, left_out
