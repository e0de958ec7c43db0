"""A formula's terms, evaluated on the rows as the caller has them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from scsmiv._data.columns.cleaning import clean
from scsmiv._data.columns.coding import as_flags, as_numbers
from scsmiv._data.faults import Faults
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.subject_ids import identify
from scsmiv._data.time.time_scale import Clock, Stamps
from scsmiv._formula.design import Predictor
from scsmiv._formula.parse import factors, is_treatment
from scsmiv._types import Flags, Floats, Ints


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
        records.lacks(code, subject[found.missing])
    for code in factors(formula.censoring):
        if not is_treatment(code):
            scope = source.scope(source.changing(code))
            found = records.censoring[code] = source.predictor(code, scope)
            records.lacks(code, _lacking(source, records, code, found.missing, faults))
    if source.weights is not None:
        name = str(source.weights.name)
        values = clean(source.weights, name, subjects.table.notices)
        records.weight = as_numbers(values, name, subject, faults)
        faults.add(
            subject[~((records.weight >= 0) & (records.weight < np.inf))],
            f"The weight `{name}` is negative, infinite or missing",
            "Give every row a weight of 0 or more.",
        )
    if source.cluster is not None:
        records.cluster, _ = identify(source.cluster, labels=True)
        records.lacks(str(source.cluster.name), subject[records.cluster < 0])
    faults.report()
    return records
