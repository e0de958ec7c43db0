"""The tables and options that a trial is read from."""

import datetime
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from scsmiv._data.columns.cleaning import clean
from scsmiv._data.columns.user_table import UserTable, aligned
from scsmiv._data.inputs.changes_table import Changes, Stacked, match_ids
from scsmiv._data.inputs.subject_ids import Subjects, identify
from scsmiv._errors import DataError, Notice
from scsmiv._formula.design import Predictor, predictor
from scsmiv._formula.evaluate import Scope
from scsmiv._formula.guards import suggestion
from scsmiv._formula.parse import Formula
from scsmiv._types import Flags

TIME_OPTIONS = "cutoff", "progression", "subsequent", "eligible"


def _by_subject(values: Any, subjects: Subjects, name: str) -> pd.Series:
    """Spread a value for each subject over the rows."""
    column = pd.Series(values)
    if isinstance(values, pd.Series | dict):
        codes, ids = identify(pd.Series(column.index))
        position = match_ids(subjects.ids, ids)
        if len(ids) == len(column) and (position >= 0).all():
            return column.iloc[np.argsort(codes)[position[subjects.subject]]]
    elif len(column) == len(subjects.ids) and (np.diff(subjects.subject) >= 0).all():
        return column.iloc[subjects.subject]
    raise DataError(
        f"Cannot match the {len(column):,} values of {name}= to the "
        f"{len(subjects.table.frame):,} rows of {len(subjects.ids):,} subjects. Name a "
        "column, or give a value for each row, or a Series indexed by id. An array "
        "with a value for each subject needs rows sorted by id."
    )


def _refuse_two_readings(
    values: pd.Series, by_row: pd.Series, subjects: Subjects, name: str, id: str
) -> None:
    try:
        by_id = _by_subject(values, subjects, name)
    except DataError:
        return
    if not by_id.reset_index(drop=True).equals(by_row.reset_index(drop=True)):
        raise DataError(
            f"The index of {name}= could be the data's row labels or its ids. If it "
            f"holds ids, name it with .rename_axis({id!r}). Otherwise make it a column."
        )


def _require_column(column: str, table: UserTable, option: str) -> None:
    if column not in table.names:
        hint = suggestion(column, table.names)
        raise DataError(f"The data has no column {column!r} for {option}=.{hint}")


def column_names(names: Any, table: UserTable, option: str) -> tuple[str, ...]:
    """Check an option that names a column or lists several."""
    if names is None:
        return ()
    listed = list(names) if isinstance(names, list | tuple | pd.Index) else [names]
    for name in listed:
        if not isinstance(name, str):
            raise DataError(
                f"{option}= takes the name of a column or a list of names, not a "
                f"{type(name).__name__}."
            )
        _require_column(name, table, option)
    return tuple(dict.fromkeys(listed))


def _written(time: Any) -> str:
    return str(time).removesuffix(" 00:00:00")


def recorded(given: dict[str, Any]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Return the checked options that JSON can hold, and the names of the others."""
    options: dict[str, Any] = {}
    for name, value in given.items():
        if name == "subset":
            continue
        if isinstance(value, str):
            options[name] = str(value)
        elif name == "strata":
            options[name] = [str(column) for column in value]
        elif isinstance(value, datetime.date | np.datetime64):
            options[name] = _written(pd.Timestamp(value))
        elif isinstance(value, Real) and np.isfinite(float(value)):
            options[name] = int(value) if isinstance(value, Integral) else float(value)
    return options, tuple(name for name in given if name not in options)


def time_option(value: Any, table: UserTable, option: str) -> pd.Series:
    """Return the column of times that an option names; one time will do for some."""
    constant = option in ("cutoff", "eligible")
    if isinstance(value, str) and value in table.names:
        return table.raw(value).rename(value)
    kinds = str | Real | datetime.date | datetime.timedelta | np.datetime64
    if constant and isinstance(value, kinds):
        one = clean(pd.Series([value]), f"{option}=", table.notices)
        if one.dtype.kind in "iufmM" and not one.hasnans:
            return one.repeat(len(table)).rename(_written(value))
    if isinstance(value, str):
        _require_column(value, table, option)
    or_one = ", or one date" if constant else ""
    raise DataError(
        f"{option}= takes the name of a column of times or dates{or_one}, "
        f"not a {type(value).__name__}."
    )


def option_column(
    values: Any, subjects: Subjects, name: str, id: str | None
) -> pd.Series:
    """Return weights= or cluster= with a value for each of the subjects' rows."""
    table = subjects.table
    if isinstance(values, str):
        _require_column(values, table, name)
        return table.raw(values).rename(values)
    if not isinstance(values, dict) and np.ndim(values) != 1:
        raise DataError(f"{name}= must be the name of a column, or a 1-d array.")
    index = table.frame.index
    keyed = isinstance(values, dict) or (
        isinstance(values, pd.Series)
        and id is not None
        and values.index.name == id
        and not values.index.equals(index)
    )
    if keyed or len(values) != len(index):
        column = _by_subject(values, subjects, name)
    else:
        by_row = values
        if isinstance(values, pd.Series):
            by_row = aligned(values, index, f"{name}=")
        column = pd.Series(by_row).iloc[table.positions()]
        if by_row is not values and id and len(values) == len(subjects.ids):
            _refuse_two_readings(values, column, subjects, name, id)
    return column.rename(name)  # a computed Series keeps the name of its source


@dataclass(frozen=True, eq=False)
class Source:
    """Everything that a trial is read from.

    Attributes
    ----------
    formula : Formula
    caller : mapping
        The variables that the formula may use.
    subjects : Subjects
    changes : Changes or None
    columns : dict of Series
        For each option such as weights= that was given, its value in each row.
    strata : tuple of str
        Names of columns.
    options : dict
        The options that were given as names, text or numbers.
    crossover_modelled : bool
        As in `read_trial`.
    strict : bool
        Whether labels are still to be checked for misspelling.
    """

    formula: Formula
    caller: Any
    subjects: Subjects
    changes: Changes | None
    columns: dict[str, pd.Series]
    strata: tuple[str, ...]
    options: dict[str, Any]
    crossover_modelled: bool
    strict: bool = True

    def keeping(self, kept: Flags) -> "Source":
        """Return the source of the marked subjects alone."""
        rows = kept[self.subjects.subject]
        return replace(
            self,
            subjects=self.subjects.keeping(kept),
            changes=None if self.changes is None else self.changes.keeping(kept),
            columns={key: column.iloc[rows] for key, column in self.columns.items()},
            strict=False,
        )

    @property
    def notices(self) -> list[Notice]:
        """The warnings so far."""
        return self.subjects.table.notices

    def name(self, option: str) -> str | None:
        """Return what an option's column is called, if the option was given."""
        return str(self.columns[option].name) if option in self.columns else None

    def changing(self, code: str | None) -> bool:
        """Whether an expression takes values from the table of changes."""
        return self.changes is not None and self.changes.drive(code)

    def scope(self, stacked: bool = False) -> Scope:
        """Return the data's rows for evaluation, followed by the changes if asked."""
        if stacked and self.changes is not None:
            return Scope(Stacked(self.subjects, self.changes), self.caller, self.strict)
        return Scope(self.subjects.table, self.caller, self.strict)

    def series(
        self, code: str, stacked: bool = False, constant: bool = False
    ) -> pd.Series:
        """Evaluate an expression to a clean column."""
        return clean(self.scope(stacked).series(code, constant), code, self.notices)

    def predictor(self, code: str, scope: Scope) -> Predictor:
        """Evaluate a factor of a design."""
        return predictor(scope, code, partial(clean, notices=self.notices))
