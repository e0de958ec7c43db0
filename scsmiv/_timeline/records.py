"""A formula's terms, evaluated on the rows as the caller has them."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scsmiv._errors import DataError
from scsmiv._formula.design import Predictor, predictor
from scsmiv._formula.evaluate import Scope
from scsmiv._formula.guards import suggestion
from scsmiv._formula.parse import Formula, factors, is_treatment
from scsmiv._timeline.changes import Changes, Stacked, match_ids
from scsmiv._timeline.clock import Clock, Stamps
from scsmiv._timeline.columns import clean
from scsmiv._timeline.faults import Faults
from scsmiv._timeline.subjects import Subjects, identify
from scsmiv._timeline.table import aligned
from scsmiv._timeline.values import as_flags, as_numbers
from scsmiv._types import Flags, Floats, Ints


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


def option_column(
    values: Any, subjects: Subjects, name: str, id: str | None
) -> pd.Series | None:
    """Return weights= or cluster= with a value for each of the subjects' rows."""
    table = subjects.table
    if values is None:
        return None
    if isinstance(values, str):
        if values not in table.names:
            hint = suggestion(values, table.names)
            raise DataError(f"The data has no column {values!r} for {name}=.{hint}")
        return table.raw(values)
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
        return _by_subject(values, subjects, name)
    if isinstance(values, pd.Series):
        values = aligned(values, index, f"{name}=")
    return pd.Series(values).iloc[table.positions()]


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
    weights, cluster : Series or None
        For each of the subjects' rows.
    time_unit : str or None
    strict : bool
        Whether labels are still to be checked for misspelling.
    """

    formula: Formula
    caller: Any
    subjects: Subjects
    changes: Changes | None
    weights: pd.Series | None
    cluster: pd.Series | None
    time_unit: str | None
    strict: bool = True

    def keeping(self, kept: Flags) -> "Source":
        """Return the source of the marked subjects alone."""
        rows = kept[self.subjects.subject]
        return Source(
            self.formula,
            self.caller,
            self.subjects.keeping(kept),
            None if self.changes is None else self.changes.keeping(kept),
            None if self.weights is None else self.weights[rows],
            None if self.cluster is None else self.cluster[rows],
            self.time_unit,
            strict=False,
        )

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
        values = self.scope(stacked).series(code, constant)
        return clean(values, code, self.subjects.table.notices)

    def predictor(self, code: str, scope: Scope) -> Predictor:
        """Evaluate a factor of a design."""
        return predictor(
            scope, code, partial(clean, notices=self.subjects.table.notices)
        )


@dataclass(eq=False)
class Records:
    """The value of each term in each row, NaN where it is missing.

    A term that reads the table of changes has the data's rows and then the changes'.

    Attributes
    ----------
    clock : Clock
    times : dict of ndarray
        Since the origin: stop, and any of start, switch and change. A switch time is
        NaN where it does not count.
    event : ndarray
    treatment, to, instrument : Series or None
    weight, cluster : ndarray or None
    covariates, censoring : dict of Predictor
    missing : dict of ndarray
        For each expression, the subjects who lack it, perhaps more than once.
    """

    clock: Clock
    times: dict[str, Floats]
    event: Floats
    treatment: pd.Series | None = None
    to: pd.Series | None = None
    instrument: pd.Series | None = None
    weight: Floats | None = None
    cluster: Ints | None = None
    covariates: dict[str, Predictor] = field(default_factory=dict)
    censoring: dict[str, Predictor] = field(default_factory=dict)
    missing: dict[str, Ints] = field(default_factory=dict)

    def lacks(self, name: str, subjects: Ints) -> None:
        """Note that some subjects have no value for an expression."""
        if len(subjects):
            self.missing[name] = np.append(
                self.missing.get(name, subjects[:0]), subjects
            )


def _read_outcome(source: Source, faults: Faults) -> Records:
    """Read the event, and every column of times."""
    formula, subjects, changes = source.formula, source.subjects, source.changes
    subject = subjects.subject
    codes = {"start": formula.start, "stop": formula.stop, "switch": formula.switch}
    stamps = {k: Stamps(source.series(c), c, subject) for k, c in codes.items() if c}
    if changes is not None:
        values = changes.table.column(changes.time)
        stamps["change"] = Stamps(values, changes.time, changes.subject)
    origin = zero = None
    if formula.origin:
        values = source.series(formula.origin, constant=True)
        origin = Stamps(values, formula.origin, subject)
    clock = Clock(list(stamps.values()), origin, source.time_unit)
    event = as_flags(source.series(formula.event), formula.event, subject, faults)
    records = Records(clock, {}, event)
    records.lacks(formula.event, subject[np.isnan(event)])
    if origin is not None:
        by_row = clock.read(origin, faults)
        undated = subjects.having(~np.isfinite(by_row))
        records.lacks(origin.name, np.flatnonzero(undated))
        moves = subjects.varying(by_row)
        faults.add(
            moves[~undated[moves]],
            f"The origin `{origin.name}` changes between rows",
            "Give each subject one time of randomization.",
        )
        zero = np.where(undated, 0.0, by_row[subjects.one_row])
    for key, column in stamps.items():
        records.times[key] = clock.elapsed(column, zero, faults)
        if key in ("start", "stop"):
            records.lacks(column.name, subject[np.isnan(records.times[key])])
    return records


def _read_switch(source: Source, records: Records, faults: Faults) -> None:
    """Blank the switch times that do not count, and read what the others lead to."""
    formula, subjects = source.formula, source.subjects
    subject, time = subjects.subject, records.times["switch"]
    counts = time < np.inf
    if formula.switched:
        name = formula.switched
        flag = as_flags(source.series(name), name, subject, faults)
        records.lacks(name, subject[np.isnan(flag) & counts])
        counts &= flag == 1
        untimed = subjects.having(flag == 1) & ~subjects.having(counts)
        records.lacks(str(formula.switch), np.flatnonzero(untimed))
    records.times["switch"] = np.where(counts, time, np.nan)
    if formula.to:
        records.to = source.series(formula.to, constant=True).where(counts)
        records.lacks(formula.to, subject[records.to.isna().to_numpy() & counts])


def _lacking(
    source: Source, records: Records, code: str, blank: Flags, faults: Faults
) -> Ints:
    """Return the subjects who lack a value that may vary over time."""
    subjects, changes = source.subjects, source.changes
    if changes is None or not changes.drive(code):
        return subjects.subject[blank]
    n = len(subjects.subject)
    unstarted = subjects.having(blank[:n])
    unstarted[changes.subject[records.times["change"] <= 0]] = False
    if blank[:n].all():
        for lacking in records.missing.values():  # with no origin, no time is 0
            unstarted[lacking] = False
        faults.add(
            np.flatnonzero(unstarted),
            f"`{code}` has no starting value",
            "Give the data a column for the starting treatment or value, or give "
            "changes= a row at time 0 for every subject.",
        )
    return np.append(np.flatnonzero(unstarted), changes.subject[blank[n:]])


def read_records(source: Source) -> Records:
    """Evaluate every term, and refuse values that cannot be read."""
    formula, subjects = source.formula, source.subjects
    subject, faults = subjects.subject, Faults(subjects.ids)
    records = _read_outcome(source, faults)
    if code := formula.treatment:
        records.treatment = source.series(code, source.changing(code))
        blank = records.treatment.isna().to_numpy()
        records.lacks(code, _lacking(source, records, code, blank, faults))
    if formula.switch:
        _read_switch(source, records, faults)
    if code := formula.instrument:
        records.instrument = source.series(code)
        records.lacks(code, subject[records.instrument.isna().to_numpy()])
    for code in factors(formula.covariates):
        found = records.covariates[code] = source.predictor(code, source.scope())
        records.lacks(code, subject[np.isnan(found.values).any(axis=1)])
    for code in factors(formula.censoring):
        if not is_treatment(code):
            scope = source.scope(source.changing(code))
            found = records.censoring[code] = source.predictor(code, scope)
            blank = np.isnan(found.values).any(axis=1)
            records.lacks(code, _lacking(source, records, code, blank, faults))
    if source.weights is not None:
        name = str(source.weights.name or "weights")
        values = clean(source.weights, name, subjects.table.notices)
        records.weight = as_numbers(values, name, subject, faults)
        faults.add(
            subject[~((records.weight >= 0) & (records.weight < np.inf))],
            f"The weight `{name}` is negative, infinite or missing",
            "Give every row a weight of 0 or more.",
        )
    if source.cluster is not None:
        records.cluster, _ = identify(source.cluster)
        records.lacks(
            str(source.cluster.name or "cluster"), subject[records.cluster < 0]
        )
    faults.report()
    return records
