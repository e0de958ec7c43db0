"""A formula's terms, evaluated on the rows as the caller has them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from scsmiv._data.columns.cleaning import clean, undeclared
from scsmiv._data.columns.coding import as_flags, as_numbers
from scsmiv._data.faults import Faults
from scsmiv._data.inputs.arguments import TIME_OPTIONS, Source
from scsmiv._data.inputs.carried_forward import CarriedForward
from scsmiv._data.inputs.subject_ids import identify
from scsmiv._data.inputs.time_varying import (
    known_in_time,
    lacking,
    may_switch,
    modelled_arms,
    row_times,
)
from scsmiv._data.time.digit_dates import as_dates
from scsmiv._data.time.time_scale import TimeColumn, TimeScale
from scsmiv._errors import DataError
from scsmiv._formula.design import Predictor
from scsmiv._formula.expressions import variables
from scsmiv._formula.guards import is_text
from scsmiv._formula.parse import Formula
from scsmiv._formula.terms import factors
from scsmiv._types import Flags, Floats, Ints

FEW = 2  # subjects, whose blanks may well be chance


@dataclass(eq=False)
class Records:
    """The value of each term in each row, NaN where it is missing.

    A term that reads the table of changes has the data's rows and then the changes'.

    Attributes
    ----------
    scale : TimeScale
    times : dict of ndarray
        Since the origin: stop, and any of start, switch, change, the options of times
        and the terms after(). A time is NaN where its flag says that it does not count.
    event : ndarray
    competing : ndarray or None
    entry : ndarray or None
        As in `Timeline`.
    cutoff_date : str or None
    flags : dict of ndarray
        Those of switched= and progressed=, by their expressions.
    treatment, to, instrument : Series or None
    weight, cluster : ndarray or None
    covariates, time_varying : dict of Predictor
    strata : dict of ndarray
        The codes of each column of strata=.
    carried : dict of ndarray
        For each column, the subject of each blank that took an earlier value.
    unneeded : dict of ndarray
        For each term of switching=, the subjects who lack it and do not need it.
    late : dict of ndarray
        For each such term, the subjects who lack it only before they could switch.
    filled : dict of ndarray
        For each such term, the unneeded, and those whose blank took an earlier value.
    selecting : list of str
        The terms whose blanks drop only those of an arm who could switch.
    missing : dict of ndarray
        For each expression, the subjects who lack it, perhaps more than once.
    """

    scale: TimeScale
    times: dict[str, Floats]
    event: Floats
    competing: Floats | None = None
    entry: Floats | None = None
    cutoff_date: str | None = None
    flags: dict[str, Floats] = field(default_factory=dict)
    treatment: pd.Series | None = None
    to: pd.Series | None = None
    instrument: pd.Series | None = None
    weight: Floats | None = None
    cluster: Ints | None = None
    covariates: dict[str, Predictor] = field(default_factory=dict)
    time_varying: dict[str, Predictor] = field(default_factory=dict)
    strata: dict[str, Ints] = field(default_factory=dict)
    carried: dict[str, Ints] = field(default_factory=dict)
    unneeded: dict[str, Ints] = field(default_factory=dict)
    late: dict[str, Ints] = field(default_factory=dict)
    filled: dict[str, Ints] = field(default_factory=dict)
    selecting: list[str] = field(default_factory=list)
    missing: dict[str, Ints] = field(default_factory=dict)

    @property
    def ended(self) -> Flags:
        """Whether each row ends in an event of either kind."""
        if self.competing is None:
            return self.event == 1
        return (self.event == 1) | (self.competing == 1)

    def lacks(self, name: str, subjects: Ints) -> None:
        """Note that some subjects have no value for an expression."""
        if len(subjects):
            self.missing[name] = np.append(
                self.missing.get(name, subjects[:0]), subjects
            )


def _column(source: Source, code: str, constant: bool = False) -> pd.Series:
    """Evaluate an expression. One that reads no name may give a value for everyone."""
    return source.series(code, constant=constant or not variables(code))


def _refuse_swapped(
    formula: Formula, columns: dict[str, TimeColumn], happened: pd.Series
) -> None:
    """Refuse an event that looks like a time, beside a time that looks like a flag."""
    for key in ("stop", "start"):
        if key not in columns or is_text(happened):
            continue
        values, name, _ = columns[key]
        if 1 + (key == "start") <= values.nunique() <= 3 < happened.nunique():
            raise DataError(
                f"The arguments of `{formula.outcome}` seem to be swapped: `{name}` "
                f"looks like an event flag, and `{formula.event}` like a time. The "
                "event comes last, as in Surv(time, event) or Surv(start, stop, event)."
            )


def _span_of_dates(values: pd.Series) -> str | None:
    if values.dtype.kind != "M" or values.isna().all():
        return None
    ends = (f"{date:%Y-%m-%d}" for date in (values.min(), values.max()))
    return " to ".join(dict.fromkeys(ends))


def _read_outcome(source: Source, faults: Faults) -> Records:
    """Read the event, and every column of times."""
    formula, subjects, changes = source.formula, source.subjects, source.changes
    subject = subjects.subject
    codes = {"start": formula.start, "stop": formula.stop, "switch": formula.switch}
    columns = {
        key: TimeColumn(_column(source, code, key == "switch"), code, subject)
        for key, code in (codes | formula.after).items()
        if code
    }
    happened = _column(source, formula.event)
    event = as_flags(happened, formula.event, subject, faults, status=True)
    if faults:
        _refuse_swapped(formula, columns, happened)
    if changes is not None:
        values = changes.table.column(changes.time)
        columns["change"] = TimeColumn(values, changes.time, changes.subject)
    for key in TIME_OPTIONS:
        if name := source.name(key):
            values = clean(source.columns[key], name, source.notices)
            columns[key] = TimeColumn(values, name, subject)
    origin = zero = None
    if formula.origin:
        values = source.series(formula.origin, constant=True)
        origin = TimeColumn(as_dates(values, formula.origin), formula.origin, subject)
        if undeclared(origin.values).dtype.kind == "M":
            for key, (values, name, whose) in columns.items():
                columns[key] = TimeColumn(as_dates(values, name), name, whose)
    # Times stay in the data's unit until the end, so checks see the user's numbers.
    unit = source.options.get("data_unit", source.options.get("time_unit"))
    scale = TimeScale(list(columns.values()), origin, unit)
    records = Records(scale, {}, event)
    if "cutoff" in columns:
        records.cutoff_date = _span_of_dates(undeclared(columns["cutoff"].values))
    records.lacks(formula.event, subject[np.isnan(event)])
    if name := formula.competing or "":
        records.competing = as_flags(_column(source, name), name, subject, faults)
        records.lacks(name, subject[np.isnan(records.competing)])
    if origin is not None:
        by_row = scale.read(origin, faults)
        undated = subjects.having(~np.isfinite(by_row))
        records.lacks(origin.name, np.flatnonzero(undated))
        moves = subjects.varying(by_row)
        faults.add(
            moves[~undated[moves]],
            f"The origin `{origin.name}` changes between rows",
            "Give each subject one time of randomization.",
        )
        zero = np.where(undated, 0.0, by_row[subjects.one_row])
        records.entry = scale.entry(zero)
    for key, column in columns.items():
        records.times[key] = scale.elapsed(column, zero, faults)
        if key in ("start", "stop"):
            records.lacks(column.name, subject[np.isnan(records.times[key])])
        elif key == "cutoff":
            known = subjects.having(~np.isnan(records.times[key]))
            records.lacks(column.name, np.flatnonzero(~known))
    return records


def _apply_flag(
    source: Source, records: Records, key: str, name: str, code: str, faults: Faults
) -> None:
    """Blank the times `name`, kept under `key`, that the flag `code` does not count."""
    subjects, time = source.subjects, records.times[key]
    flag = as_flags(source.series(code, constant=True), code, subjects.subject, faults)
    records.flags[code], counts = flag, (time < np.inf) & (flag == 1)
    records.lacks(code, subjects.subject[np.isnan(flag) & (time < np.inf)])
    untimed = subjects.having(flag == 1) & ~subjects.having(counts)
    records.lacks(name, np.flatnonzero(untimed))
    records.times[key] = np.where(counts, time, np.nan)


def _read_switch(source: Source, records: Records, faults: Faults) -> None:
    """Blank the switch times that do not count, and read what the others lead to."""
    formula, subject = source.formula, source.subjects.subject
    if code := formula.switched:
        _apply_flag(source, records, "switch", str(formula.switch), code, faults)
    counts = records.times["switch"] < np.inf
    records.times["switch"] = np.where(counts, records.times["switch"], np.nan)
    if formula.to:
        records.to = source.series(formula.to, constant=True).where(counts)
        records.lacks(formula.to, subject[records.to.isna().to_numpy() & counts])


def _with_origin(source: Source, records: Records) -> Flags:
    """Mark those who have an origin, without which no change is at time 0."""
    marked = np.ones(len(source.subjects.ids), bool)
    marked[records.missing.get(source.formula.origin or "", [])] = False
    return marked


def _read_time_varying(
    source: Source, records: Records, code: str, faults: Faults
) -> None:
    """Evaluate a covariate that may change, carrying values forward over blanks."""
    changing = source.changing(code)
    scope = source.scope(changing)
    found = source.predictor(code, scope)
    if found.missing.any():
        subject, time = row_times(source, records.times, changing)
        table = CarriedForward(scope.table, subject, time, found.missing)
        found = source.predictor(code, replace(scope, table=table))
        carried = {k: subject[v] for k, v in table.filled.items() if len(v)}
        records.carried |= carried
        records.filled[code] = np.concatenate([subject[:0], *carried.values()])
    records.time_varying[code] = found
    if not found.missing.any():
        return
    times, blank = records.times, found.missing
    everyone = needed = _with_origin(source, records)
    in_time = np.zeros(len(needed), bool)
    if code not in factors(source.formula.censoring):
        arms = modelled_arms(
            source, times, records.instrument, records.treatment, records.to
        )
        needed = everyone & arms & may_switch(source, times, records.treatment)
        others, unheard = everyone & ~needed, Faults(faults.ids)
        if len(unneeded := lacking(source, times, code, blank, others, unheard)):
            records.unneeded[code] = unneeded
            records.filled[code] = np.append(records.filled[code], unneeded)
        if (arms & others).any():
            records.selecting.append(code)
        in_time = known_in_time(source, times, code, blank, records.treatment)
        records.late[code] = lacking(source, times, code, blank, in_time, unheard)
    without = lacking(source, times, code, blank, needed & ~in_time, faults)
    records.lacks(code, without)
    # Dropping them would leave a trial in which nobody could switch.
    if not (faults or needed.all()) and (
        blank.all() or len(without) == needed.sum() > FEW
    ):
        whom = "" if blank.all() else " who could switch, when they first could"
        raise DataError(
            f"`{code}` is missing for every subject{whom}. Fill it in, or leave the "
            "term out."
        )


def note_carried(source: Source, records: Records) -> None:
    """Say how many blank values were filled with earlier ones."""
    parts: list[Any] = []
    for name, subjects in records.carried.items():
        who = source.subjects.ids[np.unique(subjects)]
        parts += ["; ", f"{len(subjects):,} of `{name}`, for ", who]
    if parts:
        source.subjects.table.warn(
            "carried_forward",
            "The last known value was carried forward over blank values: ",
            *parts[1:],
            ".",
            remedy="If a blank means something else, fill it in.",
        )


def read_records(source: Source) -> Records:
    """Evaluate every term, and refuse values that cannot be read."""
    formula, subjects = source.formula, source.subjects
    subject, faults = subjects.subject, Faults(subjects.ids)
    records = _read_outcome(source, faults)
    if code := formula.treatment:
        records.treatment = source.series(
            code, source.changing(code), constant=bool(formula.switch)
        )
        blank = records.treatment.isna().to_numpy()
        if blank.any():
            needed = _with_origin(source, records)
            records.lacks(
                code, lacking(source, records.times, code, blank, needed, faults)
            )
    if formula.switch:
        _read_switch(source, records, faults)
    if code := source.options.get("progressed"):
        code = (
            f"Q({code!r})"
            if code in subjects.table.names and not code.isidentifier()
            else code
        )
        name = str(source.name("progression"))
        _apply_flag(source, records, "progression", name, code, faults)
    if code := formula.instrument:
        records.instrument = source.series(code)
        records.lacks(code, subject[records.instrument.isna().to_numpy()])
    for code in factors(formula.covariates):
        found = records.covariates[code] = source.predictor(code, source.scope())
        records.lacks(code, subject[found.missing])
    for code in formula.time_varying:
        _read_time_varying(source, records, code, faults)
    for name in source.strata:
        records.strata[name] = pd.factorize(subjects.table.column(name), sort=True)[0]
        records.lacks(name, subject[records.strata[name] < 0])
    if code := source.name("weights"):
        values = clean(source.columns["weights"], code, source.notices)
        records.weight = as_numbers(values, code, subject, faults)
        faults.add(
            subject[~((records.weight >= 0) & (records.weight < np.inf))],
            f"The weight `{code}` is negative, infinite or missing",
            "Give every row a weight of 0 or more.",
        )
    if code := source.name("cluster"):
        records.cluster, _ = identify(source.columns["cluster"], labels=True)
        records.lacks(code, subject[records.cluster < 0])
    faults.report()
    return records
